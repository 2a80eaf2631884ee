"""`tangent` for the simplest link: independent errors, and no direct path, grid or limit that binds.

`verdict` begins with this. It is a kernel of its own so that a program with such links compiles no more.
"""

import numpy as np

from relay_opt.kernels import kernel, rice
from relay_opt.kernels import link as links
from relay_opt.kernels.link import INSIDE, Answer, Link, Task
from relay_opt.kernels.single_link import INFEASIBLE, NOT_FOUND, OPEN, SOLVED, Found
from relay_opt.kernels.tangent import proof, single
from relay_opt.kernels.tangent.transform import F_VAR, G_VAR, NOISE


@kernel
def design(link: Link, task: Task, answer: Answer) -> Found:
    """`SOLVED` comes with the proven bound on the outage. The link is designed as if it had no limits."""
    scaled, outage = links.scale(link), task.settings[0]
    if scaled.fault or not len(scaled.active):
        return OPEN if scaled.fault else INFEASIBLE, 0.0, 0.0, 0.0
    f, rows, z = scaled.rows[0], scaled.rows[1:], np.empty(len(scaled.active), np.complex128)
    gain = single.solve(rows, f, outage, z)
    if gain == 0:
        if rice.least_outage(f, rows[F_VAR], rows[NOISE]) > outage:
            return INFEASIBLE, 0.0, 0.0, 0.0
        is_uncertain = False  # or `nr` may have a proof, as a limit may give one
        for i in range(len(f)):
            is_uncertain = is_uncertain or rows[F_VAR, i] > 0 or rows[G_VAR, i] > 0
        is_limited = len(link.power_limit) > 0 or len(link.gain_limit) > 0
        return NOT_FOUND if is_uncertain and not is_limited else OPEN, 0.0, 0.0, 0.0
    links.to_weights(scaled, z, answer.w)
    links.from_weights(scaled, answer.w, z)
    bound = proof.certify(rows, f, z, complex(gain), outage)[0]
    power, snr, is_sound = links.measure(link, answer, INSIDE)
    return SOLVED if bound <= outage and is_sound else OPEN, power, snr, bound
