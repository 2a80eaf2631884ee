"""The highest SNR target that a design can meet within a power budget."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_opt import deadline, metrics
from relay_opt.calls import pipeline
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.methods import Method, advice
from relay_opt.methods.base import Reach
from relay_opt.model.system import System
from relay_opt.options import Options
from relay_opt.problem import Network, Problem, to_db
from relay_opt.result import Attempt, MaxSnrResult, Result
from relay_opt.scaling import Start, scale

_STEPS_PER_DB = 200  # targets lie on this grid, so the answer is within 0.005 dB
_LOOK_PAST = 10
_LOWEST, _HIGHEST = (round(db * _STEPS_PER_DB) for db in limits.SNR_RANGE_DB)


def max_snr(
    network: Network,
    method: str = pipeline.DEFAULT_METHOD,
    *,
    max_outage: float | None = None,
    total_power_limit: float | None = None,
    **options: Any,
) -> MaxSnrResult:
    """Find the highest SNR target that `method` can meet within the power limits, to 0.01 dB, and its design.

    All receivers get the same target. If there is no limit in total or on any relay, the target lies just below the
    ceiling that the relays' noise and the channel errors set, and the power can be very large.

    Args:
        network: A `Network`, or a `Problem`, whose own targets are ignored.
        method: As in `design`.
        max_outage: The highest acceptable probability of missing the target. The default is the `Problem`'s.
        total_power_limit: A limit on the relays' total mean transmit power.
        **options: As in `design`. The `fallback` methods run only if no target at all can be met.
    """
    if not isinstance(network, Network):
        raise InvalidInput("network", "must be a relay_opt.Network")
    problem = with_shared_target(network, max_outage)
    budget = math.inf if total_power_limit is None else values.power(total_power_limit, "total_power_limit")
    methods, settings = pipeline.plan(problem, method, options)
    smallest = None if problem.system.grid is None else problem.system.grid.smallest
    if smallest is not None and (least := smallest**2 @ problem.received_power) > budget:
        cause = f"is below {least:.4g}, the least power of any setting of the grid"
        raise InvalidInput("total_power_limit", cause)

    started, attempts = time.perf_counter(), []
    with deadline.limit(settings.time_limit_s):
        for each in methods:
            result = _search(problem, each, dataclasses.replace(settings, monte_carlo=None), budget)
            attempts.append(Attempt(each.name, result.status))
            if result.status == "solved":
                break
        result = dataclasses.replace(result, attempts=tuple(attempts), solve_seconds=time.perf_counter() - started)
        if result.w is None or settings.monte_carlo is None:
            return result
        return pipeline.audited(result, problem.replace(snr_target_db=result.snr_target_db), settings)


def with_shared_target(network: Network, max_outage: float | None) -> Problem:
    """`network` with a target of 0 dB for all its receivers."""
    given = network.given(Network) | network.nodes_without(("snr_target_db", "snr_target"))
    outage = getattr(network, "max_outage", None) if max_outage is None else max_outage
    return Problem(**given, snr_target_db=0, max_outage=outage)


def _search(problem: Problem, method: Method, options: Options, budget: float) -> MaxSnrResult:
    """Search the grid of targets. A design that meets one target also meets every lower one."""
    results: dict[int, Result] = {}
    guess = _first_guess(problem.system, budget)
    start: Start | None = None

    def meets(step: int) -> bool:
        nonlocal start
        if step not in results:
            results[step] = pipeline.run(problem.replace(snr_target_db=step / _STEPS_PER_DB), [method], options, start)
        found = results[step]
        met = found.power is not None and found.power <= budget
        start = Start(found.w) if met and start is not None and found.w is not None and found.w.any() else start
        return met

    step = None
    if (reach := _reach(problem.replace(snr_target_db=guess / _STEPS_PER_DB), method, options, budget)) is not None:
        top, start = min(guess + math.floor(reach.rise_db * _STEPS_PER_DB), _HIGHEST), reach.start
        step = next((each for each in (top, top - 1, top - _LOOK_PAST) if each >= _LOWEST and meets(each)), None)
        if step is None:
            results, start = {}, None
        elif not reach.final:
            step = _last_met(meets, step, _LOOK_PAST)
    if step is None:
        step = _last_met(meets, guess, _STEPS_PER_DB)
        if step is None:
            return _none_met(problem.system, results[_LOWEST])
        # A search or a randomization can fail by chance, so look past a failure that has no proof.
        while step + _LOOK_PAST <= _HIGHEST and len(results) + 27 <= limits.MAX_SNR_PROBES:
            if _is_settled(results[step + 1]) or not meets(step + _LOOK_PAST):
                break
            step = _last_met(meets, step + _LOOK_PAST, _STEPS_PER_DB)
            assert step is not None
    if step == _HIGHEST:
        raise InvalidInput(
            "total_power_limit", f"must be given, or be lower: the SNR can pass the limit of {step // _STEPS_PER_DB} dB"
        )
    target, found = step / _STEPS_PER_DB, results[step]
    message = f"{target:g} dB is the highest SNR target that {method.name} meets within the limits. {found.message}"
    return MaxSnrResult(**vars(dataclasses.replace(found, message=message)), snr_target_db=target)


def _reach(problem: Problem, method: Method, options: Options, budget: float) -> Reach | None:
    """The method's own search for the highest target, unless designs are so quick that it is not needed."""
    system = problem.system
    if method.highest is None or (
        system.single_link and not system.has_direct_path and system.grid is None and not system.is_band
    ):
        return None
    return method.highest(scale(system), budget, options)


def _first_guess(system: System, budget: float) -> int:
    """A step near or above the answer: the SNR if every relay had its mean gains and all the power that it may."""
    caps, snr, received = system.power_caps, math.inf, system.received_power
    system = system.averaged() if system.is_band else system
    allowed = budget if caps is None else np.minimum(caps, budget)
    for hop in system.second_hops:
        source, gain = system.first_hops[hop.source], abs(hop.forward) ** 2 + hop.error.variance
        direct = 0.0 if hop.direct is None else math.sqrt(source.power / hop.noise) * abs(hop.direct[hop.source])
        with np.errstate(all="ignore"):
            passed = allowed * gain / received
            amplitude = np.sqrt(np.nan_to_num(source.mean_power * passed, posinf=np.inf) / hop.noise).sum()
            ceiling = np.nan_to_num(source.mean_power / system.relay_noise_var, posinf=np.inf)[gain > 0].sum()
            snr = min(snr, ceiling + direct**2, (amplitude + direct) ** 2)
    return round(min(max(to_db(max(snr, 1e-300)) * _STEPS_PER_DB, _LOWEST), _HIGHEST))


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


def _none_met(system: System, lowest: Result) -> MaxSnrResult:
    """The answer when even the lowest target fails, with that design's reason."""
    status, reason, relaxation = lowest.status, lowest.message, lowest.relaxation
    if status == "solved":
        status = "infeasible" if _is_settled(lowest) else "no_beamformer"
        reason = f"Even that target needs a power of {lowest.power:.4g}: raise total_power_limit."
        reason, relaxation = advice.with_error_model(reason, system.estimates), None
    message = f"No SNR target can be met, not even {_LOWEST // _STEPS_PER_DB} dB. {reason}"
    about = metrics.of_design(system, None, ())
    about |= {"relaxation": relaxation, "g_convention": lowest.g_convention}
    return MaxSnrResult(status, message, lowest.method, lowest.guarantee, **about)
