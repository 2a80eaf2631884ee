"""What every reader takes and gives: the user's hints, and a grid of numbers that is not yet oriented."""

import io
import math
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

MAX_REALISATIONS = 5_000_000
MAX_NUMBERS = 128_000_000  # in what is read of a file: 100,000 realisations of the most relays fit
MAX_TEXT_BYTES = 512 * 2**20
MAX_TEXT_LINES = 5_000_000

CHOICES = {
    "realisations": ("rows", "columns"),
    "real_columns": ("re-im", "halves", "gains"),
    "decimal": ("point", "comma"),
    "header": ("yes", "no"),
    "phase_unit": ("radians", "degrees"),
}
NOT_FINITE = "is not finite"
MISSING = "is missing: it was never written, or holds a fill value, NaN, or a number outside the file's valid range"
_NAMES_SHOWN = 12

Stored = Path | io.BytesIO  # a file as the reader process is given it


class BadFile(ValueError):
    """A file cannot be read, or could be read in more than one way."""


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The flags that settle an ambiguous file. None means that the user did not say.

    With `vectors_are_rows`, `realisations` is only for matrices. In a `recording`, a relay may be missing from every
    frame, and the frames' times are read unless they `are_even`.
    """

    realisations: str | None = None
    real_columns: str | None = None
    decimal: str | None = None
    header: str | None = None
    phase_unit: str | None = None
    relays: int | None = None
    relay_axis: int | None = None
    parts_axis: int | None = None
    vectors_are_rows: bool = False
    recording: bool = False
    are_even: bool = False


class Axis(NamedTuple):
    """What a file says of one axis of an array: its name, and a label for each place along it."""

    name: str = ""
    labels: NDArray[Any] | None = None


@dataclass(frozen=True)
class Grid:
    """Numbers in the file's own shape. The type is real only if the file could be holding separate parts.

    An unreadable cell is NaN, and `faults` gives the cause by its flat index, or else `blank` does. `realisations` is
    "rows" or "columns" if the file itself says so, and `axes` is empty unless it names or labels them. `notes` tell the
    user of a reading that is valid but doubtful. `times` has each number's time, if a table gives it.
    """

    values: NDArray[Any]
    faults: dict[int, str] = field(default_factory=dict)
    realisations: str | None = None
    notes: Sequence[str] = ()
    axes: tuple[Axis, ...] = ()
    blank: str = NOT_FINITE
    is_text: bool = False
    times: NDArray[Any] | None = None


def require(what: str, extra: str, *modules: str) -> None:
    """Refuse a file whose format needs a library that is not installed. Nothing is imported."""
    for module in modules:
        if (sys.modules[module] if module in sys.modules else find_spec(module)) is None:
            raise BadFile(
                f"{what}, which needs the extra relay-opt[{extra}]; in the project's folder, "
                f'run pip install ".[{extra}]"'
            )


def check_size(shape: Sequence[int], remedy: str = "read a slice of it, as in FILE[:1000]") -> None:
    """Refuse an array before it is loaded, if it has too many numbers."""
    if math.prod(map(int, shape)) > MAX_NUMBERS:
        raise BadFile(f"has the shape {tuple(map(int, shape))}, past the limit of {MAX_NUMBERS:,} numbers; {remedy}")


def pick(names: Collection[str], wanted: str | None, kind: str) -> str:
    """The name that the user asked for, or else the only one."""
    if wanted is None and len(names) == 1:
        return next(iter(names))
    if wanted is not None and wanted in names:
        return wanted
    if not names:
        raise BadFile(f"has no numeric {kind}")
    if wanted is None:
        raise BadFile(f"has several {kind}s ({listing(names)}); pick one by writing FILE:name")
    raise BadFile(f"has no numeric {kind} named {quoted(wanted)}; it has {listing(names)}")


def listing(names: Collection[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(quoted(name) for name in list(names)[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)


def quoted(text: str) -> str:
    """A piece of a file, short and free of control characters, for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")
