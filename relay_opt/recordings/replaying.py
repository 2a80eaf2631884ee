"""A recording played back: a design from each frame, judged on the frame in which its weights would be in use."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.calls.many.work import STATUS_OF_VERDICT
from relay_opt.errors import InvalidInput
from relay_opt.inputs import values
from relay_opt.kernels.single_link import SOLVED
from relay_opt.problem import to_db
from relay_opt.recordings import request, results
from relay_opt.recordings.frames import Frames
from relay_opt.recordings.request import Progress, Request
from relay_opt.recordings.results import Replay
from relay_opt.recordings.tracker import MarginTracker, default_step_db, read_step
from relay_opt.recordings.tracking import track

FIELDS = (*request.FIELDS, "track", "margin_step_db")


def replay(*, workers: int | None = None, progress: Progress | None = None, **fields: Any) -> Replay:
    """Design from each frame of a recording, and see what SNR those weights give `delay` frames later.

    The fields are those of a `Problem` with one source, one receiver and independent errors, and these:

    Keyword Args:
        f: The first hop, as frames by relays, evenly spaced in time. A frame with a NaN or masked gain is a gap.
        g: The second hop, in the same frames.
        direct: Optionally, the direct path's gain in each frame.
        delay: How many frames pass between measuring the channels and using the weights.
        track: Whether a `MarginTracker` moves the margin, starting at `snr_margin_db`. It learns each outcome `delay`
            frames after the design. Default false.
        margin_step_db: The tracker's step. Default 0.3 / √delay.
        method: As in `design`, but the default is `tangent`. `fallback`, `randomizations` and `seed` apply too.
        time_limit_s: Seconds for the whole call, after which to raise `TimeLimitExceeded`.

    `workers` is as in `design_many`. Tracking is sequential, and gains little from threads. `progress` is called now
    and then with the number of frames done since its last call.
    """
    asked, tracker = plan(fields)
    frames, margin_db = Frames(asked, workers, progress), asked.link.snr_margin_db or 0.0
    with deadline.limit(asked.time_limit_s):
        if tracker is None:
            frames.design(np.arange(asked.recording.pairs), margin_db)
        else:
            track(frames, tracker)
    return Replay(
        **results.summary(frames),
        **_rows(frames),
        snr_target_db=to_db(asked.link.linear_target) if asked.link.snr_target_db is None else asked.link.snr_target_db,
        max_outage=asked.max_outage,
        last_margin_db=tracker.margin_db if tracker else margin_db,
        margin_step_db=tracker.step_db if tracker else None,
    )


def plan(fields: dict[str, Any]) -> tuple[Request, MarginTracker | None]:
    """What `replay` would do, once its fields are seen to be valid."""
    values.known_fields(fields, (*FIELDS, *request.REFUSED))
    rest = dict(fields)
    tracked, step = rest.pop("track", None), rest.pop("margin_step_db", None)
    asked = request.read(rest)
    if tracked is None or not values.flag(tracked, "track"):
        if step is not None:
            raise InvalidInput("margin_step_db", "needs track, since the margin is otherwise fixed")
        return asked, None
    step = default_step_db(asked.recording.delay) if step is None else read_step(step, "margin_step_db")
    return asked, MarginTracker(margin_db=asked.link.snr_margin_db or 0.0, step_db=step, max_outage=asked.max_outage)


def _rows(frames: Frames) -> dict[str, Any]:
    """The arrays of a `Replay`, in which the lost pairs have rows too."""
    recording, solved = frames.request.recording, frames.verdicts == SOLVED
    count, served = recording.pairs + recording.lost, recording.times[solved]

    def spread(column: NDArray[Any], otherwise: complex) -> NDArray[Any]:
        rows = np.full((count, *column.shape[1:]), otherwise, column.dtype)
        rows[served] = column[solved]
        return rows

    status = np.full(count, "gap", STATUS_OF_VERDICT.dtype)
    status[recording.times] = STATUS_OF_VERDICT[frames.verdicts]
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(spread(frames.snr, math.nan))
    return {
        "status": status,
        "w": spread(frames.w, complex(math.nan, math.nan)),
        "power": spread(frames.power, math.nan),
        "snr_db": snr_db,
        "snr_margin_db": spread(frames.margins_db, math.nan),
        "missed_target": spread(frames.missed, False),
        "errors": {recording.times.item(at): error for at, error in frames.failures().items()},
    } | {name: spread(column, -1) for name, column in frames.indices.items()}
