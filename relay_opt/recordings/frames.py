"""Designs from a recording's old frames, each judged on its new frame."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.calls import many
from relay_opt.calls.many.work import STATUS_OF_VERDICT
from relay_opt.errors import RelayOptError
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
        self.plan = many.plan(**dict(self._shared, **recording.old))
        self.most_at_once = _COMPILED_ENTRIES // recording.relays if self.plan.compiled else _OTHER_PAIRS
        self.later_f, g = recording.new["f"], recording.new["g"]
        self.later_forward = g.conj() if system.g_convention == "hermitian" else g
        self.later_direct = recording.new.get("direct", np.zeros(recording.pairs, complex))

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
            self.solve(some)
            self.judge(some)
            self.progress(len(some))

    def failures(self) -> dict[int, RelayOptError]:
        """The error of each pair whose latest design failed."""
        return {pair: self._errors[pair] for pair in np.flatnonzero(self.verdicts == OPEN).tolist()}

    def solve(self, pairs: Pairs) -> None:
        """Design the pairs, each with its own of `margins_db`."""
        if not len(pairs):
            return
        fields: dict[str, Any] = {name: gains[pairs] for name, gains in self.request.recording.old.items()}
        fields["snr_margin_db"] = self.margins_db[pairs]
        designs = many.design_many(**self._shared | fields, workers=self._workers)
        self.verdicts[pairs] = (designs.status[:, None] == STATUS_OF_VERDICT).argmax(axis=1)
        self.w[pairs], self.power[pairs] = designs.w, designs.power
        for name, column in self.indices.items():
            column[pairs] = getattr(designs, name)
        self._errors |= {int(pairs[row]): error for (row,), error in designs.errors.items()}

    def judge(self, pairs: Pairs | slice) -> None:
        """Work out the SNR that each design gives on its new frame."""
        new = self.request.recording.new
        direct = new["direct"][pairs, None] if "direct" in new else None
        w = np.where(self.verdicts[pairs, None] == SOLVED, self.w[pairs], math.nan)
        self.snr[pairs] = snr = self._system.sinr(0, w, [self.later_f[pairs]], self.later_forward[pairs], direct)
        self.missed[pairs] = snr <= self._system.goals[0].bare_target
