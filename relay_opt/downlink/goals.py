"""The three questions that a downlink answers, each from its refusals through the search to its targets."""

import math
from typing import NamedTuple

import numpy as np

from relay_opt.downlink import refusals, search
from relay_opt.downlink.aims import HighestTarget, SumRate
from relay_opt.downlink.finishing import Found
from relay_opt.downlink.search import Previous
from relay_opt.downlink.system import DownlinkSystem
from relay_opt.inputs import limits
from relay_opt.inputs.values import RealArray
from relay_opt.methods import advice
from relay_opt.model.sinr import square
from relay_opt.problem import DB_A_RISE
from relay_opt.result import Certificate, Status

_LOWEST_DB = limits.SNR_RANGE_DB[0]
_NEGLIGIBLE = 1e-4  # of the sum rate. A stream that adds less is switched off


class Outcome(NamedTuple):
    """`system` has the targets that the design is for."""

    status: Status
    message: str
    system: DownlinkSystem
    found: Found | None = None


def least_power(system: DownlinkSystem, seed: int, previous: Previous) -> Outcome:
    note = advice.margin_note(system)
    if (reason := refusals.proof(system)) is not None:
        return Outcome("infeasible", reason + note, system)
    found = search.find(system, seed, previous=previous)
    if found is not None and previous.w is not None and square(found.precoder).sum() > system.source_power_limit:
        found = search.find(system, seed)
    if found is None:
        return Outcome("no_beamformer", refusals.not_found(system, seed) + note, system)
    if (power := float(square(found.precoder).sum())) > system.source_power_limit:
        return Outcome("no_beamformer", refusals.past_source_limit(system, power) + note, system)
    return Outcome("solved", _proven(found), system, found)


def highest_target(system: DownlinkSystem, seed: int, previous: Previous) -> Outcome:
    system, none_met = _with_targets(system, 1.0), f"No SNR target can be met, not even {_LOWEST_DB:g} dB."
    if (reason := refusals.proof(_with_targets(system, 10 ** (_LOWEST_DB / 10)))) is not None:
        return Outcome("infeasible", f"{none_met} {reason}", system)
    found = search.find(system, seed, aim=HighestTarget(), previous=previous)
    if found is None or (reached_db := found.rises.min() * DB_A_RISE) < _LOWEST_DB:
        return Outcome("no_beamformer", f"{none_met} {refusals.NO_TARGET}", system)
    target_db = math.floor(reached_db * 1000 + 1e-9) / 1000
    message = f"{target_db:g} dB is the highest SNR target that was found within the limits. {_proven(found)}"
    return Outcome("solved", message, _with_targets(system, 10 ** (target_db / 10)), found)


def highest_sum_rate(system: DownlinkSystem, seed: int, previous: Previous) -> Outcome:
    system = _with_targets(system, 1.0)
    is_reached = system.direct.any(axis=1) | (abs(system.forward) * system.f.any(axis=2) @ system.largest > 0)
    served = np.flatnonzero(is_reached & (system.weights > 0) & (system.source_power_limit > 0))
    if not len(served):
        return Outcome("no_beamformer", refusals.NO_RATE, system)
    among, aim = system.among(served), SumRate(system.weights[served])
    previous = previous._replace(precoder=None if previous.precoder is None else previous.precoder[:, served])
    found = search.find(among, seed, aim=aim, previous=previous)
    if len(served) > 1 and np.ptp(system.weights) == 0:  # a common target must not do better
        common = search.find(among, seed, aim=HighestTarget())
        if search.cost(aim, common) < search.cost(aim, found) and common is not None:
            with np.errstate(all="ignore"):
                onward = search.from_design(among, aim, Previous(common.w, common.precoder))
            found = min(common, onward, key=lambda each: search.cost(aim, each))
    if found is None or found.rises.max() * DB_A_RISE < _LOWEST_DB:
        return Outcome("no_beamformer", f"No receiver was given a rate. {refusals.NO_TARGET}", system)
    parts = aim.weights * np.logaddexp(0, 2 * found.rises)
    is_on = (parts > _NEGLIGIBLE * parts.sum()) & (found.rises * DB_A_RISE >= _LOWEST_DB)
    # Less interference only lowers the others' outages, so their bounds still hold.
    (targets, bounds), on = np.zeros((2, len(system.noise))), served[is_on]
    precoder = np.zeros((len(found.precoder), len(targets)), complex)
    precoder[:, on], bounds[on] = found.precoder[:, is_on], np.array(found.bounds)[is_on]
    targets[on] = np.exp(2 * found.rises[is_on]) * (1 - 1e-12)
    message = "Each receiver's outage at its rate is proven to be at most its max_outage."
    if len(on) < len(targets):
        message += f" Receivers with the rate 0: {', '.join(map(str, np.flatnonzero(targets == 0)))} (counting from 0)."
    return Outcome(
        "solved", message, _with_targets(system, targets), Found(found.w, precoder, bounds.tolist(), targets)
    )


def _with_targets(system: DownlinkSystem, targets: float | RealArray) -> DownlinkSystem:
    """Each receiver keeps its margin."""
    margins = np.divide(system.targets, system.bare_targets, out=np.ones(len(system.noise)), where=system.targets > 0)
    return system._replace(targets=targets * margins, bare_targets=targets * np.ones(len(margins)))


def _proven(found: Found) -> str:
    return advice.ALL_PROVEN if found.bounds[1:] else advice.certified(Certificate(found.bounds[0], 1.0, 0))
