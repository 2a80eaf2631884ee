"""Which of a table's headed columns hold the channel, and how each entry is made of them."""

import re
from typing import NamedTuple

from relay_opt.files import labels
from relay_opt.files.grid import BadFile, Hints, listing, pick, quoted
from relay_opt.files.labels import Label
from relay_opt.files.text.cells import Table

_IMAGINARY = re.compile(r"\d[ *]*[ijIJ]\b|\b[ij]\d")
_POLAR_WORDS = labels.MAGNITUDES | labels.PHASES | {"gain"}


class Entry(NamedTuple):
    """Where one complex number stands in a row: in one column, or in two.

    `second` has the imaginary part, unless `phase_unit` says that it has the phase.
    """

    column: int
    second: int | None = None
    phase_unit: str | None = None
    in_db: bool = False


def entries(headings: list[Label], table: Table, name: str | None, hints: Hints, notes: list[str]) -> list[Entry]:
    """The columns to read: those called `name`, or else the only ones that can be a channel."""
    groups = _groups(headings, table)
    if name is not None:
        chosen = _named(groups, headings, name)
    else:
        groups = {key: group for key, group in groups.items() if _is_complex(group, table)} or groups
        if len(groups) > 1 and (hints.realisations or hints.real_columns) and not {"f", "g"} <= groups.keys():
            chosen = sorted((entry for group in groups.values() for entry in group), key=lambda entry: entry.column)
        else:
            chosen = groups[pick(groups, None, "column")]
    _refuse_columns_of_units(headings, table)
    real = not _is_complex(chosen, table)
    for entry in chosen:
        for column in {entry.column, entry.second} - {None}:
            labels.refuse_factor(headings[column or 0])
    if real:
        notes.extend([note for entry in chosen for note in labels.check_real_gains(headings[entry.column])][:1])
    _note_overruled(chosen, headings, real, hints, notes)
    return [_with_units(entry, headings, hints) for entry in chosen]


def _groups(headings: list[Label], table: Table) -> dict[str, list[Entry]]:
    """The entries by name. The nth `re` of a name goes with its nth `im`, and a magnitude with its phase."""
    groups: dict[str, list[Entry]] = {}
    parts: dict[tuple[str, str], dict[str, list[int]]] = {}
    for column, heading in enumerate(headings):
        if heading.part is not None:
            parts.setdefault((heading.name, heading.number), {"re": [], "im": []})[heading.part].append(column)
    for (name, _), columns in parts.items():
        lacking, spare = sorted(columns, key=lambda part: len(columns[part]))
        if len(columns[lacking]) < len(columns[spare]):
            raise BadFile(f"has no {lacking} column to go with column {columns[spare][-1] + 1}")
        groups.setdefault(name, []).extend(map(Entry, columns["re"], columns["im"]))
    plain = [column for column, heading in enumerate(headings) if heading.part is None and not heading.role]
    polar: dict[tuple[str, str], tuple[list[int], list[int]]] = {}
    if any(headings[column].is_phase for column in plain):
        for column in plain:
            heading = headings[column]
            if heading.is_phase:
                labels.refuse_factor(heading)
            name = "_".join(word for word in heading.words if word not in _POLAR_WORDS)
            if name not in groups and not _is_complex([Entry(column)], table):
                polar.setdefault((name, heading.number), ([], []))[heading.is_phase].append(column)
    paired: set[int] = set()
    for (name, _), (sizes, phases) in polar.items():
        if len(sizes) == len(phases):
            groups.setdefault(name, []).extend(Entry(*pair, "") for pair in zip(sizes, phases, strict=True))
            paired.update(sizes, phases)
    cartesian = set(groups)
    for column in (column for column in plain if column not in paired):
        heading = headings[column]
        # f_dB beside f is another quantity, and not another relay.
        apart = heading.unit and (
            heading.name in cartesian or any(h.name == heading.name and not h.unit for h in headings)
        )
        groups.setdefault(heading.text if apart else heading.name, []).append(Entry(column))
    return {name: _in_numbered_order(group, headings) for name, group in groups.items()}


