import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import relay_opt
from relay_opt import studies
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.studies import plan, store, summary

VERSION_1 = Path(__file__).parent / "version_1"
SMALL = {"methods": ["m4", "nr"], "snr_target_db": [12, 18], "channels": 30, "samples": 500}


def interrupt(study, folder, after):
    def progress(done):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        studies.run(study, folder, progress=progress)


def test_rayleigh_channels_have_unit_power_and_keep_their_place():
    gains = plan.rayleigh(0, 20_000, 3)
    flat = gains.reshape(-1, 6)
    assert flat.T @ flat.conj() / len(flat) == pytest.approx(np.eye(6), abs=0.03)
    assert flat.T @ flat / len(flat) == pytest.approx(np.zeros((6, 6)), abs=0.04)
    assert np.array_equal(plan.rayleigh(0, 7, 2), gains[:7, :, :2])
    assert not np.isin(plan.rayleigh(1, 7, 2), gains).any()


def test_a_record_is_the_librarys_own_design_and_survives_the_folder(tmp_path):
    study = studies.sweep_study(**SMALL, f_error_var=[0.001], g_error_var=[0.003], source_power=20, seed=4)
    results = studies.run(study, tmp_path)
    f, g = plan.rayleigh(4, 30, 4)[27]
    noise = {"relay_noise_var": 0.25, "receiver_noise_var": 0.25, "source_power": 20}
    problem = relay_opt.Problem(f=f, g=g, f_error_var=1e-3, g_error_var=3e-3, snr_target_db=12, max_outage=0.1, **noise)
    assert results.served(study.points[0], "m4")[27].power == relay_opt.design(problem).power
    loaded = studies.load(tmp_path)
    assert (loaded.study, loaded.designs) == (study, results.designs)
    assert len(results.designs) == 120


def test_resuming_skips_finished_blocks_and_redoes_a_torn_one(tmp_path):
    study = studies.sweep_study(**SMALL)
    interrupt(study, tmp_path, after=80)
    journal = tmp_path / "progress.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])
    with pytest.raises(InvalidInput, match="unfinished"):
        studies.load(tmp_path)
    interrupt(study, tmp_path, after=80)
    seen = []
    with ThreadPoolExecutor(1) as executor:
        resumed = studies.run(study, tmp_path, executor, seen.append)
    assert seen == [80, 100, 120]
    assert resumed.designs == studies.run(study, tmp_path / "whole").designs


