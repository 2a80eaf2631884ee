"""The verdicts of the compiled solvers, and the convex methods on a link with no direct path or binding limit.

Whatever a solver leaves `OPEN`, its method's general code takes up.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, margin, proofs
from relay_opt.kernels import link as links
from relay_opt.kernels.link import Answer, Link, Task

OPEN, SOLVED, INFEASIBLE, NOT_FOUND = range(4)
NEAR_LIMIT = 1 - 1e-6  # of a modulus. Above this, a limit may bind, and the general code decides

# A status and, if that is `SOLVED`, the power, the nominal SNR, and any bound on the outage.
Found = tuple[int, float, float, float]
Designer = Callable[[Link, Task, Answer], Found]


class Verdict(NamedTuple):
    """A `status`, and the numbers that come with it. The others are 0.

    If `SOLVED`: the relaxation's `bound` on the scaled power, the scaled `power` of w, and W's `eigenvalue` in the
    user's units. If `INFEASIBLE`: the `mean`, `spread` and `dip` of the best direction.
    """

    status: int
    bound: float
    power: float
    eigenvalue: float
    mean: float
    spread: float
    dip: float


@kernel
def convex(rows: RealArray, to_weights: ComplexArray, settings: RealArray, w: ComplexArray) -> tuple[Any, ...]:
    """Set w, from the arrays of `units.normalise`. `settings` are a `Constraint` and the margins of `randomization`.

    Returns the fields of a `Verdict`: Numba is slow to hand a named tuple to Python.
    """
    c, k, inside, cancellation = settings[0], settings[1], settings[4], settings[5]
    terms = margin.make_terms(rows[0], rows[1], rows[2], rows[3], rows[4], settings[2] > 0, settings[3] > 0)
    u, ceiling, mean, spread, dip = proofs.solve(terms, c, k)
    if ceiling == 0:
        return INFEASIBLE, 0.0, 0.0, 0.0, mean, spread, dip
    value = margin.value(terms, c, k, u, 2 * cancellation)
    if not (ceiling < np.inf and value > 0):
        return OPEN, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    scale, power, size = math.sqrt((1 + inside) / value), 0.0, 0.0
    for i in range(len(w)):
        w[i] = u[i] * scale * to_weights[i]
        u[i] = (w[i] / to_weights[i]).real
        power, size = power + u[i] * u[i], size + w[i].real * w[i].real + w[i].imag * w[i].imag
    status = SOLVED if margin.value(terms, c, k, u, cancellation) > 1 else OPEN
    eigenvalue = size / (scale * scale * (mean - (c * spread + k * dip)))
    return status, 1 / ceiling, power, eigenvalue, 0.0, 0.0, 0.0


@kernel
def convex_design(link: Link, task: Task, answer: Answer) -> Found:
    """`convex`, from the user's units."""
    scaled = links.scale(link)
    if scaled.fault or not len(scaled.active) or link.direct != 0 or link.direct_var > 0:
        return OPEN, 0.0, 0.0, 0.0
    w = np.empty(len(scaled.active), np.complex128)
    status = convex(scaled.rows, scaled.to_weights, task.settings, w)[0]
    if status != SOLVED:
        return status, 0.0, 0.0, 0.0
    answer.w[:] = 0.0
    for i in range(len(w)):
        answer.w[scaled.active[i]] = w[i]
    power, snr, is_sound = links.measure(link, answer, NEAR_LIMIT)
    return SOLVED if is_sound and snr > 0 else OPEN, power, snr, 0.0
