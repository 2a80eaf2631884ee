"""The search where each relay has a list of gains or of states. NaN in `values` is one that a relay lacks.

The model proposes settings, and each is then judged by a fit at that very setting. A small grid is listed whole.
"""

import cmath
import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square, turn_of
from relay_opt.kernels.tangent.receiver import amplitude, angles, beam, moduli
from relay_opt.kernels.tangent.receiver.amplitude import DOUBT, Model, Receiver, copy, sums
from relay_opt.kernels.tangent.receiver.beam import Prices, beats, cost_of
from relay_opt.kernels.tangent.receiver.continuous import STEADY
from relay_opt.kernels.tangent.receiver.moduli import Aim

_SMALL = 4096  # settings
_ROUNDS, _PEAKS = 12, 8
_COARSE, _MORE_EFFORT = 0.8, 4  # a grid that leaves less of the continuous optimum's amplitude gets more effort
_SWITCHES, _DOMINANT = 3, 0.25  # relays that are tried the other way, on or off, if they bring this share of the signal
_NEARLY = 0.9  # of the continuous optimum's amplitude. A grid that leaves more needs no such tries
_HOPEFUL = 0.6  # of the amplitude that is needed
_GAIN = 1e-5  # the least share of its cost by which a new setting must be better
_FINE, _TIGHT = 0.97, 3e-4  # on a grid that keeps this share, a setting with so little amplitude to spare is final
_SLIGHT = 0.15  # a spread below this share of the signal leaves the best angle where it is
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
    best, is_small, is_swept = (True, np.inf), count < math.log(_SMALL + 1), is_level
    if is_level or (aim.raising and aim.budget == np.inf and _is_noiseless(model)):
        best = _sweep(link, model, values, phases, aim, z)
        signal, spread, _, _ = sums(model, z)
        is_swept = is_level or spread * spread < _SLIGHT**2 * square(signal)
    allowed, shares = values, np.zeros(relays)
    for number in range(0 if is_swept else 1 + _SWITCHES):
        best, kept = _by_rounds(link, model, allowed, phases, radii, aim, best, z, 1 if is_small else _ROUNDS)
        if number == 0 and kept < _NEARLY and not is_small:
            _set_shares(model, values, z, shares)
        top = angles.order_of(shares)[-1]
        if not shares[top] > _DOMINANT:
            break
        allowed, shares[top] = _switched(values, top, z[top] == 0), 0.0
    if is_small and not is_level:
        best = _by_listing(link, model, values, phases, aim, best, z)
    if held[-1] != 0:
        cost = _judge(link, model, aim, held)
        if not cost[0] and (best[0] or cost[1] < best[1] + abs(best[1]) * STEADY * (1 if aim.raising else 2)):
            copy(held, z)
    found = (
        amplitude.value(model, z)[0]
        if is_swept and not (is_small or held[-1] != 0)
        else amplitude.judge(link, z, model, 0.0)
    )
    return found, 1.0 if aim.raising or found < 0.999 else amplitude.certify(link, z, model)


@kernel
def _judge(link: Receiver, model: Model, aim: Aim, z: ComplexArray) -> Cost:
    """The true cost of z. Near the edge of safety, the proof itself decides."""
    found, power = amplitude.judge(link, z, model, 0.0 if aim.raising else 0.999), amplitude.value(model, z)[1]
    if not aim.raising and abs(found - 1) < 1e-4 + 2 * model.numbers[DOUBT]:
        found = 1.0 if amplitude.certify(link, z, model) <= link.outage else min(found, 1 - 1e-9)
    return cost_of(aim, found, power)


@kernel
def _sweep(link: Receiver, model: Model, values: ComplexArray, phases: int, aim: Aim, z: ComplexArray) -> Cost:
    """The strongest signal. That is the best setting if all have the same spread and noise, and near it otherwise.

    Relay noise and correlation move the model's terms a little, so with those it is found again after each fit.
    """
    bends, trial, other, top = np.zeros(len(values)), z.copy(), z.copy(), -np.inf
    for _ in range(1 if _is_noiseless(model) and not link.covariance.size else _ROUNDS):
        turn = angles.strongest(model.signal, values, phases)
        beam.choose(model, values, phases, Prices(turn, 0 * bends, 0.0, 0.0), trial)
        for _ in range(3 if values.shape[1] > 1 else 0):  # a weaker state may have less spread
            signal, spread, noise, _ = sums(model, trial)
            moduli.curvatures(model, spread, noise, 0.0, bends)
            beam.choose(model, values, phases, Prices(turn_of(signal), bends, 0.0, 0.0), other)
            if amplitude.value(model, other)[0] <= amplitude.value(model, trial)[0]:
                break
            copy(other, trial)
        if top > -np.inf and amplitude.value(model, trial)[0] < top + 1e-7 * abs(top):
            break
        found = amplitude.judge(link, trial, model, top)
        if found <= top:
            amplitude.fit(link, z, model)
            break
        top = found
        copy(trial, z)
    return cost_of(aim, top, amplitude.value(model, z)[1])


