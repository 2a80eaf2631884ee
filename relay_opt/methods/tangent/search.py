"""The search for the cheapest weights whose every link has Q(a z) ≥ |a|². Nothing that it finds is proven yet.

The problem is not convex in the phases at which the receivers hear their sources. So the search descends roughly from
several sets of phases, and then finishes the best.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels.tangent import single
from relay_opt.methods import scaled_weights
from relay_opt.methods.tangent import starts
from relay_opt.methods.tangent.descent import Descent
from relay_opt.methods.tangent.model import Model, rows_of
from relay_opt.scaling import ScaledNetwork

_GLANCE, _ROUGH, _FINE = 0.1, 3e-3, 2e-6
_AIM = 1 - 1e-4  # leaves room for what the proof adds to the outage
# About the microseconds that all rough descents may take. Counting work, not time, keeps the answers repeatable.
_WORK = 4e6
_NOTHING = 1e-60  # a descent only ever approaches silence, where the power would underflow


class Found(NamedTuple):
    """Scaled weights, one a column, and the receiver gain a of each link."""

    z: ComplexArray
    gains: Sequence[complex]


def find(
    network: ScaledNetwork,
    start: NDArray[Any] | None = None,
    strict: bool = True,
    seed: int = 0,
    most_starts: int = 32,
) -> Found | None:
    """A local optimum for each link's own `outage`, within the caps, or None if no safe weights were found.

    With scaled weights `start`, the search descends from there alone. Unless `strict`, it leaves out the κ terms.
    """
    if network.single_link and not (network.direct or network.correlated):
        link = network.link
        z = np.empty(network.relays, complex)
        gain = single.solve(rows_of(link), link.f, link.outage, z)
        if not gain:
            return None
        if network.caps is None or (scaled_weights.powers(z) <= network.caps * (1 - scaled_weights.INSIDE)).all():
            return Found(z, (complex(gain),))
    model = Model(network, strict)
    model.outages *= _AIM
    if network.direct and (silent := _without_relays(model)) is not None:
        return silent
    if not network.relays:
        return None

    steps = int(_WORK / _step_cost(model))
    if start is None:
        phases = starts.free_phases(model)
        count = min(most_starts, max(1, steps // 25), 1 if phases == 0 else 3 if phases == 1 else 6 * phases)
        descents = _promising(list(starts.spread(model, count, seed)))
        for descent in descents:
            descent.run(_ROUGH, min(60, max(steps // count, 30)))
        descents.sort(key=_standing)
    else:
        descents = [starts.at(model, start.astype(complex))]
    rough = descents[0].best
    point = descents[0].run(_FINE, min(100, max(steps // 2, 15))) or rough
    if point is None:
        return None
    return Found(np.where(abs(point.z) < _NOTHING, 0, point.z), point.gains.tolist())


def _promising(descents: list[Descent]) -> list[Descent]:
    """Of many descents, the best quarter after a few steps, if those reach safe weights."""
    if len(descents) < 12:
        return descents
    for descent in descents:
        descent.run(_GLANCE, 10)
    descents.sort(key=_standing)
    kept = descents[: len(descents) // 4]
    return descents if kept[-1].best is None else kept


def _standing(descent: Descent) -> tuple[float, float]:
    return math.inf if descent.best is None else descent.best.power, descent.shortfall


def _step_cost(model: Model) -> float:
    """About the microseconds that a step takes."""
    links, others, columns = model.others.shape
    if model.correlated:
        return links * (300 + columns**3 / 25)
    unknowns, rank = 2 * (columns + links), links * (2 * others + 5)
    solving = min(unknowns * rank * (rank + links) / 500, unknowns**2 * (rank / 4 + unknowns / 6 + links) / 3000)
    return (
        50 + links * columns * (1 + others * (0.25 + others / 150)) + solving * (1 if model.network.caps is None else 3)
    )


def _without_relays(model: Model) -> Found | None:
    """Silent relays, if the direct paths are enough. Newton's method finds the size of each receiver gain."""
    z = np.zeros(model.f.shape[1], complex)
    z[-1] = 1
    gains = model.matched_gains(z)
    sizes, turns = abs(gains), gains / abs(gains)
    if ((abs(model.f[:, -1]) * sizes <= 0.9) & (model.outages <= 0.5)).any():  # `exact` asks for more than 0.5
        return None
    for _ in range(10):
        shape = model.shape(z, sizes * turns, 1e-5)
        if (shape.quantiles > sizes**2 * (1 + 1e-9)).all():
            return Found(z, (sizes * turns).tolist())
        bend = 1 + shape.curvatures[:, -1] + (abs(shape.rows[..., -1]) ** 2).sum(axis=1) - abs(shape.leans[:, -1]) ** 2
        sizes = np.maximum(sizes + ((shape.gradients[:, -1] * turns).real / 2 - sizes) / bend, sizes / 4)
    return None
