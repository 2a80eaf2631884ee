"""What a `Problem` means, as typed and frozen values in the user's units. The solvers read these and nothing else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import metrics
from relay_opt.model.sinr import sinr

Path = tuple[str | int, ...]


class FirstHop(NamedTuple):
    """A source's channel to the relays."""

    f: ComplexArray
    error: HopError
    power: float

    @property
    def mean_power(self) -> RealArray:
        """What each relay receives from this source."""
        return self.power * (self.f.real**2 + self.f.imag**2 + self.error.variance)


class SecondHop(NamedTuple):
    """A receiver's channels. `direct` and `direct_var` have one entry a source, or are None without a direct path.

    `forward` multiplies each relay's output on its way here: conj(g), or g under `transpose`. `error` is that of g.
    """

    forward: ComplexArray
    error: HopError
    noise: float
    source: int
    direct: ComplexArray | None
    direct_var: RealArray | None

    @property
    def has_direct_path(self) -> bool:
        return any(each is not None and each.any() for each in (self.direct, self.direct_var))


class Goal(NamedTuple):
    """What a receiver needs: Pr{SINR ≤ target} ≤ max_outage, for a linear target."""

    target: float
    max_outage: float | None


class System(NamedTuple):
    """One first hop a source, and one second hop and goal a receiver, with all defaults filled in.

    `plain` means one link, with independent errors and no direct path. `own_fields` holds the path of each value that
    a source or a receiver gave for itself, so that a message can name it.
    """

    relays: int
    first_hops: tuple[FirstHop, ...]
    second_hops: tuple[SecondHop, ...]
    goals: tuple[Goal, ...]
    relay_noise_var: RealArray
    relay_power_limit: RealArray | None
    relay_gain_limit: RealArray | None
    g_convention: str
    plain: bool
    lists_receivers: bool
    own_fields: frozenset[Path]

    @property
    def single_link(self) -> bool:
        """Whether there is one source and one receiver, with or without a direct path."""
        return len(self.first_hops) == 1 == len(self.second_hops)

    @property
    def has_direct_path(self) -> bool:
        """Whether any receiver hears a source past the relays."""
        return not self.plain and any(hop.has_direct_path for hop in self.second_hops)

    @property
    def correlated(self) -> bool:
        """Whether any hop's error has a covariance that is not diagonal. That needs one source."""
        return self.first_hops[0].error.root is not None or any(hop.error.root is not None for hop in self.second_hops)

    @property
    def received_power(self) -> RealArray:
        """Each relay's mean input power D, so that relay l transmits D_l |w_l|²."""
        total = self.relay_noise_var
        for hop in self.first_hops[1:]:
            total = total + hop.mean_power
            total.setflags(write=False)
        first = self.first_hops[0]
        received = np.empty(self.relays)
        metrics.receive(first.f, first.error.variance, first.power, total, received)
        return received

    @property
    def power_caps(self) -> RealArray | None:
        """The most that each relay may transmit under both kinds of limit, or None if there is no limit."""
        power, gain = self.relay_power_limit, self.relay_gain_limit
        if gain is not None:
            received = self.received_power
            by_gain = np.where(received > 0, received, 1) * gain**2
            power = by_gain if power is None else np.minimum(power, by_gain)
        return None if power is None or np.isinf(power).all() else power

    def sinr(
        self,
        receiver: int,
        w: ComplexArray,
        f: Sequence[ComplexArray],
        forward: ComplexArray,
        direct: ComplexArray | None,
    ) -> RealArray:
        """`model.sinr.sinr` on given channels, with this system's powers and noise."""
        hop = self.second_hops[receiver]
        return sinr(
            w,
            f,
            forward,
            direct,
            source_powers=[first.power for first in self.first_hops],
            wanted=hop.source,
            relay_noise_var=self.relay_noise_var,
            receiver_noise_var=hop.noise,
        )

    def nominal_snrs(self, w: ComplexArray) -> list[float]:
        """Each receiver's linear SINR under `w`, if the estimates are exact."""
        if self.plain:  # as the compiled loop of `design_many` does it, in a tenth of NumPy's time
            first, hop = self.first_hops[0], self.second_hops[0]
            return [metrics.snr(w, first.f, hop.forward, first.power, self.relay_noise_var, hop.noise)]
        f = [first.f for first in self.first_hops]
        with np.errstate(all="ignore"):
            return [float(self.sinr(at, w, f, hop.forward, hop.direct)) for at, hop in enumerate(self.second_hops)]

    def place_of(self, name: str, receiver: int = 0) -> Path:
        """The path to the value of `name` that holds for `receiver`, or for the source that it wants."""
        paths = (("sources", self.second_hops[receiver].source, name), ("receivers", receiver, name))
        return next((path for path in paths if path in self.own_fields), (name,))
