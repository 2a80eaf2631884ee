"""The quantile of a Gaussian quadratic form, from its first three cumulants, with its gradients."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.downlink.system import TINY
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model.sinr import square


class Quantile:
    """That of ηᴴΛη + 2 Re(slope · η), for η ~ CN(0, I) and Λ = Diag(diagonal) + rootᴴ root.

        c₁ = tr Λ        c₂ = tr Λ² + 2 ‖slope‖²        c₃ = 2 tr Λ³ + 6 slope Λ slopeᴴ
        value = c₁ + deviations · √c₂ + skews · c₃ / c₂        (Cornish and Fisher)

    The arrays are starts by receivers by rows by errors, and `diagonal` and `slope` have one row.
    """

    def __init__(
        self, root: ComplexArray, diagonal: Any, slope: ComplexArray, deviations: RealArray, skews: RealArray
    ) -> None:
        self._root, self._adjoint, self._diagonal, self._slope = root, root.conj().mT, diagonal, slope
        both = np.concatenate([root, slope], axis=2)
        formed = self._times_form(both)
        self._root_formed, self._slope_formed = formed[:, :, :-1], formed[:, :, -1:]
        lengths, forms = inner(both, both), inner(both, formed)
        first, second = lengths[..., :-1].sum(axis=2), forms[..., :-1].sum(axis=2) + 2 * lengths[..., -1] + TINY
        third = 2 * inner(self._root_formed, self._root_formed).sum(axis=2) + 6 * forms[..., -1]
        if diagonal is not None:
            own = diagonal[:, :, 0]
            self._once = once = own + inner(root.mT, root.mT)  # the diagonals of Λ and Λ²
            self._twice = twice = own * once + inner(root.mT, self._root_formed.mT)
            first, second, third = first + own.sum(axis=2), second + inner(own, once), third + 2 * inner(own, twice)
        self.deviation, skewed = np.sqrt(second), skews * third / second
        self.value = first + deviations * self.deviation + skewed
        self._by_second, self._by_third = deviations / self.deviation - 2 * skewed / second, 6 * skews / second

    def _times_form(self, vectors: ComplexArray) -> ComplexArray:
        low_rank = (vectors @ self._adjoint) @ self._root
        return low_rank if self._diagonal is None else low_rank + vectors * self._diagonal

    def gradients(self, weights: RealArray) -> tuple[ComplexArray, Any, ComplexArray]:
        """Of Σ weights · value, in `root`, `diagonal` and `slope`."""
        root, slope, first = self._root, self._slope, 2 * weights[..., None, None]
        second, third = first * self._by_second[..., None, None], first * self._by_third[..., None, None]
        cubed = self._times_form(self._root_formed) + np.vecdot(slope, root)[..., None] * slope
        of_diagonal = None
        if self._diagonal is not None:
            twice = self._twice + square(slope[:, :, 0])
            of_diagonal = (first[..., 0] + second[..., 0] * self._once + third[..., 0] * twice) / 2
        of_root = first * root + second * self._root_formed + third * cubed
        return of_root, of_diagonal, second * slope + third * self._slope_formed


def inner(first: NDArray[Any], second: NDArray[Any]) -> RealArray:
    """Re Σ conj(first) second, along the last axis."""
    return np.vecdot(first, second).real
