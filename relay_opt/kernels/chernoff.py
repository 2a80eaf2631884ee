"""The exponential tilt of a Gaussian quadratic q = constant + Σ (λ|η|² + 2 Re(conj(β) η)), η ~ CN(0, I)."""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel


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


@kernel
def tilt_with_norm(
    constant: float, eigenvalues: RealArray, beta: ComplexArray, mean: ComplexArray, rows: ComplexArray
) -> tuple[float, float]:
    """`tilt` for q + ‖mean + rows @ η‖², with a few `rows`. θ minimises K(θ) − ln θ."""
    low, high = 1e-150, 1e150
    for _ in range(22):
        theta = math.sqrt(low * high)
        above = _log_mean(1.0001 * theta, constant, eigenvalues, beta, mean, rows)
        if above < math.inf and above - _log_mean(theta, constant, eigenvalues, beta, mean, rows) < 1e-4:
            low = theta
        else:
            high = theta
    return low, _log_mean(low, constant, eigenvalues, beta, mean, rows)


@kernel
def _log_mean(
    theta: float, constant: float, eigenvalues: RealArray, beta: ComplexArray, mean: ComplexArray, rows: ComplexArray
) -> float:
    """K(θ), or ∞ past its pole. Under q's own tilt the norm's vector is CN(μ, Σ).

    The norm then adds θ μᴴ(I − θΣ)⁻¹μ − ln det(I − θΣ).
    """
    rank, total = len(mean), theta * constant
    shifted, matrix = mean.copy(), np.zeros((rank, rank), np.complex128)
    for i in range(len(beta)):
        room = 1 - theta * eigenvalues[i]
        if not room > 0:
            return math.inf
        centre = beta[i] * (theta / room)
        total += theta * (centre * beta[i].conjugate()).real - math.log(room)
        for j in range(rank):
            shifted[j] += rows[j, i] * centre
            pull = rows[j, i] * (theta / room)
            for k in range(j + 1):
                matrix[j, k] -= pull * rows[k, i].conjugate()
    for j in range(rank):  # Gaussian elimination on the lower triangle
        pivot = 1 + matrix[j, j].real
        if not pivot > 0:
            return math.inf
        total += theta * (shifted[j].real ** 2 + shifted[j].imag ** 2) / pivot - math.log(pivot)
        for i in range(j + 1, rank):
            factor = matrix[i, j] * (1 / pivot)
            shifted[i] -= factor * shifted[j]
            for k in range(j + 1, i + 1):
                matrix[i, k] -= factor * matrix[k, j].conjugate()
    return total
