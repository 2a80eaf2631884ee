"""Text and CSV files into a grid of numbers.

What a file says about itself (a heading, a unit, an index column, a common factor) is used, or is the reason for a
refusal. Where a reading is valid but doubtful, a note says how the file was read.
"""

import dataclasses
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.files import axes, labels, slices, times
from relay_opt.files.grid import BadFile, Grid, Hints, check_size, quoted
from relay_opt.files.text import cells, columns, headings, lines, rows
from relay_opt.files.text.cells import Table
from relay_opt.files.text.columns import Entry
from relay_opt.inputs.values import ComplexArray

_PARTS = ((3, r"ms|milli"), (6, r"[uµμ]s|micro"), (9, r"ns|nano"))  # of a second, as a power of ten
_MOST_EMPTY_CELLS = 1_000_000


def read_text(data: bytes, selection: str, hints: Hints) -> Grid:
    """The numbers in a text file. `selection` may name columns, and may slice what they hold."""
    notes: list[str] = []
    name, subscripts = _split_selection(selection)
    page = lines.read(data, name, hints)
    table = cells.split(page.lines, hints, notes)
    width = max(Counter(len(row.cells) for row in table.rows).items(), key=lambda item: item[::-1])[0]
    table, found = headings.find(table, width, hints, notes)
    if name == page.name:
        name = None
    if found is None:
        if name is not None and not (width == 1 and table.preamble and table.preamble[-1].cells == [name]):
            raise BadFile(f"has no column headed {quoted(name)}")
        entries = _unlabelled(table, width, hints, bool(subscripts or page.name), notes)
        order = rows.Order(np.arange(len(table.rows)))
    else:
        if subscripts and any(heading.text == selection for heading in found):
            name, subscripts = selection, ""
        width = len(found)
        table, name = rows.of_one_hop(table, found, name)
        entries = columns.entries(found, table, name, hints, notes)
        order = rows.order(table, found, entries, hints, notes)
    values, real = _values(table, entries, width)
    headings.check_remarks(table, found, real, notes)
    if real and page.name:
        notes += labels.check_real_gains(labels.read(page.name))
    # Each number's place goes through the same order and slices as its value, so that a fault can name its line.
    places = np.arange(values.size).reshape(values.shape)[order.rows].reshape(len(order.rows), -1)
    named = order.axes
    if subscripts:
        is_vector = 1 in places.shape and "," not in slices.first(subscripts)[0] and order.realisations is None

        def cut(array: NDArray[Any]) -> NDArray[Any]:
            return slices.of_array(array.ravel() if is_vector else array, subscripts)

        places, named = cut(places), axes.sliced(named, places.shape, cut)
    picked = np.asarray(values.ravel()[places])
    faults = {}
    for at in np.flatnonzero(np.isnan(picked)).tolist():
        row, entry = divmod(int(places.flat[at]), len(entries))
        faults[at] = f"line {table.rows[row].line}: {_fault(table, table.rows[row].cells, entries[entry], width)}"
    if page.factor != 1:
        picked = picked * page.factor
    realisations = order.realisations if picked.ndim == 2 else None
    taken = _times(table, found or []) if hints.recording and not hints.are_even else None
    taken = None if taken is None else taken[places // len(entries)]
    return Grid(picked.real if real else picked, faults, realisations, notes, named, is_text=True, times=taken)


def _times(table: Table, found: list[labels.Label]) -> NDArray[Any] | None:
    """Each row's time, or else the number of its frame. A date may stand in a column of its own."""
    ranks = [times.rank(heading.text) * (heading.role == "instant") for heading in found]
    if not any(ranks):
        return None
    chosen = [at for at, rank in enumerate(ranks) if rank == max(ranks)]
    columns = sorted(map(table.column, chosen), key=lambda column: ":" in column[0])
    numbers = [each.real for each in map(table.numbers, columns) if 2 * np.isfinite(each).sum() > len(each)]
    if len(columns) == 2 and all(re.fullmatch(r"\d+", column[0]) for column in columns):  # seconds and their parts
        parts = next((10.0**power for power, name in _PARTS if re.search(name, found[chosen[1]].text.lower())), None)
        if parts and numbers[1].max() < parts and (np.diff(numbers[1]) < 0).any():
            return numbers[0] - numbers[0][0] + numbers[1] / parts
    if numbers:
        return max(numbers, key=lambda each: len(np.unique(each)))
    return times.of_texts([" ".join(parts) for parts in zip(*columns, strict=True)], found[chosen[0]].text)


def _split_selection(selection: str) -> tuple[str | None, str]:
    """A name, and the subscripts after it. The brackets of `Re(f)` or `f (dB)` belong to the name."""
    match = re.search(r"(?:[\[(](?:[\d\s:,.+\-\[\]]|end)*[\])]\s*)+$", selection[:1000])
    at = match.start() if match else len(selection)
    return selection[:at].strip() or None, selection[at:]


def _unlabelled(table: Table, width: int, hints: Hints, all_numbers: bool, notes: list[str]) -> list[Entry]:
    """Every column but the empty ones on the left. The first may only be numbering the rows."""
    margin = min(next((at for at, cell in enumerate(row.cells) if cell), width - 1) for row in table.rows)
    entries = [Entry(column) for column in range(margin, width)]
    if len(entries) < 2 or len(table.rows) < 2 or all_numbers or hints.real_columns == "gains":
        return entries
    first = table.column(margin)
    if not headings.counts(first):
        _check_for_a_sweep(table, margin, width, hints, notes)
    if not all(re.fullmatch(r"\d+(?:[.,]\d*0|\.)?(?:[eE]\+\d+)?", cell) for cell in first[:200]):
        return entries
    key = rows.key("", first, table)
    sure = headings.counts(first) or (key.counts and key.unique and key.ascending and len(first) > 2)
    if sure and not hints.real_columns:
        raise BadFile(
            "has a first column that may only number the rows; if so, head the columns (as in relay,re,im) or leave "
            "it out with FILE[:, 1:], and if not, pass --real-columns gains|re-im"
        )
    whole = all(isinstance(name, float) and name.is_integer() for name in key.names)
    last = table.numbers(table.column(width - 1)[:200])
    if sure or (whole and len(key.names) > 1 and key.even and (last != last.real.round()).any()):
        notes.append(
            "its first column was read as numbers; if it only labels the rows, head the columns or use FILE[:, 1:]"
        )
    return entries


def _check_for_a_sweep(table: Table, margin: int, width: int, hints: Hints, notes: list[str]) -> None:
    """Frequencies or times with no heading are known by rising in even steps, or by dwarfing the other columns."""
    if not table.rises(margin):
        return
    start = dataclasses.replace(table, rows=table.rows[:200])
    first, last = (start.numbers(start.column(at)) for at in (margin, width - 1))
    huge = first[0].real > 1000 * max(1, np.abs(last).max())
    even = _in_even_steps(first) and not _in_even_steps(last) and not (hints.real_columns and (width - margin) % 2 == 0)
    remedy = "head the columns, as in frequency,re,im, or leave it out with FILE[:, 1:]"
    if huge or (even and len(first) > 3):
        raise BadFile(
            f"has a first column that may only number the rows, or hold frequencies or times; if so, {remedy}, and if "
            "not, pass --real-columns gains"
        )
    if even:
        notes.append(f"its first column was read as gains; if it holds frequencies or times, {remedy}")


def _in_even_steps(values: ComplexArray) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)


