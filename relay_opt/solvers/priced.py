"""Power caps on the direct path: put a price on each relay's power until the direct solver keeps within them.

For prices p ≥ 1, let P(p) be the least Σ p W_ll with no caps, which the direct solver finds and proves. Any W within
the caps then has tr W ≥ P(p) − Σ (p − 1)·caps. That bound is concave in p, and its peak is the capped optimum. If
P(p) > Σ p·caps, no W is within the caps.
"""

import contextlib
import dataclasses
import math

import numpy as np

from relay_opt import deadline, rounding
from relay_opt.forms import ReducedForm
from relay_opt.solvers import direct
from relay_opt.solvers.relaxed import CAP_MARGIN, GOOD_GAP, Relaxed
from relay_opt.values import RealArray


class _Stop(Exception):
    """The search has nothing more to learn."""


def solve(form: ReducedForm, free: Relaxed) -> Relaxed | None:
    """The optimum within the caps, given the one without. None unless that is proven, at rank one, or infeasible."""
    from scipy.optimize import minimize  # slow to import, and needed only when a cap binds

    network, caps = form.network, form.network.caps
    assert caps is not None
    tight = caps * (1 - CAP_MARGIN)
    unit = np.sqrt(free.bound / np.minimum(caps, free.bound))  # evens out the bound's curvature in the prices
    bound, weights = free.bound, free.factors[0]

    def loss(x: RealArray) -> tuple[float, RealArray]:
        nonlocal bound, weights
        deadline.check()
        prices = 1 + unit * x
        # A relay that pays p for its power is one with 1/p of the power gain.
        f, f_var, noise = network.f / np.sqrt(prices), network.f_var / prices, network.noise / prices
        weakened = dataclasses.replace(network, f=f, f_var=f_var, noise=noise)
        relaxed = direct.solve(ReducedForm(weakened, form.constraint)).relaxed
        if relaxed is None or relaxed.infeasible:
            raise _Stop
        if relaxed.bound > (prices @ caps) * (1 + 1e-12):
            bound = math.inf
            raise _Stop
        bound, weights = max(bound, relaxed.bound - float((prices - 1) @ caps)), relaxed.factors[0] / np.sqrt(prices)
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
    z, _ = rounding.cheapest(form, weights[None])
    return Relaxed(bound, z[None], "direct") if z is not None and z @ z <= bound * (1 + GOOD_GAP) else None
