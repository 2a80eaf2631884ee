"""Bad input gets a 422 or 413 that names the field and the cause."""

import json

import pytest

from app import examples
from app.examples import PROBLEM
from tests.support.http import connection, finish
from tests.support.requests import rayleigh


def complaint(response):
    assert response.status_code == 422, response.text[:300]
    (only,) = response.json()["detail"]
    assert only.keys() == {"loc", "msg", "type"}
    assert only["loc"][0] == "body"
    return only["loc"][1:], only["msg"]


@pytest.mark.parametrize(
    ("change", "path", "cause"),
    [
        ({"source_power": True}, ["source_power"], "boolean"),
        ({"source_power": None}, ["source_power"], "required"),
        ({"max_outage": None}, ["max_outage"], "required"),
        ({"max_outage": 1}, ["max_outage"], "below 1"),
        ({"g": [1, 2]}, ["g"], "length"),
        ({"f": []}, ["f"], "at least one"),
        ({"f": [1, 1, "secret", 1]}, ["f", 2], "[re, im]"),
        ({"f_error_var": -1}, ["f_error_var"], "negative"),
        ({"snr_target": 5}, ["snr_target_db"], "both"),
        ({"snr_target_db": None}, ["snr_target_db"], "neither"),
        ({"max_outrage": 0.1}, ["max_outrage"], "max_outage"),
        ({"\ud800\n": 1}, ["?\n"], "unknown"),
        ({"method": "secret"}, ["method"], "m4"),
        ({"time_limit_s": 0}, ["time_limit_s"], "above 0"),
        ({"time_limit_s": "secret"}, ["time_limit_s"], "number"),
        ({"monte_carlo": {"sample": None}}, ["monte_carlo", "sample"], "samples"),
        ({"monte_carlo": {"samples": 1e8}}, ["monte_carlo", "samples"], "limit of 10000000"),
        ({"f": [1] * 1025}, ["f"], "limit of 1024"),
        ({"g": [[0, 1]] * 200_000}, ["g"], "limit of 1024 relays"),
        (rayleigh(0, 100, monte_carlo={"samples": 1e7}), ["monte_carlo", "samples"], "times relays"),
        (rayleigh(0, 13, method="b2", g_error_var=None, g_error_cov=[[0.01] * 13] * 13), ["f"], "past the limit"),
    ],
)
def test_invalid_design(client, change, path, cause):
    response = client.post("/design", content=json.dumps(PROBLEM | change))
    where, message = complaint(response)
    assert where == path
    assert cause in message
    assert "secret" not in response.text


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999", "9" * 5000], ids=lambda text: text[:9])
def test_numbers_that_are_not_finite(client, number):
    where, message = complaint(client.post("/design", content=json.dumps(PROBLEM).replace("-1.1", number)))
    assert where == ["f", 1]
    assert "finite" in message


@pytest.mark.parametrize("path", ["/design", "/design/max-snr", "/design/batch", "/outage"])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "empty"),
        (b'{"f": [1,', "line 1, column 10"),
        (b'{"f": "\xff"}', "UTF-8"),
        (b"\xff\xfe{\x00\x00", "UTF-16"),
        (b"[]", "JSON object"),
        (b'{"f":' + b"[" * 100_000, "limit of 32 levels"),
    ],
    ids=["empty", "cut", "utf-8", "utf-16", "list", "deep"],
)
def test_malformed_bodies(client, path, body, cause):
    assert cause in complaint(client.post(path, content=body))[1]


@pytest.mark.parametrize(
    ("route", "body", "path"),
    [
        ("/outage", examples.OUTAGE | {"w": None}, ["w"]),
        ("/outage", examples.OUTAGE | {"w": [1]}, ["w"]),
        ("/outage", examples.OUTAGE | {"monte_carlo": {"actual": {"f": 1}}}, ["monte_carlo", "actual", "f"]),
        ("/design/max-snr", PROBLEM, ["snr_target_db"]),
        ("/design/max-snr", examples.MAX_SNR | {"total_power_limit": -1}, ["total_power_limit"]),
        ("/design/max-snr", examples.MAX_SNR | {"max_outage": None}, ["max_outage"]),
        ("/design/batch", {}, ["requests"]),
        ("/design/batch", {"requests": 3}, ["requests"]),
        ("/design/batch", {"requests": [], "partial": "perhaps"}, ["partial"]),
        ("/design/batch", {"request": []}, ["request"]),
    ],
)
def test_the_other_routes(client, route, body, path):
    assert complaint(client.post(route, json=body))[0] == path


@pytest.mark.parametrize("item", [{}, 0])
def test_the_limit_on_a_batch(client, item):
    assert "limit of 10000" in complaint(client.post("/design/batch", json={"requests": [item] * 10_001}))[1]
    assert len(client.post("/design/batch", json={"requests": [item] * 10_000}).json()["results"]) == 10_000


def test_a_declared_size_is_refused_before_the_body_is_sent(server):
    with connection(server) as opened:
        opened.request("POST", "/design", headers={"Content-Length": str(2**24 + 1)})
        code, answer = finish(opened)
    assert code == 413
    assert str(2**24) in answer["detail"]


def test_a_chunked_body_is_limited_too(client):
    def padded(mebibytes):
        yield json.dumps(PROBLEM).encode()
        yield from [b" " * 2**20] * mebibytes

    assert client.post("/design", content=padded(16)).status_code == 413
    assert client.post("/design", content=padded(15)).status_code == 200
