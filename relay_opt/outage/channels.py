"""The random channels of a scaled network, in the shape that the conditional estimator works on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.scaling import Scaled
from relay_opt.values import ComplexArray, RealArray


@dataclass(frozen=True, eq=False)
class Channels:
    """A scaled network's true channels: (f, g) = mean + root @ ξ, with ξ ~ CN(0, I).

    The relays fall into groups that are independent of each other: one group each, or one for all if the errors are
    correlated. `mean` has shape (groups, 2n), with a group's n first-hop gains before its n second-hop ones, and
    `root` has shape (groups, 2n, 2n).
    """

    mean: ComplexArray
    root: ComplexArray
    noise: RealArray

    @classmethod
    def of(cls, network: Scaled) -> "Channels":
        relays = network.relays
        if network.correlated:
            root = np.zeros((1, 2 * relays, 2 * relays), complex)
            root[0, :relays, :relays], root[0, relays:, relays:] = network.roots()
            return cls(np.r_[network.f, network.g][None], root, network.noise)
        root = np.zeros((relays, 2, 2), complex)
        root[:, 0, 0], root[:, 1, 1] = np.sqrt(network.f_var), np.sqrt(network.g_var)
        return cls(np.stack([network.f, network.g], axis=1).astype(complex), root, network.noise)

    def hops(self, gains: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """f and g, one row a relay, from an array that is grouped like `mean` on its first two axes."""
        half = gains.shape[1] // 2
        shape = (len(self.noise), *gains.shape[2:])
        return gains[:, :half].reshape(shape), gains[:, half:].reshape(shape)
