"""From an array in the file's shape to realisations by relays. What could be read in two ways is refused."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.files import axes
from relay_opt.files.grid import BadFile, Grid, Hints

Array = NDArray[Any]


class Layout:
    """How one grid is arranged. `arrange` does the same to any array of its shape, which is how faults are traced.

    `grid` is the one to arrange, and `stated` is whether the file itself says which axis holds the relays.
    """

    def __init__(self, grid: Grid, hints: Hints) -> None:
        grid, hints = axes.with_relays(*axes.with_parts(grid, hints))
        self.grid = grid
        self._named = {at for at, axis in enumerate(grid.axes) if axes.role(axis)}
        self.stated = bool(self._named)
        self._real = grid.values.dtype.kind != "c"
        self._hints = _with_the_files_word(grid, hints)
        self._labelled = grid.realisations is not None
        self._is_oriented = hints.realisations is not None and not (hints.vectors_are_rows or hints.relays)
        self.notes: dict[str, None] = {}

    def arrange(self, array: Array) -> list[Array]:
        """The gains as realisations by relays, or their real parts and their imaginary parts."""
        axis = self._relay_axis(array)
        if (along := self._hints.parts_axis) is not None:
            if self._labelled or (self._is_oriented and array.ndim == 2):  # a row of two parts is still a row
                return [self._orient(part, None) for part in np.split(array, 2, along)]
            return [
                self._orient(np.atleast_1d(part), self._among_the_rest(axis, along))
                for part in np.moveaxis(array, along, 0)
            ]
        if axis is None and array.ndim > 2:
            if self._is_oriented and array.squeeze().ndim == 1:
                raise BadFile(
                    f"has the shape {array.shape}, with no rows or columns; use --relay-axis N, not --realisations"
                )
            array = array.squeeze()
        array = np.atleast_1d(array)
        if not self._holds_parts(array, axis):
            return [self._orient(array, axis)]
        along = self._parts_axis(array, axis)
        length = array.shape[along]
        if length % 2:
            raise BadFile(
                f"has {length} real numbers a row, which --real-columns {self._hints.real_columns} cannot pair"
            )
        halves = self._hints.real_columns == "halves"
        cuts = (slice(length // 2), slice(length // 2, None)) if halves else (slice(0, None, 2), slice(1, None, 2))
        return [self._orient(array[(*[slice(None)] * along, cut)], self._beside(array, axis, along)) for cut in cuts]

    def _among_the_rest(self, axis: int | None, along: int) -> int | None:
        """The relays' axis, once the parts' axis is gone."""
        if axis == along and not (axis and (self._hints.relay_axis or 0) < 0):
            raise BadFile(f"has its parts along axis {along}, so --relay-axis {self._hints.relay_axis} must be another")
        return None if axis is None else axis - (axis >= along)

    def _beside(self, array: Array, axis: int | None, along: int) -> int | None:
        """The relays' axis. One that was counted from the end is not taken to mean a last axis of parts."""
        counted_back = axis is not None and (self._hints.relay_axis or 0) < 0
        return axis - 1 if axis and counted_back and array.ndim > 2 and array.shape[-1] == 2 else axis

    def _relay_axis(self, array: Array) -> int | None:
        axis = self._hints.relay_axis
        if axis is None or (array.ndim < 2 and (axis == 1 or array.size == 1)):
            return None  # a vector counts as one row
        if not -array.ndim <= axis < array.ndim:
            raise BadFile(f"has the shape {array.shape}, so it has no --relay-axis {axis}; axes count from 0")
        return axis % array.ndim

    def _holds_parts(self, array: Array, axis: int | None) -> bool:
        shape = array.shape
        if self._real and self._hints.real_columns is None:
            if self.stated:
                return False
            if len(shape) == 2 and 2 in shape and shape != (2, 1) and not self._labelled:
                what = f"two unlabelled real {'columns' if shape[1] == 2 else 'rows'}"
            elif len(shape) > 2 and shape[-1] == 2 and axis != len(shape) - 1:
                what = f"the shape {shape}, with two real numbers on its last axis"
            else:
                if len(shape) > 2 and any(length == 2 and at != axis for at, length in enumerate(shape)):
                    self.notes["read as real gains; if an axis of length 2 holds the parts, pass --parts-axis N"] = None
                return False
            raise BadFile(
                f"has {what}; pass --real-columns re-im if they are real and imaginary parts, or --real-columns gains "
                "if each number is a relay's gain"
            )
        return self._real and self._hints.real_columns != "gains"

    def _parts_axis(self, array: Array, axis: int | None) -> int:
        """The axis along which the real and the imaginary parts lie."""
        shape, last = array.shape, array.ndim - 1
        if array.ndim == 1:
            return self._along_a_vector(0, array.size)
        twos = [at for at, length in enumerate(shape) if length == 2 and at != axis and at not in self._named]
        if shape[last] == 2 and last not in self._named:
            others = set(twos) - {last, self._beside(array, axis, last)}
            if others and not self.grid.is_text:
                self.notes[
                    "the last axis was read as the real and the imaginary part; if another axis of length 2 holds "
                    "them, pass --parts-axis N"
                ] = None
            return last
        if axis is None and array.ndim == 2:
            return self._matrix_parts_axis(*shape)
        if len(twos) == 1 and (axis is None or shape[axis] % 2):
            return twos[0]
        if twos and axis is not None:
            self.notes[
                f"the parts were paired along the relays' axis; if axis {twos[0]} has them, pass --parts-axis {twos[0]}"
            ] = None
        return last if axis is None else axis

    def _matrix_parts_axis(self, rows: int, columns: int) -> int:
        hints = self._hints
        if 1 in (rows, columns):
            return self._along_a_vector(int(columns > 1), rows * columns)
        if hints.realisations == "columns":
            return rows % 2 if hints.real_columns == "re-im" else 0
        if rows != 2 or hints.realisations:
            return 1
        if columns % 2:
            return 0
        if hints.real_columns == "halves":
            self.notes["each of the two rows was halved; --real-columns re-im takes one row for each part"] = None
            return 1
        self.notes["one row was read as real parts and one as imaginary; --realisations rows pairs the columns"] = None
        return 0

    def _along_a_vector(self, axis: int, size: int) -> int:
        if self._hints.real_columns == "halves" and 2 * (self._hints.relays or size) < size:
            self.notes["the whole vector was halved, and not each realisation; a matrix is halved row by row"] = None
        return axis

    def _orient(self, array: Array, axis: int | None) -> Array:
        """A vector is one realisation, unless `--relays` cuts it into several."""
        hints = self._hints
        if axis is not None:
            if array.shape[axis] == 1 < array.size and hints.relays != 1 and not self.stated:
                self.notes[f"read as one relay, since --relay-axis picks a 1 in the shape {array.shape}"] = None
            array = np.moveaxis(array, axis, -1).reshape(-1, array.shape[axis])
        elif (self._labelled or self._is_oriented) and array.ndim == 2 and (self._labelled or 1 in array.shape):
            array = array.T if hints.realisations == "columns" else array
        elif array.squeeze().ndim > 2:
            raise BadFile(
                f"has the shape {array.shape}; pick the channels with a slice, such as FILE:name[:, 0, 0] or "
                "FILE:name(:,1,1), or name the relays' axis with --relay-axis N"
                + ", and that of the real and imaginary parts with --parts-axis N"
                * (self._real and 2 in array.shape)
            )
        elif array.squeeze().ndim < 2:
            if array.size % (hints.relays or 1):
                raise BadFile(f"holds {array.size} gains, which is not a multiple of --relays {hints.relays}")
            return array.reshape(-1, hints.relays or array.size)
        else:
            array = self._orient_matrix(array.squeeze())
        if hints.relays not in (None, array.shape[1]):
            raise BadFile(f"has {array.shape[1]} gains a realisation, but --relays is {hints.relays}")
        return array

    def _orient_matrix(self, matrix: Array) -> Array:
        hints, (rows, columns) = self._hints, matrix.shape
        if hints.realisations is not None:
            return matrix.T if hints.realisations == "columns" else matrix
        if rows == columns:
            raise BadFile(
                f"is a square matrix ({rows} by {rows}), so its orientation is unknown; pass --realisations rows if "
                "each row is one realisation, or --realisations columns"
            )
        if rows < columns and hints.relays is None:
            other_way = "--realisations columns reads it the other way"
            self.notes[f"read as {rows} realisations of {columns} relays; {other_way}"] = None
        return matrix.T if hints.relays == rows else matrix


