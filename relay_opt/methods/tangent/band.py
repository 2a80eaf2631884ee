"""The descent for a band. Few of its many links bind, so it runs on an active set of them, and checks the rest."""

import math

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import descent
from relay_opt.kernels.tangent.descent import Point, slacks_of
from relay_opt.kernels.tangent.step import Rules
from relay_opt.kernels.tangent.transform import G
from relay_opt.methods.tangent.descent import NONE_KNOWN, Descent, within
from relay_opt.methods.tangent.model import Model, better_gains

_ADDED = 6  # links a round
_MOST_ACTIVE = 96
_ROUNDS = 40
_ALIKE = 0.9  # two links are neighbours if their channels correlate more than this
_SPARE = 0.03  # a link with more room than this, as a rise of its target, leaves the active set


def unlike(model: Model, order: NDArray[np.intp], count: int, alike: float = _ALIKE) -> list[int]:
    """Up to `count` of the links in `order`, passing over the neighbours of those before.

    Neighbours are known by their channels and not by their numbers, so the order of the subcarriers does not matter.
    """
    paths = model.stacked.f[order] * model.stacked.rows[order, G]
    paths /= np.linalg.norm(paths, axis=1, keepdims=True) + 1e-300
    chosen: list[int] = []
    while len(order) and len(chosen) < count:
        chosen.append(int(order[0]))
        kept = abs(paths @ paths[0].conj()) <= alike
        kept[0] = False
        order, paths = order[kept], paths[kept]
    return chosen


class BandDescent:
    """Like `Descent`, and its `point` speaks of all the links."""

    def __init__(self, model: Model, rules: Rules, z: ComplexArray, gains: ComplexArray | None = None) -> None:
        self.model, self.rules = model, rules
        z, power = within(rules, z)
        gains = model.matched_gains(z) if gains is None else gains
        self._room = np.log(abs(model.signals(z) * gains) + 1e-30)
        self.point = Point(z, gains, float(self._room.min()) if rules.raising else 0.0, power, math.inf, math.inf)
        self._active = np.zeros(0, np.intp)
        self._inner: Descent | None = None

    def run(self, accuracy: float, most_steps: int, rival: float = math.inf, known: ComplexArray = NONE_KNOWN) -> Point:
        """Descend on the active links, add the worst of the others, and repeat until none is worse.

        More links only cost more, so the search gives up once the active ones cost as much as `rival`. It has no use
        for weights that are `known`.
        """
        raising, tolerance = self.rules.raising, min(1e-3, max(accuracy, 1e-5))
        # The active links aim a little higher, so that their nearest neighbours are served too.
        extra, best, failures = max(accuracy, 1e-4), self.point._replace(cost=math.inf), 0
        for number in range(_ROUNDS):
            found = self._next(0.0 if raising else extra).run(accuracy, min(most_steps, 12 + 2 * number))
            if number and rival - 3 * accuracy * (1 if raising else rival) < found.cost < math.inf:
                break
            point = self._judged(found, tolerance, every=accuracy < 1e-4)
            best = point if point.cost < best.cost else best
            worst = self._room.min() - self._room[self._active].min()
            failures = failures + 1 if found.cost == math.inf else 0
            settled = number and worst > -extra and point.cost < math.inf
            if settled or failures > 1 or -best.cost >= self.rules.enough:
                break
            if number > _ROUNDS // 2 or len(self._active) >= _MOST_ACTIVE:
                extra += max(-self._room.min(), 0.0)
        self.point = best if best.cost < math.inf else self.point
        return self.point

    def _next(self, extra: float) -> Descent:
        """The descent on the links that bind, and on the worst of the others."""
        point, before, room = self.point, self._inner, self._room
        kept = room[self._active] < room[self._active].min(initial=math.inf) + _SPARE
        level = room[self._active].min() if kept.any() else math.inf
        worse = np.flatnonzero(room < level)
        added = unlike(self.model, worse[np.argsort(room[worse])], min(_ADDED, _MOST_ACTIVE - kept.sum()))
        self._active = np.concatenate([self._active[kept], added]).astype(np.intp)
        prices: RealArray | None = None
        if before is not None and before.point.cost < math.inf:
            prices = np.append(before.prices[:-1][kept], [0.1 * before.prices[:-1].max()] * len(added))
        model, gains = self.model.among(self._active), point.gains[self._active]
        self._inner = Descent(model, self.rules, point.z, gains, prices, point.rise + extra)
        if prices is not None and before is not None:
            self._inner.prices[-1], self._inner.cap_prices = before.prices[-1], before.cap_prices
        return self._inner

    def _judged(self, found: Point, tolerance: float, every: bool) -> Point:
        """`found` for all the links. This also notes the room that each has.

        Unless it is to measure `every` link, it trusts those whose nominal SNR is above that of all the active ones.
        """
        z, raising, active = found.z, self.rules.raising, self._active
        gains, rise = self.model.matched_gains(z), found.rise if raising else 0.0
        nominal = abs(self.model.signals(z) * gains)
        gains[active], shares = found.gains, np.full(len(gains), -math.inf)
        doubtful = np.arange(len(gains)) if every else np.flatnonzero(nominal <= nominal[active].max())
        tried, shares[np.setdiff1d(np.arange(len(gains)), doubtful)] = gains[doubtful], 0.5
        for _ in range(2):  # only a link that seems to fail, or nearly, is worth a better gain
            shape = self.model.among(doubtful).shape(z, tried, tolerance, rise)
            found_shares = np.divide(*slacks_of(shape, z, tried))
            better = found_shares > shares[doubtful]
            gains[doubtful[better]], shares[doubtful[better]] = tried[better], found_shares[better]
            near = abs(shares[doubtful] - min(shares[active].min(), 0) + _SPARE) < _SPARE + 1e-3
            if not near.any():
                break
            doubtful, tried = doubtful[near], better_gains(shape, z, tried)[near]
        self._room = -np.log1p(-shares.clip(-1e6, 0.9))
        least = float(self._room.min())
        cost = found.power if least >= 0 else math.inf
        if raising:
            cost = max(found.cost, -rise - descent.room(max(shares.min(), -1e6)))
        self.point = Point(z, gains, rise, found.power, cost, max(-least, 0.0))
        return self.point
