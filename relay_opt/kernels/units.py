"""The arithmetic of `scaling.scale`. `scaling.network` says what the scaled units are."""

import math

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel

WIDEST_RATIO = 1e80
WIDEST_UNIT = 1e100
FAR_UNIT, WEAK_RELAY, LOUD_NOISE = 1, 2, 3


@kernel(_nrt=False)
def normalise(
    f: ComplexArray,
    g: ComplexArray,
    f_var: RealArray,
    g_var: RealArray,
    noise: RealArray,
    source_power: float,
    receiver_noise: float,
    target: float,
    rows: RealArray,
    to_weights: ComplexArray,
) -> tuple[float, int, int]:
    """Scale each relay's data, and turn its gains real.

    Sets the rows |f|, |g|, f_var, g_var and noise, and the factors from scaled to physical weights. All are 0 for a
    relay that cannot affect the receiver. Returns the power unit, the first fault of range or 0, and how many can.
    """
    relays = len(f)
    strongest, farthest, active = 0.0, 0.0, 0
    for i in range(relays):
        f_size, g_size = abs(f[i]), abs(g[i])
        signal, gain = f_size * f_size + f_var[i], g_size * g_size + g_var[i]
        received = source_power * signal + noise[i]
        to_weights[i] = rows[0, i] = rows[1, i] = rows[2, i] = rows[3, i] = rows[4, i] = 0.0
        if gain > 0 and received > 0:
            reach = gain / received
            rows[0, i], rows[1, i] = f_size * math.sqrt(reach), g_size / math.sqrt(gain)
            rows[2, i], rows[3, i], rows[4, i] = f_var[i] * reach, g_var[i] / gain, noise[i] * reach
            turn = (f[i] / f_size if f_size else 1 + 0j) * (g[i] / g_size if g_size else 1 + 0j)
            to_weights[i] = turn.conjugate() / math.sqrt(received)
            strongest, farthest = max(strongest, signal * reach), max(farthest, reach)
            active += 1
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
    fault = WEAK_RELAY if weakest < 1 / WIDEST_RATIO else LOUD_NOISE if loudest > WIDEST_RATIO else 0
    return unit, fault if 1 / WIDEST_UNIT < unit < WIDEST_UNIT else FAR_UNIT, active
