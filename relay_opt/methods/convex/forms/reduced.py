"""The real form for one link with independent errors, whose phases are known in advance, so that W is real."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from relay_opt.errors import SolverError
from relay_opt.inputs.values import RealArray
from relay_opt.kernels import margin
from relay_opt.methods.convex.forms.base import Cones, Constraint, symmetric_basis, triangle_index
from relay_opt.scaling import Link


class ReducedForm:
    """`constraint` through the coefficients of `kernels.margin`, which defines the symbols used here."""

    def __init__(self, link: Link, constraint: Constraint) -> None:
        self.link, self.constraint = link, constraint
        self.terms = margin.make_terms(
            link.f, link.g, link.f_var, link.g_var, link.noise, constraint.quartic, constraint.centred
        )

    def values(self, directions: NDArray[Any], slack: float, needed: float = -math.inf) -> RealArray:
        if directions.dtype.kind == "c":
            if np.count_nonzero(abs(directions.imag) > 1e-14 * abs(directions.real)):
                raise SolverError("The weights are not in phase with the channels.")
            directions = directions.real
        c, k = self.constraint.spread_weight, self.constraint.dip_weight
        return margin.values(self.terms, c, k, np.ascontiguousarray(directions), slack)

    def cones(self) -> Cones:
        m, own, bias, s, x, y, cross = self.terms[: margin.C + 1]
        relays = len(m)
        i, j = np.triu_indices(relays, 1)
        basis = symmetric_basis(relays)
        each = np.arange(relays)
        d, b = np.zeros((2, relays, basis.shape[1]))
        d[each, triangle_index(each, each)] = 1
        b[i, triangle_index(i, j)] = m[j] / 2**0.5
        b[j, triangle_index(i, j)] = m[i] / 2**0.5
        product = b + m[:, None] * d  # W m

        # 2S b² + 4X b d + Y d², as the sum of two squares
        root = np.sqrt(2 * s)
        lean = np.divide(2 * x, root, out=np.zeros(relays), where=root > 0)
        lone = np.sqrt(np.maximum(y - lean**2, 0))
        own_rows = np.vstack([root[:, None] * b + lean[:, None] * d, lone[:, None] * d, bias @ d])
        pair_rows = sparse.csr_array(
            (np.sqrt(cross[i] * cross[j]), (np.arange(len(i)), triangle_index(i, j))), shape=(len(i), basis.shape[1])
        )
        spread = sparse.vstack([sparse.csr_array(own_rows), pair_rows], format="csr")
        c, k = self.constraint.spread_weight, self.constraint.dip_weight
        blocks = tuple(k * self._block(sign * product, d) for sign in (1, -1)) if k else ()
        return Cones(basis, m @ product + own @ d, c * spread if c else spread[:0], blocks)

    def _block(self, signed_product: RealArray, d: RealArray) -> sparse.csr_array:
        """R±, with each relay's two coordinates turned onto (VIA_F, VIA_G) and its normal.

        Only one L×L corner is then dense, and each coordinate of W touches at most four rows.
        """
        via_f, via_g, pair, loss = self.terms[margin.VIA_F :]
        relays, coordinates = d.shape
        length, angle = np.hypot(via_f, via_g), np.arctan2(via_g, via_f)[:, None]
        cos, sin = np.cos(angle), np.sin(angle)
        off, low = pair[:, None] * signed_product, loss[:, None] * d
        rows = np.vstack(
            [
                2 * cos * sin * off - sin * sin * low,
                2**0.5 * ((cos * cos - sin * sin) * off - cos * sin * low),
                -2 * cos * sin * off - cos * cos * low,
            ]
        )
        first = np.arange(relays)
        second = first + relays
        places = triangle_index(np.r_[first, first, second], np.r_[first, second, second])
        row, column = rows.nonzero()
        i, j = np.triu_indices(relays)
        corner = triangle_index(i, j)
        return sparse.csr_array(
            (np.r_[rows[row, column], length[i] * length[j] / 2], (np.r_[places[row], corner], np.r_[column, corner])),
            shape=(relays * (2 * relays + 1), coordinates),
        )
