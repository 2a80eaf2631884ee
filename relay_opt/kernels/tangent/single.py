"""The single link with independent errors and no limits, where u is real and the least power is min ‖u‖² / Q(u).

Each step maximises Q/‖u‖² under a quadratic model of Q, or Q itself while no u makes that model positive.
"""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.tangent import proof, transform
from relay_opt.kernels.tangent.transform import F_VAR, G_VAR, NOISE, NORMLIKE, QUADRATIC, G

_TOLERANCE = 1e-4
_FLAT = 0.97  # how much of the normlike curvature along u the model takes back


@kernel
def _best_of_model(
    u: RealArray, value: float, gradient: RealArray, curvature: RealArray, flat: float, x: RealArray
) -> tuple[float, float]:
    """Set x to the model's best point, and return the model's Q there and ‖x‖².

    The model is constant + 2 bᵀx − xᵀHx, with H = Diag(h) − ℓℓᵀ. Then x = (H + level·I)⁻¹b, at the level where
    bᵀx = −constant. The reciprocal of bᵀx is concave in the level, so Newton's method rises to it.
    """
    relays, along, power, constant = len(u), 1e-300, 1e-300, value
    for i in range(relays):
        along += curvature[NORMLIKE, i] * u[i] * u[i]
        power += u[i] * u[i]
        constant -= (gradient[i] + (curvature[QUADRATIC, i] + (1 - flat) * curvature[NORMLIKE, i]) * u[i]) * u[i]
    b, lean, level = np.empty(relays), math.sqrt(flat / along), max(value, 0.0) / power
    for i in range(relays):
        b[i] = gradient[i] / 2 + (curvature[QUADRATIC, i] + (1 - flat) * curvature[NORMLIKE, i]) * u[i]
        if constant < -0.05:
            level = max(level, b[i] * b[i] / -constant - curvature[QUADRATIC, i] - curvature[NORMLIKE, i])
    reach = size = 0.0
    for _ in range(30):
        overlap, rest = 0.0, 1.0
        for i in range(relays):
            x[i] = 1 / (curvature[QUADRATIC, i] + curvature[NORMLIKE, i] + level + 1e-300)
            tilt = lean * curvature[NORMLIKE, i] * u[i]
            overlap, rest = overlap + tilt * b[i] * x[i], rest - tilt * tilt * x[i]
        reach, size, overlap = 0.0, 1e-300, lean * overlap / rest
        for i in range(relays):
            x[i] *= b[i] + overlap * curvature[NORMLIKE, i] * u[i]
            reach, size = reach + b[i] * x[i], size + x[i] * x[i]
        rise = reach * (reach / -constant - 1) / size
        if not (constant < -0.05 and rise > 1e-3 * level):
            break
        level += rise
    return constant + reach + level * size, size


@kernel
def _start(
    link: RealArray, f: RealArray, outage: float, u: RealArray, x: RealArray, gradient: RealArray, curvature: RealArray
) -> bool:
    """Move u from the matched filter toward the best point for a Gaussian X. False if no signal gets through."""
    deviations = max(0.1, math.sqrt(-2 * math.log(outage)) - 0.8)
    for i in range(len(u)):
        x[i] = f[i] * link[G, i]
    for turn in range(4):
        if not _lift(link, f, x, u, 1.0, turn == 0):
            return False
        if turn == 3:
            break
        variance = 1e-300
        for i in range(len(u)):
            curvature[NORMLIKE, i] = link[F_VAR, i] + link[G_VAR, i] * f[i] * f[i]
            variance += 2 * curvature[NORMLIKE, i] * u[i] * u[i]
        theta = deviations / math.sqrt(variance)
        value = -1 - theta * variance
        for i in range(len(u)):
            curvature[QUADRATIC, i] = link[NOISE, i]
            curvature[NORMLIKE, i] *= theta
            value += (2 * f[i] * link[G, i] - link[NOISE, i] * u[i]) * u[i]
            gradient[i] = 2 * (f[i] * link[G, i] - (link[NOISE, i] + curvature[NORMLIKE, i]) * u[i])
        _best_of_model(u, value, gradient, curvature, 0.0, x)
    return True


@kernel
def _lift(link: RealArray, f: RealArray, x: RealArray, u: RealArray, least: float, exactly: bool) -> bool:
    """Set u to x, scaled up to a nominal signal of `least` if it has less. No smaller u is any good."""
    signal = 0.0
    for i in range(len(u)):
        signal += f[i] * link[G, i] * x[i]
    scale = least / signal if exactly or signal < least else 1.0
    for i in range(len(u)):
        u[i] = x[i] * scale
    return 0 < signal < np.inf


@kernel
def search(link: RealArray, f: RealArray, outage: float, u: RealArray) -> float:
    """Set u to a local optimum, and return about Q(u). It is not positive if no safe design was found."""
    relays = len(u)
    x, trial, gradient, curvature = np.empty(relays), np.empty(relays), np.empty(relays), np.empty((2, relays))
    if not _start(link, f, outage, u, x, gradient, curvature):
        return -1.0
    value, give = transform.quantile(link, f, u, outage, _TOLERANCE, gradient, curvature, None)
    for _ in range(40):
        power = rise = 0.0
        for i in range(relays):
            power, rise = power + u[i] * u[i], rise + gradient[i] * u[i]
        flat = _FLAT if value > 0 or rise > 0 else 0.0
        hoped, size = _best_of_model(u, value, gradient, curvature, flat, x)
        if value > 0:
            promise = hoped * power / size - value
            if not promise > 2e-5 * value + 0.1 * _TOLERANCE * give:
                if give == 0 and promise > 0:  # without errors, the model is Q itself
                    _lift(link, f, x, u, 0.0, False)
                    return hoped
                break
        elif not hoped - value > -0.03 * value:
            break
        for cut in range(5):
            _lift(link, f, x, trial, 0.8, False)
            new, give = transform.quantile(link, f, trial, outage, _TOLERANCE, gradient, curvature, None)
            size = 0.0
            for i in range(relays):
                size, x[i] = size + trial[i] * trial[i], u[i] + 0.35 * (x[i] - u[i])
            if new * power > value * size if value > 0 else new > value:
                break
            if cut == 4:
                return value
        value = new
        for i in range(relays):
            u[i] = trial[i]
    return value


@kernel
def solve(link: RealArray, f: RealArray, outage: float, z: ComplexArray) -> float:
    """Set z to the cheapest safe weights that were found, and return their receiver gain, or 0 if there are none."""
    u = np.empty(len(z))
    if not search(link, f, outage, u) > 0:
        return 0.0
    for i in range(len(z)):
        z[i] = u[i]
    most = proof.certify(link, f, z, 1 + 0j, outage)[1]
    if not most > 0:
        return 0.0
    gain = math.sqrt(most)
    for i in range(len(z)):
        z[i] = u[i] / gain
    return gain
