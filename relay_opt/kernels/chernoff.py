"""The exponential tilt of a Gaussian quadratic q = constant + Σ (λ|η|² + 2 Re(conj(β) η)), η ~ CN(0, I)."""

import math

from relay_opt.kernels import kernel
from relay_opt.values import RealArray


@kernel
def tilt(constant: float, eigenvalues: RealArray, pulls: RealArray) -> tuple[float, float]:
    """The θ that centres e^{θq} on the event q ≥ 0, and K(θ) = log E[e^{θq}]. `pulls` are the |β|².

    θ solves K′(θ) = 1/θ, the saddle point of the tail's Laplace integral.
    """
    low, high = 1e-150, 1e150
    for _ in range(24):
        theta = math.sqrt(low * high)
        slope = constant - 1 / theta
        for i in range(len(pulls)):
            room = 1 - theta * eigenvalues[i]
            slope += (eigenvalues[i] + theta * pulls[i] * (1 + 1 / room)) / room if room > 0 else math.inf
        if slope < 0:
            low = theta
        else:
            high = theta
    total = low * constant
    for i in range(len(pulls)):
        room = 1 - low * eigenvalues[i]
        total += low * (low * pulls[i]) / room - math.log(room)
    return low, total
