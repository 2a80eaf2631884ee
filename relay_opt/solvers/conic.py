"""The relaxation at any rank, through Clarabel. Its answers count only once their own evidence has confirmed them."""

import math

import numpy as np

from relay_opt.errors import SolverError
from relay_opt.forms import Form
from relay_opt.solvers import program
from relay_opt.solvers.relaxed import GOOD_GAP, Relaxed
from relay_opt.values import RealArray

_CONVERGED = ("Solved", "AlmostSolved")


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
        if (best is None and decide) or (best is not None and best.power <= bound * (1 + GOOD_GAP)):
            break
    closed = best is not None and abs(best.power - bound) <= GOOD_GAP * best.power
    if not closed and not (statuses[-1] in _CONVERGED and bound < math.inf):
        raise SolverError(f"Clarabel ended with {', '.join(statuses)}, and its answer could not be verified.")
    return None if best is None else Relaxed(min(bound, best.power), best.factors, "clarabel")
