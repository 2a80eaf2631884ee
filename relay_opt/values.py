"""Readers for single fields. They take Python, NumPy and JSON spellings alike, and raise `InvalidInput`."""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import limits
from relay_opt.errors import InvalidInput

RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_IMAGINARY = rf"(?:(?P<before>{_NUMBER})\s*\*?\s*[ij]|[ij](?:\s*\*?\s*(?P<after>{_NUMBER}))?)"
_COMPLEX = re.compile(rf"(?:(?P<real>[+-]?\s*{_NUMBER})\s*(?=[+-]|$))?(?:(?P<signs>(?:[+-]\s*){{0,2}}){_IMAGINARY})?")
_LONGEST_NUMBER = 120
_LISTS = (list, tuple)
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


def real(value: Any, field: str | tuple[str | int, ...]) -> float:
    """A finite real number. Booleans and text are not numbers."""
    if type(value) is int and abs(value) < 2**53:
        return float(value)
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool | np.bool_):
            raise InvalidInput(field, "must be a number, not a boolean")
        if not isinstance(value, int | float | np.integer | np.floating):
            raise InvalidInput(field, "is required" if value is None else "must be a real number")
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not math.isfinite(value):
        raise InvalidInput(field, "must be finite, not NaN or infinite")
    return value


def between(value: Any, field: str, low: float, high: float) -> float:
    """A real number from `low` to `high`."""
    number = real(value, field)
    if not low <= number <= high:
        raise InvalidInput(field, f"must be from {low:g} to {high:g}")
    return number


def probability(value: Any, field: str, low: float) -> float:
    """A real number from `low` to below one."""
    number = real(value, field)
    if not low <= number < 1:
        raise InvalidInput(field, f"must be at least {low:g} and below 1")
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
        value = int(value)
    if not low <= value <= high:
        raise InvalidInput(field, f"must be from {low} to the limit of {high}")
    return value


def flag(value: Any, field: str) -> bool:
    """True or false, and nothing that merely looks like either."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidInput(field, "must be true or false")
    return bool(value)


def choice(value: Any, field: str | tuple[str | int, ...], names: Collection[str]) -> str:
    """One of `names`, in any letter case."""
    if not isinstance(value, str) or value.lower() not in names:
        raise InvalidInput(field, f"must be one of {', '.join(names)}")
    return value.lower()


def known_fields(given: Iterable[Any], names: Collection[str]) -> None:
    """Refuse the first of `given` that is not in `names`, with the nearest name that is."""
    for name in given:
        if name not in names:
            shown = str(name)[:64].encode(errors="replace").decode()
            nearest = difflib.get_close_matches(shown.lower(), list(names), n=1, cutoff=0)
            raise InvalidInput(shown, f"is an unknown field; the nearest known name is {nearest[0]}")


def power(value: Any, field: str | tuple[str | int, ...], *, zero_allowed: bool = False) -> float:
    """A power or a variance, in the user's linear unit."""
    number = real(value, field)
    low, high = limits.POWER_RANGE
    if low <= number <= high or (zero_allowed and number == 0):
        return number
    if number <= 0:
        raise InvalidInput(field, "must not be negative" if zero_allowed else "must be above 0")
    raise InvalidInput(field, f"must be {'0 or ' * zero_allowed}from {low:g} to {high:g}; choose another unit")


def powers(value: Any, field: str, relays: int, *, zero_allowed: bool = True) -> RealArray:
    """One power for all relays, or one for each, as a read-only array of length `relays`."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, _LISTS):
        return _frozen([power(value, field, zero_allowed=zero_allowed)] * relays, np.float64)
    if len(value) != relays:
        raise InvalidInput(field, f"has {len(value)} entries for {relays} relays; give one number, or one a relay")
    return _frozen([power(item, (field, at), zero_allowed=zero_allowed) for at, item in enumerate(value)], np.float64)


def complex_entry(value: Any, path: tuple[str | int, ...]) -> complex:
    """One finite complex number, in any of the accepted spellings."""
    first: Any
    if isinstance(value, (complex, np.complexfloating)):
        first, second = value.real, value.imag
    elif (isinstance(value, _LISTS) and len(value) == 2) or (isinstance(value, np.ndarray) and value.shape == (2,)):
        first, second = value[0], value[1]
    elif isinstance(value, str):
        try:
            number = parse_complex(value)
        except ValueError:
            raise InvalidInput(path, _ENTRY_FORMS) from None
        first, second = number.real, number.imag
    elif isinstance(value, Mapping) and value.keys() == {"re", "im"}:
        first, second = value["re"], value["im"]
    elif isinstance(value, int | float | np.number | np.bool_):
        first, second = value, 0.0
    else:
        raise InvalidInput(path, _ENTRY_FORMS)
    return complex(real(first, path), real(second, path))


def complex_vector(value: Any, field: str, size_range: tuple[float, float] = limits.GAIN_RANGE) -> ComplexArray:
    """One complex number a relay, each 0 or within `size_range` in modulus, as a read-only array."""
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind == "c" and 1 in value.shape:
        value = value.ravel()
    items = _sequence(value, (field,), "must be a list with one complex entry a relay")
    if not items:
        raise InvalidInput(field, "needs at least one relay")
    low, high = size_range
    entries = [complex_entry(item, (field, at)) for at, item in enumerate(items)]
    for at, entry in enumerate(entries):
        if entry and not low <= math.hypot(entry.real, entry.imag) <= high:
            raise InvalidInput((field, at), f"must be 0 or from {low:g} to {high:g} in modulus; choose another unit")
    return _frozen(entries, np.complex128)


def complex_matrix(value: Any, field: str, relays: int) -> ComplexArray:
    """A `relays` by `relays` matrix of complex entries, as a read-only array."""
    shape = f"must be a {relays} by {relays} matrix, with one row and one column a relay"
    rows = [_sequence(row, (field, at), shape) for at, row in enumerate(_sequence(value, (field,), shape))]
    if len(rows) != relays or any(len(row) != relays for row in rows):
        raise InvalidInput(field, shape)
    entries = [[complex_entry(item, (field, i, j)) for j, item in enumerate(row)] for i, row in enumerate(rows)]
    return _frozen(entries, np.complex128)


def _sequence(value: Any, path: tuple[str | int, ...], complaint: str) -> list[Any] | tuple[Any, ...]:
    if not isinstance(value, _LISTS) and not (isinstance(value, np.ndarray) and value.ndim):
        raise InvalidInput(path, "is required" if value is None else complaint)
    if len(value) > limits.MAX_RELAYS:
        raise InvalidInput(path, f"has {len(value)} entries, past the limit of {limits.MAX_RELAYS} relays")
    return value.tolist() if isinstance(value, np.ndarray) else value


def _frozen(items: list[Any], dtype: type) -> NDArray[Any]:
    array: NDArray[Any] = np.array(items, dtype)
    array.setflags(write=False)
    return array
