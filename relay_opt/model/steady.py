"""`previous_w`: where a search starts, and the common phase that keeps the new weights nearest to it."""

from typing import Any

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.values import ComplexArray
from relay_opt.model.grid import ROUNDING, Grid

WORTH_A_JUMP_DB = 0.15  # what another local optimum must gain, for the weights to leave their own
_ALIKE = 0.9  # the cosine between two sets of weights, below which they have little to do with each other


def are_alike(old: ComplexArray, new: ComplexArray) -> bool:
    """Whether they differ little, but for a common factor."""
    return bool(abs(np.vdot(old, new)) >= _ALIKE * np.linalg.norm(old) * np.linalg.norm(new))


def read(previous_w: Any, relays: int) -> ComplexArray | None:
    """None for zeros, which say nothing."""
    w = values.complex_vector(previous_w, "previous_w", limits.WEIGHT_RANGE)
    if len(w) != relays:
        raise InvalidInput("previous_w", f"has length {len(w)} but there are {relays} relays; give one entry a relay")
    return w if w.any() else None


def turned(w: ComplexArray, previous: ComplexArray, grid: Grid | None) -> ComplexArray:
    """Of the weights that differ from `w` by a common phase and lie on the grid, those nearest to `previous`."""
    if not (overlap := np.vdot(w, previous)):
        return w
    angle = np.angle(overlap)
    if grid is None:
        return w * np.exp(1j * angle)
    if grid.phases != 1:
        step = 2 * np.pi / grid.phases if grid.phases else 0
        return grid.nearest(w * np.exp(1j * (step * round(angle / step) if step else angle)))[0]
    assert grid.levels is not None
    largest = abs(w).argmax()
    turns = grid.levels[largest] / w[largest]
    turns = turns[abs(abs(turns) - 1) < ROUNDING - 1]
    for turn in turns[np.argsort(abs(turns - np.exp(1j * angle)))]:
        on_grid = grid.nearest(w * turn)[0]
        if (abs(on_grid - w * turn) <= 1e-14 * abs(w)).all():  # any further, and the proof would not hold for them
            return on_grid
    return w
