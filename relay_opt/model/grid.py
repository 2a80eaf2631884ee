"""The values that hardware lets each weight take: phase steps, gain steps, or a table of measured states."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.unwrapping import as_array, listed
from relay_opt.inputs.values import ComplexArray, RealArray

# Each field of a grid, and the field of an answer that holds its indices.
INDEX_OF = {"phase_bits": "phase_index", "relay_gains": "gain_index", "relay_states": "state_index"}
# A value is within a limit if only rounding puts it above, as it can |exp(jθ)| above 1.
ROUNDING = 1 + 8 * 2.0**-52

Indices = dict[str, NDArray[np.intp]]


class Grid(NamedTuple):
    """What each w may be: one of its row of `levels`, turned by a whole number of steps of 2π/`phases`.

    `levels` has a row a relay, with NaN for a value that the relay lacks or its limits forbid. It holds the gains, or
    the complex states, and is None if the modulus is continuous. `phases` is 0 if the phase is continuous, and 1 for
    states. `fields` names the fields that were given.
    """

    levels: ComplexArray | None
    phases: int
    fields: tuple[str, ...]

    @property
    def largest(self) -> RealArray | None:
        """The greatest modulus that each w may have, if the grid bounds it."""
        return None if self.levels is None else np.nanmax(abs(self.levels), axis=1)

    @property
    def smallest(self) -> RealArray | None:
        """The least modulus that each w may have, if the grid bounds it."""
        return None if self.levels is None else np.nanmin(abs(self.levels), axis=1)

    def within(self, moduli: RealArray, limit: str) -> "Grid":
        """The grid without the values above `moduli`, which the field `limit` sets. Each relay must keep one."""
        if self.levels is None:
            return self
        allowed = abs(self.levels) <= moduli[:, None] * ROUNDING
        if not allowed.any(axis=1).all():
            cause = f"has no value that {limit} allows for relay {allowed.any(axis=1).argmin()} (counting from 0)"
            raise InvalidInput(self.fields[-1], f"{cause}; raise the limit, or add a smaller value such as 0")
        return self._replace(levels=np.where(allowed, self.levels, np.nan))

    def nearest(self, w: ComplexArray) -> tuple[ComplexArray, Indices]:
        """The allowed weights that are nearest to each row of `w`, and their indices under their names in an answer."""
        steps = np.rint(np.angle(w) * (self.phases / (2 * np.pi))).astype(np.intp) % max(self.phases, 1)
        turns = np.exp(2j * np.pi * steps / self.phases) if self.phases else np.exp(1j * np.angle(w))
        along: NDArray[Any] = w if self.phases == 1 else (w * turns.conj()).real
        chosen = steps
        if self.levels is not None:
            chosen = np.nanargmin(abs(self.levels - along[..., None]), axis=-1)
            along = self.levels[np.arange(len(self.levels)), chosen]
        indices = {INDEX_OF[name]: steps if name == "phase_bits" else chosen for name in self.fields}
        return along * turns, indices


def read(fields: dict[str, Any], relays: int) -> Grid | None:
    """The grid that `fields` give, if any. Each of its fields is replaced there by its validated value."""
    given = tuple(name for name in INDEX_OF if fields[name] is not None)
    if not given:
        return None
    levels, phases = None, 0
    if "relay_states" in given:
        if len(given) > 1:
            raise InvalidInput("relay_states", f"cannot stand beside {given[0]}: a state holds both gain and phase")
        fields["relay_states"], levels = states(fields["relay_states"], relays)
        phases = 1
    if "phase_bits" in given:
        fields["phase_bits"] = values.integer(fields["phase_bits"], "phase_bits", 1, limits.MAX_PHASE_BITS)
        phases = 2 ** fields["phase_bits"]
    if "relay_gains" in given:
        fields["relay_gains"] = _distinct(_gains(fields["relay_gains"]), ("relay_gains",))
        levels = np.broadcast_to(fields["relay_gains"].astype(complex), (relays, len(fields["relay_gains"])))
    return Grid(levels, phases, given)


def _gains(value: Any) -> RealArray:
    gains = [values.real(item, ("relay_gains", at)) for at, item in enumerate(_items(value, ("relay_gains",)))]
    for at, gain in enumerate(gains):
        if gain < 0:
            raise InvalidInput(("relay_gains", at), "must not be negative: it is |w|, so convert dB with 10^(x/20)")
    return np.array(gains)


def states(value: Any, relays: int) -> tuple[Any, ComplexArray]:
    """The field as it is stored, and the table. An innermost list of two real numbers is always one `[re, im]`."""
    path, array = ("relay_states",), as_array(value, "relay_states")
    if array is not None and array.shape == (relays, 2) and array.dtype.kind != "c":
        raise InvalidInput(path, "may hold [re, im] pairs or two real states a relay; give a complex array")
    items = _items(value, path)
    if all(map(_is_one_number, items)):
        shared = _list_of_states(items, path)
        return shared, np.broadcast_to(shared, (relays, len(shared)))
    if len(items) != relays:
        raise InvalidInput(path, f"has {len(items)} lists for {relays} relays; give one list for all, or one a relay")
    rows = []
    for at, item in enumerate(items):
        if values.is_pair(item):
            raise InvalidInput((*path, at), "is one [re, im], where a list of states belongs; write [[re, im], ...]")
        rows.append(_list_of_states(_items(item, (*path, at)), (*path, at)))
    table = np.full((relays, max(map(len, rows))), np.nan, complex)
    for place, row in zip(table, rows, strict=True):
        place[: len(row)] = row
    return tuple(rows), table


def _items(value: Any, path: tuple[str | int, ...]) -> list[Any] | tuple[Any, ...]:
    """The items of a list that is neither empty nor too long. Of {"re": ..., "im": ...}, those of both parts."""
    if isinstance(value, Mapping) and value.keys() == {"re", "im"}:
        first, second = (listed(value[part], (*path, part)) for part in ("re", "im"))
        if len(first) != len(second):
            raise InvalidInput(path, f"has {len(first)} real parts but {len(second)} imaginary parts")
        value = [{"re": re, "im": im} for re, im in zip(first, second, strict=True)]
    array = as_array(value, path)
    if array is not None and array.ndim > 1 and array.dtype.kind == "c" and len(array) > 1:
        value = list(array)  # a column holds one state a relay
    items = listed(value, path)
    if not 0 < len(items) <= limits.MAX_STATES:
        cause = f"has {len(items)} values, past the limit of {limits.MAX_STATES}" if items else "is empty"
        raise InvalidInput(path, cause)
    return items


def _is_one_number(item: Any) -> bool:
    inner = item.get("re") if isinstance(item, Mapping) else item
    return values.is_pair(item) or not (isinstance(inner, list | tuple) or getattr(inner, "ndim", 0) > 0)


def _list_of_states(items: list[Any] | tuple[Any, ...], path: tuple[str | int, ...]) -> ComplexArray:
    entries = np.array([values.complex_entry(item, (*path, at)) for at, item in enumerate(items)])
    return _distinct(entries, path, "; each list of two numbers counts as one [re, im]" * values.is_pair(items[0]))


def _distinct(array: NDArray[Any], path: tuple[str | int, ...], remark: str = "") -> NDArray[Any]:
    """`array`, read-only, once its values are seen to be in range and to differ."""
    low, high = limits.GAIN_RANGE
    seen: dict[complex, int] = {}
    for at, (value, size) in enumerate(zip(array.tolist(), abs(array).tolist(), strict=True)):
        if size and not low <= size <= high:
            raise InvalidInput((*path, at), f"must be 0 or from {low:g} to {high:g} in modulus")
        if seen.setdefault(value, at) != at:
            raise InvalidInput((*path, at), f"repeats entry {seen[value]}, so its index would be ambiguous{remark}")
    array.setflags(write=False)
    return array
