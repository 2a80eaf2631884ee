"""A small server with a key and a path prefix: one worker, a queue of two, and low limits on size."""

import json
import re
import select
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import numpy as np
import pytest

from app import examples
from app.examples import PROBLEM
from examples import controller
from tests.support.http import connection, finish, in_flight, wait_for_load
from tests.support.requests import slow
from tests.support.server import Server, wait_until

KEY = "open-sesame"


@pytest.fixture(scope="module")
def small():
    sizes = {"max_body_bytes": 100_000, "max_held_bytes": 150_000, "max_batch_answer_bytes": 20_000}
    with Server(workers=1, queue_size=2, api_key=KEY, root_path="relay/v1/", **sizes) as server:
        yield server


@pytest.fixture
def server(small):
    wait_for_load(small, busy=0)
    return small


@pytest.mark.parametrize("route", ["/design", "/design/max-snr", "/design/batch", "/outage"])
@pytest.mark.parametrize("header", [None, "Bearer wrong", f"Basic {KEY}", f"Bearer {KEY}x", b"Bearer \xe9"])
def test_the_key_guards_every_route_that_computes(server, route, header):
    response = httpx.post(server.url + route, json={}, headers={"Authorization": header} if header else {})
    assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
    assert server.client.post(route, json={}).status_code == 422


def test_the_other_routes_need_no_key(server):
    for route in ("/health/live", "/health/ready", "/methods", "/metrics", "/docs"):
        assert httpx.get(server.url + route).status_code == 200
    assert httpx.get(f"{server.url}/openapi.json").json()["paths"]["/design"]["post"]["security"]
    assert KEY not in server.log_text()


def test_a_full_queue_gives_503_while_health_answers(server):
    with ExitStack() as held:
        for _ in range(3):
            held.enter_context(in_flight(server, slow()))
        wait_for_load(server, busy=1, queued=2)
        for route, body in (("/design", PROBLEM), ("/design/batch", examples.BATCH)):
            refused = server.client.post(route, json=body)
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
            assert "limit of 2" in refused.json()["detail"]
        assert server.ready()
    wait_for_load(server, busy=0)
    assert server.client.post("/design", json=PROBLEM).status_code == 200


def test_the_example_controller_does_its_best_in_a_deep_fade(server):
    w, served = controller.choose_weights(
        server.client, {"f_error_var": 0, "g_error_var": 0}, np.full(4, 0.1), np.ones(4)
    )
    assert (served, w.any()) == (False, True)


def test_the_example_controller_waits_out_a_503(server):
    refusals = server.metric("relay_opt_requests_total", route="/design", code="503")
    errors = {"f_error_var": 0.002, "g_error_var": 0.002}
    with ThreadPoolExecutor() as pool:
        with ExitStack() as held:
            for _ in range(3):
                held.enter_context(in_flight(server, slow()))
            wait_for_load(server, busy=1, queued=2)
            chosen = pool.submit(controller.choose_weights, server.client, errors, np.ones(4), np.ones(4))
            wait_until(lambda: server.metric("relay_opt_requests_total", route="/design", code="503") > refusals)
        assert chosen.result()[0].shape == (4,)


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("/design", PROBLEM | {"f": [1] * 2000}),
        ("/design/max-snr", examples.MAX_SNR | {"method": "m5"}),
        ("/outage", examples.OUTAGE | {"monte_carlo": {"samples": 1e9}}),
        ("/design/batch", {"requests": [0] * 10_001}),
    ],
)
def test_a_refusal_does_not_wait_for_a_busy_worker(server, route, body):
    with in_flight(server, slow()):
        wait_for_load(server, busy=1)
        assert server.client.post(route, json=body).status_code == 422
        assert server.metric("relay_opt_workers_busy") == 1


@pytest.mark.parametrize(
    ("route", "body"), [("/design", PROBLEM), ("/design/max-snr", examples.MAX_SNR), ("/outage", examples.OUTAGE)]
)
def test_time_in_the_queue_counts(server, route, body):
    with in_flight(server, slow()):
        wait_for_load(server, busy=1)
        assert server.client.post(route, json=body | {"time_limit_s": 0.4}).status_code == 504
        wait_for_load(server, busy=1, queued=0)


def test_a_batch_of_slow_items_does_not_hold_up_a_single_request(server):
    with in_flight(server, {"requests": [slow()] * 20}, "/design/batch"):
        wait_for_load(server, busy=1)
        assert server.client.post("/design", json=PROBLEM | {"time_limit_s": 2}).status_code == 200
        assert server.metric("relay_opt_workers_busy") == 1


def test_bodies_are_bounded_together(server):
    body = json.dumps(PROBLEM).encode().ljust(90_000)
    with connection(server) as first, connection(server) as second:
        for stalled in (first, second):
            stalled.request("POST", "/design", body[:-1], {"Content-Length": "90000"} | server.authorization)
        (answered,), _, _ = select.select([first.sock, second.sock], [], [], 30)  # either may be read first
        refused, kept = (first, second) if answered is first.sock else (second, first)
        assert finish(refused)[0] == 503
        kept.send(body[-1:])
        assert finish(kept)[0] == 200
    assert server.client.post("/design", content=body).status_code == 200


def test_a_batchs_answer_is_bounded(server):
    response = server.client.post("/design/batch", json={"requests": [PROBLEM] * 100})
    assert response.status_code == 422
    assert "limit of 20000 bytes" in response.text


def test_the_docs_lead_through_the_proxys_prefix(server):
    links = re.findall(r"""["'](/[^"']+\.(?:js|css|png|json))["']""", server.client.get("/docs").text)
    assert len(links) == 4
    for link in links:
        assert link.startswith("/relay/v1/")
        assert [server.client.get(path).status_code for path in (link, link.removeprefix("/relay/v1"))] == [200, 200]
    assert server.client.get("/openapi.json").json()["servers"] == [{"url": "/relay/v1"}]
    assert server.client.get("/").headers["location"] == "/relay/v1/docs"
    assert server.client.post("/relay/v1/design", json=PROBLEM).status_code == 200
    assert server.client.post("/relay/v1design", json=PROBLEM).status_code == 404


def test_a_partial_batch_that_never_got_a_worker_is_all_errors(server):
    with in_flight(server, slow()):
        wait_for_load(server, busy=1)
        batch = {"requests": [PROBLEM] * 2, "time_limit_s": 0.3, "partial": True}
        results = server.client.post("/design/batch", json=batch).json()["results"]
        assert [item["status"] for item in results] == ["error"] * 2
        wait_for_load(server, busy=1, queued=0)
