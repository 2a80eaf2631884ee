"""The search for the least source power: many starts, then the best of them in earnest, then the proof."""

from typing import NamedTuple

import numpy as np

from relay_opt.downlink import descent, proof, rounding
from relay_opt.downlink.constraints import Constraints, Excess
from relay_opt.downlink.descent import Freedom, Points
from relay_opt.downlink.system import DownlinkSystem, square
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import tail
from relay_opt.model.grid import ROUNDING

_STARTS_STREAM = 2  # of the request's seed, apart from the audit's
_FEW_RELAYS = 16
_HOPELESS = 1e5  # a multiplier at which 1% more of a target would take far more than 100 dB


class Found(NamedTuple):
    """A design in the user's units that is within the relays' limits, and each receiver's proven outage."""

    w: ComplexArray
    precoder: ComplexArray
    bounds: list[float]


def find(system: DownlinkSystem, seed: int, starts: int | None = None) -> Found | None:
    """The best design that the search can prove. Work is counted and not timed, so the answer is repeatable."""
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
        model = Constraints(system)
        freedom = rounding.relaxed(system)
        size = model.receivers * (model.relays + model.antennas) * (model.receivers if model.uncertain_g else 1)
        starts = starts or int(np.clip(8000 // size, 4, 12))
        points = _starts(model, freedom, starts, np.random.default_rng([_STARTS_STREAM, seed]))
        points = descent.descend(model, points, freedom, 3, 12)
        if not _is_easy(model) or rounding.is_discrete(system):
            points = descent.descend(model, points, freedom, 4, 25)
        points = descent.descend(model, points, freedom, 5, 15 if _is_easy(model) else 40)
        if rounding.is_discrete(system):
            _calibrate(model, points.best(1))
            points, freedom = rounding.onto_grid(model, points, freedom)
        finalists, designs = points.best(3), []
        for at in range(len(finalists.w)):
            point = _refine(model, finalists.pick([at]), freedom)
            if point is not None and (found := _prove(model, point)) is not None:
                designs.append(found)
                if not model.limited:  # with limits, the first rounds say less about which point will end best
                    break
    return min(designs, key=lambda design: square(design.precoder).sum(), default=None)


def _is_easy(model: Constraints) -> bool:
    """With many relays, or with limits on their power, the cost falls slowly for longer."""
    return model.relays <= _FEW_RELAYS and not model.limited


def _starts(model: Constraints, freedom: Freedom, count: int, rng: np.random.Generator) -> Points:
    """Random phases. Where they can, the gains keep the relays' noise moderate and their power within its limit."""
    turns = np.exp(2j * np.pi * rng.random((count, model.relays)))
    quiet = np.minimum(0.95, np.sqrt(10 / (model.relays * (model.leak + model.leak_var).max(axis=0))))
    moduli = np.where(freedom.modulus, quiet * np.resize([1, 1, 1, 0.3], count)[:, None], 1)
    points = descent.start(model, moduli * turns)
    if not model.limited:
        return points
    # Random phases waste power, which would push the gains far below those of a good design. So align them first.
    points = descent.descend(Constraints(model.system.without_power_limits()), points, freedom, 3, 20)
    allowed = np.fmin(1, (descent.load(model, points.precoder) * square(points.w)) ** -0.5)
    return points._replace(w=points.w * np.where(freedom.modulus, allowed, 1))


def _refine(model: Constraints, point: Points, freedom: Freedom) -> Points | None:
    """Rounds on one point until they gain no more, or None if its constraints are out of reach."""
    stiffness, (evaluations, enough) = 8.0, (20, 2e-3) if _is_easy(model) else (50, 7e-4)
    for at in range(16):
        if not (np.isfinite(point.cost[0]) and point.prices.max() < _HOPELESS):
            return None
        if at in (0, 1, 2, 4, 7, 11):
            _calibrate(model, point)
        before, point = point.cost[0], descent.descend(model, point, freedom, stiffness, evaluations + 10 * min(at, 4))
        stiffness = min(2 * stiffness, 200.0) if point.violation[0] > 1e-3 else stiffness
        if abs(point.cost[0] - before) < enough and point.violation[0] < 1e-3:
            break
    return point


def _in_users_units(model: Constraints, point: Points) -> tuple[ComplexArray, ComplexArray]:
    return point.w[0] * model.system.largest, point.precoder[0] * model.unit


def _judge(
    system: DownlinkSystem, w: ComplexArray, precoder: ComplexArray, tuning: RealArray
) -> tuple[list[float], RealArray]:
    """Each receiver's proven outage, and the excess of `Constraints` with the proof's quantile in place of its own."""
    bounds, shortfalls = [], []
    for at, outage in enumerate(system.outages.tolist()):
        form = proof.spectrum(system, at, w, precoder, tuning[at])
        bound, enough = tail.bound(form.eigenvalues, form.pulls, form.nominal, outage)
        bounds.append(bound)
        shortfalls.append(enough - form.nominal)
    return bounds, np.log1p(shortfalls / (2 * np.exp(tuning[:, 0])))


def _calibrate(model: Constraints, point: Points) -> None:
    """Make the search's quantiles those of the proof at `point`."""
    if not np.isfinite(point.cost[0]):
        return
    own = Excess(model, point.w, point.precoder, point.tuning)
    _, proven = _judge(model.system, *_in_users_units(model, point), point.tuning[0])
    gaps = 2 * np.exp(point.tuning[0, :, 0]) * (np.exp(proven) - np.exp(own.value[0]))
    deviation = own.quantile.deviation[0]
    model.deviations += np.where(deviation > 1e-6, np.nan_to_num(gaps / deviation), 0).clip(-1, 3)


def _prove(model: Constraints, point: Points) -> Found | None:
    """Set each stream's power, by Newton's method, so that the proof just holds for the weights that are returned."""
    system, margin, best = model.system, 2e-6, None
    unit = np.where(system.largest > 0, system.largest, 1)
    w, precoder = _in_users_units(model, point)
    w = w if system.grid is None else system.grid.nearest(w)[0]
    trimmed = system.grid is None or system.grid.levels is None
    nudges = np.exp(1e-6 * np.vstack([np.zeros(model.receivers), model.own]))[:, None]
    for at in range(10):
        weights = np.tile(w, (len(nudges), 1))
        if trimmed:
            most = np.fmin(system.largest, np.sqrt(system.relay_power_limit / system.received_power(precoder * nudges)))
            weights *= np.fmin(1, most * (1 - 1e-14) / abs(w))
        final = weights[0] if system.grid is None else system.grid.nearest(weights[0])[0]
        if not (np.isfinite(final).all() and 0 < square(precoder).sum() < 1e200):
            break
        bounds, excess = _judge(system, final, precoder, point.tuning[0])
        powers = square(final) * system.received_power(precoder)
        if (bounds <= system.outages).all() and (powers <= system.relay_power_limit * ROUNDING).all():
            best = Found(final, precoder, bounds)
            if excess.min() > -10 * margin or at > 4:
                break
        margin *= 4 if at > 1 else 1
        scaled, tuning = weights / unit, np.repeat(point.tuning, len(nudges), axis=0)
        nearby = Excess(model, scaled, precoder * nudges / model.unit, tuning).value
        jacobian = (nearby[1:] - nearby[0]).T / 1e-6
        if not (np.isfinite(jacobian).all() and np.linalg.det(jacobian)):
            break
        precoder = precoder * np.exp(np.linalg.solve(jacobian, -margin - excess).clip(-1, 1))
    return best
