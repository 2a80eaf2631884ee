"""From the document of POST /design/many to its answer.

An innermost list of two numbers is always `[re, im]`. So a list of those is one channel, which every row shares.
"""

import math
from collections import Counter
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

import relay_opt
from relay_opt.calls import many
from relay_opt.calls.many.rows import LINK_FIELDS, REAL_FIELDS
from relay_opt.errors import InvalidInput, RelayOptError
from relay_opt.inputs import values
from relay_opt.inputs.values import ComplexArray
from relay_opt.model.grid import INDEX_OF
from relay_opt.options import Options
from relay_opt.problem import field_names

from . import jobs
from .jobs import Document

MAX_ROWS = 100_000
MAX_ENTRIES = 1_000_000  # rows times relays, which keeps an answer below 50 MB

FIELDS = frozenset((*LINK_FIELDS, "method", *field_names(Options))) - {"include_matrix", "previous_w"}

Faults = dict[int, InvalidInput]


def design(document: Any) -> Document:
    """Lists with one item a row. NaN stands for null, and the numbers are arrays, as `documents.encode` takes them."""
    fields, faults = _read(document)
    found = relay_opt.design_many(**fields, workers=1)  # the server has a worker for each core
    solved = (found.status == "solved").tolist()
    pairs = found.w.view(float).reshape(len(solved), -1, 2)
    errors = {row: faults.get(row) or _placed(error, row, fields) for (row,), error in found.errors.items()}
    indices = {index: if_solved(getattr(found, index), solved) for name, index in INDEX_OF.items() if name in fields}
    return {
        "status": found.status.tolist(),
        "w": if_solved(pairs, solved),
        "power": found.power,
        "method": found.method.tolist(),
        "outage_upper_bound": found.outage_upper_bound,
        "outage": found.outage,
        "errors": [{"row": row, "detail": jobs.error_detail(error)} for row, error in errors.items()],
        "g_convention": found.g_convention,
    } | indices


def if_solved(rows: NDArray[Any], solved: list[bool]) -> list[NDArray[Any] | None]:
    """The rows, with None for each that is not solved."""
    return [row if served else None for row, served in zip(rows, solved, strict=True)]


def check(document: Any) -> None:
    """Refuse what `design` would refuse as a whole, without solving."""
    _read(document)


def tally(answer: Document) -> dict[tuple[str, str], int]:
    """How many rows ended with each method and status."""
    return dict(Counter(zip(answer["method"], answer["status"], strict=True)))


def _placed(error: RelayOptError, row: int, fields: Document) -> RelayOptError:
    """The error with its row in its path, if the field has rows."""
    if isinstance(error, InvalidInput) and error.path:
        name, *inner = error.path
        if isinstance(own := fields.get(str(name)), np.ndarray) and len(own) > 1:
            return InvalidInput((name, row, *inner), error.cause)
    return error


def _read(document: Any) -> tuple[Document, Faults]:
    fields = jobs.read_fields(document, jobs.DESIGN_FIELDS)
    faults: Faults = {}
    for name in ("direct", "g", "f"):
        if name in fields:
            fields[name], own = gains_by_row(fields[name], name)
            faults |= own
    for name, axes in REAL_FIELDS.items():
        if type(value := fields.get(name)) is list and (not axes or _holds(value, list)):
            fields[name] = _reals(value, name, 1 + axes)
    rows = many.plan(**fields).rows
    if rows.count > MAX_ROWS or rows.count * rows.relays > MAX_ENTRIES:
        raise InvalidInput("f", f"is past the limit of {MAX_ROWS} rows, or of {MAX_ENTRIES} rows times relays")
    return fields, faults


def gains_by_row(value: Any, name: str) -> tuple[Any, Faults]:
    """The field `f`, `g` or `direct` as the library takes it, and the faults of any rows that cannot be read."""
    return (_direct if name == "direct" else _channels)(value, name)


