"""The direct solver: Newton's method over one real direction, with a proof that no matrix W does better."""

import math
from dataclasses import dataclass

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import proofs
from relay_opt.methods.convex.forms import ReducedForm
from relay_opt.methods.convex.solvers.relaxed import Relaxed


@dataclass(slots=True, eq=False)
class Direction:
    """A locally best direction, ignoring the caps, and the parts of φ there. `relaxed` is None without a proof."""

    u: RealArray
    mean: float
    spread: float
    dip: float
    relaxed: Relaxed | None


def solve(form: ReducedForm) -> Direction:
    """Find the best direction for `form`, and try to prove it optimal or the relaxation infeasible."""
    c, k = form.constraint.spread_weight, form.constraint.dip_weight
    u, ceiling, mean, spread, dip = proofs.solve(form.terms, c, k)
    relaxed = None
    if ceiling == 0:
        relaxed = Relaxed(math.inf, u[:0], "direct")
    elif ceiling < math.inf:
        relaxed = Relaxed(1 / ceiling, u[None] / math.sqrt(mean - (c * spread + k * dip)), "direct")
    return Direction(u, mean, spread, dip, relaxed)
