"""A confidence interval for the outage of a replay, whose misses come in runs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, ndtri, stdtrit

from relay_opt.inputs.values import RealArray
from relay_opt.result import Outage

CONFIDENCE = 0.95
_BLOCK_COUNTS = (10, 20, 40)
_LEAST_WORST_FRAMES = 20


def outage(missed: NDArray[Any], snr: RealArray, max_outage: float) -> Outage | None:
    """The share of the served frames that `missed`, which are in the order of time. None if there are none.

    In a band, each frame has the share of its subcarriers that missed.

    The interval is Clopper and Pearson's, for the number of independent frames that would vary as much as blocks of
    these do. A few misses say little about their runs, so the frames of lowest `snr` are looked at in the same way.
    """
    if not (served := len(missed)):
        return None
    worst = min(served - 1, max(_LEAST_WORST_FRAMES, math.ceil(max_outage * served)))
    lowest = snr < np.partition(snr, worst)[worst]
    inflation = max(_inflation(marks, blocks) for marks in (missed, lowest) for blocks in _BLOCK_COUNTS)
    share, tail = float(missed.mean()), (1 - CONFIDENCE) / 2
    misses, hits = served / inflation * share, served / inflation * (1 - share)
    low = betaincinv(misses, hits + 1, tail) if misses else 0.0
    high = betaincinv(misses + 1, hits, 1 - tail) if hits else 1.0
    return Outage(share, float(low), float(high), CONFIDENCE, served, "blocks")


def _inflation(marks: NDArray[Any], blocks: int) -> float:
    """The variance of the share of `marks`, over that for independent frames. Student's t allows for few blocks."""
    count, share, blocks = len(marks), marks.mean(), min(blocks, len(marks))
    if not 0 < share < 1:
        return 1.0
    edges = np.arange(blocks + 1) * count // blocks
    excess = np.add.reduceat(marks, edges[:-1], dtype=float) - share * np.diff(edges)
    ratio = (excess @ excess) * blocks / (blocks - 1) / (count * share * (1 - share))
    level = (1 + CONFIDENCE) / 2
    return max(1.0, float(ratio * (stdtrit(blocks - 1, level) / ndtri(level)) ** 2))
