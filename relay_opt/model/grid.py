"""The values that hardware lets each weight take: phase steps, gain steps, or a table of measured states."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.unwrapping import as_array, listed
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.link import ROUNDING

# Each field of a grid, and the field of an answer that holds its indices.
INDEX_OF = {"phase_bits": "phase_index", "relay_gains": "gain_index", "relay_states": "state_index"}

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
        return None if self.levels is None else np.fmax.reduce(abs(self.levels), axis=1)

    @property
    def smallest(self) -> RealArray | None:
        """The least modulus that each w may have, if the grid bounds it."""
        return None if self.levels is None else np.fmin.reduce(abs(self.levels), axis=1)

    def first_without(self, moduli: RealArray) -> int | None:
        """The first relay, if any, whose values are all above its own of `moduli`."""
        if (smallest := self.smallest) is None or (fits := smallest <= moduli * ROUNDING).all():
            return None
        return int(fits.argmin())

    def within(self, moduli: RealArray, limit: str) -> "Grid":
        """The grid without the values above `moduli`, which the field `limit` sets. Each relay must keep one."""
        if self.levels is None:
            return self
        if (relay := self.first_without(moduli)) is not None:
            cause = f"has no value that {limit} allows for relay {relay} (counting from 0)"
            raise InvalidInput(self.fields[-1], f"{cause}; raise the limit, or add a smaller value such as 0")
        levels = np.where(abs(self.levels) <= moduli[:, None] * ROUNDING, self.levels, np.nan)
        levels.setflags(write=False)
        return self._replace(levels=levels)

    def named(self, steps: NDArray[np.intp], chosen: NDArray[np.intp]) -> Indices:
        """The phase `steps` and the `chosen` levels, under their names in an answer."""
        return {INDEX_OF[name]: steps if name == "phase_bits" else chosen for name in self.fields}

    def nearest(self, w: ComplexArray) -> tuple[ComplexArray, Indices]:
        """The allowed weights that are nearest to each row of `w`, and their indices under their names in an answer."""
        steps = np.rint(np.angle(w) * (self.phases / (2 * np.pi))).astype(np.intp) % max(self.phases, 1)
        turns = np.exp(2j * np.pi * steps / self.phases) if self.phases else np.exp(1j * np.angle(w))
        along: NDArray[Any] = w if self.phases == 1 else (w * turns.conj()).real
        chosen = steps
        if self.levels is not None:
            chosen = np.nanargmin(abs(self.levels - along[..., None]), axis=-1)
            along = self.levels[np.arange(len(self.levels)), chosen]
        return along * turns, self.named(steps, chosen)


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
        levels = _for_all(fields["relay_gains"].astype(complex), relays)
    if levels is not None and levels.size > limits.MAX_GRID_ENTRIES:
        raise InvalidInput(given[-1], f"times the relays is past the limit of {limits.MAX_GRID_ENTRIES} values")
    return Grid(levels, phases, given)


def _for_all(row: ComplexArray, relays: int) -> ComplexArray:
    """`row` for each relay, read-only. `np.broadcast_to` takes a tenth of a small design's time."""
    return np.ndarray((relays, len(row)), complex, row.tobytes(), strides=(0, row.itemsize))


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
    if type(array) is np.ndarray and array.dtype.kind == "c" and array.shape[:-1] == (relays,) and relays > 1:
        table, sizes = array.astype(complex, order="C"), abs(array)
        ordered, (low, high) = np.sort(table, axis=1), limits.GAIN_RANGE
        is_valid = (((low <= sizes) & (sizes <= high)) | (sizes == 0)).all() and (
            ordered[:, 1:] != ordered[:, :-1]
        ).all()
        if is_valid and 0 < table.shape[1] <= limits.MAX_STATES:  # otherwise the loop below names the fault
            table.setflags(write=False)
            return table, table
    items = _items(value, path, max(relays, limits.MAX_STATES))
    if len(items) <= limits.MAX_STATES and all(map(_is_one_number, items)):
        shared = _list_of_states(items, path)
        return shared, _for_all(shared, relays)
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
    table.setflags(write=False)
    return tuple(rows), table


def _items(value: Any, path: tuple[str | int, ...], most: int = limits.MAX_STATES) -> list[Any] | tuple[Any, ...]:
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
    if not 0 < len(items) <= most:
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
