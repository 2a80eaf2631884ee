"""The interferers' part of M(t) and of its derivatives, by Woodbury's identity.

Interferer j arrives as m_j + √V_j ζ_j, with m_j = Σ u others_j g and V_j = Σ |u|² others_var_j ḡ². Under the relays'
own tilts, m has a mean μ, conj(m) has a mean ν, and their covariance is S. With r = 1/κ and T = S + Diag(V) / (1 − t
r),

    M gains the factor  exp(νᵀ K μ) / ((1 − t r)^J det(I − t T)),        K = t (I − t T)⁻¹.
"""

import math
from typing import NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.tangent.tail import inverse

# Entries of `sums`: r, and what `place` finds of the loss's shape; then, over the nodes, the means of the two κ terms.
R, HEARD, LINEAR, NORM, LARGEST, WIDENED, SHAKEN = range(7)
# Rows of `each`: V, and over the nodes, dQ/dV and the weight of |m_j|² in Q.
VARIANCE, PRICE, WEIGHT = range(3)
_NOMINAL, _MEAN, _CONJUGATE_MEAN, _RIGHT, _LEFT = range(5)


class Crowd(NamedTuple):
    """One link's interferers, with room to work in.

    `widening` is κ·max_j others_var. `tilted` passes three numbers a relay: to `moment`, the tilted means of Δg and
    conj(Δg) and their variance; from `feed_back`, Σ (νᵀK)_j others_j, Σ conj(others_j) (Kμ)_j and othersᴴ K others.
    """

    others: ComplexArray
    others_var: RealArray
    adjoint: ComplexArray
    widening: RealArray
    tilted: ComplexArray
    sums: RealArray
    each: RealArray
    vectors: ComplexArray
    matrices: ComplexArray
    scratch: ComplexArray


@kernel
def gather(others: ComplexArray, others_var: RealArray) -> Crowd:
    """The interferers in these rows, of which there may be none."""
    count, columns = others.shape
    adjoint = np.empty((columns, count), np.complex128)
    for j in range(count):
        for i in range(columns):
            adjoint[i, j] = others[j, i].conjugate()
    return Crowd(
        others,
        others_var,
        adjoint,
        np.empty(columns),
        np.empty((3, columns), np.complex128),
        np.empty(7),
        np.empty((3, count)),
        np.empty((5, count), np.complex128),
        np.empty((2, count, count), np.complex128),
        np.empty((count, columns), np.complex128),
    )


@kernel(_nrt=True)
def _product(left: ComplexArray, right: ComplexArray, out: ComplexArray) -> None:
    """A matrix product, by BLAS where that repays the call."""
    if len(left) > 2:
        np.dot(left, right, out)
        return
    for j in range(len(left)):
        for k in range(right.shape[1]):
            entry = 0j
            for i in range(len(right)):
                entry += left[j, i] * right[i, k]
            out[j, k] = entry


@kernel(_nrt=False)
def _covariance(crowd: Crowd, u: ComplexArray, stretch: complex) -> None:
    """Set the first matrix to T, from the relays' variances in `tilted` and 1/(1 − t r)."""
    others, scratch, matrix = crowd.others, crowd.scratch, crowd.matrices[0]
    for j in range(len(others)):
        for i in range(len(u)):
            scratch[j, i] = others[j, i] * (crowd.tilted[2, i] * (u[i].real * u[i].real + u[i].imag * u[i].imag))
    _product(scratch, crowd.adjoint, matrix)
    for j in range(len(others)):
        matrix[j, j] += crowd.each[VARIANCE, j] * stretch


@kernel(_nrt=False)
def place(crowd: Crowd, g: RealArray, g_var: RealArray, u: ComplexArray, strict: bool) -> None:
    """Work out what does not depend on t. Unless `strict`, leave out the κ terms, which the proof needs."""
    others, others_var, sums, each = crowd.others, crowd.others_var, crowd.sums, crowd.each
    count, shake = len(others), 0.0
    for i in range(len(u)):
        crowd.widening[i], crowd.tilted[0, i], crowd.tilted[2, i] = 0.0, 0.0, g_var[i]
        for j in range(count if strict else 0):
            crowd.widening[i] = max(crowd.widening[i], others_var[j, i])
        shake += (u[i].real * u[i].real + u[i].imag * u[i].imag) * crowd.widening[i] * g_var[i]
    r = math.sqrt(shake / max(count, 1))
    for i in range(len(u)):
        crowd.widening[i] = crowd.widening[i] / r if r > 0 else 0.0
    for at in range(len(sums)):
        sums[at] = 0.0
    sums[R] = r
    for j in range(count):
        heard, variance = 0j, 0.0
        for i in range(len(u)):
            heard += u[i] * others[j, i] * g[i]
            variance += (u[i].real * u[i].real + u[i].imag * u[i].imag) * others_var[j, i] * g[i] * g[i]
        for i in range(len(u)):
            crowd.tilted[0, i] += heard.conjugate() * others[j, i]
        crowd.vectors[_NOMINAL, j] = heard
        each[VARIANCE, j], each[PRICE, j], each[WEIGHT, j] = variance, 0.0, 0.0
        sums[HEARD] += heard.real * heard.real + heard.imag * heard.imag
        sums[LINEAR] += (heard.real * heard.real + heard.imag * heard.imag) * variance
    _covariance(crowd, u, 1 + 0j)
    for j in range(count):
        row = 0.0
        for k in range(count):
            size = abs(crowd.matrices[0, j, k]) + (r if j == k else 0.0)
            row, sums[NORM] = row + size, sums[NORM] + size * size
        sums[LARGEST] = max(sums[LARGEST], row)
    sums[NORM] = math.sqrt(sums[NORM])


