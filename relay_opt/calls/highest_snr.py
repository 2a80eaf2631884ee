"""The highest SNR target that a design can meet within a power budget."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any, overload

from relay_opt import deadline, metrics
from relay_opt.calls import pipeline
from relay_opt.downlink import Downlink
from relay_opt.downlink import design as downlink_design
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.methods import Method, advice, ceiling
from relay_opt.model import hops
from relay_opt.model.system import System
from relay_opt.options import DEFAULT_METHOD, Options
from relay_opt.problem import Network, Problem
from relay_opt.result import Attempt, DownlinkMaxSnrResult, MaxSnrResult, Result, Status
from relay_opt.scaling import OutOfRange, Start

_STEPS_PER_DB = 200  # targets lie on this grid, so the answer is within 0.005 dB
_LOOK_PAST = 10
_LOWEST, _HIGHEST = (round(db * _STEPS_PER_DB) for db in limits.SNR_RANGE_DB)
_NONE_MET = f"No SNR target can be met, not even {limits.SNR_RANGE_DB[0]:g} dB."


@overload
def max_snr(network: Network, method: str = ..., **options: Any) -> MaxSnrResult: ...
@overload
def max_snr(network: Downlink, method: str = ..., **options: Any) -> DownlinkMaxSnrResult: ...
def max_snr(
    network: Network | Downlink,
    method: str = DEFAULT_METHOD,
    *,
    max_outage: float | None = None,
    total_power_limit: float | None = None,
    **options: Any,
) -> MaxSnrResult | DownlinkMaxSnrResult:
    """Find the highest SNR target that `method` can meet within the power limits, to 0.01 dB, and its design.

    All receivers get the same target. If there is no limit in total or on any relay, the target lies just below the
    ceiling that the relays' noise and the channel errors set, and the power can be very large.

    Args:
        network: A `Network`, or a `Problem` or a `Downlink`, whose own targets are ignored. A downlink's budget is its
            `source_power_limit`, and its options are those of `design_downlink`.
        method: As in `design`.
        max_outage: The highest acceptable probability of missing the target. The default is the `Problem`'s.
        total_power_limit: A limit on the relays' total mean transmit power.
        **options: As in `design`. The `fallback` methods run only if no target at all can be met.
    """
    if isinstance(network, Downlink):
        if total_power_limit is not None:
            raise InvalidInput("total_power_limit", "is not taken by a downlink: give it a source_power_limit")
        downlink = network if max_outage is None else network.replace(max_outage=max_outage)
        return downlink_design.max_snr(downlink, method, **options)
    if not isinstance(network, Network):
        raise InvalidInput("network", "must be a relay_opt.Network or a relay_opt.Downlink")
    problem = with_shared_target(network, max_outage)
    budget = math.inf if total_power_limit is None else values.power(total_power_limit, "total_power_limit")
    methods, settings = pipeline.plan(problem, method, options)
    system = problem.system
    if (
        budget == math.inf
        and not system.relay_noise_var.any()
        and len(system.first_hops) == 1
        and _is_unlimited(system)
    ):
        raise InvalidInput("total_power_limit", "must be given: without relay noise or limits, the SNR has no bound")

    started, attempts = time.perf_counter(), []
    with deadline.limit(settings.time_limit_s):
        for each in methods:
            found = _search(system, each, settings, budget)
            attempts.append(Attempt(each.name, found["status"]))
            if found["status"] == "solved":
                break
        found.update(attempts=tuple(attempts), solve_seconds=time.perf_counter() - started)
        result = MaxSnrResult(**found)
        if result.w is None or settings.monte_carlo is None:
            return result
        return pipeline.audited(result, problem.replace(snr_target_db=result.snr_target_db), settings)


def with_shared_target(network: Network, max_outage: float | None) -> Problem:
    """`network` with a target of 0 dB for all its receivers. Its channels are not read again."""
    goal = {"snr_target_db": 0, "snr_target": None}
    outage = getattr(network, "max_outage", None) if max_outage is None else max_outage
    fields = vars(network) | goal | {"max_outage": outage}
    if network.receivers is not None:
        fields["receivers"] = tuple(
            dataclasses.replace(each, snr_target_db=None, snr_target=None) for each in network.receivers
        )
    fields["system"] = network.system._replace(goals=hops.read_goals(fields, True))
    problem = object.__new__(Problem)
    vars(problem).update(fields)
    return problem


def _is_unlimited(system: System) -> bool:
    has_levels = system.grid is not None and system.grid.levels is not None
    return not has_levels and system.relay_power_limit is system.relay_gain_limit is None


def _search(system: System, method: Method, options: Options, budget: float) -> dict[str, Any]:
    """The answer's fields, by a search of the grid of targets. A design that meets one also meets every lower one."""
    results: dict[int, Result] = {}
    start: Start | None = None

    def meets(step: int) -> bool:
        nonlocal start
        if step not in results:
            results[step] = pipeline.solve(system.with_target(step / _STEPS_PER_DB), [method], options, start)
        found = results[step]
        met = found.power is not None and found.power <= budget
        start = Start(found.w) if met and start is not None and found.w is not None and found.w.any() else start
        return met

    smallest = None if budget == math.inf or system.grid is None else system.grid.smallest
    if smallest is not None and (least := smallest**2 @ system.received_power) > budget:
        cause = f"total_power_limit is below {least:.4g}, the least power of any setting of the grid."
        return _none_met(system, method, "infeasible", cause)
    step = reach = None
    with contextlib.suppress(OutOfRange):  # each design will say so
        reach = (
            None if method.highest is None or system.overloaded is not None else method.highest(system, budget, options)
        )
    if reach is not None:
        top, start = min(math.floor(reach.snr_db * _STEPS_PER_DB), _HIGHEST), reach.start
        step = next((each for each in (top, top - 1, top - _LOOK_PAST) if each >= _LOWEST and meets(each)), None)
        if step is None:
            results, start = {}, None
        elif not reach.final:
            step = _last_met(meets, step, _LOOK_PAST)
        elif step < top - 1 and system.is_one_link:
            step = _last_met(meets, step, _LOOK_PAST - 1)
    if step is None:
        step = _last_met(meets, round(ceiling.guess_db(system, budget) * _STEPS_PER_DB), _STEPS_PER_DB)
        if step is None:
            lowest = results[_LOWEST]
            if lowest.status != "solved":
                return vars(lowest) | {"message": f"{_NONE_MET} {lowest.message}", "randomization": None}
            cause = f"Even that target needs a power of {lowest.power:.4g}: raise total_power_limit."
            return _none_met(system, method, "infeasible" if _is_settled(lowest) else "no_beamformer", cause)
        # A search or a randomization can fail by chance, so look past a failure that has no proof.
        while step + _LOOK_PAST <= _HIGHEST and len(results) + 27 <= limits.MAX_SNR_PROBES:
            if _is_settled(results[step + 1]) or not meets(step + _LOOK_PAST):
                break
            step = _last_met(meets, step + _LOOK_PAST, _STEPS_PER_DB)
            assert step is not None
    target, found = step / _STEPS_PER_DB, results[step]
    which = (
        "that may be asked for, and more could be met"
        if step == _HIGHEST
        else f"that {method.name} meets within the limits"
    )
    return vars(found) | {
        "message": f"{target:g} dB is the highest SNR target {which}. {found.message}",
        "snr_target_db": target,
    }


