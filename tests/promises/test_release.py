"""A program written against an earlier release keeps working, and what it stored still opens.

Each folder holds one release's documented examples, and what that release answered and stored. Never edit those files.
Two releases called themselves 0.1.0, so a folder is named after the version and the commit. 62ab00e is the older.
"""

import csv
import io
import json
import pickle
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import relay_opt
from relay_opt import studies
from relay_opt.model.grid import INDEX_OF
from tests.app.cli.command import call
from tests.promises import surface
from tests.support.server import clean_environment

HERE = Path(__file__).parent
FIRST, SECOND, THIRD = RELEASES = "0.1.0-62ab00e", "0.1.0-edafbf0", "0.2.0-5831d8e"
# The settings of the stored sweeps, `finished` and `interrupted`, of each release that brought a format version.
STUDIES = {
    FIRST: {"methods": ["m4", "b2"], "snr_target_db": [12, 18], "channels": 12, "samples": 500},
    SECOND: {"methods": ["tangent", "nr"], "pairs": [1, 2], "snr_target_db": [6], "channels": 4, "samples": 500},
}
every_release = pytest.mark.parametrize("release", RELEASES)
every_study = pytest.mark.parametrize("release", STUDIES)

# Words and counts that a program branches on. Other values may improve, but keep their type.
FIXED = {"status", "method", "guarantee", "estimator", "loc", "type", "g_convention", "row"}
CLOSE = {"power": 1e-4, "power_bound": 1e-4, "nominal_snr_db": 1e-3, "snr_target_db": 2e-3, "w": 2e-3}


