"""The cluster's choices when no worker is left to turn to, against a scheduler that is only a dictionary."""

import asyncio
from types import SimpleNamespace

import pytest

from app.workers import cluster, worker_health
from app.workers.interface import Unavailable


class Client:
    """One worker, which beats while `beating`, and answers once `answer` is set."""

    status, scheduler_comm = "running", None

    def __init__(self):
        self.beating, self.beats, self.keys, self.answer = True, 0, [], asyncio.Event()
        self.scheduler = SimpleNamespace(
            identity=self._identity, processing=self._held, has_what=self._held, gather=self._gather
        )

    async def _identity(self):  # in distributed 2025.1, it takes no `n_workers`
        self.beats += self.beating
        return {"workers": {"only": {"last_seen": self.beats, "status": "running", "nthreads": 1}}}

    async def _held(self):
        return {"only": self.keys}

    async def run(self, *_, **__):
        pass

    run_on_scheduler = close = run

    def __await__(self):
        return asyncio.sleep(0).__await__()

    def submit(self, call, key, workers):
        self.keys.append(key)
        return SimpleNamespace(exception=self.answer.wait, status="finished", release=lambda: None)

    async def _gather(self, keys):
        return {"status": "OK", "data": dict.fromkeys(keys, ("answer", None))}


@pytest.fixture
def with_a_silent_worker(monkeypatch):
    """Runs `scenario(workers, client, call)` once the only worker has fallen silent during `call`."""
    monkeypatch.setattr(worker_health, "_SILENT_AFTER_SECONDS", 0.02)
    monkeypatch.setattr(worker_health, "_MISSED_HEARTBEATS", 0)
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.005)

    async def play(scenario):
        client, workers = Client(), cluster.Cluster("nowhere")
        monkeypatch.setattr(cluster.distributed, "Client", lambda *_, **__: client)
        upkeep = asyncio.create_task(workers.maintain())
        await until(lambda: workers.ready)
        call = asyncio.create_task(workers.run(print))
        await until(lambda: client.keys)
        client.beating = False
        await until(lambda: not workers.ready)
        await scenario(workers, client, call)
        upkeep.cancel()

    return lambda scenario: asyncio.run(asyncio.wait_for(play(scenario), 30))


async def until(condition):
    while not condition():
        await asyncio.sleep(0.002)


def test_a_call_with_nowhere_to_go_is_unavailable_and_not_out_of_time(with_a_silent_worker, monkeypatch):
    async def scenario(workers, client, call):
        monkeypatch.setattr(cluster, "_VACANCY_SECONDS", 0)
        with pytest.raises(Unavailable, match="No worker"):
            await call

    with_a_silent_worker(scenario)


def test_a_worker_that_was_only_slow_keeps_its_call_and_counts_again(with_a_silent_worker):
    async def scenario(workers, client, call):
        client.beating = True
        await until(lambda: workers.ready)
        client.answer.set()
        assert (await call, len(client.keys)) == ("answer", 1)

    with_a_silent_worker(scenario)
