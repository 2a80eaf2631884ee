import json
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from relay_opt import studies
from relay_opt.studies import plan
from tests.app.cli.command import COMMAND, call

# At this variance b2 often has a rank above one, so the seeds of its randomization matter too.
SWEEP = "study sweep --methods m4,b2 --snr-target-db -3 9 --error-var 0.08 --channels 200 --samples 2000".split()  # noqa: SIM905
STUDY = {"methods": ["m4", "b2"], "snr_target_db": [-3, 9], "error_var": [0.08], "channels": 200, "samples": 2000}


@pytest.fixture(scope="module")
def in_one_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    results = studies.run(studies.sweep_study(**STUDY), folder)
    assert any(design.draws for design in results.designs)
    return (folder / "designs.csv").read_bytes()


def start_and_wait_for_a_block(folder):
    process = subprocess.Popen([*COMMAND, *SWEEP, "--workers", "2", "--out", folder], stderr=subprocess.PIPE, text=True)
    journal = folder / "progress.jsonl"
    while not journal.exists() or b"]]" not in journal.read_bytes():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    return process


def test_a_killed_study_leaves_no_workers_and_resumes_to_the_same_numbers(tmp_path, in_one_process):
    with start_and_wait_for_a_block(tmp_path) as process:
        workers = psutil.Process(process.pid).children()
        process.kill()
        process.communicate(timeout=60)  # ends once every worker has closed its copy of the pipe
    assert len(workers) >= 2
    assert not (tmp_path / "designs.csv").exists()

    resumed = subprocess.run([*COMMAND, *SWEEP, "--out", tmp_path], capture_output=True, text=True, check=True)
    assert "resuming after" in resumed.stderr
    assert "800/800" in resumed.stderr
    assert resumed.stdout == f"{tmp_path / 'report.md'}\n"
    assert (tmp_path / "designs.csv").read_bytes() == in_one_process


def test_ctrl_c_says_how_to_resume(tmp_path):
    with start_and_wait_for_a_block(tmp_path) as process:
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "repeat the command to resume" in errors
    assert "Traceback" not in errors


def test_a_dask_cluster_gives_the_same_numbers(tmp_path, in_one_process):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster:
        subprocess.run([*COMMAND, *SWEEP, "--out", tmp_path, "--scheduler", cluster.scheduler_address], check=True)
        assert cluster.scheduler.n_tasks >= 20
    assert (tmp_path / "designs.csv").read_bytes() == in_one_process


def test_a_sweep_reads_channel_files_and_works_without_matplotlib(capsys, monkeypatch, tmp_path):
    gains = plan.rayleigh(5, 6, 3)
    np.savez(tmp_path / "[lab].npz", f=gains[:, 0], g=gains[:, 1])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    command = "study sweep --out out --f [lab].npz:f --g [lab].npz:g --methods m4 --source-power 20 --workers 1"
    code, _, errors = call(capsys, *command.split())
    assert code == 0
    assert "relay-opt[plot]" in errors
    assert not list(tmp_path.glob("out/*.png"))
    report = (tmp_path / "out/report.md").read_text(encoding="utf-8")
    assert "Plots were skipped" in report
    assert r"\[lab\]" in report
    same = studies.sweep_study(methods=["m4"], f=gains[:, 0], g=gains[:, 1], source_power=20)
    assert studies.load("out").designs == studies.run(same, "same").designs

    np.savez(tmp_path / "[lab].npz", f=gains[:, 1], g=gains[:, 0])
    code, _, errors = call(capsys, *command.split())
    assert code == 2
    assert "other settings (channel files)" in errors


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("paper --channels 0", "--channels"),
        ("paper --channels 1e6", "past the limit"),
        ("paper --seed -1", "--seed"),
        ("paper --workers 0", "--workers"),
        ("paper --scheduler foo://", "--scheduler: must look like"),
        ("sweep --methods m4 m5", "--methods"),
        ("sweep --max-outage 0.1 1", "--max-outage"),
        ("sweep --methods exact --max-outage 0.9", "--max-outage"),
        ("sweep --error-var -1e-3", "--error-var"),
        ("sweep --relays 2.5", "--relays"),
        ("sweep --relays 2000", "--relays"),
        ("sweep --f missing.npy --g missing.npy", "--f missing.npy: cannot be read"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(capsys, tmp_path, arguments, complaint):
    code, _, errors = call(capsys, "study", *arguments.split(), "--out", tmp_path / "out")
    assert code == 2
    assert complaint in errors
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["report.md", "study.json"])
def test_a_folder_with_other_files_is_left_alone(capsys, tmp_path, name):
    (tmp_path / name).write_text(json.dumps({"mine": 1}))
    code, _, errors = call(capsys, "study", "paper", "--quick", "--out", tmp_path)
    assert code == 2
    assert f"--out {tmp_path}" in errors
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: '{"mine": 1}'}


def test_a_scheduler_names_its_extra(capsys, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, errors = call(capsys, "study", "sweep", "--out", tmp_path, "--scheduler", "unused")
    assert code == 2
    assert "relay-opt[dask]" in errors
