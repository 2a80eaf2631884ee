"""Limits on each relay's power or gain."""

import math
from typing import Any

import numpy as np

from relay_opt.inputs import values
from relay_opt.inputs.values import RealArray


def read(value: Any, field: str, relays: int) -> RealArray | None:
    """One limit for all relays, or one for each. Null or infinity means no limit, and is stored as infinity."""
    value = values.unwrapped(value)
    if not isinstance(value, list | tuple):
        return None if _is_open(value) else values.powers(value, field, relays)
    is_open = [_is_open(item) for item in value]
    finite = values.powers([0 if free else item for item, free in zip(value, is_open, strict=True)], field, relays)
    caps = np.where(is_open, math.inf, finite)
    caps.setflags(write=False)
    return caps


def _is_open(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and value == math.inf)
