"""Which of a surface's elements the patterns move freely, which they move together, and which they never move."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray

Patterns = NDArray[np.int32]  # one row a reading, and one state index an element
FIXED = -1


class Elements(NamedTuple):
    """The patterns' elements in groups, each of which always switches as one. A free element is a group of its own.

    `group` numbers each element's group, or is `FIXED`. `leaders` holds each group's first element, and `centred` its
    states less their mean over the patterns. `follows[l, k]` is the state of element l while its leader is in state k,
    or −1 if the patterns do not show that.
    """

    group: NDArray[np.intp]
    leaders: NDArray[np.intp]
    centred: ComplexArray
    follows: dict[int, NDArray[np.intp]]
    first_pattern: Patterns

    @property
    def sizes(self) -> NDArray[np.intp]:
        """How many elements each group has."""
        return np.bincount(self.group[self.group != FIXED])

    def weights(self, patterns: Patterns) -> ComplexArray:
        """Each pattern's centred state for each group."""
        return self.centred[np.arange(len(self.leaders)), patterns[:, self.leaders]]

    def pattern(self, states: NDArray[np.integer]) -> NDArray[np.intp]:
        """The patterns in which the groups' leaders have these `states`, which lie along the last axis."""
        whole = np.where(self.group == FIXED, self.first_pattern, states[..., self.group])
        for element, table in self.follows.items():
            whole[..., element] = table[whole[..., element]]
        return whole

    def usable(self) -> ComplexArray:
        """`centred`, with NaN for a state in which some member of the group would have no known state."""
        states = self.centred.copy()
        for element, table in self.follows.items():
            states[self.group[element], table < 0] = np.nan
        return states


def find(patterns: Patterns, states: ComplexArray) -> Elements:
    """`states` has a row an element. Two elements are tied if the changes in their weights are proportional."""
    group, means, follows = np.full(len(states), FIXED), [], {}
    leaders: list[int] = []
    candidates: dict[int, list[int]] = {}  # by the readings at which an element changes
    for element, own in enumerate(states):
        column = np.ascontiguousarray(patterns[:, element])
        if not (changes := column[1:] != column[:-1]).any():
            continue
        weights = own[column]
        alike = candidates.setdefault(hash(np.packbits(changes).tobytes()), [])
        leader = next((at for at in alike if _are_proportional(weights, states[at, patterns[:, at]])), None)
        if leader is None:
            group[element] = len(leaders)
            alike.append(element)
            leaders.append(element)
            means.append(weights.mean())
            continue
        group[element] = group[leader]
        if (column != patterns[:, leader]).any() or not np.array_equal(own, states[leader], equal_nan=True):
            follows[element] = np.full(len(own), -1)
            follows[element][patterns[:, leader]] = column
    return Elements(group, np.array(leaders, np.intp), states[leaders] - np.c_[means], follows, patterns[0].copy())


def _are_proportional(first: ComplexArray, second: ComplexArray) -> bool:
    first, second = first - first.mean(), second - second.mean()
    return bool(abs(np.vdot(first, second)) >= (1 - 1e-12) * np.linalg.norm(first) * np.linalg.norm(second))


class Basis(NamedTuple):
    """Coordinates θ in which the readings are independent: the gains are `rows` @ θ, plus a constant.

    Column k of `rows` has the squared norm `energies[k]`, and the groups' own gains are `to_groups` @ θ. Each θ has the
    same prior variance. `rows` is real if each group's states lie on a line, as two states always do.
    """

    rows: NDArray[np.float32] | NDArray[np.complex64]
    energies: RealArray
    to_groups: ComplexArray


_BLOCK = 4096  # readings that are held in double precision at once


def basis(elements: Elements, patterns: Patterns) -> Basis:
    """The principal axes of the patterns. A group's prior variance is its number of elements."""
    first = elements.centred[:, 1] - elements.centred[:, 0]
    factors = np.sqrt(elements.sizes) * first.conj() / abs(first) / np.nanmax(abs(elements.centred))
    is_real = np.nanmax(abs((elements.centred * factors[:, None]).imag)) < 1e-9
    starts = range(0, len(patterns), _BLOCK)

    def block(start: int) -> NDArray[np.inexact]:
        weights = elements.weights(patterns[start : start + _BLOCK]) * factors
        return np.ascontiguousarray(weights.real) if is_real else weights

    energies, axes = np.linalg.eigh(sum(rows.conj().T @ rows for rows in map(block, starts)))
    rows = np.empty((len(patterns), len(energies)), np.float32 if is_real else np.complex64)
    for start in starts:
        rows[start : start + _BLOCK] = block(start) @ axes
    return Basis(rows, np.maximum(energies, 0), factors[:, None] * axes)  # type: ignore[arg-type]
