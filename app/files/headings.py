"""What a table's headings say: which columns hold the channel, and which of them are real and imaginary parts."""

import re
from typing import NamedTuple

from .cells import SPACE, Row, Table
from .grid import BadFile, Hints, pick, quoted

_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "imaginary": "im"}
_COUNTERS = {"", "relay", "index", "idx", "id", "no", "row", "realisation", "realization", "sample", "time", "unnamed"}


class Heading(NamedTuple):
    """`Re(f_2)` has the name f, the number 2 and the part re."""

    name: str
    number: str
    part: str | None

    @property
    def names_relays(self) -> bool:
        return self.name == "relay" and not self.number

    @property
    def counts_rows(self) -> bool:
        return self.part is None and self.name in _COUNTERS and (not self.number or self.name == "unnamed")


class Entry(NamedTuple):
    """Where one complex number stands in a row: in one column, or in two."""

    column: int
    imaginary_column: int | None = None


def _heading(text: str) -> Heading:
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[^\W\d_]+|\d+", text)]
    part = next((_PARTS[word] for word in words if word in _PARTS), None)
    name = "_".join(word for word in words if word not in _PARTS and word != "part" and not word.isdigit())
    return Heading(name, "_".join(word for word in words if word.isdigit()), part)


def find(table: Table, width: int) -> list[Heading] | None:
    """The headings of a table whose rows have `width` cells. None if there are only titles."""
    for row in reversed(table.preamble):
        headings = [_heading(cell) for cell in row.cells]
        if [heading.name for heading in headings] == ["i", "q"]:
            headings = [Heading("", "", "re"), Heading("", "", "im")]
        has_parts = {"re", "im"} <= {heading.part for heading in headings} or headings == [Heading("", "", "re")]
        if has_parts and (table.separator != SPACE or len(headings) == width):
            return headings
    if not table.preamble or width == 1:
        return None
    cells = table.preamble[-1].cells
    headings = [_heading(cell) for cell in cells]
    terse = all(len(h.name) == 1 or h.number or h.counts_rows for h in headings)
    fits = len(cells) == width and (terse or table.separator != SPACE)
    ends_empty = len(cells) > width and table.separator != SPACE and all(len(h.name) == 1 for h in headings[1:])
    return headings if (fits or ends_empty) and all(cells[1:]) else None


def entries(headings: list[Heading], rows: list[Row], name: str | None, hints: Hints) -> list[Entry]:
    """The columns to read: those called `name`, or else the only ones that can be a channel."""
    groups: dict[str, list[Entry]] = {}
    for column, heading in enumerate(headings):
        if heading.part is not None:
            partner = _partner(headings, column)
            if heading.part == "re":
                groups.setdefault(heading.name, []).append(Entry(column, partner))
        elif not heading.counts_rows:
            groups.setdefault(heading.name, []).append(Entry(column))
    groups = {key: _in_numbered_order(group, headings) for key, group in groups.items()}
    if name is not None:
        wanted = _heading(name)
        group = groups[pick(groups, wanted.name, "column")]
        chosen = [entry for entry in group if wanted.number in ("", headings[entry.column].number)]
        if not chosen:
            raise BadFile(f"has no column named {quoted(name)}")
        return chosen
    groups = {key: group for key, group in groups.items() if _is_complex(group, rows)} or groups
    columns = sorted(entry for group in groups.values() for entry in group)
    if len(groups) > 1 and (hints.realisations or hints.real_columns) and not {"f", "g"} <= groups.keys():
        return columns
    return groups[pick(groups, None, "column")]


def _in_numbered_order(group: list[Entry], headings: list[Heading]) -> list[Entry]:
    """f2 comes before f10 wherever they stand, so that each relay's f meets its own g."""
    numbers = [headings[entry.column].number for entry in group]
    if not all(numbers) or len(set(numbers)) < len(numbers):
        return group
    return sorted(group, key=lambda entry: [float(word) for word in headings[entry.column].number.split("_")])


def _partner(headings: list[Heading], column: int) -> int:
    """The column with the other part: the nth `re` of a name goes with its nth `im`."""
    heading = headings[column]
    other = heading._replace(part="im" if heading.part == "re" else "re")
    partners = [at for at, candidate in enumerate(headings) if candidate == other]
    if len(partners) != headings.count(heading):
        raise BadFile(f"has no {other.part} column to go with column {column + 1}")
    return partners[headings[:column].count(heading)]


def _is_complex(group: list[Entry], rows: list[Row]) -> bool:
    cells = (cell for entry in group for row in rows for cell in row.cells[entry.column : entry.column + 1])
    return group[0].imaginary_column is not None or any(re.search(r"\d[ *]*[ijIJ]\b|\b[ij]\d", cell) for cell in cells)
