"""Which of a log's columns hold the pattern and the reading, and which of its first lines are headings."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from relay_opt.files import labels
from relay_opt.files.grid import BadFile, listing, quoted
from relay_opt.files.labels import Label
from relay_opt.files.logs import patterns
from relay_opt.files.text import cells
from relay_opt.files.text.cells import SPACE, Row
from relay_opt.files.text.lines import Line

_LEVEL = re.compile(r"([+\-−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(dB[mW]?|[mµμunp]?W)?", re.IGNORECASE)
_READING_WORDS = frozenset(("reading", "level", "rss", "rx", "received", "gain", "measurement", "value", "signal"))
_PATTERN_WORDS = frozenset(
    ("pattern", "config", "configuration", "code", "codeword", "state", "states", "hex", "bits", "mask")
)
_SENT_WORDS = frozenset(("tx", "transmit", "sent", "noise"))


class Layout(NamedTuple):
    """`reading` is one column, or those of a real and an imaginary part. `headings` is empty if the log has none."""

    pattern: list[int]
    reading: list[int]
    headings: list[Label]
    width: int


def separator(lines: list[Line]) -> str:
    """The mark between cells, judged by the last lines, which are no titles."""
    texts = [re.sub(r'"[^"]*"', "0", line.text) for line in lines[-50:]]
    for mark in ";\t|":
        if 2 * sum(mark in text for text in texts) > len(texts):
            return mark
    spaced = [
        re.sub(r"(?<=\d),(?=\d+(?:[eE][+-]?\d+)?(?:\s|$))", ".", text, count=2) for text in texts if SPACE in text
    ]
    is_spaced = 2 * sum("," not in text and not _is_one_level(text) for text in spaced) > len(texts)
    return SPACE if is_spaced or 2 * sum("," in text for text in texts) <= len(texts) else ","


def _is_one_level(text: str) -> bool:
    """Whether the only space is the one before a unit."""
    return bool(re.fullmatch(r"\S+ (?:dB\w?|\w?W)", text))


def split(text: str, mark: str) -> list[str]:
    """A line's cells. Brackets around a pattern's columns are dropped, and a unit stays with its number."""
    if "[" in text and '"' not in text and mark in (",", SPACE):
        text = re.sub(r"\[\s*(?=\d)|(?<=[\d.])\s*\]", "", text).replace(",", SPACE if mark == SPACE else ",")
    if mark == SPACE:
        return [
            cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: +(?:[(\[][^()\[\]\d]*[)\]]|dB\w?\b|\w?W\b))?', text)
        ]
    return cells.of_line(text, mark)


def level(cell: str) -> tuple[float, str]:
    """A cell's number, or NaN, and any unit after it."""
    match = _LEVEL.fullmatch(cell.removeprefix("'"))
    return (float(match[1].replace(",", ".").replace("−", "-")), match[2] or "") if match else (np.nan, "")


def is_data(row: list[str]) -> bool:
    """Whether a row has a number beside a pattern, or is nearly all numbers. A title has neither."""
    numbers = sum(not np.isnan(level(cell)[0]) for cell in row[:40] + row[40:][-40:])
    words = sum(bool(re.search(r"[^\W\d_]{2}", cell)) and not _is_value(cell) for cell in row[:40] + row[40:][-40:])
    if len(row) > 8:
        return numbers > words and not any(
            map(_names_a_reading, map(labels.read, filter(_is_word, row[:3] + row[-3:])))
        )
    has_pattern = any(len(cell) > 3 and patterns.may_be_one(cell) and re.search(r"\d|^(\w)\1+$", cell) for cell in row)
    return (numbers > 1 and not words) or ((has_pattern or numbers > 3 * words > 0) and not _has_heading(row))


def is_faulty_data(row: list[str], data: list[str]) -> bool:
    """Whether the row just above `data` is a reading with a fault in it, and no title or heading."""
    return len(row) == len(data) and any(re.search(r"\d[.,]\d", cell) for cell in row) and not _has_heading(row)


