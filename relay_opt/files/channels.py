"""A file into channels, one realisation a row."""

import dataclasses
import io
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeGuard

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.files import axes, times
from relay_opt.files.arrays import read_arrays
from relay_opt.files.grid import CHOICES, MAX_REALISATIONS, MAX_TEXT_BYTES, BadFile, Grid, Hints
from relay_opt.files.layout import Array, Layout
from relay_opt.files.text import read_text
from relay_opt.inputs import limits, matching, values
from relay_opt.inputs.values import ComplexArray


@dataclass(frozen=True)
class Channels:
    """`gains` is realisations by relays. `faults` says why a realisation is unreadable, by its index.

    `notes` are for the user, where the reading is valid but may not be the one that they meant. `relay_labels` and
    `row_labels` are what the file calls each relay and each realisation, if anything.
    """

    gains: ComplexArray
    faults: dict[int, str]
    notes: Sequence[str] = ()
    relay_labels: Array | None = None
    row_labels: Array | None = None
    stated: bool = False  # whether the file says which axis holds the relays
    times: Array | None = None  # of a recording's frames


def read_channels(
    source: str | os.PathLike[str],
    *,
    relays: int | None = None,
    relay_axis: int | None = None,
    parts_axis: int | None = None,
    realisations: str | None = None,
    real_columns: str | None = None,
    decimal: str | None = None,
    header: str | bool | None = None,
    phase_unit: str | None = None,
    allow_missing: bool = False,
) -> ComplexArray:
    """The channels in `FILE`, `FILE:name` or `FILE:name[slice]`, as a complex array of realisations by relays.

    One channel is one row, which `Problem` takes as it is. The keywords settle an ambiguous file, as the flags of
    `relay-opt design` with the same names do. A file that cannot be read whole raises `InvalidInput`, and a doubtful
    reading gives a `UserWarning`. With `allow_missing`, a gain that is missing or unreadable is NaN instead, as
    `calibrate` and `replay` take it.
    """
    if not isinstance(source, str | os.PathLike):
        raise InvalidInput("source", f"must be a path, such as 'channels.mat:f'; got {values.described(source)}")
    hints = checked_hints(
        relays=relays,
        relay_axis=relay_axis,
        parts_axis=parts_axis,
        realisations=realisations,
        real_columns=real_columns,
        decimal=decimal,
        header=("no", "yes")[header] if isinstance(header, bool) else header,
        phase_unit=phase_unit,
    )
    try:
        is_lenient = values.flag(allow_missing, "allow_missing")
        channels = load_channels(os.fspath(source), dataclasses.replace(hints, recording=is_lenient, are_even=True))
        if channels.faults and not is_lenient:
            raise BadFile(next(iter(channels.faults.values())))
    except BadFile as error:
        raise InvalidInput((), _with_keywords(str(error))) from None
    for note in channels.notes:
        warnings.warn(f"{source}: {_with_keywords(note)}", stacklevel=2)
    return np.where(np.isfinite(channels.gains), channels.gains, np.nan) if is_lenient else channels.gains


def checked_hints(**given: Any) -> Hints:
    """Hints from the user's own values, of which None means unsaid."""
    ranges = {"relays": (1, limits.MAX_ELEMENTS), "relay_axis": (-32, 31), "parts_axis": (-32, 31)}
    hints: dict[str, Any] = {
        name: values.integer(value, name, *ranges[name])
        if name in ranges
        else values.choice(value, name, CHOICES[name])
        for name, value in given.items()
        if value is not None
    }
    return Hints(**hints)


def load_channels(source: str, hints: Hints) -> Channels:
    """Read a source. A fault raises `BadFile`, unless it spoils only some realisations."""
    with about(source):
        grid = _load(source, hints)
        try:
            channels = _channels(grid, hints)
        except BadFile as error:
            raise BadFile("; ".join([str(error), *grid.notes])) from None
    return dataclasses.replace(channels, faults={row: f"{source}: {cause}" for row, cause in channels.faults.items()})


