"""The conditional estimator: one coordinate of the errors in closed form, and the rest by importance sampling."""

import numpy as np

from relay_opt import deadline
from relay_opt.outage.channels import Channels
from relay_opt.outage.intervals import Tally
from relay_opt.outage.proposal import Proposal
from relay_opt.problem import Problem
from relay_opt.scaling import scale
from relay_opt.values import ComplexArray

_GAINS_AT_ONCE = 8192


def estimate(
    problem: Problem, w: ComplexArray, samples: int, confidence: float, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The outage of `w`, and the ends of its interval."""
    network = scale(problem, among=w != 0)
    if not network.relays:
        return 1.0, 1.0, 1.0
    result = tally(Proposal(Channels.of(network), network.scaled(w)), samples, rng)
    reach = result.reach((1 - confidence) / 2)
    return min(result.mean, 1.0), min(max(result.mean - reach, 0.0), 1.0), min(result.mean + reach, 1.0)


def tally(proposal: Proposal, samples: int, rng: np.random.Generator) -> Tally:
    """The mean of `samples` independent samples of the outage that `proposal` was made for."""
    relays = len(proposal.z)
    result, chunk = Tally(proposal.width), max(64, _GAINS_AT_ONCE // relays)
    for done in range(0, samples, chunk):
        deadline.check()
        normals = rng.standard_normal((2 * relays, 2 * min(chunk, samples - done)))
        result.add(proposal.outages(proposal.sample(normals)))
    return result
