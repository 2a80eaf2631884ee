"""X's quantile Q(u) for independent errors, with its gradient and rough curvature. This only guides the search.

Given the second hop, the first hop's errors integrate out of M(t). That leaves a Gaussian integral in each relay's own
g, coupled only through the J interferers' sums, so a node t costs O(L J² + J³). The rows of `link` are g, f_var, g_var
and noise. For a link without interference `crowd` is None, and Numba compiles none of its code.
"""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square
from relay_opt.kernels.tangent import interference, tail
from relay_opt.kernels.tangent.interference import Crowd
from relay_opt.kernels.tangent.tail import inverse

G, F_VAR, G_VAR, NOISE = range(4)
# Rows of a curvature model. The second belongs to terms that grow as a norm of u, and so are flat along u itself.
QUADRATIC, NORMLIKE = range(2)

_MOST_TERMS = 64


@kernel(inline="always")
def _relay(
    link: RealArray, i: int, u: Any, f: Any, t: complex, widening: float
) -> tuple[complex, complex, complex, complex, complex]:
    """For one relay under the tilt: c, 1/room, its variance v, and what pulls on its Δg and on conj(Δg)."""
    power, signal = (u * u.conjugate()).real, u * f
    c = t * (link[NOISE, i] + t * link[F_VAR, i])
    part = inverse(1 - (c + t * widening) * (power * link[G_VAR, i]))
    own = c * (power * link[G, i])
    return c, part, part * link[G_VAR, i], own - t * signal, own - t * signal.conjugate()


@kernel(_nrt=False)
def _moment(
    link: RealArray, f: NDArray[Any], u: NDArray[Any], t: complex, crowd: Crowd | None
) -> tuple[complex, complex]:
    """M(t) as exp(first) · second."""
    exponent, factor, scatter = 0j, 1 + 0j, 0.0
    for i in range(len(u)):
        widening = 0.0 if crowd is None else crowd.widening[i]
        _, part, variance, pull, conjugate_pull = _relay(link, i, u[i], f[i], t, widening)
        scatter += (u[i] * u[i].conjugate()).real * link[F_VAR, i] * link[G, i] * link[G, i]
        exponent += variance * pull * conjugate_pull
        factor *= part
        if not 1e-100 < abs(factor.real) + abs(factor.imag) < 1e100:
            exponent, factor = exponent + cmath.log(factor), 1 + 0j
        if crowd is not None:
            crowd.tilted[0, i], crowd.tilted[1, i] = variance * conjugate_pull, variance * pull
            crowd.tilted[2, i] = variance
    exponent += t * t * scatter
    if crowd is not None:
        extra, part = interference.moment(crowd, u, t)
        exponent, factor = exponent + extra, factor * part
    return exponent, factor


@kernel(_nrt=False)
def _add_node(
    link: RealArray,
    f: NDArray[Any],
    u: NDArray[Any],
    t: complex,
    weight: complex,
    gradient: NDArray[Any],
    curvature: RealArray,
    crowd: Crowd | None,
) -> None:
    """Add one node's share of the derivatives. Those of ln M in u and conj(u) are means under the tilt."""
    if crowd is not None:
        _moment(link, f, u, t, crowd)
        interference.feed_back(crowd, t, weight)
    for i in range(len(u)):
        x, g, widening = u[i], link[G, i], 0.0 if crowd is None else crowd.widening[i]
        power = (x * x.conjugate()).real
        c, _, v, pull, conjugate_pull = _relay(link, i, x, f[i], t, widening)
        shift, conjugate_shift, variance = v * conjugate_pull, v * pull, v
        lever, conjugate_lever, heard = -t * f[i], -t * f[i].conjugate(), 0j
        if crowd is not None:
            left, right, both = crowd.tilted[0, i], crowd.tilted[1, i], crowd.tilted[2, i]
            shift, conjugate_shift = shift + v * x.conjugate() * right, conjugate_shift + v * x * left
            lever, conjugate_lever = lever + left, conjugate_lever + right
            variance, heard = v + v * v * power * both, v * both
        mean, conjugate_mean = g + shift, g + conjugate_shift
        gain = mean * conjugate_mean + variance
        quadratic = (weight * (t * link[NOISE, i] * gain + heard)).real
        normlike = (weight * t * t * link[F_VAR, i] * gain).real
        if crowd is not None:
            widened = (weight * t * widening * (shift * conjugate_shift + variance)).real
            crowd.sums[interference.WIDENED] += widened * power
            normlike += widened
        linear = weight * lever * mean + (weight * conjugate_lever * conjugate_mean).conjugate()
        gradient[i] -= 2 * (quadratic + normlike) * x.conjugate() + _like(linear, x)
        swing = (2 * c * x.conjugate() * conjugate_mean + lever) * (2 * c * x * mean + conjugate_lever)
        curvature[QUADRATIC, i] += quadratic
        curvature[NORMLIKE, i] += normlike + (weight * v * (swing + 2 * c * c * v * power)).real


