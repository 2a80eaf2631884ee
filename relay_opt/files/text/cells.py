"""Text into rows of cells: finds where the numbers start, what separates them, and the decimal mark."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relay_opt.files import labels
from relay_opt.files.grid import BadFile, Hints
from relay_opt.files.text.lines import Line
from relay_opt.inputs.values import ComplexArray, parse_complex

SPACE = " "
COMMENT = re.compile(r"(?:#(?![A-Z/0]+[!?]|N/A)|%|//|!(?=\D))+\s*")
# What instruments write before and after a table: BEGIN CH1_DATA, END, [Data], ***End of data***.
_MARKER = re.compile(
    r"[\W_]{0,20}(?:(?P<begin>begin|start of|data[ _]?(?:start|begin)|(?<=[\[<])data(?=[\]>]))"
    r"|end|eof|data[ _]?end|(?<=</)data)(?:[ _]?of)?"
    r"(?:[ _]?(?:data|file|table)|[ _][a-z]\w{0,40}| \d{1,4})?[\W_]{0,80}",
    re.IGNORECASE,
)
_PLAIN_UNIT = r"1(?:[.,]0+)?|-+|–|lin|linear|none|u|units?|ratio|unitless|dimensionless|a\.? ?u\.?|v|v/v"
PLAIN_UNIT = re.compile(rf"[(\[]?(?:{_PLAIN_UNIT})?[)\]]?", re.IGNORECASE)
INSTANT_UNIT = re.compile(rf"[(\[]?({labels.INSTANT_UNIT}|s)[)\]]?")
_OTHER_UNIT = re.compile(r"[(\[]?(?:dB\w{0,2}|deg|degrees?|°|rad|radians?|[mµμun]?[VW])[)\]]?", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]{2}|^\W*[^\W\d_ijIJ]")
MISSING = re.compile(r"\W*(?:nan|inf|infinity|n/?a|null|none)[ij]?\b|#[A-Z/0]+[!?]", re.IGNORECASE)
_IMAGINARY = re.compile(r"\d[ij]\b")
_JOINT = re.compile(r"\s+(?=[+\-−]+\s|\*|[ijIJ](?!\S)|[ijIJ]?\))|(?<=[+\-−*(])\s+")
_SIGNED_IMAGINARY = re.compile(r"[+\-−][\d.,]+(?:[eE][+-]?\d+)?[ijIJ]")
_WHOLE_CELLS = re.compile(r"(?:\s*+(?:-?\d[\d.eE+-]*+(?<=\d)|\([\d.eE+-]++j\))(?!\S))++")
_BRACKETED_REAL = re.compile(r"\([\d.,\s]+\)")
_REMARK = re.compile(r"(?<=[\dijIJ)])(?:[,;]?\s{1,80}(?:#|%|//)\s|\s{1,80}#(?=[a-z]))")
_NOT_PLAIN = str.maketrans("", "", "0123456789.eE+-\n")
_LINES_SAMPLED = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """`preamble` holds the titles and headings above the first number. No row ends in an empty cell.

    `remarks` holds the same lines uncut, and every comment.
    """

    preamble: list[Row]
    rows: list[Row]
    separator: str
    decimal_comma: bool
    remarks: list[Line]

    def column(self, at: int) -> list[str]:
        """The cells of one column."""
        return [cells[at] if at < len(cells) else "" for _, cells in self.rows]

    def numbers(self, cells: list[str]) -> ComplexArray:
        """The cells' values, with NaN for any that has none."""
        text = "\n".join(cells)
        if self.decimal_comma and "." not in text:
            text = text.replace(",", ".")
        rest = text.translate(_NOT_PLAIN)
        # With these characters alone, Python's own parser takes just what `parse_complex` does, and far faster.
        if (
            not rest.strip("ij()")
            and text.count(")") == text.count("j)")
            and not (self.decimal_comma and "." in "".join(cells))
        ):
            with suppress(ValueError):
                return np.fromiter(map(complex, text.replace("i", "j").split("\n")), complex, len(cells))
        return np.fromiter(map(self._number_or_nan, cells), complex, len(cells))

    def rises(self, at: int) -> bool:
        """Whether a column starts with several real numbers, none negative and each above the one before."""
        values = self.numbers([cells[at] if at < len(cells) else "" for _, cells in self.rows[:_LINES_SAMPLED]])
        return (
            len(values) > 1
            and not values.imag.any()
            and values[0].real >= 0
            and (np.diff(values.real) > 0).all().item()
        )

    def _number_or_nan(self, cell: str) -> complex:
        try:
            return _number(cell, self.decimal_comma)
        except ValueError:
            return np.nan


