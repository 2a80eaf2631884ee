"""A plain link from its scaled rows to checked weights: one source, one receiver, independent errors, no direct path.

Each solver takes the rows and factors of `units.normalise` and its method's `settings`, and ignores any limits. It sets
w, and returns a verdict and three numbers. Whatever it leaves `OPEN`, the method's general code takes up.
"""

import math
from collections.abc import Callable

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, margin, proofs

OPEN, SOLVED, INFEASIBLE, NOT_FOUND = range(4)

Verdict = tuple[int, float, float, float]
Solver = Callable[[RealArray, ComplexArray, RealArray, ComplexArray], Verdict]


@kernel
def convex(rows: RealArray, to_weights: ComplexArray, settings: RealArray, w: ComplexArray) -> Verdict:
    """`settings` are a `Constraint`, and then the two margins of `randomization`.

    `SOLVED` comes with the relaxation's bound, the power of w, and W's eigenvalue in the user's units. `INFEASIBLE`
    comes with the best direction's mean, spread and dip.
    """
    c, k, inside, cancellation = settings[0], settings[1], settings[4], settings[5]
    terms = margin.make_terms(rows[0], rows[1], rows[2], rows[3], rows[4], settings[2] > 0, settings[3] > 0)
    u, ceiling, mean, spread, dip = proofs.solve(terms, c, k)
    if ceiling == 0:
        return INFEASIBLE, mean, spread, dip
    value = margin.value(terms, c, k, u, 2 * cancellation)
    if not (ceiling < np.inf and value > 0):
        return OPEN, 0.0, 0.0, 0.0
    scale, power, size = math.sqrt((1 + inside) / value), 0.0, 0.0
    for i in range(len(w)):
        w[i] = u[i] * scale * to_weights[i]
        u[i] = (w[i] / to_weights[i]).real
        power, size = power + u[i] * u[i], size + w[i].real * w[i].real + w[i].imag * w[i].imag
    verdict = SOLVED if margin.value(terms, c, k, u, cancellation) > 1 else OPEN
    return verdict, 1 / ceiling, power, size / (scale * scale * (mean - (c * spread + k * dip)))
