"""Each receiver's true outage in a downlink, by drawing channels and counting the misses."""

import numpy as np

from relay_opt import actual, deadline
from relay_opt.downlink.problem import Downlink
from relay_opt.downlink.system import DownlinkSystem
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray
from relay_opt.model.sinr import square
from relay_opt.options import MonteCarlo
from relay_opt.outage import AUDIT_STREAM, counting, of_counts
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
    given = monte_carlo.actual
    return (actual.world(downlink, given, ACTUAL_FIELDS, {"receivers": RECEIVER_FIELDS}) if given else downlink).system


def outage(system: DownlinkSystem, w: ComplexArray, precoder: ComplexArray, plan: MonteCarlo, seed: int) -> Outage:
    """Each receiver's, against its target without any margin, in the system that `world` gives."""
    with np.errstate(over="ignore"):
        gains = (square(system.forward) + system.g_var) * square(w) * system.received_power(precoder)
        if not ((gains.sum(axis=1) + square(system.direct @ precoder).sum(axis=1)) / system.noise < 1e120).all():
            raise InvalidInput("precoder", "is so large, with w, that it drowns a receiver's noise over 1e120 times")
    rng = np.random.default_rng([AUDIT_STREAM, seed])
    counts = [_count_misses(system, at, w, precoder, plan.samples, rng) for at in range(len(system.noise))]
    return of_counts(system, counts, plan)


def _count_misses(
    system: DownlinkSystem, at: int, w: ComplexArray, precoder: ComplexArray, samples: int, rng: np.random.Generator
) -> int:
    """Given g, the errors of f and of the direct path sum to one Gaussian an antenna, which is drawn in their place."""
    forward, direct, misses = system.forward[at], system.direct[at], 0
    if not system.bare_targets[at]:  # the rate 0 cannot be missed
        return 0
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
