"""Designs from a recording's old frames, each judged on its new frame."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.calls import many, pipeline
from relay_opt.calls.many.work import STATUS_OF_VERDICT
from relay_opt.errors import RelayOptError, TimeLimitExceeded
from relay_opt.kernels.single_link import OPEN, SOLVED
from relay_opt.model.grid import INDEX_OF
from relay_opt.problem import Problem
from relay_opt.recordings.recording import placed
from relay_opt.recordings.request import CHANNELS, Progress, Request

Pairs = NDArray[np.intp]

_COMPILED_ENTRIES = 2**17  # pairs times relays between two reports of progress
_OTHER_PAIRS = 32


class Frames:
    """The latest design for each pair of a recording, in arrays with one row a pair.

    `verdicts` are those of `kernels.single_link`, with `OPEN` for an error. The other arrays mean nothing in a row
    that is not `SOLVED`, except that `missed` is false there. It and `snr` have axes for the receivers and the used
    subcarriers. One narrow link has a `plan` for `design_many`. In any other, each design starts from the last.
    """

    def __init__(self, request: Request, workers: int | None, progress: Progress | None) -> None:
        self.request, self.progress = request, progress or (lambda designs: None)
        recording, link = request.recording, request.link
        self._workers, self._system = workers, link.system
        self._shared = {name: value for name, value in link.given().items() if name not in CHANNELS}
        is_one_link = link.sources is link.receivers is link.subcarriers is None
        self.plan = many.plan(**self._rows(slice(None))) if is_one_link else None
        self.most_at_once = _COMPILED_ENTRIES // recording.relays if self.plan and self.plan.compiled else _OTHER_PAIRS

        self.verdicts = np.zeros(recording.pairs, np.int8)
        self.snr = np.zeros((recording.pairs, len(link.goals), len(recording.used or [0])))
        self.missed = np.zeros(self.snr.shape, bool)
        self.w = np.zeros((recording.pairs, recording.relays), complex)
        self.power, self.margins_db = np.zeros((2, recording.pairs))
        grid = link.system.grid.fields if link.system.grid else ()
        self.indices = {INDEX_OF[name]: np.full(self.w.shape, -1) for name in grid}
        self._errors: dict[int, RelayOptError] = {}
        self._last, self._last_solved = -1, -1

    def design(self, pairs: Pairs, margin_db: float) -> None:
        """Design and judge any of the pairs, with one margin."""
        self.margins_db[pairs], self._last, self._last_solved = margin_db, -1, -1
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
        if self.plan is None:
            for pair in pairs.tolist():
                self._solve_next(pair)
        elif len(pairs):
            fields = self._rows(pairs)
            fields["snr_margin_db"] = self.margins_db[pairs]
            designs = many.design_many(**fields, workers=self._workers)
            self._keep(pairs, designs)
            self._errors |= {int(pairs[row]): error for (row,), error in designs.errors.items()}

    def _rows(self, pairs: Pairs | slice) -> dict[str, Any]:
        old = self.request.recording.old
        channels = {str(name): gains[pairs, 0] if name == "direct" else gains[pairs] for (name,), gains in old.items()}
        return self._shared | self.request.options | channels

    def _solve_next(self, pair: int) -> None:
        """If the pair before was left out, this pair's own design at another margin is the nearer start."""
        start = pair if pair > self._last + 1 and self.verdicts[pair] == SOLVED else self._last_solved
        self._last = pair
        fields = placed(self._shared, {path: gains[pair] for path, gains in self.request.recording.old.items()})
        try:
            problem = Problem.read(fields | {"snr_margin_db": self.margins_db.item(pair)})
            result = pipeline.design(problem, **self.request.options, previous_w=self.w[start] if start >= 0 else None)
        except TimeLimitExceeded:
            raise
        except RelayOptError as error:
            self.verdicts[pair], self._errors[pair] = OPEN, error
            return
        self._keep(pair, result)
        self._last_solved = self._last_solved if result.w is None else pair

    def _keep(self, pairs: Pairs | int, found: Any) -> None:
        self.verdicts[pairs] = (np.asarray(found.status)[..., None] == STATUS_OF_VERDICT).argmax(axis=-1)
        if found.w is not None:
            self.w[pairs], self.power[pairs] = found.w, found.power
            for name, column in self.indices.items():
                column[pairs] = getattr(found, name)

    def judge(self, pairs: Pairs | slice) -> None:
        """Work out the SNR that each design gives on its new frame."""
        recording, system = self.request.recording, self._system
        new = {path: recording.in_use(gains[pairs]) for path, gains in recording.new.items()}
        w = np.where(self.verdicts[pairs, None] == SOLVED, self.w[pairs], math.nan)[:, None]
        f = [gains for path, gains in new.items() if path[-1] == "f"]
        for at, path in enumerate(path for path in new if path[-1] == "g"):
            forward = new[path].conj() if system.g_convention == "hermitian" else new[path]
            self.snr[pairs, at] = snr = system.sinr(at, w, f, forward, new.get((*path[:-1], "direct")))
            self.missed[pairs, at] = snr <= system.goals[at].bare_target
