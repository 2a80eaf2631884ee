"""`relay-opt calibrate` and `relay-opt replay`."""

import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from relay_opt.recordings import calibrate, replay
from relay_opt.recordings.plot import figure
from tests.app.cli.command import COMMAND, REQUEST, call
from tests.relay_opt.fading import LINK, gauss_markov, recording

LOOSE = LINK | {"max_outage": 0.1}
FITTED = {"f_error_var": 0.004, "g_error_var": 0.004}
FILES = ("--f", "hops.npz:f", "--g", "hops.npz:g", "--delay", 2)


@pytest.fixture
def hops(tmp_path, monkeypatch):
    """A recording with a gap in hops.npz, and requests for it in link.json and fitted.json."""
    monkeypatch.chdir(tmp_path)
    hops = recording(1, 200)
    hops["f"][50, 1] = np.nan
    np.savez("hops.npz", **hops)
    (tmp_path / "link.json").write_text(json.dumps(LOOSE))
    (tmp_path / "fitted.json").write_text(json.dumps(LOOSE | FITTED))
    return hops


def test_what_calibrate_prints_is_ready_for_replay_and_design(hops, capsys, tmp_path):
    code, printed, said = call(capsys, "calibrate", "link.json", *FILES)
    fit = calibrate(**hops, **LOOSE, delay=2)
    assert (code, json.loads(printed)) == (0, LOOSE | {"method": "tangent"} | fit.to_dict()["fields"])
    assert fit.message in said
    assert "row 51, column 2" in said
    (tmp_path / "calibrated.json").write_text(printed)

    code, printed, _ = call(capsys, "replay", "calibrated.json", *FILES, "--track", "--margin-step-db", 0.5)
    run = replay(**hops, **LOOSE, **fit.fields, delay=2, track=True, margin_step_db=0.5)
    assert (code, json.loads(printed)) == (0, run.to_dict())
    code, printed, _ = call(capsys, "design", "calibrated.json", "--f", "hops.npz:f[0]", "--g", "hops.npz:g[0]")
    assert (code, json.loads(printed)["power"]) == (0, run.power[0])


def test_a_design_request_is_calibrated_anew_and_keeps_its_other_fields(hops, capsys):
    code, printed, said = call(capsys, "calibrate", REQUEST, *FILES, "--snr-target-db", 10)
    before, after = json.loads(REQUEST.read_text()), json.loads(printed)
    assert code == 0
    assert {name for name in before if before[name] != after[name]} == {"f_error_var", "g_error_var", "snr_target_db"}
    assert "replaced by what the recording shows: the request's f_error_var, g_error_var" in said
    assert "monte_carlo is for single designs" in said


def test_the_recording_may_stand_in_the_request_as_over_http(hops, capsys, tmp_path):
    listed = {hop: np.stack([gains.real, gains.imag], axis=-1).tolist() for hop, gains in hops.items()}
    (tmp_path / "whole.json").write_text(json.dumps(LOOSE | listed | {"delay": 2}))
    assert call(capsys, "calibrate", "whole.json")[:2] == call(capsys, "calibrate", "link.json", *FILES)[:2]


