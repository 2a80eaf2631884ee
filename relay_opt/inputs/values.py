"""Readers for single fields. They take Python, NumPy and JSON spellings alike, and raise `InvalidInput`.

Anything with `__array__` counts as an array, whose axes of length 1 mean nothing. A list of one may be written bare,
as MATLAB's `jsonencode` does. Each reader tries the plainest spelling first, since a design takes only microseconds.
"""

import difflib
import functools
import math
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits
from relay_opt.inputs.unwrapping import (
    PART_NAMES,
    Field,
    as_array,
    described,
    has_parts,
    listed,
    only_item,
    unwrapped,
    warn_of_parts,
)

RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_IMAGINARY = rf"(?:(?P<before>{_NUMBER})\s*\*?\s*[ij]|[ij](?:\s*\*?\s*(?P<after>{_NUMBER}))?)"
_COMPLEX = re.compile(rf"(?:(?P<real>[+-]?\s*{_NUMBER})\s*(?=[+-]|$))?(?:(?P<signs>(?:[+-]\s*){{0,2}}){_IMAGINARY})?")
_LONGEST_NUMBER = 120
_LISTS = (list, tuple)
_COMPLEX_TYPE = np.dtype(np.complex128)
_PLAIN_TYPES = (_COMPLEX_TYPE, np.dtype(np.float64))
_PLAIN_REALS = (float, int)
_SHORT = 48  # entries up to which a Python loop beats NumPy's calls
_LEAST_POWER, _MOST_POWER = limits.POWER_RANGE
_LINEAR = "powers are linear, not dB or dBm: convert with 10^(x/10)"
_ONE_CHANNEL = "index it down to one channel, or use design_many"
_ENTRY_FORMS = 'must be [re, im], {"re": ..., "im": ...}, a real number, or text such as "1+2j"'


def parse_complex(text: str) -> complex:
    """Read `1+2j`, `(1+2j)`, `1 - 2i`, `1+-2j`, `3 + 2*I`, `1+j2` or a plain real. Raise ValueError otherwise."""
    body = text.strip().lower().replace("−", "-")
    if body.startswith("(") and body.endswith(")"):
        body = body[1:-1].strip()
    match = _COMPLEX.fullmatch(body) if 0 < len(body) <= _LONGEST_NUMBER else None
    if match is None:
        raise ValueError("not a complex number")
    real_part = float("".join((match["real"] or "0").split()))
    if match["signs"] is None:
        return complex(real_part)
    return complex(real_part, (-1) ** match["signs"].count("-") * float(match["before"] or match["after"] or 1))


def real(value: Any, field: Field) -> float:
    """A finite real number. Booleans and text are not numbers."""
    if type(value) is not float:
        if type(value) is int and abs(value) < 2**53:
            return float(value)
        value = _other_real(value, field)
    if not math.isfinite(value):
        raise InvalidInput(field, "must be finite, not NaN or infinite")
    return value


def _other_real(given: Any, field: Field) -> float:
    value = only_item(given, field)
    if isinstance(value, bool | np.bool_):
        raise InvalidInput(field, "must be a number, not a boolean")
    if isinstance(value, int | float | np.integer | np.floating):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    if given is None:
        in_list = isinstance(field, tuple) and field and isinstance(field[-1], int)
        raise InvalidInput(field, "must be a number, not null (JSON's NaN or infinity)" if in_list else "is required")
    raise InvalidInput(field, f"must be a real number; got {described(given)}{_text_remedy(value)}")


def _text_remedy(value: Any) -> str:
    """What to do about text that stands where a number, a list or a boolean belongs."""
    text = value.strip().lower()[:_LONGEST_NUMBER] if isinstance(value, str) else ""
    if re.fullmatch(rf"[+-]?{_NUMBER}\s*db\w?", text):
        return f"; remove the quotes and the unit. Unless the field's name ends in _db, {_LINEAR}"
    if text in ("true", "false", "null") or re.fullmatch(rf"[+-]?{_NUMBER}|[\[{{].*", text, re.S):
        return "; remove the quotes"
    return ""


def between(value: Any, field: str, low: float, high: float) -> float:
    """A real number from `low` to `high`."""
    if type(value) in _PLAIN_REALS and low <= value <= high:
        return float(value)
    number = real(value, field)
    if not low <= number <= high:
        raise InvalidInput(field, f"must be from {low:g} to {high:g}" + "; it is linear, not dB" * (number <= 0 < low))
    return number


