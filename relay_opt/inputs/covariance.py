"""The error on one hop's channel estimate: variances, or a covariance matrix that is checked and factored."""

from dataclasses import dataclass

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.values import ComplexArray, RealArray

# Asymmetry or a negative eigenvalue up to this share of the matrix's size is rounding; single precision leaves as much.
_ROUNDING = 1e-6


@dataclass(slots=True, eq=False)
class HopError:
    """An error CN(0, E). `variance` is the diagonal of E. `root` is None if E is diagonal, else E = root rootᴴ."""

    variance: RealArray
    root: ComplexArray | None = None


def from_covariance(matrix: ComplexArray, field: str) -> HopError:
    """Check that `matrix` is Hermitian and positive semidefinite up to rounding, and factor it."""
    low, high = limits.POWER_RANGE
    size = max(np.abs(matrix.real).max(), np.abs(matrix.imag).max())
    if size and not low <= size <= high:
        raise InvalidInput(field, f"must be 0 or have its largest entry from {low:g} to {high:g}; choose another unit")
    if np.abs(matrix - matrix.conj().T).max() > _ROUNDING * size:
        raise InvalidInput(field, "is not Hermitian: entry [i][j] must be the conjugate of entry [j][i]")
    matrix = (matrix + matrix.conj().T) / 2
    diagonal = matrix.diagonal().real
    is_diagonal = np.count_nonzero(matrix) == np.count_nonzero(diagonal)
    if not is_diagonal and len(matrix) > limits.MAX_CORRELATED_RELAYS:
        raise InvalidInput(field, f"is past the limit of {limits.MAX_CORRELATED_RELAYS} relays with correlated errors")
    eigenvalues = diagonal if is_diagonal else np.linalg.eigvalsh(matrix)
    if eigenvalues.min() < -_ROUNDING * eigenvalues.max():
        raise InvalidInput(field, "is indefinite: a covariance must be positive semidefinite (no negative eigenvalue)")
    if is_diagonal:
        return HopError(values.powers(np.maximum(diagonal, 0), field, len(matrix)))
    root = _root(matrix)
    return HopError((np.abs(root) ** 2).sum(axis=1), root)


def _root(matrix: ComplexArray) -> ComplexArray:
    """A square root of `matrix` with negative eigenvalues set to zero.

    Factoring the correlation matrix keeps a weak relay's error accurate beside a strong one's. Where rounding has
    left that matrix clearly indefinite, the weak entries are noise, and the covariance is factored as it is.
    """
    deviation = np.sqrt(np.maximum(matrix.diagonal().real, 0))
    for scale in (np.where(deviation > 1e-100, deviation, deviation.max()), np.ones(len(matrix))):
        eigenvalues, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
        if eigenvalues[0] >= -_ROUNDING * eigenvalues[-1]:
            break
    return scale[:, None] * ((vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.conj().T)