def _last_met(meets: Callable[[int], bool], guess: int, stride: int) -> int | None:
    """The last step that `meets`. Move away from `guess` in growing strides until that changes, and then bisect.

    Strides that grow fourfold take at most 8 probes after the first, and the bisection at most 16.
    """
    rising = meets(guess)
    near = far = guess
    while far != (_HIGHEST if rising else _LOWEST):
        far = min(near + stride, _HIGHEST) if rising else max(near - stride, _LOWEST)
        if meets(far) != rising:
            low, high = sorted((near, far))
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if meets(middle) else (low, middle)
            return low
        near, stride = far, 4 * stride
    return _HIGHEST if rising else None


def _is_settled(result: Result) -> bool:
    """Whether it is proven that no design does better than `result`."""
    gap_db = None if result.relaxation is None else result.relaxation.gap_db
    return result.status == "infeasible" or (gap_db is not None and gap_db < 1e-4)


def _none_met(system: System, method: Method, status: Status, cause: str) -> dict[str, Any]:
    """The fields of an answer whose budget is too small for any target."""
    about = {
        "method": method.name,
        "guarantee": method.guarantee_for(system.estimates),
        "g_convention": system.g_convention,
    }
    message = advice.with_error_model(f"{_NONE_MET} {cause}", system.estimates)
    return {"status": status, "message": message} | about | metrics.of_design(system, None, ())
