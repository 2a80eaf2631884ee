"""POST /calibrate and POST /replay, and the example controller that uses them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from app.api import response_schemas as schemas
from relay_opt.recordings import calibrate, replay
from tests.relay_opt.fading import LINK, gauss_markov, recording

ASKED = LINK | {"max_outage": 0.1, "delay": 2}
FITTED = {"f_error_var": 0.004, "g_error_var": 0.004}
CONTROLLER = Path(__file__).parents[3] / "examples" / "controller.py"


def pairs(hops):
    return {name: np.stack([gains.real, gains.imag], axis=-1).tolist() for name, gains in hops.items()}


def answer(client, route, request):
    response = client.post(route, content=json.dumps(request))
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize("direct", [False, True])
def test_from_a_recording_to_a_design_as_in_python(client, direct):
    hops = recording(1, 60, 2) | (
        {"direct": 0.1 * gauss_markov(np.random.default_rng(0), 60, 1)[:, 0]} if direct else {}
    )
    fit = answer(client, "/calibrate", ASKED | pairs(hops))
    assert fit == calibrate(**hops, **ASKED).to_dict()
    assert schemas.Calibration(**fit).model_dump(exclude_unset=True) == fit

    found = answer(client, "/replay", ASKED | pairs(hops) | fit["fields"] | {"track": True})
    run = replay(**hops, **ASKED, **fit["fields"], track=True)
    assert found.items() >= run.to_dict().items()
    assert np.array_equal(np.array(found["snr_db"], float), run.snr_db, equal_nan=True)
    assert schemas.Replay(**found).model_dump(exclude_unset=True) == found

    row = int(np.flatnonzero(run.status == "solved")[-1])
    frame = {name: gains[row] for name, gains in pairs(hops).items()} | {"snr_margin_db": found["snr_margin_db"][row]}
    design = answer(client, "/design", LINK | {"max_outage": 0.1, "method": fit["method"]} | fit["fields"] | frame)
    assert (design["w"], design["power"]) == (found["w"][row], found["power"][row])


def test_a_grid_has_indices_in_the_rows_that_are_served(client):
    listed = pairs(recording(1, 8, 3))
    listed["f"][0] = None
    found = answer(client, "/replay", ASKED | FITTED | listed | {"phase_bits": 2, "snr_target_db": 3})
    assert found["phase_index"][0] is None
    w = np.array(found["w"][1:]).view(complex)[..., 0]
    assert w == pytest.approx(abs(w) * 1j ** np.array(found["phase_index"][1:]))


def test_a_null_or_nan_is_a_gap_in_any_spelling(client):
    hops = recording(2, 30, 3)
    listed = pairs(hops | {"direct": np.full(30, 0.1j)})
    listed["f"][3], listed["f"][8][1], listed["f"][13][0], listed["direct"][18] = None, None, [float("nan"), 0], None
    listed["g"] = {"re": hops["g"].real.tolist(), "im": hops["g"].imag.tolist()}
    listed["g"]["im"][23][2] = None
    found = answer(client, "/replay", ASKED | FITTED | listed)
    gaps = [row for row, status in enumerate(found["status"]) if status == "gap"]
    assert gaps == [1, 3, 6, 8, 11, 13, 16, 18, 21, 23]
    assert (found["lost"], found["frames"]) == (10, 18)
    assert {found[name][3] for name in ("w", "power", "snr_db", "snr_margin_db")} == {None}


HOPS = pairs(recording(3, 60, 3))


@pytest.mark.parametrize(
    ("route", "own", "place", "words"),
    [
        ("/calibrate", {"max_outage": 0.01}, ["f"], "record at least 502 frames"),
        ("/calibrate", {"snr_target_db": 50}, ["snr_target_db"], "lower the SNR target"),
        ("/calibrate", FITTED, ["f_error_var"], "is what calibrate finds"),
        ("/calibrate", {"receivers": [{"g": [1]}]}, ["g"], "cannot stand beside receivers"),
        ("/replay", {"delay": 60}, ["delay"], "must be less than"),
        ("/replay", {"g": HOPS["g"][0]}, ["g"], "has 1 frames of 3 relays"),
        ("/replay", {"f": [*HOPS["f"][:59], HOPS["f"][59][:2]]}, ["f", 59], "has 2 relays"),
        ("/replay", {"f": [[True, 1, 1], *HOPS["f"][1:]]}, ["f", 0, 0], "not a boolean"),
        ("/replay", {"f": [[[1, 0]]] * 100_001}, ["f"], "the command line and Python take longer"),
        ("/replay", {"workers": 8}, ["workers"], "unknown field"),
    ],
)
def test_refusals_name_the_field(client, route, own, place, words):
    response = client.post(route, json=ASKED | HOPS | (FITTED if route == "/replay" else {}) | own)
    (complaint,) = response.json()["detail"]
    assert (response.status_code, complaint["loc"]) == (422, ["body", *place])
    assert words in complaint["msg"]


@pytest.mark.parametrize(("route", "own"), [("/calibrate", {}), ("/replay", FITTED | {"track": True})])
def test_the_time_limit_stops_a_long_recording(client, route, own):
    slow = ASKED | pairs(recording(4, 3000)) | {"method": "exact", "time_limit_s": 0.3}
    assert client.post(route, json=slow | own).status_code == 504
    assert answer(client, route, ASKED | HOPS | own)["frames"] == 58


@pytest.mark.parametrize("route", ["/calibrate", "/replay"])
def test_the_examples_of_the_docs_serve_every_frame(client, route):
    document = client.get("/openapi.json").json()
    body = document["paths"][route]["post"]["requestBody"]["content"]["application/json"]
    (example,) = body["examples"].values()
    found = answer(client, route, example["value"])
    assert found["served"] == found["frames"] > 0
    fields = document["components"]["schemas"][body["schema"]["$ref"].rpartition("/")[2]]["properties"]
    assert fields["method"]["default"] == found["method"]


def test_the_controller_raises_its_margin_when_the_fading_speeds_up(server):
    command = [sys.executable, CONTROLLER, "--url", server.url, "--frames", "800"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    served, missed, margins = np.array(re.findall(r"served (\d+), missed (\d+) .* margin ([\d.]+)", output), float).T
    assert served.sum() > 700
    assert missed.sum() < 0.035 * served.sum()
    assert margins[5:].min() > margins[:4].max()
