"""A recording of the channels, cut into pairs of an old frame and the one that comes `delay` frames later."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.arrays import numbers
from relay_opt.inputs.values import ComplexArray
from relay_opt.model import used
from relay_opt.model.nodes import CHANNELS_OF, fields_of
from relay_opt.model.system import Path
from relay_opt.recordings.timing import frame_numbers

# By the path of the field. The axes are frames, any subcarriers, and relays, or for `direct` sources.
Channels = dict[Path, ComplexArray]

_AXES = ". Frames go along the first axis, and relays along the last"


class Recording(NamedTuple):
    """The pairs in which neither frame is a gap. `times` holds the number of each pair's old frame.

    `lost` counts the other pairs. `absent` names the relays' channels that have no value in any frame, and count as 0.
    In a band, `used` lists the subcarriers that count, and the others hold zeros.
    """

    old: Channels
    new: Channels
    times: NDArray[np.intp]
    delay: int
    lost: int
    absent: tuple[str, ...]
    used: list[int] | None = None

    @property
    def pairs(self) -> int:
        return len(self.times)

    @property
    def relays(self) -> int:
        return next(iter(self.old.values())).shape[-1]

    @property
    def layout(self) -> str:
        """A remark for a complaint about too few frames, if the axes may be the wrong way round."""
        frames = self.pairs + self.lost + self.delay
        return _AXES if self.relays > frames else ""

    def in_use(self, gains: ComplexArray) -> ComplexArray:
        """One of the channels with an axis of the used subcarriers, which for a narrow band has length 1."""
        return gains[:, None] if self.used is None else gains[:, self.used]


def placed(fields: Mapping[str, Any], changes: Mapping[Path, Any]) -> dict[str, Any]:
    """`fields`, with each of `changes` put at its path."""
    changed = dict(fields)
    for kind in {str(path[0]) for path in changes} & CHANNELS_OF.keys():
        changed[kind] = listed(fields[kind], kind)
    for path, value in changes.items():
        (changed[str(path[0])][path[1]] if len(path) > 1 else changed)[str(path[-1])] = value
    return changed


def listed(nodes: Any, kind: str) -> list[dict[str, Any]]:
    """Each source's or receiver's fields, in a new mapping."""
    if not (each := fields_of(nodes)):
        raise InvalidInput(kind, f"must be a list of objects, each with a recording of {CHANNELS_OF[kind][0]}")
    return each


def given_channels(fields: Mapping[str, Any]) -> dict[Path, Any]:
    """Each channel in a request, as it was given: all of f first, and None for one that is needed and missing."""
    given: dict[Path, Any] = {}
    for kind, names in CHANNELS_OF.items():
        nodes: dict[Path, Mapping[str, Any]] = {(): fields}
        if fields.get(kind) is not None:
            for name in filter(lambda name: fields.get(name) is not None, names):
                raise InvalidInput(name, f"cannot stand beside {kind}: give each of them its own {name}")
            nodes = {(kind, at): own for at, own in enumerate(listed(fields[kind], kind))}
        for place, own in nodes.items():
            given |= {(*place, name): own.get(name) for name in names if name != "direct" or own.get(name) is not None}
    return given


def read(fields: Mapping[str, Any]) -> Recording:
    """A frame is a gap if any of its gains is NaN or masked, or if `times` leaves it out."""
    given, band, rows = given_channels(fields), fields.get("subcarriers"), None
    band = None if band is None else values.integer(band, "subcarriers", 1, limits.MAX_SUBCARRIERS)
    if band is not None or fields.get(used.FIELD) is not None:
        rows = list(range(band or 0) if fields.get(used.FIELD) is None else used.indices(fields[used.FIELD], band))
    sources = sum(path[-1] == "f" for path in given)
    channels = {path: _gains(value, path, band, rows, sources) for path, value in given.items()}
    first, (frames, *_, relays) = _name(next(iter(given))), next(iter(channels.values())).shape
    for path, gains in channels.items():
        if path[-1] == "direct" and len(gains) != frames:
            raise InvalidInput(path, f"must have one gain for each of the {frames} frames of {first}")
        if path[-1] != "direct" and (len(gains), gains.shape[-1]) != (frames, relays):
            sizes = f"has {len(gains)} frames of {gains.shape[-1]} relays, but {first} has {frames} of {relays}"
            raise InvalidInput(path, f"{sizes}; record both hops at the same times, for the same relays")
    counted = np.arange(frames) if fields.get("times") is None else frame_numbers(fields["times"], frames)
    span, delay = counted.item(-1) + 1, fields.get("delay")
    if values.real(delay, "delay") < 1:
        raise InvalidInput("delay", "must be at least 1: it counts frames, so divide a time by their spacing")
    if (delay := values.integer(delay, "delay", 1, limits.MAX_ROWS_TIMES_RELAYS)) >= span:
        remedy = "record for longer, or give a shorter delay" + _AXES * (relays > frames)
        raise InvalidInput("delay", f"must be less than the recording's {span} frames; {remedy}")

    absent: list[str] = []
    whole = np.ones(frames, bool)
    for path, gains in channels.items():
        missing = np.isnan(gains if rows is None else gains[:, rows]).reshape(frames, -1, gains.shape[-1])
        if (never := missing.all(axis=(0, 1))).all():
            raise InvalidInput(path, "has only gaps (NaN or masked values); check how the recording was read")
        if never.any():
            channels[path] = np.where(never, 0, gains)
            column = "source" if path[-1] == "direct" else "relay"
            absent += [f"{_name(path)} of {column} {at}" for at in np.flatnonzero(never)]
        if (is_empty := (missing := missing[..., ~never]).all(axis=(0, 2))).any():
            empty = used.as_ranges(np.array(rows)[is_empty])
            raise InvalidInput(path, f"has only gaps on the subcarriers {empty}; name the others in {used.FIELD}")
        whole &= ~missing.any(axis=(1, 2))
    later = np.minimum(np.searchsorted(counted, counted + delay), frames - 1)
    kept = np.flatnonzero(whole & whole[later] & (counted[later] == counted + delay))
    if not len(kept):
        cause = f"leaves no pair of whole frames: {span - whole.sum()} of the {span} frames are gaps"
        raise InvalidInput("delay", f"{cause}; record with fewer gaps, or give another delay")
    old, new = ({path: gains.take(at, axis=0) for path, gains in channels.items()} for at in (kept, later[kept]))
    return Recording(old, new, counted[kept], delay, span - delay - len(kept), tuple(absent), rows)


def _name(path: Path) -> str:
    return InvalidInput(path, "").field


def _gains(value: Any, path: Path, band: int | None, rows: list[int] | None, sources: int) -> ComplexArray:
    """A real array may have a further axis, for `[re, im]`. With one source, `direct` needs no axis for it."""
    if value is None:
        raise InvalidInput(path, "is required")
    try:
        array, is_direct = numbers(value, str(path[-1]), complex_allowed=True), path[-1] == "direct"
    except InvalidInput as error:
        raise error.within(*path[:-1]) from None
    axes = 2 + (band is not None)
    is_bare = is_direct and sources == 1
    if array.dtype.kind != "c" and (array.shape[axes:] == (2,) or (is_bare and array.shape[axes - 1 :] == (2,))):
        array = np.ascontiguousarray(array, float).view(complex)[..., 0]
    shape, array = array.shape, array[..., None] if is_bare and array.ndim == axes - 1 else array
    is_shaped = array.ndim == axes and array.size and (band is None or array.shape[1] == band)
    if not is_shaped or (is_direct and array.shape[-1] != sources):
        by = "frames" if band is None else f"frames by {band} subcarriers"
        form = f"{by} by {sources} sources" if is_direct else f"{by} by relays, with a column even for one relay"
        form = ("one gain a frame" if band is None else by) if is_bare else form
        raise InvalidInput(path, f"must be a recording: {form}; got the shape {shape}")
    if array.shape[-1] > limits.MAX_RELAYS:
        raise InvalidInput(path, f"has {array.shape[-1]} relays, past the limit of {limits.MAX_RELAYS}{_AXES}")
    array = array.astype(complex, copy=False)
    if rows is not None and len(rows) != band:
        array = np.where(np.isin(np.arange(array.shape[1]), rows)[:, None], array, 0)
    sizes, (low, high) = abs(array), limits.GAIN_RANGE
    if (bad := ((sizes > high) | ((sizes < low) & (sizes > 0))) & ~np.isnan(array)).any():
        cause = f"must be 0 or from {low:g} to {high:g} in modulus; choose another unit, or mark a gap with NaN"
        raise InvalidInput((*path, *np.argwhere(bad)[0].tolist()[: axes - is_bare]), cause)
    return array
