"""A replay in which each design has the margin that the outcomes known at its time give."""

import numpy as np

from relay_opt import deadline
from relay_opt.calls.many.work import Loop
from relay_opt.inputs.limits import MAX_MARGIN_DB
from relay_opt.kernels.loop import Feedback
from relay_opt.kernels.single_link import OPEN, SOLVED
from relay_opt.recordings.frames import Frames, Pairs
from relay_opt.recordings.tracker import MarginTracker

_FEWEST_AHEAD = 4


def track(frames: Frames, tracker: MarginTracker) -> None:
    """Design the pairs in order, a block at a time, and give `tracker` each outcome.

    Without a compiled loop, a block holds only the pairs whose margins are known already. A compiled loop runs ahead,
    with feedback of its own in which a pair that it cannot settle is no miss. Where that proves wrong, the designs
    whose margins rested on it are made again.
    """
    recording, system = frames.request.recording, frames.request.link.system
    # For each pair, how many outcomes are known at its design. For each such number, how many pairs need no more.
    known = np.searchsorted(recording.times, recording.times - recording.delay, "right")
    ready = np.searchsorted(known, np.arange(recording.pairs), "right")
    margins, assumed = np.full(recording.pairs + 1, tracker.margin_db), np.zeros(recording.pairs, bool)
    rule = system.goals[0].bare_target, tracker.step_db, tracker.max_outage, MAX_MARGIN_DB
    feedback = Feedback(frames.later_f, frames.later_forward, frames.later_direct, known, margins, assumed, *rule)
    compiled = _Compiled(frames, feedback) if frames.plan.compiled else None
    done, ahead = 0, _FEWEST_AHEAD
    while done < recording.pairs:
        deadline.check()
        stop = max(ready.item(done), done + ahead if compiled else 0)
        block = slice(done, min(stop, done + frames.most_at_once, recording.pairs))
        left = compiled.run(block) if compiled else np.arange(block.start, block.stop)
        frames.margins_db[block] = np.minimum(margins[known[block]], MAX_MARGIN_DB)
        frames.solve(left)
        frames.judge(block)
        wrong = np.flatnonzero(frames.missed[block] != assumed[block])
        stop = min(block.stop, ready.item(done + wrong[0])) if len(wrong) else block.stop
        margins[done + 1 : stop + 1] = list(map(tracker.update, frames.missed[done:stop].tolist()))
        frames.progress(stop - done)
        done, ahead = stop, max(_FEWEST_AHEAD, (stop - done) * (1 if len(wrong) else 2))


class _Compiled:
    """The first method's compiled loop, with feedback."""

    def __init__(self, frames: Frames, feedback: Feedback) -> None:
        rows, (method, *self._fallback), _ = frames.plan
        assert method.compiled is not None
        self._frames, self._feedback = frames, feedback
        self._loop = Loop(rows, method.compiled, np.arange(rows.count))

    def run(self, block: slice) -> Pairs:
        """Put the block's designs in `frames`, and return the pairs that are left to `design_many`."""
        self._loop.run(block.start, block.stop, self._feedback)
        frames, (verdicts, w, _, _, numbers) = self._frames, self._loop.answers
        for name, column in self._loop.indices.items():
            frames.indices[name][block] = column[block]
        frames.verdicts[block], frames.w[block], frames.power[block] = verdicts[block], w[block], numbers[block, 0]
        return block.start + np.flatnonzero(verdicts[block] != SOLVED if self._fallback else verdicts[block] == OPEN)
