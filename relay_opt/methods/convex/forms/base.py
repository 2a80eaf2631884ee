"""The one shape that every convex method's constraint takes."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from relay_opt.inputs.values import RealArray
from relay_opt.scaling import Link


class Constraint(NamedTuple):
    """φ(W) = mean − spread_weight·spread − dip_weight·dip ≥ 1, which is concave and homogeneous in W.

    Unless `quartic`, the margin is cut after its terms of second order in the errors, ξᵀRξ. If `centred`, mean and
    spread are the margin's mean and standard deviation. Otherwise they are its value at zero error, and its root mean
    square distance from that. dip is max(0, −λ_min(R)).
    """

    spread_weight: float = 0.0
    dip_weight: float = 0.0
    quartic: bool = False
    centred: bool = False


@dataclass(frozen=True)
class Cones:
    """φ in coordinates x, where W.ravel() = basis @ x and the basis is orthonormal.

    φ = mean·x − ‖spread @ x‖ − max(0, −λ_min(R)), with the constraint's weights already in `spread` and R. Each of
    `blocks` maps x to the triangle of a diagonal block of R.
    """

    basis: sparse.csc_array
    mean: RealArray
    spread: sparse.csr_array
    blocks: tuple[sparse.csr_array, ...]

    def dip(self, x: RealArray) -> float:
        """max(0, −λ_min(R)) at x."""
        return max([0.0, *(-np.linalg.eigvalsh(unpack(block @ x))[0] for block in self.blocks)])

    def value(self, x: RealArray) -> float:
        """φ at x."""
        return float(self.mean @ x - np.linalg.norm(self.spread @ x) - self.dip(x))


class Form(Protocol):
    """A constraint on one link."""

    link: Link
    constraint: Constraint

    def values(self, directions: NDArray[Any], slack: float, needed: float = -math.inf) -> RealArray:
        """φ(z zᴴ) for each row z, less `slack` times the size of the terms that cancel in it.

        A value below `needed` may be overstated, but stays below it.
        """

    def cones(self) -> Cones:
        """The constraint for a conic solver."""


def triangle_index(row: Any, column: Any) -> Any:
    """Where entry (row, column), row ≤ column, stands in a triangle: the upper half by columns, as Clarabel has it."""
    return column * (column + 1) // 2 + row


def triangle_order(length: int) -> int:
    """The order of the matrix whose triangle has `length` entries."""
    return math.isqrt(2 * length)


@functools.lru_cache(maxsize=16)
def symmetric_basis(size: int) -> sparse.csc_array:
    """The map from a triangle, whose off-diagonal entries are scaled by √2, to the raveled symmetric matrix."""
    i, j = np.divmod(np.arange(size * size), size)
    places = triangle_index(np.minimum(i, j), np.maximum(i, j))
    return sparse.csc_array((np.where(i == j, 1, 0.5**0.5), (i * size + j, places)))


@functools.lru_cache(maxsize=16)
def hermitian_basis(size: int) -> sparse.csc_array:
    """The map from L² real coordinates to a raveled Hermitian matrix: its real triangle, then its imaginary one."""
    i, j = np.triu_indices(size, 1)
    places = np.tile(np.arange(len(i)), 2)
    entries = np.repeat([1j * 0.5**0.5, -1j * 0.5**0.5], len(i))
    imaginary = sparse.csc_array((entries, (np.r_[i * size + j, j * size + i], places)), shape=(size * size, len(i)))
    return sparse.hstack([symmetric_basis(size), imaginary], format="csc")


def unpack(triangles: RealArray) -> RealArray:
    """The symmetric matrix of each triangle along the first axis. Any second axis comes first in the result."""
    order = triangle_order(len(triangles))
    return (symmetric_basis(order) @ triangles).T.reshape(*triangles.shape[1:], order, order)


@functools.lru_cache(maxsize=16)
def real_triangle(size: int, hermitian: bool) -> sparse.csr_array:
    """The map from coordinates to the triangle of W, or of its real embedding if W is `hermitian`."""
    if not hermitian:
        return sparse.eye_array(size * (size + 1) // 2, format="csr")
    return sparse.csr_array(symmetric_basis(2 * size).T @ real_embedding(hermitian_basis(size)))


def real_embedding(basis: sparse.csc_array) -> RealArray:
    """The map from coordinates to the raveled [[Re W, −Im W], [Im W, Re W]], which is semidefinite when W is."""
    size = math.isqrt(basis.shape[0])
    entries = basis.toarray().T.reshape(-1, size, size)
    return np.block([[entries.real, -entries.imag], [entries.imag, entries.real]]).reshape(len(entries), -1).T
