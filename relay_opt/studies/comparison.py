"""Each value in the paper's tables, beside ours."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np

from relay_opt.studies import paper, statistics
from relay_opt.studies.plan import Point
from relay_opt.studies.results import Design, Results
from relay_opt.studies.statistics import Rate

PUBLISHED = json.loads(files(__package__).joinpath("published.json").read_text(encoding="utf-8"))
BINS = ("above 0.999", *(f"{0.999 - at / 1000:.3f} to {1 - at / 1000:.3f}" for at in range(1, 10)), "0.990 or less")


@dataclass(frozen=True)
class Cell:
    """`p_value` is None where we have no cases, or where the two values do not measure the same thing."""

    row: str
    column: str
    published: float
    published_cases: int
    ours: float | None
    interval: tuple[float, float]
    cases: int
    p_value: float | None

    @property
    def differs(self) -> bool:
        """Whether the gap is beyond the sampling error of both values."""
        return self.p_value is not None and self.p_value < statistics.LEVEL

    @property
    def verdict(self) -> str:
        """`agrees`, `differs` or `untested`."""
        return "untested" if self.p_value is None else "differs" if self.differs else "agrees"


@dataclass(frozen=True)
class Table:
    """`p_value` tests the table as a whole, where its cells can be resampled together."""

    topic: str
    title: str
    cells: list[Cell]
    p_value: float | None = None

    def csv_rows(self) -> Iterator[dict[str, Any]]:
        """One row a cell."""
        for cell in self.cells:
            fields = {name: value for name, value in vars(cell).items() if name != "interval"}
            low, high = (None, None) if cell.ours is None else cell.interval
            yield {
                "topic": self.topic,
                "table": self.title,
                **fields,
                "low": low,
                "high": high,
                "verdict": cell.verdict,
            }


def compare(results: Results) -> list[Table]:
    """Every published table, for the results of `paper_study`."""
    tables = [table for setting in PUBLISHED["feasibility"] for table in _setting_tables(results, setting)]
    tables += _satisfaction_tables(results)
    return tables + [_mismatch_table(results, topic) for topic in ("noise mismatch", "error mismatch", "reread")]


def _cell(row: str, column: str, published: Rate, ours: Rate, printed: float | None = None) -> Cell:
    value = published.hits / published.trials if printed is None else printed
    p_value = statistics.same_rate(published, ours) if ours.trials else None
    return Cell(row, column, value, published.trials, ours.value, ours.interval, ours.trials, p_value)


def _setting_tables(results: Results, setting: dict[str, Any]) -> Iterator[Table]:
    variance, outage, channels = setting["error_var"], setting["max_outage"], setting["channels"]
    feasibility, ranks, randomization = [], [], []
    outcomes, published = [], []
    for at, target in enumerate(setting["snr_target_db"]):
        (point,) = results.points(f_error_var=variance, max_outage=outage, snr_target_db=target)
        for method, rates in setting["methods"].items():
            designs, column = results.at(point, method), f"{target} dB"
            theirs = Rate(round(rates["feasible"][at] * channels), channels)
            feasible = [design for design in designs if design.feasible]
            feasibility.append(_cell(method, column, theirs, Rate(len(feasible), len(designs))))
            outcomes.append({design.channel: design.feasible for design in designs})
            published.append(theirs)
            for rank, shares in rates["rank"].items():
                row = f"{method}, rank {rank}"
                of_rank = [design for design in feasible if design.rank == int(rank)]
                their_rank = Rate(round(shares[at] * theirs.hits), theirs.hits)
                ranks.append(_cell(row, column, their_rank, Rate(len(of_rank), len(feasible)), shares[at]))
                if rank in rates["randomization"] and (success := rates["randomization"][rank][at]) is not None:
                    randomization.append(_randomization_cell(row, column, success, their_rank.hits, of_rank))
    complete = sorted(set.intersection(*map(set, outcomes)))
    matrix = np.array([[outcome[channel] for outcome in outcomes] for channel in complete])
    title = f"error variance {variance:g}, ρ = {outage:g}"
    yield Table("feasibility", title, feasibility, statistics.same_table(matrix, published) if complete else None)
    yield Table("rank", title, ranks)
    if randomization:
        yield Table("randomization", title, randomization)


def _randomization_cell(row: str, column: str, published: float, cases: int, designs: list[Design]) -> Cell:
    shares = [(design.feasible_draws or 0) / design.draws for design in designs if design.draws]
    ours = float(np.mean(shares)) if shares else None
    return Cell(row, column, published, cases, ours, statistics.mean_interval(shares), len(shares), None)


def _failures(results: Results, point: Point) -> dict[str, list[int]]:
    """How many sampled errors broke each design, on the channels that both moment methods serve."""
    served = {method: results.served(point, method) for method in paper.MOMENT_METHODS}
    both = sorted(set.intersection(*map(set, served.values())))
    return {
        method: [round((designs[channel].outage or 0) * point.samples) for channel in both]
        for method, designs in served.items()
    }


def _bin_cells(results: Results, point: Point, published: dict[str, Any], column: str) -> Iterator[Cell]:
    for method, failures in _failures(results, point).items():
        ours = Counter(BINS[min(1000 * count // point.samples, len(BINS) - 1)] for count in failures)
        for row, theirs in zip(BINS, published[method], strict=True):
            yield _cell(
                row, f"{method}, {column}", Rate(theirs, sum(published[method])), Rate(ours[row], len(failures))
            )


def _satisfaction_tables(results: Results) -> Iterator[Table]:
    for experiment, published in zip(("satisfaction", "satisfaction-large"), PUBLISHED["satisfaction"], strict=True):
        (point,) = results.points(experiment=experiment)
        failed = {design.channel for design in results.errors if results.study.points[design.point] == point}
        ours = Rate(len(_failures(results, point)["m4"]), point.channels - len(failed))
        theirs = Rate(published["feasible"], published["channels"])
        cells = [_cell("feasible for both", "m4, no mismatch", theirs, ours)]
        cells += _bin_cells(results, point, published, "no mismatch")
        yield Table("satisfaction", f"{published['channels']:,} channels in the paper, {point.channels:,} here", cells)


def _mismatch_table(results: Results, topic: str) -> Table:
    field = "actual_noise_var" if topic == "noise mismatch" else "actual_error_var"
    feasible = PUBLISHED["satisfaction"][0]["feasible"]

    def cases(key: str) -> Iterator[tuple[dict[str, Any], Point, str]]:
        for published in PUBLISHED[key]:
            if stated := published.get(field):
                actual = paper.reread(stated) if topic == "reread" else stated
                (point,) = results.points(experiment="reread" if topic == "reread" else "mismatch", **{field: actual})
                yield published, point, f"{stated:g}" if actual == stated else f"{stated:g} as {actual:g}"

    cells = [cell for published, at, column in cases("mismatch") for cell in _bin_cells(results, at, published, column)]
    for published, point, column in cases("below_0_9"):
        for method, failures in _failures(results, point).items():
            ours = Rate(sum(10 * count > point.samples for count in failures), len(failures))
            cells.append(_cell("below 0.9", f"{method}, {column}", Rate(published[method], feasible), ours))
    return Table(topic, "by actual " + ("noise variance" if topic == "noise mismatch" else "error variance"), cells)
