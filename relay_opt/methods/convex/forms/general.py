"""The complex form, written from the signal model with none of the reductions. It allows correlation and interference.

With W = z zᴴ, the margin is Σ W_ij Y_ij for Y = A ⊙ B, where A = Σ ± f fᴴ − Diag(noise) and B = g gᴴ. The sum is over
the sources, with + for the wanted one. A and B are independent.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.methods.convex.forms.base import Cones, Constraint, hermitian_basis, triangle_index, unpack
from relay_opt.scaling import Link

_CHUNK = 256


class _Hop(NamedTuple):
    """A vector u = mean + root @ CN(0, I), which enters the margin as sign·u uᴴ."""

    sign: int
    mean: NDArray[Any]
    root: ComplexArray


class _Factor(NamedTuple):
    """A or B: its value at zero error, and how far the errors shift its mean.

    `first` and `second` are the covariances of its raveled terms of first and of second order in the errors.
    """

    nominal: NDArray[Any]
    shift: ComplexArray
    first: ComplexArray
    second: ComplexArray


class GeneralForm:
    """`constraint` over the L² real coordinates of a Hermitian W."""

    def __init__(self, link: Link, constraint: Constraint) -> None:
        deadline.check()
        self.link, self.constraint = link, constraint
        self._basis = hermitian_basis(len(link.f))
        f_root, g_root = link.roots()
        sources, forward = [_Hop(1, link.f, f_root)], _Hop(1, link.g, g_root)
        if link.others is not None and link.others_var is not None:
            roots = (np.diag(np.sqrt(variance)).astype(complex) for variance in link.others_var)
            sources += [_Hop(-1, mean, root) for mean, root in zip(link.others, roots, strict=True)]
        a, b = _nominal(sources) - np.diag(link.noise), _nominal([forward])
        self._mean, self._spread = self._linear(a * b), np.zeros((0, a.size))
        if constraint.spread_weight:
            shift, covariance = self._moments(_factor(a, sources), _factor(b, [forward]))
            if constraint.centred:
                self._mean = self._mean + shift
            else:
                covariance = covariance + np.outer(shift, shift)
            self._spread = constraint.spread_weight * _root(covariance)
        self._blocks = (constraint.dip_weight * self._quadratic(sources, forward),) if constraint.dip_weight else ()

    def _linear(self, matrices: NDArray[Any]) -> RealArray:
        """The coefficients of x ↦ Σ W_ij Y_ij, for each Hermitian Y along the last two axes."""
        flat = matrices.reshape(-1, self._basis.shape[0])
        return (flat @ self._basis).real.reshape(*matrices.shape[:-2], -1)

    def _moments(self, a: _Factor, b: _Factor) -> tuple[RealArray, RealArray]:
        """How far the errors shift Y's mean, and Y's covariance, with Y cut after its second order unless `quartic`."""
        a_spread, b_spread = a.first + a.second, b.first + b.second
        if self.constraint.quartic:
            a_mean, b_mean, both = a.nominal + a.shift, b.nominal + b.shift, a_spread * b_spread
        else:
            a_mean, b_mean, both = a.nominal, b.nominal, a.first * b.first
        covariance = a_spread * np.outer(b_mean, b_mean.conj()) + np.outer(a_mean, a_mean.conj()) * b_spread + both
        shift = self._linear(a.shift * b.nominal + a_mean * b.shift)
        return shift, (self._basis.T @ covariance @ self._basis.conj()).real

    def _quadratic(self, sources: list[_Hop], forward: _Hop) -> sparse.csr_array:
        """The map to the triangle of R, for the margin's terms ξᵀRξ. ξ ~ N(0, I) has 2L entries a source, then g's."""
        half = 2 * len(forward.mean)
        order, (a, b) = half * (len(sources) + 1), np.triu_indices(2 * half)
        zero, dg = np.zeros((half, half // 2)), _steps(forward.root)
        dg, total = np.vstack([zero, dg]), sparse.csr_array((order * (order + 1) // 2, len(self._mean)))
        for at, source in enumerate(sources):
            df = np.vstack([_steps(source.root), zero])
            path, d_path = source.mean * forward.mean, df * forward.mean + dg * source.mean
            # Re Σ W_ij Y_ij sees only Y's Hermitian part, so p qᴴ stands for (p qᴴ + q pᴴ)/2.
            terms = d_path[a, :, None] * d_path[b, None, :].conj() + (df[a] * dg[b])[..., None] * path.conj()
            if source.sign > 0:
                terms -= np.diag(self.link.noise) * (dg[a] * dg[b].conj())[..., None]
            places = np.r_[at * half : (at + 1) * half, order - half : order]
            scatter = (source.sign * np.where(a == b, 1, 2**0.5), (triangle_index(places[a], places[b]), range(len(a))))
            total += sparse.csr_array(scatter, shape=(total.shape[0], len(a))) @ sparse.csr_array(self._linear(terms))
        return total

    def values(self, directions: NDArray[Any], slack: float, needed: float = -math.inf) -> RealArray:
        chunks = range(0, len(directions), _CHUNK)
        return np.concatenate([self._values(directions[at : at + _CHUNK], slack, needed) for at in chunks])

    def _values(self, z: NDArray[Any], slack: float, needed: float) -> RealArray:
        deadline.check()
        x = self._linear(z.conj()[:, :, None] * z[:, None, :])
        mean, risk = x @ self._mean, np.linalg.norm(x @ self._spread.T, axis=1)
        hopeful = mean - risk >= needed
        for block in self._blocks if hopeful.any() else ():
            risk[hopeful] += np.maximum(-np.linalg.eigvalsh(unpack(block @ x[hopeful].T))[:, 0], 0)
        return mean - risk - slack * (abs(x) @ abs(self._mean) + risk)

    def cones(self) -> Cones:
        return Cones(self._basis, self._mean, sparse.csr_array(self._spread), self._blocks)


def _nominal(hops: list[_Hop]) -> NDArray[Any]:
    return np.sum([hop.sign * np.outer(hop.mean, hop.mean.conj()) for hop in hops], axis=0)


def _factor(nominal: NDArray[Any], hops: list[_Hop]) -> _Factor:
    """The moments of `nominal` plus the errors' share of Σ sign·u uᴴ, with no terms that cancel."""
    shift, first, second = np.zeros(nominal.shape, complex), *np.zeros((2, nominal.size, nominal.size), complex)
    for hop in hops:
        outer, cov = np.outer(hop.mean, hop.mean.conj()), hop.root @ hop.root.conj().T
        shift += hop.sign * cov
        first += np.kron(cov, outer.T) + np.kron(outer, cov.T)
        second += np.kron(cov, cov.T)
    return _Factor(nominal, shift, first, second)


def _steps(root: ComplexArray) -> ComplexArray:
    """What a unit step in each real coordinate of the whitened error adds to the vector: one row a coordinate."""
    return np.vstack([root.T, 1j * root.T]) / 2**0.5


def _root(covariance: RealArray) -> RealArray:
    """A triangular A with AᵀA just above `covariance`, so that rounding never understates a spread."""
    size = np.sqrt(np.maximum(covariance.diagonal(), 0))
    divisor = np.where(size > 0, size, 1)
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    root = np.sqrt(np.maximum(eigenvalues, 0) + 1e-15 * eigenvalues[-1])[:, None] * vectors.T
    return np.linalg.qr(root).R * size
