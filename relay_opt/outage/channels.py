"""The random channels of a scaled link, in the shape that the conditional estimator works on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.scaling import Link


@dataclass(frozen=True, eq=False)
class Channels:
    """The true channels x = (f, conj g) = mean + root @ ξ, with ξ ~ CN(0, I). The signal is a Hermitian form in x.

    The columns fall into groups that are independent of each other: one group each, or one for all if the errors are
    correlated. `mean` has shape (groups, 2n, 1), with a group's n first-hop gains before its n second-hop ones, and
    `root` has shape (groups, 2n, 2n).
    """

    link: Link
    mean: ComplexArray
    root: ComplexArray

    @classmethod
    def of(cls, link: Link) -> "Channels":
        size = len(link.f) if link.correlated else 1
        mean = np.hstack([link.f.reshape(-1, size), link.g.reshape(-1, size)]).astype(complex)
        root = np.zeros((len(mean), 2 * size, 2 * size), complex)
        if link.correlated:
            f_root, g_root = link.roots()
            root[0, :size, :size], root[0, size:, size:] = f_root, g_root.conj()
        else:
            root[:, 0, 0], root[:, 1, 1] = np.sqrt(link.f_var), np.sqrt(link.g_var)
        return cls(link, mean[..., None], root)

    def hops(self, x: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """f and g, with one row a column of the link, from vectors that are grouped like `mean`."""
        size, shape = x.shape[1] // 2, (len(self.link.f), x.shape[2])
        return x[:, :size].reshape(shape), x[:, size:].reshape(shape).conj()

    def form(self, signal: NDArray[Any], noise: RealArray) -> ComplexArray:
        """The Hermitian H, by groups, with xᴴHx = Re Σ signal f g + Σ noise |g|²."""
        form = np.zeros_like(self.root)
        first = np.arange(form.shape[1] // 2)
        second, halves = first + len(first), signal.reshape(len(form), -1) / 2
        form[:, second, first], form[:, first, second] = halves, halves.conj()
        form[:, second, second] = noise.reshape(halves.shape)
        return form
