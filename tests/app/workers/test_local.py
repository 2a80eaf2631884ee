"""The pool and a batch on real processes, with calls that no request could make."""

import asyncio
import json
import os
import pickle
import signal
import time

import psutil
import pytest
import threadpoolctl
import uvloop

from app.examples import PROBLEM
from app.workers import tasks
from app.workers.batch import Batch
from app.workers.interface import Defect, WorkerLost
from app.workers.local import LocalPool
from app.workers.template import Template
from tests.support.server import is_running, wait_until


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.fixture(scope="module")
def on_pool():
    """Runs `scenario(pool)` on a pool of two workers."""
    template = Template()
    pool = LocalPool(template, 2)
    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        upkeep = [runner.get_loop().create_task(part.maintain()) for part in (pool, template)]
        yield lambda scenario: runner.run(asyncio.wait_for(scenario(pool), 240))
        for task in upkeep:
            task.cancel()


def test_each_numerical_library_has_one_thread(on_pool):
    assert {library["num_threads"] for library in on_pool(lambda pool: pool.run(threadpoolctl.threadpool_info))} == {1}


def test_a_bug_is_reported_without_its_details_and_costs_no_worker(on_pool):
    async def scenario(pool):
        restarts = pool.restarts.total()
        with pytest.raises(Defect) as caught:
            await pool.run(int, "secret")
        assert "secret" in caught.value.trace
        assert "secret" not in str(caught.value)
        assert pool.restarts.total() == restarts

    on_pool(scenario)


def test_a_crash_and_a_stop_harm_no_other_call(on_pool):
    async def scenario(pool):
        bystander = asyncio.create_task(pool.run(time.sleep, 1))
        with pytest.raises(WorkerLost):
            await pool.run(os._exit, 1)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(pool.run(time.sleep, 3600), 0.3)
        await bystander
        while len(set(await asyncio.gather(pool.run(os.getpid), pool.run(os.getpid)))) < 2:
            await asyncio.sleep(0.01)

    on_pool(scenario)


def test_a_worker_that_was_already_dead_costs_no_retry(on_pool):
    async def scenario(pool):
        worker = psutil.Process(await pool.run(os.getpid))
        worker.send_signal(signal.SIGKILL)
        wait_until(lambda: not is_running(worker))  # blocks the event loop, so the pool has not noticed
        assert await pool.run(os.getpid) != worker.pid

    on_pool(scenario)


def test_an_item_that_kills_its_worker_fails_alone(on_pool):
    items = [pickle.dumps(Fatal() if at == 9 else PROBLEM) for at in range(40)]

    async def scenario(pool):
        def solve(some, first):
            return pool.run(tasks.answer_slice, some, first, 30, pool.slice_seconds)

        return await Batch(items, solve, max_answer_bytes=10**6).answer(pool)

    results = json.loads(on_pool(scenario).body)["results"]
    assert [item["status"] for item in results] == ["solved"] * 9 + ["error"] + ["solved"] * 30
    assert "worker died" in results[9]["detail"]
