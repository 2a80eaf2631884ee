"""What the user knows and wants: frozen, validated values in the user's own units.

    r = f s + n        x = Diag(w) r        y = gᴴ x + v

s has power `source_power`, n has variances `relay_noise_var`, and v has variance `receiver_noise_var`. The true f and
g are the estimates plus independent, zero-mean, circular Gaussian errors.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from relay_opt import covariance, limits, values
from relay_opt.covariance import HopError
from relay_opt.errors import InvalidInput
from relay_opt.values import ComplexArray, RealArray

G_CONVENTIONS = ("hermitian", "transpose")
_ALTERNATIVES = (("f_error_var", "f_error_cov"), ("g_error_var", "g_error_cov"), ("snr_target_db", "snr_target"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """The channels, their errors, the noise and the relays' limits.

    `f` and `g` hold one complex entry a relay. Each hop takes either a variance (one number, or one a relay) or an
    L×L covariance. `g_convention="transpose"` means y = gᵀx + v. The fields are stored as read-only arrays.
    """

    f: Any
    g: Any
    f_error_var: Any = None
    g_error_var: Any = None
    f_error_cov: Any = None
    g_error_cov: Any = None
    relay_noise_var: Any
    receiver_noise_var: float
    source_power: float
    g_convention: str = "hermitian"
    relay_power_limit: Any = None
    f_error: HopError = field(init=False, repr=False)
    g_error: HopError = field(init=False, repr=False)

    def __post_init__(self) -> None:
        store = self.__dict__
        store["f"] = values.complex_vector(self.f, "f")
        store["g"] = values.complex_vector(self.g, "g")
        if len(self.g) != self.relays:
            raise InvalidInput("g", f"has length {len(self.g)} but f has length {self.relays}; give one entry a relay")
        store["f_error"] = self._hop_error("f_error_var", "f_error_cov")
        store["g_error"] = self._hop_error("g_error_var", "g_error_cov")
        store["relay_noise_var"] = values.powers(self.relay_noise_var, "relay_noise_var", self.relays)
        store["receiver_noise_var"] = values.power(self.receiver_noise_var, "receiver_noise_var")
        store["source_power"] = values.power(self.source_power, "source_power")
        store["g_convention"] = values.choice(self.g_convention, "g_convention", G_CONVENTIONS)
        if self.relay_power_limit is not None:
            store["relay_power_limit"] = values.powers(self.relay_power_limit, "relay_power_limit", self.relays)

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """An instance from a mapping of its fields. An unknown or a missing one is `InvalidInput` too."""
        fields = {name: item for name, item in cls.__dataclass_fields__.items() if item.init}
        values.known_fields(given, fields)
        missing: dict[str, Any] = {name: None for name, item in fields.items() if item.default is dataclasses.MISSING}
        return cls(**{**missing, **given})

    def _hop_error(self, variance: str, matrix: str) -> HopError:
        store = self.__dict__
        self._exactly_one(variance, matrix)
        if store[matrix] is None:
            store[variance] = values.powers(store[variance], variance, self.relays)
            return HopError(store[variance])
        store[matrix] = values.complex_matrix(store[matrix], matrix, self.relays)
        return covariance.from_covariance(store[matrix], matrix)

    def _exactly_one(self, first: str, second: str) -> None:
        missing = getattr(self, first) is None
        if missing == (getattr(self, second) is None):
            given = "neither was given" if missing else "both were given"
            raise InvalidInput(first, f"give exactly one of {first} and {second}; {given}")

    @property
    def relays(self) -> int:
        """The number of relays, L."""
        return len(self.f)

    @property
    def correlated(self) -> bool:
        """Whether either hop's error has a covariance that is not diagonal."""
        return self.f_error.root is not None or self.g_error.root is not None

    @property
    def forward(self) -> ComplexArray:
        """What multiplies each relay's output on its way to the receiver: conj(g), or g under `transpose`."""
        return self.g.conj() if self.g_convention == "hermitian" else self.g

    @property
    def received_power(self) -> RealArray:
        """Each relay's mean input power D, so that relay l transmits D_l |w_l|²."""
        return self.source_power * (abs(self.f) ** 2 + self.f_error.variance) + self.relay_noise_var

    def nominal_snr(self, w: ComplexArray) -> float:
        """The linear SNR that `w` gives if the estimates are exact."""
        through = w * self.forward
        noise = np.vdot(through, through * self.relay_noise_var).real + self.receiver_noise_var
        return float(self.source_power * abs(through.dot(self.f)) ** 2 / noise)

    def replace(self, **changes: Any) -> Self:
        """A copy with `changes`. Setting one of two alternative fields, such as `snr_target`, clears the other."""
        return dataclasses.replace(self, **overriding(changes))


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(Network):
    """A network with its goal: Pr{SNR ≤ target} ≤ `max_outage`.

    Give the target as `snr_target_db` or as the linear `snr_target`. `estimate_outage` needs no `max_outage`.
    """

    snr_target_db: float | None = None
    snr_target: float | None = None
    max_outage: float | None = None
    linear_target: float = field(init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        store = self.__dict__
        self._exactly_one("snr_target_db", "snr_target")
        low, high = limits.SNR_RANGE_DB
        if self.snr_target is None:
            store["snr_target_db"] = values.between(self.snr_target_db, "snr_target_db", low, high)
            store["linear_target"] = from_db(store["snr_target_db"])
        else:
            target = values.between(self.snr_target, "snr_target", from_db(low), from_db(high))
            store["snr_target"] = store["linear_target"] = target
        if self.max_outage is not None:
            store["max_outage"] = values.probability(self.max_outage, "max_outage", limits.MIN_OUTAGE)


def overriding(changes: dict[str, Any]) -> dict[str, Any]:
    """`changes`, with None for each field whose alternative they set."""
    return {name: None for pair in _ALTERNATIVES if changes.keys() & pair for name in pair} | changes


def from_db(decibels: float) -> float:
    """A power ratio from decibels."""
    return 10 ** (decibels / 10)


def to_db(ratio: float) -> float:
    """A positive power ratio in decibels."""
    return 10 * math.log10(ratio)
