"""Responses, as /docs describes them. The workers write the real ones from the library's results."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from relay_opt.result import Engine, Guarantee, Status

from .request_schemas import Pair


class _Described(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Relaxation(_Described):
    """The solution W of the semidefinite relaxation."""

    power_bound: float
    """No w that meets the method's constraint uses less power. In the linear power unit."""
    rank: int
    """The numerical rank of W. At 1, w is optimal for the method."""
    eigenvalues: list[float]
    """Those of W, descending, in the unit of |w|²."""
    gap_db: float | None
    """`power` over `power_bound`, in dB. Null without a design."""
    engine: Engine
    """What solved the relaxation."""
    matrix: list[list[Pair]] | None = None
    """W, which equals w wᴴ at rank one, in the unit of |w|². Only with `include_matrix`."""


class Randomization(_Described):
    """The rounding of a relaxation whose rank is above one."""

    draws: int
    """The number of Gaussian draws."""
    feasible: int
    """How many of them could be scaled to meet every constraint."""


class Certificate(_Described):
    """The evidence for a `tangent` or `exact` design."""

    outage_upper_bound: float
    """A probability that the true outage does not exceed."""
    confidence: float
    """The probability that the bound holds."""
    samples: int
    """The number of fresh draws behind it. With 0, the bound is proven outright."""


class Estimate(_Described):
    """A Monte Carlo estimate of Pr{SNR ≤ target}."""

    estimate: float
    """The estimated probability."""
    ci_low: float
    """The lower end of the confidence interval, a probability."""
    ci_high: float
    """The upper end of the confidence interval, a probability."""
    confidence: float
    """The probability that the interval covers the true outage."""
    samples: int
    """The number of channel draws."""
    estimator: str
    """`counting` or `conditional`."""


class Outage(Estimate):
    """The outage of given weights. With `receivers`, that of the one that is worst off against its `max_outage`."""

    receivers: list[Estimate] | None = None
    """Each receiver's own outage. Only if the request lists `receivers`."""
    subcarriers: list[Estimate | None] | None = None
    """Each subcarrier's outage, at its worst receiver. Only for a band."""


class Reception(_Described):
    """What a design gives one receiver, or one subcarrier. All null unless `solved`."""

    nominal_snr_db: float | None
    """Its SNR if the estimates are exact, with interference counted as noise, in dB."""
    certificate: Certificate | None
    """The bound on its outage, for `tangent` and `exact`."""
    outage: Estimate | None
    """Its Monte Carlo outage, if `monte_carlo` asked for it."""


class Attempt(_Described):
    """One method that was tried."""

    method: str
    """Its name."""
    status: Status
    """How it ended."""


class Design(_Described):
    """A design. Unless `solved`, `w` and the powers are null."""

    status: Status
    """`infeasible` is proven for this method. `no_beamformer` means that none was found, without such a proof."""
    message: str
    """What happened, and what to try if there is no design."""
    method: str
    """The method that produced this result."""
    guarantee: Guarantee
    """How firmly the method keeps the outage at or below `max_outage`."""
    w: list[Pair] | None
    """Relay l multiplies what it receives by w[l]: complex amplitude gains (linear)."""
    power: float | None
    """The relays' total mean transmit power, in the linear power unit."""
    power_db: float | None
    """`power` in dB over one power unit. Null if the direct paths are enough, and `power` is 0."""
    relay_powers: list[float] | None
    """Each relay's mean transmit power, in the linear power unit."""
    nominal_snr_db: float | None
    """The SNR if the estimates are exact, in dB. With `receivers`, that of the one nearest to its target."""
    relaxation: Relaxation | None
    """Null when infeasible, and for `tangent` and `exact`."""
    randomization: Randomization | None
    """Null unless it ran."""
    certificate: Certificate | None
    """Null except for `tangent` and `exact`. With `receivers`, that of the one nearest to its `max_outage`."""
    outage: Estimate | None
    """Null unless `monte_carlo` asked for it and there is a design."""
    attempts: list[Attempt]
    """`method` and then each fallback that was tried."""
    solve_seconds: float
    """The time that the design took in its worker, without the Monte Carlo audit, in seconds."""
    g_convention: str
    """The convention that was used: `hermitian` for y = gᴴx + v, or `transpose` for y = gᵀx + v."""
    receivers: list[Reception] | None = None
    """One for each receiver. Only if the request lists `receivers`."""
    subcarriers: list[Reception | None] | None = None
    """One for each subcarrier, at its worst receiver. Only for a band, whose other fields are for its worst one."""
    phase_index: list[int] | None = None
    """With `phase_bits`: for each relay, the k for which its weight has the phase 2πk/2^bits."""
    gain_index: list[int] | None = None
    """With `relay_gains`: for each relay, the place of its gain in that list, from 0."""
    state_index: list[int] | None = None
    """With `relay_states`: for each relay, the place of its state in its list, from 0."""


