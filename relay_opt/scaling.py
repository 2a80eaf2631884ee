"""The problem in the solvers' units, where all data are of order one and the SNR target is gone.

For scaled weights z, the power is ‖z‖² and the target is met when

    margin(z) = |Σ z f g|² − Σ noise |z|² |g|²  >  1.

g is the forward gain, already conjugated where the convention asks. Each relay has E|g|² = 1, and the strongest has
E|f|² = 1. With independent errors the phases move into `to_weights`, so that f, g and the best z are real.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.problem import Problem
from relay_opt.values import ComplexArray, RealArray

_WIDEST_RATIO = 1e80
_WIDEST_UNIT = 1e100


@dataclass(slots=True, eq=False)
class Scaled:
    """The relays of `problem` that can affect the receiver, listed in `active`.

    A root is None for independent errors, and otherwise gives that hop's error as root @ CN(0, I). A scaled power of
    1 is `unit` in the user's units, and `caps` are the relays' power limits.
    """

    problem: Problem
    active: NDArray[np.intp]
    f: NDArray[Any]
    g: NDArray[Any]
    f_var: RealArray
    g_var: RealArray
    noise: RealArray
    f_root: ComplexArray | None
    g_root: ComplexArray | None
    caps: RealArray | None
    unit: float
    to_weights: ComplexArray

    @property
    def relays(self) -> int:
        return len(self.active)

    @property
    def correlated(self) -> bool:
        return self.f_root is not None

    def roots(self) -> tuple[ComplexArray, ComplexArray]:
        """Both hops' roots as matrices, whether or not the errors are correlated."""
        if self.f_root is not None and self.g_root is not None:
            return self.f_root, self.g_root
        return _diagonal_root(self.f_var), _diagonal_root(self.g_var)

    def uncorrelated(self) -> "Scaled":
        """The same network with only the diagonals of its covariances, and so with real gains."""
        if not self.correlated:
            return self
        f, g = abs(self.f), abs(self.g)
        to_weights = self.to_weights * _unturn(self.f, f) * _unturn(self.g, g)
        return dataclasses.replace(self, f=f, g=g, f_root=None, g_root=None, to_weights=to_weights)

    def weights(self, z: NDArray[Any]) -> ComplexArray:
        """The physical weights for scaled ones, which lie along the last axis. Idle relays get 0."""
        if self.relays == self.problem.relays:
            return z * self.to_weights
        w = np.zeros((*z.shape[:-1], self.problem.relays), complex)
        w[..., self.active] = z * self.to_weights
        return w

    def scaled(self, w: ComplexArray) -> ComplexArray:
        """The scaled weights for physical ones."""
        return w[self.active] / self.to_weights


def scale(problem: Problem, among: NDArray[np.bool_] | None = None) -> Scaled:
    """Scale `problem`, keeping the relays in `among`: by default, those whose power limit is not 0."""
    limit = problem.relay_power_limit
    f, g, f_var, g_var = problem.f, problem.forward, problem.f_error.variance, problem.g_error.variance
    f_size, g_size, noise = abs(f), abs(g), problem.relay_noise_var
    signal, gain = f_size * f_size + f_var, g_size * g_size + g_var
    received = problem.source_power * signal + noise
    usable = gain * received > 0
    if among is not None:
        usable &= among
    elif limit is not None:
        usable &= limit > 0
    active = usable.nonzero()[0]
    if len(active) < problem.relays:
        f, g, f_var, g_var, f_size, g_size, noise, signal, gain, received = (
            array[active] for array in (f, g, f_var, g_var, f_size, g_size, noise, signal, gain, received)
        )

    reach = gain / received
    strength = (signal * reach).tolist()
    strongest = max(strength, default=0.0) or max(reach.tolist(), default=1.0)
    to_signal = problem.linear_target / problem.source_power
    unit = problem.receiver_noise_var * to_signal / strongest
    if not 1 / _WIDEST_UNIT < unit < _WIDEST_UNIT:
        raise InvalidInput("receiver_noise_var", "is so far from the gains and powers that w is out of range")
    if any(0 < share < strongest / _WIDEST_RATIO for share in strength):
        raise InvalidInput("g", f"with f, makes one relay over {_WIDEST_RATIO:g} times as strong as another")
    noise = noise * reach
    if max(noise.tolist(), default=0.0) * to_signal / strongest > _WIDEST_RATIO:
        raise InvalidInput("relay_noise_var", f"is over {_WIDEST_RATIO:g} times the signal that the relays receive")
    noise *= to_signal / strongest
    reach /= strongest
    f_factor, g_factor = np.sqrt(reach), gain**-0.5
    to_weights = math.sqrt(unit) * received**-0.5

    f_root = g_root = None
    if problem.correlated:
        f_root, g_root = (
            _diagonal_root(error.variance) if error.root is None else error.root
            for error in (problem.f_error, problem.g_error)
        )
        g_root = g_root.conj() if problem.g_convention == "hermitian" else g_root
        f_root, g_root = _square(f_factor[:, None] * f_root[active]), _square(g_factor[:, None] * g_root[active])
        f, g, to_weights = f * f_factor, g * g_factor, to_weights + 0j
    else:
        to_weights = to_weights * _unturn(f, f_size) * _unturn(g, g_size)
        f, g = f_size * f_factor, g_size * g_factor
    caps = None if limit is None else limit[active] / unit
    return Scaled(problem, active, f, g, f_var * reach, g_var / gain, noise, f_root, g_root, caps, unit, to_weights)


def _unturn(gain: ComplexArray, size: RealArray) -> ComplexArray:
    """exp(−j arg gain), and 1 for a gain of 0."""
    dead = size == 0
    return (gain.conj() + dead) / (size + dead)


def _diagonal_root(variance: RealArray) -> ComplexArray:
    return np.diag(np.sqrt(variance)).astype(complex)


def _square(root: ComplexArray) -> ComplexArray:
    """A square root of the same covariance, once the idle relays' rows are gone."""
    return root if root.shape[0] == root.shape[1] else np.linalg.qr(root.conj().T, mode="r").conj().T
