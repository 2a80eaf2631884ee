"""What weights do in a network, worked out afresh in the user's units and checked against the limits.

Values for links are listed receiver by receiver, and within a receiver subcarrier by subcarrier.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from relay_opt.errors import SolverError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model import grid, records
from relay_opt.model.system import Goal, System
from relay_opt.problem import to_db
from relay_opt.result import Certificate, Reception

_Item = TypeVar("_Item")


class Links(Protocol):
    """What an answer needs to know of a `System`, or of a downlink's."""

    @property
    def goals(self) -> tuple[Goal, ...]: ...
    @property
    def lists_receivers(self) -> bool: ...
    @property
    def subcarriers(self) -> int | None: ...
    @property
    def used(self) -> tuple[int, ...] | None: ...
    @property
    def rows(self) -> int | None: ...


class Figures(NamedTuple):
    """What each relay transmits, their total, each link's nominal SINR, and the indices on any grid."""

    relay_powers: RealArray
    power: float
    snrs: list[float]
    indices: grid.Indices


def measure(system: System, w: ComplexArray) -> Figures:
    """The figures of weights that must be on their grid and within their limits."""
    relay_powers, power, snrs = system.effects(w)
    power_limit, gain_limit, indices = system.relay_power_limit, system.relay_gain_limit, {}
    sound = (0 < power < math.inf or (system.has_direct_path and not power)) and sum(snrs) < math.inf
    if system.grid is not None:
        indices = grid_indices(system.grid, w)
        power_limit, gain_limit = _loosened(power_limit, grid.ROUNDING**4), _loosened(gain_limit, grid.ROUNDING**2)
    if not sound or past_limits(w, relay_powers, power_limit, gain_limit):
        raise SolverError("The weights that were found failed the check of their power.")
    return records.named(Figures, (relay_powers, power, snrs, indices))


def of_design(
    system: Links, w: ComplexArray | None, certificates: Sequence[Certificate], figures: Figures | None = None
) -> dict[str, Any]:
    """The fields that describe `w`. `certificates` has one a link, or none. A downlink gives `figures`."""
    if w is None:
        if not _has_lists(system):
            return {}
        return with_unused(system, {name: (Reception(),) * count for name, count in _listed(system).items()})
    relay_powers, power, snrs, indices = figures or measure(system, w)  # type: ignore[arg-type]
    power_db = to_db(power) if power else None
    fields: dict[str, Any] = {"w": w, "power": power, "power_db": power_db, "relay_powers": relay_powers, **indices}
    if len(snrs) == 1:
        own = to_db(snrs[0]) if snrs[0] else None, certificates[0] if certificates else None
        fields["nominal_snr_db"], fields["certificate"] = own
        if not _has_lists(system):
            return fields
        return fields | with_unused(system, dict.fromkeys(_listed(system), (Reception(*own),)))
    snrs_db = [to_db(snr) if snr else None for snr in snrs]
    weakest = _worst(system, snrs_db, snrs, [-goal.target for goal in system.goals])
    riskiest = worst_off(system, certificates or [None] * len(snrs), [each.outage_upper_bound for each in certificates])
    listed = {name: tuple(map(Reception, weakest.by[name], riskiest.by[name])) for name in weakest.by}
    return fields | {"nominal_snr_db": weakest.overall, "certificate": riskiest.overall} | with_unused(system, listed)


def with_unused(system: Links, lists: dict[str, Any]) -> dict[str, Any]:
    """An answer's lists, with None for each subcarrier that is not used."""
    if system.used is None:
        return lists
    by_number = dict(zip(system.used, lists["subcarriers"], strict=True))
    return lists | {"subcarriers": tuple(map(by_number.get, range(system.rows or 0)))}


def grid_indices(allowed: grid.Grid, w: ComplexArray) -> grid.Indices:
    """The indices of weights that must lie on their grid."""
    on_grid, indices = allowed.nearest(w)
    if not (abs(on_grid - w) <= (grid.ROUNDING - 1) * abs(w)).all():
        raise SolverError("The weights that were found failed the check against their grid.")
    return indices


def past_limits(w: ComplexArray, relay_powers: RealArray, power: RealArray | None, gain: RealArray | None) -> Any:
    """Whether any relay passes its limit on `power` or on `gain`. The relays lie along the last axis."""
    past = False if power is None else (relay_powers > power).any(axis=-1)
    return past if gain is None else past | (abs(w) > gain).any(axis=-1)


class Worst(NamedTuple):
    """The item of the worst link: `overall`, and `by` each receiver and subcarrier, if an answer lists those."""

    overall: Any
    by: dict[str, tuple[Any, ...]]


def worst_off(system: Links, items: Sequence[_Item], outages: Sequence[float]) -> Worst:
    """Of one item a link, those whose outage is highest against its `max_outage`, or outright if any has none."""
    allowed = [goal.max_outage or 0.0 for goal in system.goals]
    return _worst(system, items, outages or [0.0] * len(items), allowed if all(allowed) else [1.0] * len(allowed))


def _worst(system: Links, items: Sequence[_Item], values: Sequence[float], divisors: Sequence[float]) -> Worst:
    """The worst link has the highest value over its receiver's divisor."""
    links, subcarriers = len(items), len(items) // len(divisors)
    badness = [value / divisors[at // subcarriers] for at, value in enumerate(values)]

    def among(*places: int) -> _Item:
        return items[max(range(*places), key=badness.__getitem__)]

    groups = {
        "receivers": (among(first, first + subcarriers) for first in range(0, links, subcarriers)),
        "subcarriers": (among(first, links, subcarriers) for first in range(subcarriers)),
    }
    return Worst(among(links), {name: tuple(groups[name]) for name in _listed(system)})


def _has_lists(system: Links) -> bool:
    return system.lists_receivers or system.subcarriers is not None


def _listed(system: Links) -> dict[str, int]:
    """The length of each list in an answer."""
    counts = {"receivers": len(system.goals) * system.lists_receivers, "subcarriers": system.subcarriers or 0}
    return {name: count for name, count in counts.items() if count}


def _loosened(limit: RealArray | None, factor: float) -> RealArray | None:
    return None if limit is None else limit * factor
