"""Plain Monte Carlo on the signal model, in the user's own units: draw the channels, and count the misses."""

import numpy as np

from relay_opt import deadline
from relay_opt.covariance import HopError
from relay_opt.problem import Problem
from relay_opt.values import ComplexArray

_GAINS_AT_ONCE = 16_384  # keeps the arrays in the processor's cache


def count_misses(problem: Problem, w: ComplexArray, samples: int, rng: np.random.Generator) -> int:
    """How many of `samples` true channels give `w` an SNR at or below the target."""
    flip = np.conj if problem.g_convention == "hermitian" else np.asarray
    f_root, g_root = _root(problem.f_error), flip(_root(problem.g_error))
    # Draw f and w ⊙ conj(g), scaled so that the test is |signal|² ≤ noise + 1.
    weights = w[:, None] / problem.receiver_noise_var**0.5
    boost = (problem.source_power / problem.linear_target) ** 0.5
    hops = ((boost * problem.f[:, None], boost * f_root), (weights * problem.forward[:, None], weights * g_root))
    chunk = max(16, _GAINS_AT_ONCE // problem.relays)
    misses = 0
    for done in range(0, samples, chunk):
        deadline.check()
        size = min(chunk, samples - done)
        f, through = (_draw(mean, root, size, rng) for mean, root in hops)
        f *= through
        signal = f.sum(axis=0)
        parts = through.view(np.float64)
        noise = problem.relay_noise_var @ np.square(parts, out=parts)
        misses += int(np.count_nonzero(signal.real**2 + signal.imag**2 <= noise[::2] + noise[1::2] + 1))
    return misses


def _root(error: HopError) -> ComplexArray:
    """What turns pairs of standard normals into the error: a matrix, or a column of deviations."""
    return (np.sqrt(error.variance)[:, None].astype(complex) if error.root is None else error.root) / 2**0.5


def _draw(mean: ComplexArray, root: ComplexArray, size: int, rng: np.random.Generator) -> ComplexArray:
    gains = rng.standard_normal((len(mean), 2 * size)).view(complex)
    gains = np.multiply(gains, root, out=gains) if root.shape[1] == 1 else root @ gains
    gains += mean
    return gains
