"""The search for any of the `aims`: many starts, then the best of them in earnest, then the proof."""

import zlib
from typing import NamedTuple

import numpy as np

from relay_opt.downlink import descent, finishing, rounding
from relay_opt.downlink.aims import HighestTarget, LeastPower
from relay_opt.downlink.constraints import Constraints
from relay_opt.downlink.descent import Freedom, Points
from relay_opt.downlink.finishing import Found
from relay_opt.downlink.system import DownlinkSystem
from relay_opt.inputs.values import ComplexArray
from relay_opt.model import steady
from relay_opt.model.sinr import square

LEAST_POWER = LeastPower()

_STARTS_STREAM = 2  # of the request's seed, apart from the audit's
_FEW_RELAYS = 16
_HOPELESS = 1e5  # a multiplier at which 1% more of a target would take far more than 100 dB
_CALIBRATED_ROUNDS = (0, 1, 2, 4, 7, 11)
_MET = 1e-3  # a violation that the last step can remove
_FRAMES_A_FRESH_SEARCH = 8


class Previous(NamedTuple):
    """The design in use, of which either part may be unknown."""

    w: ComplexArray | None = None
    precoder: ComplexArray | None = None


def find(
    system: DownlinkSystem,
    seed: int,
    starts: int | None = None,
    aim: LeastPower = LEAST_POWER,
    previous: Previous | None = None,
) -> Found | None:
    """The best design that the search can prove. Work is counted and not timed, so the answer is repeatable.

    It stays near the `previous` design, unless that fails or has to move far. Now and then, as drawn from that design,
    it also looks elsewhere for one that is clearly better.
    """
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
        near, margin = None, 0.0
        if previous is not None and previous.w is not None:
            near = from_design(system, aim, previous)
            if near is not None and steady.are_alike(previous.w, near.w):
                if zlib.crc32(previous.w.tobytes()) % _FRAMES_A_FRESH_SEARCH:
                    return near
                margin = steady.WORTH_A_JUMP_DB / 10 * np.log(10)
        found = _from_starts(system, aim, seed, starts)
        if found is near is starts is None and np.isfinite(system.relay_power_limit).any() and not aim.is_raising:
            found = _within_tight_limits(system, seed)
        return found if near is None or cost(aim, found) < cost(aim, near) - margin else near


def cost(aim: LeastPower, found: Found | None) -> float:
    """As the aim counts it."""
    return np.inf if found is None else aim.cost(square(found.precoder).sum(), found.rises)


