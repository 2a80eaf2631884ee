"""`design_many` in a program whose main thread has ended, or which can start no thread."""

import subprocess
import sys
import threading

import numpy as np
import pytest

import relay_opt
from app.examples import PROBLEM
from relay_opt.calls.many.threads import Threads

PROGRAM = """
import threading
import numpy as np
import relay_opt
from app.examples import PROBLEM

def late():
    threading.main_thread().join()
    link = relay_opt.Problem.read(PROBLEM).given()
    for workers in (None, 2):
        print(*set(relay_opt.design_many(**link | {"f": np.tile(link["f"], (3000, 1))}, workers=workers).status))

threading.Thread(target=late).start()
"""


def test_a_thread_that_outlives_the_main_one_can_design_many():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, timeout=240)
    assert done.stdout.split() == ["solved", "solved"], done.stderr


def test_without_threads_the_caller_does_the_work(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    link = relay_opt.Problem.read(PROBLEM).given()
    assert set(relay_opt.design_many(**link | {"f": np.tile(link["f"], (3000, 1))}, workers=2).status) == {"solved"}


def test_calls_run_side_by_side_and_an_error_reaches_the_caller():
    both = threading.Barrier(2, timeout=30)
    with Threads(2) as pool:
        assert [future.exception() for future in [pool.submit(both.wait), pool.submit(both.wait)]] == [None, None]
        with pytest.raises(ZeroDivisionError):
            pool.submit(lambda: 1 / 0).result()
