"""A pool of worker processes on this machine. One call can be stopped, or one worker lost, with no harm to others."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from typing import Any

from .interface import T, Workers, unwrap
from .process import NeverStarted, Process
from .template import Template

log = logging.getLogger(__name__)

_PAUSE_AFTER_FAILURE = 0.05


class LocalPool(Workers):
    """`capacity + spare` processes forked from `template`. `role` names them in the log."""

    slice_seconds = 0.02

    def __init__(self, template: Template, capacity: int, *, spare: int = 0, role: str = "solver") -> None:
        super().__init__(capacity)
        self.spare = spare
        self.compiled = template.compiled
        self._template = template
        self._role = role
        self._live: set[Process] = set()
        self._started = False
        self._idle: asyncio.LifoQueue[Process] = asyncio.LifoQueue()  # the last one used has the warmest caches

    @property
    def ready(self) -> bool:
        # While the template is warm, a replacement is milliseconds away: a request should wait for it.
        return bool(self._live) or (self._started and self._template.warm.is_set())

    async def maintain(self) -> None:
        async with asyncio.TaskGroup() as group:
            for _ in range(self.capacity + self.spare):
                group.create_task(self._keep_one())

    async def run(self, function: Callable[..., T], *args: Any) -> T:
        while True:
            process = await self._idle.get()
            if process.alive:
                with contextlib.suppress(NeverStarted):
                    return unwrap(await process.call(function, args))

    async def _keep_one(self) -> None:
        while True:
            process = await self._live_once()
            if process is None or not process.pid:
                await asyncio.sleep(_PAUSE_AFTER_FAILURE)
                continue
            if process.retired and process.stopped:
                log.info("worker_retired", extra=self._about(process))
                continue
            reason = "stopped" if process.stopped else "died"
            self.restarts[reason] += 1
            log.log(
                logging.INFO if process.stopped else logging.WARNING, f"worker_{reason}", extra=self._about(process)
            )

    async def _live_once(self) -> Process | None:
        loop = asyncio.get_running_loop()
        try:
            line = await self._template.fork()
            interprets = not self.compiled.is_set()
            _, process = await loop.create_unix_connection(lambda: Process(self._offer), sock=line)
        except OSError as error:
            log.warning("worker_not_started", extra={"fields": {"cause": str(error)}})
            return None
        retirement = loop.create_task(self._retire_once_compiled(process)) if interprets else None
        try:
            await process.ended.wait()
        finally:
            if retirement is not None:
                retirement.cancel()
            self._live.discard(process)
            process.stop()
        return process

    async def _retire_once_compiled(self, process: Process) -> None:
        """Its successor shares the template's machine code, as on a warm start."""
        await self.compiled.wait()
        process.retire()

    def _offer(self, process: Process) -> None:
        if process not in self._live:
            self._live.add(process)
            self._started = True
            log.info("worker_started", extra=self._about(process))
        self._idle.put_nowait(process)

    def _about(self, process: Process) -> dict[str, Any]:
        return {"fields": {"pid": process.pid, "role": self._role}}
