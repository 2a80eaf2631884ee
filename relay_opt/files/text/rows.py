"""What the columns that label a table's rows say: which relay and which realisation each row belongs to."""

import dataclasses
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.files.grid import Axis, BadFile, Hints, pick, quoted
from relay_opt.files.labels import Label
from relay_opt.files.text.cells import Table, is_words
from relay_opt.files.text.columns import Entry

Indices = NDArray[np.intp]


class Key(NamedTuple):
    """A column of labels. `codes` numbers each row's label, in the order of `names`."""

    title: str
    codes: Indices
    names: list[Any]

    @property
    def counts(self) -> bool:
        """Whether the labels are 0, 1, 2 and so on, or 1, 2, 3."""
        return self.names[0] in (0, 1) and self.names == list(
            range(int(self.names[0]), int(self.names[0]) + len(self.names))
        )

    @property
    def unique(self) -> bool:
        return len(self.names) == len(self.codes)

    @property
    def ascending(self) -> bool:
        return bool((np.diff(self.codes) >= 0).all())

    @property
    def even(self) -> bool:
        """Whether each label comes equally often."""
        return len(set(np.bincount(self.codes).tolist())) == 1

    @property
    def labels(self) -> NDArray[Any]:
        """Each row's label."""
        return np.array(self.names)[self.codes]

    def shown(self, code: int) -> str:
        name = self.names[code]
        return f"{name:g}" if isinstance(name, float) else quoted(str(name))


class Order(NamedTuple):
    """The rows to read: a list of them, or realisations by relays where each row holds one entry."""

    rows: Indices
    realisations: str | None = None
    axes: tuple[Axis, ...] = ()


def of_one_hop(table: Table, headings: list[Label], name: str | None) -> tuple[Table, str | None]:
    """If a column says which hop each row is of, the rows of the hop called `name`, which is then used up."""
    for column, heading in enumerate(headings):
        if heading.part is None and table.rows[0].cells[column : column + 1] in (["f"], ["g"], ["F"], ["G"], ["h"]):
            cells = table.column(column)
            hops = dict.fromkeys(cells)
            if len(hops) > 1 or name in hops:
                hop = pick(hops, name, "hop")
                rows = [row for row, cell in zip(table.rows, cells, strict=True) if cell == hop]
                return dataclasses.replace(table, rows=rows), None
    return table, name


