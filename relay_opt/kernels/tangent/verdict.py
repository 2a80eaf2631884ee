"""`tangent` as a solver of `kernels.single_link`."""

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, rice
from relay_opt.kernels.single_link import INFEASIBLE, NOT_FOUND, OPEN, SOLVED, Verdict, bare
from relay_opt.kernels.tangent import proof, single
from relay_opt.kernels.tangent.transform import F_VAR, G_VAR, NOISE


@kernel
def tangent(rows: RealArray, to_weights: ComplexArray, settings: RealArray, w: ComplexArray) -> Verdict:
    """`settings` hold the outage that is allowed. `SOLVED` comes with the proven bound on that of w."""
    f, link, outage, z = rows[0], rows[1:], settings[0], np.empty(len(w), np.complex128)
    gain = single.solve(link, f, outage, z)
    if gain == 0:
        if rice.least_outage(f, link[F_VAR], link[NOISE]) > outage:
            return bare(INFEASIBLE, 0.0)
        for i in range(len(w)):
            if link[F_VAR, i] > 0 or link[G_VAR, i] > 0:
                return bare(NOT_FOUND, 0.0)
        return bare(OPEN, 0.0)  # exact channels, where `nr` may have a proof
    for i in range(len(w)):
        w[i] = z[i] * to_weights[i]
        z[i] = w[i] / to_weights[i]
    bound = proof.certify(link, f, z, complex(gain), outage)[0]
    return bare(SOLVED if bound <= outage else OPEN, bound)