def probability(value: Any, field: str, low: float) -> float:
    """A real number from `low` to below one."""
    number = value if type(value) is float and low <= value < 1 else real(value, field)
    if not low <= number < 1:
        percent = "a probability and not a percentage, so " * (1 < number < 100)
        raise InvalidInput(field, f"must be {percent}at least {low:g} and below 1")
    return number


def positive(value: Any, field: str) -> float:
    """A real number above zero."""
    number = real(value, field)
    if number <= 0:
        raise InvalidInput(field, "must be above 0")
    return number


def integer(value: Any, field: str, low: int, high: int) -> int:
    """A whole number from `low` to `high`. `1e5` counts as one."""
    if type(value) is not int:
        if not real(value, field).is_integer():
            raise InvalidInput(field, "must be a whole number")
        value = int(only_item(value, field))
    if not low <= value <= high:
        raise InvalidInput(field, f"must be from {low} to the limit of {high}")
    return value


def flag(value: Any, field: str) -> bool:
    """True or false, and nothing that merely looks like either."""
    if type(value) is not bool and not isinstance(value := only_item(value, field), bool | np.bool_):
        raise InvalidInput(field, f"must be true or false{_text_remedy(value)}")
    return bool(value)


def choice(value: Any, field: Field, names: Collection[str]) -> str:
    """One of `names`, in any letter case."""
    if type(value) is str and value in names:
        return value
    if not isinstance(value := only_item(value, field), str) or value.lower() not in names:
        raise InvalidInput(field, f"must be one of {', '.join(names)}")
    return value.lower()


def known_fields(given: Iterable[Any], names: Collection[str]) -> None:
    """Refuse the first of `given` that is not in `names`, with the nearest name that is."""
    for name in given:
        if name not in names:
            shown = str(name)[:64].encode(errors="replace").decode()
            nearest = difflib.get_close_matches(shown.lower(), list(names), n=1, cutoff=0)
            in_db = re.search(r"_db\w?$", shown.lower()) and not nearest[0].endswith("_db")
            remedy = f", and {_LINEAR}" if in_db else ""
            raise InvalidInput(shown, f"is an unknown field; the nearest known name is {nearest[0]}{remedy}")


def power(value: Any, field: Field, *, zero_allowed: bool = False) -> float:
    """A power or a variance, in the user's linear unit."""
    number = value if type(value) is float and _LEAST_POWER <= value <= _MOST_POWER else real(value, field)
    if _LEAST_POWER <= number <= _MOST_POWER or (zero_allowed and number == 0):
        return number
    if number <= 0:
        raise InvalidInput(field, f"{'must not be negative' if zero_allowed else 'must be above 0'}; {_LINEAR}")
    span = f"from {_LEAST_POWER:g} to {_MOST_POWER:g}"
    raise InvalidInput(field, f"must be {'0 or ' * zero_allowed}{span}; choose another unit")


def powers(value: Any, field: str, relays: int, *, zero_allowed: bool = True) -> RealArray:
    """One power for all relays, or one for each, as a read-only array of length `relays`."""
    if type(value) is not float:
        if type(value) is np.ndarray and value.shape == (relays,) and value.dtype == np.float64:
            if _within(value, _LEAST_POWER, _MOST_POWER, zero_allowed):
                return _frozen(value, np.float64)
        elif (array := as_array(value, field)) is not None and array.squeeze().shape not in ((), (relays,)):
            raise InvalidInput(field, f"must be one number, or one for each of {relays} relays; got {described(value)}")
        value = unwrapped(value, field)
        if isinstance(value, _LISTS):
            if len(value) != relays:
                remedy = "give one number, or one a relay"
                raise InvalidInput(field, f"has {len(value)} entries for {relays} relays; {remedy}")
            each = [power(item, (field, at), zero_allowed=zero_allowed) for at, item in enumerate(value)]
            return _frozen(each, np.float64)
    if type(value) is not float or not _LEAST_POWER <= value <= _MOST_POWER:
        value = power(value, field, zero_allowed=zero_allowed)
    return _repeated(value, relays)


@functools.lru_cache(64)
def _repeated(value: float, count: int) -> RealArray:
    """Problems can share this array: it lies in bytes, so nobody can make it writable."""
    return np.frombuffer(np.full(count, value).tobytes())


def is_pair(value: Any) -> bool:
    """Whether `value` is a list of two real numbers, which is how `[re, im]` is written."""
    return isinstance(value, _LISTS) and len(value) == 2 and all(isinstance(item, Real | None) for item in value)