class MaxSnrDesign(Design):
    """A design at the highest SNR target that can be met."""

    snr_target_db: float | None
    """That target, in dB. Null if no target can be met."""


class DownlinkDesign(Design):
    """A design for a source with several antennas. `power` and `relay_powers` are null with `cascaded`."""

    precoder: list[list[Pair]] | None
    """Antennas by receivers: the source sends precoder · s, where each receiver's stream in s has unit power."""
    source_power: float | None
    """The precoder's squared norm, which is what is minimised, in the linear power unit."""
    source_power_db: float | None
    """`source_power` in dB over one power unit."""


class DownlinkMaxSnrDesign(DownlinkDesign):
    """A downlink's design at the highest SNR target."""

    snr_target_db: float | None
    """The highest target that all receivers share. Null unless `solved`."""


class RatedReception(Reception):
    """One receiver, with its rate."""

    rate: float | None
    """log2(1 + target), in bit/s/Hz. The certificate bounds the chance that the channel falls short of it."""
    snr_target_db: float | None
    """The target that was chosen. Null at the rate 0."""


class SumRateDesign(DownlinkDesign):
    """A downlink's design at the highest weighted sum rate."""

    sum_rate: float | None
    """The sum of each receiver's weight times its rate, in bit/s/Hz. Null unless `solved`."""
    receivers: list[RatedReception]  # type: ignore[assignment]
    """The results for each receiver."""


class Complaint(_Described):
    """What is wrong with one field. It never repeats the value."""

    loc: list[str | int]
    """The path to the field, starting with `body`."""
    msg: str
    """The field and the cause."""
    type: str
    """The kind of error."""


class Refusal(_Described):
    """Invalid input."""

    detail: list[Complaint]
    """The first fault that was found."""


class Failure(_Described):
    """Any other error."""

    detail: str
    """The cause."""


class FailedItem(_Described):
    """What stands in place of a batch item's design if it failed."""

    status: Literal["error"]
    """Always `error`."""
    detail: list[Complaint] | str
    """A list for invalid input, as in a 422. Text for a time limit or a solver's failure."""


class Batch(_Described):
    """The answer to a batch."""

    results: list[Design | DownlinkDesign | FailedItem]
    """One for each request, in order."""


class FailedRow(_Described):
    """Why a row has the status `error`."""

    row: int
    """Its index, from 0."""
    detail: list[Complaint] | str
    """A list for invalid input, as in a 422. Text for a solver's failure."""


class Designs(_Described):
    """The designs for many channels. Each list has one item a row, and its numbers are null unless `solved`."""

    status: list[Status | Literal["error"]]
    """The status that POST /design gives the row, or `error`."""
    w: list[list[Pair] | None]
    """Each row's weights."""
    power: list[float | None]
    """The relays' total mean transmit power, in the linear power unit."""
    method: list[str]
    """The method that produced the row's result."""
    outage_upper_bound: list[float | None] | None
    """The certificates' bounds. Null unless a method is `tangent` or `exact`."""
    outage: list[float | None] | None
    """The Monte Carlo estimates. Null unless `monte_carlo` asked for them."""
    errors: list[FailedRow]
    """One item for each row whose status is `error`."""
    g_convention: str
    """The convention that was used."""
    phase_index: list[list[int] | None] | None = None
    """With `phase_bits`: for each relay, the k for which its weight has the phase 2πk/2^bits."""
    gain_index: list[list[int] | None] | None = None
    """With `relay_gains`: for each relay, the place of its gain in that list, from 0."""
    state_index: list[list[int] | None] | None = None
    """With `relay_states`: for each relay, the place of its state in its list, from 0."""


class RecordedOutage(_Described):
    """The share of the served frames that missed the target, with an interval that allows for runs of misses."""

    estimate: float
    """`missed` over `served`."""
    ci_low: float
    """The lower end of the interval."""
    ci_high: float
    """The upper end of the interval."""
    confidence: float
    """About how often such an interval covers the long-run outage: 0.95."""
    samples: int
    """The number of served frames."""
    estimator: Literal["blocks"]
    """The interval's width comes from how much blocks of frames differ."""


