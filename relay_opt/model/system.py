"""What a `Problem` means, as typed values in the user's units. The solvers read these and nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import metrics
from relay_opt.model.estimates import POSTERIOR
from relay_opt.model.grid import Grid
from relay_opt.model.sinr import sinr

Path = tuple[str | int, ...]


@dataclass(slots=True, eq=False)
class FirstHop:
    """A source's channel to the relays. Like the other channels here, it is what `estimates.expected` gives."""

    f: ComplexArray
    error: HopError
    power: float

    @property
    def mean_power(self) -> RealArray:
        """What each relay receives from this source."""
        return self.power * (self.f.real**2 + self.f.imag**2 + self.error.variance)


@dataclass(slots=True, eq=False)
class SecondHop:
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
        return self.direct is not None and bool(np.count_nonzero(self.direct) or np.any(self.direct_var))


@dataclass(slots=True)
class Goal:
    """What a receiver needs: Pr{SINR ≤ target} ≤ max_outage, for a linear target.

    `target` includes any margin, and an audit judges by the `bare_target` without it.
    """

    target: float
    max_outage: float | None
    bare_target: float


class System(NamedTuple):
    """One first hop a source, and one second hop and goal a receiver, with all defaults filled in.

    `plain` means one link, with independent errors and no direct path, grid or band. `own_fields` holds the path of
    each value that a source or a receiver gave for itself, so that a message can name it. With more than one of
    `subcarriers`, the channels have a leading axis for them, and the variances may have it too. A relay is
    `overloaded` if what it receives puts even its grid's smallest value past its power limit. If the
    request's band has more `rows` than these subcarriers, `used` says which they are.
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
    subcarriers: int | None = None
    estimates: str = POSTERIOR
    grid: Grid | None = None
    overloaded: int | None = None
    used: tuple[int, ...] | None = None
    rows: int | None = None

    @property
    def is_band(self) -> bool:
        """Whether there are several subcarriers."""
        return self.subcarriers is not None and self.subcarriers > 1

    def number_of(self, subcarrier: int) -> int:
        """Its row in the request."""
        return subcarrier if self.used is None else self.used[subcarrier]

    def at(self, subcarrier: int) -> "System":
        """One subcarrier of a band, on its own."""
        return self._with_channels(lambda gains: gains[subcarrier], lambda variances: variances[subcarrier])

    def averaged(self) -> "System":
        """One narrow band whose channels have the mean powers of this band's."""
        return self._with_channels(
            lambda gains: np.sqrt((abs(gains) ** 2).mean(axis=0)) + 0j, lambda variances: variances.mean(axis=0)
        )

    def _with_channels(self, of_gains: Callable[[Any], Any], of_variances: Callable[[Any], Any]) -> "System":
        """The system with each array that has an axis of subcarriers reduced to one row."""

        def row(array: Any) -> Any:
            if array is not None and array.ndim == 2:
                array = (of_gains if array.dtype.kind == "c" else of_variances)(array)
                array.setflags(write=False)
            return array

        firsts = tuple(FirstHop(row(hop.f), HopError(row(hop.error.variance)), hop.power) for hop in self.first_hops)
        seconds = tuple(
            replace(
                hop,
                forward=row(hop.forward),
                error=HopError(row(hop.error.variance)),
                direct=row(hop.direct),
                direct_var=row(hop.direct_var),
            )
            for hop in self.second_hops
        )
        return self._replace(first_hops=firsts, second_hops=seconds, subcarriers=None, used=None, rows=None)

    def with_target(self, decibels: float) -> "System":
        """The system with one SNR target for all its receivers, whose targets must be 0 dB."""
        target = 10 ** (decibels / 10)
        return self._replace(goals=tuple(Goal(target * goal.target, goal.max_outage, target) for goal in self.goals))

    def without_margin(self) -> "System":
        return self._replace(goals=tuple(replace(goal, target=goal.bare_target) for goal in self.goals))

    @property
    def single_link(self) -> bool:
        """Whether there is one source and one receiver, with or without a direct path."""
        return len(self.first_hops) == 1 == len(self.second_hops)

    @property
    def is_relays_alone(self) -> bool:
        """Whether there is one source, receiver and subcarrier, and no direct path."""
        return self.single_link and not (self.has_direct_path or self.is_band)

    @property
    def is_one_link(self) -> bool:
        """Whether there is one source, receiver and subcarrier, and the errors are independent or else Gaussian.

        Correlated errors leave the signal Gaussian, and the noise fixed, if g is exact. So they do if f is, and the
        relays add no noise.
        """
        if self.plain or not self.single_link or self.is_band:
            return self.plain
        first, second = self.first_hops[0].error, self.second_hops[0].error
        if first.root is not None:
            return not second.variance.any()
        return second.root is None or not (first.variance.any() or self.relay_noise_var.any())

    @property
    def has_direct_path(self) -> bool:
        """Whether any receiver hears a source past the relays."""
        return not self.plain and any(hop.has_direct_path for hop in self.second_hops)

    @property
    def has_free_phase(self) -> bool:
        """Whether a common phase of the weights changes no outage."""
        return not any(hop.direct is not None and hop.direct.any() for hop in self.second_hops)

    @property
    def correlated(self) -> bool:
        """Whether any hop's error has a covariance that is not diagonal. That needs one source."""
        return self.first_hops[0].error.root is not None or any(hop.error.root is not None for hop in self.second_hops)

    @property
    def received_power(self) -> RealArray:
        """Each relay's mean input power D, so that relay l transmits D_l |w_l|². In a band, the sum over it."""
        if self.subcarriers is not None and self.is_band:
            return sum((hop.mean_power for hop in self.first_hops), self.relay_noise_var).sum(axis=0)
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
        """The most that each relay may transmit under its limits and its grid, or None if there is no limit."""
        power, gain = self.relay_power_limit, self.relay_gain_limit
        if self.grid is not None and self.grid.levels is not None:  # whose values are within the limits
            power, gain = None, self.grid.largest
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
        """Each receiver's linear SINR under `w` if the estimates are exact: in a band, on each subcarrier in turn."""
        if not self.is_band:
            return [self._nominal_sinr(hop, w) for hop in self.second_hops]
        f = [first.f for first in self.first_hops]
        with np.errstate(all="ignore"):
            each = [self.sinr(at, w, f, hop.forward, hop.direct) for at, hop in enumerate(self.second_hops)]
        return np.ravel(each).tolist()

    def _nominal_sinr(self, hop: SecondHop, w: ComplexArray) -> float:
        paths = [0j] * len(self.first_hops) if hop.direct is None else hop.direct.tolist()
        snrs = [
            metrics.snr(w, first.f, hop.forward, path, first.power, self.relay_noise_var, hop.noise)
            for first, path in zip(self.first_hops, paths, strict=True)
        ]
        return snrs.pop(hop.source) / (1 + sum(snrs))

    def effects(self, w: ComplexArray) -> tuple[RealArray, float, list[float]]:
        """What each relay transmits under `w`, the total of that, and the `nominal_snrs`."""
        if not self.plain:
            with np.errstate(over="ignore", invalid="ignore"):
                relay_powers = self.received_power * abs(w) ** 2
            return relay_powers, float(relay_powers.sum()), self.nominal_snrs(w)
        # As the compiled loop of `design_many` does it, in a tenth of NumPy's time.
        (first,), (hop,), relay_powers = self.first_hops, self.second_hops, np.empty(len(w))
        power, snr = metrics.effects(
            w,
            first.f,
            first.error.variance,
            hop.forward,
            0j,
            first.power,
            self.relay_noise_var,
            hop.noise,
            relay_powers,
        )
        return relay_powers, power, [snr]

    def place_of(self, name: str, receiver: int = 0) -> Path:
        """The path to the value of `name` that holds for `receiver`, or for the source that it wants."""
        paths = (("sources", self.second_hops[receiver].source, name), ("receivers", receiver, name))
        return next((path for path in paths if path in self.own_fields), (name,))
