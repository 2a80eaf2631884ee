"""Each route gives the library's answer."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import relay_opt
from app import examples, jobs
from app.examples import PROBLEM
from tests.support.requests import rayleigh, slow, timeless

NETWORK = {name: value for name, value in PROBLEM.items() if name not in ("snr_target_db", "max_outage")}


@pytest.mark.parametrize("method", relay_opt.METHODS)
def test_design_is_the_librarys(client, method):
    answer = client.post("/design", json=PROBLEM | {"method": method.upper(), "seed": 3}).json()
    expected = relay_opt.design(relay_opt.Problem(**PROBLEM), method, seed=3)
    assert (answer["status"], answer["method"]) == ("solved", method)
    assert [complex(*pair) for pair in answer["w"]] == pytest.approx(expected.w, rel=1e-6)


def test_an_infeasible_design_is_still_200(client):
    response = client.post("/design", json=PROBLEM | {"snr_target_db": 40})
    assert (response.status_code, response.json()["status"], response.json()["w"]) == (200, "infeasible", None)


def test_max_snr_is_the_librarys(client):
    answer = client.post("/design/max-snr", json=examples.MAX_SNR).json()
    expected = relay_opt.max_snr(relay_opt.Network(**NETWORK), "tangent", max_outage=0.1, total_power_limit=20)
    assert answer["snr_target_db"] == pytest.approx(expected.snr_target_db)
    assert answer["power"] <= 20


def test_a_design_request_with_its_w_is_an_outage_request(client):
    request = PROBLEM | {"monte_carlo": {"samples": 20_000, "actual": {"f_error_var": 0.02}}, "seed": 5}
    design = client.post("/design", json=request).json()
    audit = client.post("/outage", json=request | {"w": design["w"], "relay_power_limit": 1e-9}).json()
    assert audit == design["outage"]
    assert audit["estimate"] > 0


def test_null_is_absent(client):
    nulls = dict.fromkeys(["method", "seed", "fallback", "snr_target", "g_convention", "time_limit_s"])
    with_nulls = client.post("/design", json=PROBLEM | nulls | {"monte_carlo": {"samples": 99, "confidence": None}})
    without = client.post("/design", json=PROBLEM | {"monte_carlo": {"samples": 99}})
    assert with_nulls.status_code == 200
    assert timeless(with_nulls.json()) == timeless(without.json())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"])
def test_encodings(client, encoding):
    expected = timeless(client.post("/design", json=PROBLEM).json())
    assert timeless(client.post("/design", content=json.dumps(PROBLEM).encode(encoding)).json()) == expected
    batch = client.post("/design/batch", content=json.dumps({"requests": [PROBLEM]}).encode(encoding))
    assert timeless(batch.json()) == [expected]


def test_a_large_request_and_answer(client):
    request = rayleigh(1, relays=200, include_matrix=True, time_limit_s=30)
    answer = client.post("/design", content=json.dumps(request) + " " * 500_000).json()
    assert len(answer["relaxation"]["matrix"]) == 200


def test_every_worker_gives_the_same_numbers(client):
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: timeless(client.post("/design", json=examples.DESIGN).json()), range(12)))
    assert answers[0]["status"] == "solved"
    assert answers == [answers[0]] * 12


def test_a_batch_keeps_its_order(client):
    requests = [rayleigh(seed, method="b2" if seed % 50 == 0 else "m4") for seed in range(600)]
    results = timeless(client.post("/design/batch", json={"requests": requests}).json())
    assert len(results) == 600
    for at in (*range(0, 600, 23), 599):
        assert results[at] == timeless(client.post("/design", json=requests[at]).json())


def test_a_bad_item_fails_alone(client):
    items = [PROBLEM, PROBLEM | {"seed": float("nan")}, 7, PROBLEM | {"time_limit_s": 1e-12}, PROBLEM]
    results = client.post("/design/batch", content=json.dumps({"requests": items})).json()["results"]
    assert [item["status"] for item in results] == ["solved", "error", "error", "error", "solved"]
    assert results[1]["detail"][0]["loc"] == ["body", "requests", 1, "seed"]
    assert results[2]["detail"][0]["loc"] == ["body", "requests", 2]
    assert "time limit" in results[3]["detail"]


def test_an_empty_batch(client):
    assert client.post("/design/batch", json={"requests": []}).json() == {"results": []}


def test_methods(client):
    listed = client.get("/methods").json()
    assert [method["name"] for method in listed] == list(relay_opt.METHODS)
    assert all(method["guarantee"] and method["limits"] and method["choose_when"] for method in listed)


def test_health_and_home(client):
    assert client.get("/health/live").json() == {"status": "live"}
    assert client.get("/health/ready").json() == {"status": "ready"}
    assert client.get("/", follow_redirects=True).url.path == "/docs"
    assert client.get("/design").status_code == 405


def test_a_bare_request_is_a_batch_of_one(client):
    bare, listed = (client.post("/design/batch", json={"requests": given}).json() for given in (PROBLEM, [PROBLEM]))
    assert timeless(bare) == timeless(listed)
    assert bare["results"][0]["status"] == "solved"


def test_a_partial_batch_keeps_what_was_done_in_order(client):
    quick = [rayleigh(seed) for seed in range(3)]  # these share a slice with the first slow item
    batch = {"requests": [*quick, *[slow()] * 9], "time_limit_s": 1, "partial": True}
    results = client.post("/design/batch", json=batch).json()["results"]
    whole = client.post("/design/batch", json=batch | {"requests": quick}).json()
    assert timeless({"results": results[:3]}) == timeless(whole)
    assert [item["status"] for item in results[3:]] == ["error"] * 9
    assert all("batch's time limit of 1 s" in item["detail"] for item in results[3:])


@pytest.mark.parametrize("title", examples.NETWORKS)
def test_a_network_takes_every_route(client, title):
    request = examples.NETWORKS[title] | {"monte_carlo": {"samples": 20_000}}
    answer = client.post("/design", json=request).json()
    assert timeless(answer) == timeless(jobs.design(request))
    assert timeless(client.post("/design/batch", json={"requests": [request]}).json()) == [timeless(answer)]
    del request["method"]
    audit = client.post("/outage", json=request | {"w": answer["w"]}).json()
    assert audit.get("receivers", []) == [each["outage"] for each in answer.get("receivers", [])]
    assert audit["estimate"] == answer["outage"]["estimate"] < 0.11
    assert audit["estimate"] > 0.07 or "relay_gains" in request  # steps in gain can leave a margin
    del request["snr_target_db"]
    if "receivers" in request:
        refusal = client.post("/design/max-snr", json=request).json()
        assert refusal["detail"][0]["loc"] == ["body", "receivers", 1, "snr_target_db"]
        request["receivers"] = [{"g": each["g"]} for each in request["receivers"]]
    best = client.post("/design/max-snr", json=request | {"method": "tangent", "total_power_limit": 20}).json()
    assert best["snr_target_db"] > 6
