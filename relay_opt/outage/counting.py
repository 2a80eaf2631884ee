"""Plain Monte Carlo on the signal model, in the user's own units: draw the channels, and count the misses."""

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model.system import System

GAINS_AT_ONCE = 16_384  # keeps the arrays in the processor's cache


def count_misses(system: System, w: ComplexArray, samples: int, rng: np.random.Generator) -> list[int]:
    """For each link, how many of `samples` true channels give `w` an SINR at or below the target."""
    if system.subcarriers is not None and system.is_band:
        each = [count_misses(system.at(at), w, samples, rng) for at in range(system.subcarriers)]
        return np.transpose(each).ravel().tolist()
    chunk, misses = max(16, GAINS_AT_ONCE // system.relays), [0] * len(system.goals)
    for done in range(0, samples, chunk):
        size = min(chunk, samples - done)
        f = [draw(hop.f, hop.error.variance, hop.error.root, size, rng) for hop in system.first_hops]
        for at, (hop, goal) in enumerate(zip(system.second_hops, system.goals, strict=True)):
            deadline.check()
            root, direct = hop.error.root, None
            if root is not None and system.g_convention == "hermitian":
                root = root.conj()
            forward = draw(hop.forward, hop.error.variance, root, size, rng)
            if hop.direct is not None and hop.direct_var is not None:
                direct = draw(hop.direct, hop.direct_var, None, size, rng)
            misses[at] += int(np.count_nonzero(system.sinr(at, w, f, forward, direct) <= goal.target))
    return misses


def draw(
    mean: ComplexArray, variance: RealArray, root: ComplexArray | None, size: int, rng: np.random.Generator
) -> ComplexArray:
    """`size` true channels, one a row. Their error has these variances, or this root of a covariance."""
    parts = rng.standard_normal((len(mean), 2 * size))
    if root is None:
        gains = np.multiply(parts, np.sqrt(variance / 2)[:, None], out=parts).view(complex)
    else:
        gains = (root / 2**0.5) @ parts.view(complex)
    gains += mean[:, None]
    return gains.T