@pytest.mark.parametrize("change", [{"seed": 1}, {"channels": 31}, {"source_power": 5}, {"methods": ["m4"]}])
def test_a_folder_made_with_other_settings_is_refused(tmp_path, change):
    interrupt(studies.sweep_study(**SMALL), tmp_path, after=1)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InvalidInput, match=rf"other settings \({next(iter(change))}\)"):
        studies.run(studies.sweep_study(**SMALL | change), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_solver_failure_is_recorded_reported_and_left_out_of_rates(tmp_path, monkeypatch):
    real, unlucky, message = relay_opt.design, plan.rayleigh(0, 1, 4)[0, 0], "=1+1 | <b>stalled</b>"

    def design(problem, **options):
        if np.array_equal(problem.f, unlucky):
            raise SolverError(message)
        return real(problem, **options)

    monkeypatch.setattr(relay_opt, "design", design)
    study = studies.sweep_study(methods=["nr"], snr_target_db=[0], channels=5, samples=0)
    studies.run(study, tmp_path)
    results = studies.load(tmp_path)
    assert [(error.channel, error.message) for error in results.errors] == [(0, message)]
    figures = summary.summarise(results, study.points[0], "nr")
    assert (figures.channels, figures.served, figures.errors) == (4, 4, 1)
    assert ",'=1+1" in (tmp_path / "designs.csv").read_text()
    assert r"\| \<b\>stalled" in studies.write_report(results, tmp_path).read_text(encoding="utf-8")


def test_format_version_1_still_opens(tmp_path):
    results = studies.load(VERSION_1)
    (point,) = results.study.points
    assert (point.relays, point.snr_target_db, point.methods) == (4, 3, ("m4", "b2"))
    design = results.served(point, "b2")[1]
    assert (design.power, design.rank, design.feasible_draws, design.outage) == (2.6299500968007132, 2, 976, 0)
    assert [design.status for design in results.at(point, "m4")].count("infeasible") == 4
    assert "| 3 | b2 |" in studies.write_report(results, tmp_path).read_text(encoding="utf-8")


def test_a_study_of_pairs_that_an_earlier_release_began_resumes_and_a_later_ones_does_not(tmp_path):
    study = studies.sweep_study(
        methods=["tangent"], snr_target_db=[3, 6], pairs=[2], relays=[6], channels=3, samples=500
    )
    earlier, later = (shutil.copytree(VERSION_1.with_name("interrupted_version_2"), tmp_path / name) for name in "ab")
    seen = []
    resumed, whole = studies.run(study, earlier, progress=seen.append), studies.run(study, tmp_path / "whole")
    assert seen == [3, 6]
    assert [each.power for each in resumed.designs] == pytest.approx([each.power for each in whole.designs], rel=1e-3)

    manifest = json.loads((tmp_path / "whole/study.json").read_text())
    assert manifest["release"] == relay_opt.__version__
    (later / "study.json").write_text(json.dumps(manifest | {"release": "10.0.0"}))
    with pytest.raises(InvalidInput, match="later release"):
        studies.run(study, later)


def test_a_newer_format_and_a_damaged_table_are_refused(tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    table = (tmp_path / "designs.csv").read_text()
    for damaged in (table[:-20], "".join(table.splitlines(keepends=True)[:-1]), ""):
        (tmp_path / "designs.csv").write_text(damaged)
        with pytest.raises(InvalidInput, match=r"damaged designs\.csv"):
            studies.load(tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps(manifest | {"format_version": store.FORMAT_VERSION + 1}))
    with pytest.raises(InvalidInput, match="upgrade"):
        studies.load(tmp_path)


@pytest.mark.parametrize(("axis", "sources"), [("pairs", 2), ("receivers", 1)])
def test_a_sweep_varies_the_pairs_or_the_receivers(tmp_path, axis, sources):
    settings = {"methods": ["tangent"], "snr_target_db": [3], "relays": [6], "channels": 3, "samples": 2000}
    study = studies.sweep_study(**settings, **{axis: [1, 2]})
    studies.run(study, tmp_path / "both")
    results, (one, two) = studies.load(tmp_path / "both"), study.points
    assert results.study == study
    single = studies.run(studies.sweep_study(**settings), tmp_path / "single")
    assert results.at(one, "tangent") == single.designs
    assert [json.loads(path.read_text())["format_version"] for path in sorted(tmp_path.glob("*/study.json"))] == [2, 1]

    f0, g0, f1, g1 = plan.rayleigh(0, 3, 6, 2)[2]
    nodes = {"sources": [{"f": f0}, {"f": f1}][:sources], "receivers": [{"g": g0}, {"g": g1}]}
    own = relay_opt.design(relay_opt.Problem(**nodes, **study.conditions.fields(two)), "tangent")
    design = results.served(two, "tangent")[2]
    assert design.power == pytest.approx(own.power, rel=1e-4)
    assert 0.07 < design.outage < 0.12
    assert f"| {axis.capitalize()} | Method |" in studies.write_report(results, tmp_path / "both").read_text("utf-8")


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"pairs": [2], "receivers": [2]}, "receivers"),
        ({"pairs": [17]}, "pairs"),
        ({"pairs": [2], "relays": [300], "methods": ["tangent"]}, "relays"),
        ({"receivers": [2], "f": [[1, 1]], "g": [[1, 1]]}, "receivers"),
    ],
)
def test_a_sweep_over_nodes_that_cannot_run_is_refused(settings, field):
    with pytest.raises(InvalidInput) as caught:
        studies.sweep_study(**settings)
    assert caught.value.field == field
