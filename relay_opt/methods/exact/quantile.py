"""The margin's outage quantile: the greatest receiver noise that weights z can bear.

It plays the part of φ for `exact`. It is homogeneous of degree two in z, and z meets the outage if it is at least 1.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray
from relay_opt.methods.exact.trial_run import fixed_normals
from relay_opt.outage.channels import Channels
from relay_opt.outage.lines import Lines
from relay_opt.outage.proposal import Proposal


@dataclass(frozen=True, eq=False)
class Level:
    """A quantile, its derivative in ln(outage), and its gradient in z. If none was found, `value` is −∞."""

    value: float
    sensitivity: float
    gradient: ComplexArray


class Quantile:
    """The quantile on `count` fixed quasi-random draws, placed for weights near `z` and a value near `guess`."""

    def __init__(self, channels: Channels, z: NDArray[Any], guess: float, count: int) -> None:
        self.proposal = Proposal(channels, z, max(guess, 0.0))
        self.lines = self.proposal.lines(np.hstack(list(fixed_normals(self.proposal.rows, count, count))))
        self._offset = guess - _spread(self.lines)[0]

    def _along(self, z: NDArray[Any]) -> Lines:
        return self.lines if z is self.lines.z else Lines(self.lines.draws, z)

    def outage(self, z: NDArray[Any]) -> float:
        """The outage of `z` at the true receiver noise."""
        return float(self._along(z).misses(np.ones(self.lines.count)).mean())

    def __call__(self, z: NDArray[Any], wanted: float) -> Level:
        """Newton's method on ln(outage), kept within a bracket, from where the last call ended."""
        deadline.check()
        lines = self._along(z)
        centre, stride = _spread(lines)
        low, value, high = -math.inf, centre + self._offset, math.inf
        for _ in range(60):
            total, slope, details = lines.boundary(value)
            step = math.log(wanted / total) * total / slope if total > 0 and slope > 0 else math.nan
            if abs(total - wanted) < 2e-3 * wanted and slope > 0:  # one more step leaves an error near 1e-6
                self._offset = value + step - centre
                return Level(value + step, total / slope, lines.gradient(details))
            low, high = (value, high) if total < wanted else (low, value)
            if low < value + step < high and abs(step) <= stride:
                value += step
            elif math.isfinite(high - low):
                value = (low + high) / 2
            else:
                value += math.copysign(stride, wanted - total)
                stride *= 2
        return Level(-math.inf, 0.0, np.zeros(len(z), complex))


def _spread(lines: Lines) -> tuple[float, float]:
    """The margin's mean at the lines' origins, and about how far it varies along them."""
    signal, signal_slope, noise, noise_slope = lines.sums
    slope, curve = signal * signal_slope.conj() - noise_slope, abs(signal_slope) ** 2 - lines.noise_curve
    centre = (np.vdot(signal, signal).real - noise.real.sum()) / lines.count
    return centre, math.sqrt(np.vdot(slope, slope).real / lines.count) + abs(curve).sum() / lines.count


def first_guess(channels: Channels, z: NDArray[Any], outage: float) -> float:
    """A rough quantile, from a Gaussian model of the signal's amplitude."""
    link = channels.link
    f_pull, g_pull = (z * link.g, z * link.f)
    if link.correlated:
        f_root, g_root = link.roots()
        variance = np.linalg.norm(f_pull @ f_root) ** 2 + np.linalg.norm(g_pull @ g_root) ** 2
    else:
        variance = abs(f_pull) ** 2 @ link.f_var + abs(g_pull) ** 2 @ link.g_var
    variance += abs(z) ** 2 @ (link.f_var * link.g_var)
    amplitude = max(abs(f_pull @ link.f) + ndtri(outage) * math.sqrt(variance / 2), math.sqrt(outage * variance))
    return float(amplitude**2 - link.noise @ abs(z) ** 2)
