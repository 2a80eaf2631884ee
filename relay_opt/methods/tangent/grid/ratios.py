"""A cheap stand-in for the links' quantiles, to compare many settings of a grid. It proves nothing."""

import math
from typing import NamedTuple

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent.transform import NOISE, G
from relay_opt.methods.tangent.model import Model


class Ratios(NamedTuple):
    """Link k is about served if its ratio, |b·z|² / (1 + Σ d|z|² + ‖rows @ z‖²), is at least 1.

    This is the quadratic model of Q(a z) ≥ |a|², at the best a. Without errors, the ratio is the SINR over its target.
    """

    b: ComplexArray
    d: RealArray
    rows: ComplexArray

    @classmethod
    def nominal(cls, model: Model) -> "Ratios":
        """The SINRs over their targets, if the estimates are exact."""
        rows, f, others, *_ = model.stacked
        return cls(f * rows[:, G], rows[:, NOISE] * rows[:, G] ** 2, others * rows[:, None, G])

    @classmethod
    def near(cls, model: Model, z: ComplexArray, gains: ComplexArray, rise: float) -> "Ratios":
        """The ratios that agree with the quantiles at `z`, in value and in slope."""
        shape, u = model.shape(z, gains, 1e-4, rise), gains[:, None] * z
        bent = shape.curvatures * u.conj()
        if shape.rows.size:
            bent += (((shape.rows @ z) * gains[:, None]).conj()[:, None] @ shape.rows)[:, 0]
        constant = ((shape.gradients + bent) * u).sum(axis=1).real - shape.quantiles
        b = (shape.gradients / 2 + bent) / np.sqrt(np.maximum(constant, 0.05))[:, None]
        return cls(b, shape.curvatures, np.ascontiguousarray(shape.rows))

    @property
    def terms(self) -> int:
        """How many sums over the relays the ratios have."""
        return len(self.b) * (2 + self.rows.shape[1])

    def least(self, each: ComplexArray) -> tuple[RealArray, RealArray]:
        """For each row of weights, the least ratio, and the share of that link's denominator that is its own noise."""
        rest = 1 + self.d @ abs(each.T) ** 2
        if self.rows.size:
            rest += (abs(self.rows @ each.T) ** 2).sum(axis=1)
        ratios = abs(self.b @ each.T) ** 2 / rest
        worst = ratios.argmin(axis=0), np.arange(len(each))
        return ratios[worst], 1 / rest[worst]

    def of_every_setting(self, options: list[ComplexArray]) -> RealArray:
        """The least ratio for each way to take one of each column's `options`, in the order of `every_sum`."""
        squares = [abs(each) ** 2 for each in options]
        least = np.full(math.prod(map(len, options)), math.inf)
        for b, d, rows in zip(*self, strict=True):
            deadline.check()
            rest = every_sum(squares, d) + 1
            for row in rows:
                rest += abs(every_sum(options, row)) ** 2
            np.minimum(least, abs(every_sum(options, b)) ** 2 / rest, out=least)
        return least


def every_sum(options: list[np.ndarray], factors: np.ndarray) -> np.ndarray:
    """Σ factor·option, for each way to take one of each list. The last list's index changes fastest."""
    total = np.zeros(1)
    for each, factor in zip(reversed(options), factors[::-1], strict=True):
        total = np.add.outer(factor * each, total).ravel()
    return total
