import asyncio
from types import SimpleNamespace

from app.workers.turns import Turns


def test_a_freed_worker_goes_to_the_lane_with_fewer():
    async def scenario():
        turns, order = Turns(SimpleNamespace(capacity=2, spare=0)), []

        async def take(lane, name):
            await turns.take(lane)
            order.append(name)

        assert [turns.take_now("batch") for _ in range(3)] == [True, True, False]
        async with asyncio.TaskGroup() as group:
            for lane, name in (("batch", "slice"), ("single", "first"), ("single", "second")):
                group.create_task(take(lane, name))
            for lane in ("batch", "batch", "single"):
                await asyncio.sleep(0)
                turns.give_back(lane)
        return order

    assert asyncio.run(scenario()) == ["first", "slice", "second"]


def test_the_spare_serves_one_single_request_and_only_beside_a_batch():
    turns = Turns(SimpleNamespace(capacity=1, spare=1))
    assert [turns.take_now(lane) for lane in ("batch", "batch", "single", "single")] == [True, False, True, False]
    turns.give_back("batch")
    assert not turns.take_now("single")


def test_a_cancelled_wait_loses_no_turn():
    async def scenario():
        turns = Turns(SimpleNamespace(capacity=1, spare=0))
        await turns.take("single")
        early, late, last = (asyncio.create_task(turns.take("single")) for _ in range(3))
        await asyncio.sleep(0)
        early.cancel()
        turns.give_back("single")
        late.cancel()  # after it was handed the turn, and before it woke
        await asyncio.wait_for(last, 10)
        return turns.running, turns.waiting

    assert asyncio.run(scenario()) == (1, 0)
