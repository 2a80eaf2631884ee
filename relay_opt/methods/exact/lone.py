"""One relay on its own, whose outage is a one-dimensional integral and can be bounded with no sampling.

At power p it misses the target if p |g|² (|f|² − noise) ≤ 1. Given r = |f|, that has a Rice probability H(r), which
falls as r grows. So a sum over cells of r, each with the H of its lower edge, is an upper bound on any grid.
"""

import math

import numpy as np

from relay_opt import deadline, rounding
from relay_opt.kernels import rice
from relay_opt.scaling import Scaled
from relay_opt.values import RealArray

_CELLS = 2048
_GRIDS = 4
_LOG_POWERS = (-50.0, 300.0)
_AIM = 1 - 1e-5  # far above the error of the Rice probabilities


def most_reliable(network: Scaled) -> int:
    """The relay whose first hop is most surely above its own noise. At a high enough power, only that matters."""
    return int(((network.f - np.sqrt(network.noise)) / np.sqrt(network.f_var + 1e-200)).argmax())


def design(network: Scaled, relay: int, outage: float) -> RealArray | None:
    """Weights that use `relay` alone, within its cap, and whose outage is proven to be below `outage`."""
    from scipy.optimize import brentq  # slow to import, and only `exact` needs it

    f, g, noise = network.f[relay], network.g[relay], network.noise[relay]
    f_deviation, g_deviation = math.sqrt(network.f_var[relay]), math.sqrt(network.g_var[relay])
    lowest, highest = max(math.sqrt(noise), f - 7 * f_deviation), f + 7 * f_deviation
    if not (f_deviation and g_deviation and lowest < highest):  # with one exact hop, sampling has no error anyway
        return None

    def misses(edges: RealArray, log_power: float) -> RealArray:
        """H below the first edge, and from each edge on."""
        excess = np.maximum(edges**2 * (1 - rounding.INSIDE) - noise, 1e-300)
        needed = np.minimum(math.exp(-log_power / 2) / np.sqrt(excess), 100.0)  # E|g|² is 1
        return np.r_[1.0, _rice(g, g_deviation, needed)]

    def overshoot(log_power: float, edges: RealArray, below: RealArray) -> float:
        miss = misses(edges, log_power)
        return math.log(max(below @ -np.diff(miss) + miss[-1], 1e-300) / (_AIM * outage))

    edges, least = np.linspace(lowest, highest, _CELLS), math.inf
    for _ in range(_GRIDS):
        deadline.check()
        below, log_power = _rice(f, f_deviation, edges), _LOG_POWERS[1]
        if overshoot(log_power, edges, below) < 0 < overshoot(_LOG_POWERS[0], edges, below):
            log_power = brentq(overshoot, *_LOG_POWERS, args=(edges, below), xtol=1e-8, disp=False) + 1e-7
            if overshoot(log_power, edges, below) <= 0:
                least = min(least, math.exp(log_power))
        edges = _regrid(edges, abs(np.diff(below) * np.diff(misses(edges, log_power)[1:])))

    cap = math.inf if network.caps is None else network.caps[relay] * (1 - rounding.INSIDE)
    return math.sqrt(least) * np.eye(network.relays)[relay] if least < cap else None


def _regrid(edges: RealArray, waste: RealArray) -> RealArray:
    """As many edges, placed so that each cell overstates the outage by about the same."""
    weight = np.sqrt(waste)
    position = np.r_[0, np.cumsum(weight + weight.mean() / 4 + 1e-300)]
    return np.sort(np.interp(np.linspace(0, position[-1], len(edges)), position, edges))


def _rice(mean: float, deviation: float, radii: RealArray) -> RealArray:
    """Pr{|x| ≤ radius} for x ~ CN(mean, deviation²)."""
    ones, a, b = np.ones(len(radii)), mean / deviation, np.maximum(radii / deviation, 1e-100)
    return rice.quadratic_cdf(ones, a * ones, (mean - radii) / deviation * (a + b), b * b)[0]
