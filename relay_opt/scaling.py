"""The problem in the solvers' units, where all data are of order one and the SNR targets are gone.

A scaled network is a list of links, one a receiver. For scaled weights z, the power is ‖z‖² and a link's target is met
when

    margin(z) = |Σ z f g|² − Σ_j |Σ z others_j g|² − Σ noise |z|² |g|²  >  1.

The sums run over the link's columns: the relays, and last, if any receiver has a direct path, one more whose weight is
fixed at 1 and costs no power. Its f and `others` are the direct gains, its g is exactly 1, and it has no noise.

g is the forward gain, already conjugated where the convention asks, and turned real. Each column has E|g|² = 1, and
the strongest relay of the neediest link has E|f|² = 1. With one source and one receiver, all phases move into
`to_weights`, so f is real too, and with independent errors so is the best z.
"""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits
from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import units
from relay_opt.kernels.units import WIDEST_RATIO
from relay_opt.problem import Problem

_EVERY_RELAY = np.arange(limits.MAX_RELAYS)
_NO_CAP = 1e120  # stands for a relay that has no limit among others that do


@dataclass(slots=True, eq=False)
class Link:
    """What receiver number `receiver` hears, and the `outage` that it allows (NaN if the problem gives none).

    `others` and `others_var` have a row for each interfering source, and are None if there is none. A root is None for
    independent errors, and otherwise gives that hop's error as root @ CN(0, I). A relay that cannot reach this receiver
    has g = 1 and all else 0.

    The links of a network share the other fields. `active` lists the relays of `problem` that can affect any receiver.
    A scaled power of 1 is `unit` in the user's units, and `caps` are the active relays' power limits.

    `rows` is set for a link that the solvers of `kernels.single_link` can take. A changed copy has none.
    """

    problem: Problem
    active: NDArray[np.intp]
    f: NDArray[Any]
    g: RealArray
    f_var: RealArray
    g_var: RealArray
    noise: RealArray
    f_root: ComplexArray | None
    g_root: ComplexArray | None
    caps: RealArray | None
    unit: float
    to_weights: ComplexArray
    outage: float
    receiver: int = 0
    others: ComplexArray | None = None
    others_var: RealArray | None = None
    rows: RealArray | None = field(default=None, init=False)

    @property
    def relays(self) -> int:
        return len(self.active)

    @property
    def direct(self) -> bool:
        """Whether there is a last column for the direct paths."""
        return len(self.f) > len(self.active)

    @property
    def correlated(self) -> bool:
        return self.f_root is not None

    def roots(self) -> tuple[ComplexArray, ComplexArray]:
        """Both hops' roots as matrices, whether or not the errors are correlated."""
        if self.f_root is not None and self.g_root is not None:
            return self.f_root, self.g_root
        return _diagonal_root(self.f_var), _diagonal_root(self.g_var)

    def uncorrelated(self) -> "Link":
        """The same link with only the diagonals of its covariances."""
        return dataclasses.replace(self, f_root=None, g_root=None) if self.correlated else self

    def alone(self) -> "Link":
        """This receiver as a single link, with a real f: no interference, and no other receiver to share a z with."""
        live = (self.f != 0) | (self.f_var > 0) | (self.noise > 0)
        kept, turn = live[: self.relays], _phases(self.f).conj()
        direct_turn = turn[-1] if self.direct else 1
        roots: list[ComplexArray | None] = [None, None]
        if self.f_root is not None and self.g_root is not None and live.any():
            roots = [_square((turn[:, None] * self.f_root)[live]), _square(self.g_root[live])]
        rows = (abs(self.f)[live], self.g[live], self.f_var[live], self.g_var[live], self.noise[live])
        caps = None if self.caps is None else self.caps[kept]
        to_weights = (self.to_weights * turn[: self.relays] / direct_turn)[kept]
        shared = (caps, self.unit, to_weights, self.outage, self.receiver)
        return Link(self.problem, self.active[kept], *rows, roots[0], roots[1], *shared)

    def weights(self, z: NDArray[Any]) -> ComplexArray:
        """The physical weights for scaled ones, which lie along the last axis. Idle relays get 0."""
        return self.among_all((z[..., : self.relays] if self.direct else z) * self.to_weights)

    def among_all(self, weights: ComplexArray) -> ComplexArray:
        """The active relays' `weights`, with 0 for the idle ones."""
        if len(self.active) == self.problem.relays:
            return weights
        w = np.zeros((*weights.shape[:-1], self.problem.relays), complex)
        w[..., self.active] = weights
        return w

    def scaled(self, w: ComplexArray) -> ComplexArray:
        """The scaled weights for physical ones, one a column."""
        z = w[self.active] / self.to_weights
        return np.append(z, 1) if self.direct else z


