"""One conic program over the relaxation, and what its primal and dual points prove.

Every program fixes W's size by one equation and maximises a level τ ≤ φ(W). So it is always feasible and bounded, and
no status rests on the solver's own test for infeasibility.
"""

import math
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from relay_opt.forms import Cones, Constraint
from relay_opt.forms.base import real_embedding, symmetric_basis
from relay_opt.solvers import clarabel_adapter
from relay_opt.solvers.relaxed import CAP_MARGIN
from relay_opt.values import RealArray


@dataclass(frozen=True, eq=False)
class Evidence:
    """Both sides of the optimum, recomputed from the solver's points.

    No feasible W has less power than `bound`. `factors` give a feasible W of power `power`, unless that is infinite.
    `ceiling` bounds φ, less the caps' share, over all W with tr V = 1.
    """

    bound: float
    power: float
    factors: NDArray[Any]
    ceiling: float
    status: str


def run(cones: Cones, constraint: Constraint, caps: RealArray | None, size: RealArray, decide: bool) -> Evidence:
    """Solve for V, where W = V / √(size sizeᵀ) entry by entry. `size` should make V's entries alike.

    To minimise the power, fix tr W and ask diag W ≤ τ·caps. To `decide` feasibility, fix tr V, ask diag W ≤ σ·caps,
    and maximise τ − σ. The variables after V's coordinates are τ, σ, spread and dip.
    """
    relays, coordinates = len(size), len(cones.mean)
    stretch = (abs(cones.basis) ** 2).T @ np.outer(size, size).ravel() ** -0.5
    diagonal = cones.basis[np.arange(relays) * (relays + 1)].real.toarray() * stretch
    weights = size if decide else np.full(relays, size.min())
    load = np.zeros((0, coordinates)) if caps is None else diagonal / (caps[:, None] * (1 - CAP_MARGIN))

    top = np.zeros((len(load) + 5, coordinates + 4))
    top[0, :coordinates] = weights @ diagonal
    top[1] = np.r_[cones.mean * stretch, -1, 0, -constraint.spread_weight, -constraint.dip_weight]
    top[2, -3] = top[3, -1] = top[-1, -2] = 1
    top[4:-1, :coordinates] = -load
    top[4:-1, -3 if decide else -4] = 1
    scaling = sparse.diags_array(stretch, shape=(coordinates, coordinates + 4))
    rows = [sparse.csr_array(top), cones.spread @ scaling]
    kinds = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(3 + len(load))]
    kinds.append(clarabel.SecondOrderConeT(1 + cones.spread.shape[0]))
    for block in cones.blocks:
        order = _order(block.shape[0])
        places = np.arange(order) * (np.arange(order) + 3) // 2
        lift = (np.ones(order), (places, np.full(order, coordinates + 3)))
        rows.append(block @ scaling + sparse.csr_array(lift, shape=(block.shape[0], coordinates + 4)))
        kinds.append(clarabel.PSDTriangleConeT(order))
    rows.append(_as_real_triangle(cones.basis) @ sparse.eye_array(coordinates, coordinates + 4))
    kinds.append(clarabel.PSDTriangleConeT(_order(rows[-1].shape[0])))
    matrix = sparse.vstack(rows, format="csc")
    # The tiny costs keep spread and dip bounded where their weights are 0.
    cost, offset = np.r_[np.zeros(coordinates), -1, 1, 1e-12, 1e-12], np.r_[-1, np.zeros(matrix.shape[0] - 1)]

    primal, dual, status = clarabel_adapter.minimise(cost, matrix, offset, kinds)
    top_dual, spread_dual, *block_duals, _ = np.split(dual, np.cumsum([row.shape[0] for row in rows[:-1]]))
    weight = max(top_dual[1], 1e-300)
    gradient = _supergradient(cones, constraint, spread_dual / weight, [each / weight for each in block_duals])
    spare = 1.0
    if caps is not None:
        prices = np.maximum(top_dual[4:-1], 0) / weight
        prices /= max(1.0, prices.sum())
        gradient, spare = gradient - np.diag(prices / caps), max(0.0, 1 - prices.sum())
    balanced = gradient / np.sqrt(np.outer(size, size))
    power, factors = _feasible_point(cones, constraint, caps, primal[:coordinates], size)
    return Evidence(_power_bound(balanced, spare, size), power, factors, np.linalg.eigvalsh(balanced)[-1], status)


