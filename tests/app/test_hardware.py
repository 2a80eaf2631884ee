"""Grids, bands and max-snr, over HTTP and on the command line."""

import csv
import json

import numpy as np
import pytest
from scipy.io import loadmat

from app import examples
from tests.app.cli.command import REQUEST, call
from tests.relay_opt.hardware_model import street
from tests.support.requests import timeless

STEPS, BAND = examples.NETWORKS["Phase and gain steps"], examples.NETWORKS["Two subcarriers"]


def test_a_grid_on_every_route(client):
    request = {name: value for name, value in STEPS.items() if name != "method"}
    answer = client.post("/design", json=request).json()
    named = np.array(STEPS["relay_gains"])[answer["gain_index"]] * np.exp(
        2j * np.pi * np.array(answer["phase_index"]) / 8
    )
    assert (answer["method"], (np.array(answer["w"]) @ [1, 1j]).tolist()) == ("tangent", named.tolist())
    solved, refused = client.post(
        "/design/batch", json={"requests": [request, request | {"snr_target_db": 60}]}
    ).json()["results"]
    assert (timeless(solved), refused["gain_index"]) == (timeless(answer), None)
    rows = client.post("/design/many", json=request | {"snr_target_db": [6, 60]}).json()
    assert rows["phase_index"] == [answer["phase_index"], None]
    audit = client.post("/outage", json=request | {"w": answer["w"]}).json()
    assert audit["ci_low"] <= answer["certificate"]["outage_upper_bound"]
    best = client.post("/design/max-snr", json={name: request[name] for name in request.keys() - {"snr_target_db"}})
    assert best.json()["gain_index"] == [3] * 4
    assert "phase_index" not in client.post("/design", json=examples.PROBLEM).json()
    assert client.post("/design", json=request | {"method": "m4"}).json()["detail"][0]["loc"] == ["body", "phase_bits"]


def test_a_band_of_more_subcarriers_than_there_may_be_relays(client):
    request = BAND | {"subcarriers": 1100, "f": BAND["f"] * 550, "g": BAND["g"] * 550}
    answer, narrow = (client.post("/design", json=each).json() for each in (request, BAND))
    assert answer["power"] == pytest.approx(550 * narrow["power"], rel=0.01)
    del request["method"]
    audit = client.post("/outage", json=request | {"w": answer["w"], "monte_carlo": {"samples": 100}}).json()
    assert len(audit["subcarriers"]) == len(answer["subcarriers"]) == 1100


def test_each_method_lists_what_it_takes(client):
    takers = [each["name"] for each in client.get("/methods").json() if "subcarriers" in each["takes"]]
    assert takers == ["tangent"]


def test_max_snr_answers_as_its_route_does(capsys, client):
    code, out, err = call(capsys, "design", REQUEST, "--max-snr", "--total-power-limit", 5)
    request = json.loads(REQUEST.read_text()) | {"total_power_limit": 5}
    del request["snr_target_db"]
    assert (code, timeless(json.loads(out))) == (0, timeless(client.post("/design/max-snr", json=request).json()))
    assert "snr_target_db is not used" in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--total-power-limit 5", "--max-snr"),
        ("--max-snr --snr-target-db 5", "is what max-snr finds"),
        ("--max-snr --total-power-limit -1", "see --total-power-limit"),
        ("--band", "needs --f or --g"),
        ("--relay-states 1,1j --phase-bits 2", "see --relay-states"),
    ],
)
def test_flags_that_clash_are_refused(capsys, flags, cause):
    code, out, err = call(capsys, "design", REQUEST, *flags.split())
    assert (code, out, cause in err) == (2, "", True)


def test_a_time_limit_is_not_blamed_on_the_output_file(capsys, tmp_path):
    code, _, err = call(capsys, "design", REQUEST, "--time-limit-s", 1e-7, "--out", tmp_path / "out.csv")
    assert (code, "time limit" in err) == (3, True)


def test_a_table_has_the_indices_the_targets_and_each_receiver(capsys, tmp_path):
    request = examples.NETWORKS["Multicast"] | {
        "receivers": [{"g": each["g"]} for each in examples.NETWORKS["Multicast"]["receivers"]]
    }
    (tmp_path / "request.json").write_text(json.dumps(request | {"f_error_var": 0}))
    np.save(tmp_path / "f.npy", (np.array(request["f"]) @ [1, 1j]) * [[1], [0], [0.5j]])
    flags = [
        tmp_path / "request.json",
        "--f",
        tmp_path / "f.npy",
        "--max-snr",
        "--relay-states",
        "0,0.2,-0.2j",
        "--samples",
        500,
    ]
    answers = [json.loads(line) for line in call(capsys, "design", *flags)[1].splitlines()]
    for name in ("out.npz", "out.mat", "out.csv"):
        assert call(capsys, "design", *flags, "--out", tmp_path / name)[0] == 1
    for table in (np.load(tmp_path / "out.npz"), loadmat(tmp_path / "out.mat")):
        assert table["state_index"].tolist() == [answers[0]["state_index"], [-1] * 4, answers[2]["state_index"]]
        assert table["snr_target_db"].ravel()[2] == answers[2]["snr_target_db"]
        assert table["receiver_outage"][2].tolist() == [each["outage"]["estimate"] for each in answers[2]["receivers"]]
    last = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))[2]
    assert int(last["state_index4"]) == answers[2]["state_index"][3]
    assert float(last["receiver_nominal_snr_db2"]) == answers[2]["receivers"][1]["nominal_snr_db"]


def test_band_reads_the_rows_of_files_as_subcarriers(capsys, tmp_path):
    fields = street("", 0)
    np.savez(
        tmp_path / "band.npz", f=fields.pop("f"), g=(g := fields.pop("g")), gap=np.where(np.eye(64, 16), np.nan, g)
    )
    del fields["subcarriers"]
    (tmp_path / "request.json").write_text(json.dumps(fields, default=list))
    flags = [tmp_path / "request.json", "--band", "--f", f"{tmp_path}/band.npz:f", "--g"]
    assert call(capsys, "design", *flags, f"{tmp_path}/band.npz:g", "--out", tmp_path / "out.npz")[0] == 0
    table = np.load(tmp_path / "out.npz")
    assert (table["power_db"].round(1).tolist(), table["subcarrier_outage_upper_bound"].shape) == ([-48.2], (1, 64))
    code, _, err = call(capsys, "design", *flags, f"{tmp_path}/band.npz:gap")
    assert (code, "a band needs every subcarrier" in err) == (2, True)
