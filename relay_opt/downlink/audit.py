"""Each receiver's true outage in a downlink, by drawing channels and counting the misses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relay_opt import deadline
from relay_opt.downlink.problem import Downlink
from relay_opt.downlink.system import DownlinkSystem, square
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.values import ComplexArray
from relay_opt.model import nodes
from relay_opt.options import MonteCarlo
from relay_opt.outage import AUDIT_STREAM, counting, intervals
from relay_opt.result import Outage

RECEIVER_FIELDS = ("g_error_var", "cascaded_error_var", "direct_error_var", "receiver_noise_var")
ACTUAL_FIELDS = ("f_error_var", "relay_noise_var", *RECEIVER_FIELDS)


def world(downlink: Downlink, monte_carlo: MonteCarlo) -> DownlinkSystem:
    """The system that the samples are drawn from. Refuses an audit that a downlink does not take."""
    if monte_carlo.estimator != "counting":
        raise InvalidInput("estimator", "must be counting for a downlink")
    receivers, relays, antennas = downlink.system.f.shape
    if monte_carlo.samples * receivers * (relays + antennas) > (most := 8 * limits.MAX_SAMPLES_TIMES_RELAYS):
        raise InvalidInput("samples", f"times receivers times (relays + antennas) is past the limit of {most}")
    try:
        return _with(downlink, monte_carlo.actual).system if monte_carlo.actual else downlink.system
    except InvalidInput as error:
        raise error.within("actual") from None


def _with(downlink: Downlink, actual: Mapping[str, Any]) -> Downlink:
    """As in `relay_opt.actual`, a field holds for every receiver, and an item of `receivers` for that one alone."""
    shared, count = _given(actual, (*ACTUAL_FIELDS, "receivers")), len(downlink.receivers)
    items = shared.pop("receivers", [None] * count)
    items = [items] if isinstance(items, Mapping) else items
    if not isinstance(items, list | tuple) or len(items) != count:
        raise InvalidInput("receivers", f"must be a list of {count} objects, one a receiver; an object may be empty")
    receivers = []
    for at, (receiver, item) in enumerate(zip(downlink.receivers, items, strict=True)):
        with nodes.within("receivers", at):
            own = _given({} if item is None else item, RECEIVER_FIELDS)
        receivers.append({name: value for name, value in vars(receiver).items() if name not in shared} | own)
    return downlink.replace(**shared, receivers=receivers)


def _given(fields: Any, names: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(fields, Mapping):
        raise InvalidInput((), "must be an object with error or noise fields")
    values.known_fields(fields, names)
    return {name: value for name, value in fields.items() if value is not None}


def outages(
    downlink: Downlink, w: ComplexArray, precoder: ComplexArray, monte_carlo: MonteCarlo, seed: int
) -> list[Outage]:
    """One estimate a receiver, against its target without any margin. Each interval holds on its own."""
    system, rng = world(downlink, monte_carlo), np.random.default_rng([AUDIT_STREAM, seed])
    samples, confidence, found = monte_carlo.samples, monte_carlo.confidence, []
    for at in range(len(system.noise)):
        misses = _count_misses(system, at, w, precoder, samples, rng)
        interval = intervals.clopper_pearson(misses, samples, confidence)
        found.append(Outage(misses / samples, *interval, confidence, samples, monte_carlo.estimator))
    return found


def _count_misses(
    system: DownlinkSystem, at: int, w: ComplexArray, precoder: ComplexArray, samples: int, rng: np.random.Generator
) -> int:
    """Given g, the errors of f and of the direct path sum to one Gaussian an antenna, which is drawn in their place."""
    forward, direct, misses = system.forward[at], system.direct[at], 0
    uncertain_g = system.g_var[at].any()
    chunk = max(16, counting.GAINS_AT_ONCE // (len(w) * uncertain_g + len(direct)))
    for done in range(0, samples, chunk):
        deadline.check()
        size = min(chunk, samples - done)
        g = counting.draw(forward, system.g_var[at], None, size, rng) if uncertain_g else forward
        deviation = np.sqrt(system.direct_var[at] + square(w * g) @ system.f_var[at])[..., None]
        errors = deviation * counting.draw(0 * direct, np.ones(len(direct)), None, size, rng)
        misses += int(np.count_nonzero(system.sinr(at, w, precoder, g, direct + errors) <= system.bare_targets[at]))
    return misses
