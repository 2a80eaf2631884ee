"""What a conic solver's primal and dual points prove, recomputed from the points alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from relay_opt.inputs.values import RealArray
from relay_opt.methods.convex.forms import Cones
from relay_opt.methods.convex.forms.base import symmetric_basis, unpack


class Multipliers(NamedTuple):
    """The dual points of one link: for its constraint, its spread and its blocks. `peak` is the scale of its φ."""

    weight: float
    spread: RealArray
    blocks: list[RealArray]
    peak: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """Both sides of the optimum.

    No feasible W has less power than `bound`. `factors` give a feasible W of power `power`, unless that is infinite.
    `ceiling` bounds the room that the constraints leave, over all W with tr V = 1.
    """

    bound: float
    power: float
    factors: NDArray[Any]
    ceiling: float
    status: str


def weigh(
    rules: Sequence[Cones],
    caps: RealArray | None,
    size: RealArray,
    relays: int,
    x: RealArray,
    multipliers: Sequence[Multipliers],
    prices: RealArray | None,
    status: str,
) -> Evidence:
    """The evidence in a program's answer: the coordinates `x` of V, and the duals of the links and the caps.

    Each link has a matrix G with φ(W) ≤ G•W. For weights λ ≥ 0 and prices ν ≥ 0, a feasible W therefore has
    (Σ λ G − Diag(ν/caps))•W ≥ Σ λ − Σ ν. A solver leaves traces of weight on links that play no part, which can spoil a
    proof of infeasibility, so the bound is tried without those too.
    """
    gradients = np.array([_supergradient(rule, each) for rule, each in zip(rules, multipliers, strict=True)])
    weights, peaks = np.array([(max(each.weight, 1e-300), each.peak) for each in multipliers]).T
    total = weights @ peaks
    traces = weights * peaks < 1e-6 * total
    bound = 0.0
    for shares in [weights * ~traces / total] * traces.any().item() + [weights / total]:
        gradient, spare = (rules[0].basis @ (shares @ gradients)).reshape(len(size), -1), shares.sum()
        if caps is not None and prices is not None:
            charged = np.maximum(prices, 0) / total
            gradient[np.diag_indices(relays)] -= charged / caps
            spare -= charged.sum()
        if relays < len(size):
            gradient[-1, -1] -= spare
        balanced = gradient / np.sqrt(np.outer(size, size))
        bound = max(bound, _power_bound(balanced, spare, size, relays))
    power, factors = _feasible_point(rules, caps, x, size, relays)
    return Evidence(bound, power, factors, np.linalg.eigvalsh(balanced)[-1], status)


def _supergradient(rule: Cones, duals: Multipliers) -> RealArray:
    """The coordinates of a G with φ(W) ≤ G•W for every W. The duals are first shrunk until this is true."""
    weight = max(duals.weight, 1e-300)
    gradient = rule.mean + duals.spread @ rule.spread / max(weight, float(np.linalg.norm(duals.spread)))
    trace, pull = 0.0, np.zeros(len(gradient))
    for block, dual in zip(rule.blocks, duals.blocks, strict=True):
        eigenvalues, vectors = np.linalg.eigh(unpack(dual))
        positive = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
        trace += np.trace(positive)
        pull += block.T @ (symmetric_basis(len(positive)).T @ positive.ravel())
    return gradient + pull / max(weight, trace)


def _power_bound(balanced: NDArray[Any], spare: float, size: RealArray, relays: int) -> float:
    """The least tr W of the relays, for W ⪰ 0 with G•W ≥ `spare`. `balanced` is G in V's coordinates.

    If G ≺ level·I, that is at least spare/level. With a direct path, `spare` has been moved into G's corner, and g is
    the rest of its column. The bound is then (−corner − gᴴ (level·I − G)⁻¹ g)/level, and the best level is the least
    at which the bound has stopped rising.
    """
    felt = np.count_nonzero(balanced, axis=0) > 0  # a relay that φ does not depend on can change neither verdict
    balanced = balanced + 1e-14 * abs(balanced).max() * np.eye(len(size))  # allow for rounding
    direct = relays < len(size)
    column, felt = balanced[:relays, -1], felt[:relays]
    if direct:
        spare = -balanced[-1, -1].real
    if not felt.any():
        return math.inf if spare > 0 else 0.0
    column, balanced, unit = column[felt], balanced[:relays, :relays][np.ix_(felt, felt)], 1 / size[:relays][felt]
    factor, solve = linalg.get_lapack_funcs(("potrf", "potrs"), (balanced,))

    def left(level: float) -> tuple[float, bool]:
        """The bound's numerator, and whether `level` is high enough. Cholesky's method is accurate at any scale."""
        root, failed = factor(np.diag(level * unit) - balanced)
        if failed or not direct:
            return (0.0, False) if failed else (spare, True)
        y = solve(root, column)[0]
        rest = spare - np.vdot(column, y).real * (1 + 1e-12)
        return rest, rest > level * (unit @ abs(y) ** 2)

    rest, enough = left(0.0)
    if enough and rest >= 0:
        return math.inf
    low, high = 1e-200, 1e200
    while high > low * (1 + 1e-9):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if left(middle)[1] else (middle, high)
    return max(0.0, float(left(high)[0] / high * size[relays:].prod()))


def _feasible_point(
    rules: Sequence[Cones], caps: RealArray | None, x: RealArray, size: RealArray, relays: int
) -> tuple[float, NDArray[Any]]:
    """The power and factors of the solver's W, made semidefinite and scaled onto φ = 1, or onto its direct path."""
    basis = rules[0].basis
    eigenvalues, vectors = np.linalg.eigh((basis @ x).reshape(len(size), -1))
    factors = (vectors * np.sqrt(np.maximum(eigenvalues, 0))).T[::-1] / np.sqrt(size)
    matrix = factors.T @ factors.conj()
    x = (basis.conj().T @ matrix.ravel()).real
    value, powers = min(rule.value(x) for rule in rules), matrix.diagonal().real
    unit = value if relays == len(size) else powers[-1]
    if not 0 < unit <= value or (caps is not None and (powers[:relays] > unit * caps).any()):
        return math.inf, factors
    return float(powers[:relays].sum() / unit), factors / math.sqrt(unit)
