"""Bytes into numbered lines, with each language's spelling of a number made the common one."""

import codecs
import re
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from relay_opt.files.grid import MAX_TEXT_LINES, BadFile, Hints, pick, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a")) | dict.fromkeys(map(ord, "\xa0\u2009\u202f"), " ")
_CONTROLS = dict.fromkeys([*range(9), *range(0x0E, 0x1B)])
# A comment, or a field in quotes. A quotation mark inside a field, as in `12" dish`, opens none.
_QUOTED = re.compile(r'^[#%!].*|(?<![^\s,;])"(?:[^"]|"")*+"(?![^\s,;])', re.MULTILINE)
_INNER_BREAK = "\x0e"  # no text holds this: see `_CONTROLS`
_FILLED = re.compile(r'[^\s,;"`]')

_DIGITS = r"(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})"
_REAL = rf"{_DIGITS}(?:[eEdD][+-]?\d{{1,4}})?"
_PAIR = re.compile(rf"\( {{0,40}}([+-]?{_REAL}) {{0,40}}, {{0,40}}([+-]?{_REAL}) {{0,40}}\)")
# For each other spelling: what a text that uses it must hold, the pattern, and the common spelling.
_SPELLINGS = (
    (("*^",), re.compile(r"(?<=[\d.])\*\^(?=[+-]?\d)"), "e"),  # Mathematica
    (
        ("f0", "f-", "D+", "D-", "d+", "d-"),
        re.compile(r"(?<![\w.])(\d+\.\d+)[fdD](?=[+-]?\d)"),
        r"\1e",
    ),  # Julia, Fortran
    (("im",), re.compile(rf"(?<![\w.])({_REAL})\*?im\b"), r"\1i"),  # Julia
    (("np.",), re.compile(r"np\.(?:complex|float)\d+\(([^()]{1,120})\)"), r"\1"),  # NumPy's repr
)

_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*(?:[({][\d:,]+[)}])?) *=")
_FACTOR = re.compile(rf"({_REAL}) *\*|Common scale factor is ({_REAL})")
_COLUMNS = re.compile(r"Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?")
_PADDED = re.compile(r"(?<![^\s,])(-?\d+\.\d*(?:e[+-]\d+)?) *([+-]\d+\.\d*(?:e[+-]\d+)?j)")
_SECTION = re.compile(r"\s*\[[A-Za-z][A-Za-z _]{2,}\]")  # an instrument's [Header]
_LITERAL = re.compile(r"(?:(\w+) *= *)?(?:(?:np\.)?array\(|Complex\w+)?\[(.*)\](?:, *dtype=\w+)?\)?;?", re.DOTALL)


class Line(NamedTuple):
    number: int
    text: str


class Page(NamedTuple):
    """The lines of one variable, its name if it has one, and the factor that is common to its numbers."""

    lines: list[Line]
    name: str | None = None
    factor: float = 1.0


def read(data: bytes, name: str | None, hints: Hints) -> Page:
    """The lines that are not empty. If they are a display of several variables, those of the one called `name`."""
    text = _respelled(decode(data), hints)
    lines = filled(text)
    if "[" in text[:200] and not _SECTION.match(text) and (literal := _LITERAL.fullmatch(text.strip())):
        return Page(_literal_rows(literal[2], lines), literal[1])
    if any(sign in text for sign in ("=", "*", "Col", "Common")):
        return _displayed([line for line in lines if not line.text.startswith((">>", "octave:"))], name)
    return Page(lines)


def filled(text: str) -> list[Line]:
    """The lines that hold more than separators."""
    return [Line(at, piece.strip(" ")) for at, piece in _records(text) if _FILLED.search(piece)]


def _records(text: str) -> Iterable[tuple[int, str]]:
    """The lines with their numbers. A line break inside a quoted field becomes a space."""
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", re.sub(r"\r\r+", "\r", text))
    if '"' in text:
        text = _QUOTED.sub(lambda field: field[0].replace("\n", _INNER_BREAK), text)
    pieces = text.split("\n")
    if _INNER_BREAK not in text:
        return enumerate(pieces, 1)
    numbers = accumulate((1 + piece.count(_INNER_BREAK) for piece in pieces), initial=1)
    return zip(numbers, (piece.replace(_INNER_BREAK, " ") for piece in pieces), strict=False)


def decode(data: bytes) -> str:
    """Numbers are ASCII in every code page, so what is not UTF-8 can only spoil a title, or fail as a cell."""
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_TEXT_LINES:
        raise BadFile(f"is past the limit of {MAX_TEXT_LINES:,} lines; split it, or use an .npy or .mat file")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace")
    if encoding == "utf-8" and "\ufffd" in text:  # the signs in a heading are the same in the Western code pages
        text = re.sub(r"[\udcb0\udcb2\udcb5\udcd7\udca0]", _latin, data.decode(errors="surrogateescape"))
        text = text.encode(errors="surrogateescape").decode(errors="replace")
    text = text.translate(_INVISIBLE)
    if len(text.translate(_CONTROLS)) < len(text):
        raise BadFile(
            "is not text, NumPy or MATLAB; if it holds interleaved samples, give it the suffix of their type: .cfile "
            "for float32, .cf64 for float64, .sc16 for int16 or .sc8 for int8"
        )
    return text


