"""What the names and labels of an array's axes say: which holds the relays, the realisations, or the two parts."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.files import labels
from relay_opt.files.grid import Axis, BadFile, Grid, Hints, listing, quoted

Axes = tuple[Axis, ...]

_PARTS = re.compile(r"_?(?:pfnc_)?complex|cplx|ri|iq|re_?im|real_?imag(?:inary)?", re.IGNORECASE)
_PART_LABELS = (("re", "im"), ("r", "i"), ("i", "q"))


def role(axis: Axis) -> str | None:
    """`relay` or `realisation`, if the axis' name says so."""
    subject = labels.read(axis.name).subject
    return {"relay": "relay", "realisation": "realisation", "instant": "realisation"}.get(subject or "")


def indices(shape: tuple[int, ...], at: int) -> NDArray[np.intp]:
    """Each entry's index along one axis. It takes no memory, and shows where a slice or a layout puts the axis."""
    return np.broadcast_to(np.arange(shape[at]).reshape(-1, *[1] * (len(shape) - at - 1)), shape)


def sliced(axes: Axes, shape: tuple[int, ...], cut: Callable[[NDArray[Any]], NDArray[Any]]) -> Axes:
    """The axes of `cut(array)`. A slice that folds several axes into one leaves them all without names."""
    kept: dict[int, Axis] = {}
    one_relay, count = False, 0
    for at, axis in enumerate(axes):
        index = cut(indices(shape, at))
        count = index.ndim
        lines = (np.moveaxis(index, place, -1)[(0,) * (count - 1)] for place in range(count))
        varying = {place: line for place, line in enumerate(lines) if (line != line[0]).any()}
        if varying.keys() & kept.keys():
            return ()
        kept |= {
            place: Axis(axis.name, None if axis.labels is None else axis.labels[line])
            for place, line in varying.items()
        }
        one_relay |= not varying and role(axis) == "relay"
    if one_relay:
        kept |= {at: axis._replace(name="realisation") for at, axis in kept.items() if index.shape[at] > 2}
    return tuple(kept.get(place, Axis()) for place in range(count))


def with_parts(grid: Grid, hints: Hints) -> tuple[Grid, Hints]:
    """`parts_axis` counted from 0, from the flag or from the file, with the real part first along it."""
    shape, given = grid.values.shape, hints.parts_axis
    if grid.values.dtype.kind == "c":  # the flag is for the other hop's file
        return grid, dataclasses.replace(hints, parts_axis=None)
    if given is not None:
        if not -len(shape) <= given < len(shape) or shape[given] != 2:
            raise BadFile(
                f"has the shape {shape}, so --parts-axis {given} is not an axis of length 2; axes count from 0"
            )
        if grid.axes and role(grid.axes[given]):
            raise BadFile(f"calls that axis {quoted(grid.axes[given].name)}; leave out --parts-axis {given}")
        given %= len(shape)
    for at, axis in enumerate(grid.axes):
        if shape[at] != 2 or role(axis):
            continue
        read = [] if axis.labels is None else [labels.read(str(label)) for label in axis.labels]
        if any(label.is_phase for label in read):
            shown = listing([label.text for label in read])
            raise BadFile(f"has {shown} along its axis {quoted(axis.name)}; save real and imaginary parts instead")
        said = tuple(label.part or label.name for label in read)
        if said in _PART_LABELS or said[::-1] in _PART_LABELS or _PARTS.fullmatch(axis.name):
            if given not in (None, at) or hints.real_columns == "gains":
                flag = "--real-columns gains" if given is None else f"--parts-axis {hints.parts_axis}"
                raise BadFile(f"has real and imaginary parts along its axis {quoted(axis.name)}; leave out {flag}")
            given = at
            if said[::-1] in _PART_LABELS:
                grid = dataclasses.replace(grid, values=np.flip(grid.values, at))
    if given is not None and hints.real_columns == "gains":
        raise BadFile(f"cannot have both --parts-axis {hints.parts_axis} and --real-columns gains")
    return grid, dataclasses.replace(hints, parts_axis=given)


