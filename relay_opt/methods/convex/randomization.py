"""From directions to weights: scale each onto the constraint, within the caps, and keep the cheapest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.inputs.values import RealArray
from relay_opt.methods import scaled_weights
from relay_opt.methods.convex.forms import Forms
from relay_opt.methods.scaled_weights import SCALES, clip, fill, powers
from relay_opt.result import Randomization
from relay_opt.scaling import ScaledNetwork

# Weights aim `INSIDE` the constraint, and then this much further for terms that cancel.
CANCELLATION = 1e-13

_DRAWS_AT_ONCE = 1000
_REPAIRS = 8


def worst(forms: Forms, directions: NDArray[Any], needed: float) -> RealArray:
    """The least φ over the links, for each row. A row that falls below `needed` is not followed further."""
    values = forms.each[0].values(directions, 2 * CANCELLATION, needed)
    for form in forms.each[1:]:
        left = values >= needed
        if left.any():
            values[left] = np.minimum(values[left], form.values(directions[left], 2 * CANCELLATION, needed))
    return values


def cheapest(forms: Forms, directions: NDArray[Any]) -> tuple[NDArray[Any] | None, int]:
    """The cheapest weights along any row of `directions`, and how many rows could be scaled to fit.

    Of the rows that only a cap rules out, the most promising are tried again with the relays at their caps held there.
    """
    network = forms.network
    if network.direct:
        return _cheapest_beside_direct_path(forms, directions)
    caps, values = network.caps, worst(forms, directions, 0.0)
    usable = values > 0
    scaled = directions[usable] * np.sqrt((1 + scaled_weights.INSIDE) / values[usable])[:, None]
    load = np.zeros(len(scaled)) if caps is None else (powers(scaled) / caps).max(axis=1)
    fits = load <= 1 - scaled_weights.INSIDE
    found = list(scaled[fits])
    if caps is not None:
        for z in scaled[~fits][np.argsort(load[~fits])[:_REPAIRS]]:
            repaired = fill(lambda z: worst(forms, z[None], 1.0)[0] >= 1 + scaled_weights.INSIDE, z, caps)
            found += [] if repaired is None else [repaired]
    if not found:
        return None, 0
    return found[powers(np.array(found)).sum(axis=1).argmin()], int(fits.sum())


def _cheapest_beside_direct_path(forms: Forms, directions: NDArray[Any]) -> tuple[NDArray[Any] | None, int]:
    """`cheapest`, for rows that end in the direct path's 1 and have no power to spare.

    φ is not homogeneous in the relays' weights alone, so each row is tried at increasing scales until it fits.
    """
    network = forms.network

    def values(rows: NDArray[Any]) -> RealArray:
        return worst(forms, np.c_[rows, np.ones(len(rows))], 1.0)

    left, first = directions[:, :-1], None
    for rise in SCALES:
        reached = values(clip(left * (1 + rise), network.caps)) if len(left) else np.zeros(0)
        fits = reached >= 1 + scaled_weights.INSIDE
        if first is None and fits.any():
            first = left[fits][np.argsort(-reached[fits])[:_REPAIRS]]
        left = left[~fits]
    filled = (
        fill(lambda z: values(z[None])[0] >= 1 + scaled_weights.INSIDE, z, network.caps)
        for z in ([] if first is None else first)
    )
    found = [np.append(z, 1) for z in filled if z is not None]
    return min(found, key=network.power, default=None), len(directions) - len(left)


def beside_direct_path(network: ScaledNetwork, directions: NDArray[Any], power: float) -> NDArray[Any]:
    """Each row turned so that its entry for the direct path, if there is one, can be 1, with `power` in the relays."""
    if not network.direct:
        return directions
    relays, last = directions[:, :-1], np.where(directions[:, -1] == 0, 1, directions[:, -1])
    stretch = np.sqrt(power / np.maximum(powers(relays).sum(axis=1), 1e-200 * power))
    return np.c_[relays * (stretch * abs(last) / last)[:, None], np.ones(len(last))]


def draws_from(forms: Forms, factors: NDArray[Any], count: int, seed: int) -> Iterator[NDArray[Any]]:
    """`count` directions ξ ~ CN(0, W), in batches. Where the phases are known each is co-phased, which is |ξ|."""
    rng, network = np.random.default_rng(seed), forms.network
    _, sizes, vectors = np.linalg.svd(factors, full_matrices=False)
    root = (vectors.conj().T * sizes) @ vectors  # unlike `factors`, the same whatever the eigenvectors' signs
    power = powers(factors[:, : network.relays]).sum()
    for done in range(0, count, _DRAWS_AT_ONCE):
        deadline.check()
        directions = rng.standard_normal((min(_DRAWS_AT_ONCE, count - done), 2 * len(root))).view(complex) @ root
        yield beside_direct_path(network, abs(directions) if forms.reduced else directions, power)


def randomize(forms: Forms, factors: NDArray[Any], draws: int, seed: int) -> tuple[list[NDArray[Any]], Randomization]:
    """Gaussian randomization: the cheapest weights from each batch of `draws_from`."""
    batches = [cheapest(forms, directions) for directions in draws_from(forms, factors, draws, seed)]
    return [z for z, _ in batches if z is not None], Randomization(draws, sum(fitting for _, fitting in batches))
