"""What the command does while its user waits: for a compile, or for a long solve."""

import json
import os
import signal
import subprocess
import sys

import numpy as np

from tests.app.cli.command import COMMAND, REQUEST
from tests.support.requests import rayleigh

SPY = """
import sys
from app.cli import main
from relay_opt.kernels import cache
load = cache.Entries.load_overload
cache.Entries.load_overload = lambda self, *args: print(self._name.partition(".")[0]) or load(self, *args)
sys.exit(main())
"""

SAY_WHEN_SOLVING = """
import sys, clarabel
from app.cli import main
solver = clarabel.DefaultSolver
clarabel.DefaultSolver = lambda *args: (solver(*args), print("solving", flush=True))[0]
sys.exit(main())
"""


def test_a_compile_is_announced_and_ctrl_c_ends_it(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    with subprocess.Popen([*COMMAND, "design", REQUEST], env=cold, stderr=subprocess.PIPE, text=True) as process:
        notice = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("", 130)
    assert notice.startswith("relay-opt: Compiling")


def test_a_design_asks_only_for_its_own_kernels():
    command = [sys.executable, "-c", SPY, "design", REQUEST, "--time-limit-s", "60"]
    modules = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines())
    assert "plain" in modules
    assert not modules & {"verdict", "single", "step", "lines", "loop"}


def test_ctrl_c_during_a_conic_solve_gives_130_and_no_design(tmp_path):
    request = rayleigh(0, relays=12, method="b2", f_error_var=None, f_error_cov=(0.001 * (np.eye(12) + 1)).tolist())
    (tmp_path / "request.json").write_text(json.dumps(request))
    command = [sys.executable, "-c", SAY_WHEN_SOLVING, "design", tmp_path / "request.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "solving\n"
        process.send_signal(signal.SIGINT)
        assert (*process.communicate(), process.returncode) == ("", "", 130)
