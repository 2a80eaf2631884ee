"""POST /design/many gives each row the answer of POST /design."""

import json

import numpy as np
import pytest

from app import many
from app.examples import PROBLEM
from tests.support.requests import rayleigh


def rows(count, relays=4, **fields):
    each = [rayleigh(seed, relays) for seed in range(count)]
    return PROBLEM | {hop: [request[hop] for request in each] for hop in "fg"} | fields


def post(client, request):
    return client.post("/design/many", content=json.dumps(request))


def assert_like_design(client, answer, row, request):
    alone = client.post("/design", json=request).json()
    assert (answer["status"][row], answer["method"][row]) == (alone["status"], alone["method"])
    assert answer["power"][row] == (alone["power"] and pytest.approx(alone["power"], rel=1e-9))
    assert answer["w"][row] == (alone["w"] and pytest.approx(np.array(alone["w"]), rel=1e-9))


@pytest.mark.parametrize(
    "fields",
    [{}, {"method": "tangent", "g_convention": "transpose"}, {"snr_target_db": 20, "fallback": ["exact"]}],
)
def test_each_row_is_its_own_design(client, fields):
    request = rows(2000 if "fallback" not in fields else 40, **fields)
    answer = post(client, request).json()
    assert len(set(answer["status"])) > 1
    assert (answer["errors"], answer["g_convention"]) == ([], fields.get("g_convention", "hermitian"))
    for row in (*range(25), -1):
        assert_like_design(client, answer, row, request | {hop: request[hop][row] for hop in "fg"})


@pytest.mark.parametrize("relays", [1, 2, 3])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_every_spelling_gives_the_same_answer(client, count, relays):
    request = rows(count, relays, snr_target_db=0)
    parts = np.array(request["f"])
    spellings = [
        {"re": parts[..., 0].tolist(), "im": parts[..., 1].tolist()},
        [{"re": row[:, 0].tolist(), "im": row[:, 1].tolist()} for row in parts],
        [[str(complex(*pair)) for pair in row] for row in request["f"]],
    ]
    expected = post(client, request).json()
    assert len(expected["status"]) == count
    assert [post(client, request | {"f": f}).json() for f in spellings] == [expected] * 3


def test_other_fields_are_shared_or_given_by_row(client):
    own = {
        "snr_target_db": [6, 9, 12],
        "relay_noise_var": [[0.1], [0.2], [0.3]],
        "relay_gain_limit": [[None, 0.05, 1, 1], [1, 1, 1, 1], [0.1, None, None, None]],
        "direct": [[0.1, 0], [0, -0.1], "0.2j"],
    }
    request = rows(3, method="tangent", g=PROBLEM["g"], f_error_var=[0.001, 0.002, 0.003, 0.004])
    answer = post(client, request | own).json()
    assert all(0 < bound <= 0.1 for bound in answer["outage_upper_bound"])
    for row in range(3):
        alone = {name: value[row] for name, value in own.items()} | {"f": request["f"][row]}
        alone |= {"relay_noise_var": alone["relay_noise_var"][0], "direct": [alone["direct"]]}
        assert_like_design(client, answer, row, request | alone)


@pytest.mark.parametrize(
    ("name", "value", "place"),
    [
        ("f", None, []),
        ("f", [[1, 0]] * 3, []),
        ("f", [1, 0], []),
        ("g", [[1, 0], [True, 0], [1, 0], [1, 0]], [1]),
        ("g", [[1, 0], [1, 0], [None, 0], [1, 0]], [2]),
        ("g", [[1, 0], [1, 0], [1, 0], [float("nan"), 0]], [3]),
        ("f", [[1e200, 0]] * 4, [0]),
        ("snr_target_db", None, []),
        ("max_outage", 10, []),
    ],
)
def test_a_bad_row_fails_alone(client, name, value, place):
    request = rows(5, snr_target_db=[6] * 5, max_outage=[0.1] * 5)
    good = post(client, request).json()
    request[name][3] = value
    answer = post(client, request).json()
    assert answer["w"] == [*good["w"][:3], None, good["w"][4]]
    assert (answer["status"][3], answer["power"][3]) == ("error", None)
    ((row, detail),) = (error.values() for error in answer["errors"])
    assert (row, detail[0]["loc"]) == (3, ["body", name, 3, *place])


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"f": []}, "f"),
        ({"f": None}, "f"),
        ({"g": rows(2)["g"]}, "g"),
        ({"g": rows(3, 5)["g"]}, "g"),
        ({"f": [[1, 2, 3, 4], [5, 6, 7, 8]]}, "f"),
        ({"f": {"re": [[1, 2, 3, 4]] * 3, "im": [[1, 2, 3, 4]] * 2}}, "f"),
        ({"snr_target_db": [[6], [9], [12]]}, "snr_target_db"),
        ({"snr_target_db": [6, True, 9]}, "snr_target_db"),
        ({"f_error_var": [0.1, 0.1, 0.1]}, "f_error_var"),
        ({"max_outage": 10}, "max_outage"),
        ({"workers": 64}, "workers"),
        ({"receivers": [{"g": PROBLEM["g"]}]}, "receivers"),
        ({"f": [[[1, 0]]] * (many.MAX_ROWS + 1)}, "f"),
        ({"f": [[1, 0]] * 1000, "g": [[1, 0]] * 1000, "snr_target_db": [6] * 1001}, "f"),
    ],
)
def test_what_is_wrong_for_every_row_is_a_422(client, changes, field):
    response = post(client, rows(3) | changes)
    assert (response.status_code, response.json()["detail"][0]["loc"][1]) == (422, field)


def test_the_time_limit_is_for_the_whole_request(client):
    assert post(client, rows(5000, method="exact", time_limit_s=0.3)).status_code == 504
    assert post(client, rows(5000, time_limit_s=30)).status_code == 200
