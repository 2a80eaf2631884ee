"""Results as .mat, .npz, .csv or .jsonl, from whole columns with one row a realisation."""

import csv
import io
import os
import secrets
import shutil
import struct
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson
from numpy.typing import NDArray

# Each column has one item a realisation: a number (NaN for none), a text, or a row of numbers with one a relay.
Columns = Mapping[str, NDArray[Any]]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_BLOCK = 4096
# The numbers that the MAT-file format gives to types of data and to classes of array.
_INT8, _INT32, _UINT32, _MATRIX, _UTF16 = 1, 5, 6, 14, 17
_CELL, _CHAR = 1, 4


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only when the block ends well, and is then whole.

    Until then it has no name, so even a killed process leaves nothing. A folder that cannot be written fails at once.
    """
    path = Path(os.path.realpath(path))
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        yield spool
        spool.seek(0)
        partial = path.with_name(f".{secrets.token_hex(8)}.partial")
        try:
            with partial.open("xb") as file:
                shutil.copyfileobj(spool, file, 2**20)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(path, partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_npz(file: IO[bytes], columns: Columns) -> None:
    """An array for each column. Text is no object array, so loading needs no pickle."""
    arrays: dict[str, Any] = {name: item.astype(str) if _is_text(item) else item for name, item in columns.items()}
    np.savez(file, **arrays)


def write_mat(file: IO[bytes], columns: Columns) -> None:
    """A variable for each column: N×1, or N×L. Text is a cell array, so that `strcmp(status, 'solved')` works."""
    from scipy.io import savemat

    savemat(file, {name: column for name, column in columns.items() if not _is_text(column)}, oned_as="column")
    for name, column in columns.items():
        if _is_text(column):
            # SciPy takes seconds over 100,000 cells. Here each distinct text is encoded once.
            texts = column.tolist()
            encoded = {text: _characters(text) for text in set(texts)}
            file.write(_array(_CELL, (len(texts), 1), name, b"".join(map(encoded.__getitem__, texts))))


def write_csv(file: IO[bytes], columns: Columns) -> None:
    """A heading, and a line a realisation. `w` becomes w1_re, w1_im, w2_re and so on, and NaN an empty cell."""
    flat: dict[str, NDArray[Any]] = {"realisation": np.arange(1, _length(columns) + 1)}
    for name, column in columns.items():
        for place in np.ndindex(column.shape[1:]):
            title, one = name + "_".join(str(at + 1) for at in place), column[:, *place]
            flat |= {f"{title}_re": one.real, f"{title}_im": one.imag} if one.dtype.kind == "c" else {title: one}
    file.write(",".join(flat).encode() + b"\n")
    for block in _blocks(flat):
        file.write(b"\n".join(map(b",".join, zip(*map(_csv_cells, block), strict=True))) + b"\n")


def write_jsonl(file: IO[bytes], columns: Columns) -> None:
    """An object a line, with `[re, im]` for a complex number and null for none."""
    for block in _blocks(columns):
        for row in zip(*map(_json_items, block), strict=True):
            file.write(orjson.dumps(dict(zip(columns, row, strict=True)), option=orjson.OPT_APPEND_NEWLINE))


WRITERS: dict[str, Callable[[IO[bytes], Columns], None]] = {
    ".mat": write_mat,
    ".npz": write_npz,
    ".csv": write_csv,
    ".jsonl": write_jsonl,
}


def _is_text(column: NDArray[Any]) -> bool:
    return column.dtype.kind in "OUT"


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def _blocks(columns: Columns) -> Iterator[list[NDArray[Any]]]:
    for start in range(0, _length(columns), _BLOCK):
        yield [column[start : start + _BLOCK] for column in columns.values()]


def _csv_cells(column: NDArray[Any]) -> list[bytes]:
    if not _is_text(column):
        numbers = orjson.dumps(np.ascontiguousarray(column), option=orjson.OPT_SERIALIZE_NUMPY)
        return numbers[1:-1].replace(b"null", b"").split(b",")
    texts = column.tolist()
    return list(map({text: _csv_text(text) for text in set(texts)}.__getitem__, texts))


def _csv_text(text: str) -> bytes:
    """A spreadsheet takes text after an apostrophe for text, whatever it starts with."""
    formula = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    line = io.StringIO()
    # Quoted also at a semicolon or a tab, where some spreadsheets would start a cell.
    writer = csv.writer(line, quoting=csv.QUOTE_ALL if ";" in text or "\t" in text else csv.QUOTE_MINIMAL)
    writer.writerow(["'" * formula + text] if text else [])
    return line.getvalue().removesuffix("\r\n").encode(errors="replace")


def _json_items(column: NDArray[Any]) -> list[Any]:
    items = (np.stack([column.real, column.imag], axis=-1) if column.dtype.kind == "c" else column).tolist()
    if column.ndim > 1:
        for row in np.flatnonzero(np.isnan(column).reshape(len(column), -1).all(axis=1)).tolist():
            items[row] = None
    return items


def _characters(text: str) -> bytes:
    units = np.frombuffer(text.encode("utf-16-le", errors="replace"), "<u2").copy()
    units[(units >= 0xD800) & (units < 0xE000)] = 0xFFFD  # readers disagree on the length of a surrogate pair
    return _array(_CHAR, (min(len(units), 1), len(units)), "", _element(_UTF16, units.astype("=u2").tobytes()))


def _array(kind: int, shape: tuple[int, int], name: str, content: bytes) -> bytes:
    flags, sizes = struct.pack("=2I", kind, 0), struct.pack("=2i", *shape)
    return _element(
        _MATRIX, _element(_UINT32, flags) + _element(_INT32, sizes) + _element(_INT8, name.encode()) + content
    )


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=2I", kind, len(data)) + data + bytes(-len(data) % 8)
