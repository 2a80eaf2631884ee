"""A file into channels, one realisation a row. What could be read in two ways is refused, never guessed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from relay_opt import limits
from relay_opt.values import ComplexArray

from .binary import read_array
from .grid import BadFile, Grid, Hints
from .text import read_text


@dataclass(frozen=True)
class Channels:
    """`gains` is realisations by relays. `faults` says why a realisation is unreadable, by its index.

    `note` is for the user, where the documented reading of a matrix may not be the one they meant.
    """

    gains: ComplexArray
    faults: dict[int, str]
    note: str | None = None


def read_channels(source: str, hints: Hints) -> Channels:
    """Read `FILE` or `FILE:name`. A fault raises `BadFile`, unless it spoils only some realisations."""
    with _about(source):
        grid = _load(source, hints)
        # Each cell's place in the file goes through the same reshaping as its value, to trace faults.
        places = np.arange(grid.values.size).reshape(grid.values.shape)
        values = grid.values.astype(complex).ravel()
        if _holds_parts(grid, hints):
            real, imaginary = (_orient(part, hints) for part in _parts(places, hints))
            gains = values[real]
            gains.imag = values[imaginary].real
            places = np.hstack([real, imaginary])
        else:
            places = _orient(places, hints)
            gains = values[places]
        if gains.shape[1] > limits.MAX_RELAYS:
            raise BadFile(
                f"would give {gains.shape[1]} relays, past the limit of {limits.MAX_RELAYS}; if it holds many "
                "realisations, pass --relays N for a vector or --realisations columns for a matrix"
            )
        faults = _faults(grid, places)
        if len(faults) == len(gains):
            raise BadFile(faults[0])
    return Channels(gains, {row: f"{source}: {cause}" for row, cause in faults.items()}, _note(grid, gains, hints))


def read_matrix(source: str, hints: Hints) -> ComplexArray:
    """Read a matrix as it stands in the file, such as a covariance."""
    with _about(source):
        grid = _load(source, hints)
        if grid.faults:
            raise BadFile(next(iter(grid.faults.values())))
    return np.atleast_2d(grid.values).astype(complex)


@contextmanager
def _about(source: str) -> Iterator[None]:
    try:
        yield
    except BadFile as error:
        raise BadFile(f"{source}: {error}") from None
    except OSError as error:
        raise BadFile(f"{source}: cannot be read ({error.strerror})") from None


def _load(source: str, hints: Hints) -> Grid:
    stem, _, tail = source.rpartition(":")
    named = stem and tail and not Path(source).exists()
    path, name = (Path(stem), tail) if named else (Path(source), None)
    data = path.read_bytes()
    if not data:
        raise BadFile("is empty")
    array = read_array(data, path.suffix.lower(), name)
    if array is None:
        return read_text(data, name, hints)
    if not array.size:
        raise BadFile("holds an empty array")
    if array.ndim > 2 and array.squeeze().ndim > 2:
        raise BadFile(f"has the shape {array.shape}; give a vector, or a matrix with one realisation a row")
    return Grid(np.atleast_1d(array.squeeze() if array.ndim > 2 else array))


def _holds_parts(grid: Grid, hints: Hints) -> bool:
    """Whether the grid's numbers are real and imaginary parts, rather than gains."""
    if grid.values.dtype.kind == "c":
        return False
    shape = grid.values.shape
    if hints.real_columns is None and len(shape) == 2 and 2 in shape and shape != (2, 1):
        if grid.faults:
            raise BadFile(next(iter(grid.faults.values())))
        raise BadFile(
            f"has two unlabelled real {'columns' if shape[1] == 2 else 'rows'}; pass --real-columns re-im if they "
            "are real and imaginary parts, or --real-columns gains if each number is a relay's gain"
        )
    return hints.real_columns == "re-im"


def _parts(places: np.ndarray, hints: Hints) -> tuple[np.ndarray, np.ndarray]:
    """The places of the real parts and of the imaginary parts, which alternate along the columns or down the rows."""
    rows, columns = np.atleast_2d(places).shape
    stacked = columns == 1 or hints.realisations == "columns" or (rows == 2 and hints.realisations is None)
    if stacked and columns != 2 and rows % 2 == 0:
        return places[::2], places[1::2]
    if columns % 2:
        raise BadFile(f"has {columns} real numbers a row, which --real-columns re-im cannot pair")
    return places[..., ::2], places[..., 1::2]


def _orient(places: np.ndarray, hints: Hints) -> np.ndarray:
    """Realisations by relays. A vector is one realisation, unless `--relays` cuts it into several."""
    if places.ndim == 1 or 1 in places.shape:
        if places.size % (hints.relays or 1):
            raise BadFile(f"holds {places.size} gains, which is not a multiple of --relays {hints.relays}")
        return places.reshape(-1, hints.relays or places.size)
    rows, columns = places.shape
    if rows == columns and hints.realisations is None:
        raise BadFile(
            f"is a square matrix ({rows} by {rows}), so its orientation is unknown; pass --realisations rows if "
            "each row is one realisation, or --realisations columns"
        )
    if hints.realisations == "columns" or (hints.realisations is None and hints.relays == rows):
        places = places.T
    if hints.relays not in (None, places.shape[1]):
        raise BadFile(f"has {places.shape[1]} gains a realisation, but --relays is {hints.relays}")
    return places


def _faults(grid: Grid, places: np.ndarray) -> dict[int, str]:
    width = grid.values.shape[-1]
    finite = np.isfinite(grid.values).ravel()[places]
    faults = {}
    for realisation in np.flatnonzero(~finite.all(axis=1)).tolist():
        row, column = divmod(int(places[realisation, finite[realisation].argmin()]), width)
        faults[realisation] = grid.faults.get((row, column), f"row {row + 1}, column {column + 1} is not finite")
    return faults


def _note(grid: Grid, gains: ComplexArray, hints: Hints) -> str | None:
    count, relays = gains.shape
    if 1 < count < relays and not (hints.realisations or hints.relays):
        return f"read as {count} realisations of {relays} relays; --realisations columns reads it the other way"
    if count > 1 and grid.values.dtype.kind != "c" and relays % 2 == 0 and not hints.real_columns:
        return f"read as {relays} real gains a row; --real-columns re-im pairs the columns instead"
    return None
