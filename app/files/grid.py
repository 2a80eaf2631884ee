"""What every reader takes and gives: the user's hints, and a grid of numbers that is not yet oriented."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

_NAMES_SHOWN = 12


class BadFile(ValueError):
    """A file cannot be read, or could be read in more than one way."""


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The flags that settle an ambiguous file. None means that the user did not say."""

    realisations: str | None = None
    real_columns: str | None = None
    decimal: str | None = None
    relays: int | None = None


@dataclass(frozen=True)
class Grid:
    """Numbers in the file's own shape. The type is real only if the file could be holding separate parts.

    An unreadable cell is NaN, and `faults` gives the cause by (row, column).
    """

    values: NDArray[Any]
    faults: dict[tuple[int, int], str] = field(default_factory=dict)


def pick(names: Collection[str], wanted: str | None, kind: str) -> str:
    """The name that the user asked for, or else the only one."""
    if wanted is None and len(names) == 1:
        return next(iter(names))
    if wanted is not None and wanted in names:
        return wanted
    if not names:
        raise BadFile(f"has no numeric {kind}")
    listed = ", ".join(quoted(name) for name in list(names)[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)
    if wanted is None:
        raise BadFile(f"has several {kind}s ({listed}); pick one by writing FILE:name")
    raise BadFile(f"has no numeric {kind} named {quoted(wanted)}; it has {listed}")


def quoted(text: str) -> str:
    """A piece of a file, short and free of control characters, for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")
