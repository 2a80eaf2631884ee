"""The service on a real Dask cluster. Starting one is slow, so a single test follows it through its life."""

import subprocess

from app.examples import PROBLEM
from benchmarks import chaos
from tests.app.cli.command import COMMAND
from tests.support.cluster import DaskCluster
from tests.support.http import finish, in_flight, wait_for_load
from tests.support.requests import slow
from tests.support.server import STARTUP_SECONDS, Server, wait_until

CANNOT_WARM_UP = """
import relay_opt
relay_opt.warm_up = relay_opt.design = lambda *_, **__: 1 / 0
"""


def wait_for_workers(server, count):
    wait_until(lambda: server.metric("relay_opt_workers") == count, STARTUP_SECONDS)


def assert_unavailable(server):
    response = server.client.post("/design", json=PROBLEM)
    assert (response.status_code, response.headers["retry-after"]) == (503, "1")
    assert not server.ready()
    assert server.client.get("/health/live").status_code == 200


def assert_the_only_worker_is_free(server):
    assert server.client.post("/design", json=PROBLEM | {"time_limit_s": 4}).status_code == 200


def test_a_cluster_through_its_faults(server, tmp_path):
    with DaskCluster() as dask, Server(scheduler=dask.address, wait_ready=False) as remote:
        assert_unavailable(remote)
        scheduler, victim, _ = dask.start_scheduler(), dask.start_worker(), dask.start_worker()
        broken = dask.start_worker(CANNOT_WARM_UP)
        assert (
            "ZeroDivisionError" in wait_until(lambda: remote.events("worker_not_warmed"), STARTUP_SECONDS)[0]["cause"]
        )
        wait_for_workers(remote, 2)
        wait_until(remote.ready)
        assert remote.client.post("/design", json={}).json() == server.client.post("/design", json={}).json()

        findings = chaos.frozen(server, remote, requests=30, victim=victim)
        assert findings.flawless(), findings
        assert remote.metric("relay_opt_workers") == 1
        victim.resume()
        wait_for_workers(remote, 2)

        findings = chaos.cluster(server, remote, victim, items=1000, requests=30)
        assert findings.acceptable(), findings
        broken.kill()

        assert remote.client.post("/design", json=slow(time_limit_s=0.3)).status_code == 504
        assert_the_only_worker_is_free(remote)
        with in_flight(remote, slow()):
            wait_for_load(remote, busy=1)
            assert remote.client.post("/design", json=PROBLEM | {"time_limit_s": 0.5}).status_code == 504
        assert_the_only_worker_is_free(remote)

        silences = len(remote.events("worker_silent"))
        batch = {"requests": [slow()] * 50, "time_limit_s": 5}
        assert remote.client.post("/design/batch", json=batch).status_code == 504
        assert len(remote.events("worker_silent")) == silences  # busy is not silent

        with in_flight(remote, slow()) as running, in_flight(remote, slow()) as queued:
            wait_for_load(remote, busy=1, queued=1)
            scheduler.kill()
            assert [finish(running)[0], finish(queued)[0]] == [503, 503]
        wait_for_workers(remote, 0)
        assert_unavailable(remote)

        dask.start_scheduler()
        wait_until(lambda: len(remote.events("scheduler_connected")) == 2, STARTUP_SECONDS)
        dask.start_worker(memory_limit="30MB")  # Dask's workers exit with their scheduler
        assert wait_until(lambda: remote.events("worker_paused"), STARTUP_SECONDS)[0]["memory_limit"] == 30e6
        for response in (remote.client.get("/health/ready"), remote.client.post("/design", json=PROBLEM)):
            assert (response.status_code, "1 of its 1 workers for lack of memory" in response.text) == (503, True)
        study = [*COMMAND, "study", "sweep", "--out", tmp_path / "study", "--scheduler", dask.address]
        with (tmp_path / "said").open("w") as said, subprocess.Popen(study, stderr=said) as waiting:
            try:
                wait_until(lambda: b"for lack of memory" in (tmp_path / "said").read_bytes(), 60)
            finally:
                waiting.kill()

        dask.start_worker()
        wait_until(remote.ready, STARTUP_SECONDS)
        assert_the_only_worker_is_free(remote)