def _named(groups: dict[str, list[Entry]], headings: list[Label], name: str) -> list[Entry]:
    wanted = labels.read(name)
    key = wanted.name
    if key not in groups or wanted.unit:
        holders = (key for key, group in groups.items() for entry in group if headings[entry.column].text == name)
        key = next(holders, key)
    chosen = [e for e in groups[pick(groups, key, "column")] if wanted.number in ("", headings[e.column].number)]
    if not chosen:
        raise BadFile(f"has no column named {quoted(name)}")
    return chosen


def _in_numbered_order(group: list[Entry], headings: list[Label]) -> list[Entry]:
    """f2 comes before f10 wherever they stand, so that each relay's f meets its own g."""
    numbers = [headings[entry.column].number for entry in group]
    if not all(numbers) or len(set(numbers)) < len(numbers):
        return sorted(group, key=lambda entry: entry.column)
    return sorted(group, key=lambda entry: [float(word) for word in headings[entry.column].number.split("_")])


def _is_complex(group: list[Entry], table: Table) -> bool:
    if group[0].second is not None:
        return True
    texts = ("\n".join(table.column(entry.column)) for entry in group)
    return any(any(letter in text for letter in "ijIJ") and _IMAGINARY.search(text) for text in texts)


def _with_units(entry: Entry, headings: list[Label], hints: Hints) -> Entry:
    size = headings[entry.column]
    if entry.second is None or entry.phase_unit is None:
        if unit := size.unit or (entry.second is not None and headings[entry.second].unit):
            raise BadFile(
                f"has complex gains in {unit}, under {quoted(size.text)}; write linear ones, without the unit"
            )
        return entry
    phase = headings[entry.second]
    if size.unit == "dBm":
        raise BadFile(f"has levels, not gains, in {quoted(size.text)}; subtract the transmitted level to get dB")
    unit = phase.unit or hints.phase_unit
    if unit not in ("radians", "degrees"):
        raise BadFile(
            f"has magnitudes and phases, but does not say if {quoted(phase.text)} is in radians or degrees; pass "
            "--phase-unit radians|degrees, or head it phase_rad or phase_deg"
        )
    if hints.phase_unit not in (None, unit):
        raise BadFile(f"has {quoted(phase.text)} in {unit}; leave out --phase-unit {hints.phase_unit}")
    return entry._replace(phase_unit=unit, in_db=size.unit == "dB")


def _refuse_columns_of_units(headings: list[Label], table: Table) -> None:
    neutral = {"", "1", "1.0", "-", "lin", "linear"}
    for column, heading in enumerate(headings):
        if heading.name in ("unit", "units", "scale", "factor", "scale_factor", "multiplier") and (
            said := {cell.lower() for cell in table.column(column)} - neutral
        ):
            raise BadFile(
                f"has a column {quoted(heading.text)} that holds {quoted(min(said))}; write linear complex gains "
                "(not dB) at their true size, and remove that column"
            )


def _note_overruled(chosen: list[Entry], headings: list[Label], real: bool, hints: Hints, notes: list[str]) -> None:
    """A flag applies to both hops' files, so one that the headings contradict is noted and not refused."""
    shown = listing([headings[entry.column].text for entry in chosen])
    first = chosen[0]
    if first.second is not None and hints.real_columns not in (None, "re-im" * (first.phase_unit is None)):
        notes.append(f"read by its headings, such as {shown}, and not by --real-columns {hints.real_columns}")
    elif real and hints.real_columns in ("re-im", "halves") and any(headings[e.column].words for e in chosen):
        if any(headings[entry.column].subject == "relay" or headings[entry.column].is_magnitude for entry in chosen):
            raise BadFile(
                f"has the headings {shown}, which are no parts; leave out --real-columns {hints.real_columns}"
            )
        notes.append(
            f"--real-columns {hints.real_columns} made parts of {shown}; --real-columns gains keeps them whole"
        )
