"""What the library answers. `to_dict` gives the JSON form that the service and the command line print."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import RelayOptError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model import records

Status = Literal["solved", "infeasible", "no_beamformer"]
Guarantee = Literal["proven", "approximate", "statistical", "none"]
Engine = Literal["direct", "clarabel"]


class _Record:
    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with each complex number as `[re, im]`."""
        return {
            name: value if type(value) in _PLAIN else _plain(value)
            for name, value in self.__dict__.items()
            if value is not None or name not in _ONLY_ON_REQUEST
        }


_PLAIN = frozenset((str, float, int, type(None)))
_ONLY_ON_REQUEST = frozenset(("matrix", "receivers", "subcarriers", "phase_index", "gain_index", "state_index"))


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, _Record):
        return value and value.to_dict()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if value.dtype.kind == "c":
        return np.ascontiguousarray(value).view(np.float64).reshape(*value.shape, 2).tolist()
    return value.tolist()


@records.quick
@dataclass(frozen=True, eq=False)
class Relaxation(_Record):
    """The semidefinite relaxation's solution. No w that meets the method's constraint uses less than `power_bound`.

    `eigenvalues` (descending) and `matrix` are those of W, which equals w wᴴ at rank one. `gap_db` is the design's
    power over the bound, and None without a design.
    """

    power_bound: float
    rank: int
    eigenvalues: RealArray
    gap_db: float | None
    engine: Engine
    matrix: ComplexArray | None = None


@dataclass(frozen=True)
class Randomization(_Record):
    """How many Gaussian draws were made, and how many could be scaled to meet every constraint."""

    draws: int
    feasible: int


@dataclass(frozen=True)
class Certificate(_Record):
    """An upper bound on the outage in the error model. It holds at `confidence`, and with 0 `samples` it is proven."""

    outage_upper_bound: float
    confidence: float
    samples: int


@dataclass(frozen=True)
class Outage(_Record):
    """A Monte Carlo estimate of Pr{SNR ≤ target}, with a two-sided interval that holds at any sample size.

    If the problem lists `receivers`, `estimate_outage` gives each one's there, and the worst off in the other fields.
    Likewise for `subcarriers`.
    """

    estimate: float
    ci_low: float
    ci_high: float
    confidence: float
    samples: int
    estimator: str
    receivers: "tuple[Outage, ...] | None" = None
    subcarriers: "tuple[Outage | None, ...] | None" = None


@dataclass(frozen=True)
class Reception(_Record):
    """What a design gives one receiver, or one subcarrier. Its SNR counts interference as noise."""

    nominal_snr_db: float | None = None
    certificate: Certificate | None = None
    outage: Outage | None = None


@dataclass(frozen=True)
class Attempt(_Record):
    """One method that was tried, and how it ended."""

    method: str
    status: Status


