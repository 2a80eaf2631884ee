"""Reading inside another program: beside its threads, its forks and its warnings, and with parsers that fail."""

import functools
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.io import savemat

from relay_opt import read_channels
from relay_opt.files.arrays import guard
from relay_opt.files.grid import BadFile
from tests.relay_opt.files.forms import CHANNEL

BESIDE_BLAS = """
import os, sys, threading
import numpy as np
import relay_opt

def multiply(a=np.ones((400, 400))):
    while not done.is_set():
        a @ a

done, forks = threading.Event(), []
os.register_at_fork(before=lambda: forks.append(1))
thread = threading.Thread(target=multiply)
thread.start()
shapes = {relay_opt.read_channels(sys.argv[1]).shape for _ in range(3)}
done.set()
print(shapes, forks)
"""


@pytest.fixture
def files(tmp_path):
    for at in range(8):
        savemat(tmp_path / f"{at}.mat", {"h": (at + 1) * CHANNEL})
    return sorted(tmp_path.iterdir())


def scales(channels):
    return [round(abs(each[0, 0] / CHANNEL[0])) for each in channels]


def test_a_program_that_is_multiplying_matrices_is_not_forked(files):
    command, environment = [sys.executable, "-c", BESIDE_BLAS, files[0]], os.environ | {"OPENBLAS_NUM_THREADS": "4"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (run.stdout, run.stderr) == ("{(1, 4)} []\n", "")


def test_threads_get_their_own_files_and_leave_the_warnings_alone(files, monkeypatch, tmp_path):
    np.save(tmp_path / "h.npy", 9 * CHANNEL)
    filters, seen = list(warnings.filters), []
    monkeypatch.setattr(warnings, "simplefilter", lambda *given, **_: seen.append(given))
    with ThreadPoolExecutor(4) as pool:
        assert scales(pool.map(read_channels, [*files, tmp_path / "h.npy"] * 2)) == [*range(1, 10)] * 2
    assert (seen, warnings.filters) == ([], filters)


def test_a_forked_program_has_a_reader_of_its_own(files):
    ours = guard.isolated(os.getppid, "MATLAB", 0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(guard.isolated, (os.getppid, "MATLAB", 0)) != ours
    assert guard.isolated(os.getppid, "MATLAB", 0) == ours != os.getpid()


def test_a_reader_that_has_ended_is_replaced(files):
    os.kill(guard.isolated(os.getppid, "MATLAB", 0), signal.SIGALRM)
    assert scales([read_channels(files[1])]) == [2]


@pytest.mark.parametrize("fault", [os.abort, functools.partial(re.match, "(a+)+b", "a" * 99)])
def test_a_parser_that_crashes_or_loops_gives_a_message(monkeypatch, fault):
    monkeypatch.setattr(guard, "_LEAST_SECONDS", 1)
    with pytest.raises(BadFile, match=r"is damaged.*crashed or made no progress"):
        guard.isolated(fault, "MATLAB", 0)


def test_a_host_that_is_not_python_reads_in_its_own_process(files, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/opt/host/bin/simulator")
    monkeypatch.setattr(guard, "_readers", None)
    guard._new_readers()
    assert guard.isolated(os.getpid, "MATLAB", 0) == os.getpid()
    assert scales([read_channels(files[2])]) == [3]


def test_a_file_that_only_this_process_can_name(files):
    with files[3].open("rb") as file:
        files[3].unlink()
        assert scales([read_channels(f"/dev/fd/{file.fileno()}")]) == [4]
