"""Proofs about the whole relaxation, from one direction u on the plane m·u = 1.

mean is linear in W, and risk = c·spread + k·dip is convex and homogeneous, so risk(W) ≥ H•W for every W if H is a
subgradient at u uᵀ. Hence for share ≤ 1,

    level·I − ∇mean + share·H ≻ 0    implies    φ(W) < level·tr W    for every W ⪰ 0 but 0.

With level = 0 that proves infeasibility. With level just above φ(u uᵀ)/‖u‖², it proves that u uᵀ is the optimum. The
matrix is diagonal plus rank five, so one Cholesky pass decides it in O(L).
"""

import math

import numpy as np

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import kernel, low_rank, newton
from relay_opt.kernels.margin import BIAS, LOSS, OWN, PAIR, VIA_F, VIA_G, C, M, S, X, Y, block, dip, moments, secular

# Columns of H's low-rank part: H = Diag(diagonal) + (PLANE PARTNERᵀ + PARTNER PLANEᵀ)/2 + Σ weight · column columnᵀ.
_PLANE, _PARTNER, _CROSS, _SECULAR = range(4)
_RANK = 5


@kernel(_nrt=False)
def _spread_subgradient(
    terms: RealArray, u: RealArray, c: float, diagonal: RealArray, vectors: RealArray, weights: RealArray
) -> None:
    """Set H to c·∇spread. Where the spread is 0, so is H."""
    _, _, spread, _, bias, _ = moments(terms, u)
    weight = c / spread if spread > 0 else 0.0
    for i in range(terms.shape[1]):
        d = u[i] * u[i]
        b = u[i] - terms[M, i] * d
        partner = 2 * (terms[S, i] * b + terms[X, i] * d)
        own = 2 * terms[X, i] * b + (terms[Y, i] - terms[C, i] * terms[C, i]) * d + bias * terms[BIAS, i]
        diagonal[i] = weight * (own - partner * terms[M, i])
        vectors[i, _PLANE] = terms[M, i]
        vectors[i, _PARTNER] = weight * partner
        vectors[i, _CROSS] = terms[C, i] * u[i]
    weights[_CROSS] = weight


@kernel
def _add_dip_subgradient(
    terms: RealArray, point: RealArray, k: float, diagonal: RealArray, vectors: RealArray, weights: RealArray
) -> None:
    """Add the matrix of W ↦ −k Σ Z±•R±(W), which is below k·dip for any Z± ⪰ 0 with traces that sum to 1.

    Z± is a multiple of (R± + lift·I)⁻¹ = K⁻¹ − y yᵀ/secular, with y = K⁻¹q: the barrier's dual point.
    """
    relays, lift = terms.shape[1], point[-1]
    totals = (secular(terms, point, 1.0, lift, 1.0), secular(terms, point, 1.0, lift, -1.0))
    if totals[0] == 0 or totals[1] == 0:
        return
    own, partner, trace = np.zeros(relays), np.zeros(relays), 0.0
    for side in range(2):
        sign, total = 1.0 - 2 * side, totals[side]
        for i in range(relays):
            u, pair, loss = point[i], terms[PAIR, i], terms[LOSS, i]
            det, first, second = block(terms, i, u, 1.0, lift, sign)
            y1, y2 = u * first / det, u * second / det
            z11 = (lift - loss * u * u) / det - y1 * y1 / total
            z12 = -sign * pair * u / det - y1 * y2 / total
            z22 = lift / det - y2 * y2 / total
            along = (terms[VIA_F, i] * first + terms[VIA_G, i] * second) / det
            trace += z11 + z22
            own[i] += along / 2 - loss * z22
            partner[i] += 2 * sign * pair * z12
            vectors[i, _SECULAR + side] = along * u
    for i in range(relays):
        diagonal[i] -= k * own[i] / trace
        vectors[i, _PARTNER] -= k * partner[i] / trace
    for side in range(2):
        weights[_SECULAR + side] = k / (2 * totals[side] * trace)