def _latin(byte: re.Match[str]) -> str:
    return chr(ord(byte[0]) - 0xDC00)


def _respelled(text: str, hints: Hints) -> str:
    if "(" in text and hints.decimal != "comma" and _PAIR.search(text):
        # Whole numbers alone could be a spreadsheet's negative (0,5), or the place of a sparse matrix's entry.
        fractional = any(not (pair[1] + pair[2]).isdigit() for pair in _PAIR.finditer(text))
        if fractional or not re.search(r"\d", _PAIR.sub("", text)):
            text = _PAIR.sub(r"\1+\2j", text.replace(")(", ") ("))
    for signs, pattern, common in _SPELLINGS:
        if any(sign in text for sign in signs):
            text = pattern.sub(common, text)
    return text


def _literal_rows(inside: str, lines: list[Line]) -> list[Line]:
    """The rows of `[1 2; 3 4]` or `[[1, 2], [3, 4]]`, numbered as rows."""
    if "..." in inside:
        raise BadFile("is a display that leaves entries out, at '...'; write the array with numpy.save or save -v7")
    if "[" in inside:
        if not re.fullmatch(r"(?:[\s,]*+\[[^\[\];]*+\])++[\s,]*+", inside):
            raise BadFile("has brackets that make no vector or matrix; write the array with numpy.save or save -v7")
        rows = re.findall(r"\[([^\]]*)\]", inside)
    elif ";" in inside or not re.search(r"j|,\s*\n", inside):
        rows = [row for row in re.split(r"[;\n]", inside) if row.strip()]
        if len(rows) > 1 and len(rows[0].split()) > 1 and not re.search("[;i]", inside):
            raise BadFile(
                "has lines in brackets that may be rows or one wrapped vector; remove the brackets, or end rows with ;"
            )
    else:
        rows = [inside]
    rows = [" ".join(_unpadded(row).replace(",", " ").split()) for row in rows]
    return [Line(lines[0].number + at * (len(lines) > 1), row) for at, row in enumerate(rows)]


def _unpadded(row: str) -> str:
    """NumPy pads real parts, as in `3. -4.j`. It writes both parts of every number, which `[1 -2j]` may not."""
    return _PADDED.sub(r"\1\2", row) if not re.search(r"[^\s,]", _PADDED.sub("", row)) else row


def _displayed(lines: list[Line], name: str | None) -> Page:
    """What MATLAB and Octave print: `F =`, a factor such as `1.0e-05 *`, and wide matrices in blocks of columns."""
    starts = {at: match[1] for at, line in enumerate(lines) if (match := _ASSIGNMENT.fullmatch(line.text.strip()))}
    if len(set(starts.values())) < len(starts) or any(":" in variable for variable in starts.values()):
        raise BadFile("displays a variable in several pieces; keep one, or write it with save -v7")
    variable = None
    if starts:
        variable = pick(starts.values(), name if len(starts) > 1 else None, "variable")
        start = next(at for at in starts if starts[at] == variable)
        end = next((at for at in starts if at > start), len(lines))
        if any(re.match(r"[\s(+\-.]*\d+\.\d", line.text) for line in lines[: min(starts)]):
            raise BadFile(f"has numbers above {quoted(lines[min(starts)].text)}; keep one variable in the file")
        lines = lines[: min(starts)] + lines[start + 1 : end]
    factor = 1.0
    factors = [(at, match) for at, line in enumerate(lines) if (match := _FACTOR.fullmatch(line.text.strip()))]
    if factors:
        at, match = factors[-1]
        if len(factors) > 1 or any(re.match(r"[\s(+\-.]*\d[^a-hk-z]*$", line.text) for line in lines[:at]):
            raise BadFile(f"has a factor on line {lines[at].number} for only some of its numbers; use save -v7")
        factor = float((match[1] or match[2]).lower().replace("d", "e"))
        lines = lines[:at] + lines[at + 1 :]
    return Page(_side_by_side(lines), variable, factor)


def _side_by_side(lines: list[Line]) -> list[Line]:
    heads = [(at, match) for at, line in enumerate(lines) if (match := _COLUMNS.fullmatch(line.text.strip()))]
    if not heads or (len(heads) == 1 and heads[0][1][1] == "1"):
        return lines
    ends = [*(at for at, _ in heads[1:]), len(lines)]
    blocks = [lines[at + 1 : end] for (at, _), end in zip(heads, ends, strict=True)]
    expected = [1, *(int(match[2] or match[1]) + 1 for _, match in heads[:-1])]
    if len(set(map(len, blocks))) > 1 or expected != [int(match[1]) for _, match in heads]:
        raise BadFile("displays blocks of columns that do not fit together; write the matrix with save -v7")
    rows = [Line(row[0].number, "  ".join(line.text for line in row)) for row in zip(*blocks, strict=True)]
    return lines[: heads[0][0]] + rows