def order(table: Table, headings: list[Label], entries: list[Entry], hints: Hints, notes: list[str]) -> Order:
    """Where the rows go, by their labels."""
    keys: dict[str, list[Key]] = {"relay": [], "realisation": [], "instant": [], "index": []}
    for column, heading in enumerate(headings):
        if heading.role and any(cells := table.column(column)):
            keys[heading.role].append(key(heading.text or f"column {column + 1}", cells, table))
    relay = next(iter(keys["relay"]), None)
    indices, instants = keys["index"], keys["instant"]
    # Beside a column of antennas or nodes, times only say when each was measured.
    devices = relay is not None or any(index.unique and re.search("(?i)antenna|node", index.title) for index in indices)
    varying = [] if devices else [instant for instant in instants if len(instant.names) > 1]
    for instant in varying:
        _refuse_rows_of_words(instant, table)
    sweep = _joint(varying) if varying else None
    if len(entries) > 1:
        found = _wide(len(table.rows), relay, keys, headings[entries[0].column], hints, notes)
        if sweep and found.realisations != "columns":
            _refuse_reflections([headings[entry.column] for entry in entries])
            return found._replace(axes=(Axis("realisation", sweep.labels[found.rows]), Axis()))
        return _with_labels(found, relay)
    if relay is None and indices and not indices[-1].unique and indices[-1].even and not indices[-1].ascending:
        relay = indices.pop()  # it starts again for each realisation
    if relay is not None:
        found = _by_relay(relay, keys["realisation"], instants + indices, hints, notes)
        return _with_labels(found, relay) if keys["relay"] else found
    if keys["realisation"]:
        return _by_realisation(_joint(keys["realisation"]), indices)
    if sweep and sweep.unique and (hints.relays or 1) == 1:
        return Order(np.arange(len(table.rows)), axes=(Axis("realisation", sweep.labels), Axis()))
    for instant in instants + indices:
        if 1 < len(instant.names) < len(instant.codes):
            if instant.even and hints.relays in (None, len(instant.codes) // len(instant.names)):
                notes.append(
                    f"read as {len(instant.names)} realisations, one for each value of {quoted(instant.title)}"
                )
                return _by_realisation(instant, [index for index in indices if index is not instant])
            if any(instant is each for each in varying) and not hints.relays:
                raise BadFile(
                    f"has more rows for some values of {quoted(instant.title)} than others; add a relay column, or "
                    "pass --relays N to make a realisation of every N rows"
                )
            notes.append(f"{quoted(instant.title)} repeats, but the rows were read in the file's order")
    if indices and indices[-1].unique:
        return Order(_relay_order(indices[-1], notes))
    _note_other_labels(table, headings, entries, notes)
    return Order(np.arange(len(table.rows)))


def _with_labels(found: Order, relay: Key | None) -> Order:
    """The relays' labels, by which another file's relays are matched to them."""
    if relay is None:
        return found
    if found.rows.ndim == 2:
        return found._replace(axes=(Axis(), Axis("", relay.labels[found.rows[0]])))
    return found._replace(axes=(Axis("", relay.labels[found.rows]), Axis()))


def _refuse_rows_of_words(instant: Key, table: Table) -> None:
    """A first or last row with a word in place of its time or frequency holds units or totals, and no gains."""
    ends = [str(instant.names[instant.codes[at]]) for at in (0, len(table.rows) // 2, -1)]
    for row, label in ((table.rows[0], ends[0]), (table.rows[-1], ends[2])):
        if ends[1][:1].isdigit() and is_words([label]) and not re.search(r"\d", label):
            raise BadFile(f"line {row.line}: has {quoted(label)} under {quoted(instant.title)}; remove that row")


def _refuse_reflections(headings: list[Label]) -> None:
    """An analyser's S21 and S31 may be two relays' gains, but its S11 is no channel."""
    for heading in headings:
        if re.search(r"(?<![A-Za-z])[Ss](\d)\1(?!\d)", heading.text):
            raise BadFile(
                f"has the reflection {quoted(heading.text)} among its S-parameters; pick one with FILE:S21, or keep "
                "only the relays' columns"
            )


def key(title: str, cells: list[str], table: Table) -> Key:
    """Labels are in the order of their values, or else of their words and numbers: R2 before R10."""
    distinct = list(dict.fromkeys(cells))
    values = table.numbers(distinct)
    if np.isfinite(values).all() and not values.imag.any() and np.abs(values).max() < 2**53:
        ordered, ranks = np.unique(values.real, return_inverse=True)
        names, code = ordered.tolist(), dict(zip(distinct, ranks.tolist(), strict=True))
    else:
        names = sorted(distinct, key=lambda cell: re.sub(r"\d+", lambda digits: digits[0].zfill(24), cell))
        code = {name: at for at, name in enumerate(names)}
    return Key(title, np.fromiter(map(code.__getitem__, cells), np.intp, len(cells)), names)


def _wide(
    count: int, relay: Key | None, keys: dict[str, list[Key]], first: Label, hints: Hints, notes: list[str]
) -> Order:
    """Rows of several entries: each is a realisation, unless it is labelled as a relay."""
    if relay is not None:
        if not relay.unique:
            raise BadFile("names a relay twice, and has several entries a row; pick one with FILE:name")
        return Order(_relay_order(relay, notes), None if first.subject == "relay" else "columns")
    by_columns = first.subject == "realisation"
    labelled = [*keys["realisation"], *keys["index"]]
    if labelled and labelled[0].unique and not labelled[0].ascending:
        if by_columns or hints.realisations == "columns" or hints.relay_axis == 0:
            return Order(_relay_order(labelled[0], notes), "columns" if by_columns else None)
        notes.append(
            f"the realisations were kept in the file's order, which is not that of {quoted(labelled[0].title)}"
        )
    by_rows = keys["realisation"] or first.subject == "relay"
    if not by_rows and not by_columns and first.name in ("f", "g") and hints.realisations == "columns":
        notes.append(f"--realisations columns made a realisation, not a relay, of {quoted(first.text)}")
    return Order(np.arange(count), "columns" if by_columns else "rows" if by_rows else None)


def _relay_order(relay: Key, notes: list[str]) -> Indices:
    """Relays that are numbered from 0 or 1 go in that order, however a spreadsheet has sorted them."""
    if relay.ascending or relay.counts:
        if not relay.ascending and relay.title.lower() != "relay":
            notes.append(f"the rows were put in the order of {quoted(relay.title)}")
        return np.argsort(relay.codes)
    notes.append(f"the relays were kept in the file's order; number {quoted(relay.title)} from 1 to set another")
    return np.arange(len(relay.codes))


def _by_relay(relay: Key, sure: list[Key], possible: list[Key], hints: Hints, notes: list[str]) -> Order:
    relays = len(relay.names)
    if relay.unique and all(len(key.names) == 1 for key in sure):
        if hints.relays not in (None, relays):
            notes.append(f"--relays {hints.relays} cut the {relays} relays that {quoted(relay.title)} names")
        return Order(_relay_order(relay, notes))
    for chosen in (sure, *([*sure, key] for key in possible), sure + possible):
        if chosen and _fills(realisation := _joint(chosen), relay):
            break
    else:
        if sure:
            raise BadFile(_gap(_joint(sure), relay))
        if not relay.even:
            raise BadFile(
                f"names some relays more often than others in {quoted(relay.title)}; add a realisation column"
            )
        if hints.relays != relays:
            raise BadFile(f"names a relay twice; if one realisation follows another, pass --relays {relays}")
        turns = np.empty_like(relay.codes)
        turns[np.argsort(relay.codes, kind="stable")] = np.arange(len(turns)) % (len(turns) // relays)
        realisation = Key("turn", turns, list(range(len(turns) // relays)))
    rows = np.empty((len(realisation.names), relays), np.intp)
    rows[realisation.codes, relay.codes] = np.arange(rows.size)
    places = np.argsort(rows, axis=1)
    if not relay.counts and (places == places[0]).all():
        rows = rows[:, places[0]]
        _relay_order(relay._replace(codes=places[0]), notes)
    return Order(rows, "rows")


def _by_realisation(realisation: Key, indices: list[Key]) -> Order:
    """A realisation's rows are its relays, in the order of any index and otherwise in the file's."""
    if not realisation.even:
        raise BadFile(f"has more rows for some values of {quoted(realisation.title)} than others; add a relay column")
    rows = np.lexsort([*(index.codes for index in indices[-1:] if index.counts), realisation.codes])
    return Order(rows.reshape(len(realisation.names), -1), "rows")


def _joint(keys: list[Key]) -> Key:
    """Several columns as one label, with the first changing slowest."""
    if len(keys) == 1:
        return keys[0]
    combined, codes = np.unique(np.stack([key.codes for key in keys], axis=1), axis=0, return_inverse=True)
    names = [", ".join(key.shown(code) for key, code in zip(keys, row, strict=True)) for row in combined.tolist()]
    return Key(", ".join(key.title for key in keys), codes.ravel(), names)


def _fills(realisation: Key, relay: Key) -> bool:
    """Whether each realisation has each relay just once."""
    places = realisation.codes * len(relay.names) + relay.codes
    return len(places) == len(realisation.names) * len(relay.names) == len(np.unique(places))


def _gap(realisation: Key, relay: Key) -> str:
    places, counts = np.unique(realisation.codes * len(relay.names) + relay.codes, return_counts=True)
    if counts.max() > 1:
        place, what = places[counts.argmax()], "several rows"
    else:
        place, what = np.append(places != np.arange(len(places)), True).argmax(), "no row"
    first, second = divmod(int(place), len(relay.names))
    return f"has {what} for relay {relay.shown(second)} in realisation {realisation.shown(first)}; each needs just one"


def _note_other_labels(table: Table, headings: list[Label], entries: list[Entry], notes: list[str]) -> None:
    """A column of an unknown name that repeats evenly, or counts out of order, may be labelling the rows."""
    for column, heading in enumerate(headings):
        if heading.part is None and not heading.role and column not in entries[0][:2]:
            cells = table.column(column)
            if re.search(r"\.\d*[1-9]", cells[0]):
                continue
            other = key(heading.text, cells, table)
            if (other.counts and not other.ascending) if other.unique else (other.even and len(other.names) > 1):
                notes.append(
                    f"the rows were read in the file's order; if {quoted(heading.text)} labels them, head it relay "
                    "or realisation"
                )
