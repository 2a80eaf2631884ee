"""Many links in one compiled loop. Each is designed by the very kernel that designs it alone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, metrics, single_link
from relay_opt.kernels.link import Answer, Link, Task
from relay_opt.kernels.single_link import SOLVED, Designer
from relay_opt.kernels.tangent import plain, verdict


class Answers(NamedTuple):
    """One row a link. `numbers` take the power, the nominal SNR, and the bound on the outage."""

    verdicts: NDArray[np.int8]
    w: ComplexArray
    relay_powers: RealArray
    indices: NDArray[np.intp]
    numbers: RealArray


class Feedback(NamedTuple):
    """For links that are frames, with the margin of a `MarginTracker` between them. The arrays are empty otherwise.

    They have one row a frame, and `margins` one more: the margin in dB after each number of outcomes. A frame is
    designed when `known` outcomes are in, and is judged on the `later` channels. `ten` is 10. As a constant, the
    compiler could swap the power function for one that rounds differently.
    """

    later_f: ComplexArray
    later_forward: ComplexArray
    later_direct: ComplexArray
    known: NDArray[np.intp]
    margins: RealArray
    missed: NDArray[np.bool_]
    bare_target: float = 0.0
    step_db: float = 0.0
    max_outage: float = 0.0
    most_db: float = 0.0
    ten: float = 10.0


_NO_FRAMES = np.empty((0, 0), complex)
NO_FEEDBACK = Feedback(
    _NO_FRAMES, _NO_FRAMES, np.empty(0, complex), np.empty(0, np.intp), np.empty(0), np.empty(0, bool)
)


def _loop(design: Designer) -> Callable[..., None]:
    """Each solver gets a loop of its own, so that a program compiles only the one that it uses."""

    @kernel
    def loop(links: Any, settings: RealArray, answers: Answers, feedback: Feedback, start: int, stop: int) -> None:
        """`links` is a `Link` with a leading axis on all but its grid and its covariance."""
        for at in range(start, stop):
            target, noise, power, floor = (
                links.target[at],
                links.noise[at],
                links.source_power[at],
                links.receiver_noise[at],
            )
            if len(feedback.known):
                margin_db = min(feedback.margins[feedback.known[at]], feedback.most_db)
                target = feedback.bare_target * feedback.ten ** (margin_db / 10)
            hops = links.f[at], links.forward[at], links.f_var[at], links.g_var[at], noise, power, floor, target
            hardware = links.direct[at], links.direct_var[at], links.power_limit[at], links.gain_limit[at]
            link = Link(*hops, *hardware, links.levels, links.phases, links.covariance)
            task = Task(settings[at], answers.w[at, :0], False, False, np.inf, np.inf)
            found = design(link, task, Answer(answers.w[at], answers.relay_powers[at], answers.indices[at]))
            answers.verdicts[at], answers.numbers[at, 0], answers.numbers[at, 1], answers.numbers[at, 2] = found
            if len(feedback.known):
                later = feedback.later_f[at], feedback.later_forward[at], feedback.later_direct[at]
                snr = metrics.snr(answers.w[at], *later, power, noise, floor)
                missed = feedback.missed[at] = found[0] == SOLVED and snr <= feedback.bare_target
                change = feedback.step_db * ((1.0 if missed else 0.0) - feedback.max_outage)
                feedback.margins[at + 1] = max(0.0, feedback.margins[at] + change)

    return loop


LOOPS: dict[Designer, Callable[..., None]] = {
    design: _loop(design) for design in (single_link.convex_design, plain.design, verdict.design)
}
