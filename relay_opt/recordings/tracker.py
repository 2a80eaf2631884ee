"""The SNR margin, moved by one bit of feedback a frame."""

import math

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values


class MarginTracker:
    """Raises `margin_db` after a frame that missed its target, and lowers it a little after any other.

        margin_db ← max(0, margin_db + step_db · (missed − max_outage))

    Summing the updates shows that, on any sequence of channels whatever,

        misses ≤ max_outage · updates + (last margin − first margin) / step_db.

    Send `margin_db` as `snr_margin_db` in each request. `calibrate` gives the first margin and the step.
    """

    def __init__(self, *, margin_db: float = 0.0, step_db: float, max_outage: float) -> None:
        self.margin_db = values.between(margin_db, "margin_db", 0, limits.MAX_MARGIN_DB)
        self.step_db = read_step(step_db, "step_db")
        self.max_outage = values.probability(max_outage, "max_outage", limits.MIN_OUTAGE)

    def update(self, missed: bool) -> float:
        """Take one frame's outcome, and return the new margin. A frame that had no design counts as not missed."""
        return self.move(values.flag(missed, "missed"))

    def move(self, share: float) -> float:
        """`update` for a band, with the share of its subcarriers that missed the target."""
        self.margin_db = max(0.0, self.margin_db + self.step_db * (share - self.max_outage))
        return self.margin_db

    def __repr__(self) -> str:
        return f"MarginTracker(margin_db={self.margin_db}, step_db={self.step_db}, max_outage={self.max_outage})"


def default_step_db(delay: int) -> float:
    """With a longer delay, more misses arrive before the first of them has any effect, so each must count for less."""
    return 0.3 / math.sqrt(delay)


def read_step(value: object, field: str) -> float:
    """A step in dB."""
    if (step := values.positive(value, field)) > limits.MAX_MARGIN_DB:
        raise InvalidInput(field, f"must be at most {limits.MAX_MARGIN_DB:g}")
    return step
