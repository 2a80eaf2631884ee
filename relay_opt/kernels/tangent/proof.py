"""The proven bound on a link's outage, where the errors are independent and nothing interferes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.tangent import tail
from relay_opt.kernels.tangent.transform import F_VAR, G_VAR, NOISE, G

# Scaling the data and forming X take a few dozen roundings, which move each coefficient by less than this share of the
# sizes of its terms. Since 2|η| ≤ 1 + |η|², raising the eigenvalues and lowering X by as much covers any such error.
ROUNDING = 2e-14


@kernel
def certify(link: RealArray, f: NDArray[Any], z: ComplexArray, gain: complex, outage: float) -> tuple[float, float]:
    """A bound on the outage of z, by the receiver gain `gain`. And the most that |gain|² may be at the same u.

    Each column adds a 2×2 block to the loss: own |η_g|² − 2 pair Re(conj(η_f) η_g) + 2 Re(pull_f η_f + pull_g η_g).
    """
    eigenvalues, pulls = np.empty(2 * len(z)), np.empty(2 * len(z))
    nominal, size = -1.0, 1.0
    for i in range(len(z)):
        u, g = gain * z[i], link[G, i]
        power, signal = u.real * u.real + u.imag * u.imag, u * f[i]
        leak, strength = power * link[NOISE, i], abs(signal.real) + abs(signal.imag)
        via_f, via_g = math.sqrt(power * link[F_VAR, i]), math.sqrt(link[G_VAR, i])
        own, pair, pull_f, pull_g = leak * link[G_VAR, i], via_f * via_g, -via_f * g, via_g * (leak * g - signal)
        high = own / 2 + math.hypot(own / 2, pair)
        slope = -pair / high if high > 0 else 0.0  # the first eigenvector is (slope, 1)
        spread = high - pull_f + via_g * (leak * g + strength)
        eigenvalues[2 * i], eigenvalues[2 * i + 1] = high + ROUNDING * spread, slope * pair + ROUNDING * spread
        first, second = slope * pull_f + pull_g, pull_f - slope * pull_g
        pulls[2 * i] = (first.real * first.real + first.imag * first.imag) / (1 + slope * slope)
        pulls[2 * i + 1] = (second.real * second.real + second.imag * second.imag) / (1 + slope * slope)
        nominal += g * (2 * signal.real - leak * g)
        size += g * (2 * strength + leak * g) + spread
    error = (ROUNDING + len(z) * 2e-16) * size
    bound, room = tail.bound(eigenvalues, pulls, nominal - error - (gain.real**2 + gain.imag**2), outage)
    return min(bound, 1.0), nominal - room - 2 * error
