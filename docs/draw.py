"""Draw the tutorial's plots, and the idea behind `tangent`, into docs/images: `python docs/draw.py`."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Circle

DOCS = Path(__file__).resolve().parent
BLUE, RED, ORANGE = "#0072B2", "#B2182B", "#E69F00"


def tutorial() -> None:
    """Run the page's own Python blocks, and keep the plots that they save."""
    blocks = re.findall(r"^```python\n(.*?)^```", (DOCS / "tutorial.md").read_text(), re.MULTILINE | re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS.parent / "examples", "examples")
        exec("\n".join(blocks), {})
        for plot in Path().glob("*.png"):
            shutil.copy(plot, DOCS / "images" / f"tutorial-{plot.name}")


def tangent_idea() -> None:
    """A sketch with a Gaussian gain and fixed noise, in units in which the outage disc has radius 1."""
    errors = np.random.default_rng(0).normal(size=(1500, 2)) @ [1, 1j]
    figure, panels = plt.subplots(1, 2, figsize=(10, 5.4), dpi=110, sharey=True, layout="constrained")
    for axes, title, spread in zip(panels, ("Small errors", "Large errors"), (0.17, 0.6), strict=True):
        gain = 1 + spread * (1.2816 + errors)  # a tenth of the draws falls in the half-plane
        in_disc, in_half_plane = abs(gain) <= 1, gain.real <= 1
        axes.axvspan(-2, 1, color=ORANGE, alpha=0.13, linewidth=0)
        axes.axvline(1, color=ORANGE)
        axes.add_patch(Circle((0, 0), 1, facecolor=(RED, 0.13), edgecolor=RED))
        for chosen, colour, size, label in (
            (~in_half_plane, BLUE, 3, "Meets the target"),
            (in_disc, RED, 7, "Misses the target"),
            (in_half_plane & ~in_disc, ORANGE, 7, "Meets it, but is counted as a miss"),
        ):
            axes.scatter(gain.real[chosen], gain.imag[chosen], size, colour, linewidths=0, label=label)
        axes.text(-0.3, 0, "Disc:\ntrue outage", color=RED, ha="center", va="center")
        axes.text(-1.2, 1.75, "Half-plane:\nwhat tangent bounds", color="#8A5F00", va="top")
        title += f": {in_disc.mean():.1%} in the disc, {in_half_plane.mean():.1%} in the half-plane"
        axes.set(xlim=(-1.3, 3.3), ylim=(-1.9, 1.9), aspect="equal", xlabel="Re h")
        axes.set_title(title, fontsize=11)
    panels[0].set_ylabel("Im h")
    figure.suptitle("The end-to-end gain h under random channel errors")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=3)
    figure.savefig(DOCS / "images" / "tangent-idea.png")


if __name__ == "__main__":
    tutorial()
    tangent_idea()
