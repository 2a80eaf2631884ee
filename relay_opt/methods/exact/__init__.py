"""`exact`: the least power under the true outage, with a statistical certificate. docs/sampling.md describes it."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import RealArray
from relay_opt.methods import advice
from relay_opt.methods.base import NETWORK_FIELDS, Outcome, Reach
from relay_opt.methods.exact import search, single_relay
from relay_opt.methods.exact.certificate import Tests
from relay_opt.methods.exact.steering import HIGH_PRICE, MOST_ASKED, Design, Family, Steering
from relay_opt.methods.tangent import TANGENT
from relay_opt.methods.tangent.search import find
from relay_opt.model.system import System
from relay_opt.options import Options
from relay_opt.outage.channels import Channels
from relay_opt.result import Certificate
from relay_opt.scaling import ScaledNetwork

_WORTH_SAMPLING = 10 ** (-0.02 / 10)
_LADDER = (1.3, 3, 10, 100, 1000)  # times max_outage. Past that, no test is sharp enough to pass
_DEEP_FADE = 0.7  # the true outage over tangent's, below which its direction is not the best
_WIDE_SLACK = 0.1

_Certified = tuple[NDArray[Any], Sequence[Certificate]]


def _solve(network: ScaledNetwork, options: Options) -> Outcome:
    proven = TANGENT.solve(network, options)
    uncertain = any(link.uncertain for link in network.links)
    if proven.status != "infeasible" and uncertain and (proven.w is None or proven.w.any()):
        found = _sampled(network, None if proven.w is None else network.scaled(proven.w), options.seed)
        if found is not None:
            w = network.weights(found[0])
            return Outcome("solved", advice.all_certified(network, found[1], not w.any()), w, certificates=found[1])
    return dataclasses.replace(proven, message=proven.message.replace(advice.try_another("tangent"), ""))


def _highest(system: System, budget: float, options: Options) -> Reach | None:
    """Where `tangent` ends, sampling begins. On the simplest link, designs are so quick that it needs no start."""
    assert TANGENT.highest is not None
    reach = None if system.is_relays_alone else TANGENT.highest(system, budget, options)
    return None if reach is None else reach._replace(final=False)


def _sampled(network: ScaledNetwork, proven: NDArray[Any] | None, seed: int) -> _Certified | None:
    """Weights that save enough on the `proven` ones, with their certificates."""
    if proven is not None and _gains_little(network, proven):
        return None
    searchable = search.suits(network)
    rival = math.inf if proven is None else _WORTH_SAMPLING * network.power(proven)
    steering = Steering(network, [Channels.of(link) for link in network.links], _tangent_family(network, seed), rival)
    start = _start(steering, proven)
    plans: list[tuple[Steering, Design | None]] = []
    if searchable and start is not None and (proven is None or _is_deep(steering, start)):
        plans.append(_searched(network, steering.channels[0], start.z, rival))
    if start is not None and all(design is None or design.slacks[0] > _WIDE_SLACK for _, design in plans):
        plans.append((steering, steering.settle(start)))
    ranked = sorted(((by, design) for by, design in plans if design is not None), key=lambda plan: plan[1].power)

    tests, alone = Tests(network, seed), None
    if searchable and (proven is None or plans[0][0] is not steering):
        alone = single_relay.instead_of(network, ranked[0][1].z if ranked else proven)
    for by, design in ranked:
        by.rival = rival if alone is None else min(rival, float(alone @ alone))
        if design.power < by.rival and (found := by.certify(design, tests)) is not None:
            return found
    return None if alone is None or alone @ alone >= rival else (alone, [Certificate(network.link.outage, 1.0, 0)])


def _gains_little(network: ScaledNetwork, z: NDArray[Any]) -> bool:
    """Whether one free link's tangent is so close to its disc that sampling cannot repay the slack of its test.

    They differ by the square of the signal's imaginary part. Its mean, half the signal's variance, is the share of the
    power that could be saved.
    """
    if not network.single_link or network.direct or network.correlated or network.caps is not None:
        return False
    link = network.link
    return bool(abs(z) ** 2 @ (link.f_var + link.f**2 * link.g_var) / 2 < 1 - _WORTH_SAMPLING)


def _tangent_family(network: ScaledNetwork, seed: int) -> Family:
    def design(asked: RealArray, near: Any) -> Any:
        found = find(network.with_outages(asked), start=near, strict=False, seed=seed, most_starts=4)
        return None if found is None else found.z

    return design


def _start(steering: Steering, proven: NDArray[Any] | None) -> Design | None:
    """The first design of tangent's family, at `max_outage` if it has one there."""
    if proven is not None:
        z = proven if len(steering.network.system.first_hops) == 1 else steering.family(steering.allowed, proven)
        return steering.start(proven if z is None else z, steering.allowed)
    for factor in _LADDER:
        asked = np.minimum(factor * steering.allowed, MOST_ASKED)
        if (z := steering.family(asked, None)) is not None:
            return steering.start(z, asked)
        if asked.min() == MOST_ASKED:
            break
    return None


def _is_deep(steering: Steering, start: Design) -> bool:
    return start.outages[0] < _DEEP_FADE * start.asked[0] or steering.price > HIGH_PRICE


def _searched(
    network: ScaledNetwork, channels: Channels, near: NDArray[Any], rival: float
) -> tuple[Steering, Design | None]:
    """The design along the direction that is best on sampled draws."""
    steering = Steering(network, [channels], search.family(network, channels, near), rival)
    for share in (0.98, 1.0):
        if (z := steering.family(share * steering.allowed, None)) is not None:
            return steering, steering.settle(steering.start(z, share * steering.allowed))
    return steering, None


EXACT = dataclasses.replace(
    TANGENT,
    name="exact",
    guarantee="statistical",
    summary="Lowers tangent's power by sampling the true outage, and certifies the result at 99.9% confidence.",
    choose_when="To save the last tenths of a dB (more under interference), or to serve what tangent narrowly refuses.",
    solve=_solve,
    takes=NETWORK_FIELDS,
    compiled=None,
    solve_link=None,
    highest=_highest,
    max_relays_with_one_exact_hop=0,
    max_surface_elements=0,
)
