"""A replay over time. This needs matplotlib, and leaves pyplot's global state alone."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from relay_opt.recordings.results import Replay, frames_needed

_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#999999"  # Okabe-Ito colours
_LIMIT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}


def figure(run: Replay) -> Figure:
    """Four panels: the SNR against the target, the running outage against `max_outage`, the margin, and the power."""
    drawn = Figure(figsize=(10, 8.5), dpi=110, layout="constrained")
    snr, outage, margin, power = panels = drawn.subplots(4, sharex=True)
    rows, served = np.arange(len(run.status)), run.status == "solved"
    worst = slice(None) if run.worst_receiver is None else (slice(None), run.worst_receiver)
    levels, misses = run.snr_db[worst].reshape(len(rows), -1), run.missed_target[worst].reshape(len(rows), -1)
    lowest, missed = np.fmin.reduce(levels, axis=1), misses.any(axis=1)  # of a band's subcarriers
    shares = misses.sum(axis=1) / max(1, (~np.isnan(levels)).any(axis=0).sum())

    dots = {"linestyle": "none", "marker": ".", "markeredgewidth": 0, "rasterized": True}
    snr.plot(rows, lowest, **dots, color=_BLUE, markersize=3, label="Met")
    snr.plot(rows[missed], lowest[missed], **dots, color=_RED, markersize=6, label="Missed")
    snr.axhline(run.snr_target_db, **_LIMIT, label="Target")
    if not served.all():
        marks = {"marker": "|", "linestyle": "none", "color": _GREY, "transform": snr.get_xaxis_transform()}
        snr.plot(rows[~served], np.full((~served).sum(), 0.03), **marks, rasterized=True, label="Unserved or gap")

    window = max(2 * frames_needed(run.max_outage), len(rows) // 10)
    so_far = np.cumsum([shares, served], axis=1)
    recent = so_far[:, window:] - so_far[:, :-window]
    with np.errstate(all="ignore"):
        running, lately, power_db = so_far[0] / so_far[1], recent[0] / recent[1], 10 * np.log10(run.power)
    if len(lately):
        outage.plot(rows[window:], lately, color=_GREY, linewidth=1, label=f"Last {window:,} frames")
    outage.plot(rows, running, color=_BLUE, label="Since the start")
    outage.axhline(run.max_outage, **_LIMIT, label="max_outage")
    settled = np.nan_to_num([*running[len(rows) // 10 :], *lately])  # the first few frames swing widely
    outage.set_ylim(0, max(2 * run.max_outage, 1.1 * settled.max()))

    margin.plot(rows, run.snr_margin_db, color=_BLUE, linewidth=1)
    margin.set_ylim(0, max(0.1, 1.1 * np.nan_to_num(run.snr_margin_db).max()))
    power.plot(rows, power_db, **dots, color=_BLUE, markersize=3)
    if run.median_power_db is not None:
        power.axhline(run.median_power_db, **_LIMIT, label=f"Median, {run.median_power_db:.1f} dB")

    for axes, label in zip(panels, ("SNR (dB)", "Missed / served", "Margin (dB)", "Relay power (dB)"), strict=True):
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=2)
    power.set(xlabel="Frame of the design", xlim=(-0.5, len(rows) - 0.5))
    counts = f"{run.served:,} of {run.frames:,} frames served, {run.missed:,} missed"
    if run.outage is not None:
        counts += f": outage {run.outage.estimate:.2g} ({run.outage.ci_low:.2g} to {run.outage.ci_high:.2g})"
    drawn.suptitle(f"{run.method}, {'fixed' if run.margin_step_db is None else 'tracked'} margin. {counts}")
    return drawn
