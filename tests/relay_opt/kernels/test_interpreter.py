"""Interpreted kernels against compiled ones, and the change from the first to the second."""

import itertools
import json
import math
import platform
import subprocess
import sys

import numpy as np
import pytest

import relay_opt
from app import jobs
from app.examples import PROBLEM
from relay_opt import deadline
from relay_opt.kernels import cache, first_use, interpreter
from tests.support.requests import rayleigh
from tests.support.server import clean_environment

SAME_DIGITS = platform.machine() in ("x86_64", "AMD64")  # elsewhere NumPy may fuse a multiplication with an addition
EDGES = (0.0, -1.0, 2.5, 1e3, 1e308, math.inf, math.nan)
ARITHMETIC = """
    from collections import namedtuple
    ZERO, ZEROS, Pair = 0.0, (0.0, 0j), namedtuple("Pair", "first second")

    @kernel
    def like(value, kind):
        return value.real if isinstance(kind, float) else value

    @kernel
    def run(x, y, scale=2.0):
        pair, z = Pair(x, y), complex(x, 1.0)
        quotients = x / y, 1.0 / ZERO, -1.0 / ZEROS[0], math.pi / 0, 1 / math.fabs(x), 1 / pair.second, 1 / z.real
        powers = x**2, x**0.42, scale**x, abs(complex(x, x)), max(x, y), min(x, y)
        reals = math.log(x), math.sqrt(x), math.exp(x), math.hypot(x, y), math.cos(x), math.log1p(x), math.erfc(x)
        complexes = cmath.log(complex(x)), cmath.exp(z), cmath.rect(1.0, x)
        return quotients, powers, reals, complexes, (like(z, y), like(z, z), like(z, 1 / 2), x < y, len(pair))
"""
ROUNDED = """
    @kernel
    def run(x, y):
        z = np.full(2, complex(x, y))
        z[0] /= complex(y, 0.3)
        return z[0], z[1] / y, x / z[1], x**2, x**3, y**-5, math.hypot(x, y), cmath.log(z[1]), cmath.exp(z[1])
"""
COUNTING = """
    @kernel
    def run(tables, rng, turns):
        tables[0][0] += 1
        drawn = rng.random()
        for _ in range(turns):
            for _ in range(100):
                tables[1][0] += 1
        return drawn
"""


def test_arithmetic_at_its_edges_is_that_of_compiled_code(toys):
    run = toys.write(ARITHMETIC)
    cases = list(itertools.product(EDGES, repeat=2))
    with first_use.interpreting(60), cache.loading_only():
        interpreted = [sum(run(x, y), ()) for x, y in cases]
    assert not run.signatures
    for case, ours in zip(cases, interpreted, strict=True):
        compiled = sum(run(*case), ())
        assert list(map(type, ours)) == list(map(type, compiled))
        np.testing.assert_allclose(np.array(ours).view(float), np.array(compiled).view(float), 1e-14, err_msg=str(case))


def test_divisions_powers_and_logarithms_round_as_in_compiled_code(toys):
    run, cases = toys.write(ROUNDED), np.random.default_rng(0).normal(size=(300, 2)).tolist()
    with first_use.interpreting(60), cache.loading_only():
        interpreted = [run(x, y) for x, y in cases]
    assert not run.signatures
    assert interpreted == [run(x, y) for x, y in cases]


def test_a_long_call_is_undone_compiled_and_announced(toys, caplog):
    run, tables, rng = toys.write(COUNTING), (np.zeros(1), np.zeros(1)), np.random.default_rng(0)
    with first_use.interpreting(0.3), deadline.limit(0.25):
        first = run(tables, rng, 1)
        assert (run.signatures, caplog.text) == ([], "")
        second = run(tables, rng, 10**5)
        assert not deadline.expired()
    assert [first, second] == np.random.default_rng(0).random(2).tolist()
    assert np.concatenate(tables).tolist() == [2, 100 + 10**7]
    assert (len(run.signatures), "Compiling" in caplog.text) == (1, True)


def test_many_short_calls_use_up_the_allowance(toys):
    run = toys.load("apart")
    with first_use.interpreting(0.05):
        calls = next(count for count in range(10**6) if run(2.0) and run.signatures)
    assert calls > 0


def test_what_python_cannot_do_is_left_to_the_compiler(toys):
    run = toys.write("@kernel\ndef run(n): return n // 0")
    with first_use.interpreting(60):
        assert (run(1), len(run.signatures)) == (0, 1)


def test_code_in_the_cache_is_loaded_and_not_interpreted(toys, monkeypatch):
    toys.call("top")
    monkeypatch.delattr(interpreter, "run")
    with first_use.interpreting(60):
        assert toys.call("top") == (4, False)


# With an empty cache, and with any compile an error.
INTERPRET = """
import json, math, sys
from app import jobs
from relay_opt import warm
from relay_opt.kernels import cache, first_use
with first_use.interpreting(math.inf), cache.loading_only():
    for step in warm.STEPS:
        step()
    print(json.dumps([jobs.design(request) for request in json.load(sys.stdin)]))
"""
PAIRS = {
    "f": None,
    "g": None,
    "snr_target_db": 3,
    "sources": [{"f": PROBLEM["f"]}, {"f": PROBLEM["g"]}],
    "receivers": [{"g": PROBLEM["g"]}, {"g": PROBLEM["f"]}],
}
VARIANTS = (
    {"snr_target_db": 40},
    {"f_error_var": 0, "g_error_var": 0},
    {"relay_noise_var": 0},
    {"relay_power_limit": 2.2},
    {"f": [0, 1e-9, 1, 1e3], "snr_target_db": 6},
    {"direct": 0.1, "monte_carlo": {"samples": 500, "estimator": "conditional"}},
)


def test_every_solver_gives_the_same_answers_interpreted(tmp_path):
    requests = [PROBLEM | {"method": method} for method in relay_opt.METHODS]
    requests += [PROBLEM | {"method": method} | each for method in ("m4", "b2", "tangent") for each in VARIANTS]
    requests += [
        PROBLEM | PAIRS | {"method": "tangent"},
        PROBLEM | {"phase_bits": 2, "relay_gains": [0, 0.1, 0.3, 1], "snr_target_db": 6},
        rayleigh(3, method="exact", snr_target_db=6, f_error_var=0.05),
    ]
    cold = clean_environment() | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    command = [sys.executable, "-W", "error", "-c", INTERPRET]
    done = subprocess.run(command, input=json.dumps(requests), env=cold, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    answers = json.loads(done.stdout)
    for request, ours in zip(requests, answers, strict=True):
        compiled = jobs.design(request)
        assert (ours["status"], ours["power"]) == (compiled["status"], pytest.approx(compiled["power"])), request
        if SAME_DIGITS:
            assert ours | {"solve_seconds": 0} == compiled | {"solve_seconds": 0}, request
    assert sum(answer["status"] == "solved" for answer in answers) > 20
