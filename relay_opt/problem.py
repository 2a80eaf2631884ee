"""What the user knows and wants: frozen, validated values in the user's own units.

    r = Σ_j f_j s_j + n        x = Diag(w) r        y_k = g_kᴴ x + Σ_j direct_kj s_j + v_k

s_j has power `source_power`, n has variances `relay_noise_var`, and v_k has variance `receiver_noise_var`. The true
channels are the estimates plus independent, zero-mean, circular Gaussian errors. Receiver k wants one source, and the
others interfere.

The fields say what was given. `first_hops`, `second_hops` and `goals` say what it means, with one entry for each source
or receiver and the defaults filled in, so a single link is the case of one of each.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from relay_opt.inputs import caps, values
from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import metrics
from relay_opt.model import hops, records
from relay_opt.model.nodes import ALTERNATIVES, FirstHop, Goal, SecondHop

G_CONVENTIONS = ("hermitian", "transpose")


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """The channels, their errors, the noise and the relays' limits.

    `f` and `g` hold one complex entry a relay. Each hop takes either a variance (one number, or one a relay) or an
    L×L covariance. `g_convention="transpose"` means y = gᵀx + v. The fields are stored as read-only arrays.

    `sources` stands in place of `f`, and `receivers` in place of `g` and `direct`. Their items are mappings, or
    `Source` and `Receiver`, and the network's fields are their defaults.
    """

    f: Any = None
    g: Any = None
    f_error_var: Any = None
    g_error_var: Any = None
    f_error_cov: Any = None
    g_error_cov: Any = None
    relay_noise_var: Any = None
    receiver_noise_var: Any = None
    source_power: Any = None
    g_convention: str = "hermitian"
    relay_power_limit: Any = None
    relay_gain_limit: Any = None
    sources: Any = None
    receivers: Any = None
    direct: Any = None
    direct_error_var: Any = None
    relays: int = field(init=False, repr=False)
    first_hops: tuple[FirstHop, ...] = field(init=False, repr=False)
    second_hops: tuple[SecondHop, ...] = field(init=False, repr=False)
    plain: bool = field(init=False, repr=False)  # one link, with independent errors and no direct path

    def __post_init__(self) -> None:
        store = self.__dict__
        store["g_convention"] = values.choice(self.g_convention, "g_convention", G_CONVENTIONS)
        first_hops = store["first_hops"] = hops.first_hops(store)
        relays = store["relays"] = len(first_hops[0].f)
        second_hops = store["second_hops"] = hops.second_hops(store, relays, len(first_hops))
        store["plain"] = (
            len(first_hops) == 1 == len(second_hops)
            and first_hops[0].error.root is second_hops[0].error.root is None
            and (second_hops[0].direct is None or not self.has_direct_path)
        )
        store["relay_noise_var"] = values.powers(self.relay_noise_var, "relay_noise_var", relays)
        for name in ("relay_power_limit", "relay_gain_limit"):
            if store[name] is not None:
                store[name] = caps.read(store[name], name, relays)

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """An instance from a mapping of its fields. An unknown or a missing one is `InvalidInput` too."""
        values.known_fields(given, {name: None for name, item in cls.__dataclass_fields__.items() if item.init})
        return cls(**given)

    def given(self, kind: "type[Network] | None" = None) -> dict[str, Any]:
        """The fields that build this again, or those of them that `kind` has."""
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(kind or self) if item.init}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle forgets that an array is read-only, and the kernels would compile again for a writable one."""
        return self.read, (self.given(),)

    @property
    def single_link(self) -> bool:
        """Whether there is one source and one receiver, with or without a direct path."""
        return len(self.first_hops) == 1 == len(self.second_hops)

    @property
    def has_direct_path(self) -> bool:
        """Whether any receiver hears a source past the relays."""
        for hop in self.second_hops:
            if hop.direct is not None and hop.direct_var is not None and (hop.direct.any() or hop.direct_var.any()):
                return True
        return False

    @property
    def correlated(self) -> bool:
        """Whether any hop's error has a covariance that is not diagonal. That needs one source."""
        return self.first_hops[0].error.root is not None or any(hop.error.root is not None for hop in self.second_hops)

    @property
    def f_error(self) -> HopError:
        """The error of the first source's f."""
        return self.first_hops[0].error

    @property
    def g_error(self) -> HopError:
        """The error of the first receiver's g."""
        return self.second_hops[0].error

    @property
    def forward(self) -> ComplexArray:
        """What multiplies each relay's output on its way to the first receiver: conj(g), or g under `transpose`."""
        return self.second_hops[0].forward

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

    def nominal_snrs(self, w: ComplexArray) -> list[float]:
        """Each receiver's linear SINR under `w`, if the estimates are exact."""
        ratios = []
        if type(w) is not np.ndarray or w.shape != (self.relays,) or w.dtype != complex or not w.flags.carray:
            w = np.full(self.relays, w, complex)
        for hop in self.second_hops:
            signal, rest = 0.0, 0.0
            for at, first in enumerate(self.first_hops):
                direct = 0j if hop.direct is None else complex(hop.direct[at])
                gain, noise = metrics.hear(w, first.f, hop.forward, direct, self.relay_noise_var)
                if at == hop.source:
                    signal, rest = first.power * gain, rest + noise
                else:
                    rest += first.power * gain
            ratios.append(signal / (rest + hop.noise))
        return ratios

    def nominal_snr(self, w: ComplexArray) -> float:
        """The linear SNR that `w` gives if the estimates are exact. Of several receivers', the lowest."""
        return min(self.nominal_snrs(w))

    def replace(self, **changes: Any) -> Self:
        """A copy with `changes`. Setting one of two alternative fields, such as `snr_target`, clears the other."""
        return dataclasses.replace(self, **overriding(changes))

    def for_all(self, **changes: Any) -> Self:
        """Like `replace`, and the changes also hold for each source and receiver that had a value of its own."""
        return self.replace(**changes, **self.nodes_without(overriding(changes)))

    def nodes_without(self, names: Any) -> dict[str, Any]:
        """`sources` and `receivers`, where given, with their own values of the fields in `names` left out."""
        return {
            kind: [{name: value for name, value in vars(node).items() if name not in names} for node in listed]
            for kind, listed in (("sources", self.sources), ("receivers", self.receivers))
            if listed is not None
        }

    def place_of(self, name: str, receiver: int = 0) -> tuple[str | int, ...]:
        """The path to the value of `name` that holds for `receiver`, or for the source that it wants."""
        for kind, at in (("sources", self.second_hops[receiver].source), ("receivers", receiver)):
            listed = getattr(self, kind)
            if listed is not None and getattr(listed[at], name, None) is not None:
                return (kind, at, name)
        return (name,)


@records.quick
@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(Network):
    """A network with its goal: Pr{SINR ≤ target} ≤ `max_outage`, for each receiver.

    Give the target as `snr_target_db` or as the linear `snr_target`. `estimate_outage` needs no `max_outage`.
    """

    snr_target_db: float | None = None
    snr_target: float | None = None
    max_outage: float | None = None
    goals: tuple[Goal, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.__dict__["goals"] = hops.goals(self.__dict__)

    @property
    def linear_target(self) -> float:
        """The first receiver's target, as a ratio."""
        return self.goals[0].target


def overriding(changes: dict[str, Any]) -> dict[str, Any]:
    """`changes`, with None for each field whose alternative they set."""
    return {name: None for pair in ALTERNATIVES if changes.keys() & pair for name in pair} | changes


def from_db(decibels: float) -> float:
    """A power ratio from decibels."""
    return 10 ** (decibels / 10)


def to_db(ratio: float) -> float:
    """A positive power ratio in decibels."""
    return 10 * math.log10(ratio)
