"""From a request's bytes to its answer's: admission, the queue, the time limit, and one retry."""

import asyncio
import contextlib
import functools
import logging
import math
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any

import joblib

from relay_opt.errors import TimeLimitExceeded

from ..settings import Settings
from . import tasks
from .batch import Batch
from .fair_queue import FairQueue
from .interface import Defect, NotCompiled, T, Unavailable, WorkerLost, Workers
from .local import LocalPool
from .tasks import Answer, Job, Slice
from .template import Template
from .watch import watched

log = logging.getLogger(__name__)

_SCREEN_AFTER_SECONDS = 0.2
_OVERRUN_SECONDS = 0.25
_NOTHING_DONE = Slice(0, Answer(b"", {}), [])


class Dispatcher:
    """Owns the workers, and a validator: one more process, which never solves.

    The validator parses what is too large for the event loop, and validates requests that are stuck in the queue, so
    that a refusal does not wait for a busy worker.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._template = Template()
        self.validator = LocalPool(self._template, 1, role="validator")
        self.workers = _choose_workers(settings, self._template)
        self.queue = FairQueue(self.workers)
        self.admitted = 0

    @property
    def ready(self) -> bool:
        """Whether a request can be solved now."""
        return self.workers.ready and self.validator.ready

    @property
    def why_not_ready(self) -> str:
        """What to tell a client while `ready` is false."""
        return f"No worker is ready. {self.workers.hindrance}".strip()

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Keep the workers up during the block. They start in the background, and `ready` tells when."""
        async with asyncio.TaskGroup() as group:
            upkeep = [group.create_task(part.maintain()) for part in (self.workers, self.validator, self._template)]
            yield
            for task in upkeep:
                task.cancel()

    async def answer(self, job: Job, body: bytes, arrived: float) -> Answer:
        """One request's answer. Its time limit counts from `arrived`, on the event loop's clock.

        A request that is too long to interpret waits until the solvers are compiled, and starts again. That holds no
        worker, and counts only against a limit that the request sets.
        """
        with self._admission():
            limit, own_limit = self._settings.time_limit_s, None
            if tasks.may_set_time_limit(body):
                async with within(limit, arrived):
                    own_limit = await self._own_time_limit(job, body)
                limit = min(limit, own_limit or limit)
            start = arrived
            while True:
                compiled = self.workers.compiled.is_set()
                try:
                    return await self._solve(job, body, limit, start)
                except TimeLimitExceeded:
                    if compiled:
                        raise
                except NotCompiled:
                    pass
                if not await self._is_compiled_by(arrived + limit if own_limit else math.inf):
                    raise NotCompiled
                start = arrived if own_limit else asyncio.get_running_loop().time()

    async def answer_batch(self, body: bytes, arrived: float) -> Answer:
        """A batch's answer. Each item also has the time limit of a design, from when a worker starts on it."""
        with self._admission():
            limit = self._settings.batch_time_limit_s
            async with within(limit, arrived):
                split = await self._run(self.validator, tasks.split_batch, body, self._settings.max_batch_items)
            items, own_limit, partial = split
            limit = min(limit, own_limit or limit)
            end = arrived + limit if partial else math.inf
            batch = Batch(items, functools.partial(self._solve_slice, end), self._settings.max_batch_answer_bytes)
            if partial:
                cause = f"The batch's time limit of {limit:g} s was reached before this item was done. Send it again."
                return await batch.answer_by(self.workers, end, TimeLimitExceeded(cause))
            async with within(limit, arrived, 'or send "partial": true to keep what is done'):
                return await batch.answer(self.workers)

    @contextlib.contextmanager
    def _admission(self) -> Iterator[None]:
        if not self.ready:
            raise Unavailable(self.why_not_ready)
        if self.admitted >= self.workers.capacity + self._settings.queue_size:
            raise Unavailable(f"The queue is full, at its limit of {self._settings.queue_size} requests.")
        self.admitted += 1
        try:
            yield
        finally:
            self.admitted -= 1

    async def _is_compiled_by(self, end: float) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(end if end < math.inf else None):
                await self.workers.compiled.wait()
        return asyncio.get_running_loop().time() < end and self.workers.compiled.is_set()

    async def _own_time_limit(self, job: Job, body: bytes) -> float | None:
        if len(body) <= tasks.SMALL_BODY:
            return tasks.time_limit(job, body)
        return await self._run(self.validator, tasks.time_limit, job, body)

    async def _screen(self, job: Job, body: bytes) -> None:
        with contextlib.suppress(WorkerLost, NotCompiled):  # the worker will validate it anyway
            await self.validator.run(tasks.screen, job, body)

    async def _solve(self, job: Job, body: bytes, limit: float, start: float) -> Answer:
        async with within(limit, start):
            if not self.queue.take_now("single"):
                with watched(lambda: self._screen(job, body), after=_SCREEN_AFTER_SECONDS):
                    await self.queue.take("single")
            try:
                seconds = start + limit - asyncio.get_running_loop().time()
                return await self._run(self.workers, tasks.answer, job, body, seconds)
            finally:
                self.queue.give_back("single")

    async def _solve_slice(self, end: float, items: list[bytes], first: int) -> Slice:
        seconds = self._settings.time_limit_s, self.workers.slice_seconds
        try:
            async with asyncio.timeout_at(end if end < math.inf else None):
                await self.queue.take("batch")
        except TimeoutError:
            return _NOTHING_DONE
        try:
            now = asyncio.get_running_loop().time()
            async with within(sum(seconds) + _OVERRUN_SECONDS, now):
                solved = await self._run(self.workers, tasks.answer_slice, items, first, *seconds, end - now)
        except NotCompiled:
            solved = None
        except Defect as defect:
            log.error("batch_item_failed", extra={"fields": {"trace": defect.trace}})
            raise
        finally:
            self.queue.give_back("batch")
        if solved is None:
            await self._is_compiled_by(end)
            return _NOTHING_DONE
        for trace in solved.traces:
            log.error("batch_item_failed", extra={"fields": {"trace": trace}})
        return solved

    async def _run(self, workers: Workers, function: Callable[..., T], *args: Any) -> T:
        try:
            return await workers.run(function, *args)
        except WorkerLost:  # the same request gives the same numbers on any worker
            workers.retries += 1
            log.warning("retry")
            return await workers.run(function, *args)


@contextlib.asynccontextmanager
async def within(seconds: float, start: float, otherwise: str = "or ask for less work") -> AsyncIterator[None]:
    """Cancel the block `seconds` after `start`, and raise `TimeLimitExceeded` with the limit in its message."""
    try:
        async with asyncio.timeout_at(start + seconds):
            yield
    except TimeoutError:
        remedy = f"Raise time_limit_s, up to the server's limit, {otherwise}"
        raise TimeLimitExceeded(f"The time limit of {seconds:g} s was reached. {remedy}.") from None


def _choose_workers(settings: Settings, template: Template) -> Workers:
    if settings.scheduler is None:
        # joblib's count respects CPU affinity and a container's quota, which os.cpu_count ignores.
        return LocalPool(template, settings.workers or joblib.cpu_count(), spare=1)

    from .cluster import Cluster  # needs the optional extra

    return Cluster(settings.scheduler)
