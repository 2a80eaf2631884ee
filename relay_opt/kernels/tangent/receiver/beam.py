"""The best settings of a `Model` where each relay has a list of values: a beam search from the best at one angle.

With a price on power, each relay has a best value of its own. The search changes one relay after another, and keeps
the settings that lose the least against those. Every setting that it meets is judged by the model itself.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square
from relay_opt.kernels.tangent.receiver import angles
from relay_opt.kernels.tangent.receiver.amplitude import Model, copy, sums
from relay_opt.kernels.tangent.receiver.moduli import Aim

_OPTIONS, _ALL_OPTIONS = 8, 96  # values that are tried for each relay, or more if that makes no more than this in all
_FEW = 16  # relays. With these, one change moves the sums too far for the prices to tell what it loses
_SHORTFALL = 4.0  # the most that a missing amplitude is taken to cost
_WORK, _WIDEST = 16_000, 512  # settings in all, and at once


class Prices(NamedTuple):
    """A value z is worth 2 Re(signal·z·turn) − (curvature + power)·|z|². The model's m is to reach `level`."""

    turn: complex
    curvatures: RealArray
    power: float
    level: float


@kernel(_nrt=False)
def choose(model: Model, values: ComplexArray, phases: int, prices: Prices, z: ComplexArray) -> tuple[float, float]:
    """Set each z to the value that is worth the most. Returns their worth before the price of power, and the power."""
    total = power = 0.0
    for i in range(len(values)):
        signal, top, bend = model.signal[i] * prices.turn, -np.inf, prices.curvatures[i] + prices.power
        step = 1 + 0j if phases == 1 else angles.step_toward(signal * _any_of(values[i]), phases)
        signal *= step
        for k in range(values.shape[1]):
            worth = 2 * (signal * values[i, k]).real - bend * square(values[i, k])
            if worth > top:  # which a forbidden value's NaN is not
                top, z[i] = worth, values[i, k]
        z[i] *= step
        total, power = total + top + prices.power * square(z[i]), power + square(z[i])
    return total + 2 * (model.signal[-1] * prices.turn).real, power


@kernel(_nrt=False)
def _any_of(values: ComplexArray) -> complex:
    """A value that is not 0. Gains all have the same phase."""
    for k in range(len(values)):
        if square(values[k]) > 0:
            return values[k]
    return 1 + 0j


@kernel(_nrt=False)
def smallest(values: ComplexArray) -> complex:
    """The smallest value that is not 0."""
    found = complex(np.inf)
    for k in range(len(values)):
        found = values[k] if 0 < square(values[k]) < square(found) else found
    return found if found.real < np.inf else 0j


@kernel(inline="always")
def cost_of(aim: Aim, found: float, power: float) -> tuple[bool, float]:
    """Whether a setting misses its constraint, and what is to be lowered then. The lesser pair is the better."""
    if aim.raising:
        return power > aim.budget, power if power > aim.budget else -found
    return found < 1, -found if found < 1 else power * (1 + 1e-13 / (1 + found))


@kernel(inline="always")
def beats(cost: tuple[bool, float], other: tuple[bool, float]) -> bool:
    return cost[0] < other[0] or (cost[0] == other[0] and cost[1] < other[1])


@kernel(_nrt=False)
def _is_among(power: float, powers: RealArray) -> bool:
    is_found = False
    for at in range(len(powers)):
        is_found = is_found or abs(power - powers[at]) < 1e-11 * power
    return is_found


