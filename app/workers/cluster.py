"""A dask.distributed cluster as the service's workers. Its scheduler and workers need this relay-opt installed."""

import asyncio
import contextlib
import logging
import os
import uuid
from collections.abc import Callable
from typing import Any

import distributed
import threadpoolctl

from relay_opt import deadline

from . import tasks
from .interface import Outcome, T, Unavailable, WorkerLost, Workers, attempt, unwrap
from .template import ONE_THREAD
from .watch import watched

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_SILENCE_SECONDS = 5.0
_NO_SCHEDULER = "The Dask scheduler cannot be reached."


class WarmUp(distributed.WorkerPlugin):
    """Prepares each worker, present or future, before it takes a task."""

    name = "relay-opt-warm-up"
    idempotent = True

    async def setup(self, worker: distributed.Worker) -> None:
        os.environ.update(ONE_THREAD)  # for the libraries that have yet to start their threads
        # A worker that joins says that it is running before its plugins are set up, and would be given tasks.
        running = worker.status == distributed.Status.running
        if running:
            worker.status = distributed.Status.paused
        try:
            await asyncio.to_thread(tasks.warm_up)
        finally:
            if running and worker.status == distributed.Status.paused:
                worker.status = distributed.Status.running
        threadpoolctl.threadpool_limits(1)


class Cluster(Workers):
    """Follows the scheduler at `address` through its losses and returns. The capacity is the cluster's threads."""

    slice_seconds = 0.2

    def __init__(self, address: str) -> None:
        super().__init__(capacity=0)
        self._address = address
        self._client: distributed.Client | None = None
        self._lost = asyncio.Event()

    @property
    def ready(self) -> bool:
        return self.capacity > 0

    async def maintain(self) -> None:
        reported = None
        while True:
            try:
                await self._follow()
            except Exception as error:  # Dask has no common base for what a broken connection raises
                if self._lost is not reported:
                    log.warning("scheduler_unreachable", extra={"fields": {"cause": repr(error)}})
                reported = self._lost
            await asyncio.sleep(_POLL_SECONDS)

    async def run(self, function: Callable[..., T], *args: Any) -> T:
        client, lost = self._client, self._lost
        if client is None or client.status != "running":
            raise Unavailable(_NO_SCHEDULER)

        async def fail_when_lost() -> None:
            await lost.wait()
            raise Unavailable(_NO_SCHEDULER)

        future = client.submit(_Call(function, args), key=f"{function.__name__}-{uuid.uuid4().hex}")
        try:
            with watched(fail_when_lost, after=_POLL_SECONDS):
                outcome = await future
        except distributed.KilledWorker:
            raise WorkerLost from None
        except Exception as error:
            if future.status == "error":
                log.exception("cluster_task_failed")
                raise WorkerLost("The cluster's worker could not run this request.") from error
            raise Unavailable(_NO_SCHEDULER) from error
        finally:
            future.release()
        return unwrap(outcome)

    async def _follow(self) -> None:
        client = distributed.Client(self._address, asynchronous=True, set_as_default=False, timeout=_SILENCE_SECONDS)
        try:
            await client
            scheduler, connection = client.scheduler, client.scheduler_comm
            assert scheduler is not None
            await client.run_on_scheduler(_import_here)
            await client.register_plugin(WarmUp())
            self._client, self._lost = client, asyncio.Event()
            log.info("scheduler_connected")
            known: dict[str, Any] = {}
            # The client reconnects by itself, but a scheduler that has restarted knows nothing of the plugin.
            while client.status == "running" and client.scheduler_comm is connection:
                workers = (await asyncio.wait_for(scheduler.identity(n_workers=-1), _SILENCE_SECONDS))["workers"]
                self.restarts["died"] += len(known.keys() - workers.keys())
                known = workers
                self.capacity = sum(worker["nthreads"] for worker in workers.values() if worker["status"] == "running")
                self.on_growth()
                await asyncio.sleep(_POLL_SECONDS)
            raise ConnectionError("the connection was closed")
        finally:
            self._client, self.capacity = None, 0
            self._lost.set()
            with contextlib.suppress(Exception):
                await asyncio.wait_for(client.close(), 1)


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