@kernel(_nrt=False)
def moment(crowd: Crowd, u: ComplexArray, t: complex) -> tuple[complex, complex]:
    """The factor above as exp(first) · second, less t‖m‖² at zero error. Leaves K, Kμ and Kᵀν for `feed_back`."""
    others, vectors, covariance, kept = crowd.others, crowd.vectors, crowd.matrices[0], crowd.matrices[1]
    count, stretch, exponent, factor = len(others), inverse(1 - t * crowd.sums[R]), 0j, 1 + 0j
    _covariance(crowd, u, stretch)
    for i in range(len(u)):
        crowd.tilted[0, i] *= u[i]
        crowd.tilted[1, i] *= u[i].conjugate()
    for j in range(count):
        shift = conjugate_shift = 0j
        for i in range(len(u)):
            shift += others[j, i] * crowd.tilted[0, i]
            conjugate_shift += others[j, i].conjugate() * crowd.tilted[1, i]
        nominal = vectors[_NOMINAL, j]
        vectors[_MEAN, j], vectors[_CONJUGATE_MEAN, j] = nominal + shift, nominal.conjugate() + conjugate_shift
        exponent += nominal.conjugate() * shift + conjugate_shift * (nominal + shift)
        for k in range(count):
            kept[j, k] = (1.0 if j == k else 0.0) - t * covariance[j, k]
    for j in range(count):  # Gauss-Jordan in place. No pivot vanishes, as M is finite and nonzero along the whole line.
        pivot = inverse(kept[j, j])
        factor *= pivot * stretch
        kept[j, j] = 1.0
        for k in range(count):
            kept[j, k] *= pivot
        for row in range(count):
            if row != j:
                share, kept[row, j] = kept[row, j], 0.0
                for k in range(count):
                    kept[row, k] -= share * kept[j, k]
    for j in range(count):
        right = left = 0j
        for k in range(count):
            right += kept[j, k] * vectors[_MEAN, k]
            left += kept[k, j] * vectors[_CONJUGATE_MEAN, k]
        vectors[_RIGHT, j], vectors[_LEFT, j] = t * right, t * left
    for j in range(count):  # K − t I = t T K, which has no terms that cancel
        for k in range(count):
            exponent += vectors[_CONJUGATE_MEAN, j] * covariance[j, k] * vectors[_RIGHT, k]
            kept[j, k] *= t
    return t * exponent, factor


@kernel(_nrt=False)
def feed_back(crowd: Crowd, t: complex, weight: complex) -> None:
    """After `moment`: set `tilted` to the interferers' pull on each relay, and add this node's share of the sums."""
    others, vectors, kept, tilted = crowd.others, crowd.vectors, crowd.matrices[1], crowd.tilted
    r = crowd.sums[R]
    stretch = inverse(1 - t * r)
    _product(kept, others, crowd.scratch)
    for i in range(tilted.shape[1]):
        tilted[0, i] = tilted[1, i] = tilted[2, i] = 0.0
    for j in range(len(others)):
        left, right = vectors[_LEFT, j], vectors[_RIGHT, j]
        for i in range(tilted.shape[1]):
            tilted[0, i] += left * others[j, i]
            tilted[1, i] += others[j, i].conjugate() * right
            tilted[2, i] += others[j, i].conjugate() * crowd.scratch[j, i]
        price = weight * (kept[j, j] + left * right) * stretch
        crowd.each[PRICE, j] += price.real
        crowd.each[WEIGHT, j] += (weight * kept[j, j]).real
        crowd.sums[SHAKEN] += (t * r * stretch * (weight + price * crowd.each[VARIANCE, j])).real


@kernel(_nrt=False)
def finish(
    crowd: Crowd, g: RealArray, g_var: RealArray, u: ComplexArray, gradient: ComplexArray, curvature: RealArray
) -> None:
    """Add what reaches Q through V and through κ, which both depend on u."""
    count, r = len(crowd.others), crowd.sums[R]
    through_kappa = (crowd.sums[SHAKEN] - crowd.sums[WIDENED]) / (2 * count * r) if r > 0 else 0.0
    for i in range(len(u)):
        price = 0.0
        for j in range(count):
            price += crowd.each[PRICE, j] * crowd.others_var[j, i] * g[i] * g[i]
        gradient[i] -= 2 * (price + through_kappa * crowd.widening[i] * g_var[i]) * u[i].conjugate()
        curvature[i] += price