@kernel(_nrt=False)
def _is_noiseless(model: Model) -> bool:
    total = 0.0
    for i in range(len(model.noise) - 1):
        total += model.noise[i]
    return total == 0


@kernel(inline="always")
def _by_rounds(
    link: Receiver,
    model: Model,
    values: ComplexArray,
    phases: int,
    radii: RealArray,
    aim: Aim,
    best: Cost,
    z: ComplexArray,
    rounds: int,
) -> tuple[Cost, float]:
    """From the continuous optimum, propose and judge until the model has nothing better than the `best`.

    Also returns the share of that optimum's amplitude that the grid keeps.
    """
    turns, near, unsafe = np.empty(len(radii), np.complex128), z.copy(), np.zeros(rounds)
    moduli.first_guess(model, turns, radii, aim.budget, near)
    ideal, power, price = moduli.best(model, turns, radii, aim, 1.0, near)
    amplitude.fit(link, near, model)
    margin, price = 0.0, price * (1.0 if aim.raising else _kept(aim, best, ideal, power) ** 2)
    for number in range(rounds):
        _strike_out(values, aim.budget if aim.raising or best[0] else best[1])
        is_coarse = number > 0 and _kept(aim, best, ideal, power) < _COARSE
        for i in range(len(near)):  # which asks for an m so much above 1
            model.noise[i] *= (1 + margin + (0.0 if aim.raising else model.numbers[DOUBT])) ** 2
            model.spread[i] *= (1 - _OPTIMISM / 2) ** 2 if is_coarse and number == 1 and not aim.raising else 1.0
        effort = _MORE_EFFORT if is_coarse else 1
        hoped, price = _propose(model, values, phases, aim, best, unsafe[:number], effort, price, near)
        is_better = beats(hoped, (best[0], best[1] - _GAIN * abs(best[1]) if best[1] < np.inf else np.inf))
        if not aim.raising and hoped[0] and hoped[1] < -_HOPEFUL:  # power is no concern until a setting is safe
            strongest = _propose(
                model,
                values,
                phases,
                Aim(True, np.inf, np.inf),
                (False, hoped[1]),
                unsafe[:number],
                _MORE_EFFORT,
                0.0,
                near,
            )[0]
            is_better = is_better or strongest[1] < hoped[1] - _GAIN
        if not is_better:
            break
        cost = _judge(link, model, aim, near)
        if cost[0] > hoped[0]:
            unsafe[number] = amplitude.value(model, near)[1]
            margin += (1 + cost[1]) / 2 if number and unsafe[number - 1] and not aim.raising else 0.0
        if beats(cost, best):
            best, margin = cost, margin if cost[0] else 0.0
            copy(near, z)
            is_fine = not (aim.raising or cost[0]) and _kept(aim, best, ideal, power) > _FINE
            if is_fine and amplitude.value(model, z)[0] < 1 + _TIGHT:
                break
        elif cost[0] <= hoped[0]:
            break
    return best, _kept(aim, best, ideal, power)


@kernel(inline="always")
def _kept(aim: Aim, best: Cost, ideal: float, power: float) -> float:
    return -best[1] / ideal if aim.raising else 1.0 if best[0] else math.sqrt(power / best[1])


@kernel(_nrt=False)
def _set_shares(model: Model, values: ComplexArray, z: ComplexArray, shares: RealArray) -> None:
    """How much of the relays' signal each relay that can be silent brings, or would at least bring if it were not."""
    whole = square(sums(model, z)[0] - model.signal[-1]) + 1e-300
    for i in range(len(values)):
        for k in range(values.shape[1]):
            if values[i, k] == 0:
                shares[i] = math.sqrt(
                    square(model.signal[i] * (z[i] if z[i] != 0 else beam.smallest(values[i]))) / whole
                )


