"""The inputs of a design: immutable, validated values in the user's own units.

    r = Σ_j f_j s_j + n        x = Diag(w) r        y_k = g_kᴴ x + Σ_j direct_kj s_j + v_k

s_j has power `source_power`, n has variances `relay_noise_var`, and v_k has variance `receiver_noise_var`. The true
channels are the estimates plus independent, zero-mean, circular Gaussian errors. Receiver k wants one source, and the
others interfere.

The fields hold what the user gave. `system` holds the same as typed values with all defaults applied, for the solvers.
"""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model import hops, records
from relay_opt.model.request import Request
from relay_opt.model.request import field_names as field_names
from relay_opt.model.request import overriding as overriding
from relay_opt.model.system import FirstHop, Goal, Path, SecondHop, System

_Value = TypeVar("_Value")

DB_A_RISE = 20 / math.log(10)  # a search's rise multiplies a target by exp(2·rise)


class _FromSystem(Generic[_Value]):
    """An attribute that a network has from its `system`, which documents it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, network: "Network | None", owner: type) -> _Value:
        return self if network is None else getattr(network.system, self._name)  # type: ignore[return-value]


@dataclass(frozen=True, kw_only=True, eq=False)
class Network(Request):
    """The channels, their errors, the noise and the relays' limits. An instance is validated, and cannot be changed.

    Relay l receives f[l] times the source's signal, plus noise, and multiplies that by its weight. The receiver gets
    the relays' signals through g, plus noise. Each true channel is its estimate plus a circular Gaussian error.

    All powers share one linear unit. There are L relays, and a field marked "per relay" takes one value or L values.
    A bad value raises `InvalidInput`.

    Attributes:
        f: The estimated complex gains from the source to the relays, with the shape (L,).
        g: The same, from the relays to the receiver.
        f_error_var: The variance of the error in f, per relay.
        g_error_var: The variance of the error in g, per relay.
        f_error_cov: In place of `f_error_var`: the error's covariance, with the shape (L, L).
        g_error_cov: The same, in place of `g_error_var`.
        estimates: `posterior`, the default, if the errors are independent of the estimates. `least_squares` for raw
            pilot estimates, which are the true channels plus independent noise of the stated variances.
        relay_noise_var: The noise power, per relay. It may be 0.
        receiver_noise_var: The noise power at the receiver.
        source_power: The source's transmit power.
        g_convention: When the relays send x, the receiver gets gᴴx with `hermitian`, and gᵀx with `transpose`.
            Measured and ray-traced channels need `transpose`.
        relay_power_limit: A limit on the mean transmit power, per relay.
        relay_gain_limit: A limit on the modulus of the weight, per relay.
        sources: In place of `f`: a list of `Source` or of mappings. The network's fields are their defaults.
        receivers: In place of `g` and `direct`: a list of `Receiver` or of mappings, with the same defaults.
        direct: The gain from each source to the receiver that passes no relay. It is never conjugated.
        direct_error_var: The variance of the error in `direct`. The default is 0.
        f_ageing: A complex factor, per relay, that multiplies f to predict the channel at the time of use. The default
            is 1. `calibrate` finds the ageing factors, the error variances and the margin from a recording.
        g_ageing: The same for g.
        direct_ageing: The same for `direct`.
        snr_margin_db: Decibels that a design adds to the SNR target. The default is 0.
        phase_bits: Restricts the phase of each weight to the multiples of 2π / 2**phase_bits.
        relay_gains: The moduli that a weight may have, as one list for all relays.
        relay_states: In place of `phase_bits` and `relay_gains`: the complex values that a weight may have, as one
            list for all relays, or one list for each.
        subcarriers: The length of a leading axis on `f`, `g` and `direct`. One set of weights serves all of them.
        used_subcarriers: The indices of those that carry the signal, from 0. The other rows may hold anything.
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
    estimates: str | None = None
    used_subcarriers: Any = None
    system: System = field(init=False, repr=False)
    _HAS_GOALS: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.__dict__["system"] = hops.read(self.__dict__, self._HAS_GOALS)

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
        """The linear SNR that `w` gives if the estimates are exact. With several receivers, it is the lowest."""
        return min(self.nominal_snrs(w))

    def place_of(self, name: str, receiver: int = 0) -> Path:
        """The path to the value of `name` that holds for `receiver`, or for the source that it wants."""
        return self.system.place_of(name, receiver)


@records.quick
@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(Network):
    """A `Network` with its goal: Pr{SNR ≤ target} ≤ `max_outage` for each receiver. Interference counts as noise.

    It takes all the fields and has all the methods of a `Network`, and adds these.

    Attributes:
        snr_target_db: The SNR target in dB.
        snr_target: In place of `snr_target_db`: the target as a linear ratio.
        max_outage: The highest acceptable probability of missing the target. `estimate_outage` does not need it.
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


def from_db(decibels: float) -> float:
    """A power ratio from decibels."""
    return 10 ** (decibels / 10)


def to_db(ratio: float) -> float:
    """A positive power ratio in decibels."""
    return 10 * math.log10(ratio)
