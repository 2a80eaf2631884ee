"""From a direction to certified weights: set their scale on quasi-random draws, and then test them on fresh ones.

Nothing is tuned on the draws of a test. A failed test is followed by one on new draws, and the risks of all tests add
up to less than 1 − CONFIDENCE, with room for `max_snr` to design at many targets and keep the best.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import limits, rounding
from relay_opt.methods.exact.quantile import Quantile
from relay_opt.methods.exact.search import Point
from relay_opt.outage import conditional
from relay_opt.outage.channels import Channels
from relay_opt.outage.intervals import Tally
from relay_opt.outage.proposal import Proposal
from relay_opt.problem import to_db
from relay_opt.result import Certificate

CONFIDENCE = 0.999
_TESTS = 4
_STREAM = 2

# The outage must aim below its budget by the width of the test. Take enough samples that this costs at most 4% of the
# budget, and 0.06 dB of power if the work allows. Work is samples times relays.
_SLACK = 0.04
_POWER_LOSS = 0.014
_WORK_FOR_POWER = 2**20
_MOST_WORK = 2**23


def certify(channels: Channels, point: Point, outage: float, seed: int) -> tuple[NDArray[Any], Certificate] | None:
    """Weights along `point` with a certificate that their outage is at most `outage`, if any pass."""
    network = channels.link
    # Each SNR target has a stream of its own, so a target chosen from earlier results is still tested on fresh draws.
    target = round(1000 * (to_db(network.problem.linear_target) - limits.SNR_RANGE_DB[0]))
    rng = np.random.default_rng([_STREAM, seed, target])
    risk = (1 - CONFIDENCE) / limits.MAX_SNR_PROBES / 2
    z, value = point.z, point.level.value

    pilot = Quantile(channels, z, value, 2048)
    samples = _samples(_forecast(pilot), risk, outage, point.level.sensitivity / value, network.relays)
    if samples > 16 * 2048:
        pilot = Quantile(channels, z, value, min(2 ** int(math.log2(samples / 8)), 2 ** int(18 - math.log2(len(z)))))
    evidence, aim = _forecast(pilot), 1.0
    for _ in range(_TESTS):
        aim *= _aim(evidence, risk, outage, samples, pilot.lines.count)
        fitted = _fit(pilot, z, aim * outage)
        if fitted is None:
            return None
        evidence = conditional.tally(Proposal(channels, fitted), samples, rng)
        bound = evidence.upper(risk)
        if bound <= outage:
            return fitted, Certificate(bound, CONFIDENCE, samples)
        aim *= outage / max(evidence.mean, aim * outage)
        samples, risk = min(2 * samples, max(samples, _MOST_WORK // network.relays)), risk / 2
    return None


def _forecast(pilot: Quantile) -> Tally:
    tally = Tally(pilot.proposal.width)
    tally.add(pilot.proposal.outages(pilot.normals))
    return tally


def _aim(evidence: Tally, risk: float, outage: float, samples: int, pilots: int) -> float:
    """The share of `outage` to aim for, so that a test with `samples` is very likely to pass."""
    luck = math.sqrt(evidence.variance) * (2 / math.sqrt(samples) + 0.3 / math.sqrt(pilots))
    return 1 / (1 + 1e-3 + (evidence.reach(risk, samples) + luck) / max(evidence.mean, 1e-3 * outage))


def _samples(evidence: Tally, risk: float, outage: float, power_per_outage: float, relays: int) -> int:
    """How many samples to test with. `power_per_outage` is −d ln(power) / d ln(outage)."""
    samples = 4096
    while samples * relays < _MOST_WORK:
        slack = 1 - _aim(evidence, risk, outage, samples, max(2048, samples // 8))
        if slack <= _SLACK and (slack * power_per_outage <= _POWER_LOSS or samples * relays >= _WORK_FOR_POWER):
            break
        samples = 1024 * math.ceil(1.2 * samples / 1024)
    return samples


def _fit(pilot: Quantile, z: NDArray[Any], outage: float) -> NDArray[Any] | None:
    """`z` scaled to `outage` on the pilot's draws, within the caps."""
    value, caps = pilot(z, outage).value, pilot.proposal.channels.link.caps
    if value <= 0:
        return None
    z = z / math.sqrt(value)
    if caps is None or (rounding.powers(z) <= caps * (1 - rounding.INSIDE)).all():
        return z
    return rounding.fill(lambda z: pilot.outage(z) <= outage, z, caps)
