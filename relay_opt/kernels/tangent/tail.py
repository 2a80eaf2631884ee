"""The tail of a Gaussian quadratic form, as a short series in its moment generating function M.

    Pr{loss ≥ y}  ≤  (step / 2π) Σ_k M(t_k) exp(−t_k y) / t_k,        t_k = θ + j k step,  k over all integers

By Poisson's formula, the sum exceeds the tail by the aliases exp(−θ n T) Pr{loss ≥ y − n T}, T = 2π / step, n ≠ 0. So
any θ and step are safe, and choosing them well only makes the bound tight. Terms k and −k are conjugates.
"""

import cmath
import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel

TILTS = 4
PROBE = 1e-6  # ln M at θ (1 + j PROBE) gives its value and its slope at θ
NO_SPREAD = 1e-60

_EPSILON = 2.0**-52
_NEAREST_POLE = 0.7
_TOLERANCE = 1e-4
_MOST_TERMS = 1024


@kernel(inline="always")
def inverse(x: complex) -> complex:
    """1/x for an x of moderate size, without the cost of a general division."""
    size = 1 / (x.real * x.real + x.imag * x.imag)
    return complex(x.real * size, -x.imag * size)


@kernel(inline="always")
def first_tilt(deviation: float, largest: float, outage: float) -> float:
    """θ for a Gaussian loss, kept clear of the pole at 1/`largest`."""
    return 1 / max(deviation / math.sqrt(-1.5 * math.log(outage)), largest / _NEAREST_POLE)


@kernel
def next_tilt(theta: float, log_moment: complex, largest: float, outage: float) -> float:
    """A θ a little under Chernoff's optimum, given ln M at this one's probe. The same θ if it will do."""
    share = (log_moment.imag / PROBE - log_moment.real) / -math.log(outage)
    if 0.5 < share < 1 or not share > 0:
        return theta
    return 1 / max((share / 0.75) ** 0.42 / theta, largest / _NEAREST_POLE)


@kernel(inline="always")
def spacing(theta: float, largest: float, outage: float, tolerance: float) -> float:
    """The step that keeps the aliases on both sides near `tolerance` times `outage`."""
    period = max(-math.log(outage * tolerance) / theta, -math.log(tolerance) * largest / (1 - theta * largest))
    return 2 * math.pi / (1.1 * period)


@kernel(_nrt=False)
def total(terms: ComplexArray, step: float, theta: float, y: float) -> tuple[float, float]:
    """Σ Re terms_k exp(−j k step y), and the same with each term times t_k."""
    turn, phase = cmath.rect(1.0, -step * y), 1 + 0j
    value = twist = 0.0
    for k in range(len(terms)):
        term = terms[k] * phase
        value += term.real
        twist += k * term.imag
        phase *= turn
    return value, theta * value - step * twist


@kernel(_nrt=False)
def crossing(terms: ComplexArray, step: float, theta: float, log_moment: float, outage: float) -> float:
    """The y at which the series equals `outage`. `terms` are (step/π) M(t_k) / (M(θ) t_k), the first one halved."""
    chernoff = (log_moment - math.log(outage)) / theta
    low, high, y = chernoff - math.pi / step, chernoff, chernoff - 1.8 / theta
    for _ in range(40):
        value, slope = total(terms, step, theta, y)
        move = np.inf
        excess = math.log(value) + theta * (chernoff - y) if value > 0 else -1.0
        if value > 0 and slope > 0:
            move = excess * value / slope
            if abs(excess) < 1e-4:
                return y + move
        low, high = (y, high) if excess > 0 else (low, y)
        y = y + move if low < y + move < high else (low + high) / 2
    return high


@kernel(_nrt=False)
def condition(terms: ComplexArray, step: float, theta: float, y: float) -> float:
    """Turn `terms` into weights for the mean of any quantity on the event loss = y, and return the hazard there.

    If V(t) is t times that quantity's mean under the tilt exp(t·loss), its mean on the event is Σ Re weight_k V(t_k).
    """
    value, slope = total(terms, step, theta, y)
    if not (value > 0 and slope > 0):  # the series is too rough: let the tilt itself stand for the event
        for k in range(len(terms)):
            terms[k] = 0.0 if k else 1 / theta
        return theta
    turn, phase = cmath.rect(1.0, -step * y), complex(1 / slope)
    for k in range(len(terms)):
        terms[k] *= phase
        phase *= turn
    return slope / value


