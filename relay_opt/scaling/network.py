"""A network in the solvers' units, where all data are of order one and the SNR targets are gone.

For scaled weights z, the power is ‖z‖², and a link's target is met when

    margin(z) = |Σ z f g|² − Σ_j |Σ z others_j g|² − Σ noise |z|² |g|²  >  1.

The sums run over the columns: the relays, and last, if any receiver has a direct path, one more whose weight is fixed
at 1 and costs no power. Its f and `others` are the direct gains, its g is exactly 1, and it has no noise.

g is the forward gain, already conjugated where the convention asks, and turned real. Each column has E|g|² = 1, and
the strongest relay of the neediest link has E|f|² = 1. With only one link, all phases move into
`to_weights`, so f is real too, and with independent errors so is the best z.
"""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model.system import System


@dataclass(slots=True, eq=False)
class Link:
    """What receiver number `receiver` hears on one `subcarrier`, and the `outage` that it allows.

    `others` and `others_var` have a row for each interfering source, and are None if there is none. A root is None for
    independent errors, and otherwise gives that hop's error as root @ CN(0, I). A relay that cannot reach this receiver
    has g = 1 and all else 0.
    """

    f: NDArray[Any]
    g: RealArray
    f_var: RealArray
    g_var: RealArray
    noise: RealArray
    outage: float
    receiver: int = 0
    others: ComplexArray | None = None
    others_var: RealArray | None = None
    subcarrier: int = 0
    f_root: ComplexArray | None = None
    g_root: ComplexArray | None = None

    @property
    def correlated(self) -> bool:
        return self.f_root is not None

    @property
    def uncertain(self) -> bool:
        """Whether any of its channels has an error."""
        return any(np.any(variance) for variance in (self.f_var, self.g_var, self.others_var))

    def roots(self) -> tuple[ComplexArray, ComplexArray]:
        """Both hops' roots as matrices, whether or not the errors are correlated."""
        if self.f_root is not None and self.g_root is not None:
            return self.f_root, self.g_root
        return diagonal_root(self.f_var), diagonal_root(self.g_var)

    def raised(self, rise: float) -> "Link":
        """The same link with a target exp(2·rise) times as high."""
        fall = math.exp(-rise)
        root = None if self.f_root is None else self.f_root * fall
        return dataclasses.replace(self, f=self.f * fall, f_var=self.f_var * fall**2, f_root=root)

    def uncorrelated(self) -> "Link":
        """The same link with only the diagonals of its covariances."""
        return dataclasses.replace(self, f_root=None, g_root=None) if self.correlated else self


class Start(NamedTuple):
    """Physical weights to search from, with each link's receiver gain if that is known.

    If `is_final`, they are safe, and keep their setting of any grid. A design that `is_probe` is one of max-snr's many
    near the edge of feasibility: it searches from here alone, and owes no advice if it fails. Any other start is
    the user's `previous_w`, which a better optimum may replace.
    """

    w: ComplexArray
    gains: ComplexArray | None = None
    is_final: bool = False
    is_probe: bool = True


@dataclass(slots=True, eq=False)
class ScaledNetwork:
    """One link for each subcarrier of each receiver, and what they all share.

    `active` lists the relays of `system` that can affect any receiver. A scaled power of 1 is `unit` in the user's
    units, `to_weights` turns z into w, and `caps` are the active relays' power limits. `columns` counts the entries
    of z. `rows` is set if the solvers of `kernels.single_link` can take the network. A changed copy has none.
    A method that searches may begin at `start`.
    """

    system: System
    links: list[Link]
    active: NDArray[np.intp]
    columns: int
    caps: RealArray | None
    unit: float
    to_weights: ComplexArray
    start: Start | None = None
    rows: RealArray | None = field(default=None, init=False)

    @property
    def relays(self) -> int:
        return len(self.active)

    @property
    def is_probe(self) -> bool:
        return self.start is not None and self.start.is_probe

    @property
    def previous(self) -> ComplexArray | None:
        """The user's `previous_w`, scaled."""
        return None if self.start is None or self.start.is_probe else self.scaled(self.start.w)

    @property
    def direct(self) -> bool:
        """Whether there is a last column for the direct paths."""
        return self.columns > len(self.active)

    @property
    def correlated(self) -> bool:
        return any(link.correlated for link in self.links)

    @property
    def single_link(self) -> bool:
        """Whether there is one link, and nothing interferes."""
        return len(self.links) == 1 and self.link.others is None

    @property
    def link(self) -> Link:
        """The only link."""
        (link,) = self.links
        return link

    def with_links(self, links: Iterable[Link]) -> "ScaledNetwork":
        return dataclasses.replace(self, links=list(links))

    def with_outages(self, outages: RealArray) -> "ScaledNetwork":
        pairs = zip(self.links, outages.tolist(), strict=True)
        return self.with_links(dataclasses.replace(link, outage=outage) for link, outage in pairs)

    def without_caps(self) -> "ScaledNetwork":
        return dataclasses.replace(self, caps=None)

    def alone(self, link: Link) -> "ScaledNetwork":
        """One of the links on its own, with a real f: no interference, and no other link to share a z with."""
        live = (link.f != 0) | (link.f_var > 0) | (link.noise > 0)
        kept, turn = live[: self.relays], phases(link.f).conj()
        rows = (abs(link.f)[live], link.g[live], link.f_var[live], link.g_var[live], link.noise[live])
        single = Link(*rows, link.outage, link.receiver, subcarrier=link.subcarrier)
        if link.f_root is not None and link.g_root is not None and live.any():
            single.f_root, single.g_root = square((turn[:, None] * link.f_root)[live]), square(link.g_root[live])
        caps = None if self.caps is None else self.caps[kept]
        to_weights = (self.to_weights * turn[: self.relays] / (turn[-1] if self.direct else 1))[kept]
        return ScaledNetwork(self.system, [single], self.active[kept], len(single.f), caps, self.unit, to_weights)

    def power(self, z: NDArray[Any]) -> float:
        """The scaled power of the relays in `z`."""
        relays = z[: len(self.active)]
        return float(np.vdot(relays, relays).real)

    def weights(self, z: NDArray[Any]) -> ComplexArray:
        """The physical weights for scaled ones, which lie along the last axis. Idle relays get 0."""
        return self.among_all(z[..., : self.relays] * self.to_weights)

    def among_all(self, weights: ComplexArray) -> ComplexArray:
        """The active relays' `weights`, with 0 for the idle ones."""
        if len(self.active) == self.system.relays:
            return weights
        w = np.zeros((*weights.shape[:-1], self.system.relays), complex)
        w[..., self.active] = weights
        return w

    def scaled(self, w: ComplexArray) -> ComplexArray:
        """The scaled weights for physical ones, one a column."""
        z = w[self.active] / self.to_weights
        return np.append(z, 1) if self.direct else z


def phases(gains: NDArray[Any]) -> ComplexArray:
    """exp(j arg(gains)), and 1 where a gain is 0."""
    return np.sign(gains, dtype=complex) + (gains == 0)


def diagonal_root(variance: RealArray) -> ComplexArray:
    return np.diag(np.sqrt(variance)).astype(complex)


def square(root: ComplexArray) -> ComplexArray:
    """A square root of the same covariance, once the idle relays' rows are gone."""
    return root if root.shape[0] == root.shape[1] else np.linalg.qr(root.conj().T).R.conj().T
