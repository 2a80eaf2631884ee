"""What the command does while its user waits: for a compile, or for a long solve."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.app.cli.command import COMMAND, REQUEST
from tests.support.requests import rayleigh
from tests.support.server import clean_environment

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


@pytest.fixture
def cold(tmp_path):
    return clean_environment() | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}


def test_a_small_request_is_answered_without_compiling(cold, tmp_path):
    done = subprocess.run([*COMMAND, "design", REQUEST], env=cold, capture_output=True, text=True)
    assert (json.loads(done.stdout)["status"], done.stderr, list(tmp_path.rglob("*.nbc"))) == ("solved", "", [])


def test_a_compile_is_announced_and_ctrl_c_ends_it(cold):
    cold["RELAY_OPT_COMPILE_FIRST"] = "1"
    with subprocess.Popen([*COMMAND, "design", REQUEST], env=cold, stderr=subprocess.PIPE, text=True) as process:
        notice = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("", 130)
    assert notice.startswith("relay-opt: Compiling")


def test_a_design_asks_only_for_its_own_kernels():
    command = [sys.executable, "-c", SPY, "design", REQUEST, "--time-limit-s", "60"]
    modules = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines())
    assert "single_link" in modules
    assert not modules & {"verdict", "single", "step", "lines", "loop"}


def test_ctrl_c_during_a_conic_solve_gives_130_and_no_design(tmp_path):
    request = rayleigh(0, relays=12, method="b2", f_error_var=None, f_error_cov=(0.001 * (np.eye(12) + 1)).tolist())
    (tmp_path / "request.json").write_text(json.dumps(request))
    command = [sys.executable, "-c", SAY_WHEN_SOLVING, "design", tmp_path / "request.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "solving\n"
        process.send_signal(signal.SIGINT)
        assert (*process.communicate(), process.returncode) == ("", "", 130)
