"""What a search lowers: the source's power, or with that power fixed, a loss of the common target or of the sum rate.

Receiver k's target is the system's times exp(2 rise_k). Under the last two aims, its excess says by how much that rise
is too high: it has reached rise − excess / slope. Each `cost` is a logarithm, in which 0.23 is about 1 dB.
"""

from typing import Any, NamedTuple

import numpy as np

from relay_opt.inputs.values import RealArray

_MOST_UNCERTAIN = 0.8  # the share of a signal's amplitude that its own errors are taken to cost, at the most
_SLOPE_HOLDS = 0.1  # the excess up to which its slope is trusted. Past that, it counts as for exact channels
_LOWEST_RISE = -15.0
_LEAST_SHARE = 1e-3  # of the greatest, in the scales of the variables


class Terms(NamedTuple):
    """The objective of a round without the relays' limits, for each start, and its derivatives in the excesses.

    The multipliers of the next round are the derivatives over `unit`. `violation` is how far the point is from what its
    `cost` takes for granted.
    """

    total: RealArray
    prices: RealArray
    unit: RealArray
    cost: RealArray
    violation: RealArray


class LeastPower:
    """total = power / its first value + Σ λ exp(μ excess) / μ, with the multipliers λ and the stiffness μ."""

    is_raising = False

    def cost(self, power: float, rises: RealArray) -> float:
        """That of a finished design, whose source sends `power`."""
        return float(np.log(power))

    def level_stiffness(self, stiffness: float) -> float:
        """The objective's curvature in each receiver's own level, over that receiver's share."""
        return stiffness

    def favoured(self, count: int, rng: np.random.Generator) -> RealArray | None:
        """For `count` starts, each stream's share of the amplitude. None if all streams must be served alike."""
        return None

    def shares(self, points: Any, stiffness: float) -> tuple[RealArray, RealArray]:
        """The derivatives of ln(total) where a round begins, and that total."""
        total = 1 + points.prices.sum(axis=1, keepdims=True) / stiffness
        return points.prices / total, total

    def terms(self, points: Any, excess: RealArray, power: RealArray, first: RealArray, stiffness: float) -> Terms:
        prices, unit = points.prices * np.exp(stiffness * excess), power / first
        cost = np.log(power) + np.vecdot(prices, excess) / unit
        return Terms(unit + prices.sum(axis=1) / stiffness, prices, unit, cost, excess.max(axis=1))

    def recentred(
        self, rises: RealArray, tuning: RealArray, excess: RealArray, by_errors: Any
    ) -> tuple[RealArray, RealArray]:
        """The rises and the tuning for the next round. `by_errors` is the part of exp(excess) that all errors cause."""
        return rises, tuning


class HighestTarget(LeastPower):
    """cost = (2 / μ) ln Σ λ exp(−μ reached), for multipliers λ that sum to 1. It tends to −2 min(reached)."""

    is_raising = True

    def cost(self, power: float, rises: RealArray) -> float:
        return float(-2 * rises.min())

    def _cost(self, points: Any, reached: RealArray, stiffness: float) -> tuple[RealArray, RealArray, RealArray]:
        """The cost, its derivatives in −reached, and the violation."""
        least = reached.min(axis=1)
        parts = points.prices * np.exp(stiffness * (least[:, None] - reached))
        cost = 2 * (np.log(parts.sum(axis=1) / points.prices.sum(axis=1)) / stiffness - least)
        shares = parts / parts.sum(axis=1, keepdims=True)
        return cost, 2 * shares, np.maximum(np.vecdot(shares, reached), -cost / 2) - least

    def shares(self, points: Any, stiffness: float) -> tuple[RealArray, RealArray]:
        shares = self._cost(points, points.rises, stiffness)[1] / _slopes(points.tuning)
        return np.maximum(shares, _LEAST_SHARE * shares.max(axis=1, keepdims=True)), np.ones((len(shares), 1))

    def terms(self, points: Any, excess: RealArray, power: RealArray, first: RealArray, stiffness: float) -> Terms:
        further, near = 1 / _slopes(points.tuning) - 1, np.tanh(excess / _SLOPE_HOLDS)
        cost, shares, violation = self._cost(points, points.rises - excess - further * _SLOPE_HOLDS * near, stiffness)
        unit = 1 + further * (1 - near**2)
        total = np.exp(cost - self._cost(points, points.rises, stiffness)[0])
        return Terms(total, total[:, None] * shares * unit, total[:, None] * unit, cost, violation)

    def recentred(
        self, rises: RealArray, tuning: RealArray, excess: RealArray, by_errors: Any
    ) -> tuple[RealArray, RealArray]:
        """exp(excess) = u + b, where u = 1 / e_k grows with the target's root, and b is for the signal's own errors."""
        uncertain = np.clip(np.exp(excess) - np.exp(-tuning[..., 0]), 0, np.clip(by_errors, 0, _MOST_UNCERTAIN))
        moved = rises + np.log((1 - uncertain) / (np.exp(excess) - uncertain))
        return np.fmax(moved, _LOWEST_RISE), np.concatenate([-np.log1p(-uncertain)[..., None], tuning[..., 1:]], axis=2)


class SumRate(HighestTarget):
    """cost = −2 ln Σ weight · ln(1 + exp(2 reached))."""

    def __init__(self, weights: RealArray) -> None:
        self.weights = weights

    def cost(self, power: float, rises: RealArray) -> float:
        return float(-2 * np.log(np.logaddexp(0, 2 * rises) @ self.weights + 1e-300))

    def level_stiffness(self, stiffness: float) -> float:
        return 2.0

    def favoured(self, count: int, rng: np.random.Generator) -> RealArray:
        """The best design may serve only some. So the starts favour all, then each alone, then some at random."""
        streams = len(self.weights)
        chosen = [np.ones(streams), np.eye(streams)[np.argsort(-self.weights)], rng.random((count, streams)) < 0.6]
        return np.maximum(np.vstack(chosen)[:count], 0.3)

    def _cost(self, points: Any, reached: RealArray, stiffness: float) -> tuple[RealArray, RealArray, RealArray]:
        rates = np.logaddexp(0, 2 * reached)
        total = rates @ self.weights
        return -2 * np.log(total), -4 * self.weights * np.expm1(-rates) / total[:, None], 0 * total


def _slopes(tuning: RealArray) -> RealArray:
    """The derivative of an excess in its rise, where the excess is 0 and the tuning is best."""
    return np.clip(np.exp(-tuning[..., 0]), 1 - _MOST_UNCERTAIN, 1)
