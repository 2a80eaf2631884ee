"""Design for six receivers on a channel that barely changes, with and without previous_w, and draw the difference.

python examples/steady_weights.py steady.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import relay_opt

FRAMES, RELAYS, RECEIVERS, CORRELATION = 200, 8, 6, 0.999
LINK = {"relay_noise_var": 0.25, "receiver_noise_var": 0.25, "source_power": 10, "snr_target_db": 8}
ERRORS = {"f_error_var": 0.002, "g_error_var": 0.002, "max_outage": 0.05}


def problems() -> list[relay_opt.Problem]:
    channels = np.random.default_rng(0).normal(size=(FRAMES, 1 + RECEIVERS, RELAYS, 2)) @ [1, 1j] / np.sqrt(2)
    for frame in range(1, FRAMES):
        channels[frame] = CORRELATION * channels[frame - 1] + np.sqrt(1 - CORRELATION**2) * channels[frame]
    return [relay_opt.Problem(f=f, receivers=[{"g": g} for g in rest], **LINK, **ERRORS) for f, *rest in channels]


def main(path: str) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    moves, powers = figure.subplots(2, sharex=True)
    for label, colour, is_chained in (
        ("Each frame on its own", "#D55E00", False),
        ("With previous_w", "#0072B2", True),
    ):
        designs: list[relay_opt.Result] = []
        for problem in problems():
            previous = designs[-1].w if is_chained and designs else None
            designs.append(relay_opt.design(problem, "tangent", previous_w=previous))
        w = np.array([each.w for each in designs])
        moved = np.linalg.norm(np.diff(w, axis=0), axis=1) / np.linalg.norm(w[1:], axis=1)
        moves.plot(range(1, FRAMES), moved, ".", color=colour, label=label)
        powers.plot([each.power_db for each in designs], color=colour, linewidth=1)
    moves.set(ylabel="Change of w, over its norm")
    powers.set(xlabel="Frame", ylabel="Relay power (dB)")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "steady.png")
