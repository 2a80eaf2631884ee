"""The relaxation at any rank, through Clarabel. Its answers count only once their own evidence has confirmed them."""

import math

import numpy as np

from relay_opt.errors import SolverError
from relay_opt.forms import Form
from relay_opt.solvers import program
from relay_opt.solvers.relaxed import GOOD_GAP, Relaxed
from relay_opt.values import RealArray

_CONVERGED = {"Solved", "AlmostSolved"}
_FAIR_GAP = 1e-3
_EDGE = 1e-5


def solve(form: Form, caps: RealArray | None) -> Relaxed | None:
    """The relaxation's optimum, or None if it lies on the edge of feasibility to within Clarabel's accuracy.

    The first program suits relays of like strength. If its evidence leaves a gap, the second decides feasibility with
    every relay brought to the same strength, and the others minimise again, scaled to the power found so far.
    """
    network, cones = form.network, form.cones()
    strength = network.f**2 + network.f_var + network.noise
    floor = strength if caps is None else strength + 1 / caps
    bound, best, statuses = 0.0, None, []
    for turn in range(4):
        decide = turn == (1 if caps is None else 0)
        level = 0.0 if decide else 1.0 if best is None else 1 / best.power
        evidence = program.run(cones, form.constraint, caps, floor + level, decide)
        statuses.append(evidence.status)
        bound = max(bound, evidence.bound)
        if evidence.power < (math.inf if best is None else best.power):
            best = evidence
        if best is None and bound == math.inf:
            return Relaxed(math.inf, np.zeros(0), "clarabel")
        if best is None and decide:
            if evidence.ceiling < _EDGE:
                return None
            break
        if best is not None and best.power <= bound * (1 + GOOD_GAP):
            break
    # A wider gap than GOOD_GAP is left near the edge, and by relays of vastly different strength. `gap_db` shows it.
    if best is None or bound > best.power * (1 + GOOD_GAP):
        raise _unverified(statuses)
    if best.power > bound * (1 + _FAIR_GAP) and _CONVERGED.isdisjoint(statuses):
        raise _unverified(statuses)
    return Relaxed(min(bound, best.power), best.factors, "clarabel")


def _unverified(statuses: list[str]) -> SolverError:
    return SolverError(f"Clarabel ended with {', '.join(statuses)}, and its answer could not be verified.")
