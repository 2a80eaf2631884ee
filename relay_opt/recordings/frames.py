"""Designs from a recording's old frames, each judged on its new frame."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.calls import many
from relay_opt.calls.many.work import STATUS_OF_VERDICT, Loop
from relay_opt.errors import RelayOptError
from relay_opt.inputs.values import RealArray
from relay_opt.kernels.single_link import OPEN, SOLVED
from relay_opt.model.grid import INDEX_OF
from relay_opt.recordings.request import CHANNELS, Progress, Request

Pairs = NDArray[np.intp]

_COMPILED_ENTRIES = 2**17  # pairs times relays between two reports of progress
_OTHER_PAIRS = 32


class Frames:
    """The latest design for each pair of a recording, in arrays with one row a pair.

    `verdicts` are those of `kernels.single_link`, with `OPEN` for an error. The other arrays mean nothing in a row
    that is not `SOLVED`, except that `missed` is false there.
    """

    def __init__(self, request: Request, workers: int | None, progress: Progress | None) -> None:
        self.request, self.progress = request, progress or (lambda designs: None)
        recording, system = request.recording, request.link.system
        self._workers, self._system = workers, system
        self._shared: dict[str, Any] = {
            name: value for name, value in request.link.given().items() if name not in CHANNELS
        }
        self._shared |= request.options
        self._plan = many.plan(**dict(self._shared, **recording.old))
        self._loop: Loop | None = None
        self._forward = recording.new["g"].conj() if system.g_convention == "hermitian" else recording.new["g"]
        self.compiled = self._plan.compiled
        self.most_at_once = _COMPILED_ENTRIES // recording.relays if self.compiled else _OTHER_PAIRS

        self.verdicts, self.missed = np.zeros(recording.pairs, np.int8), np.zeros(recording.pairs, bool)
        self.w = np.zeros((recording.pairs, recording.relays), complex)
        self.power, self.snr, self.margins_db = np.zeros((3, recording.pairs))
        grid = system.grid.fields if system.grid else ()
        self.indices = {INDEX_OF[name]: np.full(self.w.shape, -1) for name in grid}
        self._errors: dict[int, RelayOptError] = {}

    def design(self, pairs: Pairs, margin_db: float) -> None:
        """Design and judge any of the pairs, with one margin."""
        self.margins_db[pairs] = margin_db
        for start in range(0, len(pairs), self.most_at_once):
            some = pairs[start : start + self.most_at_once]
            self._design_many(some, margin_db)
            self._judge(some)
            self.progress(len(some))

    def design_next(self, part: slice, margins_db: RealArray) -> None:
        """Design and judge a few pairs in a row, each with its own margin, without the fixed cost of `design_many`."""
        deadline.check()
        self.margins_db[part] = margins_db
        if self.compiled:
            self._run_loop(part)
            verdicts = self.verdicts[part]
            left = (verdicts != SOLVED if len(self._plan.methods) > 1 else verdicts == OPEN).nonzero()[0] + part.start
        else:
            left = np.arange(part.start, part.stop)
        if len(left):
            self._design_many(left, self.margins_db[left])
        self._judge(part)

    def failures(self) -> dict[int, RelayOptError]:
        """The error of each pair whose latest design failed."""
        return {pair: self._errors[pair] for pair in np.flatnonzero(self.verdicts == OPEN).tolist()}

    def _run_loop(self, part: slice) -> None:
        if self._loop is None:
            compiled = self._plan.methods[0].compiled
            assert compiled is not None
            self._loop = Loop(self._plan.rows, compiled, np.arange(len(self.w)))
        self._loop.set_margins(part, self.margins_db[part])
        self._loop.call(part)()
        self._loop.reopen_near_limits(part)
        verdicts, w, _, numbers = self._loop.answers
        self.verdicts[part], self.w[part], self.power[part] = verdicts[part], w[part], numbers[part, 0]

    def _design_many(self, pairs: Pairs, margins_db: RealArray | float) -> None:
        fields: dict[str, Any] = {name: gains[pairs] for name, gains in self.request.recording.old.items()}
        fields["snr_margin_db"] = margins_db
        designs = many.design_many(**self._shared | fields, workers=self._workers)
        self.verdicts[pairs] = (designs.status[:, None] == STATUS_OF_VERDICT).argmax(axis=1)
        self.w[pairs], self.power[pairs] = designs.w, designs.power
        for name, column in self.indices.items():
            column[pairs] = getattr(designs, name)
        self._errors |= {int(pairs[row]): error for (row,), error in designs.errors.items()}

    def _judge(self, pairs: Pairs | slice) -> None:
        new = self.request.recording.new
        direct = new["direct"][pairs, None] if "direct" in new else None
        w = np.where(self.verdicts[pairs, None] == SOLVED, self.w[pairs], math.nan)
        self.snr[pairs] = snr = self._system.sinr(0, w, [new["f"][pairs]], self._forward[pairs], direct)
        self.missed[pairs] = snr <= self._system.goals[0].bare_target
