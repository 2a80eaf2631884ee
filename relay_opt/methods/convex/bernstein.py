"""`b2`: a Bernstein-type tail bound on the margin, cut after its quadratic terms."""

import math

from relay_opt.methods.convex.forms import Constraint
from relay_opt.methods.convex.relaxation import Convex
from relay_opt.methods.convex.solvers.newton import Direction


def bernstein(outage: float) -> Constraint:
    """φ = a + tr R − 2√t √(‖R‖² + ½‖v‖²) − 2t·dip for the margin a + vᵀξ + ξᵀRξ, with t = ln(1/ρ).

    a + tr R is that quadratic's mean, and the root is its standard deviation over √2.
    """
    t = -math.log(outage)
    return Constraint(math.sqrt(2 * t), 2 * t, centred=True)


def _bernstein_outage(direction: Direction) -> float:
    """The ρ at which φ is 0: the positive root of mean − x·spread − x²·dip, with x = √(2t)."""
    mean, spread = direction.mean, direction.spread
    x = 2 * mean / (spread + math.sqrt(spread * spread + 4 * mean * direction.dip))
    return math.exp(-x * x / 2)


B2 = Convex("b2", bernstein, _bernstein_outage, max_conic_relays=40).method(
    guarantee="approximate",
    summary="The paper's Bernstein-type bound, on the SNR without the errors' cubic and quartic terms.",
    choose_when="You want the least conservative published method. tangent needs less power, and has a proof.",
    max_relays_with_covariances=12,
    max_relays_in_networks=8,
    max_relays_in_networks_with_covariances=8,
    max_sources=4,
    max_receivers=8,
)