def links_of(problem: Problem, among: NDArray[np.bool_] | None = None) -> list[Link]:
    """Scale `problem`, keeping the relays in `among`: by default, those whose limit is not 0."""
    limit = problem.power_caps
    if among is None and limit is not None:
        among = limit > 0
    alone = problem.plain or (problem.single_link and not problem.has_direct_path)
    if alone:
        rows, to_weights, unit, reaching = _normalise(problem, 0, problem.relay_noise_var, among)
    else:
        (to_weights, unit), reaching = _common_units(problem, among), 0
    active = _EVERY_RELAY[:reaching] if reaching == problem.relays else to_weights.nonzero()[0]
    caps = None if limit is None else np.minimum(limit[active], _NO_CAP * unit) / unit
    if len(active) < len(to_weights):
        to_weights = to_weights[active]
    if alone:
        rows = rows if len(active) == problem.relays else np.ascontiguousarray(rows[:, active])
        shared = (caps, unit, to_weights, problem.goals[0].max_outage or math.nan)
        links = [Link(problem, active, rows[0], rows[1], rows[2], rows[3], rows[4], None, None, *shared)]
        links[0].rows = rows if len(active) else None
    else:
        links = [_link(problem, at, active, caps, unit, to_weights) for at in range(len(problem.goals))]
    return (
        [_with_correlation(link) for link in links]
        if not problem.plain and problem.correlated and len(active)
        else links
    )


def _normalise(
    problem: Problem, receiver: int, noise: RealArray, among: NDArray[np.bool_] | None
) -> tuple[RealArray, ComplexArray, float, int]:
    """One receiver's rows, factors to physical weights, power unit and count of useful relays, if all are in range."""
    second = problem.second_hops[receiver]
    first, g, g_var = problem.first_hops[second.source], second.forward, second.error.variance
    if among is not None:
        g, g_var = _read_only(np.where(among, g, 0)), _read_only(np.where(among, g_var, 0))
    rows, to_weights, target = np.empty((5, len(g))), np.empty(len(g), complex), problem.goals[receiver].target
    unit, fault, reaching = units.normalise(
        first.f, g, first.error.variance, g_var, noise, first.power, second.noise, target, rows, to_weights
    )
    if fault == units.FAR_UNIT:
        cause = "is so far from the gains and powers that w is out of range"
        raise InvalidInput(problem.place_of("receiver_noise_var", receiver), cause)
    if fault == units.WEAK_RELAY:
        cause = f"with f, makes one relay over {WIDEST_RATIO:g} times as strong as another"
        raise InvalidInput(problem.place_of("g", receiver), cause)
    if fault == units.LOUD_NOISE:
        cause = f"is over {WIDEST_RATIO:g} times the signal that the relays receive"
        raise InvalidInput("relay_noise_var", cause if len(problem.first_hops) == 1 else f"with interference, {cause}")
    return rows, to_weights, unit, reaching


def _common_units(problem: Problem, among: NDArray[np.bool_] | None) -> tuple[ComplexArray, float]:
    """The factors to physical weights and the power unit that all links share. The first link sets the phases."""
    heard, each = [hop.mean_power for hop in problem.first_hops], []
    for at, hop in enumerate(problem.second_hops):
        unwanted = sum(heard[: hop.source] + heard[hop.source + 1 :], problem.relay_noise_var.copy())
        each.append(_normalise(problem, at, _read_only(unwanted), among)[1:3])
    reached = [unit for factors, unit in each if factors.any()] or [each[0][1]]
    if max(reached) > WIDEST_RATIO * min(reached):
        raise InvalidInput("receivers", f"has one that needs over {WIDEST_RATIO:g} times the power of another")
    to_weights = np.zeros(problem.relays, complex)
    for factors, unit in reversed(each):
        to_weights = np.where(factors != 0, factors * math.sqrt(max(reached) / unit), to_weights)
    first = problem.second_hops[0]
    return to_weights * (1 if first.direct is None else _phases(first.direct)[first.source]), max(reached)


