"""Power caps by Lagrange duality: weight each relay's power in the objective until the optimum is within the caps.

A relay's weight in the objective, 1 plus its cap's multiplier, is called its price. For prices p ≥ 1, let P(p) be
the least Σ p W_ll with no caps, which `newton` finds and proves. Any W within the caps then has
tr W ≥ P(p) − Σ (p − 1)·caps. That bound is concave in p, and its peak is the capped optimum. If P(p) > Σ p·caps, no W
is within the caps.

A direct path gets a multiplier in the same way, which is adjusted until the path's weight is 1.
"""

import contextlib
import dataclasses
import math

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import RealArray
from relay_opt.methods.convex import randomization
from relay_opt.methods.convex.forms import Forms, ReducedForm
from relay_opt.methods.convex.solvers import newton
from relay_opt.methods.convex.solvers.relaxed import CAP_MARGIN, GOOD_GAP, Relaxed
from relay_opt.scaling import ScaledNetwork

_MOST_PRICES = 20


class _Stop(Exception):
    """Ends the search, when further steps cannot improve the result."""


def solve(network: ScaledNetwork, form: ReducedForm, free: Relaxed) -> Relaxed | None:
    """The optimum within the caps, given the one without. None unless that is proven, at rank one, or infeasible."""
    from scipy.optimize import minimize  # slow to import, and needed only when a cap binds

    caps = network.caps
    assert caps is not None
    tight = caps * (1 - CAP_MARGIN)
    unit = np.sqrt(free.bound / np.minimum(caps, free.bound))  # evens out the bound's curvature in the prices
    bound, weights = free.bound, free.factors[0, : len(caps)]
    fixed = np.ones(network.columns - len(caps))  # a direct path's weight

    def loss(x: RealArray) -> tuple[float, RealArray]:
        nonlocal bound, weights
        deadline.check()
        prices = 1 + unit * x
        charged = _at_prices(form, np.r_[prices, fixed])
        relaxed = solve_beside_direct_path(network, charged) if network.direct else newton.solve(charged).relaxed
        if relaxed is None or relaxed.infeasible:
            raise _Stop
        if relaxed.bound > (prices @ caps) * (1 + 1e-12):
            bound = math.inf
            raise _Stop
        bound = max(bound, relaxed.bound - float((prices - 1) @ caps))
        weights = relaxed.factors[0, : len(caps)] / np.sqrt(prices)
        excess = weights**2 - tight
        if (excess <= CAP_MARGIN / 2 * caps).all() and weights @ weights <= bound * (1 + GOOD_GAP / 2):
            raise _Stop
        return -(weights @ weights + (prices - 1) @ excess) / free.bound, -unit * excess / free.bound

    with contextlib.suppress(_Stop):
        options = {"ftol": 0, "gtol": 0, "maxfun": 300, "maxcor": 30}
        minimize(
            loss, np.zeros(len(caps)), jac=True, method="L-BFGS-B", bounds=[(0, 1e12)] * len(caps), options=options
        )
    if bound == math.inf:
        return Relaxed(math.inf, weights[:0], "direct")
    return _attained(Forms(network, [form]), np.r_[weights, fixed][None], bound)


def solve_beside_direct_path(network: ScaledNetwork, form: ReducedForm) -> Relaxed | None:
    """The optimum without caps. None unless that is proven, at rank one, or infeasible.

    At a price p for the direct path, the relays need at least P(p) − p. The reciprocal of its weight is nearly linear
    in p, which suits the secant method. A path that does more harm than good has no positive price, and gets None.
    """
    prices, last = np.ones(network.columns), None
    for _ in range(_MOST_PRICES):
        relaxed, price = newton.solve(_at_prices(form, prices)).relaxed, prices[-1]
        if relaxed is None or relaxed.infeasible:
            return relaxed
        weights, bound = relaxed.factors / np.sqrt(prices), relaxed.bound - price
        if not weights[0, -1] > 0:
            return None
        miss = 1 / weights[0, -1] - 1
        if bound > 0 and miss * miss < 1e-12 * min(1.0, bound / price):
            uncapped = Forms(network.without_caps(), [form])
            return _attained(uncapped, randomization.beside_direct_path(network, weights, bound), bound)
        slope = (miss + 1) / price if last is None else (miss - last[1]) / (price - last[0])
        if not 0 < slope < math.inf:
            return None
        last, prices[-1] = (price, miss), max(price - miss / slope, price / 100)
        if prices[-1] == price:
            return None
    return None


def _attained(forms: Forms, direction: RealArray, bound: float) -> Relaxed | None:
    """The optimum, if weights along the one row of `direction` come close enough to `bound`."""
    z, _ = randomization.cheapest(forms, direction)
    if z is None or forms.network.power(z) > bound * (1 + GOOD_GAP):
        return None
    return Relaxed(bound, z[None], "direct")


def _at_prices(form: ReducedForm, prices: RealArray) -> ReducedForm:
    """`form` in units of cost. A relay that pays p for its power has 1/p of the power gain."""
    link = form.link
    weakened = dataclasses.replace(
        link, f=link.f / np.sqrt(prices), f_var=link.f_var / prices, noise=link.noise / prices
    )
    return ReducedForm(weakened, form.constraint)
