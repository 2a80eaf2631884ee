"""The search for weights whose every link has Q(a z) ≥ |a|²: the cheapest, or those for the highest targets.

The problem is not convex in the phases at which the receivers hear their sources. So the search descends roughly from
several sets of phases, and then finishes the best. Nothing that it finds is proven yet.
"""

import math
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels.tangent import single
from relay_opt.kernels.tangent.descent import LOWEST_RISE, Point
from relay_opt.kernels.tangent.step import Rules
from relay_opt.methods import scaled_weights
from relay_opt.methods.tangent import starts
from relay_opt.methods.tangent.descent import NONE_KNOWN, highest_target, least_power
from relay_opt.methods.tangent.model import Model, better_gains
from relay_opt.methods.tangent.spectrum import rows_of
from relay_opt.methods.tangent.starts import AnyDescent
from relay_opt.model import steady
from relay_opt.scaling import ScaledNetwork

GLANCE, ROUGH, FINE = 0.1, 3e-3, 2e-6
MOST_STARTS, _BAND_STARTS = 32, 6
# About the microseconds that all rough descents may take. Counting work, not time, keeps the answers repeatable.
WORK = 4e6
_AIM = 1 - 1e-4  # leaves room for what the proof adds to the outage
_NOTHING = 1e-60  # a descent only ever approaches silence, where the power would underflow
_CLEAR = 0.01  # a rise of the targets that leaves a descent in power room to start


class Found(NamedTuple):
    """Scaled weights, one a column, and the receiver gain a of each link. They serve targets exp(2·rise) as high."""

    z: ComplexArray
    gains: ComplexArray
    rise: float = 0.0


def model_of(network: ScaledNetwork, strict: bool = True) -> Model:
    """The model that the searches work on."""
    model = Model(network, strict)
    model.stacked.outages[:] *= _AIM
    return model


def find(
    network: ScaledNetwork,
    start: Found | NDArray[Any] | None = None,
    strict: bool = True,
    seed: int = 0,
    most_starts: int = MOST_STARTS,
) -> Found | None:
    """A local optimum for each link's own `outage`, within the caps, or None if no safe weights were found.

    From a `start`, or the network's own, it descends from there alone. Unless `strict`, it leaves out the κ terms.
    """
    if network.single_link and not (network.direct or network.correlated):
        link, z = network.link, np.empty(network.relays, complex)
        gain = single.solve(rows_of(link), link.f, link.outage, z)
        if not gain:
            return None
        if network.caps is None or (scaled_weights.powers(z) <= network.caps * (1 - scaled_weights.INSIDE)).all():
            return Found(z, np.array([gain], complex))
    model = model_of(network, strict)
    if network.direct and (silent := _without_relays(model)) is not None:
        return silent
    if not network.relays:
        return None

    if start is None and network.start is not None and network.is_probe:
        start = network.scaled(network.start.w)
        start = start if network.start.gains is None else Found(start, network.start.gains)
    rules, raising = least_power(network), highest_target(network, math.inf, _CLEAR)
    if start is None:
        point = _best_of_starts(model, rules, seed, most_starts)
    else:
        z, gains = start[:2] if isinstance(start, Found) else (start, None)
        point = finish(starts.at(model, rules, z, gains))
    if point.cost == math.inf and most_starts == MOST_STARTS and (start is not None or network.previous is None):
        # Lowering the power from unsafe weights can stall. Raising the targets from lower ones is safe all the way.
        if start is None:
            point = _best_of_starts(model, raising, seed, most_starts)
        else:
            point = finish(starts.at(model, raising, z, gains))
        if point.cost > 0:
            return None
        point = finish(starts.at(model, rules, point.z, point.gains))
    if point.cost == math.inf:
        return None
    return Found(np.where(abs(point.z) < _NOTHING, 0, point.z), point.gains)


def highest(network: ScaledNetwork, budget: float, enough: float, seed: int) -> Found | None:
    """Weights within the caps and the scaled `budget`, for the highest targets or for a rise that is `enough`."""
    if not network.relays:
        return None
    point = _best_of_starts(model_of(network), highest_target(network, budget, enough), seed, MOST_STARTS)
    return Found(point.z, point.gains, -point.cost) if -point.cost > LOWEST_RISE else None


