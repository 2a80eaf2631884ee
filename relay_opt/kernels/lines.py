"""The conditional estimator's work on each draw. `outage.lines` and `outage.proposal` give the formulas.

Arrays of draws have one row a column of the link, and one column a draw.
"""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, rice
from relay_opt.kernels.scalars import square

SIGNAL, SIGNAL_SLOPE, NOISE, NOISE_SLOPE = range(4)
MISS, DENSITY, TOWARD, SQUARE = range(4)


@kernel
def normals(rng: np.random.Generator, rows: int, columns: int) -> RealArray:
    """`rng.standard_normal((rows, columns))`, in half of NumPy's time."""
    return rng.standard_normal((rows, columns))


@kernel
def place(
    white: ComplexArray, mix: ComplexArray, centre: ComplexArray, step: ComplexArray, along: ComplexArray
) -> ComplexArray:
    """f and g, from (f, conj g) = mix @ white + centre − step·along, with a 2×2 `mix` and two rows for each column."""
    count = white.shape[1]
    gains = np.empty((2, len(mix), count), np.complex128)
    for i in range(len(mix)):
        first, second = white[2 * i], white[2 * i + 1]
        for hop in range(2):
            a, b, c, d, out = mix[i, hop, 0], mix[i, hop, 1], centre[2 * i + hop], step[2 * i + hop], gains[hop, i]
            sign = 1.0 - 2 * hop
            for k in range(count):
                x = a * first[k] + b * second[k] + c - d * along[k]
                out[k] = complex(x.real, sign * x.imag)
    return gains


@kernel
def sums(gains: ComplexArray, steps: ComplexArray, noise: RealArray, z: ComplexArray) -> ComplexArray:
    """The signal, the relay noise and their slopes along each line. One hop's `steps` are all 0."""
    out = np.zeros((4, gains.shape[2]), np.complex128)
    signal, signal_slope, loud, loud_slope = out[SIGNAL], out[SIGNAL_SLOPE], out[NOISE], out[NOISE_SLOPE]
    for i in range(len(z)):
        f, g, weight = gains[0, i], gains[1, i], z[i]
        leak = noise[i] * (weight.real**2 + weight.imag**2)
        for k in range(len(f)):
            signal[k] += weight * f[k] * g[k]
            loud[k] += leak * (g[k].real ** 2 + g[k].imag ** 2)
        if steps[1, i] != 0:
            pull, spill = weight * steps[1, i], leak * steps[1, i].conjugate()
            for k in range(len(f)):
                signal_slope[k] += pull * f[k]
                loud_slope[k] += spill * g[k]
        else:
            pull = weight * steps[0, i]
            for k in range(len(f)):
                signal_slope[k] += pull * g[k]
    return out


@kernel
def likelihood_ratios(
    lines: ComplexArray, noise_curve: float, rest: RealArray, theta: float, s: float, turn: complex, log_bound: float
) -> RealArray:
    """E[e^{θq}] over E[e^{θq} | line]. `rest` is what each draw's 2s·q holds besides its signal and relay noise."""
    room, out = 1 - theta * noise_curve / (2 * s), np.empty(len(rest))
    log_room = math.log(room)
    for k in range(len(out)):
        constant = ((lines[NOISE, k].real + rest[k]) / s + s) / 2 - (turn * lines[SIGNAL, k]).real
        pull = theta / 2 * (lines[NOISE_SLOPE, k] * (1 / s) - (turn * lines[SIGNAL_SLOPE, k]).conjugate())
        out[k] = math.exp(min(log_bound - theta * constant - square(pull) / room + log_room, 300.0))
    return out


@kernel
def misses(lines: ComplexArray, noise_curve: float, floors: RealArray, with_density: bool) -> ComplexArray:
    """Pr{margin ≤ floor} on each line. On request, also its density, and the means of ζ and |ζ|² on the boundary.

    The margin is curve·|ζ|² + 2 Re(conj(slope) ζ) + at_zero, so the region is a disc or the outside of one. Its centre
    lies a from 0, and its radius is b. On its circle, ζ follows a von Mises distribution.
    """
    out = np.zeros((4 if with_density else 1, len(floors)), np.complex128)
    for k in range(len(floors)):
        signal, noise, noise_slope = lines[SIGNAL, k], lines[NOISE, k].real, lines[NOISE_SLOPE, k]
        steep, overlap = square(lines[SIGNAL_SLOPE, k]), signal * lines[SIGNAL_SLOPE, k].conjugate()
        curve, slope, at_zero = steep - noise_curve, overlap - noise_slope, square(signal) - noise
        # |slope|² − curve·(at_zero − floor), without the two large terms that cancel in it
        discriminant = (
            steep * noise + noise_curve * at_zero + (noise_slope.conjugate() * (noise_slope - 2 * overlap)).real
        )
        discriminant += curve * floors[k]
        if not discriminant > 0:
            out[MISS, k] = at_zero <= floors[k]
            continue
        root, size = math.sqrt(discriminant), math.sqrt(square(slope))
        if not 1e-150 < size < 1e150:
            size = abs(slope)
        flatness, side = 1 / max(abs(curve), 1e-60 * root), 1.0 if curve >= 0 else -1.0
        a, b, gap = size * flatness, root * flatness, side * (at_zero - floors[k]) / (size + root)
        inside = rice.cdf(a, b, gap)
        out[MISS, k] = inside if curve >= 0 else 1 - inside
        if with_density and abs(gap) < 26:
            height, loose = rice.bessel(2 * a * b)
            out[DENSITY, k] = math.exp(-gap * gap) * height * flatness
            out[TOWARD, k] = slope * (-side * (gap + b * loose) / max(size, 1e-300))
            out[SQUARE, k] = gap * gap + 2 * a * b * loose
    return out