def _link(
    problem: Problem,
    receiver: int,
    active: NDArray[np.intp],
    caps: RealArray | None,
    unit: float,
    factors: ComplexArray,
) -> Link:
    """One receiver's link, in the shared units."""
    hop, goal, sources = problem.second_hops[receiver], problem.goals[receiver], problem.first_hops
    forward, g_var = hop.forward[active], hop.error.variance[active]
    gain = abs(forward) ** 2 + g_var
    through = factors * _phases(forward) * np.sqrt(gain / hop.noise)
    g, g_var = np.where(gain > 0, abs(forward), 1) / np.sqrt(gain + (gain == 0)), g_var / (gain + (gain == 0))
    noise = problem.relay_noise_var[active] * abs(through) ** 2
    f = np.array([source.f[active] for source in sources]) * through
    f_var = np.array([source.error.variance[active] for source in sources]) * abs(through) ** 2
    if problem.has_direct_path:
        nothing = np.zeros(len(sources))
        f = np.c_[f, (nothing if hop.direct is None else hop.direct) / math.sqrt(hop.noise)]
        f_var = np.c_[f_var, (nothing if hop.direct_var is None else hop.direct_var) / hop.noise]
        g, g_var, noise = np.append(g, 1), np.append(g_var, 0), np.append(noise, 0)
    wanted = np.arange(len(sources)) == hop.source
    powers = np.array([source.power for source in sources]) / np.where(wanted, goal.target, 1)
    f, f_var = f * np.sqrt(powers)[:, None], f_var * powers[:, None]
    if problem.has_direct_path and (abs(f[:, -1]) ** 2 + f_var[:, -1]).max() > WIDEST_RATIO:
        cause = f"is over {WIDEST_RATIO:g} times as strong as the receiver's noise"
        raise InvalidInput(problem.place_of("direct", receiver), cause)
    own = abs(f[hop.source]) if problem.single_link else f[hop.source]
    shared = (caps, unit, factors, goal.max_outage or math.nan, receiver)
    others = (f[~wanted], f_var[~wanted]) if len(sources) > 1 else (None, None)
    return Link(problem, active, own, g, f_var[hop.source], g_var, noise, None, None, *shared, *others)


def _with_correlation(link: Link) -> Link:
    """`link` with its errors' correlation, turned and stretched as the gains were. There is one source."""
    problem, relays = link.problem, link.relays
    first, second = problem.first_hops[0], problem.second_hops[link.receiver]
    g_turn = _phases(second.forward[link.active]).conj()
    f_turn = _phases(link.to_weights) / g_turn
    if problem.single_link and second.direct is not None:
        f_turn /= _phases(second.direct)[0]

    def root(error: HopError, variance: RealArray, turn: ComplexArray, conjugate: bool) -> ComplexArray:
        matrix = _diagonal_root(variance)
        if error.root is not None:
            physical = error.variance[link.active]
            stretch = np.sqrt(variance[:relays] / np.where(physical > 0, physical, 1))
            rows = (error.root.conj() if conjugate else error.root)[link.active]
            matrix[:relays, :relays] = _square((stretch * turn)[:, None] * rows)
        return matrix

    f_root = root(first.error, link.f_var, f_turn, False)
    g_root = root(second.error, link.g_var, g_turn, problem.g_convention == "hermitian")
    return dataclasses.replace(link, f_root=f_root, g_root=g_root)


def _phases(gains: NDArray[Any]) -> ComplexArray:
    """exp(j arg(gains)), and 1 where a gain is 0."""
    return np.exp(1j * np.angle(np.where(gains == 0, 1, gains)))


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """As the problem's own arrays are, so that one compiled kernel serves."""
    array.setflags(write=False)
    return array


def _diagonal_root(variance: RealArray) -> ComplexArray:
    return np.diag(np.sqrt(variance)).astype(complex)


def _square(root: ComplexArray) -> ComplexArray:
    """A square root of the same covariance, once the idle relays' rows are gone."""
    return root if root.shape[0] == root.shape[1] else np.linalg.qr(root.conj().T).R.conj().T