def _has_heading(row: list[str]) -> bool:
    return any(_names_a_reading(labels.read(cell)) for cell in row if _is_word(cell))


def _is_value(cell: str) -> bool:
    return (
        not np.isnan(level(cell)[0]) or (len(cell) > 3 and patterns.may_be_one(cell)) or bool(cells.MISSING.match(cell))
    )


def _is_word(cell: str) -> bool:
    return not _is_value(cell) and not cell[:1].isdigit()


def _names_a_reading(label: Label) -> bool:
    is_level = label.is_power or label.is_magnitude or label.unit in ("dB", "dBm") or unit_of(label) is not None
    return (is_level or not _READING_WORDS.isdisjoint(label.words)) and _SENT_WORDS.isdisjoint(label.words)


def unit_of(label: Label) -> str | None:
    """`db` or `linear`, if a heading states it."""
    if label.unit in ("dB", "dBm"):
        return "db"
    return (
        "linear"
        if re.search(r"(?<![A-Za-z])(?:[mµμunp]?W|(?i:mw|milliwatts?|watts?|lin|linear))(?![A-Za-z])", label.text)
        else None
    )


def find(preamble: list[Row], rows: list[Row], name: str | None, states: int) -> Layout:
    """`rows` are a sample of the data. `name` is the heading of the readings, if the user has given it."""
    widths = Counter(len(row.cells) for row in rows)
    width = max(each for each, count in widths.items() if 4 * count >= max(widths.values()))
    columns = [[row.cells[at] for row in rows if len(row.cells) == width and row.cells[at]] for at in range(width)]
    headings = _headings(preamble, width)
    strings = _pattern_column(columns, headings, states)
    rest = [at for at in range(width) if at not in strings and columns[at]]
    reading = _by_heading(headings, rest, name) or _by_content(columns, headings, rest, bool(strings), states)
    pattern = strings or _element_columns(columns, headings, [at for at in rest if at not in reading], states)
    return Layout(pattern, reading, headings, width)


def _headings(preamble: list[Row], width: int) -> list[Label]:
    """The last line above the data that has a word for each column, with any line of units under it."""
    rows = [row.cells for row in preamble[-3:]]
    if len(rows) > 1 and all(map(cells.is_unit, rows[-1])) and len(rows[-2]) >= len(rows[-1]):
        units = rows.pop()
        rows[-1] = [f"{text} {unit}".strip() for text, unit in zip(rows[-1], [*units, *[""] * width], strict=False)]
    for texts in reversed(rows):
        if len(texts) == width or (len(texts) > width and width > 1 and not texts[width:][1:]):
            return [labels.read(text) for text in texts[:width]]
        spanning = [at for at, text in enumerate(texts) if not _PATTERN_WORDS.isdisjoint(labels.read(text).words)]
        if 1 < len(texts) < width - 1 and len(spanning) == 1:  # one heading for all of a pattern's columns
            (at,) = spanning
            whole = [*texts[:at], *(f"pattern {number}" for number in range(width - len(texts) + 1)), *texts[at + 1 :]]
            return [labels.read(text) for text in whole]
        if 1 < len(texts) == width - 1 and any(_names_a_reading(labels.read(text)) for text in texts):
            raise BadFile(
                f"has {len(texts)} headings over {width} columns; head each, and use decimal points or semicolons"
            )
    return []


def _pattern_column(columns: list[list[str]], headings: list[Label], states: int) -> list[int]:
    def is_named(at: int) -> bool:
        return bool(headings) and not headings[at].number and not _PATTERN_WORDS.isdisjoint(headings[at].words)

    def is_other(at: int) -> bool:
        return bool(headings) and bool(headings[at].role or _names_a_reading(headings[at])) and not is_named(at)

    found = [
        at for at, column in enumerate(columns) if column and patterns.must_be_one(column, states) and not is_other(at)
    ]
    named = [at for at in range(len(columns)) if is_named(at) and max(map(len, columns[at]), default=0) > 1]
    found = [at for at in found if at in named] or found or named[:1] * (len(named) == 1)
    if len(found) > 1 and len(columns) > 8 and all(max(map(len, columns[at])) < 5 for at in found):
        return []  # states of two digits
    if len(found) > 1:
        raise BadFile(f"may have its patterns in column {found[0] + 1} or {found[1] + 1}; head the right one pattern")
    return found