def complex_entry(value: Any, path: tuple[str | int, ...]) -> complex:
    """One finite complex number, in any of the accepted spellings."""
    first: Any
    if isinstance(value, _LISTS) and len(value) == 2:
        first, second = value
    elif isinstance(value, (complex, np.complexfloating)):
        first, second = value.real, value.imag
    elif isinstance(value, str):
        try:
            number = parse_complex(value)
        except ValueError:
            raise InvalidInput(path, _ENTRY_FORMS + _text_remedy(value)) from None
        first, second = number.real, number.imag
    elif isinstance(value, Mapping) and value.keys() == {"re", "im"}:
        first, second = value["re"], value["im"]
    elif isinstance(value, int | float | np.number | np.bool_):
        first, second = value, 0.0
    elif (array := as_array(value, path)) is not None and array.size in (1, 2):
        return complex_entry(array.squeeze().tolist(), path)
    else:
        raise InvalidInput(path, f"{_ENTRY_FORMS}; got {described(value)}")
    return complex(real(first, path), real(second, path))


def complex_vector(value: Any, field: str, size_range: tuple[float, float] = limits.GAIN_RANGE) -> ComplexArray:
    """One complex number a relay, each 0 or within `size_range` in modulus, as a read-only array."""
    low, high = size_range
    if type(value) is np.ndarray and value.ndim == 1 and value.dtype in _PLAIN_TYPES:
        if 0 < len(value) <= limits.MAX_ELEMENTS and _within(value, low, high, True, modulus=True):
            return np.frombuffer(value.tobytes(), _COMPLEX_TYPE) if value.itemsize == 16 else _frozen(value, complex)
    elif type(value) is list and (plain := _plain_pairs(value, low, high)):
        return _frozen(plain, np.complex128)
    items = _vector_items(value, field)
    if not items:
        raise InvalidInput(field, "needs at least one relay")
    entries = [complex_entry(item, (field, at)) for at, item in enumerate(items)]
    for at, entry in enumerate(entries):
        if entry and not low <= math.hypot(entry.real, entry.imag) <= high:
            raise InvalidInput((field, at), f"must be 0 or from {low:g} to {high:g} in modulus; choose another unit")
    return _frozen(entries, np.complex128)


def complex_matrix(value: Any, field: str, relays: int) -> ComplexArray:
    """A `relays` by `relays` matrix of complex entries, as a read-only array."""
    if has_parts(value) and np.ndim(value[0]) > 1:
        if relays != 2:
            value = {"re": value[0], "im": value[1]}
        else:
            warn_of_parts(field, "two rows of [re, im]")
    if isinstance(value, Mapping) and value.keys() == {"re", "im"}:
        first, second = (complex_matrix(value[part], field, relays) for part in ("re", "im"))
        if first.imag.any() or second.imag.any():
            raise InvalidInput(field, "must have real numbers in re and im")
        return _frozen(first + 1j * second, np.complex128)
    shape = f"must be a {relays} by {relays} matrix, with one row and one column a relay"
    rows = value
    if (array := as_array(value, field)) is not None:
        square = (relays, relays) if relays > 1 else ()
        rows = array.squeeze()
        if rows.shape not in (square, (*square, 2)) and array.dtype.kind != "O":
            raise InvalidInput(field, f"{shape}; got {described(value)}")
        if type(rows) is np.ndarray and rows.shape == square and rows.dtype in _PLAIN_TYPES and np.isfinite(rows).all():
            return _frozen(rows.reshape(relays, relays), np.complex128)
        rows = rows.tolist()
    if relays == 1 and not (isinstance(rows, _LISTS) and len(rows) == 1):
        rows = [[rows]]
    if not isinstance(rows, _LISTS):
        raise InvalidInput(field, f"{shape}; got {described(value)}{_text_remedy(value)}")
    rows = [_row(row, (field, at)) for at, row in enumerate(_bounded(rows, field))]
    if len(rows) != relays or any(len(row) != relays for row in rows):
        raise InvalidInput(field, f"{shape}; got {described(value)}")
    entries = [[complex_entry(item, (field, i, j)) for j, item in enumerate(row)] for i, row in enumerate(rows)]
    return _frozen(entries, np.complex128)


def _row(row: Any, path: Field) -> list[Any] | tuple[Any, ...]:
    if isinstance(row, np.ndarray) and row.shape == (1, 2) and row.dtype.kind != "c":
        return row.tolist()  # one [re, im]
    return _bounded(listed(row, path), path)


