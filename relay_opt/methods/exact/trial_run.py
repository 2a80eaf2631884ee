"""Estimates of the outage on fixed draws. They steer the design, and prove nothing."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from relay_opt import deadline
from relay_opt.inputs.values import RealArray
from relay_opt.kernels import lines
from relay_opt.outage import conditional
from relay_opt.outage.channels import Channels
from relay_opt.outage.intervals import Tally
from relay_opt.outage.proposal import Proposal

_TABLE_ROWS = (16, 128)
_TABLE_SIZE = 2**18


class TrialRun:
    """A `forecast` of what `proposal` will give for weights `z` on one link, from `count` fixed draws."""

    def __init__(self, channels: Channels, z: NDArray[Any], count: int) -> None:
        self.proposal, self.allowed = Proposal(channels, z), channels.link.outage
        self.forecast = Tally(self.proposal.width)
        for normals in fixed_normals(self.proposal.rows, count, conditional.draws_at_once(self.proposal)):
            deadline.check()
            self.forecast.add(self.proposal.outages(normals))

    @functools.cached_property
    def cost(self) -> int:
        """The work of one draw. A unit is one complex normal and what is done with it: about 20 ns."""
        proposal = self.proposal
        link, columns = proposal.channels.link, len(proposal.z)
        products = columns**2 / 25 if link.correlated else (proposal.rows - 2 * columns) * columns / 50
        return int(10 + proposal.rows + products)


def fixed_normals(rows: int, count: int, chunk: int) -> Iterator[RealArray]:
    """Standard normals for `count` draws, a `chunk` at a time: Sobol points while the tables last, then seeded."""
    table = next((_sobol(most) for most in _TABLE_ROWS if rows <= most), np.empty((rows, 0)))
    tabled = min(count, table.shape[1] // 2)
    for done in range(0, tabled, chunk):
        yield table[:rows, 2 * done : 2 * min(done + chunk, tabled)].copy()
    if tabled < count:
        rng = np.random.default_rng(0)
        for done in range(tabled, count, chunk):
            yield lines.normals(rng, rows, 2 * min(chunk, count - done))


@functools.cache
def _sobol(rows: int) -> RealArray:
    with deadline.paused():
        from scipy.stats import qmc  # slow to import, and only `exact` needs it

    points = qmc.Sobol(2 * rows, rng=np.random.default_rng(0)).random(_TABLE_SIZE // rows) + 2.0**-31
    return np.ascontiguousarray(ndtri(points).reshape(-1, rows, 2).swapaxes(0, 1)).reshape(rows, -1)
