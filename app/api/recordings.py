"""POST /calibrate and POST /replay, with what /docs shows."""

import cmath
from collections.abc import Collection
from functools import partial
from typing import Any, Literal

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from relay_opt.recordings import calibration, replaying
from relay_opt.recordings.request import DEFAULT_METHOD
from relay_opt.result import Status

from ..workers.dispatch import Dispatcher
from .intake import Intake
from .openapi import computing
from .request_schemas import TYPES, Pair, by_row, model_of
from .response_schemas import FailedRow


def _request(title: str, meaning: str, names: Collection[str], *required: str) -> Any:
    gaps = "evenly spaced in time. A null in a frame, or in its place, marks a gap."
    row = TYPES["vector"] | None
    frames = list[row] | by_row("f")[0]  # type: ignore[valid-type]
    own = {
        "f": (frames, f"The channels from the source to the relays: one row a frame, {gaps}"),
        "g": (frames, "The channels from the relays to the receiver, in the same frames."),
        "direct": (by_row("direct")[0], "The gain that passes no relay, in each frame. It is never conjugated."),
        "method": (TYPES["method"], "The method for each frame's design."),
        "time_limit_s": (TYPES["seconds"], "For the whole recording, in seconds. The server's own limit caps it."),
    }
    needed = ("f", "g", "delay", "relay_noise_var", "receiver_noise_var", "source_power", "max_outage", *required)
    model = model_of(title, meaning, names, needed, **own)
    model.model_fields["method"].default = DEFAULT_METHOD
    model.model_rebuild(force=True)
    return model


CalibrateRequest = _request("CalibrateRequest", "A recording of one link, and its goal.", calibration.FIELDS)
ReplayRequest = _request(
    "ReplayRequest",
    "A recording of one link, its goal, and the fields that POST /calibrate found.",
    replaying.FIELDS,
    *("f_error_var", "g_error_var"),
)
BODIES: tuple[type[BaseModel], ...] = (CalibrateRequest, ReplayRequest)


class _Described(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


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


class Fitted(_Described):
    """Fields of a design request."""

    f_ageing: list[Pair]
    """For each relay, the factor that predicts f at the time of use."""
    g_ageing: list[Pair]
    """Likewise for g."""
    direct_ageing: Pair | None = None
    """Likewise for the direct path. Only if the recording has one."""
    f_error_var: list[float]
    """For each relay, the mean squared error of that prediction of f."""
    g_error_var: list[float]
    """Likewise for g."""
    direct_error_var: float | None = None
    """Likewise for the direct path. Only if the recording has one."""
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
    missed_target: list[bool]
    """Whether the row was served, and missed the target."""
    snr_db: list[float | None]
    """The SNR that the row's weights gave on the later frame. Also null if no signal at all arrived."""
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


def _frames(*speeds: float) -> list[list[list[float]]]:
    """A short recording. Each relay has a steady path, and a weaker one that turns by its own angle in each frame."""
    gains = [[1j**at + 0.5 * cmath.exp(1j * speed * frame) for at, speed in enumerate(speeds)] for frame in range(32)]
    return [[[round(gain.real, 2), round(gain.imag, 2)] for gain in frame] for frame in gains]


_RECORDING = {
    "delay": 1,
    "relay_noise_var": 0.25,
    "receiver_noise_var": 0.25,
    "source_power": 10,
    "snr_target_db": 12,
    "max_outage": 0.2,
    "g_convention": "transpose",
    "f": _frames(0.21, -0.33, 0.27),
    "g": _frames(-0.25, 0.18, 0.36),
}
_TRACKED = {"track": True, "f_error_var": 0.01, "g_error_var": 0.01, "snr_margin_db": 0.2} | _RECORDING


def add_routes(app: FastAPI, intake: Intake, dispatcher: Dispatcher) -> None:
    """Add the routes."""

    @app.post("/calibrate", **computing(CalibrateRequest, Calibration, {"A short recording": _RECORDING}))
    async def calibrate(request: Request) -> Response:
        """From a recording of both hops to the ageing factors, error variances and SNR margin that a request needs.

        It takes at least 5 / `max_outage` pairs of frames. A recording that no margin can serve is refused with 422.
        """
        return await intake.respond(request, partial(dispatcher.answer, "calibrate"))

    @app.post("/replay", **computing(ReplayRequest, Replay, {"With tracking": _TRACKED}))
    async def replay(request: Request) -> Response:
        """Design from each frame of a recording, and see what SNR those weights give `delay` frames later."""
        return await intake.respond(request, partial(dispatcher.answer, "replay"))
