"""The search where each relay has a list of gains or of states. NaN in `values` is one that a relay lacks.

The model proposes settings, and each is then judged by a fit at that very setting. A small grid is listed whole.
"""

import cmath
import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.tangent.receiver import amplitude, angles, beam, moduli
from relay_opt.kernels.tangent.receiver.amplitude import DOUBT, Model, Receiver, copy, square, sums, turn_of
from relay_opt.kernels.tangent.receiver.beam import Prices, cost_of
from relay_opt.kernels.tangent.receiver.continuous import STEADY
from relay_opt.kernels.tangent.receiver.moduli import Aim

_SMALL = 4096  # settings
_ROUNDS, _PEAKS = 8, 6
_SCAN_WORK = 60_000  # values that are compared over all the angles
_SAME_ANGLE = 0.1  # within which the prices stay as they are
_OPTIMISM = 0.4  # far from its fit, the model may overstate what the errors cost by this share

Cost = tuple[bool, float]


@kernel
def search(
    link: Receiver, model: Model, values: ComplexArray, phases: int, aim: Aim, z: ComplexArray
) -> tuple[float, float]:
    """As `continuous.search`. A z that is not all 0 must be on the grid, and is kept unless another gains on it."""
    relays, held = len(values), z.copy()
    radii, count, is_level = np.empty(relays), 0.0, True
    for i in range(relays):
        least, most, own = np.inf, 0.0, 0
        for k in range(values.shape[1]):
            size = square(values[i, k])
            if size >= 0:
                least, most, own = min(least, size), max(most, size), own + 1
        radii[i], is_level = math.sqrt(most), is_level and most < least * (1 + 1e-9)
        count += math.log(own * (max(phases, 1) if i or link.f[-1] > 0 else 1)) if count < 20 else 0.0
    z[-1] = 1.0
    if is_level:  # every setting has the same power, spread and noise
        best = _sweep(link, model, values, phases, aim, z)
    else:
        moduli.first_guess(model, np.empty(relays, np.complex128), radii, aim.budget, z)
        best = _by_rounds(link, model, values, phases, radii, aim, z, 1 if count < math.log(_SMALL + 1) else _ROUNDS)
        if count < math.log(_SMALL + 1):
            best = _by_listing(link, model, values, phases, aim, best, z)
    if held[-1] != 0:
        cost = _judge(link, model, aim, held)
        if not cost[0] and (best[0] or cost[1] < best[1] + abs(best[1]) * STEADY * (1 if aim.raising else 2)):
            copy(held, z)
    found = amplitude.value(model, z)[0] if is_level and held[-1] == 0 else amplitude.judge(link, z, model, 0.0)
    return found, 1.0 if aim.raising or found < 0.999 else amplitude.certify(link, z, model)


@kernel
def _judge(link: Receiver, model: Model, aim: Aim, z: ComplexArray) -> Cost:
    """The true cost of z. Near the edge of safety, the proof itself decides."""
    found, power = amplitude.judge(link, z, model, 0.0 if aim.raising else 0.999), amplitude.value(model, z)[1]
    if not aim.raising and abs(found - 1) < 1e-4 + 2 * model.numbers[DOUBT]:
        found = 1.0 if amplitude.certify(link, z, model) <= link.outage else min(found, 1 - 1e-9)
    return cost_of(aim, 1.0, found, power)


@kernel(inline="always")
def _beats(cost: Cost, other: Cost) -> bool:
    return cost[0] < other[0] or (cost[0] == other[0] and cost[1] < other[1])


@kernel
def _sweep(link: Receiver, model: Model, values: ComplexArray, phases: int, aim: Aim, z: ComplexArray) -> Cost:
    """The strongest signal. Relay noise and correlation move the model's terms a little, so then it is found again."""
    flat, trial, top, is_exact = np.zeros(len(values)), z.copy(), -np.inf, not link.covariance.size
    for i in range(len(values)):
        is_exact = is_exact and model.noise[i] == 0
    for _ in range(1 if is_exact else _ROUNDS):
        beam.choose(
            model, values, phases, Prices(angles.strongest(model.signal, values, phases), flat, 0.0, 0.0), trial
        )
        if top > -np.inf and amplitude.value(model, trial)[0] < top + 1e-7 * abs(top):
            break
        found = amplitude.judge(link, trial, model, top)
        if found <= top:
            amplitude.fit(link, z, model)
            break
        top = found
        copy(trial, z)
    return cost_of(aim, 1 + model.numbers[DOUBT], top, amplitude.value(model, z)[1])


