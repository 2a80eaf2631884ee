"""The true outage of any weights, by Monte Carlo."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from relay_opt import metrics
from relay_opt.errors import InvalidInput
from relay_opt.inputs.values import ComplexArray
from relay_opt.model.system import System
from relay_opt.options import MonteCarlo
from relay_opt.outage import conditional, counting, intervals
from relay_opt.problem import Problem
from relay_opt.result import Outage, Result

# Each use of a request's seed has its own stream, so that an audit never sees the draws behind a design.
AUDIT_STREAM = 1
_Result = TypeVar("_Result", bound=Result)


def audit(problem: Problem, w: ComplexArray, monte_carlo: MonteCarlo, seed: int) -> Outage:
    """`estimate_outage` for arguments that are already validated."""
    world = monte_carlo.world(problem).system.without_margin()
    samples, confidence = monte_carlo.samples, monte_carlo.confidence
    _refuse_overflow(world, w)
    rng = np.random.default_rng([AUDIT_STREAM, seed])
    if monte_carlo.estimator == "counting":
        return of_counts(world, counting.count_misses(world, w, samples, rng), monte_carlo)
    return _of_links(world, conditional.estimates(world, w, samples, confidence, rng), monte_carlo)


def of_counts(system: metrics.Links, counts: Iterable[int], plan: MonteCarlo) -> Outage:
    """The answer for each link's count of misses."""
    found = [(each / plan.samples, *intervals.clopper_pearson(each, plan.samples, plan.confidence)) for each in counts]
    return _of_links(system, found, plan)


def _of_links(system: metrics.Links, found: Iterable[tuple[float, float, float]], plan: MonteCarlo) -> Outage:
    outages = tuple(Outage(*each, plan.confidence, plan.samples, plan.estimator) for each in found)
    worst = metrics.worst_off(system, outages, [each.estimate for each in outages])
    return replace(worst.overall, **metrics.with_unused(system, worst.by))


def with_outage(result: _Result, outage: Outage) -> _Result:
    """`result` with its audit, whose lists join those of the result."""
    lists: dict[str, Any] = {
        name: tuple(each and replace(each, outage=own) for each, own in zip(listed, getattr(outage, name), strict=True))
        for name in ("receivers", "subcarriers")
        if (listed := getattr(result, name)) is not None
    }
    return replace(result, outage=replace(outage, receivers=None, subcarriers=None), **lists)


def _refuse_overflow(system: System, w: ComplexArray) -> None:
    with np.errstate(over="ignore"):
        gains = np.max([(abs(hop.forward) ** 2 + hop.error.variance) / hop.noise for hop in system.second_hops], axis=0)
        loudest = (abs(w) * np.sqrt(gains) * np.sqrt(system.received_power)).max()
    if loudest > 1e60:
        raise InvalidInput("w", "is so large that a relay drowns the receiver's noise over 1e120 times")
