"""The problem in the solvers' units, where all data are of order one and the SNR target is gone.

For scaled weights z, the power is ‖z‖² and the target is met when

    margin(z) = |Σ z f g|² − Σ noise |z|² |g|²  >  1.

g is the forward gain, already conjugated where the convention asks. Each relay has E|g|² = 1, and the strongest has
E|f|² = 1. The phases move into `to_weights`, so f and g are real. With independent errors the best z is too.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.kernels import units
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
    f: RealArray
    g: RealArray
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
        """The same network with only the diagonals of its covariances."""
        return dataclasses.replace(self, f_root=None, g_root=None) if self.correlated else self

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
    limit, g, g_var = problem.relay_power_limit, problem.forward, problem.g_error.variance
    if among is None and limit is not None:
        among = limit > 0
    if among is not None:
        g, g_var = np.where(among, g, 0), np.where(among, g_var, 0)
    g.setflags(write=False)  # as the problem's own arrays are, so that one compiled kernel serves
    g_var.setflags(write=False)
    powers = (problem.source_power, problem.receiver_noise_var, problem.linear_target)
    rows, to_weights, unit, weakest, loudest = units.normalise(
        problem.f, g, problem.f_error.variance, g_var, problem.relay_noise_var, *powers
    )
    if not 1 / _WIDEST_UNIT < unit < _WIDEST_UNIT:
        raise InvalidInput("receiver_noise_var", "is so far from the gains and powers that w is out of range")
    if weakest < 1 / _WIDEST_RATIO:
        raise InvalidInput("g", f"with f, makes one relay over {_WIDEST_RATIO:g} times as strong as another")
    if loudest > _WIDEST_RATIO:
        raise InvalidInput("relay_noise_var", f"is over {_WIDEST_RATIO:g} times the signal that the relays receive")

    active = to_weights.nonzero()[0]
    if len(active) < len(to_weights):
        rows, to_weights = np.ascontiguousarray(rows[:, active]), to_weights[active]
    caps = None if limit is None else limit[active] / unit
    network = Scaled(problem, active, rows[0], rows[1], rows[2], rows[3], rows[4], None, None, caps, unit, to_weights)
    return _with_correlation(network) if problem.correlated and len(active) else network


def _with_correlation(network: Scaled) -> Scaled:
    """`network` with its errors' correlation, turned and stretched as the gains were."""
    problem, roots = network.problem, []
    for gains, error, variance, conjugate in (
        (problem.f, problem.f_error, network.f_var, False),
        (problem.forward, problem.g_error, network.g_var, problem.g_convention == "hermitian"),
    ):
        if error.root is None:
            roots.append(_diagonal_root(variance))
            continue
        physical, gains = error.variance[network.active], gains[network.active]
        stretch = np.sqrt(variance / np.where(physical > 0, physical, 1))
        turn = np.exp(-1j * np.angle(np.where(gains == 0, 1, gains)))
        roots.append(
            _square((stretch * turn)[:, None] * (error.root.conj() if conjugate else error.root)[network.active])
        )
    return dataclasses.replace(network, f_root=roots[0], g_root=roots[1])


def _diagonal_root(variance: RealArray) -> ComplexArray:
    return np.diag(np.sqrt(variance)).astype(complex)


def _square(root: ComplexArray) -> ComplexArray:
    """A square root of the same covariance, once the idle relays' rows are gone."""
    return root if root.shape[0] == root.shape[1] else np.linalg.qr(root.conj().T).R.conj().T