def every_line(file):
    """Run a test for each line of `file`, in each release."""
    lines = {release: (HERE / release / file).read_text().splitlines() for release in RELEASES}
    cases = [pytest.param(name, line, id=f"{name}:{at}") for name in lines for at, line in enumerate(lines[name], 1)]
    return pytest.mark.parametrize(("release", "line"), cases)


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    shutil.copytree(HERE / release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def lost(then, now, path=()):
    """What `then` had and `now` has not, and what `now` newly requires."""
    if path[-2:] == ("takes", "default"):  # a method may take more fields than it did
        return [(path, name, "is gone") for name in then if name not in now]
    if not isinstance(then, dict):
        return [] if then == now or (path[-1], now) == ("required", False) else [(path, then, now)]
    added = [name for name in now.keys() - then.keys() if isinstance(now[name], dict) and now[name].get("required")]
    found = [(*path, name, "is newly required") for name in added]
    for name, value in then.items():
        found += lost(value, now[name], (*path, name)) if name in now else [(*path, name, "is gone")]
    return found


def test_every_name_argument_flag_setting_route_and_default_is_still_there():
    now = surface.describe()
    found = {release: lost(json.loads((HERE / release / "surface.json").read_text()), now) for release in RELEASES}
    assert found == {release: [] for release in RELEASES}


def test_a_break_would_be_noticed():
    then = {"a": {"default": 1}, "b": {}, "c": {"required": True}}
    now = {"a": {"default": 2}, "c": {"required": False}, "d": {"required": True}, "e": {"required": False}}
    assert lost(then, now) == [("d", "is newly required"), (("a", "default"), 1, 2), ("b", "is gone")]


def was_searched(answer, request):
    """`exact`, rounding from a higher rank, and `tangent` beyond one plain link are local searches."""
    if answer.get("method") == "tangent":
        beyond = {"sources", "receivers", "direct", "f_error_cov", "g_error_cov", "subcarriers", *INDEX_OF}
        return "precoder" in answer or bool(request.keys() & beyond)
    if isinstance(answer.get("method"), list):
        return bool(request.keys() & INDEX_OF)
    return answer.get("method") == "exact" or answer.get("randomization") is not None


def assert_like(then, now, request, name="", searched=False):
    """A search may improve. Its power may not rise by over 1%, nor its highest target fall by over 0.02 dB."""
    if searched and name == "randomization" and now is None:  # w was found without draws
        return
    if name in FIXED:
        assert now == then, name
    elif isinstance(then, dict):
        for field, value in then.items():
            if field != "power" or "precoder" not in then:  # a downlink minimises its source's power, not this
                assert_like(value, now[field], request, field, searched or was_searched(then, request))
    elif isinstance(then, list):
        assert len(now) == len(then), name
        for old, new in zip(then, now, strict=True):
            assert_like(old, new, request, name, searched)
    elif then is not None:
        assert type(now) is type(then), name
        if name == "snr_target_db" and searched:
            assert now >= then - 0.02
        elif name in ("power", "source_power") and searched:  # a higher target may take the whole budget
            assert now <= request.get("total_power_limit", 1.01 * then)
        elif name in CLOSE and not searched:
            assert now == pytest.approx(then, rel=CLOSE[name], abs=CLOSE[name]), name
        elif name in ("estimate", "outage"):
            assert now == pytest.approx(then, abs=0.01)


@pytest.mark.parametrize(
    ("method", "fields", "change"),
    [
        ("m4", {}, {"power": 0.9}),
        ("exact", {}, {"power": 1.1}),
        ("exact", {}, {"power": None}),
        ("exact", {}, {"status": "infeasible"}),
        ("tangent", {}, {"power": 0.9}),
        ("tangent", {"receivers": []}, {"power": 1.1}),
        ("tangent", {"receivers": []}, {"snr_target_db": 5.9}),
        ("tangent", {"receivers": []}, {"source_power": 1.1}),
    ],
)
def test_a_changed_answer_would_be_noticed(method, fields, change):
    then = {"method": method, "status": "solved", "power": 1.0, "source_power": 1.0, "snr_target_db": 6.0}
    with pytest.raises(AssertionError):
        assert_like(then, then | change, fields)


@every_line("answers.jsonl")
def test_stored_requests_get_the_same_answers(client, release, line):
    exchange = json.loads(line)
    response = client.post(exchange["path"], json=exchange["request"])
    assert response.status_code == exchange["code"]
    assert_like(exchange["answer"], response.json(), exchange["request"])


@every_release
def test_the_metrics_keep_their_names(client, release):
    then = (HERE / release / "metrics.txt").read_text()
    assert set(then.splitlines()) <= set(client.get("/metrics").text.splitlines())


@every_release
def test_the_example_controller(server, release):
    command = [sys.executable, HERE / release / "examples" / "controller.py", "--url", server.url, "--frames", "12"]
    output = subprocess.run(command, env=clean_environment(), capture_output=True, text=True, check=True).stdout
    if release == THIRD:
        assert "frames 10 to 11: served 2" in output
    else:
        assert output.count("frame ") == 12
        assert "solved at 18 dB" in output


@pytest.mark.parametrize(
    ("release", "script", "printed"),
    [
        (FIRST, "library.py", "solved "),
        (FIRST, "study.py", " of 20 channels served"),
        (SECOND, "library.py", "solved 7.47"),
        (SECOND, "many.py", "(2, 3000, 4) [0.99"),
        (SECOND, "networks.py", "repeater "),
        (THIRD, "surface.py", " dB in 99% of cases, with the states ["),
        (THIRD, "band.py", " 0.00"),
        (THIRD, "downlink.py", " (4, 2) (8,)"),
        (THIRD, "recordings.py", "tracked: served "),
        (THIRD, "tracker.py", "0.3485"),
    ],
)
def test_the_documented_python(folder, capsys, script, printed):
    runpy.run_path(script)
    assert printed in capsys.readouterr().out


@every_line("commands.txt")
def test_the_documented_commands(folder, capsys, monkeypatch, line):
    command, _, source = line.partition(" > ")[0].partition(" < ")
    if source:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(source).read_bytes())))
    if " study " in line:
        command += " --workers 1"  # starting a pool takes longer than the study
    code, out, err = call(capsys, *shlex.split(command)[1:])
    assert code == 0, err
    if " study " in line:
        assert len(studies.load("sweep").designs) == 160
    elif " calibrate " in line:
        assert {"f_ageing", "g_error_var", "snr_margin_db", "max_outage"} <= json.loads(out).keys()
    elif " replay " in line:
        assert (json.loads(out)["served"], Path("replay.png").exists()) == (42, True)
    else:
        assert {json.loads(answer)["status"] for answer in out.splitlines()} == {"solved"}


def contents(path):
    """An `--out` file as plain data, read as a user's program would."""
    if path.suffix == ".jsonl":
        return [json.loads(line) for line in path.read_text().splitlines()]
    if path.suffix == ".csv":
        table = np.genfromtxt(path, delimiter=",", names=True, dtype=None)
        columns = {name: table[name] for name in table.dtype.names}
    else:
        columns = dict(np.load(path)) if path.suffix == ".npz" else loadmat(path)
    return {name: values for name, values in columns.items() if not name.startswith("__")}


