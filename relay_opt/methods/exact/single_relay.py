"""One relay on its own, whose outage is a one-dimensional integral and can be bounded with no sampling.

At power p it misses the target if p |g|² (|f|² − noise) ≤ 1. Given r = |f|, that has a Rice probability H(r), which
falls as r grows. So a sum over cells of r, each with the H of its lower edge, is an upper bound on any grid.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.inputs.values import RealArray
from relay_opt.kernels import rice
from relay_opt.methods import scaled_weights
from relay_opt.scaling import Link, ScaledNetwork

_CELLS = 2048
_GRIDS = 4
_LOG_POWERS = (-50.0, 300.0)
_AIM = 1 - 1e-5  # far above the error of the Rice probabilities
_NEARLY_ALONE = 0.9  # one relay's share of the power


def instead_of(network: ScaledNetwork, rival: NDArray[Any] | None) -> RealArray | None:
    """One relay's design, if sampling found nothing, or found a `rival` that is much the same."""
    if rival is None:
        return design(network, most_reliable(network.link))
    powers = scaled_weights.powers(rival)
    return design(network, int(powers.argmax())) if powers.max() >= _NEARLY_ALONE * powers.sum() else None


def most_reliable(link: Link) -> int:
    """The relay whose first hop is most surely above its own noise. At a high enough power, only that matters."""
    return int(((link.f - np.sqrt(link.noise)) / np.sqrt(link.f_var + 1e-200)).argmax())


def design(network: ScaledNetwork, relay: int) -> RealArray | None:
    """Weights that use `relay` alone, within its cap, and whose outage is proven to be below the link's."""
    from scipy.optimize import brentq  # slow to import, and only `exact` needs it

    link, outage = network.link, network.link.outage
    f, g, noise = link.f[relay], link.g[relay], link.noise[relay]
    f_deviation, g_deviation = math.sqrt(link.f_var[relay]), math.sqrt(link.g_var[relay])
    lowest, highest = max(math.sqrt(noise), f - 7 * f_deviation), f + 7 * f_deviation
    if not (f_deviation and g_deviation and lowest < highest):  # with one exact hop, sampling has no error anyway
        return None

    def misses(edges: RealArray, log_power: float) -> RealArray:
        """H below the first edge, and from each edge on."""
        excess = np.maximum(edges**2 * (1 - scaled_weights.INSIDE) - noise, 1e-300)
        needed = np.minimum(math.exp(-log_power / 2) / np.sqrt(excess), 100.0)  # E|g|² is 1
        return np.r_[1.0, _rice(g, g_deviation, needed)]

    def overshoot(log_power: float, edges: RealArray, below: RealArray) -> float:
        miss = misses(edges, log_power)
        return math.log(max(below @ -np.diff(miss) + miss[-1], 1e-300) / (_AIM * outage))

    most = _LOG_POWERS[1] if network.caps is None else min(math.log(network.caps[relay] * (1 - 1e-6)), _LOG_POWERS[1])
    edges, least = np.linspace(lowest, highest, _CELLS), math.inf
    for _ in range(_GRIDS):
        deadline.check()
        below, log_power = _rice(f, f_deviation, edges), min(least + 0.01, most)
        if overshoot(log_power, edges, below) < 0:
            low = next(
                (low for low in (least - 0.1, _LOG_POWERS[0]) if low < log_power and overshoot(low, edges, below) > 0),
                None,
            )
            if low is not None:
                log_power = brentq(overshoot, low, log_power, args=(edges, below), xtol=1e-7, disp=False) + 1e-6
            if log_power <= most and overshoot(log_power, edges, below) <= 0:
                least = min(least, log_power)
        edges = _regrid(edges, abs(np.diff(below) * np.diff(misses(edges, log_power)[1:])))
    return math.exp(least / 2) * (np.arange(network.relays) == relay) if least < math.inf else None


def _regrid(edges: RealArray, waste: RealArray) -> RealArray:
    """As many edges, placed so that each cell overstates the outage by about the same."""
    weight = np.sqrt(waste)
    position = np.r_[0, np.cumsum(weight + weight.mean() / 4 + 1e-300)]
    return np.sort(np.interp(np.linspace(0, position[-1], len(edges)), position, edges))


def _rice(mean: float, deviation: float, radii: RealArray) -> RealArray:
    """Pr{|x| ≤ radius} for x ~ CN(mean, deviation²)."""
    ones, a, b = np.ones(len(radii)), mean / deviation, np.maximum(radii / deviation, 1e-100)
    return rice.quadratic_cdf(ones, a * ones, (mean - radii) / deviation * (a + b), b * b)[0]
