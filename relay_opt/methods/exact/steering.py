"""Steering a family of designs, indexed by the outage that is asked of each link, onto the true outage.

`tangent` overstates the outage by a factor that changes slowly with the weights. So measure it, ask for that much more,
and repeat.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import RealArray
from relay_opt.methods.exact import certificate
from relay_opt.methods.exact.trial_run import TrialRun
from relay_opt.outage.channels import Channels
from relay_opt.result import Certificate
from relay_opt.scaling import ScaledNetwork

# Weights for the outages that are asked, found from some that are near, if given. None if there are none.
Family = Callable[[RealArray, NDArray[Any] | None], NDArray[Any] | None]

MOST_ASKED = 0.7
_ROUNDS = 8
_TESTS = 3
_FEWEST_DRAWS = 512
_TRIAL_WORK = 2**21
HIGH_PRICE = 1.0  # of outage, in power. Above it a design is near the edge of feasibility
_SLACK_AT_THE_EDGE = 0.06
_NEAR = 0.25  # a design is on its aim if it is within this share of the slack


@dataclass(frozen=True, eq=False)
class Design:
    """The family's weights for the outages `asked`. Each link has a trial, its outage, and the slack that it needs."""

    z: NDArray[Any]
    power: float
    asked: RealArray
    trials: list[TrialRun]
    outages: RealArray
    slacks: RealArray


class Steering:
    """Looks for the cheapest design of `family` that will pass its test. It gives up on any that costs over `rival`."""

    def __init__(self, network: ScaledNetwork, channels: Sequence[Channels], family: Family, rival: float) -> None:
        self.network, self.channels, self.family, self.rival = network, channels, family, rival
        self.allowed = np.array([each.link.outage for each in channels])
        self.price = 0.3  # −d ln(power) / d ln(asked)
        self._response = np.ones(len(channels))  # d ln(outage) / d ln(asked)
        self._bias = np.ones(len(channels))  # what failed tests showed the true outages to be, over the trials'
        self._draws = [_FEWEST_DRAWS] * len(channels)

    def start(self, z: NDArray[Any], asked: RealArray) -> Design:
        """The family's `z` for `asked`, measured. A small step from it tells the price, and takes no draws."""
        if z[: self.network.relays].any() and (stepped := self.family(1.02 * asked, z)) is not None:
            self._note_price(self.network.power(z), self.network.power(stepped), math.log(1.02))
        return self._measure(z, asked)

    def settle(self, design: Design) -> Design | None:
        """From `design`, one whose outages leave the test its slack and little more. Failing that, the nearest."""
        best, least, refused = None, (math.inf, math.inf), None
        for _ in range(_ROUNDS):
            rise = self.allowed * (1 - design.slacks) / (self._bias * design.outages)
            if abs(math.log(rise.min())) < 0.2 and self._refine_trials(design):
                best, least, design = None, (math.inf, math.inf), self._measure(design.z, design.asked)
                continue
            lack = float(((1 - rise) / design.slacks).max())  # the greatest share of a link's slack that is missing
            if lack < 0.8 and (max(lack, _NEAR), design.power) < least:
                best, least = design, (max(lack, _NEAR), design.power)
            if lack < _NEAR and (not design.power or (rise - 1 < _NEAR * design.slacks).all()):
                break
            # A link with much to spare may not bind at all, so it follows the tightest.
            steps = np.minimum(rise, 1.3 * max(rise.min(), 1)) ** (1 / self._response)
            asked, z = np.minimum(design.asked * steps, MOST_ASKED), None
            for _ in range(3):
                if refused is not None and (asked <= refused).all():
                    asked = np.sqrt(refused * design.asked)
                if (z := self.family(asked, design.z)) is not None:
                    break
                refused = asked
            if z is None or (self.network.power(z) > self.rival and rise.min() < 1.25):
                break
            if best is design and lack < _NEAR and abs(self.network.power(z) / design.power - 1) < 1e-3:
                break
            design = self._follow(design, z, asked, int(rise.argmin()))
            if refused is not None and self._is_out_of_reach(design, refused):
                break
        return best if best is not None and best.power < self.rival else None

    def certify(self, design: Design, tests: certificate.Tests) -> tuple[NDArray[Any], list[Certificate]] | None:
        """Test `design`. While it fails, steer by what the test saw, and test again."""
        for number in range(1, _TESTS + 1):
            certificates, outages = tests.test(design.trials)
            if certificates is not None:
                return design.z, certificates
            failed = np.array(outages) > self.allowed * (1 - 2 * design.slacks)
            seen = np.maximum(outages, self.allowed * (1 - design.slacks / 2)) / design.outages
            self._bias = np.where(failed, np.maximum(self._bias, seen), self._bias)
            if number == _TESTS or self._bias.max() > 2 or (settled := self.settle(design)) is None:
                break
            design = settled
        return None

    def _measure(self, z: NDArray[Any], asked: RealArray) -> Design:
        trials = [TrialRun(each, z, draws) for each, draws in zip(self.channels, self._draws, strict=True)]
        outages = np.array([max(trial.forecast.mean, 1e-100) for trial in trials])
        price = self.price / self._response.max()
        if self.network.is_probe and price > HIGH_PRICE:  # max-snr, where much power buys very little of a target
            slacks = np.full(len(trials), _SLACK_AT_THE_EDGE)
        else:
            slacks = np.array([certificate.slack_for(trial, price, len(trials)) for trial in trials])
        return Design(z, self.network.power(z), asked, trials, outages, slacks)

    def _follow(self, before: Design, z: NDArray[Any], asked: RealArray, tightest: int) -> Design:
        """Measure the next design, and learn from the step to it."""
        steps = np.log(asked / before.asked)
        if abs(steps[tightest]) > 0.003:
            self._note_price(before.power, self.network.power(z), steps[tightest])
        design = self._measure(z, asked)
        slopes = np.log(design.outages / before.outages) / np.where(steps == 0, 1, steps)
        self._response = np.where(abs(steps) > 0.01, slopes.clip(1, 30 if len(steps) == 1 else 2), self._response)
        return design

    def _is_out_of_reach(self, design: Design, refused: RealArray) -> bool:
        """Whether an outage would be too high even at the asks that the family has `refused`."""
        return bool((design.outages * (refused / design.asked) ** (2 * self._response) > self.allowed).any())

    def _note_price(self, before: float, after: float, step: float) -> None:
        if before and after:
            self.price = max(math.log(before / after) / step, 1e-3)

    def _refine_trials(self, design: Design) -> bool:
        """Give each link that may bind the draws that measure it to within its slack. Whether any needed more."""
        before, links = list(self._draws), len(self._draws)
        for at, trial in enumerate(design.trials):
            if design.outages[at] > self.allowed[at] / 2:
                samples = certificate.samples_for(trial, links)(design.slacks[at])
                wanted = min(samples / 6, _TRIAL_WORK / trial.cost / math.sqrt(links))
                if wanted > 2.8 * self._draws[at]:
                    self._draws[at] = 2 ** round(math.log2(wanted))
        return before != self._draws
