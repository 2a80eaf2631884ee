"""The outage along one complex coordinate ζ of the errors, in closed form.

ζ belongs to one hop, so along it the signal is linear and the margin is a quadratic in ζ. The outage region is then a
disc or the outside of one, and its probability is a Rice CDF: smooth in the weights, unlike a count of misses.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0e, i1e

from relay_opt.kernels import rice
from relay_opt.values import ComplexArray, RealArray


class Draws:
    """Lines (f + ζ·f_step, g + ζ·g_step) of channels, a column each. One step is 0. `weights` unbias them."""

    def __init__(
        self, f: ComplexArray, g: ComplexArray, f_step: ComplexArray, g_step: ComplexArray, noise: RealArray
    ) -> None:
        self.g, self.g_step, self.noise = g, g_step[:, 0], noise
        self.path = f * g
        self.path_slope = f * g_step if g_step.any() else g * f_step
        self.gain = g.real**2 + g.imag**2
        self.weights = np.ones(f.shape[1])


class Lines:
    """For weights `z`, along each line: h = signal + signal_slope·ζ, and relay noise of

    noise + 2 Re(conj(noise_slope) ζ) + noise_curve·|ζ|².
    """

    def __init__(self, draws: Draws, z: NDArray[Any]) -> None:
        self.draws, self.z = draws, z
        leak = draws.noise * abs(z) ** 2
        self.signal, self.signal_slope = z @ draws.path, z @ draws.path_slope
        self.noise, self.noise_slope = leak @ draws.gain, (leak * draws.g_step.conj()) @ draws.g
        self.noise_curve = float(leak @ abs(draws.g_step) ** 2)

        # margin = curve·|ζ|² + 2 Re(conj(slope) ζ) + at_zero
        steep, overlap = _square(self.signal_slope), self.signal * self.signal_slope.conj()
        self.curve, self.slope = steep - self.noise_curve, overlap - self.noise_slope
        self.at_zero = _square(self.signal) - self.noise
        self._slope_size = abs(self.slope)
        # |slope|² − curve·at_zero, without the two large terms that cancel in it
        self._discriminant = steep * self.noise + self.noise_curve * self.at_zero
        self._discriminant += (self.noise_slope.conj() * (self.noise_slope - 2 * overlap)).real

    def misses(self, floor: float) -> RealArray:
        """Pr{margin ≤ floor} on each line, in the first row of what `rice.quadratic_cdf` returns."""
        constant, discriminant = self.at_zero - floor, self._discriminant + self.curve * floor
        return rice.quadratic_cdf(self.curve, self._slope_size, constant, discriminant)

    def density(self, misses: RealArray) -> RealArray:
        """Each line's weighted density of the margin, at the floor that gave `misses`."""
        _, a, b, gap, flatness = misses
        return self.draws.weights * np.exp(-gap * gap) * i0e(2 * a * b) * flatness

    def gradient(self, misses: RealArray, density: RealArray) -> ComplexArray:
        """The gradient in z of the floor that keeps the outage as it is: the margin's, averaged over the boundary.

        On each circle ζ follows a von Mises distribution, whose first two moments take a ratio of Bessel functions.
        """
        draws, (_, a, b, gap, _) = self.draws, misses
        x = 2 * a * b
        loose = np.where(x > 1e6, 0.5 / np.maximum(x, 1), 1 - i1e(x) / i0e(x))
        toward = -np.copysign(1, self.curve) * self.slope / np.maximum(self._slope_size, 1e-300)
        share = density / density.sum()
        first, second = share * toward * (gap + b * loose), share * (gap * gap + x * loose)
        signal = draws.path @ (share * self.signal + first * self.signal_slope).conj()
        signal += draws.path_slope @ (first * self.signal.conj() + second * self.signal_slope.conj())
        gain = draws.gain @ share + 2 * (draws.g_step.conj() * (draws.g @ first.conj())).real
        gain += abs(draws.g_step) ** 2 * second.sum()
        return 2 * (signal.conj() - draws.noise * gain * self.z)


def _square(values: ComplexArray) -> RealArray:
    return values.real**2 + values.imag**2
