"""From one start to a local optimum, by the steps of `step` under an exact penalty."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square
from relay_opt.kernels.tangent import network, step
from relay_opt.kernels.tangent.network import Shape
from relay_opt.kernels.tangent.step import Rules

_PENALTY = 1.5  # times a link's price. Above 2, the curvature of the constraints would block full steps
_MOST_STALLS = 4  # each raises the prices' ceiling, by 1e16 in all
_NEAR = 0.92  # the cosine between two sets of weights, above which they descend to the same optimum
LOWEST_RISE = -30.0  # far below any target that may be asked for
_ROUNDING = 1e-12  # of a safe Q. The proof allows for rounding, and with exact channels nothing else leaves it room


class Point(NamedTuple):
    """Weights, one a column, with each receiver's gain. Every target is exp(2·rise) times its link's own.

    `cost` is what the search lowers: the power, which is infinite unless the point is safe, or else minus the rise at
    which it would just be safe. `shortfall` is the slack that its links lack.
    """

    z: ComplexArray
    gains: ComplexArray
    rise: float
    power: float
    cost: float
    shortfall: float


@kernel
def slacks_of(shape: Shape, z: ComplexArray, gains: ComplexArray) -> tuple[RealArray, RealArray]:
    """Each link's slack, and how fast that falls as the targets rise: by twice its real signal, at the quantile."""
    slacks, drops = np.empty(len(gains)), np.empty(len(gains))
    for k in range(len(gains)):
        strength, along = abs(gains[k]), 0j
        for i in range(len(z)):
            along += shape.gradients[k, i] * z[i]
        slacks[k] = shape.quantiles[k] / strength - strength
        drops[k] = max(2 * (shape.quantiles[k] + 1) - (along * gains[k]).real, 0.3) / strength
    return slacks, drops


@kernel
def room(share: float) -> float:
    """A safe further rise of the targets, for the least slack over its drop.

    The drops are rough. And a link that lacks much may be in a deep fade, which no lower target would serve.
    """
    return -0.8 * math.log1p(-min(share, 0.5)) if share > 0 else 300 * share**3 - 1.25 * math.log1p(-share)


@kernel
def _judge(
    shape: Shape, z: ComplexArray, gains: ComplexArray, rise: float, power: float, tolerance: float, raising: bool
) -> tuple[Point, RealArray, RealArray]:
    """The point with its cost, and `slacks_of` it."""
    slacks, drops = slacks_of(shape, z, gains)
    shortfall, share = 0.0, 0.5
    for k in range(len(gains)):
        needed = _ROUNDING / abs(gains[k])
        shortfall += 0.0 if slacks[k] >= needed else needed - slacks[k]
        share = min(share, (slacks[k] - 2 * tolerance * shape.gives[k] / abs(gains[k])) / drops[k])
    cost = power if shortfall == 0 else np.inf
    if raising and shortfall < np.inf:
        cost = -rise - room(share)
    return Point(z, gains, rise, power, cost, shortfall), slacks, drops


@kernel(_nrt=False)
def _lack(slacks: RealArray, margins: RealArray, prices: RealArray) -> tuple[float, float]:
    """How far the slacks fall short of their margins in all, and what that costs at these prices."""
    total = owed = 0.0
    for k in range(len(slacks)):
        lack = 0.0 if slacks[k] >= margins[k] else margins[k] - slacks[k]
        total, owed = total + lack, owed + prices[k] * lack
    return total, owed


@kernel(_nrt=False)
def _is_near(z: ComplexArray, known: ComplexArray) -> bool:
    """Whether the relays' weights differ little, but for a common phase unless z ends in a direct path's 1."""
    overlap, sizes = 0j, 0.0
    for i in range(len(known)):
        overlap, sizes = overlap + z[i] * known[i].conjugate(), sizes + square(z[i]) + square(known[i])
    return 2 * (abs(overlap) if len(z) == len(known) else overlap.real) > _NEAR * sizes


def descent_by(measure: Callable[..., Shape]) -> Callable[..., Point]:
    """The descent, for `measure(links, z, gains, tolerance, rise)`. It runs compiled if that can, or as it stands."""

    def descend(
        links: Any,
        start: Point,
        rules: Rules,
        prices: RealArray,
        cap_prices: RealArray,
        accuracy: float,
        most_steps: int,
        fresh: bool,
        known: ComplexArray,
    ) -> Point:
        """The best point on the way to within about `accuracy` of a local optimum, or the last if none is safe.

        `prices` and `cap_prices` are those of `step.direction`. The first steps of a `fresh` start are cautious.
        The descent ends once it is near the `known` optimum, unless that is empty.
        """
        count, raising, tolerance = len(start.gains), rules.raising, min(1e-3, max(accuracy, 1e-5))
        z, gains, rise, power = start.z, start.gains, start.rise, start.power
        shape = measure(links, z, gains, tolerance, rise)
        point, slacks, drops = _judge(shape, z, gains, rise, power, tolerance, raising)
        best, stalls, margins, aimed = point, 0, np.empty(count), np.empty(count)
        for number in range(most_steps):
            if raising and not (-best.cost < rules.enough and point.rise > LOWEST_RISE):
                break
            if _is_near(point.z, known) and number > 1:
                break
            worth = 1.0 if raising else point.power
            for k in range(count):  # aim inside by what the last steps and the series' own error can cost
                strength = abs(point.gains[k])
                margins[k] = (0.0 if raising else accuracy / 2 * strength) + 2 * tolerance * shape.gives[k] / strength
                aimed[k], worth = slacks[k] - margins[k], worth + (0.0 if raising else prices[k] * strength)
            turning, growth = 0.0 if fresh and number < 2 else 1.0, 10.0 ** (1 + 2 * stalls)
            x, rate, met = step.direction(
                point.z, point.gains, aimed, drops, shape, rules, turning, growth, prices, cap_prices
            )
            lack, owed = _lack(slacks, margins, prices)
            if not math.isfinite(x.sum()):  # the prices have overflowed, against a limit that cannot be met
                break
            if point.cost < np.inf and abs(rate) + owed < accuracy * worth:
                break
            merit, length, moved = (-point.rise if raising else point.power) + _PENALTY * owed, 1.0, False
            for cut in range(6):
                z, gains, power, length = step.move(point.z, point.gains, x, length, rules)
                rise = point.rise + length * x[-1]
                new_shape = measure(links, z, gains, tolerance, rise)
                trial, new_slacks, new_drops = _judge(new_shape, z, gains, rise, power, tolerance, raising)
                best = trial if trial.cost < best.cost else best
                left, owed = _lack(new_slacks, margins, prices)
                if (-rise if raising else power) + _PENALTY * owed < merit:  # false for a wild step's NaN
                    point, shape, slacks, drops, moved = trial, new_shape, new_slacks, new_drops, True
                    stalls = 0 if met or left < 0.9 * lack else stalls + 1
                    break
                length *= 0.4
                if raising and cut < 2:  # the power's weight also damps the next step
                    prices[count] = min(8 * prices[count], 10 / (point.power + 1e-300))
            stalls += not moved
            if stalls >= _MOST_STALLS or (not (moved or raising) and point.cost < np.inf):
                break
        return best if best.cost < np.inf else point

    return descend


compiled = kernel(descent_by(network.measure))
