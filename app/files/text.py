"""Text and CSV files into a grid of numbers."""

import codecs
import re
from collections import Counter

import numpy as np

from . import cells, headings
from .cells import Row, Table
from .grid import BadFile, Grid, Hints, quoted
from .headings import Entry, Heading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a")) | dict.fromkeys(map(ord, "\xa0\u2009\u202f"), " ")


def read_text(data: bytes, name: str | None, hints: Hints) -> Grid:
    """The numbers in a text file, from the columns called `name` if that is given."""
    table = _without_pandas_labels(cells.split(_decode(data), hints))
    width = max(Counter(len(row.cells) for row in table.rows).items(), key=lambda item: item[::-1])[0]
    labels = headings.find(table, width)
    if labels is not None:
        entries = headings.entries(labels, table.rows, name, hints)
        _refuse_stacked_realisations(table.rows, labels, entries, hints)
        return _grid(_in_relay_order(table, labels), entries, len(labels))
    if name is not None and not (width == 1 and table.preamble and table.preamble[-1].cells == [name]):
        raise BadFile(f"has no column headed {quoted(name)}")
    margin = min(next((at for at, cell in enumerate(row.cells) if cell), width - 1) for row in table.rows)
    if width - margin > 1 and not hints.real_columns and _counts([row.cells[margin:][:1] for row in table.rows]):
        raise BadFile(
            "has a first column that may only number the rows; if so, head the columns (as in relay,re,im), "
            "and if not, pass --real-columns gains|re-im"
        )
    return _grid(table, [Entry(column) for column in range(margin, width)], width)


def _decode(data: bytes) -> str:
    """Numbers are ASCII in every code page, so what is not UTF-8 can only spoil a title, or fail as a cell."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace").translate(_INVISIBLE)
    if re.search(r"[\0-\x08\x0e-\x1a]", text):
        raise BadFile("is not text, NumPy or MATLAB; if it is interleaved float32, give it the suffix .cfile")
    return text


def _counts(labels: list[list[str]]) -> bool:
    return len(labels) > 1 and any(labels == [[str(at + first)] for at in range(len(labels))] for first in (0, 1))


def _without_pandas_labels(table: Table) -> Table:
    """pandas heads unnamed columns 0, 1, 2 and so on, after an empty cell if it also numbers the rows."""
    first, *rest = table.rows
    labels = first.cells[1:] if first.cells[:1] == [""] else first.cells
    if table.preamble or not rest or labels != [str(at) for at in range(len(labels))]:
        return table
    if labels == first.cells and not rest[0].cells[0].startswith("("):
        return table
    rows = [Row(row.line, row.cells[len(first.cells) - len(labels) :]) for row in rest]
    return Table([], rows, table.separator, table.decimal_comma)


def _refuse_stacked_realisations(rows: list[Row], labels: list[Heading], entries: list[Entry], hints: Hints) -> None:
    for column, label in enumerate(labels):
        relays = {tuple(row.cells[column : column + 1]) for row in rows} if label.names_relays else rows
        if len(entries) == 1 and len(relays) < len(rows) and hints.relays is None:
            raise BadFile(f"names a relay twice; if one realisation follows another, pass --relays {len(relays)}")


def _in_relay_order(table: Table, labels: list[Heading]) -> Table:
    """Rows that a `relay` column numbers from 0 or 1 go in that order, however a spreadsheet has sorted them."""
    for column, label in enumerate(labels):
        if label.names_relays and all(column < len(row.cells) for row in table.rows):
            rows = sorted(table.rows, key=lambda row: (len(row.cells[column]), row.cells[column]))
            if _counts([[row.cells[column]] for row in rows]):
                return Table(table.preamble, rows, table.separator, table.decimal_comma)
    return table


def _grid(table: Table, entries: list[Entry], width: int) -> Grid:
    values = np.full((len(table.rows), len(entries)), np.nan, complex)
    faults = {}
    for i, row in enumerate(table.rows):
        for j, entry in enumerate(entries):
            try:
                values[i, j] = _entry(table, row, entry, width)
            except BadFile as fault:
                faults[i, j] = f"line {row.line}: {fault}"
    written_complex = entries[0].imaginary_column is not None or any(
        cell.rstrip(" )").endswith(tuple("ijIJ")) for row in table.rows for cell in row.cells
    )
    return Grid(values if written_complex or values.imag.any() else values.real, faults)


def _entry(table: Table, row: Row, entry: Entry, width: int) -> complex:
    if len(row.cells) > width:
        raise BadFile(f"has {len(row.cells)} cells, not {width}")
    value = _cell(table, row, entry.column)
    if entry.imaginary_column is None:
        return value
    imaginary = _cell(table, row, entry.imaginary_column)
    if value.imag or imaginary.imag:
        raise BadFile("has a complex number in a column headed re or im")
    return complex(value.real, imaginary.real)


def _cell(table: Table, row: Row, column: int) -> complex:
    cell = row.cells[column] if column < len(row.cells) else ""
    try:
        return table.number(cell)
    except ValueError:
        cause = f"holds {quoted(cell)}, which is not a number such as 1+2i" if cell else "is empty"
        raise BadFile(f"column {column + 1} {cause}") from None