def with_relays(grid: Grid, hints: Hints) -> tuple[Grid, Hints]:
    """`relay_axis` from the axes' names. A flag that says otherwise is refused.

    If no axis is called `relay`, it is the one that is left beside the times, frequencies and parts. If none is left,
    there is one relay, and the grid gains an axis for it.
    """
    shape, roles = grid.values.shape, [role(axis) for axis in grid.axes]
    if not any(roles):
        return grid, hints
    flagged = hints.relay_axis
    flagged = flagged % len(shape) if flagged is not None and -len(shape) <= flagged < len(shape) else None
    if hints.parts_axis is None and grid.values.dtype.kind != "c" and hints.real_columns != "gains":
        hints = dataclasses.replace(hints, parts_axis=_unnamed_parts(grid, hints, flagged))
    if flagged is not None and flagged == hints.parts_axis and (hints.relay_axis or 0) < 0:
        flagged -= 1  # an axis that is counted from the end is not taken to mean the parts
    long = [at for at, length in enumerate(shape) if length > 1 and at != hints.parts_axis]
    possible = [at for at, each in enumerate(roles) if each == "relay"] or [at for at in long if not roles[at]]
    if not possible:
        if len(long) == 1 and (hints.relays or 1) > 1:  # a stream of samples, which the flag cuts
            return dataclasses.replace(grid, axes=()), hints
        _refuse_other_orientation(grid, hints, long, flagged, None)
        grid = dataclasses.replace(grid, values=grid.values[..., None], axes=(*grid.axes, Axis()), realisations=None)
        return grid, dataclasses.replace(hints, relay_axis=len(shape), realisations=None)
    if len(possible) > 1 and flagged not in possible:
        raise BadFile(
            f"{_described(grid)}, of which several may hold the relays; pick the channels with a slice, such as "
            "FILE:name[:, 1:, 0], or name the relays' axis with --relay-axis N"
        )
    relays = flagged if flagged is not None and flagged in possible else possible[0]
    _refuse_other_orientation(grid, hints, long, flagged, relays)
    return grid, dataclasses.replace(hints, relay_axis=relays, realisations=None)


def _refuse_other_orientation(
    grid: Grid, hints: Hints, long: list[int], flagged: int | None, relays: int | None
) -> None:
    """`relays` is the axis that the names leave for them, or None if there is one relay. `long` ones are above 1."""
    if not long or (hints.vectors_are_rows and (len(long) == 1 or relays not in long)):
        return
    holds = "it has one relay" if relays is None else f"axis {relays} holds its relays"
    leave_out = f"{_described(grid)}, so {holds}; leave out"
    if flagged not in (None, relays) and (flagged in long or relays in long):
        raise BadFile(f"{leave_out} --relay-axis {hints.relay_axis}")
    matrix = long if len(long) == 2 else [at for at in range(grid.values.ndim) if at != hints.parts_axis]
    if len(matrix) == 2 and hints.realisations and (relays in long or len(long) == 1):
        across = matrix[hints.realisations == "rows"]  # where the flag puts the relays
        if across != relays and (across in long or relays in long):
            raise BadFile(f"{leave_out} --realisations {hints.realisations}")


def _unnamed_parts(grid: Grid, hints: Hints, flagged: int | None) -> int | None:
    """The axis that `--real-columns` pairs, if one has the length 2. It is never the relays' or the realisations'."""
    twos = [at for at, axis in enumerate(grid.axes) if grid.values.shape[at] == 2 and not role(axis)]
    if not hints.real_columns:
        if twos and not grid.realisations:
            raise BadFile(
                f"{_described(grid)}, and two real numbers on axis {twos[-1]}; pass --real-columns re-im if they are "
                "real and imaginary parts, or --real-columns gains if each number is a relay's gain"
            )
        return None
    if len(twos) > 1 and flagged is not None and flagged in twos:
        twos.remove(flagged)
    if len(twos) > 1:
        raise BadFile(f"{_described(grid)}, of which several may hold the two parts; pass --parts-axis N")
    if not twos and "relay" in map(role, grid.axes):
        raise BadFile(f"{_described(grid)}, of which none holds parts; leave out --real-columns {hints.real_columns}")
    return twos[0] if twos else None


def _described(grid: Grid) -> str:
    names = ", ".join(quoted(axis.name) if axis.name else "unnamed" for axis in grid.axes)
    return f"has the shape {grid.values.shape} with the axes {names}"
