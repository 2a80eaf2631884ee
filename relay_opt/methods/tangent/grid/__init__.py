"""The search for weights on a grid. docs/hardware.md describes it.

It rounds the continuous optimum in several ways, changes one relay at a time while that helps, and lists every setting
of a small grid. `Ratios` compare the settings, and a descent over whatever is continuous then judges the best of them.
"""

import math

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels import grid as kernel
from relay_opt.kernels.tangent.descent import Point
from relay_opt.kernels.tangent.step import Rules
from relay_opt.methods.tangent import search, starts
from relay_opt.methods.tangent.descent import highest_target, least_power
from relay_opt.methods.tangent.grid.choices import Choices
from relay_opt.methods.tangent.grid.ratios import Ratios, every_sum
from relay_opt.methods.tangent.search import Found
from relay_opt.model.grid import Grid
from relay_opt.scaling import ScaledNetwork

_SWEPT, _JUDGED = 16, 3  # how many roundings get a local search, and how many of those a descent
_REPEATS = 4
_SWEEP_WORK = 3e7  # terms in one local search: some tens of milliseconds
_SMALL = 4096  # settings, which are all listed however many links there are
_NEAR_THE_BEST = 0.8  # as a fitted ratio. With covariances it takes milliseconds to judge a setting, so others are not
_MOST_LISTED, _LISTING_WORK = 2**20, 2**24


def find(network: ScaledNetwork, grid: Grid, seed: int) -> Found | None:
    """The cheapest safe weights on the grid that were found."""
    guide = search.find(network, seed=seed)
    if guide is None or (grid.levels is None and not guide.z[: network.relays].any()) or not network.relays:
        return guide
    cheapest = _Search(network, grid, least_power(network))
    cheapest.run(guide)
    if cheapest.best is None and (strongest := highest(network, grid, math.inf, 0.05, seed)) is not None:
        cheapest.refine(strongest.z)
    return None if cheapest.best is None else Found(cheapest.best.z, cheapest.best.gains)


def highest(network: ScaledNetwork, grid: Grid, budget: float, enough: float, seed: int) -> Found | None:
    """`search.highest`, on the grid."""
    guide = search.highest(network, budget, enough + 2, seed)
    if guide is None:
        return None
    strongest = _Search(network, grid, highest_target(network, budget, enough))
    strongest.run(guide)
    return None if strongest.best is None else Found(strongest.best.z, strongest.best.gains, -strongest.best.cost)