def _by_heading(headings: list[Label], rest: list[int], name: str | None) -> list[int]:
    if name is not None:
        chosen = [at for at in rest if headings and name in (headings[at].text, headings[at].name)]
        if not chosen:
            raise BadFile(f"has no column headed {quoted(name)}; it has {listing([each.text for each in headings])}")
    else:
        short = {"i": "re", "q": "im"}
        parts = {headings[at].part or short.get(headings[at].text.lower()): at for at in rest if headings}
        if {"re", "im"} <= parts.keys():
            return [parts["re"], parts["im"]]
        chosen = [at for at in rest if headings and _names_a_reading(headings[at])]
    if len(chosen) == 2 and {headings[at].part for at in chosen} == {"re", "im"}:
        return sorted(chosen, key=lambda at: headings[at].part != "re")
    if len(chosen) > 1:
        texts = listing([headings[at].text for at in chosen])
        raise BadFile(f"has several columns of readings ({texts}); pick one by writing LOG:name")
    return chosen


def _by_content(
    columns: list[list[str]], headings: list[Label], rest: list[int], is_apart: bool, states: int
) -> list[int]:
    """The one column of numbers that are no states, and that neither stay the same nor only rise."""
    found = []
    for at in rest:
        values = np.array([level(cell)[0] for cell in columns[at]])
        values = values[np.isfinite(values)]
        is_complex = 2 * sum(
            cell[-1] in "ij)" and cell[-2:-1].isalnum() and cell[1:2] != "" and any(map(str.isdigit, cell))
            for cell in columns[at]
        ) > len(columns[at])
        varies = len(set(values)) > (1 if is_apart else min(states + 1, 8)) or (values != np.rint(values)).any()
        if is_complex or (varies and (np.diff(values) < 0).any() and not (headings and headings[at].role)):
            found += [at] if is_complex or is_apart or not _holds_states(values, states) else []
    if len(found) != 1:
        which = (
            f"column {found[0] + 1} or {found[1] + 1} may hold the readings"
            if found
            else "no column looks like readings"
        )
        raise BadFile(f"does not say what its columns are, and {which}; head them, as in pattern,power_dBm")
    return found


def _holds_states(values: np.ndarray, states: int) -> bool:
    return bool(np.isin(values, np.arange(states)).mean() > 0.9)


def _element_columns(columns: list[list[str]], headings: list[Label], rest: list[int], states: int) -> list[int]:
    """Those with the commonest heading, or else the longest run that holds a few whole numbers each."""
    if headings:
        names = Counter(headings[at].name for at in rest if headings[at].number)
        if names and (name := names.most_common(1)[0])[1] > 1:
            return [at for at in rest if headings[at].number and headings[at].name == name[0]]
    runs: list[list[int]] = [[]]
    for at in rest:
        values = np.array([level(cell)[0] for cell in columns[at]])
        is_count = len(values) > 2 and (np.diff(values) > 0).all()
        is_whole = (values == np.rint(values)).mean() > 0.9 and len(set(values)) <= max(states, 2) + 2
        is_named = headings and headings[at].role and not headings[at].number
        if is_whole and not (is_count or is_named) and (len(set(values)) > 1 or _holds_states(values, states)):
            runs.append([*runs.pop(), at] if runs[-1][-1:] == [at - 1] else [at])
    longest = max(runs, key=len)
    if not longest:
        raise BadFile("has no column of patterns; write each as hex, as a string of digits, or as a column an element")
    if stray := [run[0] for run in runs if run and run is not longest]:
        raise BadFile(f"has states in column {stray[0] + 1}, apart from the others; head the elements e0, e1 and so on")
    return longest