def _within(array: NDArray[Any], low: float, high: float, zero_allowed: bool, modulus: bool = False) -> bool:
    """Whether every entry is in range. If not, the slow path finds the one to name."""
    if len(array) > _SHORT:
        sizes = np.abs(array) if modulus else array
        return bool((((low <= sizes) & (sizes <= high)) | ((sizes == 0) & zero_allowed)).all())
    try:
        for entry in array.tolist():
            if not low <= (abs(entry) if modulus else entry) <= high and (entry or not zero_allowed):
                return False
    except OverflowError:
        return False
    return True


def _plain_pairs(items: list[Any], low: float, high: float) -> list[complex] | None:
    """The entries of a valid list of `[re, im]`, which is what JSON nearly always holds. None for any other list."""
    if len(items) > limits.MAX_ELEMENTS:
        return None
    entries = []
    try:
        for item in items:
            if type(item) is not list:
                return None
            first, second = item
            if type(first) not in _PLAIN_REALS or type(second) not in _PLAIN_REALS:
                return None
            entry = complex(first, second)
            if not low <= abs(entry) <= high and entry:
                return None
            entries.append(entry)
    except (ValueError, OverflowError):
        return None
    return entries


def _vector_items(value: Any, field: str) -> list[Any] | tuple[Any, ...]:
    """A vector's entries, each still in its own spelling."""
    if has_parts(value):
        if np.size(value[0]) != 2:
            value = {"re": value[0], "im": value[1]}
        else:
            warn_of_parts(field, "two [re, im] pairs, one a relay")
    if isinstance(value, _LISTS):
        if len(value) == 2 and all(isinstance(row, _LISTS) and len(row) == len(value[0]) > 2 for row in value):
            remedy = 'if those are the real and the imaginary parts, write {"re": [...], "im": [...]}'
            raise InvalidInput(field, f"must have one [re, im] a relay; got {described(value)}; {remedy}")
        return _bounded(value, field)
    if isinstance(value, Mapping) and value.keys() == {"re", "im"}:
        first, second = (_bounded(listed(value[part], (field, part)), (field, part)) for part in ("re", "im"))
        if (part := as_array(value["re"], field)) is not None and part.squeeze().ndim > 1:
            raise InvalidInput(field, f"has parts of the shape {part.shape}; {_ONE_CHANNEL}")
        if len(first) != len(second):
            raise InvalidInput(field, f"has {len(first)} real parts but {len(second)} imaginary parts")
        return list(zip(first, second, strict=True))
    if (array := as_array(value, field)) is not None:
        return _array_items(array, value, field)
    if isinstance(value, int | float | complex | np.number) and not isinstance(value, bool):
        return [value]
    if isinstance(value, str):
        with suppress(ValueError):
            return [parse_complex(value)]
    if value is None:
        raise InvalidInput(field, "is required")
    forms = 'must be a list with one complex entry a relay, or {"re": [...], "im": [...]}'
    raise InvalidInput(field, f"{forms}; got {described(value)}{_text_remedy(value)}")


def _array_items(array: NDArray[Any], given: Any, field: str) -> list[Any]:
    """A last axis of two reals holds `[re, im]`, as in the nested list that the array stands for."""
    paired = array.ndim > 1 and array.shape[-1] == 2 and array.dtype.kind not in "cU"
    axes = [length for length in (array.shape[:-1] if paired else array.shape) if length != 1]
    if len(axes) > 1:
        raise InvalidInput(field, f"must have one complex entry a relay; got {described(given)}; {_ONE_CHANNEL}")
    labels = tuple(str(label).lower() for label in getattr(given, "columns", ("0", "1")))
    if paired and ((array.ndim > 2 and not axes) or labels not in (*PART_NAMES, ("i", "q"), ("0", "1"))):
        doubt = "may or may not hold real and imaginary parts; give a complex vector"
        raise InvalidInput(field, f"is {described(given)}, which {doubt}")
    return _bounded(array.reshape((-1, 2) if paired else -1), field).tolist()


def too_many_relays(count: int) -> str:
    """The complaint about a field with `count` entries."""
    surface = f"A surface with one receiver may have {limits.MAX_ELEMENTS}: it has a relay_noise_var of 0, or a grid"
    return f"has {count} entries, past the limit of {limits.MAX_RELAYS} relays. {surface} of gains or states"


def _bounded(items: Any, field: Field) -> Any:
    if len(items) > limits.MAX_ELEMENTS:
        raise InvalidInput(field, too_many_relays(len(items)))
    return items


def _frozen(items: Any, dtype: type) -> NDArray[Any]:
    array: NDArray[Any] = np.asarray(items, dtype).copy()
    array.setflags(write=False)
    return array
