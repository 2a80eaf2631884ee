"""Newton's method for the best direction u under a constraint φ = mean − risk, with risk = c·spread + k·dip.

φ is homogeneous, so u is held on the plane m·u = 1. There every term but a few sums belongs to one relay, and the
Hessian is diagonal plus low rank. Each step descends

    level·‖u‖² − mean + share·(c·spread + k·lift − barrier·log det(R± + lift·I))

with share = min(1, mean/risk) and level = (mean − share·risk)/‖u‖² taken at the current point (Dinkelbach's method).
So it raises mean/risk while φ < 0, and φ/‖u‖² afterwards. `dip` is not smooth: the last coordinate of a point, `lift`,
stands in for it, and a shrinking barrier keeps it above. Nothing here is trusted until `proofs` has confirmed it.
"""

import math

import numpy as np

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import kernel, low_rank
from relay_opt.kernels.low_rank import INNER
from relay_opt.kernels.margin import BIAS, LOSS, OWN, PAIR, VIA_F, VIA_G, C, M, S, X, Y, block, dip, moments, secular

# Columns of the Hessian's low-rank part. The last four belong to the barrier.
_PLANE, _SLOPE, _CROSS, _BIAS, _LIFT, _MIXED, _SECULAR = range(7)
_RANK = _SECULAR + 2
_MOST_STEPS = 150

_Room = tuple[RealArray, RealArray, RealArray, RealArray]


@kernel(_nrt=False)
def start(terms: RealArray, u: RealArray) -> float:
    """Set u to the direction with the greatest mean/‖u‖², and return that ratio. Return 0 if none is positive.

    That is the top eigenvector of m mᵀ + Diag(OWN): u ∝ m/(λ − OWN), where Σ m²/(λ − OWN) = 1. Relays with m = 0 are
    left out.
    """
    relays = terms.shape[1]
    root = 0.0
    for i in range(relays):
        if terms[M, i] > 0:
            root = max(root, terms[OWN, i] + terms[M, i] * terms[M, i])
    total = 0.0
    for _ in range(200):
        total, slope = 0.0, 0.0
        for i in range(relays):
            gap = max(root - terms[OWN, i], terms[M, i] * terms[M, i])
            u[i] = terms[M, i] / gap if terms[M, i] > 0 else 0.0
            total += terms[M, i] * u[i]
            slope += u[i] * u[i]
        if total <= 1 + 1e-14:
            break
        root += total * (total - 1) / slope
    if total > 0:
        for i in range(relays):
            u[i] /= total
    return root


@kernel(**INNER)
def _objective(terms: RealArray, point: RealArray, level: float, c: float, k: float, barrier: float) -> float:
    """The function that a step descends, with `share` already in c, k and `barrier`. Infinite outside its domain."""
    _, mean, spread, _, _, power = moments(terms, point)
    total = level * power - mean + c * spread + k * point[-1]
    if barrier > 0:
        plus, minus = secular(terms, point, 1.0, point[-1], 1.0), secular(terms, point, 1.0, point[-1], -1.0)
        total -= barrier * math.log(abs(plus * minus))
        for i in range(terms.shape[1]):
            total -= 2 * barrier * math.log(abs(block(terms, i, point[i], 1.0, point[-1], 1.0)[0]))
    return total if mean > 0 else np.inf


