"""After `warm_up`, nothing is left to compile or load. It takes a fresh process to see that."""

import subprocess
import sys

PROGRAM = """
import functools, pickle
import numpy as np
import relay_opt
from app.examples import PROBLEM
from relay_opt.kernels import cache

relay_opt.warm_up()
load = cache.Entries.load_overload
cache.Entries.load_overload = lambda self, *args: print(self._name, args[0]) or load(self, *args)

link = relay_opt.Problem.read(PROBLEM)
pairs = {"sources": [{"f": link.f}, {"f": link.g}], "receivers": [{"g": link.g}, {"g": link.f}]}
problems = [
    link,
    link.replace(snr_target_db=40),
    link.replace(relay_power_limit=2.2),
    relay_opt.Problem.read(PROBLEM | {"f": [1], "g": [1], "snr_target_db": 3}),
    link.replace(f_error_cov=0.001 * (np.eye(4) + 1)),
    link.replace(phase_bits=2, relay_gains=[0.2, 0.5], snr_target_db=9),
    link.replace(subcarriers=10, f=[link.f, link.g] * 5, g=[link.g] * 10, snr_target_db=3),
    link.replace(direct=0.1j, direct_error_var=1e-4),
    link.replace(f=None, g=None, snr_target_db=3, **pairs),
]
for problem in pickle.loads(pickle.dumps(problems)):
    for method in relay_opt.METHODS:
        try:
            relay_opt.check_design(problem, method)
        except relay_opt.InvalidInput:  # not every method takes every network
            continue
        result = pickle.loads(pickle.dumps(relay_opt.design(problem, method)))
        for estimator in ("counting", "conditional") if result.status == "solved" else ():
            relay_opt.estimate_outage(problem, result.w, 100, estimator=estimator)
    relay_opt.max_snr(problem, "tangent", total_power_limit=20)
receivers = [{"cascaded": [[1, 0.5j], [0.1j, 1]]}]
goal = {"cascaded_error_var": 0.002, "receiver_noise_var": 0.25, "snr_target_db": 6, "max_outage": 0.1}
relay_opt.design_downlink(relay_opt.Downlink(receivers=receivers, relay_gains=[1], phase_bits=2, **goal))
for method in relay_opt.METHODS:
    relay_opt.design_many(**link.given() | {"f": [link.f, link.g], "g_convention": "transpose"}, method=method)
from tests.relay_opt import receiver_model
for seed in range(40):
    fields = receiver_model.mixed(seed)
    problem = relay_opt.Problem(**fields)
    relay_opt.design(problem, "tangent", previous_w=problem.f)
    relay_opt.max_snr(problem, "tangent", total_power_limit=20)
    frames = fields | {name: np.array([fields[name]] * 3) for name in fields.keys() & {"f", "g", "direct"}}
    relay_opt.replay(**frames, delay=1, track=True)
    relay_opt.design_many(**frames, method="tangent")
lone = {"f": [[0.2444, 0.581]], "g": [[0.2337, -0.9215]], "snr_target_db": 3, "max_outage": 0.01}
relay_opt.design(link.replace(**lone, relay_noise_var=0.25, f_error_var=0.03, g_error_var=0.03), "exact")
relay_opt.design(problems[-1].replace(phase_bits=2))
from app.examples import READINGS
relay_opt.fit_readings(**{name: READINGS[name] for name in READINGS if name != "max_outage"}).best(0.1)

# Any kernel that Python code names must have its machine code by now, whether or not a request above needed it.
import ast, importlib, pathlib
from numba.extending import is_jitted
for path in pathlib.Path(relay_opt.__file__).parent.rglob("*.py"):
    parts = path.with_suffix("").parts[len(pathlib.Path(relay_opt.__file__).parent.parts) - 1 :]
    if not {"kernels", "files", "studies", "plot"} & set(parts):
        names = vars(importlib.import_module(".".join(parts).removesuffix(".__init__")))
        for node in ast.walk(ast.parse(path.read_text())):
            first, *rest = ast.unparse(node.func).split(".") if isinstance(node, ast.Call) else [""]
            called = functools.reduce(lambda owner, name: getattr(owner, name, None), rest, names.get(first))
            if is_jitted(called) and not called.signatures:
                print(path, ast.unparse(node.func))
print("done")
"""


def test_unpickled_problems_of_every_kind_need_no_other_kernel():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.stdout == "done\n", done.stderr
