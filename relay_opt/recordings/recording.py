"""A recording of the channels, cut into pairs of an old frame and the one that comes `delay` frames later."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.arrays import numbers
from relay_opt.inputs.values import ComplexArray

# `f` and `g` as frames by relays, and perhaps `direct` with one gain a frame.
Channels = dict[str, ComplexArray]


class Recording(NamedTuple):
    """The pairs in which neither frame is a gap. `times` holds the number of each pair's old frame.

    `lost` counts the other pairs. `absent` names the relays' channels that have no value in any frame, and count as 0.
    """

    old: Channels
    new: Channels
    times: NDArray[np.intp]
    delay: int
    lost: int
    absent: tuple[str, ...]

    @property
    def pairs(self) -> int:
        return len(self.times)

    @property
    def relays(self) -> int:
        return self.old["f"].shape[1]

    @property
    def layout(self) -> str:
        """A remark for a complaint about too few frames, if the axes may be the wrong way round."""
        frames = self.pairs + self.lost + self.delay
        return _AXES if self.relays > frames else ""


_AXES = ". Frames go along the first axis, and relays along the second"


def read(f: Any, g: Any, direct: Any, delay: Any) -> Recording:
    """A frame is a gap if any of its gains is NaN or masked."""
    channels = {"f": _gains(f, "f", 2), "g": _gains(g, "g", 2)}
    frames, relays = shape = channels["f"].shape
    if channels["g"].shape != shape:
        sizes = "has {} frames of {} relays, but f has {} of {}".format(*channels["g"].shape, *shape)
        raise InvalidInput("g", f"{sizes}; record both hops at the same times, for the same relays")
    if direct is not None:
        channels["direct"] = _gains(direct, "direct", 1)
        if len(channels["direct"]) != frames:
            raise InvalidInput("direct", f"must have one gain for each of the {frames} frames of f")
    if values.real(delay, "delay") < 1:
        raise InvalidInput("delay", "must be at least 1: it counts frames, so divide a time by their spacing")
    if (delay := values.integer(delay, "delay", 1, limits.MAX_ROWS_TIMES_RELAYS)) >= frames:
        remedy = "record for longer, or give a shorter delay" + _AXES * (relays > frames)
        raise InvalidInput("delay", f"must be less than the recording's {frames} frames; {remedy}")

    absent: list[str] = []
    whole = np.ones(frames, bool)
    for name, gains in channels.items():
        missing = np.isnan(gains).reshape(frames, -1)
        if (never := missing.all(axis=0)).all():
            raise InvalidInput(name, "has only gaps (NaN or masked values); check how the recording was read")
        if never.any():
            channels[name] = np.where(never, 0, gains)
            absent += [f"{name} of relay {relay}" for relay in np.flatnonzero(never)]
        whole &= ~missing[:, ~never].any(axis=1)
    times = np.flatnonzero(whole[:-delay] & whole[delay:])
    if not len(times):
        cause = f"leaves no pair of whole frames: {frames - whole.sum()} of the {frames} frames are gaps"
        raise InvalidInput("delay", f"{cause}; record with fewer gaps, or give another delay")
    old, new = ({name: gains.take(at, axis=0) for name, gains in channels.items()} for at in (times, times + delay))
    return Recording(old, new, times, delay, frames - delay - len(times), tuple(absent))


def _gains(value: Any, name: str, axes: int) -> ComplexArray:
    """A complex array with `axes` axes. A real one may have a further axis, for `[re, im]`."""
    if value is None:
        raise InvalidInput(name, "is required")
    array = numbers(value, name, complex_allowed=True)
    if array.dtype.kind != "c" and array.shape[axes:] == (2,):
        array = np.ascontiguousarray(array, float).view(complex)[..., 0]
    if axes == 1 and array.shape[1:] == (1,):
        array = array[:, 0]
    if array.ndim != axes or not array.size:
        form = "one gain a frame" if axes == 1 else "frames by relays, with a column even for one relay"
        raise InvalidInput(name, f"must be a recording: {form}; got the shape {array.shape}")
    if axes == 2 and array.shape[1] > limits.MAX_RELAYS:
        raise InvalidInput(name, f"has {array.shape[1]} relays, past the limit of {limits.MAX_RELAYS}{_AXES}")
    array = array.astype(complex, copy=False)
    sizes, (low, high) = abs(array), limits.GAIN_RANGE
    if (bad := ((sizes > high) | ((sizes < low) & (sizes > 0))) & ~np.isnan(array)).any():
        cause = f"must be 0 or from {low:g} to {high:g} in modulus; choose another unit, or mark a gap with NaN"
        raise InvalidInput((name, *np.argwhere(bad)[0].tolist()), cause)
    return array