def _with_the_files_word(grid: Grid, hints: Hints) -> Hints:
    """The hints, with the orientation that the file states. A flag that says otherwise is refused."""
    by_axis = None
    if hints.relay_axis is not None and grid.values.ndim == 2 and -2 <= hints.relay_axis < 2:
        by_axis = ("columns", "rows")[hints.relay_axis]
    if by_axis and hints.realisations not in (None, by_axis):
        raise BadFile(f"cannot have both --relay-axis {hints.relay_axis} and --realisations {hints.realisations}")
    # A table's column of gains beside one of relays is one realisation.
    is_column = grid.is_text and grid.values.shape[1:] == (1,) and bool(grid.axes) and grid.axes[0].labels is not None
    stated = grid.realisations or ("columns" if is_column and not grid.axes[0].name else None)
    is_exempt = grid.values.size == 1 or (hints.vectors_are_rows and 1 in grid.values.shape)
    if stated and (by_axis or hints.realisations) not in (None, stated) and not is_exempt:
        flag = f"--relay-axis {hints.relay_axis}" if by_axis else f"--realisations {hints.realisations}"
        raise BadFile(f"says by its labels that its realisations are {stated}; leave out {flag}")
    if grid.realisations is None:
        return hints
    return dataclasses.replace(hints, realisations=grid.realisations, relay_axis=None)