@kernel
def _switched(values: ComplexArray, i: int, is_on: bool) -> ComplexArray:
    """The `values` with relay i forced on or off, which can move the noise and power further than prices foresee."""
    allowed = values.copy()
    for k in range(values.shape[1]):
        allowed[i, k] = np.nan if (values[i, k] == 0) == is_on else values[i, k]
    return allowed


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
    rival: Cost,
    unsafe: RealArray,
    effort: int,
    price: float,
    z: ComplexArray,
) -> tuple[Cost, float]:
    """Move z to the model's best setting at a few common angles, if that beats the `rival`. Returns its cost."""
    near, turn = z.copy(), turn_of(sums(model, z)[0])
    if not len(unsafe) and values.size > _SCAN_WORK / 64:
        turn = angles.strongest(model.signal, values, phases)
    prices, constant = _settle(model, values, phases, aim, turn, price, near)
    tried = angles.spread(phases, max(1, _SCAN_WORK // (values.size + 20 * len(values) * (phases > 1))))
    centre = turn_of(model.signal[-1]) if phases != 1 and model.signal[-1] != 0 else prices.turn
    worths, trial = np.empty(len(tried)), z.copy()
    for at in range(len(tried)):
        beam.choose(model, values, phases, Prices(centre * tried[at], *prices[1:]), trial)
        signal, spread, noise, power = sums(model, trial)
        worths[at] = 2 * ((signal * centre * tried[at]).real - spread - prices.level * noise) - prices.power * power
    best, left, allowance = rival, worths.copy(), constant * (0.002 + 4 / len(values))
    for number in range(_PEAKS * (1 if effort == 1 else 2)):
        at = angles.take_best(left, phases)
        if at < 0 or (number and worths[at] + allowance < beam.floor(aim, prices, best, sums(model, near)[2])):
            break
        own = prices
        if square(centre * tried[at] - prices.turn) > _SAME_ANGLE**2:
            copy(near, trial)
            own = _settle(model, values, phases, aim, centre * tried[at], prices.power, trial)[0]
        best = beam.improve(model, values, phases, aim, Prices(centre * tried[at], *own[1:]), best, unsafe, effort, z)
    return best, prices.power


@kernel
def _settle(
    model: Model,
    values: ComplexArray,
    phases: int,
    aim: Aim,
    turn: complex,
    price: float,
    z: ComplexArray,
) -> tuple[Prices, float]:
    """Move z until it is the relays' own choice at its own prices. Returns those, and the worth that m needs."""
    bends, constant, level, last = np.empty(len(values)), 0.0, 1.0, 0.0
    for _ in range(3):
        signal, spread, noise, _ = sums(model, z)
        size = math.sqrt(square(signal))
        level = max((size - spread) / noise, 1e-3 * size / noise) if aim.raising else 1.0
        if abs(spread + level * noise - last) < 0.01 * last:
            break
        constant, last = moduli.curvatures(model, spread, noise, level, bends), spread + level * noise
        before = z.copy()
        found = _price(model, values, phases, aim, Prices(turn, bends, price, level), constant, z)
        price = found if found or aim.raising else price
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
    kept = high if aim.raising and high < np.inf else low
    if kept != price:
        beam.choose(model, values, phases, Prices(prices.turn, prices.curvatures, kept, prices.level), z)
    return kept


@kernel
def _by_listing(
    link: Receiver, model: Model, values: ComplexArray, phases: int, aim: Aim, best: Cost, z: ComplexArray
) -> Cost:
    """Judge every setting that could beat the `best`, the most promising first.

    One that misses its target on the estimated channels cannot be safe.
    """
    exact, trial = amplitude.nominal(link), z.copy()
    options, counts = _every_value(model, values, phases, link.f[-1] > 0)
    signals, sizes = _every_sum(model, exact, options, counts)
    keys, numbers, count = np.empty(len(signals)), np.empty(len(signals), np.intp), 0
    for number in range(len(signals)):
        found = (math.sqrt(square(signals[number, 0])) - math.sqrt(sizes[number, 0])) / math.sqrt(sizes[number, 1])
        nominal = math.sqrt(square(signals[number, 1]) / sizes[number, 2])
        hoped = cost_of(aim, min(found + _OPTIMISM * abs(nominal - found), 1.02 * nominal), sizes[number, 3])
        if not hoped[0] and beats(hoped, best):
            keys[count], numbers[count], count = hoped[1], number, count + 1
    for at in angles.order_of(keys[:count]):
        number = numbers[at]
        if not beats((False, keys[at]), best):
            break
        _setting(options, counts, number, trial)
        cost = _judge(link, model, aim, trial)
        if beats(cost, best):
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


@kernel
def _every_sum(model: Model, exact: Model, options: ComplexArray, counts: np.ndarray) -> tuple[ComplexArray, RealArray]:
    """For each `_setting`: both models' signals; and the spread, both models' noises and the power."""
    total, made = 1, 1
    for i in range(len(counts)):
        total *= counts[i]
    signals, sizes = np.empty((total, 2), np.complex128), np.empty((total, 4))
    signals[0, 0], signals[0, 1] = model.signal[-1], exact.signal[-1]
    sizes[0, 0], sizes[0, 1], sizes[0, 2], sizes[0, 3] = model.spread[-1], model.noise[-1], exact.noise[-1], 0.0
    for i in range(len(counts)):
        for k in range(counts[i] - 1, -1, -1):
            value, size = options[i, k], square(options[i, k])
            for at in range(made):
                to = k * made + at
                signals[to, 0], signals[to, 1] = (
                    signals[at, 0] + model.signal[i] * value,
                    signals[at, 1] + exact.signal[i] * value,
                )
                sizes[to, 0], sizes[to, 1] = sizes[at, 0] + model.spread[i] * size, sizes[at, 1] + model.noise[i] * size
                sizes[to, 2], sizes[to, 3] = sizes[at, 2] + exact.noise[i] * size, sizes[at, 3] + size
        made *= counts[i]
    return signals, sizes


@kernel(_nrt=False)
def _setting(options: ComplexArray, counts: np.ndarray, number: int, z: ComplexArray) -> None:
    for i in range(len(counts)):
        z[i], number = options[i, number % counts[i]], number // counts[i]