def split(lines: list[Line], hints: Hints, notes: list[str]) -> Table:
    """Cut lines into cells, leaving out comments and the markers around the table."""
    start = _first_row(lines)
    above = [Line(at, COMMENT.sub("", line, 1) if COMMENT.match(line) else line) for at, line in lines[:start]]
    body, remarks = [], list(above)
    opened = [line for line in lines[:start] if line.text.startswith("BEGIN")]
    above = [line for line in above if not _MARKER.fullmatch(line.text)]
    for line in lines[start:]:
        marked = "#" in line.text or "%" in line.text or "//" in line.text or line.text[:1] == "!"
        if marked and (comment := COMMENT.match(line.text) or ('"' not in line.text and _REMARK.search(line.text))):
            remarks.append(Line(line.number, line.text[comment.end() :]))
            line = Line(line.number, line.text[: comment.start()])
        if line.text:
            body.append(line)
    if body and (marker := _MARKER.fullmatch(body[-1].text)) and not marker["begin"]:
        body.pop()
    elif opened:
        notes.append(f"has BEGIN on line {opened[-1].number} and no END, so it may be cut short")
    if not body:
        if any(re.match(r"\W*\d", line.text) and labels.DECIBELS.search(line.text) for line in above):
            raise BadFile(f"has numbers in dB, and phases are needed; {labels.NEEDS_PHASES}")
        raise BadFile("has no numbers; write one complex number a relay, such as 1+2i, or columns headed re and im")
    separator = _separator([line for _, line in body[:_LINES_SAMPLED]], above[-1][1] if above else "", hints)
    rows = [Row(at, of_line(line, separator)) for at, line in body]
    preamble = [Row(at, _heading_cells(line, separator)) for at, line in above]
    return Table(preamble, rows, separator, _has_decimal_commas(rows, hints), remarks)


def is_words(cells: list[str]) -> bool:
    """Whether a row has words and no number, nor a sign for a missing one."""
    if not cells or cells[0][:1].isdigit() or any(_is_number(cell, True) or MISSING.match(cell) for cell in cells):
        return False
    return any(_WORD.search(cell) for cell in cells)


def _first_row(lines: list[Line]) -> int:
    """Where the numbers start. Under headings of parts, a row with a number is a row, however many words it has."""
    marks = None
    for at, (_, line) in enumerate(lines):
        if not COMMENT.match(line):
            pieces = [piece.strip(' "') for piece in re.split(r"[,;\t]", line)]
            if at and _are_units(pieces if len(pieces) > 1 else line.split(), lines[at - 1].text):
                continue
            if marks and len(pieces) >= marks and any(piece[-1:].isdigit() and _is_number(piece) for piece in pieces):
                return at
            if not _is_preamble(_REMARK.split(line)[0] if re.match(r"[-+(]*\.?\d", line) else line):
                return at
            if {"re", "im"} <= {labels.read(piece).part for piece in pieces[:64]}:
                marks = len(pieces)
    return len(lines)


def is_unit(cell: str) -> bool:
    """Whether a cell under a heading may be its unit."""
    return any(unit.fullmatch(cell) for unit in (PLAIN_UNIT, INSTANT_UNIT, _OTHER_UNIT))


def _are_units(cells: list[str], above: str) -> bool:
    """`Hz,1,1` is a row of units. `1,1` is not, and `-,-` or `none` may be a row whose numbers are missing.

    A row with no number under a heading of times or frequencies has no place in the sweep, so it is no such row.
    """
    certain = (
        (cell[:1] in ("(", "[") and not _BRACKETED_REAL.fullmatch(cell)) or not PLAIN_UNIT.fullmatch(cell)
        for cell in cells
    )
    if not all(map(is_unit, cells)):
        return False
    return any(certain) or (not _is_number(cells[0]) and labels.read(re.split(r"[,;\t]", above)[0]).role == "instant")


