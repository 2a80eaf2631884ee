"""Importance sampling whose weighted samples are bounded, so that a finite-sample confidence bound applies.

An outage has |h|² ≤ T, for the signal h = Σ z f g and the noise T = Σ noise |z|² |g|² + floor. For any phase ψ and any
s > 0, it then also has

    q = (T/s + s)/2 − Re(e^{−jψ} h) ≥ 0.

q is quadratic in the errors, so tilting their distribution by e^{θq} leaves it Gaussian. The tilt covers every way to
fail at once, and in an outage the likelihood ratio E[e^{θq}]·e^{−θq} is at most E[e^{θq}], Chernoff's bound.
`interference` extends q to a link with other sources.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import chernoff, lines
from relay_opt.outage.channels import Channels
from relay_opt.outage.interference import Coupling, Interference
from relay_opt.outage.lines import Draws, Lines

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
    coupling: Coupling | None


class Proposal:
    """Draws of all but one complex coordinate of the errors, placed where weights `z` fail.

    Every weighted outage of `z`, with a receiver noise of `floor`, lies in an interval of length `width`. That is
    0 if the coordinate is the only one that matters, since each is then the outage itself. A draw takes `rows` complex
    normals.
    """

    def __init__(self, channels: Channels, z: NDArray[Any], floor: float = 1.0) -> None:
        self.channels, self.z, self.floor = channels, z, floor
        link, zeros = channels.link, np.zeros_like(channels.mean)
        self._others = None if link.others is None else Interference(link, z)
        self._leak = link.noise * abs(z) ** 2
        self.rows = 2 * len(z) + (0 if self._others is None else 2 * self._others.count)
        identity = np.zeros_like(channels.root) + np.eye(channels.root.shape[1])
        coupling = None if self._others is None else self._others.untilted()
        untilted = _Tilt(0.0, 0.0, 1.0, 1, zeros, identity, zeros, coupling)
        self._tilt = self._tilt_from(self._tilt_from(untilted))
        for _ in range(0 if self._others is None else 4):  # interference can move s and κ far
            before, self._tilt = self._tilt, self._tilt_from(self._tilt)
            if not self._tilt.log_bound < before.log_bound - 0.05:
                self._tilt = min(before, self._tilt, key=lambda tilt: tilt.log_bound)
                break
        closed_form = self._is_closed_form()
        if closed_form or not self._tilt.log_bound < _NOT_RARE:
            self._tilt = replace(untilted, gradient=self._tilt.gradient)
        self.ceiling = math.exp(self._tilt.log_bound)
        self.width = 0.0 if closed_form else self.ceiling
        self._prepare(self._steepest_line())

    def _is_closed_form(self) -> bool:
        link, used = self.channels.link, self.z != 0
        if link.others_var is not None:
            return not (link.g_var[used].any() or link.others_var[:, used].any())
        return not link.g_var[used].any() or (
            not link.f_var[used].any() and (used.sum() == 1 or not link.noise[used].any())
        )

    def _tilt_from(self, before: _Tilt) -> _Tilt:
        """The tilt whose s and ψ make q's bound tight under the tilt `before`."""
        channels, z, leak, others, coupling = self.channels, self.z, self._leak, self._others, before.coupling
        mean, root = channels.mean, channels.root
        f, g = channels.hops(mean + root @ before.centre)
        scatter = (abs(channels.hops(root @ before.spread)[1]) ** 2).sum(axis=1)
        signal = complex(z @ (f * g)[:, 0])
        noise = leak @ (abs(g[:, 0]) ** 2 + scatter) + self.floor + (0 if coupling is None else coupling.heard)
        s = math.sqrt(max(noise, 1e-12 * abs(signal) ** 2, 1e-200))
        turn = signal.conjugate() / abs(signal) if signal else 1
        form = channels.form(-turn * z, leak / (2 * s))
        pull = _adjoint(root) @ form
        curve, slope = pull @ root, pull @ mean
        if others is not None and coupling is not None:
            kappa = others.kappa(coupling, before.centre, before.spread)
            curve[:, 1, 1] += others.curve(kappa)
        eigenvalues, vectors = np.linalg.eigh(curve)
        inverse = _adjoint(vectors)
        beta, shift = inverse @ slope, 0.0 * mean
        constant = np.vdot(mean, form @ mean).real + (self.floor / s + s) / 2
        if others is None:
            pulls: NDArray[Any] = abs(beta.ravel()) ** 2
            theta, log_bound = chernoff.tilt(constant, eigenvalues.ravel(), pulls)
        else:
            theta, log_bound, shift, coupling = others.tilt(constant, eigenvalues, beta, vectors, s, kappa)
        room = (1 - theta * eigenvalues)[..., None]
        centre, spread = vectors @ (theta * beta / room) + shift, vectors @ (inverse / np.sqrt(room))
        return _Tilt(theta, log_bound, s, turn, centre, spread, centre if log_bound < _NOT_RARE else slope, coupling)

    def _steepest_line(self) -> ComplexArray:
        """A unit vector in ξ: the gradient of q within whichever hop moves q more. Interference rules out g's."""
        half = self.channels.mean.shape[1] // 2
        flat = self.z.reshape(-1, half, 1)
        for gradient in (self._tilt.gradient, _adjoint(self.channels.root) @ np.hstack([flat.conj(), flat])):
            line = gradient / max(abs(gradient).max(), 1e-300)
            if self._others is not None:
                line[:, half:] = 0
            first, second = np.linalg.norm(line[:, :half]), np.linalg.norm(line[:, half:])
            if first or second:
                line[:, slice(half, None) if first >= second else slice(half)] = 0
                return line / max(first, second)
        return line

    def _prepare(self, line: ComplexArray) -> None:
        """Work out x = mix @ white + centre − step·along, where `along` is ξ's coordinate on the line."""
        channels, tilt = self.channels, self._tilt
        spread, step = tilt.spread / 2**0.5, channels.root @ line
        self._line, self._along = line, (_adjoint(line) @ spread).ravel()
        self._mix, self._step, self._steps = channels.root @ spread, step, np.array(channels.hops(step))[..., 0]
        self._centre = channels.mean + channels.root @ tilt.centre - step * np.vdot(line, tilt.centre)

    def lines(self, normals: RealArray) -> Lines:
        """The margin of `z` along lines that are drawn from standard `normals` of shape (rows, 2·count)."""
        return self._draw(normals)[0]

    def outages(self, normals: RealArray) -> RealArray:
        """Unbiased samples of the outage of `z`, from such normals."""
        drawn, floors = self._draw(normals)
        return np.minimum(drawn.misses(floors), self.ceiling)

    def _draw(self, normals: RealArray) -> tuple[Lines, RealArray]:
        """The lines, and what the margin must pass on each."""
        channels, tilt, coupling = self.channels, self._tilt, self._tilt.coupling
        white, rest = np.split(normals.view(complex), [self._along.size])
        along = self._along @ white
        if channels.link.correlated:
            gains = np.array(channels.hops(self._mix @ white + self._centre - self._step * along))
        else:
            gains = lines.place(white, self._mix, self._centre.ravel(), self._step.ravel(), along)
        floors = bounds = np.full(len(along), self.floor)
        if self._others is not None and coupling is not None:
            own, y = np.split(rest / 2**0.5, 2)
            on_line = self._line.ravel().conj() @ coupling.xi_from_y.reshape(len(white), -1)
            f_shift, g_shift = channels.hops(channels.root @ coupling.xi_from_y - self._step * on_line)
            gains[0] += f_shift @ y
            gains[1] += g_shift @ y.conj()
            zeta = coupling.centre[:, None] + coupling.deviation[:, None] * own + coupling.zeta_from_y @ y
            heard, bound = self._others.at(gains[1], zeta, coupling.kappa, tilt.s)
            floors, bounds = floors + heard, bounds + bound
        drawn = Lines(Draws(gains, self._steps, channels.link.noise, np.ones(len(along))), self.z)
        if tilt.theta:
            about = tilt.theta, tilt.s, complex(tilt.turn), tilt.log_bound
            drawn.draws.weights = lines.likelihood_ratios(drawn.sums, drawn.noise_curve, bounds, *about)
        return drawn, floors


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(1, 2)
