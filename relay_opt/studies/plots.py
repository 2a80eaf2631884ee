"""The plots. This is the only module that needs matplotlib, and it leaves pyplot's global state alone."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relay_opt.studies import labels, summary
from relay_opt.studies.plan import Point
from relay_opt.studies.results import Results
from relay_opt.studies.summary import Curve

# Okabe-Ito colours. Markers are hollow and differ, because m4, m2 and cantelli often lie on one another.
_STYLES = {
    "nr": ("#777777", "x", ":"),
    "m4": ("#0072B2", "o", "-"),
    "m2": ("#56B4E9", "+", "--"),
    "b2": ("#D55E00", "s", "-"),
    "cantelli": ("#CC79A7", "^", "-."),
    "tangent": ("#000000", "*", "-"),
    "exact": ("#009E73", "D", "-"),
}
_OTHER_STYLE = ("#E69F00", "v", "-")
_DPI = 130
_BINS_A_DECADE = 5


def power(results: Results, curve: Curve, path: Path) -> None:
    """Mean power on common channels, beside the share of all channels that each method serves."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    common, means = summary.common_power(results, curve)
    first = curve.points[0]
    for method in first.methods:
        colour, marker, dashes = _STYLES.get(method, _OTHER_STYLE)
        style = {"color": colour, "marker": marker, "linestyle": dashes, "markerfacecolor": "none", "linewidth": 1.3}
        left.plot(curve.positions, [means.get((point, method), math.nan) for point in curve.points], **style)
        counts = [(len(results.served(point, method)), len(results.at(point, method))) for point in curve.points]
        shares = [100 * served / total if total else math.nan for served, total in counts]
        right.plot(curve.positions, shares, label=method, **style)
    left.set_ylabel("Total relay power, mean in dB")
    left.set_title(f"Power, on the same {common:,} channels at every marker" if common else "No channel is served")
    right.set(ylabel="Channels served (%)", ylim=(-3, 103), title=f"Share served, of all {first.channels:,} channels")
    for axes in (left, right):
        _finish_axis(axes, curve)
    figure.legend(loc="outside right center", frameon=False)
    figure.suptitle(labels.describe(first, curve.axis))
    figure.savefig(path, dpi=_DPI)


def _finish_axis(axes: Axes, curve: Curve) -> None:
    positions = curve.positions
    if curve.axis != ("snr_target_db",) and positions[-1] >= 8 * positions[0] > 0:
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(positions) <= 10:
        axes.set_xticks(positions, [f"{position:g}" for position in positions])
    axes.set_xlabel(labels.AXIS_NAMES[curve.axis])
    axes.title.set_fontsize(10)
    axes.grid(alpha=0.3)


def satisfaction(results: Results, point: Point, path: Path) -> None:
    """For each method, a histogram of how often its designs meet the target, on a scale that counts nines."""
    columns = min(3, len(point.methods))
    rows = math.ceil(len(point.methods) / columns)
    figure = Figure(figsize=(max(7, 3.6 * columns), 1 + 2.4 * rows), layout="constrained")
    decades = max(1, math.ceil(math.log10(point.samples)))
    # Bins are centred on 0.9, 0.99 and so on, so that designs that sit at such a limit fall into one of them.
    edges = (np.arange(decades * _BINS_A_DECADE + 2) - 0.5) / _BINS_A_DECADE
    no_failure = decades + 0.9
    for at, method in enumerate(point.methods):
        axes = figure.add_subplot(rows, columns, at + 1)
        outages = np.array([design.outage for design in results.served(point, method).values()], float)
        colour = _STYLES.get(method, _OTHER_STYLE)[0]
        axes.hist(-np.log10(outages[outages > 0]), edges.tolist(), color=colour)
        axes.bar(no_failure, np.count_nonzero(outages == 0), 1 / _BINS_A_DECADE, color=colour)
        axes.axvline(-math.log10(point.max_outage), color="black", linestyle="--", linewidth=1)
        ticks = ["0", *("0." + "9" * nines for nines in range(1, decades + 1)), "1"]
        axes.set_xticks([*range(decades + 1), no_failure], ticks, fontsize=7)
        axes.set_ylim(0, max(1, axes.get_ylim()[1]))
        axes.locator_params(axis="y", integer=True, nbins=5)
        axes.set_title(f"{method}: {len(outages):,} of {point.channels:,} channels served", fontsize=10)
    figure.suptitle(labels.describe(point))
    figure.supxlabel(f"Share of {point.samples:,} sampled errors that meet the target (dashed: 1 − ρ)", fontsize=10)
    figure.supylabel("Channels", fontsize=10)
    figure.savefig(path, dpi=_DPI)