def _order(triangle_length: int) -> int:
    return math.isqrt(2 * triangle_length)


def _unpack(triangle: RealArray) -> RealArray:
    order = _order(len(triangle))
    return (symmetric_basis(order) @ triangle).reshape(order, order)


def _as_real_triangle(basis: sparse.csc_array) -> sparse.csr_array:
    """The map from coordinates to the triangle of W, or of its real embedding if W is complex."""
    if basis.dtype.kind != "c":
        return sparse.eye_array(basis.shape[1], format="csr")
    embedding = real_embedding(basis)
    return sparse.csr_array(symmetric_basis(math.isqrt(len(embedding))).T @ embedding)


def _supergradient(
    cones: Cones, constraint: Constraint, spread_dual: RealArray, block_duals: list[RealArray]
) -> NDArray[Any]:
    """A matrix G with φ(W) ≤ G•W for every W. The duals are first pulled back into the sets that make this true."""
    gradient = cones.mean.copy()
    norm = float(np.linalg.norm(spread_dual))
    if norm > 0:
        gradient += min(1.0, constraint.spread_weight / norm) * (cones.spread.T @ spread_dual)
    trace, pull = 0.0, np.zeros(len(gradient))
    for block, dual in zip(cones.blocks, block_duals, strict=True):
        eigenvalues, vectors = np.linalg.eigh(_unpack(dual))
        positive = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
        trace += np.trace(positive)
        pull += block.T @ (symmetric_basis(len(positive)).T @ positive.ravel())
    if trace > 0:
        gradient += min(1.0, constraint.dip_weight / trace) * pull
    relays = math.isqrt(cones.basis.shape[0])
    return (cones.basis @ gradient).reshape(relays, relays)


def _power_bound(balanced: NDArray[Any], spare: float, size: RealArray) -> float:
    """For prices ν ≥ 0 on the caps, a feasible W has `spare` = 1 − Σν ≤ (G − Diag(ν/caps))•W ≤ λ_max · tr W.

    `balanced` is that matrix in V's coordinates, where a weak relay counts as much as a strong one.
    """
    felt = balanced.any(axis=0)  # a relay that φ does not depend on can change neither verdict
    if not felt.any():
        return math.inf
    size = size[felt]
    balanced = balanced[np.ix_(felt, felt)] + 1e-14 * abs(balanced).max() * np.eye(len(size))  # allow for rounding
    if _is_definite(-balanced):
        return math.inf
    low, high = 1e-200, 1e200
    while high > low * (1 + 1e-9):  # the least level with G ≺ level·I
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if _is_definite(np.diag(middle / size) - balanced) else (middle, high)
    return float(spare / high)


def _is_definite(matrix: NDArray[Any]) -> bool:
    """By Cholesky's method, which unlike an eigenvalue stays accurate however the rows are scaled."""
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _feasible_point(
    cones: Cones, constraint: Constraint, caps: RealArray | None, x: RealArray, size: RealArray
) -> tuple[float, NDArray[Any]]:
    """The power and factors of the solver's W, made semidefinite and scaled onto φ = 1."""
    relays = len(size)
    eigenvalues, vectors = np.linalg.eigh((cones.basis @ x).reshape(relays, relays))
    factors = (vectors * np.sqrt(np.maximum(eigenvalues, 0))).T[::-1] / np.sqrt(size)
    matrix = factors.T @ factors.conj()
    x = (cones.basis.conj().T @ matrix.ravel()).real
    dip = max([0.0, *(-np.linalg.eigvalsh(_unpack(block @ x))[0] for block in cones.blocks)])
    value = cones.mean @ x - constraint.spread_weight * np.linalg.norm(cones.spread @ x) - constraint.dip_weight * dip
    powers = matrix.diagonal().real
    if value <= 0 or (caps is not None and (powers > value * caps).any()):
        return math.inf, factors
    return float(powers.sum() / value), factors / math.sqrt(value)
