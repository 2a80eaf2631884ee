"""Requests, as /docs describes them. These models validate nothing: the library does that, in the worker."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

import relay_opt
from relay_opt import limits
from relay_opt.options import ESTIMATORS, MonteCarlo, Options
from relay_opt.problem import G_CONVENTIONS, from_db


def _one_of(names: Any) -> Any:
    return Field(json_schema_extra={"enum": list(names)})


class _Closed(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class ComplexParts(_Closed):
    """A complex number by its parts."""

    re: float
    """The real part."""
    im: float
    """The imaginary part."""


_PER_RELAY = Field(min_length=1, max_length=limits.MAX_RELAYS)

Pair = Annotated[list[float], Field(min_length=2, max_length=2, description="[re, im]")]
Entry = Pair | ComplexParts | float | Annotated[str, Field(description='Such as "1+2j" or "1 - 2i"')]
Entries = Annotated[list[Entry], _PER_RELAY]
Reals = Annotated[list[float], _PER_RELAY]


class VectorParts(_Closed):
    """A complex vector by its parts, which is how MATLAB writes `struct('re', real(f), 'im', imag(f))`."""

    re: Reals | float
    """The real parts, one a relay."""
    im: Reals | float
    """The imaginary parts, one a relay."""


class MatrixParts(_Closed):
    """A complex matrix by its parts."""

    re: Annotated[list[Reals], _PER_RELAY] | float
    """The real parts, row by row."""
    im: Annotated[list[Reals], _PER_RELAY] | float
    """The imaginary parts, row by row."""


Vector = Entries | VectorParts | Annotated[float, Field(description="One relay with a real gain")]
Matrix = Annotated[list[Entries], _PER_RELAY] | MatrixParts
Power = Annotated[float, Field(ge=limits.POWER_RANGE[0], le=limits.POWER_RANGE[1])]
PowerOrZero = Annotated[float, Field(ge=0, le=limits.POWER_RANGE[1])]
Powers = PowerOrZero | Annotated[list[PowerOrZero], _PER_RELAY]
Limits = PowerOrZero | Annotated[list[PowerOrZero | None], _PER_RELAY]
MaxOutage = Annotated[float, Field(ge=limits.MIN_OUTAGE, lt=1)]
MethodName = Annotated[str, _one_of(relay_opt.METHODS)]


class _Errors(_Closed):
    f_error_var: Powers | None = None
    """ε², the error variance of f, in the unit of |f|²: one number, or one a relay. Give this or `f_error_cov`."""
    g_error_var: Powers | None = None
    """η², the error variance of g, in the unit of |g|²: one number, or one a relay. Give this or `g_error_cov`."""
    f_error_cov: Matrix | None = None
    """The L×L Hermitian positive semidefinite covariance of the error of f, in the unit of |f|²."""
    g_error_cov: Matrix | None = None
    """The L×L Hermitian positive semidefinite covariance of the error of g, in the unit of |g|²."""


class Actual(_Errors):
    """The errors and noise to draw from, where they differ from those that the design assumes."""

    relay_noise_var: Powers | None = None
    """The true noise power at the relays, in the linear power unit: one number, or one a relay."""
    receiver_noise_var: Power | None = None
    """The true noise power at the receiver, in the linear power unit."""
    direct_error_var: Powers | None = None
    """The true variance of each direct path's error: one number, or one a source."""


class Audit(_Closed):
    """A Monte Carlo estimate of the outage."""

    samples: int = Field(MonteCarlo.samples, ge=1, le=limits.MAX_SAMPLES)
    """The number of channel draws."""
    confidence: float = Field(MonteCarlo.confidence, ge=0.5, lt=1)
    """The probability that the interval covers the true outage."""
    estimator: Annotated[str, _one_of(ESTIMATORS)] = MonteCarlo.estimator
    """`counting` counts outages. `conditional` needs far fewer samples for rare ones."""
    actual: Actual | None = None
    """Overrides for the error and noise fields, to test a mismatch."""


class _Channels(_Closed):
    f: Vector
    """The estimated channels from the source to the relays: complex amplitude gains (linear), one a relay."""
    g: Vector
    """The estimated channels from the relays to the receiver: complex amplitude gains (linear), one a relay."""


class _Network(_Errors, _Channels):
    relay_noise_var: Powers
    """The noise power at the relays, in the linear power unit: one number, or one a relay."""
    receiver_noise_var: Power
    """The noise power at the receiver, in the linear power unit."""
    source_power: Power
    """The source's transmit power, in the linear power unit."""
    g_convention: Annotated[str, _one_of(G_CONVENTIONS)] = "hermitian"
    """`hermitian` means y = gᴴx + v, and `transpose` means y = gᵀx + v."""


class _Target(_Closed):
    snr_target_db: float | None = Field(None, ge=limits.SNR_RANGE_DB[0], le=limits.SNR_RANGE_DB[1])
    """γ, the SNR target in dB. Give this or `snr_target`."""
    snr_target: float | None = Field(None, ge=from_db(limits.SNR_RANGE_DB[0]), le=from_db(limits.SNR_RANGE_DB[1]))
    """γ, the SNR target as a linear ratio."""


class _Run(_Closed):
    monte_carlo: Audit | None = None
    """How to estimate the outage. A design has no estimate without it."""
    seed: int = Field(Options.seed, ge=0, le=limits.MAX_SEED)
    """Seeds every random draw. The same request gives the same numbers, on any worker."""
    time_limit_s: float | None = Field(None, gt=0)
    """In seconds, queueing included. The server's own limit caps it."""


class _Design(_Closed):
    max_outage: MaxOutage
    """ρ, the highest acceptable probability that the SNR is at or below the target. `exact` takes 1e-6 to 0.5."""
    relay_power_limit: Limits | None = None
    """A cap on each relay's mean transmit power, in the linear power unit: one number, or one a relay. Null is none."""
    method: MethodName = "m4"
    """How the outage constraint is met, in any letter case. GET /methods compares them."""
    fallback: list[MethodName] | MethodName = []
    """Methods to try in order while the result is not `solved`."""
    randomizations: int = Field(Options.randomizations, ge=0, le=limits.MAX_RANDOMIZATIONS)
    """The number of Gaussian draws, if the relaxation's solution is not of rank one."""
    include_matrix: bool = Options.include_matrix
    """Whether to return `relaxation.matrix`."""


class DesignRequest(_Run, _Design, _Target, _Network):
    """A network and its goal."""


class MaxSnrRequest(_Run, _Design, _Network):
    """A network and its power limits. With no limit, the design lies just below the SNR ceiling."""

    total_power_limit: Power | None = None
    """A cap on the relays' total mean transmit power, in the linear power unit."""


class OutageRequest(_Run, _Target, _Network):
    """A network, an SNR target and the weights to audit."""

    w: Vector
    """The relays' weights: complex amplitude gains (linear), one a relay."""
    max_outage: Any = None
    """Ignored, so that a design request can be reused."""
    relay_power_limit: Any = None
    """Ignored, so that a design request can be reused."""


class BatchRequest(_Closed):
    """Design requests that have nothing to do with each other."""

    requests: list[DesignRequest] | DesignRequest
    """At most 10,000, unless the server sets another limit. An item's time limit counts from its own start."""
    time_limit_s: float | None = Field(None, gt=0)
    """For the whole batch, in seconds. The server's own limit caps it."""
    partial: bool = False
    """At the batch's time limit, answer 200 with what is done, and an error item for each of the rest."""


BODIES = (DesignRequest, MaxSnrRequest, OutageRequest, BatchRequest)
