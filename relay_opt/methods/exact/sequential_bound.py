"""An upper confidence bound on a mean that holds whenever sampling stops, so a test can stop as soon as it passes.

The samples x lie in [0, width]. For a guess m at their mean, a span of width − m and a stake c in [0, 1), let
y = (m − x)/span ≥ −1 and ψ = −ln(1 − c) − c. Then exp(c y − ψ y²) ≤ 1 + c y (Fan, Grama and Liu, 2015), so

    Π exp(c (μ − x)/span − ψ y²)

is a supermartingale at the true mean μ, if each m and c is chosen before its samples are drawn. By Ville's inequality
it ever reaches 1/risk with probability at most `risk`. Solved for μ, that is the bound.
"""

import math

from relay_opt.inputs.values import RealArray
from relay_opt.outage.intervals import ACCURACY, Tally

_MOST_STAKE = 0.9


def stake(gap: float, variance: float, span: float) -> tuple[float, float]:
    """The best stake to show that a mean is below a level `gap` above it, and the log evidence that a sample adds."""
    share = min(gap * span / (gap * span + variance), _MOST_STAKE)
    return share, (share * gap - _penalty(share) * variance / span) / span


class SequentialBound:
    """Evidence that the mean of some samples is at most `level`. `forecast` guides the stakes, and proves nothing."""

    def __init__(self, forecast: Tally, level: float, risk: float) -> None:
        self.seen, self._forecast, self._level = Tally(forecast.width), forecast, level
        self._stakes, self._total = 0.0, -math.log(risk)

    @property
    def bound(self) -> float:
        return self._total / self._stakes * (1 + ACCURACY) if self._stakes else math.inf

    @property
    def mean(self) -> float:
        """The best guess so far."""
        return self._blend(self._forecast.mean, self.seen.mean)

    def samples_left(self) -> float:
        """About how many more samples bring the bound down to the level."""
        return (self._total - self._level * self._stakes) / self._terms()[2]

    def add(self, samples: RealArray) -> None:
        (share, span, _), centred = self._terms(), samples - self.mean
        self._stakes += share * len(samples) / span
        self._total += share * float(samples.sum()) / span + _penalty(share) * float(centred @ centred) / span**2
        self.seen.add(samples)

    def _terms(self) -> tuple[float, float, float]:
        span = max(self.seen.width - self.mean, 1e-3 * self._level)
        variance = self._blend(self._forecast.variance, self.seen.variance)
        share, rate = stake(max(self._level - self.mean, 1e-4 * self._level), variance, span)
        return share, span, rate

    def _blend(self, forecast: float, seen: float) -> float:
        share = self.seen.count / (self.seen.count + 2 * self._forecast.count)
        return forecast + share * (seen - forecast)


def _penalty(share: float) -> float:
    return -math.log1p(-share) - share