def _values(table: Table, entries: list[Entry], width: int) -> tuple[ComplexArray, bool]:
    """Rows by entries, with NaN for whatever is unreadable, and whether they are all written as real numbers."""
    lengths = np.array([len(row.cells) for row in table.rows])
    check_size((len(lengths), len(entries)), "split the file")
    if np.maximum(len(entries) - lengths, 0).sum() > _MOST_EMPTY_CELLS:
        raise BadFile(f"line {table.rows[lengths.argmin()].line}: has {lengths.min()} cells, not {width}")
    values: NDArray[Any] = np.empty((len(lengths), len(entries)), complex)
    real = entries[0].second is None
    for at, entry in enumerate(entries):
        column = table.column(entry.column)
        values[:, at] = table.numbers(column)
        if entry.second is not None:
            values[:, at] = _combined(values[:, at], table.numbers(table.column(entry.second)), entry)
        elif real:
            real = not re.search(r"[ijIJ][ )]*$", "\n".join(column), re.MULTILINE)
    values[lengths > width] = np.nan
    return values, real and not values.imag.any()


def _combined(first: ComplexArray, second: ComplexArray, entry: Entry) -> ComplexArray:
    unfit = (first.imag != 0) | (second.imag != 0)
    if entry.phase_unit is None:
        values = first.copy()
        values.imag = second.real
    else:
        size = 10 ** (first.real / 20) if entry.in_db else first.real
        unfit |= size < 0
        phase = np.radians(second.real) if entry.phase_unit == "degrees" else second.real
        values = np.asarray(size * np.exp(1j * phase), complex)
    return np.where(unfit, np.nan, values)


def _fault(table: Table, row: list[str], entry: Entry, width: int) -> str:
    if len(row) > width:
        return f"has {len(row)} cells, not {width}"
    for column in (entry.column, *([] if entry.second is None else [entry.second])):
        cell = row[column] if column < len(row) else ""
        if not cell:
            return f"column {column + 1} is empty"
        if np.isnan(value := table.numbers([cell])[0]):
            in_db = f"; it is in dB, and {labels.NEEDS_PHASES}" if labels.DECIBELS.search(cell) else ""
            return f"column {column + 1} holds {quoted(cell)}, which is not a number such as 1+2i{in_db}"
        if value.imag:
            return f"has a complex number in a column headed {'mag or phase' if entry.phase_unit else 're or im'}"
    return "has a magnitude that is negative or not finite; if it is in dB, head it mag_dB"
