"""Figures over channels, for each point and method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relay_opt.problem import to_db
from relay_opt.studies.plan import AXES, NODES, Point
from relay_opt.studies.results import Results
from relay_opt.studies.statistics import Rate

_FEWEST_COMMON = 10
_VARIANCES = ("f_error_var", "g_error_var")


@dataclass(frozen=True)
class Summary:
    """One method at one point. Powers and outages are over the channels that this method serves there.

    `channels` leaves out the `errors`. `over_limit` counts designs whose whole outage interval lies above ρ.
    """

    method: str
    channels: int
    errors: int
    feasible: int
    rank_one: int
    served: int
    served_low: float
    served_high: float
    mean_power: float | None
    mean_power_db: float | None
    median_power_db: float | None
    median_outage: float | None
    max_outage_seen: float | None
    over_limit: int | None


def summarise(results: Results, point: Point, method: str) -> Summary:
    """Count and average one method's designs at one point."""
    designs = results.at(point, method)
    powers = [design.power for design in designs if design.power is not None]
    decibels = [to_db(power) for power in powers]
    outages = [design.outage for design in designs if design.outage is not None]
    low, high = Rate(len(powers), len(designs)).interval
    return Summary(
        method=method,
        channels=len(designs),
        errors=point.channels - len(designs),
        feasible=sum(design.feasible for design in designs),
        rank_one=sum(design.rank == 1 for design in designs),
        served=len(powers),
        served_low=low,
        served_high=high,
        mean_power=float(np.mean(powers)) if powers else None,
        mean_power_db=float(np.mean(decibels)) if powers else None,
        median_power_db=float(np.median(decibels)) if powers else None,
        median_outage=float(np.median(outages)) if outages else None,
        max_outage_seen=max(outages, default=None),
        over_limit=sum((design.outage_low or 0) > point.max_outage for design in designs) if outages else None,
    )


@dataclass(frozen=True)
class Curve:
    """Points that differ only in the fields of `axis`."""

    axis: tuple[str, ...]
    points: list[Point]

    @property
    def positions(self) -> list[float]:
        """Each point's place along the axis."""
        return [getattr(point, self.axis[0]) for point in self.points]


def curves(points: Sequence[Point]) -> list[Curve]:
    """Group points along the first axis that varies: target, pairs or receivers, relays, variance, or ρ."""
    tied = all(point.f_error_var == point.g_error_var for point in points)
    variances = [_VARIANCES] if tied else [(name,) for name in _VARIANCES]
    candidates = [("snr_target_db",), NODES, ("receivers",), ("relays",), *variances, ("max_outage",)]
    axis = next((axis for axis in candidates if len({getattr(p, axis[0]) for p in points}) > 1), candidates[0])
    groups: dict[tuple[float, ...], list[Point]] = {}
    for point in points:
        groups.setdefault(tuple(getattr(point, name) for name in (*NODES, *AXES) if name not in axis), []).append(point)
    return [Curve(axis, group) for group in groups.values()]


def common_power(results: Results, curve: Curve) -> tuple[int, dict[tuple[Point, str], float]]:
    """Mean power in dB over one set of channels, by point and method, and the size of that set.

    A mean over each method's own channels would flatter the strict methods, which serve only the good ones. So the set
    holds the channels that are served everywhere. Where a method would shrink it below ten channels (a quarter, in a
    small study), that method has no value at that point. Decibels are averaged because power grows without bound at
    the edge of feasibility, so that one channel can decide a linear mean.
    """
    served = {(point, method): results.served(point, method) for point in curve.points for method in point.methods}
    common = set(curve.points[0].channel_range)
    fewest = max(1, min(_FEWEST_COMMON, len(common) // 4, max(map(len, served.values()))))
    for designs in sorted(served.values(), key=len, reverse=True):
        if len(common & designs.keys()) >= fewest:
            common &= designs.keys()
    means = {
        cell: float(np.mean([to_db(d.power) for channel, d in designs.items() if channel in common and d.power]))
        for cell, designs in served.items()
        if common <= designs.keys()
    }
    return len(common) if means else 0, means