@kernel(inline="always")
def _like(value: complex, kind: Any) -> Any:
    """`value`, as a real number if `kind` is one."""
    return value.real if isinstance(kind, float) else value


@kernel(_nrt=False)
def _shape(link: RealArray, f: NDArray[Any], u: NDArray[Any], crowd: Crowd | None) -> tuple[float, float, float]:
    """X at zero error, and bounds on the loss's standard deviation and largest eigenvalue."""
    nominal, linear, squares, largest = -1.0, 0.0, 0.0, 0.0
    for i in range(len(u)):
        g, power, signal = link[G, i], (u[i] * u[i].conjugate()).real, u[i] * f[i]
        leak = power * link[NOISE, i]
        nominal += g * (2 * signal.real - leak * g)
        pull, own = leak * g - signal, leak * link[G_VAR, i]
        if crowd is not None:
            pull, own = pull + u[i] * crowd.tilted[0, i], own + power * crowd.widening[i] * link[G_VAR, i]
        pair = power * link[F_VAR, i] * link[G_VAR, i]
        linear += power * link[F_VAR, i] * g * g + link[G_VAR, i] * (pull * pull.conjugate()).real
        squares += own * own + 2 * pair
        largest = max(largest, own / 2 + math.sqrt(own * own / 4 + pair))
    if crowd is not None:
        nominal -= crowd.sums[interference.HEARD]
        linear += crowd.sums[interference.LINEAR]
        squares = (math.sqrt(squares) + crowd.sums[interference.NORM]) ** 2
        largest += crowd.sums[interference.LARGEST]
    return nominal, math.sqrt(2 * linear + squares), largest


@kernel
def quantile(
    link: RealArray,
    f: NDArray[Any],
    u: NDArray[Any],
    outage: float,
    tolerance: float,
    gradient: NDArray[Any],
    curvature: RealArray,
    crowd: Crowd | None,
) -> tuple[float, float]:
    """Q(u), and −dQ / d ln(1/outage). `tolerance` is relative to `outage`. `crowd` must have been placed for u.

    Sets `gradient` so that dQ = Re Σ gradient du. Q's second-order term is about −Σ curvature |du|², over both rows.
    """
    nominal, deviation, largest = _shape(link, f, u, crowd)
    terms, count = np.empty(_MOST_TERMS, np.complex128), 1
    terms[0], theta, step, loss, give = 1.0, 1.0, 0.0, 0.0, 0.0
    if deviation > 1e-30:
        tried, log_moment = tail.first_tilt(deviation, largest, outage), 0.0
        for _ in range(tail.TILTS):
            exponent, factor = _moment(link, f, u, complex(tried, tried * tail.PROBE), crowd)
            exponent += cmath.log(factor)
            theta, tried, log_moment = tried, tail.next_tilt(tried, exponent, largest, outage), exponent.real
            if tried == theta:
                break
        step = tail.spacing(theta, largest, outage, tolerance)
        terms[0] = step / (2 * math.pi * theta)
        while count < _MOST_TERMS and abs(terms[count - 1].real) + abs(terms[count - 1].imag) > tolerance / 10:
            t = complex(theta, count * step)
            exponent, factor = _moment(link, f, u, t, crowd)
            terms[count] = cmath.exp(exponent - log_moment) * factor * inverse(t / theta) * (step / (math.pi * theta))
            count += 1
        loss = tail.crossing(terms[:count], step, theta, log_moment, outage)
        give = 1 / tail.condition(terms[:count], step, theta, loss)

    for i in range(len(u)):
        gradient[i] = curvature[QUADRATIC, i] = curvature[NORMLIKE, i] = 0.0
    # The gradient's error enters the optimum squared, so with interferers the last and smallest nodes are not worth it.
    while crowd is not None and square(terms[count - 1]) < tolerance / 1000 * square(terms[0]):
        count -= 1
    for k in range(count):
        _add_node(link, f, u, complex(theta, k * step), terms[k], gradient, curvature, crowd)
    if crowd is not None:
        interference.finish(crowd, link[G], link[G_VAR], u, gradient, curvature[QUADRATIC])
    for i in range(len(u)):
        scatter = link[F_VAR, i] + link[G_VAR, i] * (f[i] * f[i].conjugate()).real
        curvature[QUADRATIC, i] = max(curvature[QUADRATIC, i], 0.05 * link[NOISE, i])
        curvature[NORMLIKE, i] = max(curvature[NORMLIKE, i], 0.02 * theta * scatter)
    return nominal - loss, give