class _Summary(_Described):
    message: str
    """What happened, and what to try if that is not good enough."""
    method: str
    """The method of the designs."""
    g_convention: str
    """The convention that was used. A recording cannot reveal a wrong one."""
    frames: int
    """The number of pairs of frames, `delay` apart, in which neither is a gap."""
    lost: int
    """The number of other pairs."""
    served: int
    """How many of `frames` had a design."""
    missed: int
    """How many of those designs gave an SNR at or below the target."""
    outage: RecordedOutage | None
    """Null if no frame was served."""
    median_power_db: float | None
    """The median of the served frames' total relay power, in dB over one power unit. Null if there is none."""
    worst_receiver: int | None = None
    """Only with `receivers`: the one that `missed` and `outage` are of. In a band they count each subcarrier."""


class FittedNode(_Described):
    """Fields of a request, or of one of its sources or receivers."""

    f_ageing: list[Pair] | None = None
    """For each relay, the factor that predicts f at the time of use."""
    g_ageing: list[Pair] | None = None
    """Likewise for g."""
    direct_ageing: Pair | list[Pair] | None = None
    """Likewise for the direct path. Only if the recording has one."""
    f_error_var: list[float] | None = None
    """For each relay, the mean squared error of that prediction of f."""
    g_error_var: list[float] | None = None
    """Likewise for g."""
    direct_error_var: float | list[float] | None = None
    """Likewise for the direct path. Only if the recording has one."""


class Fitted(FittedNode):
    """Fields of a design request."""

    sources: list[FittedNode] | None = None
    """If the recording lists them: what to add to each of the request's own."""
    receivers: list[FittedNode] | None = None
    """Likewise."""
    snr_margin_db: float
    """The least margin at and above which the recording's outage is at most `max_outage`."""


class Calibration(_Summary):
    """What to add to each request. The counts are those of the same recording, replayed with these fields."""

    fields: Fitted
    """Add them to each request, with this `method`."""
    margin_step_db: float
    """After each frame's outcome: margin = max(0, margin + margin_step_db * (missed - max_outage))."""


def _indices(field: str) -> Any:
    return Field(None, description=f"With `{field}`: each row's indices, as POST /design gives them.")


class Replay(_Summary):
    """Row t of each list was designed from frame t, and judged on frame t + `delay`. Unless `solved`, it is null."""

    snr_target_db: float
    """The target that each frame was judged by, without the margin."""
    max_outage: float
    """The outage that is allowed."""
    last_margin_db: float
    """The margin after the last outcome, from which to go on."""
    margin_step_db: float | None
    """The tracker's step. Null without `track`."""
    status: list[Status | Literal["gap", "error"]]
    """The status that POST /design gives the row, `gap` for a lost pair, or `error`."""
    missed_target: list[bool | list[bool | list[bool]] | None]
    """Whether the row was served, and missed the target: by receiver if they are listed, then by any subcarrier."""
    snr_db: list[float | list[float | list[float | None] | None] | None]
    """The SNR that the row's weights gave on the later frame, with the same axes. Null if no signal arrived."""
    snr_margin_db: list[float | None]
    """The margin that the row was designed with."""
    power: list[float | None]
    """The relays' total mean transmit power, as the design predicts it, in the linear power unit."""
    w: list[list[Pair] | None]
    """Each row's weights."""
    errors: list[FailedRow]
    """One item for each row whose status is `error`."""
    phase_index: list[list[int] | None] | None = _indices("phase_bits")
    gain_index: list[list[int] | None] | None = _indices("relay_gains")
    state_index: list[list[int] | None] | None = _indices("relay_states")


class Readings(_Described):
    """A surface's best pattern. Levels are in dB, in the unit of the readings."""

    state_index: list[int]
    """Each element's state, counting from 0."""
    expected_db: float
    """The level that this pattern should read."""
    promised_db: float
    """The level that its next reading stays above, but for a chance of `max_outage`. It is measured, not proven."""
    error_db: float
    """The median error on readings that were left out of the fit."""
    message: str
    """An account of the fit, and of whatever limits it."""
    relay_of_element: list[int]
    """For each element, the relay of `fields` that stands for it, or -1 if it never changed."""
    fields: dict[str, Any]
    """A design request's channels, errors and grid, in which an SNR in dB is a reading in dB."""


class Method(_Described):
    """One way to meet the outage constraint."""

    name: str
    """The value for `method`."""
    guarantee: Guarantee
    """How firmly it keeps the outage at or below `max_outage`."""
    summary: str
    """What it does."""
    choose_when: str
    """When it is the right choice."""
    takes: list[str]
    """The fields of the network and its goal that it honours. Any other is refused."""
    limits: dict[str, Any]
    """The numbers of relays and the outage probabilities that it takes."""


class Health(_Described):
    """A passed health check."""

    status: Literal["live", "ready"]
    """Which check it was."""