@kernel(**INNER)
def _smooth_part(
    terms: RealArray,
    point: RealArray,
    level: float,
    c: float,
    gradient: RealArray,
    diagonal: RealArray,
    vectors: RealArray,
    core: RealArray,
) -> None:
    """Set the gradient and Hessian of level·‖u‖² − mean + c·spread on the plane."""
    _, _, spread, cross, bias, _ = moments(terms, point)
    weight = c / (2 * spread) if spread > 0 else 0.0
    for i in range(terms.shape[1]):
        u, m, s, x = point[i], terms[M, i], terms[S, i], terms[X, i]
        y = terms[Y, i] - terms[C, i] * terms[C, i]
        b, db = u - m * u * u, 1 - 2 * m * u
        shared = 4 * (cross * terms[C, i] + bias * terms[BIAS, i])
        slope = 4 * (s * b * db + x * u * (db * u + 2 * b) + y * u * u * u) + shared * u
        curve = 4 * (s * (db * db - 2 * m * b) + 2 * x * (2 * u * db + b - m * u * u) + 3 * y * u * u) + shared
        gradient[i] = 2 * (level - terms[OWN, i]) * u + weight * slope
        diagonal[i] = 2 * (level - terms[OWN, i]) + weight * curve
        vectors[i, _PLANE] = m
        vectors[i, _SLOPE] = slope / spread if spread > 0 else 0.0
        vectors[i, _CROSS] = terms[C, i] * u
        vectors[i, _BIAS] = terms[BIAS, i] * u
    gradient[-1], diagonal[-1] = 0.0, 1.0
    core[_PLANE, _PLANE] = 1e3  # changes no step on the plane, and makes up for negative curvature across it
    core[_SLOPE, _SLOPE] = -weight / 2
    core[_CROSS, _CROSS] = core[_BIAS, _BIAS] = 8 * weight


@kernel(_nrt=False)
def _barrier_part(
    terms: RealArray,
    point: RealArray,
    k: float,
    barrier: float,
    stiffness: float,
    gradient: RealArray,
    diagonal: RealArray,
    vectors: RealArray,
    core: RealArray,
) -> None:
    """Add the derivatives of k·lift − barrier·log det(R± + lift·I), with `stiffness` for `barrier` in the Hessian.

    Each log det is Σ log|Δ| + log|2 + Σ h|, where Δ = det K and h = u²·(VIA)ᵀadj(K)(VIA)/Δ depend on one relay's u and
    on the lift alone. Suffixes u and l mark derivatives.
    """
    relays, lift = terms.shape[1], point[-1]
    gradient[-1], diagonal[-1] = k, 0.0
    for i in range(relays):
        vectors[i, _MIXED] = 0.0
    vectors[-1, _LIFT] = core[_LIFT, _MIXED] = core[_MIXED, _LIFT] = 1.0
    for side in range(2):
        sign = 1.0 - 2 * side
        total = secular(terms, point, 1.0, lift, sign)
        core[_SECULAR + side, _SECULAR + side] = stiffness
        vectors[-1, _SECULAR + side] = 0.0
        for i in range(relays):
            u, a, b, pair, loss = point[i], terms[VIA_F, i], terms[VIA_G, i], terms[PAIR, i], terms[LOSS, i]
            det, first, second = block(terms, i, u, 1.0, lift, sign)
            det_uu = -2 * (lift * loss + pair * pair) / det  # Δ's derivatives are all divided by Δ
            det_u, det_l, det_ul, det_ll = det_uu * u, (2 * lift - loss * u * u) / det, -2 * loss * u / det, 2 / det
            norm, cubic, quartic = a * a + b * b, -2 * sign * a * b * pair * u, -a * a * loss * u * u
            h = u * u * (a * first + b * second) / det
            h_u = u * (2 * norm * lift + 3 * cubic + 4 * quartic) / det - h * det_u
            h_l = norm * u * u / det - h * det_l
            h_uu = (2 * norm * lift + 6 * cubic + 12 * quartic) / det - 2 * h_u * det_u - h * det_uu
            h_ul = 2 * norm * u / det - h_u * det_l - h_l * det_u - h * det_ul
            h_ll = -2 * h_l * det_l - h * det_ll
            gradient[i] -= barrier * (det_u + h_u / total)
            gradient[-1] -= barrier * (det_l + h_l / total)
            diagonal[i] -= stiffness * (det_uu - det_u * det_u + h_uu / total)
            diagonal[-1] -= stiffness * (det_ll - det_l * det_l + h_ll / total)
            vectors[i, _MIXED] -= stiffness * (det_ul - det_u * det_l + h_ul / total)
            vectors[i, _SECULAR + side] = h_u / total
            vectors[-1, _SECULAR + side] += h_l / total


