"""X of any link as a sum of independent terms, from one eigendecomposition."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from relay_opt.errors import failing_as
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import tail
from relay_opt.kernels.tangent.form import assemble
from relay_opt.kernels.tangent.proof import ROUNDING
from relay_opt.scaling import Link

_MOST_BY_ROTATIONS = 40  # unknowns. Past that, NumPy's divide and conquer is quicker


def rows_of(link: Link) -> RealArray:
    """A link as the kernels take it, but for its f."""
    return np.array((link.g, link.f_var, link.g_var, link.noise))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """X = nominal − Σ (λ|η|² + 2 Re(conj(β) η)). `pulls` are the |β|², which is all that its distribution needs.

    The eigenvalues are raised, and `nominal` is lowered, by more than rounding can have moved them. If asked for,
    `vectors` @ η are the whitened errors of conj(f), g and ζ. Otherwise they have no rows, and `betas` no phases.
    """

    nominal: float
    eigenvalues: RealArray
    betas: NDArray[Any]
    vectors: ComplexArray

    @classmethod
    def of(cls, link: Link, u: NDArray[Any], with_vectors: bool = False) -> "Spectrum":
        nobody = np.zeros((0, len(u)))
        others = np.ascontiguousarray(nobody if link.others is None else link.others, complex)
        others_var = np.ascontiguousarray(nobody if link.others_var is None else link.others_var)
        f, u = link.f.astype(complex), u.astype(complex)
        nominal, form, slope, size, spread = assemble(rows_of(link), f, others, others_var, u, not link.correlated)
        if link.correlated:
            f_root, g_root = link.roots()
            root = np.zeros_like(form)
            root[: len(u), : len(u)], root[len(u) :, len(u) :] = f_root.conj(), g_root
            form, slope = root.conj().T @ form @ root, root.conj().T @ slope
        return cls.of_form(nominal, form, slope, size, spread, with_vectors)

    @classmethod
    def of_form(
        cls,
        nominal: float,
        form: ComplexArray,
        slope: ComplexArray,
        size: float,
        spread: float,
        with_vectors: bool = False,
    ) -> "Spectrum":
        """X = nominal − ξᴴ form ξ − 2 Re(slopeᴴ ξ), with ξ ~ CN(0, I).

        For the allowance for rounding, `size` bounds the terms of `nominal`, and `spread` those of `form` and `slope`.
        """
        felt, error = form.any(axis=0) | (slope != 0), ROUNDING + len(slope) * 4e-16
        if not felt.all():  # exact channels add nothing but work
            form, slope = form[np.ix_(felt, felt)], slope[felt]
        vectors = np.zeros((len(felt) * with_vectors, len(slope)), complex)
        with failing_as("An eigendecomposition"):
            if with_vectors or len(slope) < 2:
                eigenvalues, part = np.linalg.eigh(form)
                betas = part.conj().T @ slope
                if with_vectors:
                    vectors[felt] = part
            else:
                eigenvalues, betas = _without_vectors(form, slope)
        return cls(float(nominal - error * (size + spread)), eigenvalues + error * spread, betas, vectors)

    @property
    def pulls(self) -> RealArray:
        return self.betas.real**2 + self.betas.imag**2

    def bound(self, floor: float, outage: float) -> float:
        """A proven bound on Pr{X ≤ floor}, which is tight near `outage`."""
        return min(1.0, tail.bound(self.eigenvalues, self.pulls, self.nominal - floor, outage)[0])


def _without_vectors(form: ComplexArray, slope: ComplexArray) -> tuple[RealArray, RealArray]:
    """The eigenvalues of `form`, and the size of `slope` along each eigenvector, in a third of the time.

    Reflections make [[0, slopeᴴ], [slope, form]] real and tridiagonal. That turns `slope` onto the first axis of what
    was `form`, so only the first entry of each real eigenvector counts.
    """
    bordered = np.zeros((len(slope) + 1,) * 2, complex, "F")
    bordered[1:, 0], bordered[1:, 1:] = slope, form
    _, diagonal, beside, _, _ = lapack.zhetrd(bordered, lower=True, lwork=32 * len(bordered), overwrite_a=True)
    if len(slope) > _MOST_BY_ROTATIONS:
        eigenvalues, vectors = np.linalg.eigh(np.diag(diagonal[1:]) + np.diag(beside[1:], -1))
    else:
        eigenvalues, vectors, failed = lapack.dstev(diagonal[1:], beside[1:])
        if failed:
            raise np.linalg.LinAlgError("Eigenvalues did not converge")
    return eigenvalues, beside[0] * vectors[0]
