"""A fit's predictions against its readings. This needs matplotlib, and leaves pyplot's global state alone."""

from typing import Any

from matplotlib.figure import Figure

from relay_opt.readings.fit import BestPattern, ReadingsFit


def figure(fit: ReadingsFit, best: BestPattern) -> Figure:
    """Each reading against what a fit without it predicted, and the best pattern's expected and promised levels."""
    drawn = Figure(figsize=(6.5, 6), dpi=110, layout="constrained")
    axes = drawn.subplots()
    dots: dict[str, Any] = {
        "marker": ".",
        "linestyle": "none",
        "markersize": 4,
        "markeredgewidth": 0,
        "rasterized": True,
    }
    axes.plot(fit.measured_db, fit.held_out_db, **dots, color="#0072B2", label="A reading, left out of the fit")
    axes.plot(
        *[[best.expected_db]] * 2, "*", color="#D55E00", markersize=12, label=f"Best pattern: {best.expected_db:.1f} dB"
    )
    axes.axvline(best.promised_db, color="#D55E00", linestyle=":", label=f"Its promise: {best.promised_db:.1f} dB")
    low, high = min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim())
    axes.plot([low, high], [low, high], color="black", linestyle="--", linewidth=1, zorder=0)
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal", xlabel="Measured (dB)", ylabel="Predicted (dB)")
    axes.set_title(f"{len(fit.measured_db):,} readings, with a median error of {fit.error_db:.2f} dB")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return drawn