def _heading_cells(line: str, separator: str) -> list[str]:
    """Between spaces, a unit in brackets stays with its name, and so does a name in quotes."""
    if separator != SPACE:
        return of_line(line, separator)
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?', line.rstrip(";"))]


def _is_preamble(line: str) -> bool:
    """Whether a line is words, rather than numbers with a mistake among them. Whole numbers may be part of a title."""
    cells = [cell for piece in re.split(r"[,;\t]", line) if (cell := piece.strip(' "'))]
    words = [cell for cell in cells if _WORD.search(cell) and not MISSING.match(cell)]
    if _IMAGINARY.search(line) or any(_is_number(cell) and "." in cell for cell in cells):
        return False
    return 2 * len(words) >= len(cells) or {"i", "q"} <= {
        word.lower().strip("_0123456789") for word in " ".join(cells).split()
    }


def _separator(lines: list[str], heading: str, hints: Hints) -> str:
    for mark in ";\t":
        if 2 * sum(mark in line.strip() for line in lines) >= len(lines):
            return mark
    if not any("," in line for line in lines):
        return "," if "," in heading and all(_is_number(line) for line in lines) else SPACE
    if hints.decimal == "point" or any('"' in line or "." in line for line in lines):
        return ","
    if hints.decimal == "comma":
        return SPACE
    if not _all_numbers(lines, SPACE):
        return ","
    if not _all_numbers(lines, ","):
        return SPACE
    if "," in heading or hints.real_columns:
        return ","
    raise BadFile(
        "has commas that may separate numbers or mark decimals; say which mark is meant: --decimal point|comma"
    )


def _all_numbers(lines: list[str], separator: str) -> bool:
    return all(_is_number(cell, separator == SPACE) for line in lines for cell in of_line(line, separator))


def of_line(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    if separator == SPACE:
        return _between_spaces(line.replace('"', " "))
    try:
        pieces = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        return [line]
    cells = list(map(str.strip, pieces))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _between_spaces(line: str) -> list[str]:
    """Split at spaces, but not at those inside `1 + 2i` and `3 + 2 I`, or in a line of numbers like `1 -2i`."""
    cells = line.split()
    if _WHOLE_CELLS.fullmatch(line):
        return cells
    cells = _JOINT.sub("", SPACE.join(line.split())).rstrip(";").split()
    joined = {
        at: cells[at] + cell
        for at, cell in enumerate(cells[1:])
        if _SIGNED_IMAGINARY.fullmatch(cell) and _is_number(cells[at] + cell, True)
    }
    if not joined:
        return cells
    # Among other spellings, `1 -2i` may be one number or two, so the line is left whole and fails as a cell.
    return list(joined.values()) if 2 * len(joined) == len(cells) else [line]


def _has_decimal_commas(rows: list[Row], hints: Hints) -> bool:
    if hints.decimal:
        return hints.decimal == "comma"
    with_commas = (row for row in rows if "," in "".join(row.cells))
    comma = next(
        (row.line for row in with_commas for cell in row.cells if "," in cell and _is_number(cell, True)), None
    )
    point = comma and next((row.line for row in rows for cell in row.cells if "." in cell and _is_number(cell)), None)
    if point:
        raise BadFile(f"has a decimal comma on line {comma} and a decimal point on line {point}; use one of them")
    return comma is not None


def _number(cell: str, decimal_comma: bool) -> complex:
    if decimal_comma and "." in cell:
        raise ValueError("a point among decimal commas")
    if _BRACKETED_REAL.fullmatch(cell):
        raise ValueError("a spreadsheet's negative number, or a positive one")
    return parse_complex((cell.replace(",", ".") if decimal_comma else cell).removeprefix("'"))


def _is_number(cell: str, decimal_comma: bool = False) -> bool:
    try:
        _number(cell, decimal_comma and "," in cell)
    except ValueError:
        return False
    return True
