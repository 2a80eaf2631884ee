"""Cholesky's method for Diag(d) + V S Vᵀ, with V of shape (n, k), in O(n k²).

Eliminating a coordinate leaves a matrix of the same form with a new S. Neither d nor S need be definite.
"""

import numpy as np

from relay_opt.inputs.values import RealArray
from relay_opt.kernels import kernel

# For a kernel that allocates nothing: it is compiled into its callers, and counts no references to its arrays.
INNER = {"_nrt": False, "forceinline": True}


@kernel
def factor(diagonal: RealArray, vectors: RealArray, core: RealArray, pivots: RealArray, gains: RealArray) -> bool:
    """Whether the matrix is positive definite. If so, it is T Diag(pivots) Tᵀ, with T_ij = V_i·gains_j for i > j."""
    rank = vectors.shape[1]
    return factor_in(diagonal, vectors, core, pivots, gains, np.empty((rank, rank)), rank)


@kernel
def solve(vectors: RealArray, pivots: RealArray, gains: RealArray, x: RealArray) -> None:
    """Overwrite the right-hand side `x` with the solution, given what `factor` left."""
    rank = vectors.shape[1]
    solve_in(vectors, pivots, gains, x, np.empty(rank), rank)


@kernel(**INNER)
def factor_in(
    diagonal: RealArray,
    vectors: RealArray,
    core: RealArray,
    pivots: RealArray,
    gains: RealArray,
    rest: RealArray,
    rank: int,
) -> bool:
    """`factor` on the first `rank` columns, with `rest` as room to work in. A constant `rank` unrolls the loops."""
    size = len(vectors)
    for a in range(rank):
        for b in range(rank):
            rest[a, b] = core[a, b]
    for i in range(size):
        pivot = diagonal[i]
        for a in range(rank):
            total = 0.0
            for b in range(rank):
                total += rest[a, b] * vectors[i, b]
            gains[i, a] = total
            pivot += total * vectors[i, a]
        if not 0 < pivot < np.inf:
            return False
        pivots[i] = pivot
        for a in range(rank):
            share = gains[i, a] / pivot
            for b in range(rank):
                rest[a, b] -= share * gains[i, b]
        for a in range(rank):
            gains[i, a] /= pivot
    return True


@kernel(**INNER)
def solve_in(
    vectors: RealArray, pivots: RealArray, gains: RealArray, x: RealArray, carry: RealArray, rank: int
) -> None:
    """`solve` on the first `rank` columns, with `carry` as room to work in."""
    size = len(vectors)
    for a in range(rank):
        carry[a] = 0.0
    for i in range(size):
        for a in range(rank):
            x[i] -= vectors[i, a] * carry[a]
        for a in range(rank):
            carry[a] += gains[i, a] * x[i]
    for a in range(rank):
        carry[a] = 0.0
    for i in range(size - 1, -1, -1):
        x[i] /= pivots[i]
        for a in range(rank):
            x[i] -= gains[i, a] * carry[a]
        for a in range(rank):
            carry[a] += vectors[i, a] * x[i]
