"""Time limits, clients that leave, processes that die, and the end of the server."""

import json
import signal
import sys

import psutil
import pytest

from app.examples import PROBLEM
from benchmarks import batch_scaling, chaos, memory
from tests.support.http import finish, in_flight, wait_for_load
from tests.support.requests import slow, timeless
from tests.support.server import Server, is_running, wait_until

A_SECOND_OF_WORK = slow(samples=1_000_000)


@pytest.fixture(scope="module")
def mortal():
    with Server() as server:
        yield server


@pytest.fixture
def server(mortal):
    wait_for_load(mortal, busy=0)
    wait_until(lambda: len(mortal.workers()) == 3)
    return mortal


def solving(server):
    """The next worker that is seen to spend CPU time on a request."""
    spent = {worker: worker.cpu_times().user for worker in server.workers()}

    def busy():
        spent.update({worker: 0 for worker in server.workers() if worker not in spent})
        return [worker for worker in spent if is_running(worker) and worker.cpu_times().user > spent[worker] + 0.08]

    return wait_until(busy)[0]


def kill(process):
    process.kill()
    wait_until(lambda: not is_running(process))


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("/design", json.dumps(slow(time_limit_s=0.2))),
        ("/design", json.dumps(slow(time_limit_s=0.2)).encode("utf-16")),
        ("/design", json.dumps(slow(time_limit_s=0.2)).replace("time_", "\\u0074ime_").ljust(100_000)),
        ("/design/batch", json.dumps({"requests": [slow()] * 5, "time_limit_s": 0.2})),
    ],
    ids=["plain", "utf-16", "large", "batch"],
)
def test_a_time_limit_gives_504_and_frees_the_worker(server, route, body):
    response = server.client.post(route, content=body)
    assert response.status_code == 504
    assert "limit of 0.2 s" in response.json()["detail"]
    assert server.metric("relay_opt_workers_busy") == 0


def test_a_time_limit_holds_when_the_worker_is_stuck(server):
    with in_flight(server, slow(time_limit_s=2)) as request:
        stuck = solving(server)
        stuck.suspend()
        assert finish(request)[0] == 504
    wait_until(lambda: not is_running(stuck) and len(server.workers()) == 3)


@pytest.mark.parametrize(("route", "body"), [("/design", slow()), ("/design/batch", {"requests": [slow()] * 9})])
def test_a_client_that_leaves_stops_its_work(server, route, body):
    with in_flight(server, body, route):
        worker = solving(server)
    wait_until(lambda: not is_running(worker))
    wait_for_load(server, busy=0)
    assert server.metric("relay_opt_requests_total", route=route, code="499") == 1


def test_a_request_survives_its_worker(server):
    expected = timeless(server.client.post("/design", json=A_SECOND_OF_WORK).json())
    retries = server.metric("relay_opt_retries_total")
    with in_flight(server, A_SECOND_OF_WORK) as request:
        kill(solving(server))
        code, answer = finish(request)
    assert (code, timeless(answer)) == (200, expected)
    assert server.metric("relay_opt_retries_total") == retries + 1


def test_a_request_that_loses_two_workers_is_a_500(server):
    with in_flight(server, slow()) as request:
        kill(solving(server))
        kill(solving(server))
        code, answer = finish(request)
    assert code == 500
    assert "worker died" in answer["detail"]


def test_idle_workers_are_replaced(server):
    deaths = server.metric("relay_opt_worker_restarts_total", reason="died")
    for worker in server.workers() + server.workers("validator"):
        worker.kill()
    assert server.client.post("/design/batch", json={"requests": [PROBLEM]}).json()["results"][0]["status"] == "solved"
    wait_until(lambda: server.metric("relay_opt_worker_restarts_total", reason="died") == deaths + 4)


def test_the_template_has_one_thread_and_is_replaced(server):
    template = psutil.Process(server.events("template_started")[-1]["pid"])
    assert template.num_threads() == 1
    kill(template)
    assert server.client.post("/design", json=PROBLEM).status_code == 200
    for worker in server.workers():
        kill(worker)
    wait_until(lambda: len(server.workers()) == 3, seconds=120)
    assert server.client.post("/design", json=PROBLEM).status_code == 200


def test_answers_do_not_change_while_workers_are_killed(server):
    findings = chaos.local_pool(server, requests=120, period=1.0)
    assert findings.acceptable(), findings


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_long_runs_work_in_short_form(server):
    """Each raises unless every request got its answer. Their figures are for the benchmarks to judge."""
    assert min(memory.growth(server, warm_up=100, requests=100)) > 0
    assert memory.monte_carlo_peak(server, 10_000, 4, "counting") > 0
    assert len(batch_scaling.median_seconds(server, (10, 100), rounds=1)) == 2


def test_sigterm_finishes_the_work_in_flight_and_leaves_no_orphan():
    with Server(workers=1) as server, in_flight(server, A_SECOND_OF_WORK) as first:
        wait_for_load(server, busy=1)
        with in_flight(server, A_SECOND_OF_WORK) as queued:
            wait_for_load(server, busy=1, queued=1)
            family = server.family()
            server.process.send_signal(signal.SIGTERM)
            assert [finish(first)[0], finish(queued)[0]] == [200, 200]
        assert server.process.wait(30) == 0
        assert len(family) == 5
        wait_until(lambda: not any(map(is_running, family)), seconds=5)


def test_workers_exit_when_the_server_is_killed():
    with Server(workers=1, time_limit_s=600) as server, in_flight(server, {"requests": [slow()]}, "/design/batch"):
        solving(server)
        family = server.family()
        server.process.kill()
        wait_until(lambda: not any(map(is_running, family)), seconds=3)
        assert len(family) == 5
