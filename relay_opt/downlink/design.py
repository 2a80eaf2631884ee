"""A downlink's design from start to end: validate, search, check, audit, answer."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from relay_opt import deadline, metrics
from relay_opt.downlink import audit, goals
from relay_opt.downlink.finishing import Found
from relay_opt.downlink.problem import Downlink
from relay_opt.downlink.search import Previous
from relay_opt.downlink.system import DownlinkSystem
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.inputs import values
from relay_opt.methods import advice
from relay_opt.methods.tangent import TANGENT
from relay_opt.model import steady
from relay_opt.model.grid import ROUNDING
from relay_opt.model.sinr import square
from relay_opt.options import DEFAULT_METHOD, Options, Unchosen
from relay_opt.outage import with_outage
from relay_opt.problem import to_db
from relay_opt.result import Attempt, Certificate, DownlinkMaxSnrResult, DownlinkResult, RatedReception, SumRateResult

_Result = TypeVar("_Result", bound=DownlinkResult)
_NOT_TAKEN = {
    "fallback": "tangent is its only method",
    "randomizations": "it solves no relaxation",
    "include_matrix": "it solves no relaxation",
}


class Plan(NamedTuple):
    """A request's options, once they are seen to suit its downlink."""

    options: Options
    previous: Previous


def design_downlink(downlink: Downlink, method: str = DEFAULT_METHOD, **options: Any) -> DownlinkResult:
    """The precoder and weights of least source power, with each receiver's outage proven to be within `max_outage`.

    The only `method` is `tangent`. The optimum is local.

    Keyword Args:
        previous_w: The weights in use. The search starts there, and the answer takes the nearest common phase.
        previous_precoder: The precoder in use, likewise. Each stream takes the nearest phase.
        seed: Seeds the search's starts and the audit, so that a request always gives the same numbers. Default 0.
        monte_carlo: A `MonteCarlo`, or a mapping of its fields, to measure each receiver's true outage by counting.
        time_limit_s: Seconds after which to raise `TimeLimitExceeded`.

    Raises `InvalidInput` for a bad request, and `SolverError` if a solver fails.
    """
    return _run(downlink, plan(downlink, method, options), goals.least_power, DownlinkResult)


def max_snr(downlink: Downlink, method: str = DEFAULT_METHOD, **options: Any) -> DownlinkMaxSnrResult:
    """`relay_opt.max_snr` for a downlink."""
    return _run(downlink, plan(downlink, method, options, True), goals.highest_target, DownlinkMaxSnrResult)


def max_sum_rate(downlink: Downlink, method: str = DEFAULT_METHOD, **options: Any) -> SumRateResult:
    """The precoder and weights of the highest Σ `weight` · log₂(1 + target) within `source_power_limit`.

    Each receiver's target is chosen, and proven at its `max_outage`. The downlink's own targets are ignored. A receiver
    may get the rate 0. The optimum is local, and the options are those of `design_downlink`.
    """
    return _run(downlink, plan(downlink, method, options, True), goals.highest_sum_rate, SumRateResult)


def check_downlink(downlink: Downlink, method: str = DEFAULT_METHOD, **options: Any) -> None:
    """Raise `InvalidInput` if `design_downlink` would refuse these arguments before it starts to solve."""
    plan(downlink, method, options)


def plan(downlink: Downlink, method: str, options: dict[str, Any], finds_targets: bool = False) -> Plan:
    """Refuse whatever does not suit a downlink, or this call."""
    if not isinstance(downlink, Downlink):
        raise InvalidInput("downlink", "must be a relay_opt.Downlink")
    if not finds_targets:
        downlink.require_targets()
    elif downlink.system.source_power_limit == math.inf:
        raise InvalidInput("source_power_limit", "is required: it is the power that this call may spend")
    if type(method) is not Unchosen and not (isinstance(method, str) and method.strip().lower() == TANGENT.name):
        raise InvalidInput("method", f"must be {TANGENT.name} or left out: no other designs a downlink")
    values.known_fields(options, (*Options.__dataclass_fields__, "previous_precoder"))
    settings = Options.read({name: value for name, value in options.items() if name != "previous_precoder"})
    for name, reason in _NOT_TAKEN.items():
        if name in options and (name == "randomizations" or getattr(settings, name)):
            raise InvalidInput(name, f"is not taken by a downlink: {reason}")
    if settings.monte_carlo is not None:
        try:
            audit.world(downlink, settings.monte_carlo)
        except InvalidInput as error:
            raise error.within("monte_carlo") from None
    w, precoder = settings.previous_w, options.get("previous_precoder")
    w = None if w is None else steady.read(downlink.in_order("previous_w", w), len(downlink.system.largest))
    return Plan(
        settings, Previous(w, None if precoder is None else downlink.read_precoder(precoder, "previous_precoder"))
    )


