"""From the times at which frames were taken to their numbers on the grid of the usual step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs.arrays import numbers
from relay_opt.inputs.values import RealArray

_LONG = 20  # steps. The grid begins anew after a longer gap, as a clock's rate is not known well enough to bridge it
_LONGEST = 1e12
_NEIGHBOURS = 15


def frame_numbers(times: Any, frames: int) -> NDArray[np.intp]:
    """Rising from 0, and leaving out those of lost frames."""
    steps = np.diff(_elapsed(times, frames))
    if (backward := steps <= 0).any():
        at = int(backward.argmax()) + 1
        fault = "runs backwards" if steps[at - 1] else "repeats the time before it"
        raise InvalidInput(("times", at), f"{fault} at frame {at} (counting from 0); times must rise")
    if not len(steps):
        return np.zeros(1, np.intp)
    usual = np.quantile(steps, 0.25, method="lower")
    for _ in range(3):
        usual = steps[abs(steps / usual - 1) < 0.5].mean()
    short = steps[steps < 3.5 * usual]
    usual = short.sum() / np.rint(short / usual).sum()  # in which the jitter of neighbouring steps cancels
    steps = np.minimum(steps / usual, _LONGEST)
    steps = np.where(steps > _LONG, np.rint(steps), steps)
    whole = np.rint(steps)
    if (is_off := (abs(steps - whole) > 0.3) | (whole < 1)).any():
        # A late frame makes one step long and the next short, so look for the grid that its neighbours lie on.
        places = np.append(0, np.cumsum(np.minimum(steps, _LONG + 1)))
        near = np.convolve(np.exp(2j * np.pi * places), np.ones(_NEIGHBOURS))[_NEIGHBOURS // 2 :][:frames]
        places -= np.unwrap(np.angle(near)) / (2 * np.pi)
        whole = np.where(steps > _LONG, whole, np.diff(np.rint(places)))
        is_scattered = abs(near).mean() < 0.35 * min(frames, _NEIGHBOURS)
        if not is_scattered:
            is_off = whole < 1
        if is_off.any():
            at = int(is_off.argmax()) + 1
            cause = f"frame {at} (counting from 0) comes {steps[at - 1]:.2g} of the usual step of {usual:.4g}"
            remedy = "Mend or drop that frame, or leave the times out (--times even) if the frames are evenly spaced"
            raise InvalidInput(("times", at), f"has no usual step: {cause} after the one before. {remedy}")
    return np.append(0, np.cumsum(whole)).astype(np.intp)


def _elapsed(times: Any, frames: int) -> RealArray:
    """The times after the first. Dates become seconds."""
    try:
        stated = np.asarray(times)
        if stated.dtype.kind == "O" and hasattr(stated.flat[0], "isoformat"):
            times = stated = np.array([(each - stated.flat[0]).total_seconds() for each in stated.flat])
    except (ValueError, TypeError, IndexError):
        stated = np.empty(0)
    if stated.dtype.kind not in "Mmiu" or np.ma.is_masked(times):
        stated = numbers(times, "times", complex_allowed=False)
    if stated.size != frames or frames not in stated.shape:
        raise InvalidInput("times", f"must have one time for each of the {frames} frames; got the shape {stated.shape}")
    stated = stated.ravel().astype(np.int64) if stated.dtype.kind in "iu" else stated.ravel()
    if not (known := np.isfinite(stated)).all():
        at = int(known.argmin())
        raise InvalidInput(("times", at), f"is missing for frame {at} (counting from 0); give it, or drop the frame")
    elapsed = stated - stated[0]  # before any rounding, as nanoseconds since 1970 have more digits than a float
    return elapsed / np.timedelta64(1, "s") if elapsed.dtype.kind == "m" else elapsed.astype(float)
