"""The arguments of `fit_readings`, validated before any work."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.arrays import numbers
from relay_opt.inputs.values import ComplexArray
from relay_opt.model import grid, nodes
from relay_opt.readings import elements
from relay_opt.readings.elements import Elements, Patterns

MAX_FREE_ELEMENTS = 1024
MAX_READINGS = 100_000
FEWEST_READINGS = 12
FIELDS = ("patterns", "powers_db", "gains", "phase_bits", "relay_states", "time_limit_s")

_MOST_PHASE_BITS = limits.MAX_STATES.bit_length() - 1
_MOST_DB = 500  # keeps each gain of a fit, and each variance, within a request's ranges


class Request(NamedTuple):
    """The readings that were not `lost`, as complex gains or, from powers, as real amplitudes. `kept` numbers them."""

    patterns: Patterns
    readings: NDArray[Any]
    kept: NDArray[np.intp]
    lost: int
    states: ComplexArray
    elements: Elements
    time_limit_s: float | None

    @property
    def has_phases(self) -> bool:
        return self.readings.dtype.kind == "c"


def read(given: Mapping[str, Any]) -> Request:
    """None stands for a field that is left out."""
    values.known_fields(given, FIELDS)
    fields = dict.fromkeys(FIELDS) | dict(given)
    _check_one_of(fields, "powers_db", "gains")
    name = "gains" if fields["powers_db"] is None else "powers_db"
    readings, raw = _readings(fields[name], name), _rows(fields["patterns"])
    if len(raw) != len(readings):
        cause = f"has {len(raw)} rows of {raw.shape[1]} elements, but {name} has {len(readings)} readings"
        raise InvalidInput("patterns", f"{cause}; give one row a reading")
    table = states(fields, raw.shape[1])
    kept = np.flatnonzero(~np.isnan(readings))
    if len(kept) < len(raw):
        raw = np.where(np.isnan(readings)[:, None], 0, raw)  # a lost reading's pattern may be lost too
    patterns = checked(raw, table)[kept]
    _check_count(len(kept), FEWEST_READINGS, name, "any fit")
    if not readings[kept].any():
        raise InvalidInput(name, "has no reading above 0")
    found = elements.find(patterns, table)
    if not 0 < (free := len(found.leaders)) <= MAX_FREE_ELEMENTS:
        cause = f"has {free} free elements, past the limit of {MAX_FREE_ELEMENTS}; switch neighbours together"
        raise InvalidInput("patterns", cause if free else "are all the same, so they tell nothing of any element")
    _check_count(len(kept), 2 * free if name == "powers_db" else free // 4, name, f"a fit of {free} free elements")
    return Request(patterns, readings[kept], kept, len(raw) - len(kept), table, found, time_limit(fields))


def time_limit(fields: Mapping[str, Any]) -> float | None:
    """`time_limit_s`, if it is given."""
    return None if fields.get("time_limit_s") is None else values.positive(fields["time_limit_s"], "time_limit_s")


def checked(patterns: NDArray[Any], states: ComplexArray) -> Patterns:
    """Rows of state indices, once each is seen to name one of its element's `states`."""
    counts = np.isfinite(states).sum(axis=1)
    if patterns.shape[1] != len(counts):
        raise InvalidInput("patterns", f"has {patterns.shape[1]} elements a row, but the surface has {len(counts)}")
    known = (patterns >= 0) & (patterns < counts)
    if patterns.dtype.kind == "f":
        known &= patterns == np.floor(patterns)
    if not known.all():
        row, element = np.unravel_index(known.argmin(), known.shape)
        cause = f"is an unknown state: it must be a whole number from 0 to {counts[element] - 1}, the state's index"
        raise InvalidInput(("patterns", int(row), int(element)), cause)
    return patterns.astype(np.int32, copy=False)


def as_numbers(patterns: Any) -> NDArray[Any]:
    """One or many patterns as an array. True and false are the states 1 and 0."""
    if patterns is None:
        raise InvalidInput("patterns", "is required")
    if getattr(getattr(patterns, "dtype", None), "kind", "") == "b":
        patterns = np.asarray(patterns).view(np.uint8)
    return numbers(patterns, "patterns", complex_allowed=False)


def _rows(value: Any) -> NDArray[Any]:
    patterns = as_numbers(value)
    if patterns.ndim != 2 or not 0 < patterns.shape[1] <= limits.MAX_ELEMENTS:
        cause = f"must have one row a reading, with a state index for each of 1 to {limits.MAX_ELEMENTS} elements"
        raise InvalidInput("patterns", f"{cause}; got the shape {patterns.shape}")
    return patterns


def _readings(value: Any, name: str) -> NDArray[Any]:
    """NaN marks a lost reading, and so does a power of −∞ dB."""
    array = numbers(value, name, complex_allowed=name == "gains")
    if name == "gains" and array.dtype.kind != "c" and array.shape[1:] == (2,):
        array = np.ascontiguousarray(array, float).view(complex)
    if sum(length > 1 for length in array.shape) > 1:
        raise InvalidInput(name, f"must have one number a reading; got the shape {array.shape}")
    if array.size > MAX_READINGS:
        raise InvalidInput(name, f"has {array.size} readings, past the limit of {MAX_READINGS}")
    array = array.ravel().astype(complex if name == "gains" else float)
    with np.errstate(divide="ignore"):
        levels = 20 * np.log10(abs(array)) if name == "gains" else array
    if (wild := (abs(levels) > _MOST_DB) & (levels != -np.inf)).any():
        cause = f"must be from -{_MOST_DB} to {_MOST_DB} dB; mark a lost reading with NaN, or null in JSON"
        raise InvalidInput((name, int(wild.argmax())), cause)
    return array if name == "gains" else np.where(levels == -np.inf, np.nan, 10 ** (levels / 20))


def _check_one_of(fields: Mapping[str, Any], first: str, second: str) -> None:
    if (fields[first] is None) == (fields[second] is None):
        raise nodes.not_exactly_one(first, second, "neither was" if fields[first] is None else "both were")


def states(fields: Mapping[str, Any], count: int) -> ComplexArray:
    """A row of states for each of `count` elements, with NaN after a short one."""
    _check_one_of(fields, "phase_bits", "relay_states")
    if fields["phase_bits"] is None:
        return grid.states(fields["relay_states"], count)[1]
    phases = 2 ** values.integer(fields["phase_bits"], "phase_bits", 1, _MOST_PHASE_BITS)
    return np.broadcast_to(np.exp(2j * np.pi * np.arange(phases) / phases), (count, phases))


def _check_count(count: int, needed: int, name: str, what: str) -> None:
    if count < needed:
        advice = "8 readings an element" if name == "powers_db" else "2 readings an element"
        cause = f"has too few readings: {what} takes at least {needed}, and there are {count} that were not lost"
        raise InvalidInput(name, f"{cause}; {advice} usually give a good pattern")
