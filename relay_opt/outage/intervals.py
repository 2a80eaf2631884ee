"""Confidence bounds that hold at any sample size."""

import math
from dataclasses import dataclass

from scipy.special import betaincinv

from relay_opt.inputs.values import RealArray

ACCURACY = 1e-8  # of each sample, relative


def clopper_pearson(misses: int, samples: int, confidence: float) -> tuple[float, float]:
    """The exact two-sided interval for a binomial probability."""
    tail = (1 - confidence) / 2
    low = betaincinv(misses, samples - misses + 1, tail) if misses else 0.0
    high = betaincinv(misses + 1, samples - misses, 1 - tail) if misses < samples else 1.0
    return float(low), float(high)


@dataclass
class Tally:
    """The running mean and variance of independent samples that lie in an interval of length `width`."""

    width: float
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, samples: RealArray) -> None:
        mean, total = float(samples.mean()), self.count + len(samples)
        centred, shift = samples - mean, mean - self.mean
        self.squares += float(centred @ centred) + shift * shift * self.count * len(samples) / total
        self.mean += shift * len(samples) / total
        self.count = total

    @property
    def variance(self) -> float:
        return self.squares / max(1, self.count - 1)

    def upper(self, risk: float) -> float:
        """An upper bound on the true mean, except with probability `risk`."""
        return self.mean + self.reach(risk)

    def reach(self, risk: float, count: int | None = None) -> float:
        """How far the true mean can lie to one side of `mean`, except with probability `risk`.

        This is the empirical Bernstein bound of Maurer and Pontil (2009, theorem 4). Unlike a normal interval it stays
        true if the samples have missed a rare, heavy part. Another `count` forecasts it for that many samples.
        """
        count = count or self.count
        if count < 2:
            return self.width + ACCURACY * self.mean
        log = math.log(2 / risk)
        sampling = math.sqrt(2 * self.variance * log / count) + 7 * self.width * log / (3 * (count - 1))
        return sampling + ACCURACY * self.mean
