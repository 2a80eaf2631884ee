"""Clarabel prints and ignores whatever its callback raises."""

import signal

import clarabel
import numpy as np
import pytest
from scipy import sparse

from relay_opt import deadline
from relay_opt.methods.convex.solvers.clarabel_adapter import minimise


def solve(side=2):
    """The least eigenvalue of a matrix, as a semidefinite programme."""
    rows, columns = np.tril_indices(side)
    entries = np.random.default_rng(0).normal(size=len(rows))
    identity = sparse.csc_array(-1.0 * (rows == columns)[:, None])
    return minimise(-np.ones(1), identity, entries, [clarabel.PSDTriangleConeT(side)])


def test_a_signal_during_a_step_is_raised_and_not_printed(capfd):
    checks = []

    def arm_in_the_first_callback():
        checks.append(None)
        if len(checks) == 2:
            signal.setitimer(signal.ITIMER_REAL, 0.001)
        return False

    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with deadline.limit(None, arm_in_the_first_callback), pytest.raises(KeyboardInterrupt):
            solve(side=35)
    finally:
        signal.signal(signal.SIGALRM, usual)
    assert capfd.readouterr().err == ""


def test_an_error_in_the_callers_own_check_reaches_the_caller():
    divisors = iter([1, 1, 0, 1])
    with deadline.limit(None, lambda: 1 / next(divisors, 1) < 0), pytest.raises(ZeroDivisionError):
        solve()
    assert solve()[2] == "Solved"
