"""A finished study into `summary.csv`, plots and `report.md`."""

from collections.abc import Iterator
from importlib.util import find_spec
from os import PathLike
from pathlib import Path

from relay_opt.studies import comparison, labels, markdown, paper_report, store, summary
from relay_opt.studies.plan import Point
from relay_opt.studies.results import Results
from relay_opt.studies.statistics import Rate
from relay_opt.studies.summary import Curve, Summary

NO_PLOTS = "Plots were skipped, because matplotlib is missing. Install relay-opt[plot] and repeat the command."
_ERRORS_SHOWN = 20
_POWER_NOTE = (
    "A method *serves* a channel when it returns a design. *Common power* is a mean of decibels over one set of "
    "channels that every listed value shares, so methods compare fairly. That set holds the better channels, and a "
    "method has no value where it would leave too few. *Median power* is over the method's own channels, and flatters "
    "a strict method. Power grows without bound at the edge of feasibility, so the linear means in `summary.csv` can "
    "rest on a single channel. *Over ρ* counts designs whose whole 95% outage interval lies above ρ; chance alone puts "
    "up to 2.5% of designs that sit exactly at ρ there. With several receivers, the outage is the highest of theirs."
)


def can_plot() -> bool:
    """Whether matplotlib is installed."""
    return find_spec("matplotlib") is not None


def write_report(results: Results, folder: str | PathLike[str]) -> Path:
    """Write everything that derives from the designs, and return the report's path."""
    folder = Path(folder)
    points = results.study.points
    summaries = {(p, method): summary.summarise(results, p, method) for p in points for method in p.methods}
    columns = dict(zip(points, store.point_columns(results.study), strict=True))
    rows = (columns[point] | vars(figures) for (point, _), figures in summaries.items())
    store.write_csv(folder / "summary.csv", results.study, rows)
    is_paper = results.study.kind == "paper"
    blocks = ["# The paper, reproduced" if is_paper else "# Sweep", _settings(results), *_failures(results)]
    if is_paper:
        tables = comparison.compare(results)
        store.write_csv(folder / "comparison.csv", results.study, (row for table in tables for row in table.csv_rows()))
        blocks += paper_report.sections(results, tables)
    blocks += ["## Power and outage", _POWER_NOTE, *([] if can_plot() else [NO_PLOTS])]
    plotted = [point for point in points if point.experiment in ("power", "feasibility", "sweep")]
    for index, curve in enumerate(summary.curves(plotted), 1):
        blocks += [f"### {labels.describe(curve.points[0], curve.axis)}"]
        blocks += _plots(results, curve, folder, index) if can_plot() else []
        blocks += _curve_table(results, curve, summaries)
    with store.replacing(folder / "report.md") as file:
        file.write("\n\n".join(blocks) + "\n")
    return folder / "report.md"


def _settings(results: Results) -> str:
    study, conditions = results.study, results.study.conditions
    origin = "Rayleigh, CN(0, 1)" if study.digest is None else markdown.text(study.source or "given by the caller")
    rows = [
        ("Channels", f"{study.points[0].channels:,} a setting; {origin}"),
        ("Source power", f"{conditions.source_power:g}"),
        (
            "Noise variance",
            f"{conditions.relay_noise_var:g} at each relay, {conditions.receiver_noise_var:g} at the receiver",
        ),
        ("Relay power limit", markdown.number(conditions.relay_power_limit, "g")),
        ("g convention", markdown.text(conditions.g_convention)),
        ("Randomizations", f"{study.randomizations}"),
        ("Seed", f"{study.seed}"),
        ("Designs", f"{study.size:,}, with {len(results.errors):,} solver failures"),
        ("Format version", f"{store.version_of(study)}"),
    ]
    return markdown.table(("Setting", "Value"), rows)


def _failures(results: Results) -> Iterator[str]:
    if results.errors:
        yield "## Solver failures"
        yield "These count as neither feasible nor infeasible, and no rate includes them. `designs.csv` lists them all."
        rows = (
            (labels.describe(results.study.points[d.point]), str(d.channel), d.method, markdown.text(d.message or ""))
            for d in results.errors[:_ERRORS_SHOWN]
        )
        yield markdown.table(("Point", "Channel", "Method", "Message"), rows)


def _plots(results: Results, curve: Curve, folder: Path, index: int) -> Iterator[str]:
    from relay_opt.studies import plots

    plots.power(results, curve, folder / f"power-{index}.png")
    yield f"![Power and channels served](power-{index}.png)"
    if audited := [point for point in curve.points if point.samples]:
        plots.satisfaction(results, audited[len(audited) // 2], folder / f"satisfaction-{index}.png")
        yield f"![Histograms of SNR satisfaction](satisfaction-{index}.png)"


def _curve_table(results: Results, curve: Curve, summaries: dict[tuple[Point, str], Summary]) -> Iterator[str]:
    common, means = summary.common_power(results, curve)
    header = (
        labels.AXIS_NAMES[curve.axis],
        "Method",
        "Served (95% interval)",
        "Common power (dB)",
        "Median power (dB)",
    )
    rows = []
    for point, position in zip(curve.points, curve.positions, strict=True):
        for method in point.methods:
            figures = summaries[point, method]
            served = markdown.rate(Rate(figures.served, figures.channels))
            powers = (markdown.number(power, ".2f") for power in (means.get((point, method)), figures.median_power_db))
            outage = (markdown.number(figures.median_outage, ".3g"), markdown.number(figures.over_limit, "d"))
            rows.append((f"{position:g}", method, served, *powers, *outage))
    yield f"The common set holds {common:,} of {curve.points[0].channels:,} channels."
    yield markdown.table((*header, "Median outage", "Over ρ"), rows)
