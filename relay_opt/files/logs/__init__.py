"""A testbed's log: one row a reading, with the pattern that was set and the power or the gain that was read."""

import contextlib
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.files import channels
from relay_opt.files.grid import BadFile, quoted
from relay_opt.files.logs import layout, patterns
from relay_opt.files.logs.layout import Layout
from relay_opt.files.logs.patterns import Style
from relay_opt.files.text import cells, lines
from relay_opt.files.text.cells import Row
from relay_opt.inputs.values import parse_complex

UNITS = ("db", "linear")
_SAMPLED = 300  # rows that decide the layout, from all over the file


class Log(NamedTuple):
    """`fields` go to `fit_readings`. `lines` numbers each reading's line, and `notes` say how the log was read."""

    fields: dict[str, NDArray[Any]]
    lines: list[int]
    style: Style
    notes: list[str]


def read_log(source: str, states: int, unit: str | None = None, style: str | None = None) -> Log:
    """The log in `FILE`, or in `FILE:name` to pick a column of readings. Each element has up to `states` states."""
    with channels.about(source):
        path, name = channels.split_source(source)
        with path.open("rb") as file:
            every = lines.filled(lines.decode(channels.bounded(file)))
        body = [line for line in every if not cells.COMMENT.match(line.text)]
        mark = layout.separator(body)
        first = next((line.number for line in body if layout.is_data(layout.split(line.text, mark))), None)
        if first is None:
            raise BadFile("has no readings; write one a row, as a pattern and a power")
        rows = [layout.split(line.text, mark) for line in body if line.number <= first][-2:]
        if len(rows) == 2 and layout.is_faulty_data(*rows):
            first = max(line.number for line in body if line.number < first)
        above = [
            Row(at, layout.split(cells.COMMENT.sub("", text, 1) if text[0] in "#%/!" else text, mark))
            for at, text in every
            if at < first
        ]
        headings = {text for at, text in body if at < first}
        body = [line for line in body if line.number >= first and line.text not in headings]
        sample = [Row(at, layout.split(text, mark)) for at, text in body[:: -(-len(body) // _SAMPLED)]]
        found = layout.find(above, [row for row in sample if layout.is_data(row.cells)], name or None, states)
        return _read(body, mark, found, states, unit, style)


def _read(body: list[lines.Line], mark: str, found: Layout, states: int, unit: str | None, wanted: str | None) -> Log:
    """A row at a time, since all the cells of a column an element would fill the memory."""
    notes = _note_columns(found)
    while body and not layout.is_data(layout.split(body[-1].text, mark)):
        notes.append(f"line {body[-1].number}, {quoted(body.pop().text)}, is no reading and was passed over")
    style = Style("list", mark)
    if len(found.pattern) > 1:
        patterns.refuse_style(wanted)
    else:
        column = (_padded(layout.split(text, mark), found.width)[found.pattern[0]] for _, text in body)
        style = Style.of([cell for cell in column if cell], states, wanted)
    rows: dict[int, NDArray[Any]] = {}
    readings, units = np.full(len(body), np.nan, complex), set()
    for at, (number, text) in enumerate(body):
        row = _padded(layout.split(text, mark), found.width)
        try:
            if len(row) > found.width:
                raise BadFile(f"has {len(row)} cells, not {found.width}")
            if (
                len(found.pattern) > 1
                and not row[-1]
                and text.count(mark) < found.width - 1
                and number != body[-1].number
            ):
                _refuse_short(layout.split(text, mark), found, states)
            reading, own_unit = _reading([row[column] for column in found.reading])
            pattern = [row[column] for column in found.pattern]
            if not np.isnan(reading) and any(pattern):
                rows[at], readings[at] = _checked(style.read(pattern), states, rows), reading
                units.add(own_unit)
            elif text.count(mark) < found.width - 2 and number != body[-1].number and not any(pattern):
                raise BadFile(f"holds {quoted(text)}, which is no reading; start a remark with #")
        except BadFile as error:
            raise BadFile(f"line {number}: {error}") from None
    if not rows:
        raise BadFile("has no reading that was not lost")
    table = np.zeros((len(body), len(next(iter(rows.values())))), np.uint8 if states <= 256 else np.int32)
    for at, pattern_row in rows.items():
        table[at] = pattern_row
    if len(rows) < len(body):
        notes.append(f"the first lost reading is on line {body[int(np.isnan(readings).argmax())].number}")
    numbers = [line.number for line in body]
    return Log({"patterns": table} | _with_unit(readings, found, units, unit, numbers), numbers, style, notes)


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _refuse_short(row: list[str], found: Layout, states: int) -> None:
    """A row may end before its reading. If it ends in anything but a state, it has lost an element instead."""
    if row[-1] not in map(str, range(states)):
        raise BadFile(f"has {len(row)} cells, not {found.width}")


def _note_columns(found: Layout) -> list[str]:
    if found.headings:
        return []
    first, last = found.pattern[0] + 1, found.pattern[-1] + 1
    where = f"column {first}" if first == last else f"columns {first} to {last}"
    return [
        f"has no headings; the patterns were read from {where}, and the readings from column {found.reading[0] + 1}"
    ]


def _reading(parts: list[str]) -> tuple[complex, str]:
    """A row's reading, and any unit in its cell. A cell without a digit marks it as lost."""
    if not all(re.search(r"\d", part) for part in parts):
        return np.nan, ""
    (first, unit), *rest = map(layout.level, parts)
    value = complex(first, rest[0][0]) if rest else complex(first)
    if np.isnan(value) and not rest:
        with contextlib.suppress(ValueError):
            return parse_complex(parts[0].replace(",", ".")), "complex"
    if np.isnan(value):
        raise BadFile(f"has {quoted(' '.join(parts))} for a reading; write a number, or leave a lost one empty")
    return value, "complex" if rest else unit


def _checked(pattern: NDArray[np.int32], states: int, rows: dict[int, NDArray[Any]]) -> NDArray[Any]:
    if rows and len(pattern) != (count := len(next(iter(rows.values())))):
        raise BadFile(f"has a pattern of {len(pattern)} elements, but the first has {count}")
    if (unknown := (pattern < 0) | (pattern >= states)).any():
        raise BadFile(
            f"has an unknown state for element {unknown.argmax()} (counting from 0): states are numbered from 0 to "
            f"{states - 1}. Check --phase-bits, and pass --pattern hex if the digits are hex"
        )
    return pattern.astype(np.uint8) if states <= 256 else pattern


def _with_unit(
    readings: NDArray[np.complex128], found: Layout, in_cells: set[str], wanted: str | None, numbers: list[int]
) -> dict[str, NDArray[Any]]:
    """The field `gains` or `powers_db`. The unit is that of the cells, the heading and the flag, which must agree."""
    if "complex" in in_cells:
        if wanted == "db":
            raise BadFile("has complex gains, which are linear; leave out --unit db")
        return {"gains": readings}
    if len(in_cells - {""}) > 1:
        raise BadFile(f"has readings in {' and in '.join(sorted(in_cells - {''})[:2])}; use one unit")
    heading = found.headings[found.reading[0]] if found.headings else None
    stated = {"db" if unit.lower().startswith("db") else "linear" for unit in in_cells - {""}}
    stated |= {heading and layout.unit_of(heading)} - {None}  # type: ignore[arg-type]
    if len(units := stated | {wanted} - {None}) != 1:
        cause = (
            f"says that its readings are {min(stated)}, which disagrees with --unit or with its cells" if units else ""
        )
        raise BadFile(cause or "does not say if its readings are in dB or linear; pass --unit db|linear")
    if units == {"db"}:
        return {"powers_db": readings.real}
    if (negative := readings.real < 0).any():
        raise BadFile(f"line {numbers[int(negative.argmax())]}: has a negative power; if these are dB, pass --unit db")
    return {"powers_db": (20 if heading and heading.is_magnitude else 10) * np.log10(readings.real)}
