"""What the library answers. `to_dict` gives the JSON form that the service and the command line print."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from relay_opt.values import ComplexArray, RealArray

Status = Literal["solved", "infeasible", "no_beamformer"]
Guarantee = Literal["proven", "approximate", "statistical", "none"]
Engine = Literal["direct", "clarabel"]


class _Record:
    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with each complex number as `[re, im]`."""
        return {name: value if type(value) in _PLAIN else _plain(value) for name, value in self.__dict__.items()}


_PLAIN = (str, float, int, type(None))


def _plain(value: Any) -> Any:
    if isinstance(value, _Record):
        return value.to_dict()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if value.dtype.kind == "c":
        return np.ascontiguousarray(value).view(np.float64).reshape(*value.shape, 2).tolist()
    return value.tolist()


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

    def to_dict(self) -> dict[str, Any]:
        fields = super().to_dict()
        if self.matrix is None:
            del fields["matrix"]
        return fields


@dataclass(frozen=True)
class Randomization(_Record):
    """How many Gaussian draws were made, and how many could be scaled to meet every constraint."""

    draws: int
    feasible: int


@dataclass(frozen=True)
class Certificate(_Record):
    """An upper bound on the true outage, from `samples` fresh draws. With 0 samples, it is proven outright."""

    outage_upper_bound: float
    confidence: float
    samples: int


@dataclass(frozen=True)
class Outage(_Record):
    """A Monte Carlo estimate of Pr{SNR ≤ target}, with a two-sided interval that holds at any sample size."""

    estimate: float
    ci_low: float
    ci_high: float
    confidence: float
    samples: int
    estimator: str


@dataclass(frozen=True)
class Attempt(_Record):
    """One method that was tried, and how it ended."""

    method: str
    status: Status


@dataclass(frozen=True, eq=False)
class Result(_Record):
    """A design. Relay l multiplies what it receives by `w[l]`. Unless `solved`, w and the powers are None.

    `infeasible` is proven for `method`. `no_beamformer` means that none was found, with no proof that none exists.
    `nominal_snr_db` is also None if the estimated channels carry no signal at all.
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


@dataclass(frozen=True, eq=False)
class MaxSnrResult(Result):
    """A design at `snr_target_db`, the highest target that can be met. That is None if no target can."""

    snr_target_db: float | None = None
