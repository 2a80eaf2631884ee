"""X of any link as a sum of independent terms, from one eigendecomposition."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import failing_as
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import tail
from relay_opt.kernels.tangent.proof import ROUNDING
from relay_opt.scaling import Link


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
        f_root, g_root = link.roots()
        columns, count = len(u), 0 if link.others is None else len(link.others)
        first, second, third = slice(columns), slice(columns, 2 * columns), slice(2 * columns, None)
        power, g = abs(u) ** 2, link.g
        leak, signal = power * link.noise, u * link.f
        form, slope = np.zeros((2 * columns + count,) * 2, complex), np.zeros(2 * columns + count, complex)
        form[first, second] = -(f_root.T * u) @ g_root
        form[second, first] = form[first, second].conj().T
        form[second, second] = (g_root.conj().T * leak) @ g_root
        slope[first], slope[second] = -f_root.T @ (u * g), g_root.conj().T @ (leak * g - signal.conj())
        nominal, size = 2 * (signal @ g).real - 1 - leak @ g**2, 1 + 2 * abs(signal) @ g + leak @ g**2
        spread = abs(u) @ (np.sqrt(link.f_var) + abs(link.f) * np.sqrt(link.g_var)) + leak @ np.sqrt(link.g_var)

        if link.others is not None and link.others_var is not None:
            deviations = np.sqrt(link.others_var @ (power * g**2))
            heard = np.hstack([link.others * (u * np.sqrt(link.g_var)), np.diag(deviations)])
            mean, rest = link.others @ (u * g), slice(columns, None)
            form[rest, rest] += heard.conj().T @ heard
            slope[rest] += heard.conj().T @ mean
            shaken = power * link.others_var.max(axis=0) * link.g_var
            if r := math.sqrt(shaken.sum() / count):  # 1/κ
                form[second, second] += np.diag(shaken / r)
                form[third, third] += r * np.eye(count)
            reach, scatter = abs(link.others) @ (abs(u) * g), np.linalg.norm(heard, axis=1)
            nominal, size = nominal - np.vdot(mean, mean).real, size + reach @ (abs(mean) + ROUNDING * reach)
            spread += scatter @ (scatter + reach) + count * r

        return cls.of_form(nominal, form, slope, size, spread)

    @classmethod
    def of_form(cls, nominal: float, form: ComplexArray, slope: ComplexArray, size: float, spread: float) -> "Spectrum":
        """X = nominal − ξᴴ form ξ − 2 Re(slopeᴴ ξ), with ξ ~ CN(0, I).

        For the allowance for rounding, `size` bounds the terms of `nominal`, and `spread` those of `form` and `slope`.
        """
        felt = form.any(axis=0) | (slope != 0)  # exact channels add nothing but work
        with failing_as("An eigendecomposition"):
            eigenvalues, part = np.linalg.eigh(form[np.ix_(felt, felt)])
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
