"""Plain Monte Carlo on the signal model, in the user's own units: draw the channels, and count the misses."""

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.problem import Problem

_GAINS_AT_ONCE = 16_384  # keeps the arrays in the processor's cache


def count_misses(problem: Problem, w: ComplexArray, samples: int, rng: np.random.Generator) -> list[int]:
    """For each receiver, how many of `samples` true channels give `w` an SINR at or below the target."""
    flip = np.conj if problem.g_convention == "hermitian" else np.asarray
    # Draw √power·f, and w ⊙ conj(g) and the direct paths over the root of the receiver's noise.
    boosts = np.sqrt([hop.power for hop in problem.first_hops])
    sources = [
        _Gains(hop.f, hop.error.variance, hop.error.root, boost)
        for hop, boost in zip(problem.first_hops, boosts, strict=True)
    ]
    receivers = []
    for hop in problem.second_hops:
        root, direct = hop.error.root, None
        if hop.direct is not None and hop.direct_var is not None:
            direct = _Gains(hop.direct, hop.direct_var, None, boosts[:, None] / hop.noise**0.5)
        through = _Gains(
            hop.forward, hop.error.variance, root if root is None else flip(root), w[:, None] / hop.noise**0.5
        )
        receivers.append((through, direct, hop.source))

    chunk, misses = max(16, _GAINS_AT_ONCE // problem.relays), [0] * len(receivers)
    for done in range(0, samples, chunk):
        size = min(chunk, samples - done)
        first_hops = [source.draw(size, rng) for source in sources]
        for at, (second_hop, direct, wanted) in enumerate(receivers):
            deadline.check()
            gains = second_hop.draw(size, rng)
            paths = np.array([(f * gains).sum(axis=0) for f in first_hops])
            if direct is not None:
                paths += direct.draw(size, rng)
            heard, parts = paths.real**2 + paths.imag**2, gains.view(np.float64)
            signal, noise = (
                heard[wanted] / problem.goals[at].target,
                problem.relay_noise_var @ np.square(parts, out=parts),
            )
            heard[wanted] = 1
            misses[at] += int(np.count_nonzero(signal <= noise[::2] + noise[1::2] + heard.sum(axis=0)))
    return misses


class _Gains:
    """`factor` times a random channel, whose error has these variances, or this root of a covariance."""

    def __init__(
        self, mean: ComplexArray, variance: RealArray, root: ComplexArray | None, factor: ComplexArray | RealArray
    ) -> None:
        self._mean = factor * mean[:, None]
        self._root = factor * (np.sqrt(variance)[:, None].astype(complex) if root is None else root) / 2**0.5

    def draw(self, size: int, rng: np.random.Generator) -> ComplexArray:
        gains = rng.standard_normal((len(self._mean), 2 * size)).view(complex)
        gains = np.multiply(gains, self._root, out=gains) if self._root.shape[1] == 1 else self._root @ gains
        gains += self._mean
        return gains
