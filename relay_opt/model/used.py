"""`used_subcarriers`: a band's fields without the other rows, and the rows that look as if they carried no signal."""

import copy
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import bands, values
from relay_opt.inputs.unwrapping import as_array, has_parts
from relay_opt.model.nodes import CHANNELS_OF, Fields, fields_of, within
from relay_opt.model.system import System

FIELD = "used_subcarriers"
_CHANNELS = tuple(name for names in CHANNELS_OF.values() for name in names)
_BY_SUBCARRIER = (*_CHANNELS, *(f"{name}_error_var" for name in _CHANNELS))


def indices(value: Any, subcarriers: int | None) -> tuple[int, ...]:
    """In rising order. Text gives ranges, with both ends included, as in "6-31,33-58"."""
    if subcarriers is None:
        raise InvalidInput(FIELD, "needs subcarriers, the number of all rows of the band")
    if isinstance(value, str):
        spans = [re.fullmatch(r"(\d{1,9})(?:\s*[-–]\s*(\d{1,9}))?", part.strip()) for part in value.split(",")]
        ends = [(int(span[1]), int(span[2] or span[1])) for span in spans if span]
        if len(ends) < len(spans) or any(first > last for first, last in ends):
            raise InvalidInput(FIELD, "must be indices or rising ranges of them, counting from 0, such as 6-31,33-58")
        each = (at for first, last in ends for at in (*range(first, min(last, subcarriers)), last))
        value = list(itertools.islice(each, subcarriers + 1))  # any more must repeat, or be out of range
    items = [value] if isinstance(value, int | float | np.number) else values.listed(value, FIELD)
    if any(isinstance(item, bool | np.bool_) for item in items):
        raise InvalidInput(FIELD, "must hold indices, not a mask; use np.flatnonzero")
    used = [values.integer(item, FIELD, 0, subcarriers - 1) for item in items]
    if not used or len(set(used)) < len(used):
        raise InvalidInput(FIELD, "must name at least one subcarrier, and each only once")
    return tuple(sorted(used))


def as_ranges(numbers: Iterable[int]) -> str:
    """Rising numbers, as the text that `indices` reads."""
    rising = np.fromiter(numbers, int)
    runs = np.split(rising, np.flatnonzero(np.diff(rising) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def read(top: Fields, read_band: Callable[[Fields], System]) -> System:
    """The system of the used rows. `top` keeps the other rows as they came, for a copy that uses them."""
    count = top["subcarriers"]
    used = top[FIELD] = indices(top[FIELD], count)
    given = {kind: fields_of(top[kind]) for kind in CHANNELS_OF}  # the band's reader refuses what is no list of objects
    relays = _relays((given["sources"] or [top])[0].get("f"), count, used)
    widths: dict[str, int | None] = {"f_error_var": relays, "g_error_var": relays}
    widths["direct_error_var"] = len(given["sources"]) or 1
    narrow = _narrowed(top, count, used, widths)
    narrow |= {"subcarriers": len(used), FIELD: None} | {kind: [] for kind in CHANNELS_OF if given[kind]}
    for kind, listed in given.items():
        for at, own in enumerate(listed):
            with within(kind, at):
                narrow[kind].append(_narrowed(own, count, used, widths))
    try:
        system = read_band(narrow)
    except InvalidInput as error:
        at = 2 if error.path and error.path[0] in CHANNELS_OF else 0
        name, row = (*error.path[at:], None, None)[:2]
        own = given[str(error.path[0])][int(error.path[1])] if at and len(error.path) > 2 else top
        if name in _BY_SUBCARRIER and isinstance(row, int) and _length(own.get(name)) == count and row < len(used):
            raise InvalidInput((*error.path[: at + 1], used[row], *error.path[at + 2 :]), error.cause) from None
        raise
    for kind, listed in given.items():
        if listed:
            narrow[kind] = tuple(map(lambda node, own: dataclasses.replace(node, **_kept(own)), narrow[kind], listed))
    top |= narrow | _kept(top) | {"subcarriers": count, FIELD: used}
    return system._replace(used=used, rows=count)


def _kept(own: Fields) -> Fields:
    kept = {name: copy.deepcopy(own.get(name)) for name in _BY_SUBCARRIER if name in own}
    for value in kept.values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
    return kept


def _length(value: Any) -> int | None:
    value = next(iter(value.values()), None) if isinstance(value, Mapping) else value
    return len(value) if isinstance(value, list | tuple) or getattr(value, "shape", ()) != () else None


def _relays(f: Any, count: int, used: tuple[int, ...]) -> int | None:
    try:
        return bands.gains(_rows(f, "f", count, used[:1]), "f", 1).shape[1]
    except InvalidInput:  # which the band's reader will raise again
        return None


def _narrowed(own: Fields, count: int, used: tuple[int, ...], widths: dict[str, int | None]) -> Fields:
    narrow = dict(own)
    for name in _BY_SUBCARRIER:
        if (value := own.get(name)) is None:
            continue
        if name not in _CHANNELS:
            items = value if (array := as_array(value, name)) is None else array
            if not _length(items):
                continue
            is_flat = not any(isinstance(item, list | tuple | np.ndarray) for item in items)
            if (is_flat and (widths[name] != 1 or len(items) == 1)) or (array is not None and array.size == 1):
                continue
        narrow[name] = _rows(value, name, count, used)
    return narrow


def _rows(value: Any, name: str, count: int, used: tuple[int, ...]) -> Any:
    if isinstance(value, Mapping):
        return {key: part if _length(part) is None else _rows(part, name, count, used) for key, part in value.items()}
    rows = value if has_parts(value) or (array := as_array(value, name)) is None else array
    if _length(rows) != count:
        raise InvalidInput(name, f"must have a leading axis of {count} subcarriers, with those that are not used")
    return [rows[at] for at in used] if isinstance(rows, list | tuple) else rows[list(used)]


def suspects(system: System) -> list[int]:
    """The few subcarriers that are dead, 20 dB from the usual level, or unlike both neighbours in a smooth band."""
    channels = [hop.f for hop in system.first_hops] + [hop.forward for hop in system.second_hops]
    is_odd = np.any([_is_odd(gains) for gains in channels], axis=0)
    return [system.number_of(at) for at in np.flatnonzero(is_odd).tolist()] if 2 * is_odd.sum() < len(is_odd) else []


def _is_odd(gains: NDArray[Any]) -> NDArray[np.bool_]:
    energy = (abs(gains) ** 2).sum(axis=1)
    usual = np.median(energy)
    is_odd = (energy < usual / 100) | (energy > usual * 100)
    change = (abs(np.diff(gains, axis=0)) ** 2).sum(axis=1) / (np.minimum(energy[1:], energy[:-1]) + 1e-300)
    if len(change) > 7 and np.median(change) < 0.05:
        is_odd |= np.minimum(np.append(change, np.inf), np.append(np.inf, change)) > 0.5
    return is_odd
