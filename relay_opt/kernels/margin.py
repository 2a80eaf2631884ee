"""A constraint φ = mean − c·spread − k·dip at W = u uᵀ, in O(L), for independent errors.

With d = u², t = m·u and b = t u − m d, all products elementwise:

    mean    = t² + Σ OWN d
    spread² = Σ (2 S b² + 4 X b d + Y d²) + Σ_{k≠l} C_k C_l d_k d_l + (Σ BIAS d)²
    dip     = max(0, −λ_min(R±))
    R±      = ½ q qᵀ + one block [[0, ±PAIR t u], [±PAIR t u, −LOSS d]] a relay,   q = (VIA_F u, VIA_G u)

R₊ and R₋ are the margin's quadratic terms in the real and the imaginary parts of the errors. The capitals name the
rows of `terms`, which holds one column a relay.
"""

import math

import numpy as np

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.low_rank import INNER

M, OWN, BIAS, S, X, Y, C, VIA_F, VIA_G, PAIR, LOSS = range(11)


@kernel
def make_terms(
    f: RealArray, g: RealArray, ef: RealArray, eg: RealArray, noise: RealArray, quartic: bool, centred: bool
) -> RealArray:
    """The coefficients above, from real scaled gains, their error variances and the relay noise.

    Unless `quartic`, the margin is cut after its quadratic terms. The errors shift the margin's mean: that shift goes
    into `mean` if `centred`, and into `spread` otherwise.
    """
    terms = np.empty((11, len(f)))
    o = 1.0 if quartic else 0.0
    for i in range(len(f)):
        eps, eta, both = math.sqrt(ef[i]), math.sqrt(eg[i]), ef[i] * eg[i]
        first_order = ef[i] * g[i] * g[i] + eg[i] * f[i] * f[i]
        g_power = g[i] * g[i] + o * eg[i]
        f_excess = f[i] * f[i] + o * ef[i] - noise[i]
        ax, ay, axy = eps * f[i] * g_power, eta * g[i] * f_excess, eps * eta * f[i] * g[i]
        shift = first_order + o * both - noise[i] * eg[i]
        own_f, own_g = ef[i] * g_power, eg[i] * f_excess
        terms[M, i] = f[i] * g[i]
        terms[OWN, i] = (shift if centred else 0.0) - noise[i] * g[i] * g[i]
        terms[BIAS, i] = 0.0 if centred else shift
        terms[S, i] = first_order + both
        terms[X, i] = ax * eps * g[i] + ay * eta * f[i] + axy * eps * eta
        terms[Y, i] = 2 * (ax * ax + ay * ay + 2 * axy * axy) + own_f * own_f + own_g * own_g
        terms[Y, i] += o * both * (2 * first_order + both)
        terms[C, i] = first_order + o * both
        terms[VIA_F, i] = eps * g[i]
        terms[VIA_G, i] = eta * f[i]
        terms[PAIR, i] = eps * eta / 2
        terms[LOSS, i] = eg[i] * noise[i] / 2
    return terms


@kernel(**INNER)
def moments(terms: RealArray, u: RealArray) -> tuple[float, float, float, float, float, float]:
    """t, mean, spread, Σ C d, Σ BIAS d and Σ d."""
    relays = terms.shape[1]
    t = 0.0
    for i in range(relays):
        t += terms[M, i] * u[i]
    mean, square, cross, bias, power = t * t, 0.0, 0.0, 0.0, 0.0
    for i in range(relays):
        d = u[i] * u[i]
        b = t * u[i] - terms[M, i] * d
        mean += terms[OWN, i] * d
        square += 2 * terms[S, i] * b * b + 4 * terms[X, i] * b * d + (terms[Y, i] * d + 2 * cross * terms[C, i]) * d
        cross += terms[C, i] * d
        bias += terms[BIAS, i] * d
        power += d
    return t, mean, math.sqrt(abs(square + bias * bias)), cross, bias, power


@kernel(**INNER)
def block(terms: RealArray, i: int, u: float, t: float, lift: float, sign: float) -> tuple[float, float, float]:
    """For relay i's 2×2 block K of R± + lift·I: det K, and adj(K) (VIA_F, VIA_G)."""
    off, low = sign * terms[PAIR, i] * t * u, lift - terms[LOSS, i] * u * u
    a, b = terms[VIA_F, i], terms[VIA_G, i]
    return lift * low - off * off, a * low - b * off, b * lift - a * off


@kernel(_nrt=False)
def secular(terms: RealArray, u: RealArray, t: float, lift: float, sign: float) -> float:
    """2 + qᵀK⁻¹q, which is 2 det(R± + lift·I) / det K. Zero unless R± + lift·I is positive definite.

    Adding ½qqᵀ can raise just one eigenvalue of K past zero, and has done so if this sum is negative.
    """
    total, negative = 2.0, 0
    for i in range(terms.shape[1]):
        det, first, second = block(terms, i, u[i], t, lift, sign)
        negative += det < 0
        total += u[i] * u[i] * (terms[VIA_F, i] * first + terms[VIA_G, i] * second) / det
    definite = lift > 0 and ((negative == 0 and total < np.inf) or (negative == 1 and -np.inf < total < 0))
    return total if definite else 0.0


@kernel(_nrt=False)
def dip(terms: RealArray, u: RealArray, t: float) -> float:
    """max(0, −λ_min(R±)) from above, by bisection below the blocks' own bound."""
    low, high = 0.0, 0.0
    for i in range(terms.shape[1]):
        half = terms[LOSS, i] * u[i] * u[i] / 2
        high = max(high, half + math.hypot(half, terms[PAIR, i] * t * u[i]))
    for _ in range(52 if high > 0 else 0):
        middle = (low + high) / 2
        if secular(terms, u, t, middle, 1.0) != 0 and secular(terms, u, t, middle, -1.0) != 0:
            high = middle
        else:
            low = middle
    return high


@kernel(_nrt=False)
def value(terms: RealArray, c: float, k: float, u: RealArray, slack: float) -> float:
    """φ, less `slack` times the size of the terms that cancel in it."""
    t, mean, spread, _, _, _ = moments(terms, u)
    risk = c * spread + (k * dip(terms, u, t) if k > 0 else 0.0)
    return mean - risk - slack * (t * t + abs(mean) + risk)


@kernel
def values(terms: RealArray, c: float, k: float, directions: RealArray, slack: float) -> RealArray:
    """`value` for each row of `directions`."""
    out = np.empty(len(directions))
    for row in range(len(directions)):
        out[row] = value(terms, c, k, directions[row], slack)
    return out
