"""Interrupt a wait from the side, at the price of one timer while the wait is short."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager


@contextmanager
def watched(watcher: Callable[[], Awaitable[None]], after: float) -> Iterator[None]:
    """Start `watcher` if the block lasts `after` seconds. If it raises, the block is cancelled and raises that."""
    loop = asyncio.get_running_loop()
    task = asyncio.current_task()
    assert task is not None
    watching: list[asyncio.Task[None]] = []
    raised: list[Exception] = []

    async def watch() -> None:
        try:
            await watcher()
        except Exception as error:
            raised.append(error)
            task.cancel()

    timer = loop.call_later(after, lambda: watching.append(loop.create_task(watch())))
    try:
        yield
    except asyncio.CancelledError:
        if raised and task.uncancel() == 0:
            raise raised.pop() from None
        raise
    finally:
        timer.cancel()
        for started in watching:
            started.cancel()