@kernel
def _by_rounds(
    link: Receiver,
    model: Model,
    values: ComplexArray,
    phases: int,
    radii: RealArray,
    aim: Aim,
    z: ComplexArray,
    rounds: int,
) -> Cost:
    """From the continuous optimum, propose and judge until the model has nothing better."""
    turns = np.empty(len(radii), np.complex128)
    for i in range(len(radii)):
        turns[i] = turn_of(z[i]).conjugate()
    price = moduli.best(model, turns, radii, aim, 1.0, z)[2]
    amplitude.fit(link, z, model)
    best, near, failures = (True, np.inf), z.copy(), 0
    for number in range(rounds):
        _strike_out(values, aim.budget if aim.raising or best[0] else best[1])
        needed = 1 + model.numbers[DOUBT] * (4**failures - 1)
        hoped, price = _propose(model, values, phases, aim, needed, best, price, number == 0, near)
        if not _beats(hoped, (best[0], best[1] - 1e-5 * abs(best[1]) if best[1] < np.inf else np.inf)):
            break
        cost = _judge(link, model, aim, near)
        failures += 1 if cost[0] and not hoped[0] else 0
        if _beats(cost, best):
            best = cost
            copy(near, z)
        elif not failures:
            break
    return best


@kernel(_nrt=False)
def _strike_out(values: ComplexArray, power: float) -> None:
    """Forbid each value that would alone need more than `power`, unless it is its relay's smallest."""
    for i in range(len(values) if power < np.inf else 0):
        least = np.inf
        for k in range(values.shape[1]):
            least = square(values[i, k]) if square(values[i, k]) < least else least
        for k in range(values.shape[1]):
            values[i, k] = np.nan if square(values[i, k]) > max(power, least) else values[i, k]