@kernel(_nrt=False)
def _moment(eigenvalues: RealArray, pulls: RealArray, t: complex) -> tuple[complex, complex]:
    """M(t) as exp(first) · second."""
    exponent, factor, logs = 0j, 1 + 0j, 0j
    for i in range(len(pulls)):
        part = inverse(1 - t * eigenvalues[i])
        exponent += pulls[i] * part
        factor *= part
        if not 1e-100 < abs(factor.real) + abs(factor.imag) < 1e100:
            logs, factor = logs + cmath.log(factor), 1 + 0j
    return t * t * exponent + logs, factor


@kernel
def series(eigenvalues: RealArray, pulls: RealArray, outage: float) -> tuple[ComplexArray, float, float, float]:
    """The terms, step, θ and ln M(θ) for loss = Σ (λ|η|² + 2 Re(conj(β) η)), η ~ CN(0, I). `pulls` are the |β|².

    The first term also holds a bound on all the terms that are left out. Under the tilt the loss is again such a form,
    so each factor of |M(θ + j v)| falls as v grows. Past the last node V, keeping only one eigenvalue's factor,

        Σ |M(t_k)| step / |t_k|  ≤  ∫ |M| dv / v  ≤  |M(θ + j V)| √(1 + λ²V²) asinh(1 / (λV)),

    for the tilted λ of greatest size. There must be a λ that is not 0.
    """
    variance = largest = widest = 0.0
    for i in range(len(pulls)):
        variance += eigenvalues[i] * eigenvalues[i] + 2 * pulls[i]
        largest = max(largest, eigenvalues[i])
    theta = tried = first_tilt(math.sqrt(variance), largest, outage)
    for _ in range(TILTS):
        exponent, factor = _moment(eigenvalues, pulls, complex(tried, tried * PROBE))
        theta, tried = tried, next_tilt(tried, exponent + cmath.log(factor), largest, outage)
        if tried == theta:
            break
    for i in range(len(pulls)):
        widest = max(widest, abs(eigenvalues[i]) / (1 - theta * eigenvalues[i]))
    step = spacing(theta, largest, outage, _TOLERANCE / 4)
    exponent, factor = _moment(eigenvalues, pulls, complex(theta))
    log_moment = exponent.real + math.log(factor.real)

    terms, count, size = np.empty(_MOST_TERMS, np.complex128), 1, 1.0
    terms[0] = step / (2 * math.pi * theta)
    while count < _MOST_TERMS and size > _TOLERANCE / 30:
        t = complex(theta, count * step)
        exponent, factor = _moment(eigenvalues, pulls, t)
        ratio = cmath.exp(exponent - log_moment) * factor
        terms[count] = ratio * inverse(t / theta) * (step / (math.pi * theta))
        count, size = count + 1, math.sqrt(ratio.real * ratio.real + ratio.imag * ratio.imag)
    reach = widest * (count - 1) * step
    terms[0] += 1.001 * size * math.sqrt(1 + reach * reach) * math.asinh(1 / reach) / math.pi
    return terms[:count], step, theta, log_moment


@kernel
def bound(eigenvalues: RealArray, pulls: RealArray, room: float, outage: float) -> tuple[float, float]:
    """A proven bound on Pr{loss ≥ room}, and the room at which that bound comes to just under `outage`.

    The series is tuned for `outage`. Far from it, Chernoff's bound at the same θ takes over.
    """
    mean = variance = 0.0
    for i in range(len(pulls)):
        mean += abs(eigenvalues[i])
        variance += eigenvalues[i] * eigenvalues[i] + 2 * pulls[i]
    if variance < NO_SPREAD * NO_SPREAD:  # Chebyshev's bound
        least = 1e6 * NO_SPREAD
        return (variance / (room / 2) ** 2 if room >= least else 1.0), least
    terms, step, theta, log_moment = series(eigenvalues, pulls, outage)
    # Each term comes from sums and products of n numbers, none of them a difference of near equals as θλ ≤ 0.7. So
    # rounding moves it by at most about n·epsilon times the size of its exponent, which `sizes` bounds generously.
    count, farthest = len(terms), theta + len(terms) * step
    sizes = count + len(pulls) + farthest * (2 * farthest * variance + 4 * mean + abs(room))
    rounding, moduli = 16 * _EPSILON * (len(pulls) + 8) * sizes, 0.0
    for k in range(count):
        moduli += abs(terms[k].real) + abs(terms[k].imag)
    enough = crossing(terms, step, theta, log_moment, outage * (1 - _TOLERANCE / 10))
    share = min(1.0, total(terms, step, theta, room)[0] + rounding * moduli)
    log_bound = (
        log_moment
        - theta * room
        + 16 * _EPSILON * (len(pulls) + 8) * (len(pulls) + theta * (2 * theta * variance + 4 * mean + abs(room)))
    )
    return (max(share * math.exp(log_bound), 1e-300) if share > 0 and log_bound < 700 else 1.0), enough
