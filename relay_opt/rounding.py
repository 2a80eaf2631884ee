"""From directions to weights: scale each onto the constraint, within the caps, and keep the cheapest."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.forms import Form
from relay_opt.result import Randomization
from relay_opt.values import RealArray

# Weights aim this far inside the constraint and the caps, in relative terms, and then some for terms that cancel.
INSIDE = 1e-10
CANCELLATION = 1e-13

_DRAWS_AT_ONCE = 1000
_REPAIRS = 8


def powers(z: NDArray[Any]) -> RealArray:
    """The power of each scaled weight."""
    return z * z if z.dtype.kind == "f" else z.real**2 + z.imag**2


def cheapest(form: Form, directions: NDArray[Any]) -> tuple[NDArray[Any] | None, int]:
    """The cheapest weights along any row of `directions`, and how many rows could be scaled to fit.

    Of the rows that only a cap rules out, the most promising are tried again with the relays at their caps held there.
    """
    caps = form.network.caps
    values = form.values(directions, 2 * CANCELLATION)
    if caps is None and len(values) == 1:
        value = values.item()
        return (directions[0] * ((1 + INSIDE) / value) ** 0.5, 1) if value > 0 else (None, 0)
    usable = values > 0
    scaled = directions[usable] * np.sqrt((1 + INSIDE) / values[usable])[:, None]
    load = np.zeros(len(scaled)) if caps is None else (powers(scaled) / caps).max(axis=1)
    fits = load <= 1 - INSIDE
    found = list(scaled[fits])
    if caps is not None:
        for z in scaled[~fits][np.argsort(load[~fits])[:_REPAIRS]]:
            repaired = fill(lambda z: form.values(z[None], 2 * CANCELLATION)[0] >= 1 + INSIDE, z, caps)
            found += [] if repaired is None else [repaired]
    if not found:
        return None, 0
    return found[powers(np.array(found)).sum(axis=1).argmin()], int(fits.sum())


def clip(z: NDArray[Any], caps: RealArray | None) -> NDArray[Any]:
    """`z` with each relay held just within its cap."""
    return z if caps is None else z / np.sqrt(np.maximum(1, powers(z) / (caps * (1 - INSIDE))))


def fill(meets: Callable[[NDArray[Any]], bool], z: NDArray[Any], caps: RealArray) -> NDArray[Any] | None:
    """Raise `z`, holding each relay at its cap once there, until it `meets` the constraint."""
    low = 0.0
    for high in (1e-8, 1e-6, 1e-4, 1e-2, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0):
        if meets(clip(z * (1 + high), caps)):
            while high - low > 1e-8 + 1e-4 * high:
                middle = (low + high) / 2
                low, high = (low, middle) if meets(clip(z * (1 + middle), caps)) else (middle, high)
            return clip(z * (1 + high), caps)
        low = high
    return None


def randomize(form: Form, factors: NDArray[Any], draws: int, seed: int) -> tuple[list[NDArray[Any]], Randomization]:
    """Gaussian randomization: weights from the best of `draws` directions ξ ~ CN(0, W).

    With independent errors each draw is co-phased, which is |ξ| in scaled units.
    """
    rng = np.random.default_rng(seed)
    _, sizes, vectors = np.linalg.svd(factors, full_matrices=False)
    root = (vectors.conj().T * sizes) @ vectors  # unlike `factors`, the same whatever the eigenvectors' signs
    found, feasible = [], 0
    for done in range(0, draws, _DRAWS_AT_ONCE):
        deadline.check()
        white = rng.standard_normal((min(_DRAWS_AT_ONCE, draws - done), 2 * len(root))).view(complex)
        directions = white @ root
        z, fitting = cheapest(form, directions if form.network.correlated else abs(directions))
        found += [] if z is None else [z]
        feasible += fitting
    return found, Randomization(draws, feasible)
