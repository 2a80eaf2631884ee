"""What the other sources add to the conditional estimator. With them, the errors are independent.

Given g, interferer j is heard as h_j = m_j(g) + √V_j(g) ζ_j, with m_j = Σ z others_j g, V_j = Σ |z|² others_var_j |g|²
and one ζ_j ~ CN(0, 1). That is quartic, but e_j = m_j(g) + √V_j(ḡ) ζ_j is linear in the errors, and for any κ > 0

    2 ‖h − e‖  ≤  κ Σ p |Δg|² + ‖ζ‖²/κ,        p = |z|² max_j others_var_j.

So `proposal`'s q stays quadratic, and at least 0 in an outage, if T gains ‖e‖² and q gains half of that right side.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import chernoff
from relay_opt.model.sinr import square
from relay_opt.scaling import Link


@dataclass(frozen=True, eq=False)
class Coupling:
    """The interferers' part of a tilt with this `kappa`. It draws one ζ and one y ~ CN(0, 1) an interferer.

    ξ gains `xi_from_y` @ y, and ζ is `centre` + `deviation`·CN(0, 1) + `zeta_from_y` @ y. `heard` is E‖e‖².
    """

    kappa: float
    xi_from_y: ComplexArray
    zeta_from_y: ComplexArray
    centre: ComplexArray
    deviation: RealArray
    heard: float


class Interference:
    """The interferers of `link` under weights `z`. To suit x = (f, conj g), e, h and ζ stand for their conjugates."""

    def __init__(self, link: Link, z: NDArray[Any]) -> None:
        assert link.others is not None
        assert link.others_var is not None
        self.link, self.count = link, len(link.others)
        self._through, self._variances = (z * link.others).conj(), abs(z) ** 2 * link.others_var
        self._mean, self._deviation = self._through @ link.g, np.sqrt(self._variances @ link.g**2)
        self._peaks = self._variances.max(axis=0)
        self._stray = self._peaks * link.g_var
        self._random = self._variances.any(axis=1) * float(self._stray.any())

    def untilted(self) -> Coupling:
        count, columns = self._through.shape
        heard = (
            (abs(self._mean) ** 2).sum()
            + (self._deviation**2).sum()
            + (abs(self._through) ** 2 @ self.link.g_var).sum()
        )
        none = np.zeros((columns, 2, count), complex), np.zeros((count, count), complex), np.zeros(count, complex)
        return Coupling(1.0, *none, np.ones(count), float(heard))

    def kappa(self, before: Coupling, centre: ComplexArray, spread: ComplexArray) -> float:
        """The κ that makes the bound tight under the tilt `before`."""
        xi = sum((abs(part[:, 1]) ** 2).sum(axis=1) for part in (centre, spread, before.xi_from_y))
        zeta = abs(before.centre) ** 2 + before.deviation**2 + (abs(before.zeta_from_y) ** 2).sum(axis=1)
        return math.sqrt(self._random @ zeta) / math.sqrt(self._stray @ xi) if self._stray.any() else 1.0

    def curve(self, kappa: float) -> RealArray:
        """What κ adds to q for each |ξ|² of the second hop."""
        return kappa / 2 * self._stray

    def tilt(
        self, constant: float, eigenvalues: RealArray, beta: ComplexArray, vectors: ComplexArray, s: float, kappa: float
    ) -> tuple[float, float, ComplexArray, Coupling]:
        """θ, ln E[e^{θq}], the shift that ‖e‖²/2s gives the centre of ξ, and the coupling.

        The rest of q is given as `chernoff` takes it, in the coordinates ξ = vectors @ η.
        """
        count, size = self.count, eigenvalues.size
        on_eta = (self._through * np.sqrt(self.link.g_var))[..., None] * vectors[:, 1]
        rows = np.hstack([on_eta.reshape(count, size), np.diag(self._deviation)]) / math.sqrt(2 * s)
        curves, slopes = np.append(eigenvalues, self._random / (2 * kappa)), np.r_[beta.ravel(), np.zeros(count)]
        mean = self._mean / math.sqrt(2 * s)
        theta, log_bound = chernoff.tilt_with_norm(constant, curves, slopes, mean, rows)
        room = 1 - theta * curves
        back = rows.conj().T / room[:, None]
        variances, axes = np.linalg.eigh(rows @ back)
        boost = 1 / np.maximum(1 - theta * variances, 1e-12)
        e = boost * (axes.conj().T @ (mean + rows @ (theta * slopes / room)))
        shift, from_y = theta * back @ (axes @ e), back @ (axes * np.sqrt(theta * boost))
        heard = 2 * s * float((abs(e) ** 2 + variances * boost).sum())
        xi_from_y = vectors @ from_y[:size].reshape(-1, 2, count)
        coupling = Coupling(kappa, xi_from_y, from_y[size:], shift[size:], room[size:] ** -0.5, heard)
        return theta, log_bound, vectors @ shift[:size].reshape(-1, 2, 1), coupling

    def at(self, g: ComplexArray, zeta: ComplexArray, kappa: float, s: float) -> tuple[RealArray, RealArray]:
        """For each draw, ‖h‖² and the interferers' part of 2s·q."""
        mean = self._through @ g.conj()
        true = mean + np.sqrt(self._variances @ square(g)) * zeta
        linear = mean + self._deviation[:, None] * zeta
        stray = kappa * self._peaks @ square(g - self.link.g[:, None])
        return square(true).sum(axis=0), square(linear).sum(axis=0) + s * (stray + self._random @ square(zeta) / kappa)