def finish(descent: AnyDescent) -> Point:
    """Run `descent` to its end, or as far as the work allows."""
    rough, steps = descent.point, int(WORK / starts.leading(descent.model).step_cost)
    # Max-snr steers `exact` by many descents from nearby weights, and sampling blurs their last digits anyway.
    is_steering = not descent.model.stacked.strict and descent.model.network.is_probe
    steps = min(25 if is_steering else 100, max(steps // 2, 15))
    fine = descent.run(5 * FINE if descent.rules.raising else FINE, steps)
    return fine if fine.cost <= rough.cost or starts.has_active_set(descent.model) else rough


def _best_of_starts(model: Model, rules: Rules, seed: int, most_starts: int) -> Point:
    """Stay near any `previous_w`, unless that has to move far, or a start elsewhere does clearly better.

    A frame tries at most one such start. It is drawn anew from `previous_w`, so a chain of frames tries them all.
    """
    if (previous := model.network.previous) is None or not previous[: model.network.relays].any():
        return _best_of_spread(model, rules, seed, most_starts)
    near = finish(starts.at(model, rules, previous))
    if near.cost == math.inf or -near.cost >= rules.enough:
        return near
    relays, lead = model.network.relays, starts.leading(model)
    if not steady.are_alike(previous[:relays], near.z[:relays]):
        other = _best_of_spread(model, rules, seed, most_starts)
        return other if other.cost < near.cost else near
    drawn, bar = zlib.crc32(previous.tobytes()), clearly_below(near.cost, rules)
    if not starts.free_phases(lead) or drawn % (2 if lead is model else _BAND_STARTS):
        return near
    (rival,) = starts.spread(model, lead, rules, 1, seed + drawn, at_random=True)
    if not rival.run(ROUGH / 10 if rules.raising else ROUGH, 30, bar).cost < bar:
        return near
    return finish(rival)


def clearly_below(cost: float, rules: Rules) -> float:
    """The cost of a design that is worth a jump of the weights."""
    decibels = steady.WORTH_A_JUMP_DB
    return cost - decibels * math.log(10) / 20 if rules.raising else cost * 10 ** (-decibels / 10)


def _best_of_spread(model: Model, rules: Rules, seed: int, most_starts: int) -> Point:
    lead = starts.leading(model)
    steps, phases = int(WORK / lead.step_cost), starts.free_phases(lead)
    wanted = {0: 1, 1: 3 if rules.raising else 2}.get(phases, 6 * phases)
    count = min(most_starts, max(1, steps // 25), wanted)
    if lead is not model:
        count = min(most_starts, max(1, steps // 100), _BAND_STARTS)
    descents = list(starts.spread(model, lead, rules, count, seed))
    if count >= 12:  # keep the best quarter after a few steps, if those reach safe weights
        for descent in descents:
            descent.run(GLANCE / 30 if rules.raising else GLANCE, 10)
        descents.sort(key=_standing)
        descents = descents if descents[count // 4 - 1].point.cost == math.inf else descents[: count // 4]
    rival, known = math.inf, NONE_KNOWN
    for descent in descents:
        point = descent.run(ROUGH / 10 if rules.raising else ROUGH, min(60, max(steps // count, 30)), rival, known)
        if -point.cost >= rules.enough:
            return point
        if point.cost < rival:  # for the highest targets, optima that lie near each other can differ much
            rival, known = point.cost, NONE_KNOWN if rules.raising else point.z[: model.network.relays]
    return finish(min(descents, key=_standing))


def _standing(descent: AnyDescent) -> tuple[float, float]:
    return descent.point.cost, descent.point.shortfall


def _without_relays(model: Model) -> Found | None:
    """Silent relays, if the direct paths are enough."""
    z = np.zeros(model.network.columns, complex)
    z[-1] = 1
    gains = model.matched_gains(z)
    if ((abs(model.signals(z) * gains) <= 0.9) & (model.stacked.outages <= 0.5)).any():  # `exact` asks for more
        return None
    for _ in range(10):
        shape = model.shape(z, gains, 1e-5)
        if (shape.quantiles > abs(gains) ** 2 * (1 + 1e-9)).all():
            return Found(z, gains)
        gains = better_gains(shape, z, gains)
    return None
