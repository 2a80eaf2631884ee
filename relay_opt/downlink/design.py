"""A downlink's design from start to end: validate, search, check, audit, answer."""

import time
from typing import Any

import numpy as np

from relay_opt import deadline, metrics
from relay_opt.downlink import audit, refusals, search
from relay_opt.downlink.problem import Downlink
from relay_opt.downlink.system import DownlinkSystem, square
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.inputs import values
from relay_opt.methods import advice
from relay_opt.methods.tangent import TANGENT
from relay_opt.model.grid import ROUNDING
from relay_opt.options import DEFAULT_METHOD, Options
from relay_opt.outage import with_outage
from relay_opt.problem import to_db
from relay_opt.result import Attempt, Certificate, DownlinkResult, Status

_NOT_TAKEN = {
    "fallback": "tangent is its only method",
    "previous_w": "it has no start",
    "randomizations": "it solves no relaxation",
    "include_matrix": "it solves no relaxation",
}


def design_downlink(downlink: Downlink, method: str = DEFAULT_METHOD, **options: Any) -> DownlinkResult:
    """The precoder and weights of least source power, with each receiver's outage proven to be within `max_outage`.

    The only `method` is `tangent`. The optimum is local.

    Keyword Args:
        seed: Seeds the search's starts and the audit, so that a request always gives the same numbers. Default 0.
        monte_carlo: A `MonteCarlo`, or a mapping of its fields, to measure each receiver's true outage by counting.
        time_limit_s: Seconds after which to raise `TimeLimitExceeded`.

    Raises `InvalidInput` for a bad request, and `SolverError` if a solver fails.
    """
    settings = _plan(downlink, method, options)
    with deadline.limit(settings.time_limit_s):
        started = time.perf_counter()
        status, message, found = _solve(system := downlink.system, settings.seed)
        message += "" if found else advice.margin_note(system)
        result = DownlinkResult(
            status=status,
            message=advice.with_error_model(message, downlink.system.estimates),
            method=TANGENT.name,
            guarantee=TANGENT.guarantee_for(downlink.system.estimates),
            attempts=(Attempt(TANGENT.name, status),),
            solve_seconds=time.perf_counter() - started,
            g_convention=downlink.g_convention,
            **(_of_design(system, found) if found else metrics.of_design(system, None, ())),
        )
        if found is None or (plan := settings.monte_carlo) is None:
            return result
        return with_outage(
            result, audit.outage(audit.world(downlink, plan), found.w, found.precoder, plan, settings.seed)
        )


def check_downlink(downlink: Downlink, method: str = DEFAULT_METHOD, **options: Any) -> None:
    """Raise `InvalidInput` if `design_downlink` would refuse these arguments before it starts to solve."""
    _plan(downlink, method, options)


def _plan(downlink: Downlink, method: str, options: dict[str, Any]) -> Options:
    if not isinstance(downlink, Downlink):
        raise InvalidInput("downlink", "must be a relay_opt.Downlink")
    if type(method) is not type(DEFAULT_METHOD):  # a pickled default is a copy
        try:
            values.choice(method, "method", (TANGENT.name,))
        except InvalidInput:
            raise InvalidInput("method", f"must be {TANGENT.name} or left out: no other designs a downlink") from None
    settings = Options.read(options)
    for name, reason in _NOT_TAKEN.items():
        if name in options and (name == "randomizations" or np.any(getattr(settings, name))):
            raise InvalidInput(name, f"is not taken by a downlink: {reason}")
    if settings.monte_carlo is not None:
        try:
            audit.world(downlink, settings.monte_carlo)
        except InvalidInput as error:
            raise error.within("monte_carlo") from None
    return settings


def _solve(system: DownlinkSystem, seed: int) -> tuple[Status, str, search.Found | None]:
    if (reason := refusals.proof(system)) is not None:
        return "infeasible", reason, None
    if (found := search.find(system, seed)) is None:
        return "no_beamformer", refusals.not_found(system, seed), None
    if (power := float(square(found.precoder).sum())) > system.source_power_limit:
        return "no_beamformer", refusals.past_source_limit(system, power), None
    return (
        "solved",
        advice.ALL_PROVEN if found.bounds[1:] else advice.certified(Certificate(found.bounds[0], 1.0, 0)),
        found,
    )


def _of_design(system: DownlinkSystem, found: search.Found) -> dict[str, Any]:
    """What the design does, worked out afresh and checked against the limits and the grid."""
    (w, precoder, bounds), slack = found, 1.0 if system.grid is None else ROUNDING
    powers, sent = square(w) * system.received_power(precoder), float(square(precoder).sum())
    if metrics.past_limits(w, powers, system.relay_power_limit * slack, system.largest * slack):
        raise SolverError("The weights that were found failed the check of their limits.")
    snrs = [float(system.sinr(at, w, precoder, system.forward[at], system.direct[at])) for at in range(len(bounds))]
    indices = {} if system.grid is None else metrics.grid_indices(system.grid, w)
    figures = metrics.Figures(powers, float(powers.sum()), snrs, indices)
    fields = metrics.of_design(system, w, [Certificate(bound, 1.0, 0) for bound in bounds], figures)
    hidden = dict.fromkeys(("relay_powers", "power", "power_db") if system.cascaded else ())
    return fields | hidden | {"precoder": precoder, "source_power": sent, "source_power_db": to_db(sent)}
