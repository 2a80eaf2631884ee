"""POST /readings and `relay-opt readings`."""

import json

import numpy as np
import pytest

import relay_opt
from app.api import response_schemas
from app.examples import PROBLEM, READINGS
from tests.app.cli.command import REQUEST, call


def test_the_route_the_command_and_the_library_agree(client, capsys, tmp_path):
    request = READINGS | {"powers_db": [None, *READINGS["powers_db"][1:]]}
    answer = client.post("/readings", json=request).json()
    assert response_schemas.Readings(**answer).model_dump() == answer
    rows = zip(request["patterns"], request["powers_db"], strict=True)
    (log := tmp_path / "log.txt").write_text("".join(f"0b{''.join(map(str, p))};{y or ''}\n" for p, y in rows))
    flags = "--phase-bits", 1, "--unit", "db", "--max-outage", 0.1, "--plot", tmp_path / "fit.png"
    code, out, err = call(capsys, "readings", log, *flags)
    assert (code, "1 readings were lost" in err, (tmp_path / "fit.png").exists()) == (0, True, True)
    assert json.loads(out) == answer | {"pattern": "0b" + "".join(map(str, answer["state_index"]))}
    fit = relay_opt.fit_readings(
        patterns=request["patterns"], powers_db=np.array(request["powers_db"], float), phase_bits=1
    )
    assert fit.best(0.1).promised_db == pytest.approx(answer["promised_db"], abs=0.01)

    again = client.post("/design/max-snr", json=answer["fields"] | {"max_outage": 0.1}).json()
    assert (again["state_index"], again["snr_target_db"]) == (
        answer["state_index"],
        pytest.approx(answer["promised_db"], abs=0.1),
    )


def test_complex_gains_with_a_null(client):
    gains = [[1 + row[0] - 0.5 * row[1], 0.3 * row[2] + 0.2 * row[3]] for row in READINGS["patterns"]]
    answer = client.post("/readings", json=READINGS | {"powers_db": None, "gains": [None, *gains[1:]]}).json()
    assert answer["state_index"] == [1, 0, 1, 1]


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"max_outage": None}, ["max_outage"]),
        ({"max_outage": 0.6}, ["max_outage"]),
        ({"powers_db": ["-50"] * 32}, ["powers_db", 0]),
        ({"patterns": [[0, 1, 2, 0]] * 32}, ["patterns", 0, 2]),
        ({"patterns": [[True, 1, 0, 0]] * 32}, ["patterns", 0]),
        ({"patterns": [[0, 1], *READINGS["patterns"][1:]]}, ["patterns"]),
        ({"relay_gains": [1]}, ["relay_gains"]),
    ],
)
def test_a_bad_request_names_its_field(client, change, place):
    response = client.post("/readings", json=READINGS | change)
    assert (response.status_code, response.json()["detail"][0]["loc"]) == (422, ["body", *place])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--max-outage 0.1", "see --phase-bits"),
        ("--phase-bits 1", "see --max-outage"),
        ("--phase-bits 1 --max-outage 0.1", "cannot be read"),
    ],
)
def test_the_command_says_what_it_lacks(capsys, flags, cause):
    code, _, err = call(capsys, "readings", "absent.csv", *flags.split())
    assert (code, cause in err) == (2, True)


def test_raw_pilot_estimates_over_http_and_as_a_flag(client, capsys, tmp_path):
    raw = {"estimates": "least_squares", "method": "tangent"}
    answer = client.post("/design", json=PROBLEM | raw).json()
    assert answer["power"] > client.post("/design", json=PROBLEM | {"method": "tangent"}).json()["power"]
    assert client.post("/design/many", json=PROBLEM | raw).json()["power"] == [answer["power"]]
    np.save(tmp_path / "f.npy", np.array([[complex(*pair) for pair in PROBLEM["f"]]] * 1000))
    flags = (
        "--samples",
        1,
        "--estimates",
        "least_squares",
        "--method",
        "tangent",
        "--f",
        tmp_path / "f.npy",
        "--out",
        tmp_path / "w.npz",
    )
    assert call(capsys, "design", REQUEST, *flags)[0] == 0
    table = np.load(tmp_path / "w.npz")
    assert (set(table["guarantee"]), set(table["power"])) == ({"approximate"}, {answer["power"]})
