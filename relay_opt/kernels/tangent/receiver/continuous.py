"""The search where the moduli are continuous, and the phases are too or come in steps.

Each round solves the model and fits it again at that solution. The first rounds also choose the steps.
"""

import cmath
import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square, turn_of
from relay_opt.kernels.tangent.receiver import amplitude, angles, moduli
from relay_opt.kernels.tangent.receiver.amplitude import DOUBT, Model, Receiver, copy, sums
from relay_opt.kernels.tangent.receiver.moduli import Aim

_ROUNDS, _USUAL_ROUNDS, _PEAKS = 40, 3, 4
_SURPRISE = 3e-3  # the steps are chosen again after a fit that moves m by more than this share
_ACCURACY = 2e-5  # of the power, or of the highest m
STEADY = 0.012  # a setting that is in use stays, unless another gains this share of an amplitude: 0.1 dB


@kernel
def search(
    link: Receiver, model: Model, radii: RealArray, zeros: ComplexArray, phases: int, aim: Aim, z: ComplexArray
) -> tuple[float, float]:
    """Set z to the best weights that are found. Returns their m, and the bound on their outage unless `raising`.

    `zeros` has each relay's phase at step 0. If z is not all 0, the search starts there and prefers its phases.
    """
    relays, is_warm, needed, price = len(radii), z[-1] != 0, 1.0, 0.0
    turns, last = np.empty(relays, np.complex128), np.empty(relays + 1, np.complex128)
    if is_warm:
        for i in range(relays):
            turns[i] = zeros[i] * angles.step_toward(zeros[i] * z[i].conjugate(), phases)
        found = amplitude.judge(link, z, model, 0.0)
    else:
        moduli.first_guess(model, turns, radii, aim.budget, z)
        found = -np.inf
    doubts, stride, hoped = 1.0, 1.0, found
    for number in range(_ROUNDS):
        copy(z, last)
        _, _, noise, power = sums(model, z)
        needed = 1 + doubts * (model.numbers[DOUBT] + _ACCURACY * price * power / noise)
        _align(model, phases, turns, z)
        hoped_before = hoped
        hoped, spent, price = moduli.best(model, turns, radii, aim, needed, z)
        surprise = abs(found - hoped_before) / (abs(found) + 1e-300)
        if phases and (number < 2 or surprise > _SURPRISE):
            lead = -STEADY if is_warm else np.inf if number == 0 else -1e-5 if number < _USUAL_ROUNDS else -surprise
            hoped, spent, price = _choose(model, radii, zeros, phases, aim, needed, hoped, spent, price, lead, turns, z)
        is_met = not aim.raising and hoped > needed * (1 - 1e-7)
        if found == -np.inf:
            found = amplitude.judge(link, z, model, 0.0) if aim.raising else amplitude.fit(link, z, model)
            continue
        if is_met and _distance(model, last, z, price) < 10 * _ACCURACY * price * spent:
            bound = amplitude.certify(link, z, model)
            if bound <= link.outage:
                return hoped, bound
            doubts *= 2
        elif not is_met and (
            found > aim.enough or hoped - found < _ACCURACY * abs(found) or _is_hopeless(aim, found, hoped)
        ):
            copy(last, z)
            break
        # A step must gain in m what it costs in power, at the model's price. Otherwise the model reached too far.
        worth = price / (2 * noise) if is_met else 0.0
        before = found - worth * power
        for cut in range(5):
            for i in range(relays if stride < 1 else 0):
                old = math.sqrt(square(last[i]))
                z[i] = turns[i] * (old + (0.5 if cut else stride) * (math.sqrt(square(z[i])) - old))
            found = (
                amplitude.fit(link, z, model)
                if is_met and number < _USUAL_ROUNDS
                else amplitude.judge(link, z, model, 0.0)
            )
            if found - worth * amplitude.value(model, z)[1] >= before - model.numbers[DOUBT]:
                stride = min(1.0, stride * (1 if cut else 1.3))
                break
            stride = max(stride / 2, 0.2)
        else:
            if not is_met:
                copy(last, z)
                return amplitude.judge(link, z, model, 0.0), 1.0
    else:
        return found if aim.raising else 1.0, 1.0  # unsettled, so the search for networks should try
    return found, 1.0


