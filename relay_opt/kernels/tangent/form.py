"""X of any link as a matrix: X = nominal − ξᴴ form ξ − 2 Re(slopeᴴ ξ), over the errors of conj(f), of g, and ζ."""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.tangent.proof import ROUNDING
from relay_opt.kernels.tangent.transform import F_VAR, G_VAR, NOISE, G


@kernel
def assemble(
    link: RealArray, f: ComplexArray, others: ComplexArray, others_var: RealArray, u: ComplexArray, whitened: bool
) -> tuple[float, ComplexArray, ComplexArray, float, float]:
    """`nominal`, `form` and `slope`; and for rounding, bounds on the terms of the first and of the other two.

    ξ holds the hops' errors over their deviations if `whitened`, and otherwise the errors themselves. Interferers
    need the former.
    """
    count, columns = others.shape
    errors = 2 * columns + count
    form, slope = np.zeros((errors, errors), np.complex128), np.zeros(errors, np.complex128)
    nominal, size, spread, shake, shaken = -1.0, 1.0, 0.0, 0.0, np.zeros(columns)
    for i in range(columns):
        g, power, signal = link[G, i], u[i].real * u[i].real + u[i].imag * u[i].imag, u[i] * f[i]
        leak, via_f, via_g, at = (
            power * link[NOISE, i],
            math.sqrt(link[F_VAR, i]),
            math.sqrt(link[G_VAR, i]),
            columns + i,
        )
        nominal += g * (2 * signal.real - leak * g)
        size += g * (2 * abs(signal) + leak * g)
        spread += abs(u[i]) * via_f + (abs(signal) + leak) * via_g
        if not whitened:
            via_f = via_g = 1.0
        form[i, at], form[at, i] = -via_f * via_g * u[i], -via_f * via_g * u[i].conjugate()
        form[at, at] = leak * via_g * via_g
        slope[i], slope[at] = -via_f * g * u[i], via_g * (leak * g - signal.conjugate())
        for j in range(count):
            shaken[i] = max(shaken[i], power * others_var[j, i] * link[G_VAR, i])
        shake += shaken[i]

    heard = np.empty(columns + 1, np.complex128)  # interferer j's e is mean + heard·(the errors of g, its own ζ)
    for j in range(count):
        mean, variance, reach, scatter = 0j, 0.0, 0.0, 0.0
        for i in range(columns):
            through = u[i] * link[G, i]
            heard[i] = others[j, i] * u[i] * math.sqrt(link[G_VAR, i])
            mean, reach = mean + others[j, i] * through, reach + abs(others[j, i] * through)
            variance, scatter = variance + others_var[j, i] * abs(through) ** 2, scatter + abs(heard[i]) ** 2
        heard[columns], scatter = math.sqrt(variance), math.sqrt(scatter + variance)
        for i in range(columns + 1):
            row = columns + i + (j if i == columns else 0)
            slope[row] += heard[i].conjugate() * mean
            for k in range(columns + 1):
                form[row, columns + k + (j if k == columns else 0)] += heard[i].conjugate() * heard[k]
        nominal -= mean.real * mean.real + mean.imag * mean.imag
        size, spread = size + reach * (abs(mean) + ROUNDING * reach), spread + scatter * (scatter + reach)

    r = math.sqrt(shake / max(count, 1))  # 1/κ
    for i in range(columns + count if r > 0 else 0):
        form[columns + i, columns + i] += shaken[i] / r if i < columns else r
    return nominal, form, slope, size, spread + count * r
