"""The settings of a grid that a search tries, as scaled weights of the active relays."""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model.grid import Grid
from relay_opt.scaling import ScaledNetwork

_MOST_TURNS = 64
_NEAR_GAINS, _NEAR_STATES = 6, 24
# A continuous modulus or phase is tried at these factors or turns.
_FACTORS = np.array([0.02, 0.5, 0.8, 1.0, 1.25, 2.0])
_TURNS = np.array([0.0, 0.1, -0.1, 0.6, -0.6, math.pi])


class Choices:
    """`radii` bound the scaled moduli, where those are continuous."""

    def __init__(self, network: ScaledNetwork, grid: Grid, radii: RealArray) -> None:
        self.grid = grid if grid.levels is None else grid._replace(levels=grid.levels[network.active])
        self._network, self._radii = network, radii

    def roundings(self, z: ComplexArray) -> ComplexArray:
        """Rows of weights: `z` with all its phases turned together in several ways, and then rounded.

        Within one step of the phases, L relays have only L different roundings.
        """
        network, (levels, phases, _) = self._network, self.grid
        w = z[: network.relays] * network.to_weights
        most = _MOST_TURNS if levels is None else int(np.clip(2e6 / levels.size, 4, _MOST_TURNS))
        turns = np.zeros(1)
        if phases > 1 and len(w) <= most:
            step = 2 * math.pi / phases
            edges = np.sort((step / 2 - np.angle(w)) % step)
            turns = (edges + np.diff(edges, append=edges[0] + step) / 2 + step / 2) % step - step / 2
        elif phases:
            turns = (np.arange(most) / most - 0.5) * 2 * math.pi / phases
        rounded = self.grid.nearest(np.exp(1j * turns)[:, None] * w)[0] / network.to_weights
        return np.c_[rounded, np.ones(len(turns))] if network.direct else rounded

    def near(self, z: ComplexArray) -> ComplexArray:
        """For each relay, a row of the values that lie near its weight. NaN fills a short row."""
        (levels, phases, _), to_weights = self.grid, self._network.to_weights[:, None]
        w = z[: len(to_weights), None] * to_weights
        if levels is None:
            sizes = np.minimum(abs(w) * _FACTORS, self._radii[:, None] * abs(to_weights))
        else:
            order = np.argsort(abs(levels - (w if phases == 1 else abs(w))), axis=1)
            sizes = np.take_along_axis(levels, order[:, : _NEAR_STATES if phases == 1 else _NEAR_GAINS], axis=1)
        angles = np.angle(w) + _TURNS
        if phases:
            steps = np.unique(np.rint(np.r_[_TURNS * phases / (2 * math.pi), -1, 1]) % phases)
            angles = (np.rint(np.angle(w) * phases / (2 * math.pi)) + steps) * 2 * math.pi / phases
        return (sizes[:, :, None] * np.exp(1j * angles)[:, None]).reshape(len(w), -1) / to_weights

    def count(self) -> float:
        """The number of settings that `every` lists."""
        levels, phases, _ = self.grid
        sizes = 0.0 if levels is None else np.log(np.isfinite(levels).sum(axis=1)).sum()
        turned = self._network.relays - (not self._network.direct)
        return math.exp(min(sizes + turned * math.log(max(phases, 1)), 99))

    def every(self, z: ComplexArray) -> list[ComplexArray]:
        """For each column, all its values. What is continuous stays as in `z`.

        Without a direct path, turning all the phases by one step changes nothing, so the first relay's stays at 0.
        """
        (levels, phases, _), network, options = self.grid, self._network, []
        for at, to_weight in enumerate(network.to_weights):
            w = z[at] * to_weight
            sizes = np.array([abs(w)]) if levels is None else levels[at][np.isfinite(levels[at])]
            steps = np.arange(phases if at or network.direct else 1)
            turns = np.exp(2j * np.pi * steps / phases) if phases else np.exp(1j * np.angle([w]))
            options.append(np.unique(np.outer(sizes, turns)) / to_weight)
        return options + [np.ones(1, complex)] * network.direct
