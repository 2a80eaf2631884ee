"""pandas and xarray objects in several fields, matched by their labels and by their axes' names.

NumPy would pair them by position, and so give one relay's f to another relay's g. The first field that labels an axis
sets its order, and the channels come first. Neither library is imported.
"""

import dataclasses
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import matching
from relay_opt.inputs.unwrapping import PART_NAMES

Kinds = tuple[str, ...]
Path = tuple[str | int, ...]
Slot = str | int  # what an axis counts, such as "relay", or the place of an axis of rows, from the end

# What the last axes of each field count. Any axes before them are rows: frames, realisations or subcarriers.
LINK_AXES: dict[str, Kinds] = {
    **dict.fromkeys(("w", "previous_w", "f", "g", "f_error_var", "g_error_var", "relay_noise_var"), ("relay",)),
    **dict.fromkeys(("relay_power_limit", "relay_gain_limit", "f_ageing", "g_ageing"), ("relay",)),
    **dict.fromkeys(("f_error_cov", "g_error_cov"), ("relay", "relay")),
    **dict.fromkeys(("direct", "direct_error_var", "direct_ageing"), ("source",)),
    "relay_states": ("relay", "state"),
}

_NODES = ("sources", "receivers")
_FIRST = ("f", "sources", "cascaded", "g", "receivers")
_NO_ROWS = ("relay_states", "relay_gains")
_PLAIN = frozenset((type(None), bool, int, float, complex, str, np.ndarray))
_PLAIN_OR_LIST = _PLAIN | {list}
_ROW = "row"
_ROW_NAME = re.compile(r"time(?:stamp)?|frame|freq(?:uency|uencie)?|subcarrier|reali[sz]ation|snapshot|trial")
_PART_LABELS = (*PART_NAMES, ("i", "q"), ("0", "1"))
_BY_POSITION = "or use .to_numpy() to pair them by position"


def aligned(
    fields: Mapping[str, Any],
    rows: int | None = 0,
    axes: Mapping[str, Kinds] = LINK_AXES,
    orders: "Orders | None" = None,
) -> dict[str, Any]:
    """The fields that change when all labelled arrays are put in one order, also inside `sources` and `receivers`.

    `rows` is the number of axes before those in `axes`: 0 for one design, 1 for a band or a recording, and None for
    any number. Labels or names that cannot be matched raise `InvalidInput`. `orders` are those that earlier fields
    have set, and these fields' are added to them.
    """
    if "pandas" not in sys.modules:  # xarray imports it too
        return {}
    lists_are_plain = rows == 0 and fields.get("sources") is fields.get("receivers") is None
    if (_PLAIN_OR_LIST if lists_are_plain else _PLAIN).issuperset(map(type, fields.values())):
        return {}
    if not any(_holds_labels(value) for value in fields.values() if type(value) not in _PLAIN):
        return {}
    alignment = _Alignment(rows, axes, {} if orders is None else orders)
    changed = alignment.of_fields(fields, ())
    alignment.refuse_unlabelled()
    return changed


def _is_labelled(kind: type) -> bool:
    return hasattr(kind, "iloc") or (hasattr(kind, "isel") and not hasattr(kind, "data_vars"))


def _holds_labels(value: Any) -> bool:
    if isinstance(value, list | tuple):
        kinds = set(map(type, value)) - _PLAIN
        if kinds <= {list}:
            return bool(kinds) and _holds_labels(value[0])
        return any(map(_holds_labels, value))
    own = _as_fields(value)
    return _is_labelled(type(value)) if own is None else any(map(_holds_labels, own.values()))


def _as_fields(value: Any) -> Mapping[str, Any] | None:
    if isinstance(value, Mapping):
        return value
    return vars(value) if dataclasses.is_dataclass(value) and hasattr(value, "__dict__") else None


class _Axis(NamedTuple):
    """`counted` marks pandas' own row numbers, which are matched where they can be and otherwise say nothing."""

    name: str
    length: int
    index: Any
    counted: bool


def _axes_of(value: Any) -> list[_Axis]:
    if hasattr(value, "isel"):
        indexes = getattr(value, "indexes", {})
        names = ("" if re.fullmatch(r"dim_\d+", str(name)) else str(name) for name in value.dims)
        return [
            _Axis(name, value.sizes[dim], indexes.get(dim), False) for name, dim in zip(names, value.dims, strict=True)
        ]
    return [
        _Axis(
            str(index.name or ""),
            len(index),
            index,
            not index.name and index.dtype.kind in "iu" and index.is_monotonic_increasing,
        )
        for index in value.axes
    ]


def _has_dates(axis: _Axis) -> bool:
    return axis.index is not None and axis.index.dtype.kind in "Mm"