def test_a_direct_path_comes_from_a_file(hops, capsys):
    short = {hop: gains[:30] for hop, gains in hops.items()}
    short["direct"] = 0.2 * gauss_markov(np.random.default_rng(0), 30, 1)[:, 0]
    short["direct"][9] = np.nan
    savemat("short.mat", {name: gains.T for name, gains in short.items()})
    flags = [word for name in short for word in (f"--{name}", f"short.mat:{name}")]
    code, printed, _ = call(capsys, "replay", "fitted.json", *flags, "--relay-axis", 0, "--delay", 1)
    assert (code, json.loads(printed)) == (0, replay(**short, **LOOSE, **FITTED, delay=1).to_dict())


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv", ".jsonl"])
def test_out_has_one_row_a_frame(hops, capsys, tmp_path, suffix):
    out = tmp_path / f"rows{suffix}"
    assert call(capsys, "replay", "fitted.json", *FILES, "--track", "--out", out)[0] == 0
    if suffix in (".npz", ".mat"):
        columns = dict(np.load(out)) if suffix == ".npz" else loadmat(out, squeeze_me=True)
    else:
        lines = out.read_text().splitlines()
        rows = list(csv.DictReader(lines) if suffix == ".csv" else map(json.loads, lines))
        columns = {name: [row[name] or None for row in rows] for name in rows[0]}
    run = replay(**hops, **LOOSE, **FITTED, delay=2, track=True)
    assert list(columns["status"]) == run.status.tolist()
    assert np.array_equal(np.array(columns["snr_db"], float), run.snr_db, equal_nan=True)
    assert [each in (1, "true") for each in columns["missed_target"]] == run.missed_target.tolist()


def test_the_plot_shows_the_replay(hops, capsys, tmp_path):
    assert call(capsys, "replay", "fitted.json", *FILES, "--plot", "plot.png")[0] == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    run = replay(**hops, **LOOSE, **FITTED, delay=2, track=True)
    snr, outage, margin, _ = ({line.get_label(): line.get_ydata() for line in axes.lines} for axes in figure(run).axes)
    assert (len(snr["Missed"]), snr["Target"][0]) == (run.missed, 12)
    assert (outage["Since the start"][-1], outage["max_outage"][0]) == (run.outage.estimate, 0.1)
    assert np.array_equal(*margin.values(), run.snr_margin_db, equal_nan=True)


def test_a_replay_that_serves_nothing_still_reports(hops, capsys, tmp_path):
    code, printed, said = call(capsys, "replay", "fitted.json", *FILES, "--snr-target-db", 50, "--plot", "plot.svg")
    assert (code, json.loads(printed)["served"]) == (1, 0)
    assert "lower the SNR target" in said
    assert "<svg" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (("calibrate", "link.json", *FILES[:4]), 2, "delay: is required (see --delay)"),
        (("calibrate", "link.json", *FILES, "--max-outage", 0.001), 2, "record at least 5004 frames"),
        (("calibrate", "link.json", *FILES, "--g", "hops.npz:g[0]"), 2, "holds one frame, not a recording"),
        (("calibrate", "link.json", *FILES, "--g", "hops.npz:g[1:]"), 2, "do not match"),
        (("replay", "link.json", *FILES), 2, "calibrate finds it"),
        (("replay", "fitted.json", *FILES, "--delay", 900), 2, "give a shorter delay (see --delay)"),
        (("replay", "fitted.json", *FILES, "--out", "hops.npz"), 2, "is also an input"),
        (("replay", "fitted.json", *FILES, "--plot", "plot.txt"), 2, "must end in .png"),
        (("replay", "fitted.json", *FILES, "--plot", "nowhere/plot.png"), 2, "its folder does not exist"),
        (("replay", "fitted.json", *FILES, "--time-limit-s", 1e-7, "--out", "rows.csv"), 3, "time limit"),
    ],
)
def test_a_failure_says_why_and_writes_nothing(hops, capsys, arguments, code, words):
    found, printed, said = call(capsys, *arguments)
    assert (found, printed) == (code, "")
    assert words in said
    assert sorted(os.listdir()) == ["fitted.json", "hops.npz", "link.json"]


@pytest.mark.skipif(sys.platform == "win32", reason="no pseudo-terminals")
def test_a_terminal_gets_a_progress_bar(hops):
    import termios

    reading, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    subprocess.run([*COMMAND, "replay", "fitted.json", *map(str, FILES)], stdout=subprocess.PIPE, stderr=terminal)
    shown = os.read(reading, 65536).decode()
    os.close(reading)
    os.close(terminal)
    assert "100%" in shown
    assert "196/196" in shown
