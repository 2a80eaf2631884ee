"""Which line heads a table's columns, and what the other lines of words say."""

import dataclasses
import re

from relay_opt.files import labels
from relay_opt.files.grid import BadFile, Hints, quoted
from relay_opt.files.labels import Label
from relay_opt.files.text.cells import INSTANT_UNIT, PLAIN_UNIT, SPACE, Row, Table, is_unit, is_words

_WHOLE = re.compile(r"[+-]?[0-9]+")
_SCALING = re.compile(
    r"(?i:(?<!large.)(?<!small.)\b(?:scaled?|scaling|multipl(?:y|ied|ier)|divided?"
    r"|(?:in|units?) +(?:units +)?of|common factor)"
    r"(?![a-z])[^\d]{0,24}(?!1(?:\.0*)?(?![\d.e^]))\d)"
    rf"|(?:[×*]|\bx|\b(?i:times|factor|units?|in)\W{{0,3}})\s{{0,3}}{labels.POWER_OF_TEN}"
)
_SHORT_PARTS = (("i", "q"), ("r", "i"))
_FUSED_PARTS = re.compile(
    r"(?P<name>[a-z]+?)(?P<part>real|imag|re|im|r|i|q)|(?P<part2>real|imag|re|im)(?P<name2>[a-z])"
)


def find(table: Table, width: int, hints: Hints, notes: list[str]) -> tuple[Table, list[Label] | None]:
    """The table without any heading among its rows, and the headings of rows that have `width` cells, if any."""
    headings = _in_preamble(table, width)
    if headings is None:
        table, headings = _in_first_row(table, width, hints, notes)
    texts = [[heading.text for heading in headings or ()], *(row.cells for row in table.preamble[-1:])]
    rows = [row for row in table.rows if row.cells not in texts] if table.preamble else table.rows
    for row in rows:
        if is_words(row.cells) and (len(set(row.cells)) > 1 or len(row.cells) < width):
            shown = quoted(table.separator.join(row.cells))
            raise BadFile(f"line {row.line}: has the words {shown} among the numbers; keep one table in a file")
    if not rows:
        raise BadFile("has no numbers")
    return dataclasses.replace(table, rows=rows), headings


def check_remarks(table: Table, headings: list[Label] | None, real: bool, notes: list[str]) -> None:
    """Refuse titles and comments that say that the numbers are not plain gains, or note them if they may not."""
    used = {heading.text for heading in headings or () if heading.text}
    heading_lines = {
        row.line
        for row in table.preamble
        if used and any(any(cell in text for text in used) for cell in row.cells if cell) and len(row.cells) > 1
    }
    for line, text in table.remarks:
        if line in heading_lines or text in used:
            continue
        where = f"line {line}, {quoted(text)}"
        if _SCALING.search(text[:400]):
            raise BadFile(f"states a factor on {where}; write the gains at their true size, and remove that line")
        words = {word.removesuffix("s") for word in re.findall(r"[a-z]+", text.lower())}
        polar = words & (labels.MAGNITUDES | {"gain"}) and words & (labels.PHASES | {"deg", "degree", "radian"})
        # "10 dB" is some setting of the measurement, but "in dB" is about the numbers.
        if any(not re.search(r"\d\s*$", text[: unit.start()][-9:]) for unit in labels.DECIBELS.finditer(text[:400])):
            if real and not re.search(r"(?i)\bnot (?:in )?db|\blinear\b|db\w?\W{0,2}\s*[=:]\s*-?\d", text):
                raise BadFile(f"says that it is in dB on {where}, and phases are needed; {labels.NEEDS_PHASES}")
            notes.append(f"read as linear gains, though {where}, speaks of dB")
        elif real and polar:
            raise BadFile(f"speaks of magnitudes and phases on {where}; head the columns, as in mag,phase_deg")
        elif line < table.rows[0].line and re.match(r"[-+(]*\d*[.,]\d+(?! ?[kMG]?Hz|[.,\d])", text):
            notes.append(f"{where}, was taken for a title and not for a gain")
    labelled = [line for line, text in table.remarks if re.fullmatch(r"[A-Za-z]\w? *[:=]?", text)]
    if len(labelled) > 1 and table.rows[0].line < labelled[-1] < table.rows[-1].line:
        raise BadFile(f"names a second block of numbers on line {labelled[-1]}; keep one table in a file")


