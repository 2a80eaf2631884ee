"""X of any link as a sum of independent terms, from one eigendecomposition."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import failing_as
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import tail
from relay_opt.kernels.tangent.form import assemble
from relay_opt.kernels.tangent.proof import ROUNDING
from relay_opt.scaling import Link


def rows_of(link: Link) -> RealArray:
    """A link as the kernels take it, but for its f."""
    return np.array((link.g, link.f_var, link.g_var, link.noise))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """X = nominal − Σ (λ|η|² + 2 Re(conj(β) η)), where `vectors` @ η are the whitened errors of conj(f), g and ζ.

    The eigenvalues are raised, and `nominal` is lowered, by more than rounding can have moved them.
    """

    nominal: float
    eigenvalues: RealArray
    betas: ComplexArray
    vectors: ComplexArray

    @classmethod
    def of(cls, link: Link, u: NDArray[Any]) -> "Spectrum":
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
        return cls.of_form(nominal, form, slope, size, spread)

    @classmethod
    def of_form(cls, nominal: float, form: ComplexArray, slope: ComplexArray, size: float, spread: float) -> "Spectrum":
        """X = nominal − ξᴴ form ξ − 2 Re(slopeᴴ ξ), with ξ ~ CN(0, I).

        For the allowance for rounding, `size` bounds the terms of `nominal`, and `spread` those of `form` and `slope`.
        """
        felt = form.any(axis=0) | (slope != 0)  # exact channels add nothing but work
        with failing_as("An eigendecomposition"):
            eigenvalues, part = np.linalg.eigh(form if felt.all() else form[np.ix_(felt, felt)])
        vectors = np.zeros((len(felt), len(eigenvalues)), complex)
        vectors[felt] = part
        error = ROUNDING + len(felt) * 4e-16
        lowered = nominal - error * (size + spread)
        return cls(float(lowered), eigenvalues + error * spread, part.conj().T @ slope[felt], vectors)

    @property
    def pulls(self) -> RealArray:
        return self.betas.real**2 + self.betas.imag**2

    def bound(self, floor: float, outage: float) -> float:
        """A proven bound on Pr{X ≤ floor}, which is tight near `outage`."""
        return min(1.0, tail.bound(self.eigenvalues, self.pulls, self.nominal - floor, outage)[0])
