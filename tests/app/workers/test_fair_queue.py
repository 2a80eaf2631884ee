import asyncio
from types import SimpleNamespace

from app.workers.fair_queue import FairQueue


def test_a_freed_worker_goes_to_the_lane_with_fewer():
    async def scenario():
        queue, order = FairQueue(SimpleNamespace(capacity=2, spare=0)), []

        async def take(lane, name):
            await queue.take(lane)
            order.append(name)

        assert [queue.take_now("batch") for _ in range(3)] == [True, True, False]
        async with asyncio.TaskGroup() as group:
            for lane, name in (("batch", "slice"), ("single", "first"), ("single", "second")):
                group.create_task(take(lane, name))
            for lane in ("batch", "batch", "single"):
                await asyncio.sleep(0)
                queue.give_back(lane)
        return order

    assert asyncio.run(scenario()) == ["first", "slice", "second"]


def test_the_spare_serves_one_single_request_and_only_beside_a_batch():
    queue = FairQueue(SimpleNamespace(capacity=1, spare=1))
    assert [queue.take_now(lane) for lane in ("batch", "batch", "single", "single")] == [True, False, True, False]
    queue.give_back("batch")
    assert not queue.take_now("single")


def test_a_cancelled_wait_loses_no_turn():
    async def scenario():
        queue = FairQueue(SimpleNamespace(capacity=1, spare=0))
        await queue.take("single")
        early, late, last = (asyncio.create_task(queue.take("single")) for _ in range(3))
        await asyncio.sleep(0)
        early.cancel()
        queue.give_back("single")
        late.cancel()  # after it was handed the turn, and before it woke
        await asyncio.wait_for(last, 10)
        return queue.running, queue.waiting

    assert asyncio.run(scenario()) == (1, 0)
