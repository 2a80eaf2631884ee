"""Importance sampling whose weighted samples are bounded, so that a finite-sample confidence bound applies.

An outage has |h|² ≤ T, for the signal h = Σ z f g and the noise T = Σ noise |z|² |g|² + floor. For any phase ψ and any
s > 0, it then also has

    q = (T/s + s)/2 − Re(e^{−jψ} h) ≥ 0.

q is quadratic in the errors, so tilting their distribution by e^{θq} leaves it Gaussian. The tilt covers every way to
fail at once, and in an outage the likelihood ratio E[e^{θq}]·e^{−θq} is at most E[e^{θq}], Chernoff's bound.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.kernels import chernoff
from relay_opt.outage.channels import Channels
from relay_opt.outage.lines import Draws, Lines
from relay_opt.values import ComplexArray, RealArray

_NOT_RARE = 0.4  # past this log of the bound, a tilt would only widen the interval


@dataclass(frozen=True, eq=False)
class _Tilt:
    """ξ ~ centre + spread @ CN(0, I), tilted for this θ, s and e^{−jψ}. q rises fastest along `gradient`."""

    theta: float
    log_bound: float
    s: float
    turn: complex
    centre: ComplexArray
    spread: ComplexArray
    gradient: ComplexArray


class Proposal:
    """Draws of all but one complex coordinate of the errors, placed where weights `z` fail.

    Every weighted outage of `z`, with a receiver noise of `floor`, lies in an interval of length `width`. That is
    0 if the coordinate is the only one that matters, since each is then the outage itself.
    """

    def __init__(self, channels: Channels, z: NDArray[Any], floor: float = 1.0) -> None:
        self.channels, self.z, self.floor = channels, z, floor
        network, used = channels.network, z != 0
        closed_form = not network.g_var[used].any() or (
            not network.f_var[used].any() and (used.sum() == 1 or not network.noise[used].any())
        )
        identity = np.eye(channels.root.shape[1], dtype=complex)
        untilted = np.zeros_like(channels.mean), np.broadcast_to(identity, channels.root.shape)
        first = self._tilt_from(*untilted)
        self._tilt = self._tilt_from(first.centre, first.spread)
        if closed_form or not self._tilt.log_bound < _NOT_RARE:
            self._tilt = _Tilt(0.0, 0.0, first.s, first.turn, *untilted, self._tilt.gradient)
        self._ceiling = math.exp(self._tilt.log_bound)
        self.width = 0.0 if closed_form else self._ceiling
        self._line = self._steepest_line()

    def _tilt_from(self, centre: ComplexArray, spread: ComplexArray) -> _Tilt:
        """The tilt whose s and ψ make q's bound tight where ξ ~ centre + spread @ CN(0, I)."""
        channels, z = self.channels, self.z
        mean, root = channels.mean, channels.root
        f, g = channels.hops(mean + root @ centre)
        scatter = (abs(channels.hops(root @ spread)[1]) ** 2).sum(axis=1)
        leak = channels.network.noise * abs(z) ** 2
        signal = complex(z @ (f * g)[:, 0])
        s = math.sqrt(max(leak @ (abs(g[:, 0]) ** 2 + scatter) + self.floor, 1e-12 * abs(signal) ** 2, 1e-200))
        turn = signal.conjugate() / abs(signal) if signal else 1
        form = channels.form(-turn * z, leak / (2 * s))
        pull = _adjoint(root) @ form
        curve, slope = pull @ root, pull @ mean
        eigenvalues, vectors = np.linalg.eigh(curve)
        beta = _adjoint(vectors) @ slope
        constant = np.vdot(mean, form @ mean).real + (self.floor / s + s) / 2
        pulls: NDArray[Any] = abs(beta.ravel()) ** 2
        theta, log_bound = chernoff.tilt(constant, eigenvalues.ravel(), pulls)
        room = (1 - theta * eigenvalues)[..., None]
        centre = vectors @ (theta * beta / room)
        spread = vectors @ (_adjoint(vectors) / np.sqrt(room))
        return _Tilt(theta, log_bound, s, turn, centre, spread, centre if log_bound < _NOT_RARE else slope)

    def _steepest_line(self) -> ComplexArray:
        """A unit vector in ξ: the gradient of q within whichever hop moves q more."""
        half = self.channels.mean.shape[1] // 2
        flat = self.z.reshape(-1, half, 1)
        for gradient in (self._tilt.gradient, _adjoint(self.channels.root) @ np.hstack([flat.conj(), flat])):
            line = gradient / max(abs(gradient).max(), 1e-300)
            first, second = np.linalg.norm(line[:, :half]), np.linalg.norm(line[:, half:])
            if first or second:
                line[:, slice(half, None) if first >= second else slice(half)] = 0
                return line / max(first, second)
        return line

    def sample(self, normals: RealArray) -> Lines:
        """The margin of `z` along lines that are drawn from standard `normals` of shape (2L, 2·count)."""
        channels, tilt, line = self.channels, self._tilt, self._line
        white = normals.view(complex).reshape(*line.shape[:2], -1)
        spread, step = tilt.spread / 2**0.5, channels.root @ line
        along = (_adjoint(line) @ spread).ravel() @ white.reshape(line.size, -1) + np.vdot(line, tilt.centre)
        x = (channels.root @ spread) @ white
        x += channels.mean + channels.root @ tilt.centre
        x -= step * along
        draws = Draws(*channels.hops(x), *channels.hops(step), channels.network.noise)
        lines = Lines(draws, self.z)
        draws.weights = self._likelihood_ratios(lines)
        return lines

    def _likelihood_ratios(self, lines: Lines) -> RealArray:
        """E[e^{θq}] over E[e^{θq} | line]: the ratio for the draws once their coordinate along the line is gone."""
        theta, s, turn = self._tilt.theta, self._tilt.s, self._tilt.turn
        room = 1 - theta * lines.noise_curve / (2 * s)
        constant = ((lines.noise + self.floor) / s + s) / 2 - (turn * lines.signal).real
        pull = abs(theta / 2 * (lines.noise_slope / s - (turn * lines.signal_slope).conj())) ** 2
        return np.exp(np.minimum(self._tilt.log_bound - theta * constant - pull / room + math.log(room), 300))

    def outages(self, lines: Lines) -> RealArray:
        """Unbiased samples of the outage of `z`, one a draw."""
        return np.minimum(lines.draws.weights * lines.misses(self.floor)[0], self._ceiling)


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(1, 2)