class _Search:
    """Keeps the `best` point under `rules`, of all that it has judged."""

    def __init__(self, network: ScaledNetwork, grid: Grid, rules: Rules) -> None:
        self.network, self.grid, self.rules = network, grid, rules
        self.model, self.choices = search.model_of(network), Choices(network, grid, rules.radii)
        self.best: Point | None = None
        self._judged: dict[bytes, Point] = {}

    def run(self, guide: Found) -> None:
        """Search from a continuous optimum, and from any `previous_w`, whose neighbours are preferred."""
        if self.network.start is None or self.network.is_probe:
            return self._round(guide)
        self.refine(self.network.scaled(self.grid.nearest(self.network.start.w)[0]))
        near = self.best
        ideal = -guide.rise if self.rules.raising else self.network.power(guide.z)
        if near is None or ideal < search.clearly_below(near.cost, self.rules):
            self._round(guide, _SWEPT if near is None else _SWEPT // 2)
        if near is not None and self.best is not None and self.best.cost > search.clearly_below(near.cost, self.rules):
            self.best = near

    def _round(self, guide: Found, swept_count: int = _SWEPT) -> None:
        ratios, each = Ratios.near(self.model, *guide), self.choices.roundings(guide.z)
        least, shares = ratios.least(each)
        powers = (abs(each[:, : self.network.relays]) ** 2).sum(axis=1)
        weight = shares if self.rules.budget < math.inf or not self.rules.raising else 0
        growth = np.log(powers + 1e-300) - math.log(self.network.power(guide.z) + 1e-300)
        each = each[np.argsort(weight * growth - np.log(least + 1e-300))]
        swept = sorted((self._sweep(ratios, z) for z in each[:swept_count]), key=lambda found: (not found[1], found[2]))
        for z in list({z.tobytes(): z for z, _, _ in swept}.values())[:_JUDGED]:
            self.refine(z)
        most = _SMALL if self.grid.levels is None else np.clip(_LISTING_WORK / ratios.terms, _SMALL, _MOST_LISTED)
        if self.choices.count() <= 1.001 * most:
            self._list(
                guide.z if self.best is None else self.best.z, ratios if self.best is None else self._ratios(self.best)
            )

    def refine(self, z: ComplexArray) -> None:
        """Judge `z`, fit the ratios to it, search on from there, and repeat."""
        point = self._judge(z)
        for _ in range(_REPEATS):
            known = len(self._judged)
            point = self._judge(self._sweep(self._ratios(point), point.z)[0])
            if len(self._judged) == known:
                break

    def _ratios(self, point: Point) -> Ratios:
        return Ratios.near(self.model, point.z, point.gains, point.rise if self.rules.raising else 0.0)

    def _sweep(self, ratios: Ratios, z: ComplexArray) -> tuple[ComplexArray, bool, float]:
        deadline.check()
        options = self.choices.near(z)
        sweeps = int(np.clip(_SWEEP_WORK / (options.size * (ratios.terms + 10)), 2, 24))
        return kernel.improve(*ratios, options, z, self.rules.raising, self.rules.budget, sweeps)

    def _list(self, near: ComplexArray, ratios: Ratios) -> None:
        """Judge the settings that could beat the best so far, in the order of their `ratios`.

        A setting that misses its target even on the estimated channels cannot be safe.
        """
        options = self.choices.every(near)
        powers = every_sum([abs(each) ** 2 for each in options], np.arange(len(options)) < self.network.relays)
        if not (powers <= self._most_power()).any():
            return
        nominal = Ratios.nominal(self.model).of_every_setting(options)
        likely = np.flatnonzero((powers <= self._most_power()) & (nominal >= self._least_ratio()))
        places = np.unravel_index(likely, [len(each) for each in options if len(each) > 1] or [1])
        most = (_SMALL if len(powers) <= _SMALL else 256) if self.grid.levels is not None and self.grid.phases else 16
        fitted = ratios.of_every_setting(options)[likely] if len(likely) > 1 else np.ones(len(likely))
        order = np.argsort(-fitted)
        if self.model.correlated and self.best is not None and self.grid.levels is not None:
            order = order[fitted[order] > _NEAR_THE_BEST]
        for at in order[: 64 * most]:
            if powers[likely[at]] <= self._most_power() and nominal[likely[at]] >= self._least_ratio():
                free = iter(places)
                self._judge(np.array([each[next(free)[at] if len(each) > 1 else 0] for each in options]))
                if not (most := most - 1):
                    break

    def _least_ratio(self) -> float:
        """What a setting's nominal SINR must be over its target, if it is to be the best."""
        if self.rules.raising:
            return 0.0 if self.best is None else math.exp(-2 * self.best.cost)
        return 0.0 if self.grid.levels is None else 1.0

    def _most_power(self) -> float:
        """What a setting may cost, if it is to be the best."""
        if self.grid.levels is None:
            return math.inf
        return self.rules.budget if self.rules.raising or self.best is None else self.best.power * (1 - 1e-12)

    def _judge(self, z: ComplexArray) -> Point:
        """`z` with its continuous parts and its receiver gains optimised, and its true cost."""
        if (point := self._judged.get(key := z.tobytes())) is not None:
            return point
        rules, relays = self.rules, self.network.relays
        if self.grid.levels is None:
            point = search.finish(starts.at(self.model, rules._replace(fixed_phases=True), z))
        else:  # the moduli set the power, so what is left to find is the highest target
            enough = rules.enough if rules.raising else 0.0
            fixed = Rules(np.abs(z[:relays]), True, math.inf, enough, True, self.grid.phases > 0)
            point = search.finish(starts.at(self.model, fixed, z))
            if not rules.raising:
                point = point._replace(cost=point.power if point.cost <= 0 else math.inf)
            elif point.power > rules.budget:
                point = point._replace(cost=math.inf)
        self._judged[key] = point
        if point.cost < (math.inf if self.best is None else self.best.cost):
            self.best = point
        return point
