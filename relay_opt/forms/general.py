"""The complex form, written from the signal model with none of the reductions. It allows correlated errors.

With W = z zᴴ, the margin is Σ W_ij Y_ij for Y = (f fᴴ − Diag(noise)) ⊙ g gᴴ.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from relay_opt import deadline
from relay_opt.forms.base import Cones, Constraint, hermitian_basis, symmetric_basis
from relay_opt.scaling import Scaled
from relay_opt.values import ComplexArray, RealArray

_CHUNK = 256


class GeneralForm:
    """`constraint` over the L² real coordinates of a Hermitian W."""

    def __init__(self, network: Scaled, constraint: Constraint) -> None:
        self.network, self.constraint = network, constraint
        self._basis = hermitian_basis(network.relays)
        f_outer, g_outer = np.outer(network.f, network.f), np.outer(network.g, network.g)
        self._mean = self._linear((f_outer - np.diag(network.noise)) * g_outer)
        self._quadratic = np.zeros((0, 0, len(self._mean)))
        if constraint.quartic:
            shift, covariance = self._exact_moments(f_outer, g_outer)
        else:
            slope, self._quadratic = self._expansion()
            flat = self._quadratic.reshape(-1, len(self._mean))
            shift, covariance = np.trace(self._quadratic), slope.T @ slope + 2 * flat.T @ flat
        if constraint.centred:
            self._mean = self._mean + shift
        else:
            covariance = covariance + np.outer(shift, shift)
        self._spread = _factor(covariance)

    def _linear(self, matrices: NDArray[Any]) -> RealArray:
        """The coefficients of x ↦ Σ W_ij Y_ij, for each Hermitian Y along the last two axes."""
        flat = matrices.reshape(-1, self._basis.shape[0])
        return (flat @ self._basis).real.reshape(*matrices.shape[:-2], -1)

    def _exact_moments(self, f_outer: RealArray, g_outer: RealArray) -> tuple[RealArray, RealArray]:
        """How far the errors shift Y's mean, and Y's covariance. Y is a product of two independent factors."""
        f_cov, g_cov = (root @ root.conj().T for root in self.network.roots())
        f_mean, g_mean = f_outer + f_cov - np.diag(self.network.noise), g_outer + g_cov
        f_spread, g_spread = _outer_covariance(f_outer, f_cov), _outer_covariance(g_outer, g_cov)
        covariance = (
            f_spread * (g_spread + np.outer(g_mean, g_mean.conj())) + np.outer(f_mean, f_mean.conj()) * g_spread
        )
        shift = self._linear(f_cov * g_outer + f_mean * g_cov)
        return shift, (self._basis.T @ covariance @ self._basis.conj()).real

    def _expansion(self) -> tuple[RealArray, RealArray]:
        """v and R of the margin's terms vᵀξ + ξᵀRξ, ξ ~ N(0, I_4L), each with the coordinates on its last axis."""
        network = self.network
        f_root, g_root = (root.T / 2**0.5 for root in network.roots())
        zero = np.zeros_like(f_root)
        df, dg = np.vstack([f_root, 1j * f_root, zero, zero]), np.vstack([zero, zero, g_root, 1j * g_root])
        path, d_path, noise = network.f * network.g, df * network.g + dg * network.f, np.diag(network.noise)
        # Re Σ W_ij Y_ij sees only Y's Hermitian part, so 2 a bᴴ stands for a bᴴ + b aᴴ.
        slope = 2 * (d_path[:, :, None] * path - noise * (dg * network.g)[:, None, :])
        curve = self._linear(
            np.einsum("ai,bj->abij", d_path, d_path.conj())
            + 2 * (df[:, None] * dg)[..., None] * path
            - noise * (dg[:, None] * dg.conj())[..., None]
        )
        return self._linear(slope), (curve + curve.swapaxes(0, 1)) / 2

    def values(self, directions: NDArray[Any], slack: float) -> RealArray:
        return np.concatenate(
            [self._values(directions[at : at + _CHUNK], slack) for at in range(0, len(directions), _CHUNK)]
        )

    def _values(self, z: NDArray[Any], slack: float) -> RealArray:
        deadline.check()
        x = self._linear(z.conj()[:, :, None] * z[:, None, :])
        risk = self.constraint.spread_weight * np.linalg.norm(x @ self._spread.T, axis=1)
        if self.constraint.dip_weight:
            lowest = np.linalg.eigvalsh(np.tensordot(x, self._quadratic, (1, 2)))[:, 0]
            risk += self.constraint.dip_weight * np.maximum(-lowest, 0)
        return x @ self._mean - risk - slack * (abs(x) @ abs(self._mean) + risk)

    def cones(self) -> Cones:
        blocks = []
        if self.constraint.dip_weight:
            flat = self._quadratic.reshape(-1, len(self._mean))
            blocks.append(sparse.csr_array(symmetric_basis(len(self._quadratic)).T @ flat))
        return Cones(self._basis, self._mean, sparse.csr_array(self._spread), tuple(blocks))


def _outer_covariance(outer: RealArray, cov: ComplexArray) -> ComplexArray:
    """The covariance of the raveled u uᴴ, for u ~ CN(m, cov) and outer = m mᵀ, with no terms that cancel."""
    return np.kron(cov, (outer + cov).T) + np.kron(outer, cov.T)


def _factor(covariance: RealArray) -> RealArray:
    """A triangular A with AᵀA just above `covariance`, so that rounding never understates a spread."""
    size = np.sqrt(np.maximum(covariance.diagonal(), 0))
    divisor = np.where(size > 0, size, 1)
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    root = np.sqrt(np.maximum(eigenvalues, 0) + 1e-15 * eigenvalues[-1])[:, None] * vectors.T
    return np.linalg.qr(root).R * size