def _from_starts(system: DownlinkSystem, aim: LeastPower, seed: int, starts: int | None) -> Found | None:
    model, freedom = Constraints(system, aim), rounding.relaxed(system)
    size = model.receivers * (model.relays + model.antennas) * (model.receivers if model.uncertain_g else 1)
    starts = starts or int(np.clip(8000 // size, 4, 12))
    points = _starts(model, freedom, starts, np.random.default_rng([_STARTS_STREAM, seed]))
    points = descent.descend(model, points, freedom, 3, 12)
    if not _is_easy(model) or rounding.is_discrete(system) or aim.is_raising:
        points = descent.descend(model, points, freedom, 4, 25)
    points = descent.descend(model, points, freedom, 5, 15 if _is_easy(model) else 40)
    if rounding.is_discrete(system):
        finishing.calibrate(model, points.best(1))
        points, freedom = rounding.onto_grid(model, points, freedom)
    return _best_finished(model, points, freedom)


def from_design(system: DownlinkSystem, aim: LeastPower, design: Previous) -> Found | None:
    """The local optimum near a design, whose w must be known."""
    assert design.w is not None
    model, freedom = Constraints(system, aim), rounding.relaxed(system)
    w = (design.w if system.grid is None else system.grid.nearest(design.w)[0]) / np.fmax(system.largest, 1e-300)
    w = w / np.maximum(1, abs(w)) * (system.largest > 0)
    points = descent.start(model, w[None])
    if design.precoder is not None:  # a stream that is silent needs a direction too
        given = design.precoder / model.unit + 1e-4 * points.precoder
        points = points.beside(descent.start(model, w[None], given))
    if rounding.is_discrete(system):
        points, freedom = rounding.onto_grid(model, points, freedom, is_on_it=True)
    return _best_finished(model, descent.descend(model, points, freedom, 5, 12).best(1), freedom)


def _within_tight_limits(system: DownlinkSystem, seed: int) -> Found | None:
    """Where the relays' limits leave little room, lowering the power can stall short of the targets.

    So start from the best design without those limits. Failing that, raise the targets with a little more power than it
    needs, which keeps within the limits all the way.
    """
    if (free := _from_starts(system.without_power_limits(), LEAST_POWER, seed, None)) is None:
        return None
    if (found := from_design(system, LEAST_POWER, Previous(free.w, free.precoder))) is not None:
        return found
    for at, factor in enumerate((1.3, 2, 4), 1):
        budgeted = system._replace(source_power_limit=factor * float(square(free.precoder).sum()))
        raised = _from_starts(budgeted, HighestTarget(), seed + at, None)
        if raised is not None and (found := from_design(system, LEAST_POWER, Previous(*raised[:2]))) is not None:
            return found
        if raised is not None and raised.rises.min() >= 0:
            return raised._replace(rises=0 * raised.rises)
        if raised is None or raised.rises.min() < -0.1:  # about 1 dB short
            break
    return None


def _best_finished(model: Constraints, points: Points, freedom: Freedom) -> Found | None:
    finalists, designs = points.best(3), []
    for at in range(len(finalists.w)):
        point = _refine(model, finalists.pick([at]), freedom)
        if point is not None and (found := finishing.finish(model, point)) is not None:
            designs.append(found)
            # With limits, the first rounds say less about which point will end best.
            if not model.limited and cost(model.aim, found) < np.inf:
                break
    return min(designs, key=lambda design: cost(model.aim, design), default=None)


def _is_easy(model: Constraints) -> bool:
    """With many relays, or with limits on their power, the cost falls slowly for longer."""
    return model.relays <= _FEW_RELAYS and not model.limited


def _starts(model: Constraints, freedom: Freedom, count: int, rng: np.random.Generator) -> Points:
    """Random phases. Where they can, the gains keep the relays' noise moderate and their power within its limit."""
    turns = np.exp(2j * np.pi * rng.random((count, model.relays)))
    quiet = np.minimum(0.95, np.sqrt(10 / (model.relays * (model.leak + model.leak_var).max(axis=0))))
    moduli = np.where(freedom.modulus, quiet * np.resize([1, 1, 1, 0.3], count)[:, None], 1)
    points = descent.start(model, moduli * turns)
    if (favoured := model.aim.favoured(count, rng)) is not None:
        directions = points.precoder / np.linalg.norm(points.precoder, axis=1, keepdims=True)
        points = descent.start(model, points.w, directions * favoured[:, None])
    if not model.limited:
        return points
    # Random phases waste power, which would push the gains far below those of a good design. So align them first.
    points = descent.descend(Constraints(model.system.without_power_limits(), model.aim), points, freedom, 3, 20)
    allowed = np.fmin(1, (descent.load(model, points.precoder) * square(points.w)) ** -0.5)
    points = points._replace(w=points.w * np.where(freedom.modulus, allowed, 1))
    return descent.start(model, points.w, points.precoder) if model.aim.is_raising else points


def _refine(model: Constraints, point: Points, freedom: Freedom) -> Points | None:
    """Rounds on one point until they gain no more, or None if its constraints are out of reach."""
    stiffness, (evaluations, enough) = 8.0, (20, 2e-3) if _is_easy(model) else (50, 7e-4)
    for at in range(16):
        if not (np.isfinite(point.cost[0]) and point.prices.max() < _HOPELESS):
            return None
        if at in _CALIBRATED_ROUNDS:
            finishing.calibrate(model, point)
        before, point = point.cost[0], descent.descend(model, point, freedom, stiffness, evaluations + 10 * min(at, 4))
        stiffness = min(2 * stiffness, 200.0) if point.violation[0] > _MET else stiffness
        if abs(point.cost[0] - before) < enough and point.violation[0] < _MET:
            break
    return point