def _check(axes: list[_Axis], slots: list[Slot | None], path: Path) -> None:
    """Refuse two axes of rows in one place, and a spare axis that would be read as parts against its labels."""
    places = [slot for slot in slots if isinstance(slot, int)]
    if len(set(places)) < len(places):
        cause = f"has the axes {[axis.name for axis in axes]}, which do not match the other fields'"
        raise InvalidInput(path, f"{cause}; broadcast them first, {_BY_POSITION}")
    for axis, slot in zip(axes, slots, strict=True):
        labels = axis.index.tolist() if slot is None and axis.length == 2 and axis.index is not None else None
        if labels and tuple(str(label).lower() for label in labels) not in _PART_LABELS:
            doubt = "which may or may not hold real and imaginary parts; give a complex vector"
            raise InvalidInput(path, f"has an axis labelled {matching.shown(labels)}, {doubt}")


def _in_slots(array: NDArray[Any], slots: list[Slot | None], kinds: Kinds) -> NDArray[Any]:
    """The array with its rows first, then its `kinds`, then any parts. A slot that it lacks gets a length of 1."""
    rows = range(min((slot for slot in slots if isinstance(slot, int)), default=0), 0)
    order, shape = [], []
    for slot in (*rows, *dict.fromkeys(kinds), None):
        own = [at for at in range(array.ndim) if slots[at] == slot]
        order += own
        lengths = [array.shape[at] for at in own if slot is not None or array.shape[at] != 1]
        shape += lengths or ([1] if (rows or len(set(kinds)) > 1) and slot is not None else [])
    return array.transpose(order).reshape(shape)


def _is_alike_along(array: NDArray[Any], at: int, is_matrix: bool) -> bool:
    """Whether the order along an axis makes no difference. For a matrix, that is a multiple of the identity."""
    if is_matrix and array.ndim == 2 and array.shape[0] == array.shape[1] and array.dtype.kind in "iufc":
        return bool((array == array[0, 0] * np.eye(len(array))).all())
    return bool((array == array.take([0], at)).all())


Orders = dict[Slot, tuple[_Axis, str]]  # the axis that sets each order, and its field


def replacing(
    changes: Mapping[str, Any], orders: Orders, rows: int, axes: Mapping[str, Kinds] = LINK_AXES
) -> tuple[dict[str, Any], Orders]:
    """`changes` to a request, put in the `orders` of its labels; and the orders afterwards.

    New channels for both hops may have other labels altogether.
    """
    kept = dict(orders)
    try:
        return {**changes, **aligned(changes, rows, axes, kept)}, kept
    except InvalidInput:
        if not (changes.keys() & {"f", "sources"} and changes.keys() & {"g", "receivers"}):
            raise
    return dict(changes), {}


