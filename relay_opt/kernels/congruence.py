"""What a semidefinite cone adds to the normal equations of an interior-point step."""

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import kernel


@kernel
def add_products(
    starts: NDArray[np.intp],
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    entries: RealArray,
    metric: RealArray,
    out: RealArray,
) -> None:
    """Add tr(A_a Q A_b Q) to `out[a, b]` for b ≤ a, where Q is `metric`.

    A_a = T + Tᵀ, where T has `entries` at (`rows`, `columns`), from `starts[a]` up to `starts[a + 1]`. Only the few
    rows that A_a touches take part in Q A_a Q.
    """
    order = len(metric)
    left, right, product = np.empty((order, order)), np.empty((order, order)), np.empty((order, order))
    slot, flat = np.empty(order, np.intp), product.reshape(-1)
    places = (rows * order + columns).astype(np.uintp)
    for a in range(len(starts) - 1):
        touched = 0
        slot.fill(-1)
        for at in range(starts[a], starts[a + 1]):
            for i, j in ((rows[at], columns[at]), (columns[at], rows[at])):
                if slot[i] < 0:
                    slot[i] = touched
                    for k in range(order):
                        left[touched, k], right[touched, k] = metric[i, k], 0.0
                    touched += 1
                row, entry = slot[i], entries[at]
                for k in range(order):
                    right[row, k] += entry * metric[j, k]
        if touched:
            np.dot(left[:touched].T, right[:touched], product)
            for b in range(a + 1):
                total = 0.0
                for place in range(np.uintp(starts[b]), np.uintp(starts[b + 1])):
                    total += entries[place] * flat[places[place]]
                out[a, b] += 2 * total