_ROWS = "--snr-target-db 12 --method tangent --f examples/realisations.csv:f --g examples/realisations.csv:g"
WRITING = [
    (SECOND, f"relay-opt design examples/request.json {_ROWS} --out designs"),
    *((THIRD, line) for line in (HERE / THIRD / "out/commands.txt").read_text().splitlines()),
]


@pytest.mark.parametrize(("release", "line"), WRITING, ids=lambda text: text.split()[-1])
@pytest.mark.parametrize("suffix", [".jsonl", ".csv", ".npz", ".mat"])
def test_out_files_keep_their_names_shapes_and_values(folder, capsys, line, suffix):
    words = shlex.split(line + suffix)[1:]
    code, _, err = call(capsys, *words)
    assert code == 0, err
    then, now = contents(folder / "out" / words[-1]), contents(folder / words[-1])
    searched = " downlink " in line or "--phase-bits" in line
    if suffix == ".jsonl":
        assert_like(then, now, {}, searched=searched)
        return
    if suffix == ".csv":  # a spreadsheet finds a column by its place
        assert list(now)[: len(then)] == list(then)
    for name, old in then.items():
        assert (now[name].shape, now[name].dtype.kind) == (old.shape, old.dtype.kind), name
        if searched and old.dtype.kind in "fci":
            if name == ("source_power" if "source_power" in then else "power"):
                assert (now[name] <= 1.01 * old).all()
        elif old.dtype.kind in "fc":
            assert now[name] == pytest.approx(old, abs=2e-3, nan_ok=True), name
        elif name != "message":
            assert now[name].tolist() == old.tolist(), name


def test_a_pickled_downlink_and_its_result_still_work():
    stored = pickle.loads((HERE / THIRD / "pickles/downlink.pickle").read_bytes())
    assert lost(stored["answer"], stored["result"].to_dict()) == []
    for same in (stored["problem"], stored["problem"].replace()):
        assert_like(stored["answer"], relay_opt.design_downlink(same).to_dict(), stored["request"])


@pytest.mark.parametrize(
    ("release", "name"), [(SECOND, "link"), (SECOND, "pairs"), (SECOND, "repeater"), (THIRD, "grid"), (THIRD, "band")]
)
def test_pickled_problems_and_results_still_work(release, name):
    stored = pickle.loads((HERE / release / f"pickles/{name}.pickle").read_bytes())
    problem, result, answer, request = (stored[key] for key in ("problem", "result", "answer", "request"))
    assert lost(answer, result.to_dict()) == []
    for same in (problem, problem.replace(), pickle.loads(pickle.dumps(problem))):
        assert_like(answer, relay_opt.design(same, request["method"], monte_carlo={"samples": 1000}).to_dict(), request)
    assert relay_opt.estimate_outage(problem, result.w, 1000).estimate == result.outage.estimate
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@every_study
def test_a_finished_study_opens_whole_and_unchanged(folder, capsys, release):
    stored = (folder / "finished/designs.csv").read_text()
    results = studies.load("finished")
    for design, row in zip(results.designs, csv.DictReader(io.StringIO(stored)), strict=True):
        point = results.study.points[design.point]
        assert (point.relays, point.snr_target_db) == (int(row["relays"]), float(row["snr_target_db"]))
        assert (point.sources, point.receivers) == (int(row.get("sources", 1)), int(row.get("receivers", 1)))
        for name in list(row)[list(row).index("point") :]:
            assert row[name] == ("" if getattr(design, name) is None else str(getattr(design, name)))
    flags = [word for name, value in STUDIES[release].items() for word in (f"--{name}", *np.ravel(value))]
    flags = [str(word).replace("_", "-") for word in flags]
    code, _, err = call(capsys, "study", "sweep", "--out", "finished", "--workers", 1, *flags)
    assert (code, (folder / "finished/designs.csv").read_text()) == (0, stored), err
    assert (folder / "finished/report.md").exists()


@every_study
def test_an_interrupted_study_resumes(folder, release):
    study, progress = studies.sweep_study(**STUDIES[release]), []
    resumed = studies.run(study, "interrupted", progress=progress.append)
    assert 0 < progress[0] < study.size
    for new, old in zip(resumed.designs, studies.load("finished").designs, strict=True):
        request = {"sources": []} if study.points[old.point].sources > 1 else {}
        fields = [{name: getattr(each, name) for name in ("method", "status", "power")} for each in (old, new)]
        assert_like(*fields, request)
