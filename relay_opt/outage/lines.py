"""The outage along one complex coordinate ζ of the errors, in closed form.

ζ belongs to one hop, so along it the signal is linear and the margin is a quadratic in ζ. The outage region is then a
disc or the outside of one, and its probability is a Rice CDF: smooth in the weights, unlike a count of misses.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import lines


@dataclass(eq=False)
class Draws:
    """Lines (f, g) = gains + ζ·steps of channels, with the draws along the last axis. `weights` unbias them.

    The first axis is the hop, and one hop's steps are 0. `noise` is that of the link.
    """

    gains: ComplexArray
    steps: ComplexArray
    noise: RealArray
    weights: RealArray


class Lines:
    """For weights `z`, along each line: h = signal + signal_slope·ζ, and relay noise of

    noise + 2 Re(conj(noise_slope) ζ) + noise_curve·|ζ|². `sums` has the first four as rows.
    """

    def __init__(self, draws: Draws, z: NDArray[Any]) -> None:
        self.draws, self.z, self.count = draws, z, len(draws.weights)
        self.sums = lines.sums(draws.gains, draws.steps, draws.noise, np.array(z, complex))
        self.noise_curve = float(draws.noise @ abs(z * draws.steps[1]) ** 2)

    def misses(self, floors: RealArray) -> RealArray:
        """Each line's weighted Pr{margin ≤ floor}."""
        return self.draws.weights * lines.misses(self.sums, self.noise_curve, floors, False)[lines.MISS].real

    def boundary(self, floor: float) -> tuple[float, float, ComplexArray]:
        """Pr{margin ≤ floor}, its density, and the details that `gradient` takes."""
        details = lines.misses(self.sums, self.noise_curve, np.full(self.count, floor), True)
        outage, density = details[: lines.TOWARD].real @ self.draws.weights / self.count
        return float(outage), float(density), details

    def gradient(self, details: ComplexArray) -> ComplexArray:
        """The gradient in z of the floor that keeps the outage as it is: the margin's, averaged over the boundary."""
        draws, (f, g), (f_step, g_step) = self.draws, self.draws.gains, self.draws.steps
        signal, slope = self.sums[lines.SIGNAL].conj(), self.sums[lines.SIGNAL_SLOPE].conj()
        share = draws.weights * details[lines.DENSITY].real
        share /= share.sum()
        first, second = share * details[lines.TOWARD], share * details[lines.SQUARE].real
        along = first * signal + second * slope
        heard = (f * g) @ (share * signal + first.conj() * slope) + f_step * (g @ along) + g_step * (f @ along)
        gain = (g.real**2 + g.imag**2) @ share + 2 * (g_step.conj() * (g @ first.conj())).real
        return 2 * (heard.conj() - draws.noise * (gain + abs(g_step) ** 2 * second.sum()) * self.z)