def load_matrix(source: str, hints: Hints) -> Channels:
    """Read a matrix as it stands in the file, such as a covariance. Parts are paired only if that makes it square."""
    with about(source):
        # Its rows are relays, so they go in the order of any labels.
        grid = _load(source, dataclasses.replace(hints, realisations="columns", relays=None, relay_axis=None))
        if grid.faults:
            raise BadFile(next(iter(grid.faults.values())))
        # A real matrix with two axes is whole, and any --parts-axis is for the channels' files.
        is_whole = grid.values.ndim < 3
        grid, said = axes.with_parts(grid, dataclasses.replace(hints, parts_axis=None) if is_whole else hints)
        matrix = grid.values if said.parts_axis is None else _joined(list(np.moveaxis(grid.values, said.parts_axis, 0)))
        matrix = np.atleast_2d(matrix.squeeze())
        rows = len(matrix)
        if matrix.dtype.kind != "c" and matrix.shape[1:] in ((2 * rows,), (rows, 2)):
            if hints.real_columns not in ("re-im", "halves"):
                raise BadFile(f"has the shape {matrix.shape}; if those are parts, pass --real-columns re-im|halves")
            paired = Hints(real_columns=hints.real_columns, realisations="rows")
            matrix = _joined(Layout(Grid(matrix), paired).arrange(matrix))
        if matrix.ndim > 2:
            raise BadFile(
                f"has the shape {grid.values.shape}; pick one matrix with a slice, such as FILE:name[:, :, 0]"
            )
        labelled = [axis.labels for at, axis in enumerate(grid.axes) if at != said.parts_axis and _varies(axis.labels)]
        if len(labelled) == 2 and matrix.shape == (rows, rows):
            places = matching.order(labelled[1].tolist(), labelled[0].tolist())
            if places is None:
                raise BadFile("has other labels on its columns than on its rows")
            matrix = matrix[:, places]
        return Channels(_joined([matrix]), {}, grid.notes, next(iter(labelled), None))


def in_order_of(reference: Channels, channels: Channels, name: str) -> Channels:
    """`channels` with its relays and realisations in the order of `reference`, where both files label them.

    `name` stands for the reference in messages, and `notes` has only what this step adds. Labels that overlap in part
    are refused for relays, and noted for realisations, since the two hops need not be measured at the same instants.
    """
    gains, faults, taken, notes = channels.gains, channels.faults, channels.times, []
    for axis, kind in enumerate(("realisations", "relays")):
        own, wanted = ((each.row_labels, each.relay_labels)[axis] for each in (channels, reference))
        if own is None or wanted is None or len(own) != len(wanted) or np.array_equal(own, wanted):
            continue
        labels, others = own.tolist(), wanted.tolist()
        places = matching.order(labels, others)
        if places is None:
            differ = f"labels its {kind} {matching.shown(labels)}, but {name} has {matching.shown(others)}"
            if axis and not set(labels).isdisjoint(others):
                raise BadFile(f"{differ}; give both the same labels")
            notes.append(f"{differ}; they were paired in the files' order")
        elif places != sorted(places):
            gains, taken = gains.take(places, axis), taken if axis or taken is None else taken[places]
            faults = faults if axis else {row: faults[place] for row, place in enumerate(places) if place in faults}
            notes.append(f"its {kind} were put in the order of {name}, {matching.shown(others)}")
    return Channels(gains, faults, notes, times=taken)


def _varies(labels: Array | None) -> TypeGuard[Array]:
    return labels is not None and len(labels) > 1


@contextmanager
def about(source: str) -> Iterator[None]:
    """Name `source` in any complaint."""
    try:
        with np.errstate(all="ignore"):
            yield
    except BadFile as error:
        raise BadFile(f"{source}: {error}") from None
    except OSError as error:
        raise BadFile(f"{source}: cannot be read ({error.strerror})") from None


def split_source(source: str) -> tuple[Path, str]:
    """The file, and what follows its name. Names may hold colons and brackets, so the longest that exists is meant."""
    ends = [len(source), *reversed([match.start() for match in re.finditer(r"[:\[({]", source)])]
    end = next((end for end in ends if os.path.exists(source[:end])), len(source))
    return Path(source[:end]), source[end:].removeprefix(":").strip()


def _load(source: str, hints: Hints) -> Grid:
    path, selection = split_source(source)
    if "\0" in source:
        raise BadFile("is no file's name")
    with path.open("rb") as opened:
        file: BinaryIO = opened if path.is_file() else io.BytesIO(bounded(opened))
        grid = read_arrays(file, path, selection)
        return grid or read_text(bounded(file), selection, hints)


def bounded(file: BinaryIO) -> bytes:
    """All of a text or a pipe."""
    size = 0
    if file.seekable():
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
    if size > MAX_TEXT_BYTES or len(data := file.read(size or MAX_TEXT_BYTES + 1)) > MAX_TEXT_BYTES:
        raise BadFile(f"is past the limit of {MAX_TEXT_BYTES >> 20} MiB for text or a pipe; use an .npy or .mat file")
    return data