@records.quick
@dataclass(frozen=True, eq=False)
class Result(_Record):
    """A design. Unless the status is `solved`, the weights and the powers are None.

    If the problem lists `receivers` or has `subcarriers`, then `nominal_snr_db`, `certificate` and `outage` are those
    of the one that does worst against its own target or `max_outage`.

    Attributes:
        status: `solved`; `infeasible`, if it is proven that no weights meet this method's constraint; or
            `no_beamformer`, if none were found, with no proof that none exist.
        message: What happened, and what to try if there is no design.
        method: The method that gave this result.
        guarantee: What that method promises about the outage, in the error model. With `least_squares` estimates,
            it is `approximate` at best.
        w: The weights. Each relay multiplies what it receives by its entry.
        power: The relays' total mean transmit power.
        power_db: The same in dB. It is None if the direct paths are enough, so that the power is 0.
        relay_powers: Each relay's mean transmit power.
        nominal_snr_db: The SNR if the channels have no errors. It is None if the estimated channels carry no signal.
        relaxation: From the convex methods: the relaxation's solution, and a lower bound on the power.
        randomization: The counts of candidates, if any were drawn.
        certificate: From `tangent` and `exact`: an upper bound on the outage.
        outage: With `monte_carlo`: an estimate of the outage.
        attempts: Each method that was tried, with its status.
        solve_seconds: The time of the design, without `monte_carlo`.
        g_convention: The convention that was used.
        receivers: The results for each receiver, if the problem lists them.
        subcarriers: The results for each subcarrier of a band, at its worst receiver. None for one that is not used.
        phase_index: With `phase_bits`: each relay's phase step, counting from 0.
        gain_index: With `relay_gains`: each relay's place in that list.
        state_index: With `relay_states`: each relay's place in its list.
    """

    status: Status
    message: str
    method: str
    guarantee: Guarantee
    w: ComplexArray | None = None
    power: float | None = None
    power_db: float | None = None
    relay_powers: RealArray | None = None
    nominal_snr_db: float | None = None
    relaxation: Relaxation | None = None
    randomization: Randomization | None = None
    certificate: Certificate | None = None
    outage: Outage | None = None
    attempts: tuple[Attempt, ...] = ()
    solve_seconds: float = 0.0
    g_convention: str = field(default="hermitian", kw_only=True)
    receivers: tuple[Reception, ...] | None = field(default=None, kw_only=True)
    subcarriers: tuple[Reception | None, ...] | None = field(default=None, kw_only=True)
    phase_index: NDArray[np.intp] | None = field(default=None, kw_only=True)
    gain_index: NDArray[np.intp] | None = field(default=None, kw_only=True)
    state_index: NDArray[np.intp] | None = field(default=None, kw_only=True)


@records.quick
@dataclass(frozen=True, eq=False)
class MaxSnrResult(Result):
    """A design at `snr_target_db`, the highest target that can be met. That is None if no target can."""

    snr_target_db: float | None = None


@dataclass(frozen=True, eq=False)
class DownlinkResult(Result):
    """A design for a source with several antennas, which sends `precoder` @ s for streams s of unit power.

    `precoder` is antennas by receivers, and `source_power` is its squared norm. Both are None unless `solved`.
    `infeasible` is proven for every precoder and w. `power` and `relay_powers` are the relays', as in any `Result`,
    and None with `cascaded` channels.
    """

    precoder: ComplexArray | None = None
    source_power: float | None = None
    source_power_db: float | None = None


@dataclass(frozen=True, eq=False)
class DownlinkMaxSnrResult(DownlinkResult):
    """A downlink's design at `snr_target_db`, the highest target that all receivers share. None unless `solved`."""

    snr_target_db: float | None = None


@dataclass(frozen=True)
class RatedReception(Reception):
    """With the receiver's `rate` in bit/s/Hz, which is log₂(1 + target). At the rate 0, `snr_target_db` is None."""

    rate: float | None = None
    snr_target_db: float | None = None


@dataclass(frozen=True, eq=False)
class SumRateResult(DownlinkResult):
    """A downlink's design with its weighted `sum_rate` in bit/s/Hz. Each of `receivers` is a `RatedReception`."""

    sum_rate: float | None = None


@dataclass(frozen=True, eq=False)
class Designs:
    """The designs for an array of channels. `w` and `relay_powers` have the shape (..., L), and the others (...).

    `status` is that of a `Result`, or `error`, whose exception is in `errors` under the row's index. The numbers
    are NaN unless `solved`. `outage_upper_bound` is there if a method certifies, and `outage` with `monte_carlo`.
    With a grid, its indices have the shape of `w`, and are −1 unless `solved`.
    """

    status: NDArray[np.str_]
    w: ComplexArray
    power: RealArray
    relay_powers: RealArray
    nominal_snr_db: RealArray
    method: NDArray[np.str_]
    errors: dict[tuple[int, ...], RelayOptError]
    g_convention: str
    outage_upper_bound: RealArray | None = None
    outage: RealArray | None = None
    phase_index: NDArray[np.intp] | None = None
    gain_index: NDArray[np.intp] | None = None
    state_index: NDArray[np.intp] | None = None
    estimates: str = "posterior"
