"""Scaled weights: their power, and keeping them within the relays' caps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import RealArray

INSIDE = 1e-10  # weights aim this far inside a constraint and the caps, in relative terms
SCALES = (1e-8, 1e-6, 1e-4, 1e-2, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)  # relative increases to try, in turn


def powers(z: NDArray[Any]) -> RealArray:
    """The power of each scaled weight."""
    return z * z if z.dtype.kind == "f" else z.real**2 + z.imag**2


def clip(z: NDArray[Any], caps: RealArray | None) -> NDArray[Any]:
    """`z` with each relay held just within its cap."""
    return z if caps is None else z / np.sqrt(np.maximum(1, powers(z) / (caps * (1 - INSIDE))))


def fill(meets: Callable[[NDArray[Any]], bool], z: NDArray[Any], caps: RealArray | None) -> NDArray[Any] | None:
    """Raise `z`, holding each relay at its cap once there, until it `meets` the constraint."""
    low = 0.0
    for high in SCALES:
        if meets(clip(z * (1 + high), caps)):
            while high - low > 1e-8 + 1e-4 * high:
                middle = (low + high) / 2
                low, high = (low, middle) if meets(clip(z * (1 + middle), caps)) else (middle, high)
            return clip(z * (1 + high), caps)
        low = high
    return None
