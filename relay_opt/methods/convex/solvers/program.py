"""One conic program over the relaxation, built for either engine.

The relaxation asks φ(W) ≥ 1 of every link and diag W ≤ caps. A direct path adds a last row and column to W, whose
diagonal entry is 1. A program puts a variable u in the place of each of those 1s, and fixes W's size by one equation
instead. So it is always feasible and bounded, and no status rests on a solver's own test for infeasibility.
"""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from relay_opt.inputs.values import RealArray
from relay_opt.methods.convex.forms import Cones
from relay_opt.methods.convex.forms.base import real_triangle, triangle_order
from relay_opt.methods.convex.solvers import clarabel_adapter, interior
from relay_opt.methods.convex.solvers.cones import Cone, SecondOrder, Semidefinite
from relay_opt.methods.convex.solvers.evidence import Evidence, Multipliers, weigh
from relay_opt.methods.convex.solvers.relaxed import CAP_MARGIN, DIRECT_MARGIN
from relay_opt.result import Engine
from relay_opt.scaling import ScaledNetwork


def run(
    network: ScaledNetwork, rules: Sequence[Cones], caps: RealArray | None, level: float, engine: Engine
) -> Evidence:
    """Minimise the power, expecting about 1/`level`. Or, if `level` is 0, decide whether any W is feasible.

    The variables are the coordinates of V = W ⊙ √(size sizeᵀ), whose entries are alike; a number t to maximise; u; and
    a dip for each link that has one. To minimise, fix the relays' tr W, and let t be u. To decide, fix tr V, and ask
    φ ≥ u + t·peak, where a link's peak is the strength of its best path.
    """
    relays, basis, direct = network.relays, rules[0].basis, network.direct
    peaks, size = _sizes(network, caps, level)
    stretch = (abs(basis) ** 2).T @ np.outer(size, size).ravel() ** -0.5
    own_unit = not direct and (caps is not None or level > 0)
    dips = len(stretch) + (level == 0) + own_unit
    width = dips + sum(bool(rule.blocks) for rule in rules)
    scaling = sparse.diags_array(stretch, shape=(len(stretch), width), format="csr")
    diagonal = (basis[np.arange(len(size)) * (len(size) + 1)].real @ scaling).toarray()
    unit = diagonal[-1] if direct else _pick(dips - 1, width) * own_unit
    goal = unit if level else _pick(len(stretch), width)
    total = size[:relays].min() * diagonal[:relays].sum(axis=0) if level else size @ diagonal

    cones: list[Cone] = []
    signs = [unit] if own_unit and caps is not None else []
    for rule, peak in zip(rules, peaks, strict=True):
        room = (rule.mean @ scaling - (1 + DIRECT_MARGIN * direct) * unit) / peak - (0 if level else goal)
        lifted = []
        if rule.blocks:
            signs.append(_pick(dips, width))
            lifted = [Semidefinite(_lift(block @ scaling / peak, dips)) for block in rule.blocks]
            room, dips = room - signs[-1], dips + 1
        rows = sparse.vstack([sparse.csr_array(room[None]), rule.spread @ scaling / peak], format="csr")
        cones += [SecondOrder(rows) if rule.spread.shape[0] else Cone(room[None]), *lifted]
    cones.append(Semidefinite(real_triangle(len(size), basis.dtype.kind == "c") @ sparse.eye_array(*scaling.shape)))
    if caps is not None:
        signs += list(unit - diagonal[:relays] / (caps[:, None] * (1 - CAP_MARGIN)))
    if signs:
        cones.append(Cone(np.array(signs)))

    x, duals, status = (_by_clarabel if engine == "clarabel" else interior.minimise)(-goal, total, cones)
    each = iter(duals)
    multipliers = []
    for rule, peak in zip(rules, peaks, strict=True):
        spread = next(each) / peak
        multipliers.append(Multipliers(spread[0], spread[1:], [next(each) / peak for _ in rule.blocks], peak))
    prices = None if caps is None else duals[-1][-relays:]
    return weigh(rules, caps, size, relays, x[: len(stretch)], multipliers, prices, status)


def _sizes(network: ScaledNetwork, caps: RealArray | None, level: float) -> tuple[list[float], RealArray]:
    """Each link's peak, and the size by which each column of W is multiplied."""
    relays, peaks, size = network.relays, [], np.zeros(network.columns)
    for link in network.links:
        strength = abs(link.f) ** 2 + link.f_var
        peaks.append(max(1.0, strength.max()))
        if link.others is not None and link.others_var is not None:
            strength = strength + (abs(link.others) ** 2 + link.others_var).sum(axis=0)
        size = np.maximum(size, (strength + link.noise) / peaks[-1])
    size[:relays] += level if caps is None else level + 1 / caps
    size[relays:] += 1
    return peaks, size


def _pick(place: int, width: int) -> RealArray:
    return np.eye(1, width, place)[0]


def _lift(block: sparse.csr_array, dip: int) -> sparse.csr_array:
    """`block` with the variable number `dip` added to its diagonal."""
    each = np.arange(triangle_order(block.shape[0]))
    places = (each * (each + 3) // 2, np.full(len(each), dip))
    return block + sparse.csr_array((np.ones(len(each)), places), shape=block.shape)


def _by_clarabel(cost: RealArray, total: RealArray, cones: Sequence[Cone]) -> tuple[RealArray, list[RealArray], str]:
    """`interior.minimise`, through Clarabel."""
    lengths = [cone.matrix.shape[0] for cone in cones]
    kinds: list[Any] = [clarabel.ZeroConeT(1)]
    for cone, length in zip(cones, lengths, strict=True):
        if isinstance(cone, Semidefinite):
            kinds.append(clarabel.PSDTriangleConeT(triangle_order(length)))
        else:
            kinds.append(
                (clarabel.SecondOrderConeT if isinstance(cone, SecondOrder) else clarabel.NonnegativeConeT)(length)
            )
    matrix = sparse.vstack([sparse.csr_array(rows) for rows in (total[None], *(cone.matrix for cone in cones))], "csc")
    x, dual, status = clarabel_adapter.minimise(cost, matrix, -_pick(0, matrix.shape[0]), kinds)
    return x, np.split(dual[1:], np.cumsum(lengths[:-1])), status