@kernel
def _propose(
    model: Model,
    values: ComplexArray,
    phases: int,
    aim: Aim,
    needed: float,
    rival: Cost,
    price: float,
    is_first: bool,
    z: ComplexArray,
) -> tuple[Cost, float]:
    """Move z to the model's best setting at a few common angles, if that beats the `rival`. Returns its cost."""
    near, turn = z.copy(), turn_of(sums(model, z)[0])
    if is_first and values.size > _SCAN_WORK / 64:
        turn = angles.strongest(model.signal, values, phases)
    prices, constant = _settle(model, values, phases, aim, needed, turn, price, near)
    tried = angles.spread(phases, max(1, _SCAN_WORK // (values.size + 20 * len(values) * (phases > 1))))
    centre = turn_of(model.signal[-1]) if phases != 1 and model.signal[-1] != 0 else prices.turn
    worths, trial = np.empty(len(tried)), z.copy()
    for at in range(len(tried)):
        worth, power = beam.choose(model, values, phases, Prices(centre * tried[at], *prices[1:]), trial)
        worths[at] = worth - prices.power * power - constant
    best, left, allowance = rival, worths.copy(), constant * (0.002 + 0.3 / len(values) ** 2)
    for number in range(_PEAKS):
        at = angles.take_peak(left)
        if at < 0 or (number and worths[at] + allowance < beam.floor(aim, prices, best, sums(model, near)[2])):
            break
        own = prices
        if square(centre * tried[at] - prices.turn) > _SAME_ANGLE**2:
            copy(near, trial)
            own = _settle(model, values, phases, aim, needed, centre * tried[at], prices.power, trial)[0]
        best = beam.improve(model, values, phases, aim, needed, Prices(centre * tried[at], *own[1:]), best, z)
    return best, prices.power


@kernel
def _settle(
    model: Model,
    values: ComplexArray,
    phases: int,
    aim: Aim,
    needed: float,
    turn: complex,
    price: float,
    z: ComplexArray,
) -> tuple[Prices, float]:
    """Move z until it is the relays' own choice at its own prices. Returns those, and the worth that m needs."""
    bends, constant, level, last = np.empty(len(values)), 0.0, needed, 0.0
    for _ in range(3):
        signal, spread, noise, _ = sums(model, z)
        size = math.sqrt(square(signal))
        level = max((size - spread) / noise, 1e-3 * size / noise) if aim.raising else needed
        if abs(spread + level * noise - last) < 0.01 * last:
            break
        constant, last = moduli.curvatures(model, spread, noise, level, bends), spread + level * noise
        before = z.copy()
        price = _price(model, values, phases, aim, Prices(turn, bends, price, level), constant, z)
        if sums(model, z)[3] == 0:  # silence has no tangent
            copy(before, z)
    return Prices(turn, bends, price, level), constant


@kernel(_nrt=False)
def _price(
    model: Model, values: ComplexArray, phases: int, aim: Aim, prices: Prices, constant: float, z: ComplexArray
) -> float:
    """The price of power at which the relays' own best values just meet the constraint, to within a few percent."""
    low, high, price = 0.0, np.inf, 0.0
    for number in range(24):
        worth, power = beam.choose(
            model, values, phases, Prices(prices.turn, prices.curvatures, price, prices.level), z
        )
        is_low = power > aim.budget if aim.raising else worth > constant
        low, high = (price, high) if is_low else (low, price)
        if high < 1.03 * low or high == 0:
            break
        if number == 0:
            price = prices.power if prices.power > 0 else constant / (power + 1e-300)
        else:
            stride = 1.3 if number == 1 else 3.0
            price = low * stride if high == np.inf else high / stride if low == 0 else math.sqrt(low * high)
    return price


@kernel
def _by_listing(
    link: Receiver, model: Model, values: ComplexArray, phases: int, aim: Aim, best: Cost, z: ComplexArray
) -> Cost:
    """Judge every setting that could beat the `best`, the most promising first.

    One that misses its target on the estimated channels cannot be safe.
    """
    relays, exact = len(values), amplitude.nominal(link)
    options, counts = _every_value(model, values, phases, link.f[-1] > 0)
    total = 1
    for i in range(relays):
        total *= counts[i]
    keys, trial = np.full(total, np.inf), z.copy()
    for number in range(total):
        _setting(options, counts, number, trial)
        found, power = amplitude.value(model, trial)
        signal, _, noise, _ = sums(exact, trial)
        nominal = math.sqrt(square(signal)) / noise
        hoped = cost_of(aim, 1.0, min(found + _OPTIMISM * abs(nominal - found), 1.02 * nominal), power)
        keys[number] = hoped[1] if not hoped[0] and _beats(hoped, best) else np.inf
    for number in angles.order_of(keys):
        if keys[number] == np.inf or not _beats((False, keys[number]), best):
            break
        _setting(options, counts, number, trial)
        cost = _judge(link, model, aim, trial)
        if _beats(cost, best):
            best = cost
            copy(trial, z)
    return best


@kernel
def _every_value(model: Model, values: ComplexArray, phases: int, has_direct: bool) -> tuple[ComplexArray, np.ndarray]:
    """Each relay's values, and how many. Without a direct path, the first relay's phase may as well stay at step 0."""
    relays, steps = len(values), max(phases, 1)
    options, counts = np.empty((relays, values.shape[1] * min(steps, _SMALL)), np.complex128), np.zeros(relays, np.intp)
    for i in range(relays):
        for k in range(values.shape[1]):
            value = values[i, k]
            if phases == 0:
                value *= turn_of(model.signal[i] * value * turn_of(model.signal[-1]))
            for step in range(steps if (i or has_direct) and value != 0 else 1):
                if square(value) >= 0:
                    options[i, counts[i]] = value * cmath.rect(1.0, 2 * math.pi * step / steps)
                    counts[i] += 1
    return options, counts


@kernel(_nrt=False)
def _setting(options: ComplexArray, counts: np.ndarray, number: int, z: ComplexArray) -> None:
    for i in range(len(counts)):
        z[i], number = options[i, number % counts[i]], number // counts[i]
