"""The Rice distribution: Pr{|a + ζ| ≤ b} for ζ ~ CN(0, 1), to about nine digits however small it is.

This is SciPy's `ncx2.cdf(2b², 2, 2a²)`, whose time grows with a. Small channel errors make a huge.
"""

import math

import numpy as np

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import kernel

_NODES, _WEIGHTS = (tuple(half[4:].tolist()) for half in np.polynomial.hermite.hermgauss(8))


@kernel
def cdf(a: float, b: float, gap: float) -> float:
    """Pr{|a + ζ| ≤ b}. `gap` is a − b, which the caller can often compute with more digits."""
    if gap > 26:
        return 0.0
    if gap < -6.5:
        return 1.0
    if a * b < 12:  # Pr{Poisson(b²) > Poisson(a²)}, a sum of positive terms
        inner = outer = below = 1.0
        total, count = 0.0, 0
        while True:
            count += 1
            outer *= b * b / count
            total += outer * below
            if not outer * below > 1e-11 * total:
                return min(1.0, total * math.exp(-a * a - b * b))
            inner *= a * a / count
            below += inner
    # The angular integral of Marcum's Q, in s = 2√(ab) sin(θ/2), has poles at s = ±j·gap. They give the erfc, and what
    # is left is smooth enough for Gauss-Hermite quadrature.
    mean = math.sqrt(a) * math.sqrt(b)
    at_pole, total = 2 * mean / (a + b), 0.0
    for i in range(4):
        stretch = 1 / math.sqrt(1 - (_NODES[i] / (2 * mean)) ** 2)
        total += _WEIGHTS[i] * stretch * (gap / (a + b) * stretch / (stretch + at_pole) - 1)
    return math.erfc(gap) / 2 + math.exp(-gap * gap) * total / (2 * math.pi * mean)


@kernel
def least_outage(f: RealArray, f_var: RealArray, noise: RealArray) -> float:
    """A floor under Pr{|tᵀ(f + error)|² ≤ Σ noise |t|²} that holds for every t, with independent errors.

    The signal is Rician with some variance V, so with N = Σ noise |t|² that probability is `cdf`(a, b), for
    a = |tᵀf|/√V and b = √(N/V). Over all t, b is at least `least_b`, a is at most `most_a`, and a/b is at most `ratio`.
    `cdf` falls with a and rises with b, and it rises along a = ratio·b if ratio ≤ 1.
    """
    ratio = widest = most_a = 0.0
    for i in range(len(f)):
        if f[i] * f[i] + f_var[i] > 0:
            if noise[i] == 0:
                return 0.0
            ratio, widest = ratio + f[i] * f[i] / noise[i], max(widest, f_var[i] / noise[i])
    if widest == 0:
        return 1.0 if ratio <= 1 else 0.0
    for i in range(len(f)):
        if f[i] != 0:
            most_a += f[i] * f[i] / f_var[i] if f_var[i] >= 1e-24 * widest * noise[i] else np.inf
    least_b = 1 / math.sqrt(widest)
    a = math.sqrt(ratio) * least_b if ratio <= 1 else math.sqrt(most_a)
    return cdf(a, least_b, a - least_b) * (1 - 1e-6)


@kernel
def floor_from_limits(f: RealArray, g: RealArray, f_var: RealArray, g_var: RealArray, radii: RealArray) -> float:
    """The least outage that the limits `radii` on the moduli leave.

    The signal is at most Σ radius |f g|, and must pass 1. By Chebyshev's inequality, that sum strays so far above its
    nominal value with probability at most (distance / shortfall)².
    """
    nominal = distance = 0.0
    for i in range(len(f)):
        nominal += radii[i] * f[i] * g[i]
        distance += radii[i] * math.sqrt(f_var[i] + f[i] * f[i] * g_var[i])  # since E|g|² = 1
    return 0.0 if nominal >= 1 else 1 - min(1.0, (distance / (1 - nominal)) ** 2)


@kernel
def quadratic_cdf(curve: RealArray, slope: RealArray, constant: RealArray, discriminant: RealArray) -> RealArray:
    """Pr{curve·|ζ|² + 2·slope·Re ζ + constant ≤ 0}, given slope ≥ 0 and slope² − curve·constant.

    That region is a disc, or the outside of one. The rows returned are the probability, the distance a of the disc's
    centre, its radius b, a − b, and 1/|curve|. Where there is no circle, the last four are 0.
    """
    out = np.zeros((5, len(curve)))
    for i in range(len(curve)):
        if not discriminant[i] > 0:
            out[0, i] = constant[i] <= 0
            continue
        root = math.sqrt(discriminant[i])
        flatness = 1 / max(abs(curve[i]), 1e-60 * root)
        a, b, gap = slope[i] * flatness, root * flatness, constant[i] / (slope[i] + root)
        if curve[i] >= 0:
            out[0, i] = cdf(a, b, gap)
        else:
            gap = -gap
            out[0, i] = 1 - cdf(a, b, gap)
        out[1, i], out[2, i], out[3, i], out[4, i] = a, b, gap, flatness
    return out


@kernel
def bessel(x: float) -> tuple[float, float]:
    """e⁻ˣ I₀(x) and 1 − I₁(x)/I₀(x), to about six digits: by their power series, or for a large x their expansions."""
    first = second = term = other = 1.0
    if x < 12:
        count = 0
        while term > 1e-8 * first:
            count += 1
            term *= x * x / (4 * count * count)
            first, second = first + term, second + term / (count + 1)
        return first * math.exp(-x), 1 - x * second / (2 * first)
    difference = 0.0
    for count in range(1, 6):
        odd, step = (2 * count - 1) ** 2, 1 / (8 * count * x)
        term, other = term * odd * step, other * (odd - 4) * step
        first, difference = first + term, difference + term - other
    return first / math.sqrt(2 * math.pi * x), difference / first