@kernel
def improve(
    model: Model,
    values: ComplexArray,
    phases: int,
    aim: Aim,
    prices: Prices,
    rival: tuple[bool, float],
    unsafe: RealArray,
    effort: int,
    z: ComplexArray,
) -> tuple[bool, float]:
    """Set z to the best setting near the one that `choose` gives, and return its cost, if that beats the `rival`'s.

    A setting is known to miss its target if it has one of the powers in `unsafe`.
    """
    relays, start = len(values), z.copy()
    choose(model, values, phases, prices, start)
    signal, spread, noise, power = sums(model, start)
    most = min(max(_OPTIONS, _ALL_OPTIONS // relays), values.shape[1] * _steps_tried(phases))
    width = max(1, min(effort * _WIDEST, effort * _WORK // (relays * most)))
    reaches, remaining, undecided = np.empty(relays), 0.0, power  # minus the amplitude that a change moves, about
    for i in range(relays):
        reaches[i] = -math.sqrt(square(model.signal[i]) * square(start[i] if start[i] != 0 else smallest(values[i])))
        remaining -= reaches[i]
    order = angles.order_of(reaches)

    # Each setting's signal, as two parts, its spread, noise and power, and its rank. That is its score, less what
    # it will cost the `remaining` relays to use what it has to spare, or to make up what it lacks.
    kept, tried = np.empty((width, 6)), np.empty((width * most, 6))
    origins, links = np.empty(width * most, np.int32), np.empty((relays, width), np.int32)
    options, losses = np.empty((relays, most), np.complex128), np.empty(most)
    kept[0, 0], kept[0, 1], kept[0, 2], kept[0, 3], kept[0, 4] = (
        signal.real,
        signal.imag,
        spread * spread,
        noise * noise,
        power,
    )
    size = math.sqrt(square(signal))
    top = 2 * (size - spread - prices.level * noise) - prices.power * power
    allowance, count, best, last, origin = (
        (0.3 * size / relays + 2 * spread + (noise * prices.level if aim.raising else 0.0)) / relays,
        1,
        rival,
        -1,
        0,
    )
    for place in range(relays):
        i, lowest = order[place], floor(aim, prices, best, noise) - allowance
        undecided -= square(start[i])
        most_power = undecided + (aim.budget if aim.raising else np.inf if best[0] else best[1])
        room = np.inf if relays <= _FEW else max(top - lowest, 0.0)
        choices = _options(model, values[i], phases, prices, i, start[i], room, options[place], losses)
        made, top, first = 0, -np.inf, -np.inf
        remaining = max(remaining + reaches[i], 1e-9 * size)
        for k in range(choices):
            change, growth = (
                model.signal[i] * (options[place, k] - start[i]),
                square(options[place, k]) - square(start[i]),
            )
            for at in range(count):
                real, imaginary, spent = kept[at, 0] + change.real, kept[at, 1] + change.imag, kept[at, 4] + growth
                spreads, noises = kept[at, 2] + model.spread[i] * growth, kept[at, 3] + model.noise[i] * growth
                left, root = (
                    math.sqrt(real * real + imaginary * imaginary) - math.sqrt(max(spreads, 0.0)),
                    math.sqrt(noises),
                )
                cost = cost_of(aim, left / root, spent)
                if beats(cost, best) and not _is_among(spent, unsafe):
                    best, last, origin = cost, place, at * most + k
                score = 2 * (left - prices.level * root) - prices.power * spent
                if (score >= lowest and spent <= most_power) or made == 0:
                    tried[made, 0], tried[made, 1], tried[made, 2], tried[made, 3] = real, imaginary, spreads, noises
                    spare = left - prices.level * root
                    if aim.raising:
                        spare = prices.power * (aim.budget - spent) / 2 if prices.power else 0.0
                    rank = score - abs(spare) * min(abs(spare) / remaining, 2.0 if spare > 0 else _SHORTFALL)
                    tried[made, 4], tried[made, 5], origins[made] = spent, rank, at * most + k
                    made, top, first = made + 1, max(top, score), max(first, rank)
        count, least = 0, _threshold(tried, made, width, first)
        for at in range(made):
            if tried[at, 5] >= least and count < width:
                for column in range(5):
                    kept[count, column] = tried[at, column]
                links[place, count], count = origins[at], count + 1
    if last >= 0:
        copy(start, z)
    for place in range(last, -1, -1):
        z[order[place]] = options[place, origin % most]
        origin = links[place - 1, origin // most] if place else 0
    return best


@kernel(inline="always")
def _steps_tried(phases: int) -> int:
    """The steps beside the nearest matter only where they are coarse."""
    return min(phases, 3) if 1 < phases <= 4 else 1


@kernel(inline="always")
def floor(aim: Aim, prices: Prices, best: tuple[bool, float], noise: float) -> float:
    """The score that a setting has at least, if it is better than the `best`."""
    if best[0]:
        return -np.inf
    if aim.raising:
        return 2 * (-best[1] - prices.level) * noise - (prices.power * aim.budget if prices.power else 0.0)
    return -prices.power * best[1]


@kernel(_nrt=False)
def _options(
    model: Model,
    values: ComplexArray,
    phases: int,
    prices: Prices,
    i: int,
    own: complex,
    room: float,
    options: ComplexArray,
    losses: RealArray,
) -> int:
    """List relay i's values that lose at most `room` against its `own`, best first, and return how many there are."""
    signal, bend, count = model.signal[i] * prices.turn, prices.curvatures[i] + prices.power, 1
    worth, options[0], losses[0] = 2 * (signal * own).real - bend * square(own), own, -np.inf
    nearest = angles.step_toward(signal * _any_of(values), phases)
    for shift in range(_steps_tried(phases)):
        step = nearest * cmath.rect(1.0, 2 * math.pi * (1 if shift == 1 else -1) / phases) if shift else nearest
        for k in range(len(values)):
            option = values[k] * step
            loss = worth - 2 * (signal * option).real + bend * square(option)
            if loss <= room and square(option - own) > 1e-20 * square(own) and (shift == 0 or option != 0):
                at = count if count < len(options) else count - 1
                if count == len(options) and loss >= losses[at]:  # as it is where `own` alone fits
                    continue
                while losses[at - 1] > loss:
                    options[at], losses[at], at = options[at - 1], losses[at - 1], at - 1
                options[at], losses[at], count = option, loss, min(count + 1, len(options))
    return count


@kernel(_nrt=False)
def _threshold(tried: RealArray, count: int, most: int, top: float) -> float:
    """A score that nearly `most` of the first `count` settings reach, and no more unless they tie."""
    low, high = top, top
    if count <= most:
        return -np.inf
    for at in range(count):
        low = min(low, tried[at, 5])
    for _ in range(12):
        middle, above = high - 0.3 * (high - low), 0
        for at in range(count):
            above += 1 if tried[at, 5] >= middle else 0
        low, high = (middle, high) if above > most else (low, middle)
        if 0.8 * most < above <= most:
            break
    return high
