"""Every link's quantile at once, for independent errors. The first axis of each array is the link."""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.tangent import interference, transform
from relay_opt.kernels.tangent.transform import G_VAR, NORMLIKE, G


@kernel
def measure(
    links: RealArray,
    f: ComplexArray,
    others: ComplexArray,
    others_var: RealArray,
    outages: RealArray,
    z: ComplexArray,
    gains: ComplexArray,
    tolerance: float,
    strict: bool,
) -> tuple[RealArray, RealArray, ComplexArray, RealArray, ComplexArray, ComplexArray]:
    """The fields of a `methods.tangent.model.Shape` for weights z and receiver gains `gains`."""
    count, columns = f.shape
    quantiles, gives, curvatures = np.empty(count), np.empty(count), np.empty((count, columns))
    gradients, leans = np.empty((count, columns), np.complex128), np.empty((count, columns), np.complex128)
    rows, u, curvature = np.empty(others.shape, np.complex128), np.empty(columns, np.complex128), np.empty((2, columns))
    for k in range(count):
        link, crowd = links[k], interference.gather(others[k], others_var[k])
        for i in range(columns):
            u[i] = gains[k] * z[i]
        interference.place(crowd, link[G], link[G_VAR], u, strict)
        quantiles[k], gives[k] = transform.quantile(
            link, f[k], u, outages[k], tolerance, gradients[k], curvature, crowd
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
    return quantiles, gives, gradients, curvatures, rows, leans