@kernel(inline="always")
def _is_hopeless(aim: Aim, found: float, hoped: float) -> bool:
    return not aim.raising and hoped - found < 0.03 * (1 - hoped)


@kernel(_nrt=False)
def _align(model: Model, phases: int, turns: ComplexArray, z: ComplexArray) -> None:
    """Give z the phases `turns`, which if they are continuous first line up with the direct path or the signal."""
    reference = turn_of(model.signal[-1] if model.signal[-1] != 0 else sums(model, z)[0]).conjugate()
    for i in range(len(turns)):
        turns[i] = turns[i] if phases else turn_of(model.signal[i]) * reference
        z[i] = turns[i] * math.sqrt(square(z[i]))


@kernel(_nrt=False)
def _distance(model: Model, last: ComplexArray, z: ComplexArray, price: float) -> float:
    """How far z is from where the model was fitted, in the model's own curvature."""
    _, spread, noise, _ = sums(model, z)
    total = 0.0
    for i in range(len(z) - 1):
        total += square(z[i] - last[i]) * (price + model.spread[i] / spread + model.noise[i] / noise)
    return total


@kernel
def _choose(
    model: Model,
    radii: RealArray,
    zeros: ComplexArray,
    phases: int,
    aim: Aim,
    needed: float,
    found: float,
    power: float,
    price: float,
    lead: float,
    turns: ComplexArray,
    z: ComplexArray,
) -> tuple[float, float, float]:
    """Try the steps that suit the most promising common angles. They replace z if they gain on it, with a `lead`."""
    relays, (signal, spread, noise, _) = len(radii), sums(model, z)
    reference = turn_of(model.signal[-1] if model.signal[-1] != 0 else signal)
    shares, aligned = np.empty(relays), np.empty(relays, np.complex128)
    level = max(found if aim.raising else min(found, needed), 1e-3 * math.sqrt(square(signal)) / noise)
    moduli.curvatures(model, spread, noise, level, shares)
    for i in range(relays):
        aligned[i], shares[i] = model.signal[i] * zeros[i] * reference, 1 / (price + shares[i])
        aligned[i] *= angles.step_toward(aligned[i], phases)
    tried, step = angles.spread(phases, 64), cmath.rect(1.0, 2 * math.pi / phases)
    worths, top = np.empty(len(tried)), -np.inf
    for at in range(len(tried)):
        total = 2 * (model.signal[-1] * reference * tried[at]).real
        for i in range(relays):
            reach = angles.along(aligned[i], tried[at], step)
            x = min(reach * shares[i], radii[i])
            total += (2 * reach - x / shares[i]) * x
        worths[at], top = total, max(top, total)

    cost, start = _cost(aim, needed, found, power) + lead, z.copy()
    other, trial, left = turns.copy(), z.copy(), worths.copy()
    for _ in range(_PEAKS):
        at = angles.take_best(left, phases)
        if at < 0 or top - worths[at] > math.sqrt(square(signal)) * (math.pi / phases) ** 2 * 0.4 / relays:
            break
        is_new = lead == np.inf
        for i in range(relays):
            other[i] = zeros[i] * angles.step_toward(model.signal[i] * zeros[i] * reference * tried[at], phases)
            trial[i] = other[i] * math.sqrt(square(start[i]))
            is_new = is_new or square(other[i] * turns[0] - turns[i] * other[0]) > 1e-12
        if is_new or (model.signal[-1] != 0 and square(other[0] - turns[0]) > 1e-12):
            own, spent, own_price = moduli.best(model, other, radii, aim, needed, trial)
            own_cost = _cost(aim, needed, own, spent)
            if own_cost < cost:
                cost, found, power, price = own_cost, own, spent, own_price
                copy(trial, z)
                copy(other, turns)
    return found, power, price


@kernel(inline="always")
def _cost(aim: Aim, needed: float, found: float, power: float) -> float:
    """The logarithm of an amplitude. Weights that are not safe rank after all that are."""
    if not aim.raising and found > needed * (1 - 1e-7):
        return math.log(power + 1e-300) / 2 - 2000
    return -math.log(found) if found > 1e-200 else 500 - found
