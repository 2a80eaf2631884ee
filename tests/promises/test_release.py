"""A program written against release 0.1.0 keeps working, and what it stored still opens.

The folder `0.1.0` holds that release's documented examples, and what it answered and stored. Never edit those files.
"""

import csv
import io
import json
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from relay_opt import studies
from tests.app.cli.command import call
from tests.promises import surface
from tests.support.server import clean_environment

RELEASE = Path(__file__).parent / "0.1.0"
EXCHANGES = [json.loads(line) for line in (RELEASE / "answers.jsonl").read_text().splitlines()]
STUDY_FLAGS = "--methods m4 b2 --snr-target-db 12 18 --channels 12 --samples 500 --workers 1"

# Words and counts that a program branches on. Other values may improve, but keep their type.
FIXED = {"status", "method", "guarantee", "estimator", "loc", "type"}
CLOSE = {"power": 1e-4, "power_bound": 1e-4, "nominal_snr_db": 1e-3, "snr_target_db": 2e-3, "w": 2e-3}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def lost(then, now, path=()):
    """What `then` had and `now` has not, and what `now` newly requires."""
    if not isinstance(then, dict):
        return [] if then == now or (path[-1], now) == ("required", False) else [(path, then, now)]
    added = [name for name in now.keys() - then.keys() if isinstance(now[name], dict) and now[name].get("required")]
    found = [(*path, name, "is newly required") for name in added]
    for name, value in then.items():
        found += lost(value, now[name], (*path, name)) if name in now else [(*path, name, "is gone")]
    return found


def test_every_name_argument_flag_setting_route_and_default_is_still_there():
    assert lost(json.loads((RELEASE / "surface.json").read_text()), surface.describe()) == []


def test_a_break_would_be_noticed():
    then = {"a": {"default": 1}, "b": {}, "c": {"required": True}}
    now = {"a": {"default": 2}, "c": {"required": False}, "d": {"required": True}, "e": {"required": False}}
    assert lost(then, now) == [("d", "is newly required"), (("a", "default"), 1, 2), ("b", "is gone")]


def was_searched(answer):
    return answer.get("method") == "exact" or answer.get("randomization") is not None


def assert_like(then, now, name="", searched=False):
    """`exact`, and rounding from a higher rank, are searches. Their power may fall, and may rise by no more than 1%."""
    if searched and name == "randomization" and now is None:  # w was found without draws
        return
    if name in FIXED:
        assert now == then, name
    elif isinstance(then, dict):
        for field, value in then.items():
            assert_like(value, now[field], field, was_searched(then))
    elif isinstance(then, list):
        assert len(now) == len(then), name
        for old, new in zip(then, now, strict=True):
            assert_like(old, new, name, searched)
    elif then is not None:
        assert type(now) is type(then), name
        if name == "power" and searched:
            assert now <= 1.01 * then
        elif name in CLOSE and not searched:
            assert now == pytest.approx(then, rel=CLOSE[name], abs=CLOSE[name]), name
        elif name == "estimate":
            assert now == pytest.approx(then, abs=0.01)


@pytest.mark.parametrize(
    ("method", "change"),
    [
        ("m4", {"power": 0.9}),
        ("exact", {"power": 1.1}),
        ("exact", {"power": None}),
        ("exact", {"status": "infeasible"}),
    ],
)
def test_a_changed_answer_would_be_noticed(method, change):
    then = {"method": method, "status": "solved", "power": 1.0}
    with pytest.raises(AssertionError):
        assert_like(then, then | change)


@pytest.mark.parametrize("exchange", EXCHANGES, ids=lambda exchange: exchange["path"])
def test_stored_requests_get_the_same_answers(client, exchange):
    response = client.post(exchange["path"], json=exchange["request"])
    assert response.status_code == exchange["code"]
    assert_like(exchange["answer"], response.json())


def test_the_metrics_keep_their_names(client):
    assert set((RELEASE / "metrics.txt").read_text().splitlines()) <= set(client.get("/metrics").text.splitlines())


def test_the_example_controller(server):
    command = [sys.executable, RELEASE / "examples" / "controller.py", "--url", server.url, "--frames", "12"]
    output = subprocess.run(command, env=clean_environment(), capture_output=True, text=True, check=True).stdout
    assert output.count("frame ") == 12
    assert "solved at 18 dB" in output


@pytest.mark.parametrize(("script", "printed"), [("library.py", "solved "), ("study.py", " of 20 channels served")])
def test_the_documented_python(folder, capsys, script, printed):
    runpy.run_path(script)
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("line", (RELEASE / "commands.txt").read_text().splitlines(), ids=lambda line: line[10:60])
def test_the_documented_commands(folder, capsys, monkeypatch, line):
    command, _, source = line.partition(" > ")[0].partition(" < ")
    if source:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(source).read_bytes())))
    code, out, err = call(capsys, *shlex.split(command)[1:])
    assert code == 0, err
    if " study " in line:
        assert len(studies.load("sweep").designs) == 160
    else:
        assert {json.loads(answer)["status"] for answer in out.splitlines()} == {"solved"}


def test_a_finished_study_opens_whole_and_unchanged(folder, capsys):
    stored = (folder / "finished/designs.csv").read_text()
    results = studies.load("finished")
    for design, row in zip(results.designs, csv.DictReader(io.StringIO(stored)), strict=True):
        point = results.study.points[design.point]
        assert (point.relays, point.snr_target_db) == (int(row["relays"]), float(row["snr_target_db"]))
        for name in list(row)[list(row).index("point") :]:
            assert row[name] == ("" if getattr(design, name) is None else str(getattr(design, name)))
    code, _, err = call(capsys, "study", "sweep", "--out", "finished", *STUDY_FLAGS.split())
    assert (code, (folder / "finished/designs.csv").read_text()) == (0, stored), err
    assert (folder / "finished/report.md").exists()


def test_an_interrupted_study_resumes(folder):
    study = studies.sweep_study(methods=["m4", "b2"], snr_target_db=[12, 18], channels=12, samples=500)
    progress = []
    resumed = studies.run(study, "interrupted", progress=progress.append)
    assert 0 < progress[0] < 48
    for new, old in zip(resumed.designs, studies.load("finished").designs, strict=True):
        assert (new.status, new.power) == (old.status, old.power and pytest.approx(old.power, rel=1e-4))
