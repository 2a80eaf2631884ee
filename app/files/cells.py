"""Text into rows of cells: finds where the numbers start, what separates them, and the decimal mark."""

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple

from relay_opt.values import parse_complex

from .grid import BadFile, Hints

SPACE = " "
_COMMENT = re.compile(r"(?:#(?![A-Z/0]+[!?]|N/A)|%|//)+\s*")
_WORD = re.compile(r"[^\W\d_]{2}|^\W*[^\W\d_ijIJ]")
_MISSING = re.compile(r"\W*(?:nan|inf|infinity|n/?a|null|none)[ij]?\b|#[A-Z/0]+[!?]", re.IGNORECASE)
_IMAGINARY = re.compile(r"\d[ij]\b")
_JOINT = re.compile(r"\s+(?=[+\-−]+\s|\*|[ijIJ](?!\S)|[ijIJ]?\))|(?<=[+\-−*(])\s+")
_SIGNED_IMAGINARY = re.compile(r"[+\-−][\d.,]+(?:[eE][+-]?\d+)?[ijIJ]")
_BRACKETED_REAL = re.compile(r"\([\d.,\s]+\)")
_LINES_SAMPLED = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """`preamble` holds the titles and headings above the first number. No row ends in an empty cell."""

    preamble: list[Row]
    rows: list[Row]
    separator: str
    decimal_comma: bool

    def number(self, cell: str) -> complex:
        """One cell's value. Raises ValueError if it has none."""
        return _number(cell, self.decimal_comma)


def split(text: str, hints: Hints) -> Table:
    """Cut `text` into cells, leaving out empty rows and comments."""
    numbered = enumerate(re.split(r"\r*\n|\r", text), 1)
    lines = [(at, line.strip(SPACE)) for at, line in numbered if re.search(r'[^\s,;"`]', line)]
    start = next((at for at, (_, line) in enumerate(lines) if not _is_preamble(line)), len(lines))
    above = [(at, _COMMENT.sub("", line, 1) if _COMMENT.match(line) else line) for at, line in lines[:start]]
    body = [(at, line) for at, line in lines[start:] if not _COMMENT.match(line)]
    if not body:
        raise BadFile("has no numbers; write one complex number a relay, such as 1+2i, or columns headed re and im")
    separator = _separator([line for _, line in body[:_LINES_SAMPLED]], above[-1][1] if above else "", hints)
    rows = [Row(at, _cells(line, separator)) for at, line in body]
    preamble = [Row(at, _cells(line, separator)) for at, line in above]
    return Table(preamble, rows, separator, _has_decimal_commas(rows, hints))


def _is_preamble(line: str) -> bool:
    """Whether a line is words, rather than numbers with a mistake among them. Whole numbers may be part of a title."""
    if _COMMENT.match(line):
        return True
    cells = [cell for piece in re.split(r"[,;\t]", line) if (cell := piece.strip(' "'))]
    words = [cell for cell in cells if _WORD.search(cell) and not _MISSING.match(cell)]
    if _IMAGINARY.search(line) or any(_is_number(cell) and "." in cell for cell in cells):
        return False
    return 2 * len(words) >= len(cells) or [cell.lower() for cell in cells] == ["i", "q"]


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
    return all(_is_number(cell, separator == SPACE) for line in lines for cell in _cells(line, separator))


def _cells(line: str, separator: str) -> list[str]:
    if separator == SPACE:
        return _between_spaces(line.replace('"', " "))
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _between_spaces(line: str) -> list[str]:
    """Split at spaces, but not at those inside `1 + 2i` and `3 + 2 I`, or in a line of numbers like `1 -2i`."""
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
    comma = next((row.line for row in rows for cell in row.cells if "," in cell and _is_number(cell, True)), None)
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
