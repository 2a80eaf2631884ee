"""What weights do in a network, worked out afresh in the user's units and checked against the limits."""

import math
from collections.abc import Sequence
from typing import Any

from relay_opt.errors import SolverError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.metrics import spend
from relay_opt.model.system import System
from relay_opt.problem import to_db
from relay_opt.result import Certificate, Reception


def of_design(system: System, w: ComplexArray | None, certificates: Sequence[Certificate]) -> dict[str, Any]:
    """The fields of a `Result` that describe `w`. `certificates` has one a receiver, or none."""
    if w is None:
        return {"receivers": (Reception(),) * len(system.goals)} if system.lists_receivers else {}
    relay_powers = system.received_power
    power, snrs = spend(w, relay_powers), system.nominal_snrs(w)
    sound = (0 < power < math.inf or (system.has_direct_path and not w.any())) and sum(snrs) < math.inf
    if not sound or past_limits(w, relay_powers, system.relay_power_limit, system.relay_gain_limit):
        raise SolverError("The weights that were found failed the check of their power.")

    snrs_db = [to_db(snr) if snr else None for snr in snrs]
    fields: dict[str, Any] = {
        "w": w,
        "power": power,
        "power_db": to_db(power) if power else None,
        "relay_powers": relay_powers,
    }
    if not system.lists_receivers:
        fields["nominal_snr_db"], fields["certificate"] = snrs_db[0], certificates[0] if certificates else None
        return fields
    weakest = min(range(len(snrs)), key=lambda at: snrs[at] / system.goals[at].target)
    receivers = tuple(Reception(snr, certificates[at] if certificates else None) for at, snr in enumerate(snrs_db))
    bounds = [each.outage_upper_bound for each in certificates]
    certificate = certificates[worst_off(system, bounds)] if certificates else None
    return fields | {"nominal_snr_db": snrs_db[weakest], "certificate": certificate, "receivers": receivers}


def past_limits(w: ComplexArray, relay_powers: RealArray, power: RealArray | None, gain: RealArray | None) -> Any:
    """Whether any relay passes its limit on `power` or on `gain`. The relays lie along the last axis."""
    past = False if power is None else (relay_powers > power).any(axis=-1)
    return past if gain is None else past | (abs(w) > gain).any(axis=-1)


def worst_off(system: System, outages: Sequence[float]) -> int:
    """The receiver whose outage is highest against its own `max_outage`, or outright if any has none."""
    allowed = [goal.max_outage or 0.0 for goal in system.goals]
    return max(range(len(outages)), key=lambda at: outages[at] / (allowed[at] if all(allowed) else 1))
