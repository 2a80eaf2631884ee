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
from relay_opt.recordings.recording import Recording
from relay_opt.recordings.request import Progress, Request
from relay_opt.recordings.results import Replay
from relay_opt.recordings.tracker import MarginTracker, default_step_db, read_step
from relay_opt.recordings.tracking import track

FIELDS = (*request.FIELDS, "track", "margin_step_db")
_MOST_LOST_ENTRIES = 2**22


def replay(*, workers: int | None = None, progress: Progress | None = None, **fields: Any) -> Replay:
    """Design from each frame of a recording, and see what SNR those weights give `delay` frames later.

    The fields are those of a `Problem` with independent errors, and these. Each channel has a leading axis of frames,
    also in `sources` and `receivers`. In a network or a band, each design starts from the last, as with `previous_w`.

    Keyword Args:
        f: The first hop, as frames by relays. A frame with a NaN or masked gain is a gap.
        g: The second hop, in the same frames.
        direct: Optionally, the direct path's gain in each frame.
        times: When each frame was taken, rising, in any one unit. Frames are placed on the grid of the usual step,
            and a gap is lost frames. By default they are evenly spaced.
        delay: How many frames pass between measuring the channels and using the weights.
        track: Whether a `MarginTracker` moves the margin, starting at `snr_margin_db`. It learns each outcome `delay`
            frames after the design. Default false.
        margin_step_db: The tracker's step. Default 0.3 / √delay.
        method: As in `design`, but the default is `tangent`. `fallback`, `randomizations` and `seed` apply too.
        time_limit_s: Seconds for the whole call, after which to raise `TimeLimitExceeded`.

    `workers` is as in `design_many`. Tracking is sequential, and gains little from threads. `progress` is called now
    and then with the number of frames done since its last call.
    """
    asked, trackers = plan(fields)
    frames, margin_db = Frames(asked, workers, progress), asked.link.snr_margin_db or 0.0
    with deadline.limit(asked.time_limit_s):
        if trackers:
            track(frames, trackers)
        else:
            frames.design(np.arange(asked.recording.pairs), margin_db)
    worst = results.worst_receiver(frames)
    return Replay(
        **results.summary(frames),
        **_rows(frames),
        snr_target_db=round(to_db(asked.link.goals[worst].bare_target), 12),
        max_outage=asked.outages[worst],
        last_margin_db=max((each.margin_db for each in trackers), default=margin_db),
        margin_step_db=trackers[0].step_db if trackers else None,
    )


def plan(fields: dict[str, Any]) -> tuple[Request, list[MarginTracker]]:
    """What `replay` would do, once its fields are seen to be valid. With `track`, each receiver has a tracker."""
    values.known_fields(fields, (*FIELDS, *request.REFUSED))
    rest = dict(fields)
    tracked, step = rest.pop("track", None), rest.pop("margin_step_db", None)
    asked = request.read(rest)
    if rest.get("times") is not None:
        _check_gaps(asked.recording)
    if tracked is None or not values.flag(tracked, "track"):
        if step is not None:
            raise InvalidInput("margin_step_db", "needs track, since the margin is otherwise fixed")
        return asked, []
    for path in sorted(path for path in asked.link.system.own_fields if path[-1] == "snr_margin_db"):
        raise InvalidInput(path, "cannot stand beside track, which moves one margin for all the receivers")
    step = default_step_db(asked.recording.delay) if step is None else read_step(step, "margin_step_db")
    margin_db = asked.link.snr_margin_db or 0.0
    return asked, [MarginTracker(margin_db=margin_db, step_db=step, max_outage=each) for each in asked.outages]


def _check_gaps(recording: Recording) -> None:
    """Each lost frame has a row in the answer, so a wrong time or a long pause could fill the memory."""
    width = sum(gains[0].size for gains in recording.old.values())
    if recording.lost > (most := max(10 * recording.pairs, _MOST_LOST_ENTRIES // width)):
        gaps = np.diff(recording.times, prepend=0, append=recording.pairs + recording.lost)
        longest = f"{gaps.max()} frames, after {gaps.argmax()} whole pairs"
        cause = (
            f"has gaps that lose {recording.lost} pairs of frames, past the limit of {most}; the longest is {longest}"
        )
        raise InvalidInput("times", f"{cause}. Check the time there, or replay the parts on their own")


def _rows(frames: Frames) -> dict[str, Any]:
    """The arrays of a `Replay`, in which the lost pairs have rows too."""
    recording, solved = frames.request.recording, frames.verdicts == SOLVED
    count, served = recording.pairs + recording.lost, recording.times[solved]

    def spread(column: NDArray[Any], otherwise: complex) -> NDArray[Any]:
        rows = np.full((count, *column.shape[1:]), otherwise, column.dtype)
        rows[served] = column[solved]
        return rows

    def by_link(column: NDArray[Any], otherwise: complex) -> NDArray[Any]:
        """With an axis of receivers if they were listed, and one of all the subcarriers in a band."""
        link, rows = frames.request.link, spread(column, otherwise)
        whole = np.full((*rows.shape[:2], link.subcarriers or 1), otherwise, rows.dtype)
        whole[..., recording.used or [0]] = rows
        return whole[:, 0 if link.receivers is None else slice(None), 0 if link.subcarriers is None else slice(None)]

    status = np.full(count, "gap", STATUS_OF_VERDICT.dtype)
    status[recording.times] = STATUS_OF_VERDICT[frames.verdicts]
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(by_link(frames.snr, math.nan))
    return {
        "status": status,
        "w": spread(frames.w, complex(math.nan, math.nan)),
        "power": spread(frames.power, math.nan),
        "snr_db": snr_db,
        "snr_margin_db": spread(frames.margins_db, math.nan),
        "missed_target": by_link(frames.missed, False),
        "errors": {recording.times.item(at): error for at, error in frames.failures().items()},
    } | {name: spread(column, -1) for name, column in frames.indices.items()}
