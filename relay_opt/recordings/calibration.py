"""From a recording to the fields that a request needs: fit the errors, then find the margin that keeps the outage."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.errors import InvalidInput
from relay_opt.inputs import values
from relay_opt.kernels.single_link import SOLVED
from relay_opt.model.nodes import CHANNELS_OF
from relay_opt.problem import Problem
from relay_opt.recordings import request, results
from relay_opt.recordings.fit import fit
from relay_opt.recordings.frames import Frames, Pairs
from relay_opt.recordings.recording import placed
from relay_opt.recordings.request import Progress, Request
from relay_opt.recordings.results import Calibration, frames_needed
from relay_opt.recordings.tracker import default_step_db

FIELDS = tuple(name for name in request.FIELDS if name not in (*request.FITTED, "estimates"))

_STEPS_A_DB = 10
_STRIDE = 16  # the steps between two margins at which all served frames are designed
_LAST_STEP = 25 * _STRIDE
_STEPS_ABOVE = 5 * _STRIDE  # how far above the chosen margin the outage must hold too

_Outcomes = NDArray[np.intp]  # for each pair: 1 if it is served, and then each receiver's misses


def calibrate(*, workers: int | None = None, progress: Progress | None = None, **fields: Any) -> Calibration:
    """The ageing factors, error variances and SNR margin with which designs keep `max_outage` on a recording.

    It takes the arguments of `replay`, without those that it finds and those for tracking. The margin is the least, in
    steps of 0.1 dB, at and above which missed / served ≤ `max_outage`. That is checked for the next 8 dB, as far as
    those margins serve half as many frames. `progress` counts designs, and their total is not known beforehand.

    Raises `InvalidInput` if the recording has fewer than 5 / `max_outage` pairs of frames, or if no margin is enough.
    """
    asked = plan(fields)
    with deadline.limit(asked.time_limit_s):
        link, fitted = asked.link, fit(asked.recording, asked.link.g_convention)
        frames = Frames(asked._replace(link=Problem(**placed(link.given(), fitted))), workers, progress)
        margin_db = _Search(frames).least_margin_db()
    opening = f"Designs by {asked.options['method']} need a margin of {margin_db:g} dB on this recording."
    nodes: dict[str, Any] = {
        kind: [{}] * len(listed) for kind in CHANNELS_OF if (listed := getattr(link, kind)) is not None
    }
    return Calibration(
        **results.summary(frames, opening),
        fields=placed(nodes, fitted) | {"snr_margin_db": margin_db},
        margin_step_db=default_step_db(asked.recording.delay),
    )


def plan(fields: dict[str, Any]) -> Request:
    """What `calibrate` would work on, once its fields are seen to be valid."""
    for name in request.FITTED:
        if fields.get(name) is not None:
            raise InvalidInput(name, "is what calibrate finds; leave it out")
    if fields.get("estimates") is not None:
        raise InvalidInput("estimates", "is not for calibrate, whose ageing factors shrink the estimates; leave it out")
    for name in fields.keys() & {"track", "margin_step_db"}:
        raise InvalidInput(name, "is for replay; calibrate finds the fixed margin at which tracking starts")
    values.known_fields(fields.keys() - {*request.FITTED, "estimates"}, (*FIELDS, *request.REFUSED))
    asked = request.read(fields | {"f_error_var": 0.0, "g_error_var": 0.0})
    for path in sorted(path for path in asked.link.system.own_fields if path[-1] in request.FITTED):
        raise InvalidInput(path, "is what calibrate finds; leave it out")
    recording, needed = asked.recording, frames_needed(min(asked.outages))
    if recording.pairs < needed:
        gaps = f", after {recording.lost} were lost to gaps" if recording.lost else ""
        raise InvalidInput(
            next(iter(recording.old)),
            f"is too short to show an outage of {min(asked.outages):g}: that takes {needed} pairs of frames "
            f"{recording.delay} apart, and it has {recording.pairs}{gaps}; record at least "
            f"{needed + recording.lost + recording.delay} frames, or raise max_outage{recording.layout}",
        )
    return asked


class _Search:
    """Counts the frames that are served and missed at each step of the margin, from 0 up.

    A frame with the same outcome at two margins `_STRIDE` steps apart is taken to have it between them too, and one
    that is not served, to stay so. The margin that is chosen, and the one below it, each get a whole replay.
    """

    def __init__(self, frames: Frames) -> None:
        self._frames, self._allowed = frames, np.array(frames.request.outages)
        self._every = np.arange(len(frames.w))
        self._fewest = frames_needed(self._allowed.min()) / 2  # a margin that serves fewer frames shows nothing
        self._replayed: set[int] = set()
        self._counts = np.zeros((_LAST_STEP + 1, 1 + len(self._allowed)), np.intp)  # the outcomes' sum at each step

    def least_margin_db(self) -> float:
        """The margin, with which `frames` is left designed."""
        outcomes, top = self._replay(0), 0
        if len(failed := self._frames.failures()) == len(outcomes):
            raise failed[0]
        while True:
            step, served = self._least_step(top), self._served(top)
            settled = not self._counts[top, 1:].any() or served[top] < self._fewest or top == _LAST_STEP
            if step is not None and (settled or served[top] < served[step] / 2 or top >= step + _STEPS_ABOVE):
                if step and step - 1 not in self._replayed:
                    self._replay(step - 1)
                    continue
                if top:
                    self._replay(step)
                if self._least_step(top) == step:
                    return step / _STEPS_A_DB
            elif settled:
                raise self._refusal(top)
            else:
                outcomes, top = self._extend(outcomes, top), top + _STRIDE

    def _least_step(self, top: int) -> int | None:
        served = self._served(top)
        too_many = (self._outages(top) > self._allowed).any(axis=1)
        for step in np.flatnonzero(served >= self._fewest).tolist():
            if not (too_many & (served >= max(served[step] / 2, self._fewest)))[step : step + _STEPS_ABOVE + 1].any():
                return step
        return None

    def _served(self, top: int) -> NDArray[np.intp]:
        return self._counts[: top + 1, 0]

    def _outages(self, top: int) -> NDArray[np.float64]:
        """Each receiver's, at each step."""
        return self._counts[: top + 1, 1:] / np.maximum(self._served(top) * self._frames.missed.shape[2], 1)[:, None]

    def _replay(self, step: int) -> _Outcomes:
        outcomes = self._outcomes(self._every, step)
        self._counts[step] = outcomes.sum(axis=0)
        self._replayed.add(step)
        return outcomes

    def _extend(self, outcomes: _Outcomes, step: int) -> _Outcomes:
        """Count the next `_STRIDE` steps, and return the outcomes at the last."""
        served, later = np.flatnonzero(outcomes[:, 0]), outcomes.copy()
        later[served] = self._outcomes(served, step + _STRIDE)
        self._counts[step + _STRIDE] = later.sum(axis=0)
        self._bisect(self._every, step, outcomes, step + _STRIDE, later)
        return later

    def _bisect(self, pairs: Pairs, low: int, at_low: _Outcomes, high: int, at_high: _Outcomes) -> None:
        """Count the steps between `low` and `high`, by designing the pairs whose outcomes differ at those two."""
        differ, middle = (at_low != at_high).any(axis=1), (low + high) // 2
        self._counts[low + 1 : high] += at_low[~differ].sum(axis=0)
        if middle > low and differ.any():
            at_middle = self._outcomes(pairs[differ], middle)
            self._counts[middle] += at_middle.sum(axis=0)
            self._bisect(pairs[differ], low, at_low[differ], middle, at_middle)
            self._bisect(pairs[differ], middle, at_middle, high, at_high[differ])

    def _outcomes(self, pairs: Pairs, step: int) -> _Outcomes:
        self._frames.design(pairs, step / _STEPS_A_DB)
        return np.column_stack([self._frames.verdicts[pairs] == SOLVED, self._frames.missed[pairs].sum(axis=2)])

    def _refusal(self, top: int) -> InvalidInput:
        served, link = self._served(top), self._frames.request.link
        field = "snr_target_db" if link.snr_target is None else "snr_target"
        if not (enough := served >= self._fewest).any():
            cause = f"is met in too few frames to calibrate: even with no margin, {served[0]} of {len(self._every)}"
            suspects = results.suspect_subcarriers(self._frames)
            return InvalidInput(field, f"{cause} are served; {results.TO_SERVE_MORE}{suspects and '.'}{suspects}")
        excess = np.where(enough[:, None], self._outages(top) / self._allowed, np.inf)
        best = int(excess.max(axis=1).argmin())
        allowed = self._allowed[excess[best].argmax()]
        return InvalidInput(
            field,
            f"is missed too often on this recording: there is no margin at and above which the outage is at most "
            f"{allowed:g}. It is least at {best / _STEPS_A_DB:g} dB, with {excess[best].max() * allowed:.3g} in the "
            f"{served[best]} of {len(self._every)} frames that are served. Lower the SNR target, shorten the delay or "
            "raise max_outage, and mark any lost frames with NaN",
        )
