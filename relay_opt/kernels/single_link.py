"""A plain link from its scaled rows to checked weights: one source, one receiver, independent errors, no direct path.

Each solver takes the rows and factors of `units.normalise` and its method's `settings`, and ignores any limits. It sets
w, and returns a `Verdict`. Whatever it leaves `OPEN`, the method's general code takes up.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, margin, proofs

OPEN, SOLVED, INFEASIBLE, NOT_FOUND = range(4)


class Verdict(NamedTuple):
    """A `status`, and the numbers that come with it. The others are 0.

    If `SOLVED`, `bound` is the relaxation's on the scaled power, or `tangent`'s on the outage. A convex method also
    gives the scaled `power` of w and W's `eigenvalue` in the user's units, or if `INFEASIBLE`, the `mean`, `spread` and
    `dip` of its best direction.
    """

    status: int
    bound: float
    power: float
    eigenvalue: float
    mean: float
    spread: float
    dip: float


Solver = Callable[[RealArray, ComplexArray, RealArray, ComplexArray], Verdict]


@kernel(inline="always")
def bare(status: int, bound: float) -> Verdict:
    """A verdict with no numbers but its bound."""
    return Verdict(status, bound, 0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def convex(rows: RealArray, to_weights: ComplexArray, settings: RealArray, w: ComplexArray) -> Verdict:
    """`settings` are a `Constraint`, and then the two margins of `randomization`."""
    c, k, inside, cancellation = settings[0], settings[1], settings[4], settings[5]
    terms = margin.make_terms(rows[0], rows[1], rows[2], rows[3], rows[4], settings[2] > 0, settings[3] > 0)
    u, ceiling, mean, spread, dip = proofs.solve(terms, c, k)
    if ceiling == 0:
        return Verdict(INFEASIBLE, 0.0, 0.0, 0.0, mean, spread, dip)
    value = margin.value(terms, c, k, u, 2 * cancellation)
    if not (ceiling < np.inf and value > 0):
        return bare(OPEN, 0.0)
    scale, power, size = math.sqrt((1 + inside) / value), 0.0, 0.0
    for i in range(len(w)):
        w[i] = u[i] * scale * to_weights[i]
        u[i] = (w[i] / to_weights[i]).real
        power, size = power + u[i] * u[i], size + w[i].real * w[i].real + w[i].imag * w[i].imag
    status = SOLVED if margin.value(terms, c, k, u, cancellation) > 1 else OPEN
    eigenvalue = size / (scale * scale * (mean - (c * spread + k * dip)))
    return Verdict(status, 1 / ceiling, power, eigenvalue, 0.0, 0.0, 0.0)
