"""One receiver's links in the units that a whole network shares. `scaling.network` says what those are."""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel


@kernel
def convert(
    f: ComplexArray,
    f_var: RealArray,
    forward: ComplexArray,
    g_var: RealArray,
    noise: RealArray,
    factors: ComplexArray,
    powers: RealArray,
    columns: int,
) -> tuple[ComplexArray, RealArray, RealArray]:
    """Every source's f and f_var, by subcarrier, source and column; and by subcarrier the rows g, g_var and noise.

    The axes of the arguments are any sources, any subcarriers, and relays. `factors` turn z into w, over the root of
    the receiver's noise. `powers` are the sources', the wanted one over its target. A last column is left without f.
    """
    sources, count, relays = f.shape
    heard, heard_var = np.zeros((count, sources, columns), np.complex128), np.zeros((count, sources, columns))
    rows = np.zeros((count, 3, columns))
    for at in range(count):
        rows[at, 0, -1] = 1.0
        for i in range(relays):
            size = abs(forward[at, i])
            gain = size * size + g_var[at, i]
            through = factors[i] * (forward[at, i] / size if size else 1 + 0j) * math.sqrt(gain)
            strength = abs(through) ** 2
            rows[at, 0, i] = size / math.sqrt(gain) if gain else 1.0
            rows[at, 1, i], rows[at, 2, i] = g_var[at, i] / gain if gain else 0.0, noise[i] * strength
            for j in range(sources):
                heard[at, j, i] = f[j, at, i] * through * math.sqrt(powers[j])
                heard_var[at, j, i] = f_var[j, at, i] * strength * powers[j]
    return heard, heard_var, rows
