"""What the readings say of a surface's gains, in the coordinates of a `Basis`, for readings of unit mean power."""

from collections.abc import Callable
from typing import NamedTuple

from relay_opt.inputs.values import ComplexArray, RealArray

FOLDS = 8  # each reading is also predicted by a fit that leaves its fold out
LEAST_NOISE = 1e-10  # single precision leaves less than this

# Takes the share of the work that was done since its last call.
Progress = Callable[[float], object]


class Posterior(NamedTuple):
    """A reading is offset + rows @ θ + noise, where θ has this `mean` and independent errors of these `variances`.

    Neither the noise's variance nor the prior's is taken as known. Their doubt moves all of θ together, by a real
    factor whose variance is `scale_var`. `held_out` is each reading's gain as predicted without its fold.
    """

    offset: complex
    mean: ComplexArray
    variances: RealArray
    scale_var: float
    noise_var: float
    held_out: ComplexArray
