"""`m4`, `m2` and `cantelli`: bound the outage by the margin's first two moments."""

import math

from relay_opt.methods.convex.forms import Constraint
from relay_opt.methods.convex.relaxation import Convex
from relay_opt.methods.convex.solvers.newton import Direction

CHEBYSHEV_ABOVE = math.exp(-8)


def moment_factor(outage: float) -> float:
    """The paper's c(ρ): a Gaussian quartic exceeds c times its root mean square with probability at most ρ.

    It is the best of the bounds (q − 1)² ρ^(−1/q) from the q-th moment. The paper prints − 8 ln ρ under the root of
    q; the sign here makes c continuous at e⁻⁸, where Chebyshev's q = 2 stops being the choice.
    """
    if outage > CHEBYSHEV_ABOVE:
        return outage**-0.5
    log = math.log(outage)
    q = (-log + math.sqrt(max(0.0, log * log + 8 * log))) / 4
    return (q - 1) ** 2 * math.exp(2 * q / (q - 1))


def _moment_outage(direction: Direction) -> float:
    """The ρ at which `moment_factor` equals the direction's mean over its spread."""
    ratio = direction.mean / direction.spread
    if ratio <= CHEBYSHEV_ABOVE**-0.5:
        return max(ratio, 1.0) ** -2
    low, high = 1e-12, CHEBYSHEV_ABOVE
    while high > low * (1 + 1e-6):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if moment_factor(middle) > ratio else (low, middle)
    return high


M4 = Convex("m4", lambda outage: Constraint(moment_factor(outage), quartic=True), _moment_outage).method(
    guarantee="proven",
    summary="The paper's moment bound, on the exact SNR. It is proven for the error model, and very conservative.",
    choose_when="You need the published method. tangent also has a proof, and serves more channels with less power.",
)

M2 = Convex("m2", lambda outage: Constraint(moment_factor(outage)), _moment_outage).method(
    guarantee="approximate",
    summary="The paper's second-order moment bound: m4 without the errors' cubic and quartic terms.",
    choose_when="You are comparing with the paper. It saves little over m4, and has no proof.",
)

CANTELLI = Convex(
    "cantelli",
    lambda outage: Constraint(math.sqrt((1 - outage) / outage), quartic=True, centred=True),
    lambda direction: direction.spread**2 / (direction.spread**2 + direction.mean**2),
).method(
    guarantee="proven",
    summary="The one-sided Chebyshev bound, on the exact SNR. It is proven like m4, and usually needs less power.",
    choose_when="You need a proof from a convex method, or a max_outage above 0.5. Otherwise tangent needs less power.",
)
