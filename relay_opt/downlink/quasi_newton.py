"""Limited-memory BFGS from many starts at once.

SciPy's takes one start a call. On a small problem the time goes into NumPy's calls, and not into their arithmetic, so
a dozen starts that share each call cost little more than one.
"""

from collections.abc import Callable

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import RealArray

_MEMORY = 20


def minimise(
    function: Callable[[RealArray], tuple[RealArray, RealArray]], x: RealArray, evaluations: int, tolerance: float
) -> RealArray:
    """Descend from each row of `x`, until no step promises `tolerance`. `function` gives each row's value and gradient.

    The variables should be scaled to a curvature near 1. A row whose step fails tries a shorter one in the next pass.
    """
    value, gradient = function(x)
    starts, size = x.shape
    # The compact form of Byrd, Nocedal and Schnabel: `steps` is R⁻¹S, `changes` is Y and `products` is D.
    steps, changes = np.zeros((2, starts, _MEMORY, size))
    products, scale, length = np.zeros((starts, _MEMORY, 1)), np.full(starts, 0.5), np.ones(starts)
    for at in range(evaluations - 1):
        deadline.check()
        along = steps @ gradient[..., None]
        rest = scale[:, None, None] * (gradient[..., None] - changes.mT @ along)
        direction = (rest + steps.mT @ (products * along - changes @ rest))[..., 0]
        promise = np.vecdot(gradient, direction)
        if not (promise > tolerance).any():
            break
        length = length / np.maximum(1, length * np.sqrt(np.vecdot(direction, direction)))
        step = -length[:, None] * direction
        new_value, new_gradient = function(x + step)
        change = new_gradient - gradient
        product, norm = np.vecdot(step, change), np.vecdot(change, change)
        better = (new_value <= value - 1e-4 * length * promise) & (norm < np.inf)
        curved = better & (product > 1e-8 * length * promise)
        change = np.where(curved[:, None], change, 0)
        newest = np.where(curved[:, None], step / product[:, None], 0)
        steps -= (steps @ change[..., None]) * newest[:, None]
        slot = at % _MEMORY
        steps[:, slot], changes[:, slot], products[:, slot, 0] = newest, change, np.where(curved, product, 0)
        scale = np.where(curved, product / norm, np.where(better, 2 * scale, scale))
        shorter = np.fmax(0.1, 0.5 * length * promise / (new_value - value + length * promise))
        length = np.where(better, 1, length * np.minimum(shorter, 0.5))
        x, gradient = np.where(better[:, None], x + step, x), np.where(better[:, None], new_gradient, gradient)
        value = np.where(better, new_value, value)
    return x
