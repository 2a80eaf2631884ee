"""The one place that calls Clarabel."""

from collections.abc import Generator
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from relay_opt import deadline
from relay_opt.errors import SolverError, failing_as
from relay_opt.inputs.values import RealArray


def minimise(
    cost: RealArray, matrix: sparse.csc_array, offset: RealArray, cones: list[Any]
) -> tuple[RealArray, RealArray, str]:
    """Minimise cost·x subject to offset + matrix @ x ∈ cones. Return the last primal and dual points, and the status.

    The points come back whatever the status, because the caller checks them itself.
    """
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.chordal_decomposition_merge_method = "none"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    deadline.check()
    raised: list[BaseException] = []
    watch = _watch(raised)
    next(watch)
    with failing_as("Clarabel"):
        no_curvature = sparse.csc_matrix((len(cost), len(cost)))
        solver = clarabel.DefaultSolver(no_curvature, cost, sparse.csc_matrix(-matrix), offset, cones, settings)
        solver.set_termination_callback(watch.send)
        solution = solver.solve()
    if raised:
        raise raised[0]
    deadline.check()
    primal, dual = np.array(solution.x), np.array(solution.z)
    if not (np.isfinite(primal).all() and np.isfinite(dual).all()):
        raise SolverError(f"Clarabel ended with {solution.status}, and with numbers that are not finite.")
    return primal, dual, str(solution.status)


def _watch(raised: list[BaseException]) -> Generator[bool, Any, None]:
    """Tells Clarabel after each step whether to stop, and keeps in `raised` what Clarabel would print and ignore.

    Python raises a pending Ctrl-C on entering a function, before any `try`. A generator resumes inside of one.
    """
    try:
        yield False
        while True:
            yield deadline.expired()
    except GeneratorExit:
        raise
    except BaseException as error:
        raised.append(error)
    while True:
        yield True
