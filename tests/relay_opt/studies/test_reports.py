import csv
import re

import numpy as np
import pytest
from scipy import stats

from relay_opt import studies
from relay_opt.studies import Design, Results, comparison, paper_report, statistics, summary
from relay_opt.studies.statistics import Rate


@pytest.fixture(scope="module")
def paper_results(tmp_path_factory):
    return studies.run(studies.paper_study(channels=1), tmp_path_factory.mktemp("paper"))


def test_the_paper_report_has_every_published_value_and_its_plots(paper_results, tmp_path):
    report = studies.write_report(paper_results, tmp_path).read_text(encoding="utf-8")
    with (tmp_path / "comparison.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert not paper_results.errors
    assert sum(row["topic"] == "feasibility" for row in rows) == 40
    assert len(re.findall(r"\d\.\d+ / ", report)) == len(rows)
    assert [row["published"] for row in rows if row["row"] == "feasible for both"] == ["0.861", "0.8725"]
    images = re.findall(r"\]\((.*\.png)\)", report)
    assert len(images) == 7
    assert all((tmp_path / image).read_bytes().startswith(b"\x89PNG") for image in images)


def test_the_report_says_so_when_we_disagree_or_theorem_2_fails():
    study = studies.paper_study(channels=30)
    only_m2 = [
        Design(at, channel, method, *(("solved", 1.0, 1.0, 1) if method == "m2" else ("infeasible",)))
        for at, point in enumerate(study.points)
        for channel in point.channel_range
        for method in point.methods
    ]
    results = Results(study, only_m2)
    text = "\n".join(paper_report.sections(results, comparison.compare(results)))
    assert re.search(r"Feasibility \| error variance 0\.06.*\*\*disagrees\*\*", text)
    assert "**0.960 / 0.000 (0.000–0.116)**" in text
    assert "target 12 dB | 30 | 0 | 30 |" in text


def test_satisfaction_bins_close_as_the_papers_do():
    study = studies.paper_study(channels=4)
    at = next(at for at, point in enumerate(study.points) if point.experiment == "satisfaction")
    designs = [
        Design(at, channel, method, "solved", 1.0, outage=failures / 10_000)
        for channel, failures in enumerate([9, 10, 99, 100])
        for method in ("m4", "m2")
    ]
    table = next(table for table in comparison.compare(Results(study, designs)) if table.topic == "satisfaction")
    filled = {cell.row for cell in table.cells if cell.ours == 0.25}
    assert filled == {"above 0.999", "0.998 to 0.999", "0.990 to 0.991", "0.990 or less"}


def test_the_interval_has_its_stated_tails():
    low, high = Rate(45, 100).interval
    assert (stats.binom.sf(44, 100, low), stats.binom.cdf(45, 100, high)) == pytest.approx((0.025, 0.025))


def test_a_table_of_identical_columns_is_judged_like_one_cell():
    ours = np.arange(1000) < 500
    p_value = statistics.same_table(np.tile(ours[:, None], 15), [Rate(60, 100)] * 15)
    assert p_value == pytest.approx(2 * stats.norm.sf(0.1 / np.sqrt(0.25 * 0.011)), abs=0.015)
    independent = np.random.default_rng(0).permuted(np.tile(ours[:, None], 15), axis=0)
    assert statistics.same_table(independent, [Rate(60, 100)] * 15) == pytest.approx(1 - (1 - p_value) ** 15, abs=0.1)


def test_mean_power_uses_one_set_of_channels_and_drops_what_would_empty_it():
    study = studies.sweep_study(methods=["nr", "m4"], snr_target_db=[0, 10], channels=40)
    served = {(0, "nr"): 40, (1, "nr"): 30, (0, "m4"): 11, (1, "m4"): 3}
    designs = [
        Design(point, channel, method, "solved", 10.0**channel)
        for (point, method), count in served.items()
        for channel in range(count)
    ]
    common, means = summary.common_power(Results(study, designs), summary.curves(study.points)[0])
    low, high = study.points
    assert (common, means) == (11, pytest.approx({(low, "nr"): 50, (high, "nr"): 50, (low, "m4"): 50}))


@pytest.mark.parametrize(
    ("lists", "axis"),
    [
        ({"relays": [1, 2, 8]}, "Relays"),
        ({"error_var": [0, 0.01]}, "Error variance"),
        ({"g_error_var": [0.001, 0.01]}, "Error variance of g"),
        ({"max_outage": [1e-3, 0.1]}, "Outage limit ρ"),
        ({"snr_target_db": [90]}, "SNR target (dB)"),
    ],
)
def test_a_sweep_is_reported_along_whatever_varies(tmp_path, lists, axis):
    study = studies.sweep_study(**{"methods": ["m4"], "snr_target_db": [6], "channels": 3, "samples": 100} | lists)
    report = studies.write_report(studies.run(study, tmp_path), tmp_path).read_text(encoding="utf-8")
    assert report.count(f"| {axis} | Method |") == 1
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["power-1.png", "satisfaction-1.png"]