def _channels(value: Any, name: str) -> tuple[ComplexArray, Faults]:
    """Rows by relays. A row that cannot be read is NaN, and its fault says why."""
    if type(value) is dict and value.keys() == {"re", "im"} and _holds(value["re"], list):
        first, second = value["re"], value["im"]
        if type(second) is not list or len(first) != len(second):
            raise InvalidInput(name, f"must have as many rows in im as in re, which has {len(first)}")
        if (parts := _plain([first, second], 3)) is not None:
            return np.ascontiguousarray(np.moveaxis(parts, 0, -1)).view(complex)[..., 0], {}
        value = [{"re": re, "im": im} for re, im in zip(first, second, strict=True)]
    elif (parts := _plain(value, 3)) is not None and parts.shape[-1] == 2:
        return parts.view(complex)[..., 0], {}
    elif not _lists_channels(value):
        return values.complex_vector(value, name)[None], {}

    rows, faults = _each(value, name, lambda row: _channel(row, name))
    ((relays, _),) = Counter(map(len, rows.values())).most_common(1)
    if len(value) * relays > MAX_ENTRIES:
        raise InvalidInput(name, f"is past the limit of {MAX_ENTRIES} rows times relays")
    channels = np.full((len(value), relays), math.nan, complex)
    for at, row in rows.items():
        if len(row) == relays:
            channels[at] = row
        else:
            faults[at] = InvalidInput((name, at), f"has {len(row)} relays, but most rows have {relays}")
    return channels, faults


def _lists_channels(value: Any) -> bool:
    """Whether its items are whole rows. Two rows of bare numbers are not taken: they may be re and im."""
    if type(value) is not list:
        return False
    if any(_holds(item, list, dict, str) or (type(item) is dict and type(item.get("re")) is list) for item in value):
        return True
    return len(value) not in (0, 2) and all(type(item) is list and len(item) != 2 for item in value)


def _channel(row: Any, name: str) -> ComplexArray:
    if values.is_pair(row):
        raise InvalidInput(name, "is one [re, im], where a row of them belongs")
    return values.complex_vector(row, name)


def _direct(value: Any, name: str) -> tuple[Any, Faults]:
    """One gain for each row, or one for all in any of its usual spellings."""
    if type(value) is dict and value.keys() == {"re", "im"} and type(value["re"]) is type(value["im"]) is list:
        if len(value["re"]) != len(value["im"]):
            raise InvalidInput(name, f"has {len(value['re'])} real parts but {len(value['im'])} imaginary parts")
        value = [list(pair) for pair in zip(value["re"], value["im"], strict=True)]
    if type(value) is not list or len(value) < 2 or values.is_pair(value):
        return value, {}
    gains, faults = _each(value, name, lambda item: values.complex_entry(item, (name,)))
    return np.array([gains.get(at, math.nan) for at in range(len(value))], complex), faults


def _each(items: list[Any], name: str, read: Callable[[Any], Any]) -> tuple[dict[int, Any], Faults]:
    """The items that `read` takes, and the faults of the others. If it takes none, the first fault is raised."""
    found, faults = {}, {}
    for at, item in enumerate(items):
        try:
            found[at] = read(item)
        except InvalidInput as error:
            faults[at] = InvalidInput((name, at, *error.path[1:]), error.cause)
    if not found:
        raise faults[0]
    return found, faults


def _reals(value: list[Any], name: str, axes: int) -> NDArray[Any]:
    """A null is no limit, or else NaN, which fails its row."""
    array = _plain(value, axes, null=math.inf if name.endswith("_limit") else math.nan)
    if array is None:
        rows = "numbers, one a row" if axes == 1 else "equally long lists of numbers, one list a row"
        raise InvalidInput(name, f"must be the same for every row, or a list of {rows}")
    return array


def _plain(value: Any, axes: int, null: float | None = None) -> NDArray[Any] | None:
    """The array, if `value` is lists of equal lengths, `axes` deep, around numbers. NumPy would take true and "1"."""
    items, shape = [value], []
    for _ in range(axes):
        if set(map(type, items)) != {list} or len(lengths := set(map(len, items))) > 1:
            return None
        shape.append(lengths.pop())
        items = list(chain.from_iterable(items))
    if null is not None:
        items = [null if item is None else item for item in items]
    return np.array(items, float).reshape(shape) if items and set(map(type, items)) <= {int, float} else None


def _holds(value: Any, *kinds: type) -> bool:
    return type(value) is list and any(type(item) in kinds for item in value)
