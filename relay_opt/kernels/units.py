"""The arithmetic of `scaling.links_of`, which says what the scaled units are."""

import math

import numpy as np

from relay_opt.kernels import kernel
from relay_opt.values import ComplexArray, RealArray


@kernel
def normalise(
    f: ComplexArray,
    g: ComplexArray,
    f_var: RealArray,
    g_var: RealArray,
    noise: RealArray,
    source_power: float,
    receiver_noise: float,
    target: float,
) -> tuple[RealArray, ComplexArray, float, float, float]:
    """Scale each relay's data, and turn its gains real.

    Returns the rows |f|, |g|, f_var, g_var and noise; the factors from scaled to physical weights, which are 0 for a
    relay that cannot affect the receiver; the power unit; the weakest nonzero E|f|²; and the greatest noise.
    """
    relays = len(f)
    rows, to_weights = np.zeros((5, relays)), np.zeros(relays, np.complex128)
    strongest = farthest = 0.0
    for i in range(relays):
        f_size, g_size = abs(f[i]), abs(g[i])
        signal, gain = f_size * f_size + f_var[i], g_size * g_size + g_var[i]
        received = source_power * signal + noise[i]
        if gain > 0 and received > 0:
            reach = gain / received
            rows[0, i], rows[1, i] = f_size * math.sqrt(reach), g_size / math.sqrt(gain)
            rows[2, i], rows[3, i], rows[4, i] = f_var[i] * reach, g_var[i] / gain, noise[i] * reach
            turn = (f[i] / f_size if f_size else 1 + 0j) * (g[i] / g_size if g_size else 1 + 0j)
            to_weights[i] = turn.conjugate() / math.sqrt(received)
            strongest, farthest = max(strongest, signal * reach), max(farthest, reach)
    if strongest == 0:
        strongest = farthest if farthest else 1.0
    to_signal = target / source_power
    unit, weakest, loudest = receiver_noise * to_signal / strongest, 1.0, 0.0
    for i in range(relays):
        rows[0, i] /= math.sqrt(strongest)
        rows[2, i] /= strongest
        rows[4, i] = rows[4, i] * to_signal / strongest
        to_weights[i] *= math.sqrt(unit)
        if rows[0, i] > 0 or rows[2, i] > 0:
            weakest = min(weakest, rows[0, i] * rows[0, i] + rows[2, i])
        loudest = max(loudest, rows[4, i])
    return rows, to_weights, unit, weakest, loudest
