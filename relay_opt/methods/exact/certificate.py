"""The test of a design on fresh draws, and how far below `max_outage` a design must aim to pass it.

Nothing is tuned on the draws of a test. A failed test is followed by one on new draws, and the risks of all tests on
all links add up to less than 1 − CONFIDENCE, with room for `max_snr` to design at many targets and keep the best.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from relay_opt import deadline
from relay_opt.inputs import limits
from relay_opt.kernels import lines
from relay_opt.methods.exact.sequential_bound import SequentialBound, stake
from relay_opt.methods.exact.trial_run import TrialRun
from relay_opt.outage import conditional
from relay_opt.outage.intervals import ACCURACY
from relay_opt.problem import to_db
from relay_opt.result import Certificate
from relay_opt.scaling import ScaledNetwork

CONFIDENCE = 0.999
_STREAM = 2

# Work is counted in the units of `TrialRun.cost`, so that the same request always gets the same answer.
_USUAL_SLACK = 0.035  # the share of the outage that a test may take, unless less would be over _USUAL_WORK
_USUAL_LOSS = 0.007  # and the share of the power, 0.03 dB
_NO_WORK, _USUAL_WORK, _MOST_WORK = 2**14, 2**20, 2**25
_WORK_FOR_ALL_POWER = 2**26  # past the usual loss, 0.01 dB is worth about three milliseconds
_SLACKS = tuple(_USUAL_SLACK * 1.25**step for step in range(14, -18, -1))
_PATIENCE = 3  # how many times its forecast a test may take


def _risk(test: int, links: int) -> float:
    """The risk that each link has in test number `test`, from 1."""
    return (1 - CONFIDENCE) / limits.MAX_SNR_PROBES / links / 2**test


def samples_for(trial: TrialRun, links: int) -> Callable[[float], float]:
    """About how many samples a test takes, for weights like the trial's that leave it a given share of the outage."""
    forecast = trial.forecast
    if not forecast.width:
        return lambda _: 0.0
    mean = max(forecast.mean, 1e-9 * forecast.width, 1e-100)
    span = max(min(forecast.width / mean, 1 / trial.allowed) - 1, 1e-3)
    evidence, variance = -math.log(_risk(1, links)), forecast.variance / mean**2
    return lambda slack: evidence / stake(slack / (1 - slack), variance, span)[1]


def slack_for(trial: TrialRun, price: float, links: int) -> float:
    """The share of the outage to leave for the test, which weighs power against work.

    `price` is −d ln(power) / d ln(outage).
    """
    best, least, samples = _SLACKS[0], math.inf, samples_for(trial, links)
    for slack in _SLACKS:
        work, loss = trial.cost * samples(slack), -price * math.log1p(-slack)
        if work > _MOST_WORK / math.sqrt(links):
            break
        if loss + links * work / _WORK_FOR_ALL_POWER < least or (slack >= _USUAL_SLACK and work <= _USUAL_WORK):
            best, least = slack, loss + links * work / _WORK_FOR_ALL_POWER
        if loss <= _USUAL_LOSS and slack <= _USUAL_SLACK and work > _NO_WORK:
            break
    return best


class Tests:
    """All the tests of one design request."""

    def __init__(self, network: ScaledNetwork, seed: int) -> None:
        # Each SNR target has a stream of its own, so one that was chosen from earlier results still gets fresh draws.
        target = round(1000 * (to_db(network.system.goals[0].target) - limits.SNR_RANGE_DB[0]))
        self._rng, self._tests = np.random.Generator(np.random.SFC64([_STREAM, seed, target])), 0

    def test(self, trials: Sequence[TrialRun]) -> tuple[list[Certificate] | None, list[float]]:
        """A certificate for each link if all pass, and what their outages now seem to be."""
        self._tests += 1
        found = [_test(trial, _risk(self._tests, len(trials)), len(trials), self._rng) for trial in trials]
        passed = all(each.outage_upper_bound <= trial.allowed for (each, _), trial in zip(found, trials, strict=True))
        return [each for each, _ in found] if passed else None, [mean for _, mean in found]


def _test(trial: TrialRun, risk: float, links: int, rng: np.random.Generator) -> tuple[Certificate, float]:
    proposal, forecast, outage = trial.proposal, trial.forecast, trial.allowed
    if not proposal.width:  # each draw gave the outage itself
        return Certificate(forecast.mean * (1 + ACCURACY), 1.0, 0), forecast.mean
    if proposal.ceiling <= outage / 2:
        return Certificate(proposal.ceiling * (1 + ACCURACY), 1.0, 0), forecast.mean
    running, chunk = SequentialBound(forecast, outage, risk), conditional.draws_at_once(proposal)
    expected = min(running.samples_left(), _MOST_WORK / math.sqrt(links) / trial.cost)
    while running.bound > outage:
        deadline.check()
        done, left = running.seen.count, running.samples_left()
        if done > expected / 2 and (done > _PATIENCE * expected or left > 3 * _PATIENCE * expected):
            break
        count = int(min(chunk, 1.05 * left + 64))
        running.add(proposal.outages(lines.normals(rng, proposal.rows, 2 * count)))
    return Certificate(running.bound, CONFIDENCE, running.seen.count), running.mean