class _Alignment:
    """What the fields so far have said of each axis."""

    def __init__(self, rows: int | None, axes: Mapping[str, Kinds], orders: Orders) -> None:
        self._rows, self._axes = rows, axes
        self._slots: dict[str, Slot] = {}  # by an axis' name
        self._first = orders
        self._reordered: dict[Slot, str] = {}  # a field that has another order
        self._unlabelled: list[tuple[Path, Any, Sequence[Slot | None]]] = []

    def of_fields(self, fields: Mapping[str, Any], parent: Path) -> dict[str, Any]:
        changed = {}
        for name in sorted(fields, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
            value = fields[name]
            if name in _NODES and not parent:
                nodes = value if isinstance(value, list | tuple) else [value]
                listed = [own for node in nodes if (own := _as_fields(node)) is not None]
                if len(listed) == len(nodes):
                    changed[name] = [{**own, **self.of_fields(own, (name, at))} for at, own in enumerate(listed)]
            elif name in self._axes or (self._rows is None and name not in _NO_ROWS):
                changed[name] = self._of_value(value, name, (*parent, name))
        return changed

    def _of_value(self, value: Any, name: str, path: Path) -> Any:
        if _is_labelled(type(value)):
            return self._of_array(value, name, path) if np.ndim(value) else value
        if isinstance(value, Mapping):
            return {part: self._of_value(item, name, (*path, part)) for part, item in value.items()}
        is_parts = type(value) is tuple and len(value) == 2 and all(hasattr(part, "__array__") for part in value)
        if is_parts:
            return tuple(self._of_value(part, name, (*path, at)) for at, part in enumerate(value))
        if isinstance(value, list | tuple) and self._rows != 0 and _holds_labels(value):
            return [self._of_value(item, name, (*path, at)) for at, item in enumerate(value)]
        if isinstance(value, list | tuple) or hasattr(value, "__array__"):
            self._unlabelled.append((path, value, ()))
        return value

    def _rows_of(self, name: str) -> int | None:
        return 0 if name in _NO_ROWS else self._rows

    def _kinds(self, name: str, ndim: int) -> Kinds:
        kinds = self._axes.get(name, ())
        if kinds == ("source",) and (self._rows is None or ndim <= self._rows):  # one gain a row
            return ()
        return kinds[1:] if name == "relay_states" and ndim == 1 else kinds

    def _of_array(self, value: Any, name: str, path: Path) -> Any:
        axes, given = _axes_of(value), np.asarray(value)
        kinds = self._kinds(name, len(axes))
        slots = self._placed(axes, kinds, self._rows_of(name), path)
        array = given
        for at, (axis, slot) in enumerate(zip(axes, slots, strict=True)):
            if slot is not None and slot != "state" and (places := self._order(axis, slot, path)) is not None:
                array = array.take(places, at)
        is_one_row_of_a_matrix = len(axes) < len(kinds)
        bare = [
            slot if axis.index is None or is_one_row_of_a_matrix else None
            for axis, slot in zip(axes, slots, strict=True)
        ]
        self._unlabelled.append((path, given, bare))
        if array is given and not any(axis.name or _has_dates(axis) for axis in axes):
            return value
        return _in_slots(array, slots, kinds)

    def _placed(self, axes: list[_Axis], kinds: Kinds, rows: int | None, path: Path) -> list[Slot | None]:
        """Each axis' slot, by its name or else by its position. None is for an axis of parts or of length 1."""
        said = [self._said(axis) for axis in axes]
        slots: list[Slot | None] = [None] * len(axes)
        wanted = list(kinds)
        for at, (axis, kind) in enumerate(zip(axes, said, strict=True)):
            if kind is not None and kind in wanted:
                slots[at] = wanted.pop(wanted.index(kind))
            elif axis.length > 1 and kind is not None and (kind != _ROW or rows == 0):
                remedy = "; pick one, or use design_many" * (kind == _ROW)
                raise InvalidInput(path, f"cannot have an axis of {axis.length} for {axis.name or 'time'!r}{remedy}")
        free = [at for at, kind in enumerate(said) if kind is None]
        if rows == 0:  # as in `values`: axes of length 1 mean nothing, and any parts come last
            for at, kind in zip((at for at in free if axes[at].length > 1), wanted, strict=False):
                slots[at] = kind
        else:  # as in NumPy: from the last axis backward
            parts = free.pop() if rows and len(axes) > rows + len(kinds) and len(axes) - 1 in free else None
            for at, kind in zip(free[::-1], wanted[::-1], strict=False):
                slots[at] = kind
            leading = [at for at, slot in enumerate(slots) if slot is None and at != parts]
            for place, at in enumerate(leading, -len(leading)):
                if axes[at].length > 1 or said[at] in (None, _ROW):
                    slots[at] = self._slots.get(axes[at].name, place)
        _check(axes, slots, path)
        for axis, slot in zip(axes, slots, strict=True):
            if axis.name and slot is not None:
                self._slots.setdefault(axis.name, slot)
        return slots

    def _said(self, axis: _Axis) -> str | None:
        """What an axis counts, if its name says so or has been seen in another field."""
        if (known := self._slots.get(axis.name)) is not None:
            return _ROW if isinstance(known, int) else known
        word = re.sub(r"s?(?:[_ ]?(?:id|index|idx|no|number|hz|s))?$", "", axis.name.lower(), count=1)
        if word == "relay":
            return word
        return _ROW if _ROW_NAME.fullmatch(word) or _has_dates(axis) else None

    def _order(self, axis: _Axis, slot: Slot, path: Path) -> list[int] | None:
        """The places that put an axis in the order of the first in its slot, or None if it is in that order."""
        field = InvalidInput(path, "").field
        first, holder = self._first.setdefault(slot, (axis, field))
        if first.index is None or axis.index is None:
            if isinstance(slot, int) and axis.name and first.name not in ("", axis.name):
                cause = f"has the axis {axis.name!r} where {holder} has {first.name!r}; give them one name"
                raise InvalidInput(path, f"{cause}, {_BY_POSITION}")
            if axis.index is not None:
                self._first[slot] = axis, field
            return None
        if first.length != axis.length or axis.index.equals(first.index):
            return None
        labels, wanted = axis.index.tolist(), first.index.tolist()
        places = matching.order(labels, wanted)
        if places is None:
            if (axis.counted and first.counted) or ((axis.counted or first.counted) and set(labels).isdisjoint(wanted)):
                if first.counted and not axis.counted:
                    self._first[slot] = axis, field
                return None
            cause = f"has the labels {matching.shown(labels)}, but {holder} has {matching.shown(wanted)}"
            raise InvalidInput(path, f"{cause}; give both the same labels, each once, {_BY_POSITION}")
        if places == sorted(places):
            return None
        self._reordered.setdefault(slot, field)
        return places

    def refuse_unlabelled(self) -> None:
        """Where two fields have their labels in different orders, nothing says which of them a plain array follows."""
        for path, value, slots in self._unlabelled if self._reordered else ():
            try:
                array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
            except Exception:  # a list of mixed spellings, or something that the field's own reader will refuse
                array = np.arange(len(value))
            if not slots:
                name = str(path[2 if path[0] in _NODES else 0])
                kinds, rows = self._kinds(name, array.ndim), self._rows_of(name)
                array = array.squeeze() if rows == 0 else array
                count = max(0, array.ndim - len(kinds))
                slots = [*range(-(count if rows is None else min(rows, count)), 0), *kinds]
            for at, slot in enumerate(slots[: array.ndim]):
                if slot is None or slot not in self._reordered:
                    continue
                first, holder = self._first[slot]
                if array.shape[at] == first.length and not _is_alike_along(array, at, slots.count(slot) == 2):
                    orders = f"{holder} and {self._reordered[slot]} have theirs in different orders"
                    raise InvalidInput(path, f"has no labels, while {orders}; label it too, or put those in one order")
