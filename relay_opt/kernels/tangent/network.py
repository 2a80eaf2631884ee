"""Every link's quantile at once, for independent errors. The first axis of each array is the link."""

import math
from typing import NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square
from relay_opt.kernels.tangent import interference, transform
from relay_opt.kernels.tangent.transform import F_VAR, G_VAR, NOISE, NORMLIKE, G


class Links(NamedTuple):
    """The links, stacked. `rows` are those of `transform`. Unless `strict`, interference lacks the κ terms."""

    rows: RealArray
    f: ComplexArray
    others: ComplexArray
    others_var: RealArray
    outages: RealArray
    strict: bool


class Shape(NamedTuple):
    """One entry a link. Q(u + du) ≈ quantile + Re(gradient·du) − Σ curvature |du|² − ‖rows @ du‖² + Re(lean·du)².

    Q falls by `give` when the outage is to be e times smaller.
    """

    quantiles: RealArray
    gives: RealArray
    gradients: ComplexArray
    curvatures: RealArray
    rows: ComplexArray
    leans: ComplexArray


@kernel
def measure(links: Links, z: ComplexArray, gains: ComplexArray, tolerance: float, rise: float) -> Shape:
    """The quantiles at weights z and receiver gains `gains`, with every target exp(2·rise) times its own."""
    (count, columns), others, fall = links.f.shape, links.others, math.exp(-rise)
    link, f = np.empty((4, columns)), np.empty(columns, np.complex128)
    quantiles, gives, curvatures = np.empty(count), np.empty(count), np.empty((count, columns))
    gradients, leans = np.empty((count, columns), np.complex128), np.empty((count, columns), np.complex128)
    rows, u, curvature = np.empty(others.shape, np.complex128), np.empty(columns, np.complex128), np.empty((2, columns))
    for k in range(count):
        crowd = interference.gather(others[k], links.others_var[k])
        for i in range(columns):
            u[i], f[i] = gains[k] * z[i], links.f[k, i] * fall
            for row in range(4):
                link[row, i] = links.rows[k, row, i] * (fall * fall if row == F_VAR else 1.0)
        interference.place(crowd, link[G], link[G_VAR], u, links.strict)
        quantiles[k], gives[k] = transform.quantile(
            link, f, u, links.outages[k], tolerance, gradients[k], curvature, crowd
        )
        along = 1e-300
        for i in range(columns):
            along += curvature[NORMLIKE, i] * (u[i].real * u[i].real + u[i].imag * u[i].imag)
        for i in range(columns):
            curvatures[k, i] = curvature[0, i] + curvature[1, i]
            leans[k, i] = u[i].conjugate() * (curvature[NORMLIKE, i] / math.sqrt(along))
        for j in range(others.shape[1]):
            weight = math.sqrt(max(1.0, crowd.each[interference.WEIGHT, j]))
            for i in range(columns):
                rows[k, j, i] = others[k, j, i] * (weight * link[G, i])
    return Shape(quantiles, gives, gradients, curvatures, rows, leans)


@kernel
def matched_sizes(links: Links, z: ComplexArray) -> RealArray:
    """The sizes of the receiver gains that bring all that is heard, but for the signal, to a power of 1."""
    sizes = np.empty(len(links.f))
    for k in range(len(sizes)):
        unwanted = 1.0
        for i in range(len(z)):
            unwanted += links.rows[k, NOISE, i] * square(z[i])
        for j in range(links.others.shape[1]):
            heard = 0j
            for i in range(len(z)):
                heard += links.others[k, j, i] * links.rows[k, G, i] * z[i]
                unwanted += links.others_var[k, j, i] * square(z[i])
            unwanted += square(heard)
        sizes[k] = 1 / math.sqrt(unwanted)
    return sizes