@kernel(**INNER)
def _step(
    terms: RealArray,
    gradient: RealArray,
    diagonal: RealArray,
    vectors: RealArray,
    core: RealArray,
    step: RealArray,
    room: _Room,
    rank: int,
) -> float:
    """Set the Newton step on the plane, damped until the Hessian is definite. Return the descent that it promises."""
    size, relays = len(step), terms.shape[1]
    pivots, normal, gains, rest = room
    damping = 1e-4
    while not low_rank.factor_in(diagonal, vectors, core, pivots, gains, rest, rank):
        if damping > 1e12:
            return np.nan
        for i in range(relays):
            diagonal[i] += damping * (terms[M, i] * terms[M, i] + terms[S, i] + abs(terms[OWN, i]))
        damping *= 4
    for i in range(size):
        step[i], normal[i] = -gradient[i], vectors[i, _PLANE]
    low_rank.solve_in(vectors, pivots, gains, step, rest[0], rank)
    low_rank.solve_in(vectors, pivots, gains, normal, rest[0], rank)
    drift, reach, descent = 0.0, 0.0, 0.0
    for i in range(relays):
        drift += terms[M, i] * step[i]
        reach += terms[M, i] * normal[i]
    for i in range(size):
        step[i] -= drift / reach * normal[i]
        descent -= gradient[i] * step[i]
    return descent


@kernel
def ascend(terms: RealArray, c: float, k: float, point: RealArray) -> None:
    """Move `point`, which is u from `start` followed by room for the lift, to a local optimum."""
    size = len(point)
    _ascend(terms, c, k, point, np.empty((6, size)), np.zeros((2 * size + 2 * _RANK, _RANK)))


@kernel(_nrt=False)
def _ascend(terms: RealArray, c: float, k: float, point: RealArray, lines: RealArray, tables: RealArray) -> None:
    size, relays = len(point), terms.shape[1]
    point[-1] = 1.5 * dip(terms, point, 1.0) if k > 0 else 0.0
    barrier = stiffness = 0.3 * k * point[-1] / (4 * relays)
    gradient, diagonal, step, trial = lines[0], lines[1], lines[2], lines[3]
    vectors, core = tables[:size], tables[-_RANK:]
    room = lines[4], lines[5], tables[size : 2 * size], tables[2 * size : -_RANK]
    for _ in range(_MOST_STEPS):
        _, mean, spread, _, _, power = moments(terms, point)
        risk = c * spread + k * point[-1]
        if not (risk > 0 and mean > 0):
            return
        share = min(1.0, mean / risk)
        level = max(0.0, mean - risk) / power
        scale = max(min(mean, share * abs(mean - risk)), 1e-4 * mean)  # what the proofs measure their slack against
        _smooth_part(terms, point, level, share * c, gradient, diagonal, vectors, core)
        if barrier > 0:
            _barrier_part(
                terms, point, share * k, share * barrier, share * stiffness, gradient, diagonal, vectors, core
            )
            descent = _step(terms, gradient, diagonal, vectors, core, step, room, _RANK)
        else:
            descent = _step(terms, gradient, diagonal, vectors, core, step, room, _LIFT)
        before = _objective(terms, point, level, share * c, share * k, share * barrier)
        length = 1.0
        while True:
            for i in range(size):
                trial[i] = point[i] + length * step[i]
            after = _objective(terms, trial, level, share * c, share * k, share * barrier)
            if after <= before - 0.1 * length * descent + 1e-14:
                break
            length /= 2
            if length < 1e-9:
                return
        plane = 0.0
        for i in range(relays):
            plane += terms[M, i] * trial[i]
        for i in range(relays):
            point[i] = trial[i] / plane
        point[-1] = trial[-1] / (plane * plane)
        # The first step after the barrier shrinks keeps the old Hessian, and so follows the central path's tangent.
        stiffness = barrier
        if 4 * relays * share * barrier > 2e-8 * scale:
            if descent < 0.3 * share * barrier:
                barrier /= 10
        elif descent < max(1e-11 * scale if barrier == 0 else 1e-7 * share * barrier, 1e-20):
            return
