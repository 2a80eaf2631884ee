"""From continuous weights to a grid: fix them in stages, and then change a few at a time.

The precoder is found again after each change. Held fixed, it would lose its nulls, and nearly every change would look
like a loss.
"""

import numpy as np

from relay_opt.downlink import descent
from relay_opt.downlink.constraints import Constraints
from relay_opt.downlink.descent import Freedom, Points
from relay_opt.downlink.system import DownlinkSystem
from relay_opt.inputs.values import ComplexArray
from relay_opt.model.grid import Grid
from relay_opt.model.sinr import square

_FIXED_SHARES = (0.4, 0.7, 0.9, 1.0)
_MOST_CHANGES = 12


def relaxed(system: DownlinkSystem) -> Freedom:
    """How the weights may move before they are rounded: on a circle if all values have one modulus, or in a disc."""
    if system.grid is None or system.grid.levels is None:
        return Freedom(True, True)
    return Freedom(np.nanmin(abs(system.grid.levels), axis=1) < 0.999999 * system.largest, True)


def is_discrete(system: DownlinkSystem) -> bool:
    """Whether the grid allows less than `relaxed` does."""
    return system.grid is not None and bool(system.grid.phases or relaxed(system).modulus.any())


def onto_grid(model: Constraints, points: Points, freedom: Freedom, is_on_it: bool = False) -> tuple[Points, Freedom]:
    """Points on the grid, and the freedom that it leaves them. One that `is_on_it` only tries its neighbours."""
    grid, largest = model.system.grid, model.system.largest
    assert grid is not None
    if grid.levels is not None:
        grid = grid._replace(levels=grid.levels / np.where(largest > 0, largest, 1)[:, None])
    left = Freedom(grid.levels is None, grid.phases == 0)
    fixed = np.zeros(points.w.shape, bool)
    for share in () if is_on_it else _FIXED_SHARES:
        nearest = np.array([grid.nearest(w)[0] for w in np.nan_to_num(points.w)])
        ranks = np.where(fixed, -1, abs(nearest - points.w)).argsort(axis=1).argsort(axis=1)
        fixed = ranks < share * model.relays
        staged = Freedom(*(np.where(fixed, after, before) for after, before in zip(left, freedom, strict=True)))
        points = descent.descend(model, points._replace(w=np.where(fixed, nearest, points.w)), staged, 5, 15)
    points = descent.descend(model, points, left, 5, 15)
    size = model.receivers**2 * (model.antennas + model.relays * model.uncertain_g)
    count, kept = int(np.clip(8000 // size, 4, 32)), 3 if model.relays <= 32 else 1
    improved = _improve(model, grid, points.best(kept), left, count, False)
    if not model.limited or grid.levels is None:
        return improved.beside(points), left
    # The precoder may or may not be able to keep those weights within the relays' power limits.
    lowered = _lower(model, grid, points, left).best(kept)
    return improved.best(1).beside(_improve(model, grid, lowered, left, count, True).best(2)), left


def _lower(model: Constraints, grid: Grid, points: Points, freedom: Freedom) -> Points:
    """Lower the gain of each relay that is past its power limit, until the precoder has no such limit to mind."""
    assert grid.levels is not None
    least = np.nanmin(abs(grid.levels), axis=1)
    for _ in range(5):
        most = np.fmax(descent.load(model, points.precoder) ** -0.5 * 0.998, least)
        past = abs(points.w) > most * (1 + 1e-9)
        if not past.any():
            break
        w = np.nan_to_num(points.w)
        for at in np.flatnonzero(past.any(axis=1)):
            w[at] = np.where(past[at], grid.within(most[at], "relay_power_limit").nearest(w[at])[0], w[at])
        points = descent.descend(model, points._replace(w=w, limit_prices=points.limit_prices * ~past), freedom, 5, 10)
    return points


def _improve(model: Constraints, grid: Grid, points: Points, freedom: Freedom, count: int, lowering: bool) -> Points:
    """Move each point to the best of its neighbours, for as long as one is better. `lowering` applies `_lower`."""
    for _ in range(_MOST_CHANGES):
        choices = [_neighbours(grid, points.pick(at), count) for at in range(len(points.w))]
        owners = np.repeat(np.arange(len(choices)), list(map(len, choices)))
        tried = descent.descend(model, points.pick(owners)._replace(w=np.concatenate(choices)), freedom, 5, 10)
        if lowering:
            tried = _lower(model, grid, tried, freedom)
        elif model.limited:  # a point past the limits looks cheap, until its multipliers have grown
            for stiffness in (10, 30, 60):
                tried = descent.descend(model, tried, freedom, stiffness, 10)
        firsts = np.searchsorted(owners, np.arange(len(choices)))
        costs = tried.cost + 1e-4
        costs[firsts] -= 1e-4
        winners = firsts + [costs[owners == at].argmin() for at in range(len(choices))]
        points = tried.pick(winners)
        if (winners == firsts).all():
            break
    return points


def _neighbours(grid: Grid, point: Points, count: int) -> ComplexArray:
    """The point's own weights, its `count` most promising changes of one weight, and the best few of those together."""
    w, slope = np.nan_to_num(point.w), np.nan_to_num(point.slope)
    turns = grid.nearest(np.where(w == 0, -slope, w))[0] if grid.levels is None else np.where(w == 0, -slope, w)
    options = []
    if grid.phases > 1:
        steps = np.unique(np.array([1, grid.phases // 2, grid.phases - 1]))
        options.append(w[:, None] * np.exp(2j * np.pi * steps / grid.phases))
    if grid.levels is not None:
        angles = np.angle(turns)
        if grid.phases:
            angles = np.rint(angles * grid.phases / (2 * np.pi)) * (2 * np.pi / grid.phases)
        options.append(grid.levels * np.exp(1j * angles)[:, None])
    values = np.hstack(options)
    moves = values - w[:, None]
    promise = (slope.conj()[:, None] * moves).real + 0.5 * point.curvature[:, None] * square(moves)
    promise = np.where(abs(moves) > 1e-9, np.nan_to_num(promise), np.inf)
    chosen = promise.argsort(axis=None)[: min(count, int(np.isfinite(promise).sum()))]
    relays, picks = np.unravel_index(chosen, promise.shape)
    singles = np.tile(w, (len(chosen), 1))
    singles[np.arange(len(chosen)), relays] = values[relays, picks]
    best, order = values[np.arange(len(w)), promise.argmin(axis=1)], promise.min(axis=1)
    ranks = np.where(np.isfinite(order), order.argsort().argsort(), len(w))
    groups = [np.where(ranks < size, best, w) for size in (2, 3, 5, 8, 16, 32) if size <= len(w)]
    return np.vstack([w, singles, *groups])