def _channels(grid: Grid, hints: Hints) -> Channels:
    shape = grid.values.shape
    layout = Layout(grid, hints)
    grid = layout.grid
    try:
        parts = layout.arrange(grid.values)
    except BadFile as error:  # a cell that is no number is the likelier cause
        raise BadFile(next(iter(grid.faults.values()), str(error))) from None
    count, relays = parts[0].shape
    if relays > limits.MAX_RELAYS and relays != hints.relays:
        raise BadFile(
            f"would give {relays} relays, past the limit of {limits.MAX_RELAYS}; if it holds many "
            "realisations, pass --relays N for a vector or --realisations columns for a matrix. "
            f"If it is one surface, pass --relays {relays}"
        )
    if count > MAX_REALISATIONS:
        raise BadFile(f"has {count:,} realisations, past the limit of {MAX_REALISATIONS:,}; read a slice of it")
    gains = _joined(parts)
    faults = {} if np.isfinite(gains).all() else _faults(layout, gains, shape, hints.recording)
    whole_reals = grid.values.dtype.kind != "c" and len(parts) == 1 and not hints.real_columns
    doubts = _doubts(gains, any(axes.role(axis) == "relay" for axis in grid.axes)) if whole_reals else []
    relay_labels, row_labels = _labels(layout)
    numbered = relay_labels.tolist() if _varies(relay_labels) and relay_labels.dtype.kind in "iuf" else []
    if numbered != sorted(numbered) and not grid.is_text:
        doubts.append(f"the relays were kept in the file's order, {matching.shown(numbered)}")
    if 0 < len(zeros := np.flatnonzero(~gains.any(axis=1))) < count and relays > 1:
        doubts.append(
            f"{len(zeros)} realisations are all zeros, as rows that were never written are; "
            f"the first is number {zeros[0] + 1}"
        )
    taken = _times(layout) if hints.recording and not hints.are_even else None
    return Channels(
        gains, faults, [*grid.notes, *layout.notes, *doubts], relay_labels, row_labels, layout.stated, taken
    )


def _times(layout: Layout) -> Array | None:
    """Each realisation's time, from a table's column or from the labels of an axis."""
    grid, each = layout.grid, layout.grid.times
    for at, (name, labels) in enumerate(grid.axes if each is None else ()):
        if times.rank(name) and _varies(labels):
            numbers = labels if labels.dtype.kind in "iuf" else times.of_texts(labels.tolist(), name)
            each = numbers[axes.indices(grid.values.shape, at)]
    return None if each is None else layout.arrange(each.reshape(grid.values.shape))[0].min(axis=1)


def _labels(layout: Layout) -> tuple[Array | None, Array | None]:
    """The labels of any axis that has become the relays, and of any that has become the realisations."""
    relays = rows = None
    for at, (_, labels) in enumerate(layout.grid.axes):
        if _varies(labels):
            index = layout.arrange(axes.indices(layout.grid.values.shape, at))[0]
            if np.array_equal(index[0], np.arange(len(labels))):
                relays = labels
            elif np.array_equal(index[:, 0], np.arange(len(labels))):
                rows = labels
    return relays, rows


def _joined(parts: list[Array]) -> ComplexArray:
    gains = np.array(parts[0], np.complex128, order="C")
    if len(parts) == 2:
        gains.imag = parts[1]
    return gains


def _faults(layout: Layout, gains: ComplexArray, shape: tuple[int, ...], may_lack_relays: bool) -> dict[int, str]:
    """Each cell's place in the file goes through the same arrangement as its value."""
    grid = layout.grid
    present = np.isfinite(gains).any(axis=0)
    present |= not (may_lack_relays and present.any())
    bad = np.flatnonzero(~np.isfinite(gains)[:, present].all(axis=1))
    places = np.hstack(
        [part[bad][:, present] for part in layout.arrange(np.arange(grid.values.size).reshape(grid.values.shape))]
    )
    finite = np.isfinite(grid.values.ravel()[places].astype(np.complex128))
    faults = {}
    for realisation, place in zip(
        bad.tolist(), places[np.arange(len(bad)), finite.argmin(axis=1)].tolist(), strict=True
    ):
        if len(shape) > 2:
            where = f"entry {[int(index) for index in np.unravel_index(place, shape)]}"
        else:
            row, column = divmod(place, shape[-1] if shape else 1)
            where = f"row {row + 1}, column {column + 1}"
        faults[realisation] = grid.faults.get(place, f"{where} {grid.blank}")
        if len(bad) == len(gains):
            raise BadFile(faults[realisation])
    return faults


def _doubts(gains: ComplexArray, named_relays: bool) -> list[str]:
    """What real numbers that were read as whole gains may have been instead."""
    count, relays = gains.shape
    if gains.size > 2 and (gains.real < 0).all():
        return ["read as real gains, though all are negative, as in dB; if they are gains, pass --real-columns gains"]
    if relays % 2 == 0 and not named_relays and (count > 1 or (gains.real < 0).any()):
        return [
            f"read as {relays} real gains a row; --real-columns re-im pairs neighbours as real and imaginary parts, "
            "--real-columns halves takes all the real parts first, and --real-columns gains keeps this reading"
        ]
    return []


def _with_keywords(message: str) -> str:
    """A message for a Python caller: `--real-columns re-im` becomes `real_columns="re-im"`."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2] or ""
        if set(value.split("|")) <= set(CHOICES.get(name, ())):
            return f"{name}=" + " or ".join(f'"{word}"' for word in value.split("|"))
        return f"{name}={value}" if re.fullmatch(r"N|-?\d+", value) else f"{name} {value}".rstrip()

    names = "|".join(field.name.replace("_", "-") for field in dataclasses.fields(Hints))
    return re.sub(rf"(?<!\S)--({names})(?: ([\w|-]+))?", keyword, message)
