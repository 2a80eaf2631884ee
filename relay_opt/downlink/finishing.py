"""From the search's best point to a design that the proof accepts."""

from typing import NamedTuple

import numpy as np

from relay_opt.downlink import proof
from relay_opt.downlink.constraints import Constraints, Excess
from relay_opt.downlink.descent import Points
from relay_opt.downlink.system import DownlinkSystem
from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import tail
from relay_opt.model.grid import ROUNDING
from relay_opt.model.sinr import square

_MARGIN = 2e-6  # of the excess, which Newton's method aims to leave
_NUDGE = 1e-6
_INSIDE = 1 - 1e-14
_HIGHEST_RISE = limits.SNR_RANGE_DB[1] / 20 * np.log(10)


class Found(NamedTuple):
    """A design in the user's units that is within the relays' limits, and each receiver's proven outage.

    That is for the system's targets times exp(2 `rises`).
    """

    w: ComplexArray
    precoder: ComplexArray
    bounds: list[float]
    rises: RealArray


def calibrate(model: Constraints, point: Points) -> None:
    """Make the search's quantiles those of the proof at `point`."""
    if not np.isfinite(point.cost[0]):
        return
    own = Excess(model, point.w, point.precoder, point.tuning, rises=point.rises)
    w, precoder = point.w[0] * model.system.largest, point.precoder[0] * model.unit
    _, proven = _judge(model.system, w, precoder, point.tuning[0], point.rises[0])
    gaps, deviation = (
        2 * np.exp(point.tuning[0, :, 0]) * (np.exp(proven) - np.exp(own.value[0])),
        own.quantile.deviation[0],
    )
    model.deviations += np.where(deviation > 1e-6, np.nan_to_num(gaps / deviation), 0).clip(-1, 3)


def finish(model: Constraints, point: Points) -> Found | None:
    """The design at `point`, exactly on its grid and within its limits, if that can be proven."""
    system, w = model.system, point.w[0] * model.system.largest
    w = w if system.grid is None else system.grid.nearest(w)[0]
    return (_with_targets if model.aim.is_raising else _with_powers)(model, point, w, point.precoder[0] * model.unit)


def _judge(
    system: DownlinkSystem, w: ComplexArray, precoder: ComplexArray, tuning: RealArray, rises: RealArray
) -> tuple[list[float], RealArray]:
    """Each receiver's proven outage, and its `Excess` with the proof's quantile in place of the search's."""
    bounds, shortfalls, system = [], [], system._replace(targets=system.targets * np.exp(2 * rises))
    for at, outage in enumerate(system.outages.tolist()):
        form = proof.spectrum(system, at, w, precoder, tuning[at])
        bound, enough = tail.bound(form.eigenvalues, form.pulls, form.nominal, outage)
        bounds.append(bound)
        shortfalls.append(enough - form.nominal)
    return bounds, np.log1p(shortfalls / (2 * np.exp(tuning[:, 0])))


def _trimmed(system: DownlinkSystem, w: ComplexArray, precoders: ComplexArray) -> ComplexArray:
    """For each of the precoders, `w` within the limits as far as its moduli are free."""
    if system.grid is not None and system.grid.levels is not None:
        return np.tile(w, (len(precoders), 1))
    most = np.fmin(system.largest, np.sqrt(system.relay_power_limit / system.received_power(precoders)))
    weights: ComplexArray = w * np.fmin(1, most * _INSIDE / abs(w))
    return weights if system.grid is None else np.vstack([system.grid.nearest(weights[0])[0], weights[1:]])


def _with_powers(model: Constraints, point: Points, w: ComplexArray, precoder: ComplexArray) -> Found | None:
    """Set each stream's power, by Newton's method, so that the proof just holds for the weights that are returned."""
    system, margin, best, rises = model.system, _MARGIN, None, point.rises[0]
    unit = np.where(system.largest > 0, system.largest, 1)
    nudges = np.exp(_NUDGE * np.vstack([np.zeros(model.receivers), model.own]))[:, None]
    for at in range(10):
        if not (np.isfinite(w).all() and 0 < square(precoder).sum() < 1e200):
            break
        weights = _trimmed(system, w, precoder * nudges)
        bounds, excess = _judge(system, weights[0], precoder, point.tuning[0], rises)
        powers = square(weights[0]) * system.received_power(precoder)
        if (bounds <= system.outages).all() and (powers <= system.relay_power_limit * ROUNDING).all():
            best = Found(weights[0], precoder, bounds, rises)
            if excess.min() > -10 * margin or at > 4:
                break
        margin *= 4 if at > 1 else 1
        tuning = np.repeat(point.tuning, len(nudges), axis=0)
        nearby = Excess(model, weights / unit, precoder * nudges / model.unit, tuning).value
        jacobian = (nearby[1:] - nearby[0]).T / _NUDGE
        if not (np.isfinite(jacobian).all() and np.linalg.det(jacobian)):
            break
        precoder = precoder * np.exp(np.linalg.solve(jacobian, -margin - excess).clip(-1, 1))
    return best


def _with_targets(model: Constraints, point: Points, w: ComplexArray, precoder: ComplexArray) -> Found | None:
    """Keep the precoder within the limits, and find the highest target that the proof allows each receiver."""
    system, rises, tuning = model.system, point.rises[0], point.tuning[0]
    if not (np.isfinite(w).all() and np.isfinite(precoder).all() and np.isfinite(tuning).all()):
        return None
    w = _trimmed(system, w, precoder[None])[0]
    room = (system.relay_power_limit / square(w) - system.relay_noise) / (
        system.received_power(precoder) - system.relay_noise
    )
    most = np.nanmin([1, system.source_power_limit / square(precoder).sum(), *room])
    if not most > 0:
        return None
    precoder = precoder * np.sqrt(most) * _INSIDE
    found = Found(w, precoder, [0.0] * model.receivers, np.full(model.receivers, -np.inf))
    for at in range(12):
        rises, margin = np.minimum(rises, _HIGHEST_RISE), 10 * _MARGIN * 3**at
        bounds, excess = _judge(system, w, precoder, tuning, rises)
        for each in np.flatnonzero((bounds <= system.outages) & (rises > found.rises)):
            found.bounds[each], found.rises[each] = bounds[each], rises[each]
        if np.isfinite(found.rises).all() and ((excess > -3 * margin) | (rises == _HIGHEST_RISE)).all():
            break
        aimed, by_errors = np.nan_to_num(excess[None]) + margin, -np.expm1(-tuning[:, 0]) + np.fmax(excess, 0)
        (rises,), (tuning,) = model.aim.recentred(rises[None], tuning[None], aimed, by_errors)
    return found
