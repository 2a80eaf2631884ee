"""Which of a Dask cluster's workers can be given work: those that are warm, running and still heard from."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from distributed.scheduler import heartbeat_interval

log = logging.getLogger(__name__)

# A busy worker keeps its heartbeat, since no solver holds the GIL for long. Dask itself waits for five minutes.
_SILENT_AFTER_SECONDS = 4.0
_MISSED_HEARTBEATS = 4
_WARM_AGAIN_SECONDS = 30.0

# Dask pauses a worker at 80% of its limit, until it uses less. The libraries that it has loaded never will.
_MEMORY_ADVICE = "Give each worker at least 1 GB, with --memory-limit or with fewer workers on a machine"


@dataclass
class _Member:
    warming: asyncio.Task[None]
    heartbeat: float | None = None
    heard: float = 0.0
    silent: bool = False
    paused: bool = False


class WorkerHealth:
    """Warms each new worker by `warm(address)`, which raises if that fails. `usable` maps addresses to threads."""

    def __init__(self, warm: Callable[[str], Awaitable[Any]]) -> None:
        self._warm = warm
        self._members: dict[str, _Member] = {}
        self.usable: dict[str, int] = {}
        self.heard: set[str] = set()
        self.silent: set[str] = set()
        self.paused: set[str] = set()

    def update(self, workers: dict[str, dict[str, Any]]) -> int:
        """Take in the scheduler's list of workers. Returns how many have left."""
        gone = self._members.keys() - workers.keys()
        for address in gone:
            self._members.pop(address).warming.cancel()
        now, usable = time.monotonic(), {}
        patience = max(_SILENT_AFTER_SECONDS, _MISSED_HEARTBEATS * heartbeat_interval(len(workers)))
        for address, worker in workers.items():
            if address not in self._members:
                self._members[address] = _Member(asyncio.create_task(self._keep_warming(address)))
            member = self._members[address]
            if worker["last_seen"] != member.heartbeat:  # the scheduler's clock need not agree with ours
                member.heartbeat, member.heard = worker["last_seen"], now
            if member.silent != (member.warming.done() and now - member.heard > patience):  # importing is silent too
                member.silent = not member.silent
                log.warning("worker_silent" if member.silent else "worker_back", extra={"fields": {"address": address}})
            if member.paused != (worker["status"] == "paused"):
                member.paused = not member.paused
                _log_pause(address, worker)
            if member.warming.done() and not member.silent and worker["status"] == "running":
                usable[address] = worker["nthreads"]
        self.usable = usable
        self.silent = {address for address, member in self._members.items() if member.silent}
        self.paused = {address for address, member in self._members.items() if member.paused}
        self.heard = self._members.keys() - self.silent
        return len(gone)

    def close(self) -> None:
        """Forget every worker."""
        self.update({})

    async def _keep_warming(self, address: str) -> None:
        while True:
            try:
                await self._warm(address)
                return
            except Exception as error:  # whatever the worker raised, which may not even have relay-opt
                log.error("worker_not_warmed", extra={"fields": {"address": address, "cause": repr(error)}})
            await asyncio.sleep(_WARM_AGAIN_SECONDS)


def lack_of_memory(paused: int, workers: int) -> str:
    """What to tell a user about paused workers."""
    return f"Dask has paused {paused} of its {workers} workers for lack of memory. {_MEMORY_ADVICE}."


def _log_pause(address: str, worker: dict[str, Any]) -> None:
    fields = {"address": address, "memory": worker["metrics"].get("memory"), "memory_limit": worker["memory_limit"]}
    if worker["status"] == "paused":
        log.warning("worker_paused", extra={"fields": fields | {"advice": _MEMORY_ADVICE}})
    else:
        log.warning("worker_resumed", extra={"fields": fields})
