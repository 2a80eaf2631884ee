"""The error on one hop's channel estimate: variances, or a covariance matrix that is checked and factored."""

import contextlib
from dataclasses import dataclass

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.unwrapping import warn
from relay_opt.inputs.values import ComplexArray, RealArray

# Asymmetry or a negative eigenvalue up to this share of the matrix's size is rounding; single precision leaves as much.
_ROUNDING = 1e-6
# A matrix whose entries all have fewer digits than this is taken as typed, and not as printed with rounding.
_FEWEST_DIGITS = 3
_MOST_DIGITS = 8
_MOST_REPAIR = 0.1  # of the largest entry
_REPAIRED = (
    "is indefinite, but only by the rounding of its printed digits; its diagonal was raised by enough to cover that "
    "rounding. Give more digits to avoid this"
)


@dataclass(slots=True, eq=False)
class HopError:
    """An error CN(0, E). `variance` is the diagonal of E. `root` is None if E is diagonal, else E = root rootᴴ.

    `note` is for the user, if E is not the matrix that they gave.
    """

    variance: RealArray
    root: ComplexArray | None = None
    note: str = ""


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
        with contextlib.suppress(np.linalg.LinAlgError):  # a tenth of the time of the eigenvalues
            root: ComplexArray = np.linalg.cholesky(matrix).astype(complex, copy=False)
            return HopError((np.abs(root) ** 2).sum(axis=1), root)
    eigenvalues = diagonal if is_diagonal else np.linalg.eigvalsh(matrix)
    note = ""
    if eigenvalues.min() < -_ROUNDING * eigenvalues.max():
        matrix = _repaired(matrix, field)
        warn(field, _REPAIRED)
        note = f"{field} {_REPAIRED}."
    if is_diagonal:
        return HopError(values.powers(np.maximum(diagonal, 0), field, len(matrix)))
    root = _root(matrix)
    return HopError((np.abs(root) ** 2).sum(axis=1), root, note)


def _repaired(matrix: ComplexArray, field: str) -> ComplexArray:
    """A covariance that is at least as large, in every direction, as any matrix that would be printed as `matrix`.

    Rounding moved each entry by at most a known bound, so by Gershgorin's theorem it is enough to add each row's sum
    of bounds to the diagonal. If the bounds cannot account for the negative eigenvalue, the matrix is refused.
    """
    steps = _last_places(np.stack([matrix.real, matrix.imag]))
    if steps is not None and (matrix.diagonal().real >= 0).all():
        bounds = np.hypot(steps[0], steps[1] * (1 - np.eye(len(matrix))) * matrix.imag.any()) / 2
        added = bounds.sum(axis=1)
        larger = matrix + np.diag(added)
        if added.max() <= _MOST_REPAIR * np.abs(matrix).max() and np.linalg.eigvalsh(larger)[0] >= 0:
            return larger
    raise InvalidInput(field, "is indefinite: a covariance must be positive semidefinite (no negative eigenvalue)")


def _last_places(parts: RealArray) -> RealArray | None:
    """The value of each number's last printed digit, or None if they do not look printed.

    They may have a fixed number of decimals, as with %f, or of significant digits, as with %g. Each number gets the
    coarser of the two.
    """
    sizes = np.abs(parts)
    leading = 10 ** np.floor(np.log10(np.where(sizes > 0, sizes, sizes[sizes > 0].min())) + 1e-12)
    for digits in range(1, _MOST_DIGITS + 1):
        steps = leading / 10 ** (digits - 1)
        if _are_multiples(sizes, steps):
            fixed = max((step for step in np.unique(steps) if _are_multiples(sizes, step)), default=0.0)
            return np.maximum(steps, fixed) if digits >= _FEWEST_DIGITS else None
    return None


def _are_multiples(sizes: RealArray, steps: RealArray | float) -> bool:
    """Single precision is close enough, since printed numbers are often loaded into it."""
    counts = sizes / steps
    return bool((np.abs(counts - np.rint(counts)) <= np.minimum(2e-7 * counts, 0.01)).all())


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
