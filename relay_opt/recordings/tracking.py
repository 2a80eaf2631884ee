"""A replay in which each design has the margin that the outcomes known at its time give."""

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.calls.many.work import Loop
from relay_opt.inputs.limits import MAX_MARGIN_DB
from relay_opt.inputs.values import RealArray
from relay_opt.kernels.loop import Feedback
from relay_opt.kernels.single_link import OPEN, SOLVED
from relay_opt.recordings.frames import Frames, Pairs
from relay_opt.recordings.tracker import MarginTracker

_FEWEST_AHEAD = 4


def track(frames: Frames, trackers: list[MarginTracker]) -> None:
    """Design the pairs in order, a block at a time. Each receiver's tracker gets its outcomes, and the highest margin
    is used.

    Without a compiled loop, a block holds only the pairs whose margins are known already. A compiled loop runs ahead,
    with feedback of its own in which a pair that it cannot settle is no miss. Where that proves wrong, the designs
    whose margins rested on it are made again.
    """
    recording, tracker = frames.request.recording, trackers[0]
    # For each pair, how many outcomes are known at its design. For each such number, how many pairs need no more.
    known = np.searchsorted(recording.times, recording.times - recording.delay, "right")
    ready = np.searchsorted(known, np.arange(recording.pairs), "right")
    margins, assumed = np.full(recording.pairs + 1, tracker.margin_db), np.zeros(recording.pairs, bool)
    compiled = _Compiled(frames, tracker, known, margins, assumed) if frames.plan and frames.plan.compiled else None
    done, ahead = 0, _FEWEST_AHEAD
    while done < recording.pairs:
        deadline.check()
        stop = max(ready.item(done), done + ahead if compiled else 0)
        block = slice(done, min(stop, done + frames.most_at_once, recording.pairs))
        left = compiled.run(block) if compiled else np.arange(block.start, block.stop)
        frames.margins_db[block] = np.minimum(margins[known[block]], MAX_MARGIN_DB)
        frames.solve(left)
        frames.judge(block)
        wrong = np.flatnonzero(frames.missed[block, 0, 0] != assumed[block])
        stop = min(block.stop, ready.item(done + wrong[0])) if len(wrong) else block.stop
        shares = frames.missed[done:stop].mean(axis=2).T.tolist()
        margins[done + 1 : stop + 1] = np.max(
            [list(map(each.move, own)) for each, own in zip(trackers, shares, strict=True)], axis=0
        )
        frames.progress(stop - done)
        done, ahead = stop, max(_FEWEST_AHEAD, (stop - done) * (1 if len(wrong) else 2))


class _Compiled:
    """The first method's compiled loop, with feedback."""

    def __init__(
        self, frames: Frames, tracker: MarginTracker, known: Pairs, margins: RealArray, assumed: NDArray[np.bool_]
    ) -> None:
        assert frames.plan is not None
        rows, (method, *self._fallback), _ = frames.plan
        assert method.compiled is not None
        new, system = frames.request.recording.new, frames.request.link.system
        forward = new["g",].conj() if system.g_convention == "hermitian" else new["g",]
        direct = new["direct",].ravel() if ("direct",) in new else np.zeros(rows.count, complex)
        rule = system.goals[0].bare_target, tracker.step_db, tracker.max_outage, MAX_MARGIN_DB
        self._frames, self._feedback = frames, Feedback(new["f",], forward, direct, known, margins, assumed, *rule)
        self._loop = Loop(rows, method.compiled, np.arange(rows.count))

    def run(self, block: slice) -> Pairs:
        """Put the block's designs in `frames`, and return the pairs that are left to `design_many`."""
        self._loop.run(block.start, block.stop, self._feedback)
        frames, (verdicts, w, _, _, numbers) = self._frames, self._loop.answers
        for name, column in self._loop.indices.items():
            frames.indices[name][block] = column[block]
        frames.verdicts[block], frames.w[block], frames.power[block] = verdicts[block], w[block], numbers[block, 0]
        return block.start + np.flatnonzero(verdicts[block] != SOLVED if self._fallback else verdicts[block] == OPEN)
