"""What a solver returns."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from relay_opt.result import Engine

# A feasible W within this share of the bound is the optimum.
GOOD_GAP = 2e-5
# Solvers aim this far within the caps, so that their answers can be rounded without passing one.
CAP_MARGIN = 1e-6
# With a direct path an answer cannot be scaled onto its constraint afterwards, so they aim this far inside it.
DIRECT_MARGIN = 1e-8


@dataclass(slots=True, eq=False)
class Relaxed:
    """The relaxation's optimum in scaled units.

    `bound` is a proven lower bound on the power, and infinite if no W is feasible. Otherwise W = Σ row rowᴴ over the
    rows of `factors`, the strongest first, is feasible and attains the bound to the solver's accuracy. With a
    direct path, W has a last row and column for it.
    """

    bound: float
    factors: NDArray[Any]
    engine: Engine

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf
