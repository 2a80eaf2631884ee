"""The compiled loop of `kernels.loop`, one frame at a time, with the margin of a `MarginTracker` between frames."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, metrics
from relay_opt.kernels.loop import LOOPS
from relay_opt.kernels.single_link import SOLVED, Solver


class Feedback(NamedTuple):
    """The arrays have one row a frame, and `margins` one more: the margin in dB after each number of outcomes.

    A frame is designed when `known` outcomes are in, and is judged on the channels `later_f` and `later_forward`.
    `ten` is 10. As a constant, the compiler could swap the power function for one that rounds differently.
    """

    later_f: ComplexArray
    later_forward: ComplexArray
    known: NDArray[np.intp]
    margins: RealArray
    missed: NDArray[np.bool_]
    bare_target: float
    step_db: float
    max_outage: float
    most_db: float
    ten: float = 10.0


def _tracking(loop: Callable[..., None]) -> Callable[..., None]:
    @kernel
    def tracking(arguments: tuple[Any, ...], feedback: Feedback, start: int, stop: int) -> None:
        """Fill in the answers among the loop's `arguments`, and `missed` and `margins`, from `start` to `stop`."""
        f, forward, f_var, g_var, noise, power, floor, target, settings, verdicts, w, relay_powers, numbers = arguments
        later_f, later_forward, known, margins, missed, bare_target, step_db, max_outage, most_db, ten = feedback
        for at in range(start, stop):
            target[at] = bare_target * ten ** (min(margins[known[at]], most_db) / 10)
            one = slice(at, at + 1)
            link = f[one], forward[one], f_var[one], g_var[one], noise[one], power[one], floor[one], target[one]
            loop(*link, settings[one], verdicts[one], w[one], relay_powers[one], numbers[one])
            snr = metrics.snr(w[at], later_f[at], later_forward[at], power[at], noise[at], floor[at])
            missed[at] = verdicts[at] == SOLVED and snr <= bare_target
            margins[at + 1] = max(0.0, margins[at] + step_db * ((1.0 if missed[at] else 0.0) - max_outage))

    return tracking


TRACKING: dict[Solver, Callable[..., None]] = {solve: _tracking(loop) for solve, loop in LOOPS.items()}
