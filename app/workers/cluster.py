"""A dask.distributed cluster as the service's workers. Its scheduler and workers need this relay-opt installed."""

import asyncio
import contextlib
import logging
import os
import time
import uuid
from collections.abc import Callable
from typing import Any

import distributed
import threadpoolctl

from relay_opt import deadline

from . import tasks
from .interface import Outcome, T, Unavailable, WorkerLost, Workers, attempt, unwrap
from .template import ONE_THREAD
from .worker_health import WorkerHealth, lack_of_memory

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_SILENCE_SECONDS = 5.0
_VACANCY_SECONDS = 6.0  # how long calls wait for a worker once none is left: enough for a supervisor's restart
_NO_SCHEDULER = "The Dask scheduler cannot be reached."


class OneThread(distributed.WorkerPlugin):
    """Keeps the numerical libraries of each worker, present or future, to one thread."""

    name = "relay-opt-one-thread"
    idempotent = True

    def setup(self, worker: distributed.Worker) -> None:
        _use_one_thread()


def _use_one_thread() -> None:
    os.environ.update(ONE_THREAD)  # for the libraries that have yet to start their threads
    threadpoolctl.threadpool_limits(1)


async def _prepare() -> None:
    """On a worker: load the solvers."""
    _use_one_thread()
    await asyncio.to_thread(tasks.warm_up)


class Cluster(Workers):
    """Follows the scheduler at `address` through its losses and returns. The capacity is its usable threads."""

    slice_seconds = 0.2

    def __init__(self, address: str) -> None:
        super().__init__(capacity=0)
        self._address = address
        self._connection: _Connection | None = None

    @property
    def ready(self) -> bool:
        return self.capacity > 0

    @property
    def hindrance(self) -> str:
        if self._connection is None:
            return _NO_SCHEDULER
        health = self._connection.health
        return lack_of_memory(len(health.paused), len(health.heard | health.silent)) if health.paused else ""

    async def maintain(self) -> None:
        reported = False
        while True:
            try:
                await self._follow()
            except Exception as error:  # Dask has no common base for what a broken connection raises
                if self._connection is not None or not reported:
                    log.warning("scheduler_unreachable", extra={"fields": {"cause": repr(error)}})
                self._connection, reported = None, True
            await asyncio.sleep(_POLL_SECONDS)

    async def run(self, function: Callable[..., T], *args: Any) -> T:
        """A call that is stranded on a silent worker is sent again, and whichever copy ends first counts."""
        connection = self._connection
        copies: dict[asyncio.Task[Outcome], tuple[str, list[str]]] = {}
        try:
            while connection is not None and connection.is_open():
                if all(connection.is_stranded(*copy) for copy in copies.values()):
                    if allowed := list(connection.health.usable):
                        self.retries += bool(copies)
                        key = f"{function.__name__}-{uuid.uuid4().hex}"
                        copies[asyncio.create_task(connection.call(_Call(function, args), key, allowed))] = key, allowed
                    elif time.monotonic() - connection.last_usable > _VACANCY_SECONDS:
                        raise Unavailable(f"No worker of the Dask cluster answers. {self.hindrance}".strip())
                if not copies:
                    await asyncio.sleep(_POLL_SECONDS)
                    continue
                done, _ = await asyncio.wait(copies, timeout=_POLL_SECONDS, return_when=asyncio.FIRST_COMPLETED)
                for ended in done:
                    del copies[ended]
                    if ended.exception() is None or not copies:
                        return unwrap(ended.result())
            raise Unavailable(_NO_SCHEDULER)
        finally:
            for copy in copies:
                if not copy.cancel():
                    copy.exception()  # or asyncio would log that nobody asked for it

    async def _follow(self) -> None:
        client = distributed.Client(self._address, asynchronous=True, set_as_default=False, timeout=_SILENCE_SECONDS)
        try:
            await client
            await client.run_on_scheduler(_import_here)
            with contextlib.closing(_Connection(client)) as connection:
                self._connection = connection
                log.info("scheduler_connected")
                while connection.is_open():
                    async with asyncio.timeout(_SILENCE_SECONDS):
                        self.restarts["died"] += await connection.poll()
                    self.capacity = sum(connection.health.usable.values())
                    self.on_growth()
                    await asyncio.sleep(_POLL_SECONDS)
            raise ConnectionError("the connection was closed")
        finally:
            self.capacity = 0
            with contextlib.suppress(Exception):
                await asyncio.wait_for(client.close(), 1)


class _Connection:
    """One unbroken connection to a scheduler. The client would reconnect by itself, but lose its calls in silence."""

    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._comm = client.scheduler_comm
        self._closed = False
        self._stranded: set[str] = set()
        self.health = WorkerHealth(lambda address: client.run(_prepare, workers=[address]))
        self.last_usable = time.monotonic()

    def is_open(self) -> bool:
        return not self._closed and self._client.status == "running" and self._client.scheduler_comm is self._comm

    def close(self) -> None:
        self._closed = True
        self.health.close()

    async def poll(self) -> int:
        """Update the health of the workers. Returns how many workers have left."""
        scheduler: Any = self._client.scheduler
        left = self.health.update((await scheduler.identity())["workers"])
        if self.health.usable:
            self.last_usable = time.monotonic()
        holdings = [await scheduler.processing(), await scheduler.has_what()] if self.health.silent else []
        self._stranded = {key for held in holdings for address in self.health.silent for key in held.get(address, ())}
        return left

    def is_stranded(self, key: str, allowed: list[str]) -> bool:
        """Whether a silent worker has the call or its result, or none that may run it is left."""
        return key in self._stranded or self.health.heard.isdisjoint(allowed)

    async def call(self, call: "_Call", key: str, allowed: list[str]) -> Outcome:
        """Run `call` on one of the `allowed` workers, which Dask chooses."""
        if not self.is_open():
            raise Unavailable(_NO_SCHEDULER)
        future = self._client.submit(call, key=key, workers=allowed)
        scheduler: Any = self._client.scheduler
        try:
            error = await future.exception()
            # Not `await future`: the client fetches results together, so that one stuck or cancelled call harms others.
            fetched = (await scheduler.gather(keys=[key])).get("data", {}) if future.status == "finished" else {}
        except Exception as broken:
            raise Unavailable(_NO_SCHEDULER) from broken
        finally:
            future.release()
        if key in fetched:
            return fetched[key]
        if not self.is_open():
            raise Unavailable(_NO_SCHEDULER)
        if error is None or isinstance(error, distributed.KilledWorker):
            raise WorkerLost
        log.error("cluster_task_failed", exc_info=error)
        raise WorkerLost("The cluster's worker could not run this request.")


def _import_here() -> None:
    """Unpickling this imports the solvers on the scheduler, which the first request would otherwise wait for."""


class _Call:
    """A task whose arguments Dask does not search for keys."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.function, self.args = function, args

    def __call__(self) -> Outcome:
        # Dask cannot stop a running task, but marks it as cancelled once nobody wants it. The solvers watch that.
        worker = distributed.get_worker()
        task = worker.state.tasks[worker.get_current_task()]
        with deadline.limit(None, cancelled=lambda: task.state == "cancelled"):
            return attempt(self.function, self.args)
