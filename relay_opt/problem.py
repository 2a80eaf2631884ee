"""What the user knows and wants: frozen, validated values in the user's own units.

    r = Σ_j f_j s_j + n        x = Diag(w) r        y_k = g_kᴴ x + Σ_j direct_kj s_j + v_k

s_j has power `source_power`, n has variances `relay_noise_var`, and v_k has variance `receiver_noise_var`. The true
channels are the estimates plus independent, zero-mean, circular Gaussian errors. Receiver k wants one source, and the
others interfere.

The fields say what was given, in any spelling that `inputs` takes. `system` says what it means, in typed values.
"""

import dataclasses
import functools
import math
from collections.abc import KeysView, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from relay_opt.inputs import values
from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model import hops
from relay_opt.model.nodes import ALTERNATIVES
from relay_opt.model.system import FirstHop, Goal, Path, SecondHop, System

_Value = TypeVar("_Value")


class _FromSystem(Generic[_Value]):
    """An attribute that a network has from its `system`, which documents it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, network: "Network | None", owner: type) -> _Value:
        return self if network is None else getattr(network.system, self._name)  # type: ignore[return-value]


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """The channels, their errors, the noise and the relays' limits.

    `f` and `g` hold one complex entry a relay. Each hop takes either a variance (one number, or one a relay) or an
    L×L covariance. `g_convention="transpose"` means y = gᵀx + v. The fields are stored as read-only arrays.

    `sources` stands in place of `f`, and `receivers` in place of `g` and `direct`. Their items are mappings, or
    `Source` and `Receiver`, and the network's fields are their defaults.

    `f_ageing`, `g_ageing` and `direct_ageing` multiply the estimates, to predict the channels at the time of use. A
    design is for the SNR target plus `snr_margin_db`. `calibrate` finds all of these from a recording.

    `phase_bits` and `relay_gains`, or `relay_states`, restrict each weight to the values that hardware can take. With
    `subcarriers`, each channel has a leading axis of that length, and one set of weights serves them all.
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
    f_ageing: Any = None
    g_ageing: Any = None
    direct_ageing: Any = None
    snr_margin_db: float | None = None
    phase_bits: int | None = None
    relay_gains: Any = None
    relay_states: Any = None
    subcarriers: int | None = None
    system: System = field(init=False, repr=False)
    _HAS_GOALS: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.__dict__["system"] = hops.read(self.__dict__, self._HAS_GOALS)

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """An instance from a mapping of its fields. An unknown or a missing one is `InvalidInput` too."""
        values.known_fields(given, field_names(cls))
        return cls(**given)

    def given(self, kind: "type[Network] | None" = None) -> dict[str, Any]:
        """The fields that build this again, or those of them that `kind` has."""
        return {name: getattr(self, name) for name in field_names(kind or type(self))}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle forgets that an array is read-only, and the kernels would compile again for a writable one."""
        return self.read, (self.given(),)

    relays = _FromSystem[int]()
    first_hops = _FromSystem[tuple[FirstHop, ...]]()
    second_hops = _FromSystem[tuple[SecondHop, ...]]()
    plain = _FromSystem[bool]()
    single_link = _FromSystem[bool]()
    has_direct_path = _FromSystem[bool]()
    correlated = _FromSystem[bool]()
    received_power = _FromSystem[RealArray]()
    power_caps = _FromSystem[RealArray | None]()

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

    def nominal_snrs(self, w: ComplexArray) -> list[float]:
        """Each receiver's linear SINR under `w`, if the estimates are exact."""
        return self.system.nominal_snrs(np.full(self.relays, w, complex))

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

    def place_of(self, name: str, receiver: int = 0) -> Path:
        """The path to the value of `name` that holds for `receiver`, or for the source that it wants."""
        return self.system.place_of(name, receiver)


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(Network):
    """A network with its goal: Pr{SINR ≤ target} ≤ `max_outage`, for each receiver.

    Give the target as `snr_target_db` or as the linear `snr_target`. `estimate_outage` needs no `max_outage`.
    """

    snr_target_db: float | None = None
    snr_target: float | None = None
    max_outage: float | None = None
    _HAS_GOALS: ClassVar[bool] = True

    goals = _FromSystem[tuple[Goal, ...]]()

    @property
    def linear_target(self) -> float:
        """The first receiver's target, as a ratio."""
        return self.goals[0].bare_target


def field_names(record: type) -> KeysView[str]:
    """The fields that a dataclass takes, in order."""
    return _field_names(record)


@functools.cache
def _field_names(record: Any) -> KeysView[str]:
    return dict.fromkeys(item.name for item in dataclasses.fields(record) if item.init).keys()


def overriding(changes: dict[str, Any]) -> dict[str, Any]:
    """`changes`, with None for each field whose alternative they set."""
    return {name: None for pair in ALTERNATIVES if changes.keys() & pair for name in pair} | changes


def from_db(decibels: float) -> float:
    """A power ratio from decibels."""
    return 10 ** (decibels / 10)


def to_db(ratio: float) -> float:
    """A positive power ratio in decibels."""
    return 10 * math.log10(ratio)
