"""The three kinds of cone, as the interior-point method sees them.

Each holds a slack s, which is to equal `matrix` @ x, and its dual z. It also holds their Nesterov-Todd scaling: the
linear map T with T s = T⁻ᵀ z. That common value is `centre`, and steps are measured from it.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import congruence
from relay_opt.methods.convex.forms.base import symmetric_basis, triangle_order


class Cone:
    """The rule `matrix` @ x ≥ 0, entry by entry. The other cones replace the algebra, and keep the interface."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def start(self) -> None:
        """Put s and z at the cone's identity."""
        self.identity = self._prepare()
        self.s, self.z = self.identity, self.identity
        self._rescale(self.s, self.z)

    def _prepare(self) -> RealArray:
        return np.ones(self.matrix.shape[0])

    def advance(self, ds: RealArray, dz: RealArray, scaled_ds: RealArray, scaled_dz: RealArray) -> None:
        """Take a step, given both as it is and scaled."""
        self.s, self.z = self.s + ds, self.z + dz
        self._rescale(self.centre + scaled_ds, self.centre + scaled_dz)

    def _rescale(self, scaled_s: RealArray, scaled_z: RealArray) -> None:
        self._map, self.centre = np.sqrt(self.z / self.s), np.sqrt(self.z * self.s)

    def dual(self) -> RealArray:
        """z, with one entry for each row of `matrix`."""
        return self.z

    def apply(self, x: RealArray) -> RealArray:
        return self.matrix @ x

    def adjoint(self, z: RealArray) -> RealArray:
        return z @ self.matrix

    def scale(self, s: RealArray) -> RealArray:
        """T s."""
        return self._map * s

    def unscale(self, scaled_z: RealArray) -> RealArray:
        """Tᵀ times a scaled dual, which is that dual itself."""
        return self.scale(scaled_z)

    def add_curvature(self, normal: RealArray) -> None:
        """Add (T matrix)ᵀ (T matrix) to the lower triangle of `normal`."""
        rows = self._map[:, None] * self.matrix
        blas.dsyrk(1.0, rows.T, 1.0, normal.T, overwrite_c=True)

    def product(self, a: RealArray, b: RealArray) -> RealArray:
        """The cone's Jordan product."""
        return a * b

    def divide(self, a: RealArray) -> RealArray:
        """The b whose product with `centre` is `a`."""
        return a / self.centre

    def overshoot(self, step: RealArray) -> float:
        """The least t with t·centre + step in the cone."""
        return -(step / self.centre).min()


class SecondOrder(Cone):
    """The first entry of `matrix` @ x is at least the norm of the others. J is Diag(1, −1, …, −1)."""

    def _prepare(self) -> RealArray:
        self._signs = np.r_[1.0, -np.ones(self.matrix.shape[0] - 1)]
        gram = self.matrix.T @ (sparse.diags_array(-self._signs) @ self.matrix)
        self._gram = gram.toarray(order="C") if sparse.issparse(gram) else gram
        self._transpose = self.matrix.T
        return np.maximum(self._signs, 0)

    def adjoint(self, z: RealArray) -> RealArray:
        return self._transpose @ z

    def _rescale(self, scaled_s: RealArray, scaled_z: RealArray) -> None:
        """T is `_gain` times the hyperbolic rotation that takes the identity to `_axis`."""
        s_size, z_size = _hyperbolic_norm(self.s), _hyperbolic_norm(self.z)
        s, z = self.s / s_size, self.z / z_size
        self._axis, self._gain = (z + self._signs * s) / math.sqrt(2 + 2 * (s @ z)), math.sqrt(z_size / s_size)
        self.centre = self.scale(self.s)
        self._size = math.sqrt(s_size * z_size)

    def scale(self, s: RealArray) -> RealArray:
        return self._gain * _rotate(self._axis, s)

    def add_curvature(self, normal: RealArray) -> None:
        blas.daxpy(self._gram.ravel(), normal.ravel(), a=self._gain**2)
        blas.dsyr(2 * self._gain**2, self.adjoint(self._axis), a=normal.T, overwrite_a=True)

    def product(self, a: RealArray, b: RealArray) -> RealArray:
        out = a[0] * b + b[0] * a
        out[0] = a @ b
        return out

    def divide(self, a: RealArray) -> RealArray:
        first = (self._signs * self.centre) @ a / self._size**2
        out = (a - first * self.centre) / self.centre[0]
        out[0] = first
        return out

    def overshoot(self, step: RealArray) -> float:
        seen = _rotate(self._signs * self.centre / self._size, step)
        return (math.sqrt(seen[1:] @ seen[1:]) - seen[0]) / self._size


def _hyperbolic_norm(v: RealArray) -> float:
    rest = math.sqrt(v[1:] @ v[1:])
    if not v[0] > rest:
        raise np.linalg.LinAlgError("The point has left its cone.")
    return math.sqrt((v[0] - rest) * (v[0] + rest))


def _rotate(axis: RealArray, v: RealArray) -> RealArray:
    first = axis @ v
    out = v + (v[0] + first) / (1 + axis[0]) * axis
    out[0] = first
    return out


class Semidefinite(Cone):
    """`matrix` @ x is the triangle of a semidefinite matrix. s and z are whole matrices, and `centre` is diagonal."""

    def _prepare(self) -> RealArray:
        self._order = order = triangle_order(self.matrix.shape[0])
        self._raveled = sparse.csc_array(symmetric_basis(order) @ self.matrix)
        self._transpose = self._raveled.T
        by_column = sparse.csc_array(self.matrix)
        columns, rows = (index[by_column.indices] for index in np.tril_indices(order))
        entries = by_column.data * np.where(rows == columns, 0.5, 0.5**0.5)
        self._halves = by_column.indptr.astype(np.intp), rows, columns, entries
        self._map = np.eye(order)
        return self._map

    def _rescale(self, scaled_s: RealArray, scaled_z: RealArray) -> None:
        """T s is `_map` s `_map`ᵀ. Updating it from the scaled pair keeps it accurate as s and z become singular."""
        root = np.linalg.cholesky(scaled_z)
        squares, vectors = np.linalg.eigh(root.T @ scaled_s @ root)
        if not squares[0] > 0:
            raise np.linalg.LinAlgError("The point has left its cone.")
        centre = np.sqrt(squares)
        self._map = (root @ vectors / np.sqrt(centre)).T @ self._map
        self.centre = np.diag(centre)
        self._sums, self._products = np.add.outer(centre, centre) / 2, np.sqrt(np.outer(centre, centre))

    def dual(self) -> RealArray:
        return symmetric_basis(self._order).T @ self.z.ravel()

    def apply(self, x: RealArray) -> RealArray:
        return (self._raveled @ x).reshape(self._order, self._order)

    def adjoint(self, z: RealArray) -> RealArray:
        return self._transpose @ z.ravel()

    def scale(self, s: RealArray) -> RealArray:
        return self._map @ s @ self._map.T

    def unscale(self, scaled_z: RealArray) -> RealArray:
        z = self._map.T @ scaled_z @ self._map
        return (z + z.T) / 2

    def add_curvature(self, normal: RealArray) -> None:
        congruence.add_products(*self._halves, self._map.T @ self._map, normal)

    def product(self, a: RealArray, b: RealArray) -> RealArray:
        half = a @ b
        return (half + half.T) / 2

    def divide(self, a: RealArray) -> RealArray:
        return a / self._sums

    def overshoot(self, step: RealArray) -> float:
        return -lapack.dsyevr(step / self._products, compute_v=False, range="I", il=1, iu=1)[0][0]
