"""A downlink's design from start to end: validate, search, check, audit, answer."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from relay_opt import deadline, metrics
from relay_opt.calls.pipeline import DEFAULT_METHOD
from relay_opt.downlink import audit, refusals, search
from relay_opt.downlink.problem import Downlink
from relay_opt.downlink.system import DownlinkSystem, square
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.inputs import values
from relay_opt.methods import advice
from relay_opt.methods.tangent import TANGENT
from relay_opt.model.grid import ROUNDING
from relay_opt.options import Options
from relay_opt.problem import to_db
from relay_opt.result import Attempt, Certificate, DownlinkResult, Reception, Status

_ALL_PROVEN = "Every receiver's outage is proven to be at most its max_outage."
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
        status, message, fields = _solve(downlink.system, settings.seed)
        result = DownlinkResult(
            status=status,
            message=advice.with_error_model(message, downlink.system.estimates),
            method=TANGENT.name,
            guarantee=TANGENT.guarantee_for(downlink.system.estimates),
            attempts=(Attempt(TANGENT.name, status),),
            solve_seconds=time.perf_counter() - started,
            g_convention=downlink.g_convention,
            **fields,
        )
        return _audited(result, downlink, settings)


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


def _solve(system: DownlinkSystem, seed: int) -> tuple[Status, str, dict[str, Any]]:
    """The status, the message, and the fields of the result that describe the design."""
    unserved = {"receivers": (Reception(),) * len(system.noise)}
    note = " The SNR target here includes snr_margin_db." if (system.targets > system.bare_targets).any() else ""
    if (reason := refusals.proof(system)) is not None:
        return "infeasible", reason + note, unserved
    found = search.find(system, seed)
    if found is None:
        return "no_beamformer", refusals.not_found(system, seed) + note, unserved
    if (power := float(square(found.precoder).sum())) > system.source_power_limit:
        return "no_beamformer", refusals.past_source_limit(system, power) + note, unserved
    certificates = [Certificate(bound, 1.0, 0) for bound in found.bounds]
    fields = {"source_power": power, "source_power_db": to_db(power), **_of_design(system, found, certificates)}
    message = advice.certified(certificates[0]) if len(certificates) == 1 else _ALL_PROVEN
    return "solved", message, fields


def _of_design(system: DownlinkSystem, found: search.Found, certificates: list[Certificate]) -> dict[str, Any]:
    """What the design does, worked out afresh and checked against the limits and the grid."""
    w, precoder = found.w, found.precoder
    fields: dict[str, Any] = {"w": w, "precoder": precoder}
    slack = 1.0
    if system.grid is not None:
        fields |= metrics.grid_indices(system.grid, w)
        slack = ROUNDING
    powers = square(w) * system.received_power(precoder)
    if metrics.past_limits(w, powers, system.relay_power_limit * slack, system.largest * slack):
        raise SolverError("The weights that were found failed the check of their limits.")
    if not system.cascaded:
        power = float(powers.sum())
        fields |= {"relay_powers": powers, "power": power, "power_db": to_db(power) if power else None}
    snrs = [system.sinr(at, w, precoder, system.forward[at], system.direct[at]) for at in range(len(certificates))]
    receivers = tuple(Reception(to_db(float(snr)), each) for snr, each in zip(snrs, certificates, strict=True))
    weakest, riskiest = np.argmin(snrs / system.targets), np.argmax(found.bounds / system.outages)
    worst = {"nominal_snr_db": receivers[weakest].nominal_snr_db, "certificate": certificates[riskiest]}
    return fields | worst | {"receivers": receivers}


def _audited(result: DownlinkResult, downlink: Downlink, options: Options) -> DownlinkResult:
    if options.monte_carlo is None or result.w is None or result.precoder is None or result.receivers is None:
        return result
    outages = audit.outages(downlink, result.w, result.precoder, options.monte_carlo, options.seed)
    worst = outages[np.argmax([each.estimate for each in outages] / downlink.system.outages)]
    receivers = tuple(replace(each, outage=own) for each, own in zip(result.receivers, outages, strict=True))
    return replace(result, outage=worst, receivers=receivers)