def _run(downlink: Downlink, asked: Plan, solve: Callable[..., goals.Outcome], kind: type[_Result]) -> _Result:
    options, started = asked.options, time.perf_counter()
    with deadline.limit(options.time_limit_s):
        status, message, system, found = solve(downlink.system, options.seed, asked.previous)
        found = found and _turned(system, found, asked.previous)
        fields = _of_design(system, found) if found else metrics.of_design(system, None, ())
        if kind is SumRateResult:
            fields |= _rates(system, fields["receivers"], found is not None)
        elif any(each.weight is not None for each in downlink.receivers):
            message += " weight is for the sum rate, and has no effect here."
        if kind is DownlinkMaxSnrResult and found:
            fields["snr_target_db"] = round(to_db(system.bare_targets[0]), 3)
        result = kind(
            status=status,
            message=advice.with_error_model(message, system.estimates),
            method=TANGENT.name,
            guarantee=TANGENT.guarantee_for(system.estimates),
            attempts=(Attempt(TANGENT.name, status),),
            solve_seconds=time.perf_counter() - started,
            g_convention=downlink.g_convention,
            **fields,
        )
        if found is None or options.monte_carlo is None:
            return result
        world = audit.world(downlink, options.monte_carlo)._replace(bare_targets=system.bare_targets)
        return with_outage(result, audit.outage(world, found.w, found.precoder, options.monte_carlo, options.seed))


def _turned(system: DownlinkSystem, found: Found, previous: Previous) -> Found:
    """With each phase that changes no outage as near as it can be to the previous design's."""
    if previous.w is not None and not system.direct.any():
        found = found._replace(w=steady.turned(found.w, previous.w, system.grid))
    if previous.precoder is not None:
        turns = np.exp(1j * np.angle(np.vecdot(found.precoder.T, previous.precoder.T)))
        found = found._replace(precoder=found.precoder * turns)
    return found


def _of_design(system: DownlinkSystem, found: Found) -> dict[str, Any]:
    """What the design does, worked out afresh and checked against the limits and the grid."""
    (w, precoder, bounds, _), slack = found, 1.0 if system.grid is None else ROUNDING
    powers, sent = square(w) * system.received_power(precoder), float(square(precoder).sum())
    if sent > system.source_power_limit or metrics.past_limits(
        w, powers, system.relay_power_limit * slack, system.largest * slack
    ):
        raise SolverError("The weights that were found failed the check of their limits.")
    snrs = [float(system.sinr(at, w, precoder, system.forward[at], system.direct[at])) for at in range(len(bounds))]
    indices = {} if system.grid is None else metrics.grid_indices(system.grid, w)
    figures = metrics.Figures(powers, float(powers.sum()), snrs, indices)
    fields = metrics.of_design(system, w, [Certificate(bound, 1.0, 0) for bound in bounds], figures)
    hidden = dict.fromkeys(("relay_powers", "power", "power_db") if system.cascaded else ())
    return fields | hidden | {"precoder": precoder, "source_power": sent, "source_power_db": to_db(sent)}


def _rates(system: DownlinkSystem, receivers: tuple[Any, ...], is_solved: bool) -> dict[str, Any]:
    rated = [RatedReception(**vars(each)) for each in receivers]
    if not is_solved:
        return {"receivers": tuple(rated)}
    rates = np.log1p(system.bare_targets) / math.log(2)
    for at, target in enumerate(system.bare_targets.tolist()):
        rated[at] = replace(rated[at], rate=rates.item(at), snr_target_db=to_db(target) if target else None)
    return {"receivers": tuple(rated), "sum_rate": float(system.weights @ rates)}
