"""Sampling intervals, and tests of whether a published rate and ours can share one true value."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.outage.intervals import clopper_pearson

LEVEL = 0.05
_RESAMPLES = 4000


class Rate(NamedTuple):
    """`hits` out of `trials`."""

    hits: int
    trials: int

    @property
    def value(self) -> float | None:
        """The share, or None without trials."""
        return self.hits / self.trials if self.trials else None

    @property
    def interval(self) -> tuple[float, float]:
        """The Clopper-Pearson interval."""
        return clopper_pearson(self.hits, self.trials, 1 - LEVEL)


def same_rate(first: Rate, second: Rate) -> float:
    """The two-sided p-value of Fisher's exact test, which allows for the sampling error of both."""
    from scipy.stats import fisher_exact  # slow to import, and no worker needs it

    return float(fisher_exact([[rate.hits, rate.trials - rate.hits] for rate in (first, second)]).pvalue)


def mean_interval(shares: list[float]) -> tuple[float, float]:
    """A bootstrap interval for the mean of values from 0 to 1. Fewer than five say too little for one."""
    if len(shares) < 5:
        return 0.0, 1.0
    means = np.random.default_rng(0).choice(shares, (_RESAMPLES, len(shares))).mean(axis=1)
    low, high = np.quantile(means, [LEVEL / 2, 1 - LEVEL / 2])
    return float(low), float(high)


def same_table(outcomes: NDArray[np.bool_], published: list[Rate]) -> float:
    """A p-value for a whole table of rates that were all counted on the same channels.

    `outcomes` is our channels by the table's cells. The statistic is the largest standardised gap in any cell. Its
    null distribution comes from drawing both samples from our channels, whole rows at a time, which keeps the
    dependence between cells.
    """
    ours, theirs = len(outcomes), published[0].trials
    patterns, counts = np.unique(outcomes, axis=0, return_counts=True)

    def largest_gap(our_hits: NDArray[np.int64], their_hits: NDArray[np.int64]) -> NDArray[np.float64]:
        pooled = (our_hits + their_hits) / (ours + theirs)
        deviation = np.sqrt(np.maximum(pooled * (1 - pooled), 1e-12) * (1 / ours + 1 / theirs))
        return (abs(our_hits / ours - their_hits / theirs) / deviation).max(axis=-1)

    rng = np.random.default_rng(0)
    resampled = (rng.multinomial(size, counts / ours, _RESAMPLES) @ patterns for size in (ours, theirs))
    observed = largest_gap(outcomes.sum(axis=0), np.array([rate.hits for rate in published]))
    return float((1 + np.count_nonzero(largest_gap(*resampled) >= observed)) / (1 + _RESAMPLES))
