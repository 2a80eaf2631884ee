"""The conditional estimator: one coordinate of the errors in closed form, and the rest by importance sampling."""

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels import lines
from relay_opt.model.system import System
from relay_opt.outage.channels import Channels
from relay_opt.outage.intervals import Tally
from relay_opt.outage.proposal import Proposal
from relay_opt.scaling import scale

_GAINS_AT_ONCE = 8192


def estimates(
    system: System, w: ComplexArray, samples: int, confidence: float, rng: np.random.Generator
) -> list[tuple[float, float, float]]:
    """Each receiver's outage under `w`, and the ends of its interval."""
    found, network = [], scale(system, among=w != 0)
    if not network.columns:
        return [(1.0, 1.0, 1.0)] * len(network.links)
    for link in network.links:
        result = tally(Proposal(Channels.of(link), network.scaled(w)), samples, rng)
        mean, reach = result.mean, result.reach((1 - confidence) / 2)
        found.append((min(mean, 1.0), min(max(mean - reach, 0.0), 1.0), min(mean + reach, 1.0)))
    return found


def tally(proposal: Proposal, samples: int, rng: np.random.Generator) -> Tally:
    """The mean of `samples` independent samples of the outage that `proposal` was made for."""
    result, chunk = Tally(proposal.width), draws_at_once(proposal)
    for done in range(0, samples, chunk):
        deadline.check()
        result.add(proposal.outages(lines.normals(rng, proposal.rows, 2 * min(chunk, samples - done))))
    return result


def draws_at_once(proposal: Proposal) -> int:
    """As many as stay in the processor's cache."""
    return max(64, _GAINS_AT_ONCE // len(proposal.z))
