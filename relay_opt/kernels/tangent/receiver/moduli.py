"""The best moduli for a `Model`, at fixed phases and within their limits: the least power, or the highest m.

Each square root in m lies below its tangent in |z|². With both replaced by those, each relay's best modulus is
min(radius, along / (price + curvature)), for one price on the power. Each step therefore improves on the last.
"""

import math
from typing import NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square, turn_of
from relay_opt.kernels.tangent.receiver.amplitude import Model, sums, value

_SETTLED = 3e-7  # the relative change in the power or in m


class Aim(NamedTuple):
    """If `raising`: the highest m within the `budget`, or any that is `enough`. Otherwise, the least power."""

    raising: bool
    budget: float
    enough: float


@kernel(_nrt=False)
def curvatures(model: Model, spread: float, noise: float, level: float, each: RealArray) -> float:
    """Set each relay's curvature, and return the constant: m ≥ `level` if 2 |signal| − Σ each·|z|² is above it."""
    by_spread, by_noise = 1 / spread, level / noise
    for i in range(len(each)):
        each[i] = model.spread[i] * by_spread + model.noise[i] * by_noise + 1e-200
    return spread + model.spread[-1] * by_spread + level * noise + model.noise[-1] * by_noise


@kernel(_nrt=False)
def _totals(work: RealArray, radii: RealArray, price: float) -> tuple[float, float, float, float]:
    """Set the moduli for `price`. Returns their power and Σ (2 along − curvature·x) x, and how fast both fall."""
    power = worth = fall = 0.0
    for i in range(len(radii)):
        along, share = work[0, i], 1 / (price + work[1, i])
        x = work[2, i] = min(along * share, radii[i])
        power, worth = power + x * x, worth + (2 * along - work[1, i] * x) * x
        fall += 2 * x * x * share if x < radii[i] else 0.0
    return power, worth, fall, price * fall


@kernel(_nrt=False)
def _price(work: RealArray, radii: RealArray, price: float, aimed: float, of_power: bool) -> float:
    """The price at which the power, or else the worth, falls to `aimed`. Newton's method, within a bracket."""
    total = 1e-300
    for i in range(len(radii)):
        total += work[0, i] * work[0, i]
    low, high = 0.0, math.sqrt(total / aimed) if of_power else 2 * total / aimed
    price = price if 0 < price < high else high / 2
    for _ in range(80):
        power, worth, power_fall, worth_fall = _totals(work, radii, price)
        found, fall = (power, power_fall) if of_power else (worth, worth_fall)
        if abs(found - aimed) < 1e-9 * aimed:
            break
        low, high = (price, high) if found > aimed else (low, price)
        price += found / (fall + 1e-300) * (2 * (math.sqrt(found / aimed) - 1) if of_power else found / aimed - 1)
        if not low < price < high:
            price = math.sqrt(low * high) if low > 0 else high / 16
    return price


@kernel(_nrt=False)
def _stretch(model: Model, work: RealArray, radii: RealArray, direct: float, needed: float, aim: Aim) -> float:
    """The best factor for the moduli that are below their limits. The tangents alone move slowly in that direction."""
    held_signal, held_spread, held_noise, held_power = direct, model.spread[-1] + 1e-300, model.noise[-1], 0.0
    signal = spread = noise = power = 0.0
    for i in range(len(radii)):
        x = work[2, i]
        if x < radii[i]:
            signal, power = signal + work[0, i] * x, power + x * x
            spread, noise = spread + model.spread[i] * x * x, noise + model.noise[i] * x * x
        else:
            held_signal, held_power = held_signal + work[0, i] * x, held_power + x * x
            held_spread, held_noise = held_spread + model.spread[i] * x * x, held_noise + model.noise[i] * x * x
    factor = 0.0
    for _ in range(0 if aim.raising else 40):  # the slack is concave, so Newton's method rises to its first root
        root, other = math.sqrt(held_spread + factor * factor * spread), math.sqrt(held_noise + factor * factor * noise)
        lack = root + needed * other - held_signal - factor * signal
        slope = signal - factor * (spread / root + needed * noise / other)
        if lack < 1e-12 * other:
            return factor
        if slope <= 0:
            break
        factor += lack / slope
    most = math.sqrt(max(aim.budget - held_power, 0.0) / (power + 1e-300))
    best, top, step = 1.0, -np.inf, 1.0
    for number in range(15):  # first 1, and then ever finer steps to either side of the best
        factor = min(best * step if number % 2 else best / step, most)
        found = held_signal + factor * signal - math.sqrt(held_spread + factor * factor * spread)
        found /= math.sqrt(held_noise + factor * factor * noise)
        best, top = (factor, found) if found > top else (best, top)
        step = 4.0 if number == 0 else step if number % 2 else math.sqrt(step)
    return best


@kernel
def best(
    model: Model, turns: ComplexArray, radii: RealArray, aim: Aim, needed: float, z: ComplexArray
) -> tuple[float, float, float]:
    """Move z to the best moduli with the phases `turns`. Returns m, the power, and the price of power.

    The least power is for m = `needed`. If that cannot be reached, m is as high as it can be.
    """
    relays, price, before = len(radii), 0.0, np.inf
    work = np.empty((3, relays))  # each relay's signal along the receiver's, its curvature and its modulus
    for _ in range(60):
        signal, spread, noise, power = sums(model, z)
        size, turn = math.sqrt(square(signal)), turn_of(signal)
        found = (size - spread) / noise
        cost = power if not aim.raising and found > needed * (1 - 1e-8) else -found
        if abs(cost - before) < _SETTLED * abs(cost) or (found > aim.enough and before < np.inf):
            return found, power, price
        before, direct = cost, (model.signal[-1] * turn).real
        for i in range(relays):
            work[0, i] = max((model.signal[i] * turns[i] * turn).real, 0.0)
        aimed = 0.0 if aim.raising else max(curvatures(model, spread, noise, needed, work[1]) - 2 * direct, 1e-100)
        if not aim.raising and _totals(work, radii, 0.0)[1] > aimed:
            price = _price(work, radii, price, aimed, False)
        else:
            curvatures(model, spread, noise, max(found, 1e-3 * size / noise), work[1])
            is_spent = _totals(work, radii, 0.0)[0] > aim.budget
            price = _price(work, radii, price, aim.budget, True) if is_spent else 0.0
        for i in range(relays):
            z[i] = turns[i] * work[2, i]
        factor = _stretch(model, work, radii, direct, needed, aim)
        plain = value(model, z)[0] if factor > 1 else -np.inf
        for i in range(relays):
            z[i] = turns[i] * (min(work[2, i] * factor, radii[i]) if work[2, i] < radii[i] else radii[i])
        if factor > 1 and value(model, z)[0] < plain:  # the limits spoilt it
            for i in range(relays):
                z[i] = turns[i] * work[2, i]
    found, power = value(model, z)
    return found, power, price


@kernel
def first_guess(model: Model, turns: ComplexArray, radii: RealArray, budget: float, z: ComplexArray) -> None:
    """Set `turns` so that each relay is in phase with the direct path, and z to the matched filter."""
    total, reference = 1e-300, turn_of(model.signal[-1]).conjugate()
    for i in range(len(radii)):
        total += square(model.signal[i])
    scale = min(1 / total, math.sqrt(budget / total))
    for i in range(len(radii)):
        turns[i] = turn_of(model.signal[i]) * reference
        z[i] = turns[i] * min(scale * math.sqrt(square(model.signal[i])), radii[i])
    z[-1] = 1.0
