"""Plot the source's power against the size of a surface: `python examples/downlink_elements.py plot.png`."""

import sys

import numpy as np
from matplotlib.figure import Figure

import relay_opt

ELEMENTS = (4, 8, 16, 32, 64, 128, 256)
ANTENNAS, RECEIVERS, DRAWS = 4, 2, 20
FIRST_HOP, SECOND_HOP, DIRECT = 1e-6, 1e-7, 1e-11  # mean power gains
# The error variance as a share of the mean gain, and any grid.
CURVES = {
    "Errors of 2%, 2-bit phases": (0.02, {"phase_bits": 2}),
    "Errors of 2%": (0.02, {}),
    "No errors": (0.0, {}),
}


def power_dbm(seed, elements, share, grid):
    """The source's power on one draw of Rayleigh channels, or infinity if it is not served."""
    rng = np.random.default_rng(seed)

    def channel(gain, *shape):
        return np.sqrt(gain / 2) * (rng.standard_normal((*shape, 2)) @ [1, 1j])

    f = channel(FIRST_HOP, max(ELEMENTS), ANTENNAS)
    receivers = [
        {"cascaded": (channel(SECOND_HOP, len(f), 1) * f)[:elements], "direct": channel(DIRECT, ANTENNAS)}
        for _ in range(RECEIVERS)
    ]
    downlink = relay_opt.Downlink(
        receivers=receivers,
        cascaded_error_var=share * FIRST_HOP * SECOND_HOP,
        direct_error_var=share * DIRECT,
        receiver_noise_var=1e-12,  # watts
        relay_gains=[1],
        snr_target_db=10,
        max_outage=0.01,
        **grid,
    )
    result = relay_opt.design_downlink(downlink)
    return result.source_power_db + 30 if result.status == "solved" else np.inf


def main(path):
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for (label, (share, grid)), marker in zip(CURVES.items(), "so^", strict=True):
        powers = np.array([[power_dbm(seed, count, share, grid) for seed in range(DRAWS)] for count in ELEMENTS])
        print(f"{label}: served {np.isfinite(powers).sum(axis=1)} of {DRAWS}, at {np.median(powers, 1).round(1)} dBm")
        axes.semilogx(ELEMENTS, np.median(powers, axis=1), marker=marker, label=label, base=2)
    axes.set_xticks(ELEMENTS, map(str, ELEMENTS))
    axes.set(xlabel="Elements of the surface", ylabel="Median source power (dBm)")
    axes.set_title(f"{ANTENNAS} antennas, {RECEIVERS} receivers, an SINR of 10 dB at 1% outage")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=120)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "downlink-elements.png")