@kernel(_nrt=False)
def _spend_spare(terms: RealArray, u: RealArray, c: float, share: float, shifted: RealArray, lack: RealArray) -> None:
    """Raise the negative entries of the diagonal `shifted`, as far as share < 1 leaves room for.

    spread is the norm of a vector in which relay l has an entry lone_l·W_ll, where lone² = Y − 2X²/S. Any dual vector
    of norm at most c bounds c·spread from below, and share·H uses one of norm share·c. Adding to its entry for relay
    l raises diagonal entry l alone. This settles most infeasible cases whose best ratio mean/risk has rank above one.
    """
    relays, spread = terms.shape[1], moments(terms, u)[2]
    square, overlap = 0.0, 0.0
    for i in range(relays):
        lone_squared = (1 - 1e-13) * terms[Y, i] - 2 * terms[X, i] * terms[X, i] / terms[S, i]
        lack[i] = 0.0
        if shifted[i] < 0 and lone_squared > 0:
            lack[i] = -shifted[i]
            square += lack[i] * lack[i] / lone_squared
            overlap += share * c * lack[i] * u[i] * u[i] / spread
    if square > 0:
        spare = c * c * (1 - share * share)
        amount = spare / (overlap + math.sqrt(overlap * overlap + square * spare))
        for i in range(relays):
            shifted[i] += amount * lack[i]


@kernel(_nrt=False)
def _holds(shifted: RealArray, tables: RealArray, weights: RealArray, share: float, pivots: RealArray) -> bool:
    """Whether level·I − ∇mean + share·H ≻ 0, given its diagonal part. `tables` starts with H's columns."""
    relays = len(shifted)
    vectors, gains, core = tables[:relays], tables[relays : 2 * relays], tables[-_RANK:]
    for column in range(_RANK):
        core[column, column] = share * weights[column]
    core[_PLANE, _PLANE] = -1.0
    core[_PLANE, _PARTNER] = core[_PARTNER, _PLANE] = share / 2
    return low_rank.factor_in(shifted, vectors, core, pivots, gains, tables[2 * relays : -_RANK], _RANK)


@kernel
def _ceiling(terms: RealArray, c: float, k: float, point: RealArray, mean: float, risk: float, power: float) -> float:
    """What H at `point` proves, whose mean, risk and power are given. See `solve`."""
    relays = terms.shape[1]
    lines, tables = np.empty((3, relays)), np.zeros((2 * relays + 2 * _RANK + 1, _RANK))
    diagonal, shifted, spare, weights, tables = lines[0], lines[1], lines[2], tables[-1], tables[:-1]
    _spread_subgradient(terms, point, c, diagonal, tables, weights)
    if point[-1] > 0:
        _add_dip_subgradient(terms, point, k, diagonal, tables, weights)
    if mean > risk:
        for slack in (1e-9, 1e-7, 1e-5):
            level = (mean - risk + slack * max(mean - risk, 1e-4)) / power
            for i in range(relays):
                shifted[i] = level - terms[OWN, i] + diagonal[i]
            if _holds(shifted, tables, weights, 1.0, spare):
                return level
    elif risk > 0:
        for toward_one in (0.03, 0.3, 1e-3, 0.6, 0.999):
            share = max(0.0, mean / risk + toward_one * (1 - mean / risk))
            for i in range(relays):
                shifted[i] = share * diagonal[i] - terms[OWN, i]
            _spend_spare(terms, point, c, share, shifted, spare)
            if _holds(shifted, tables, weights, share, spare):
                return 0.0
    return np.inf


@kernel
def solve(terms: RealArray, c: float, k: float) -> tuple[RealArray, float, float, float, float]:
    """Find the best direction and try the proofs. Return u, a ceiling on φ/tr W, and u's mean, spread and dip.

    The ceiling is 0 if the relaxation is proven infeasible, within 1e-5 of u's own value if u is proven optimal
    (within rounding, at the edge of feasibility), and infinite if nothing is proven.
    """
    relays = terms.shape[1]
    point = np.zeros(relays + 1)
    u = point[:relays]
    if newton.start(terms, point) <= 0:
        for i in range(relays):
            if terms[OWN, i] > 0:  # a relay with no estimated path, whose errors alone carry signal
                return u, np.inf, 0.0, 0.0, 0.0
        return u, 0.0, 0.0, 0.0, 0.0
    newton.ascend(terms, c, k, point)
    t, mean, spread, _, _, power = moments(terms, point)
    lowest = dip(terms, point, t) if k > 0 else 0.0
    risk = c * spread + k * lowest
    return u, _ceiling(terms, c, k, point, mean, risk, power), mean, spread, lowest