def counts(cells: list[str], firsts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the cells are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(all(cell == str(at) for at, cell in enumerate(cells, first)) for first in firsts)


def _in_preamble(table: Table, width: int) -> list[Label] | None:
    candidates = _merged([row.cells for row in table.preamble[-20:]], width)
    for cells in reversed(candidates):
        headings = _labels(cells, table, width)
        parts = {heading.part for heading in headings}
        has_parts = {"re", "im"} <= parts or (len(headings) == 1 and parts == {"re"} and not headings[0].words)
        polar = len(headings) == width > 1 and any(heading.is_phase and len(heading.words) < 3 for heading in headings)
        if (polar and not any(table.numbers(table.rows[0].cells).imag)) or (
            has_parts and (table.separator != SPACE or len(headings) == width)
        ):
            return headings
    if not candidates:
        return None
    headings = _labels(candidates[-1], table, width)
    if width == 1:
        lone = len(headings) == 1 and len(headings[0].words) < 3 and not headings[0].number
        says = lone and (headings[0].is_phase or headings[0].is_power or headings[0].is_magnitude or headings[0].part)
        return headings if says else None
    terse = all(len(h.name) == 1 or h.number or h.role or h.unit or h.is_magnitude or h.is_power for h in headings)
    keyed = any(heading.role in ("relay", "realisation") for heading in headings[:1])
    fits = len(headings) == width and (terse or table.separator != SPACE or (keyed and "_" in "".join(candidates[-1])))
    ends_empty = len(headings) > width and table.separator != SPACE and all(len(h.name) == 1 for h in headings[1:])
    named = [heading.text for heading in headings]
    return (
        headings
        if (fits or ends_empty) and all(named[next((at for at, text in enumerate(named) if text), 0) :])
        else None
    )


def _merged(rows: list[list[str]], width: int) -> list[list[str]]:
    """Headings on two lines as one: names over their units, or `f,,g,` over `re,im,re,im`."""
    rows = [row for row in rows if any(character.isalnum() or character in "°%" for cell in row for character in cell)]
    if len(rows) < 2 or len(rows[-2]) < min(2, width) or max(map(len, rows[-2:])) > width:
        return rows
    upper, lower = (row + [""] * (width - len(row)) for row in rows[-2:])
    below = [labels.read(cell) for cell in lower]
    if any(len(label.words) > 1 and not label.role and not is_unit(label.text) for label in below):
        return rows
    parts = [at for at, label in enumerate(below) if label.part and not label.words]
    if parts:
        for at in parts:
            upper[at] = upper[at] or upper[at - 1]
        names = [upper[at] for at in parts]
        if len(set(names)) < 2 or any(names.count(name) % 2 for name in names):
            return rows
    elif not all(_is_unit(label) for label in below):
        return rows
    else:
        lower = [_as_suffix(cell) for cell in lower]
    return [*rows[:-2], [f"{above} {cell}".strip() for above, cell in zip(upper, lower, strict=True)]]


def _is_unit(label: Label) -> bool:
    return (
        (not label.words and not label.number) or is_unit(label.text) or bool(re.fullmatch(r"[(\[].*[)\]]", label.text))
    )


def _as_suffix(unit: str) -> str:
    """What a unit adds to the name above it."""
    if instant := INSTANT_UNIT.fullmatch(unit):
        return f"({instant[1]})"
    return "" if PLAIN_UNIT.fullmatch(unit) or re.fullmatch(r"[^\w°º%]*", unit) else unit


def _labels(cells: list[str], table: Table, width: int) -> list[Label]:
    """R and pandas' display leave out the heading of the column that numbers the rows."""
    if len(cells) == width - 1 and len(table.rows) > 1 and counts(table.column(0)) and (width > 2 or len(cells[0]) < 3):
        cells = ["", *cells]
    headings = [labels.read(cell) for cell in cells]
    for real, imaginary in (*_SHORT_PARTS, ("re", "im"), ("real", "imag")):
        found: dict[tuple[tuple[str, ...], str], dict[str, list[int]]] = {}
        for at, heading in enumerate(headings):
            for words, mark in _possible_parts(heading):
                found.setdefault((words, heading.number), {}).setdefault(mark, []).append(at)
        for (words, _), columns in found.items():
            # Of i, I and Q, the first only numbers the rows.
            for first, second in zip(columns.get(real, [])[::-1], columns.get(imaginary, [])[::-1], strict=False):
                headings[first] = headings[first]._replace(words=words, part="re")
                headings[second] = headings[second]._replace(words=words, part="im")
    return [_spelled_out(at, headings, table) for at in range(len(headings))] if len(headings) > 1 else headings


def _spelled_out(at: int, headings: list[Label], table: Table) -> Label:
    """A column headed `t` or `f` holds times or frequencies if it rises as they do, beside gains of another name."""
    heading = headings[at]
    name = {"t": "time", "f": "frequency"}.get(heading.text.lower())
    if name is None or any(
        other.name in (heading.name, "g" * (name != "time") or None) for other in headings if other is not heading
    ):
        return heading
    return heading._replace(words=(name,)) if table.rises(at) else heading


def _possible_parts(heading: Label) -> list[tuple[tuple[str, ...], str]]:
    """The name and the part, if `f_I`, `hr` or `fimag` were one. It is only if its other part is there too."""
    if heading.part or heading.role:
        return []
    words = heading.words
    options = [(words[:at] + words[at + 1 :], word) for at, word in enumerate(words) if word in ("i", "q", "r")]
    if len(words) == 1 and (fused := _FUSED_PARTS.fullmatch(words[0])):
        options.append(((fused["name"] or fused["name2"],), fused["part"] or fused["part2"]))
    return options


def _in_first_row(table: Table, width: int, hints: Hints, notes: list[str]) -> tuple[Table, list[Label] | None]:
    """Headings that are numbers. pandas heads unnamed columns 0, 1, 2, after an empty cell if it numbers the rows."""
    first, rest = table.rows[0], dataclasses.replace(table, rows=table.rows[1:])
    margin = next((at for at, cell in enumerate(first.cells) if not labels.read(cell).role), len(first.cells))
    numbers = first.cells[margin:]
    is_whole = bool(numbers) and all(_WHOLE.fullmatch(cell) for cell in numbers)
    if hints.header == "yes" and not table.preamble and not (is_whole and rest.rows):
        what = "its only line" if is_whole else "no line of whole numbers"
        raise BadFile(
            f"starts with {quoted(table.separator.join(first.cells))}, which is {what}; leave out --header yes"
        )
    if not rest.rows or not is_whole:
        return table, None
    headings = _labels(first.cells, rest, width)
    margin += len(headings) - len(first.cells)
    rest = dataclasses.replace(rest, preamble=[*table.preamble, Row(first.line, first.cells)])
    if margin and (counts(numbers) or any(first.cells[:margin]) or counts(rest.column(0))) and hints.header != "no":
        return rest, headings
    if hints.header or margin:
        return (rest, headings if len(headings) == width else None) if hints.header == "yes" else (table, None)
    cells = [cell for row in rest.rows[:200] for cell in row.cells]
    bracketed = any(cell.startswith("(") for cell in cells)
    # pandas writes 1.0 for a whole number, so among its numbers a bare 0,1 stands out.
    stands_out = not any(_WHOLE.fullmatch(cell) for cell in cells)
    line = f"line {first.line}, {quoted(table.separator.join(first.cells))},"
    if counts(numbers, (0,)) and len(numbers) == width and (bracketed or (stands_out and width > 1)):
        if not bracketed:
            notes.append(f"{line} was read as pandas' heading; --header no reads it as numbers")
        return rest, headings
    sizes = str(len(rest.rows)) in numbers and len(numbers) < 3 and stands_out
    ordered = len(numbers) > 1 and sorted(set(numbers), key=float) == numbers and stands_out
    if counts(numbers, (0,)) or sizes or ordered:
        notes.append(f"{line} was read as numbers; pass --header yes if it is a heading, or --header no if it is not")
    return table, None
