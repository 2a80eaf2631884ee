"""Whose turn it is on the workers: single requests and slices of batches share them evenly."""

import asyncio
import itertools
from collections import deque
from typing import Literal

from .interface import Workers

Lane = Literal["single", "batch"]
LANES: tuple[Lane, ...] = ("single", "batch")


class FairQueue:
    """A semaphore with two queues. A free worker goes to the lane that holds fewer, and then to the longest wait."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._tickets = itertools.count()
        self._waiting: dict[Lane, deque[tuple[int, asyncio.Future[None]]]] = {lane: deque() for lane in LANES}
        self._running = dict.fromkeys(LANES, 0)
        workers.on_growth = self._hand_out

    @property
    def waiting(self) -> int:
        """How many wait for a turn."""
        return len(self._waiting["single"]) + len(self._waiting["batch"])

    @property
    def running(self) -> int:
        """How many have a turn."""
        return self._running["single"] + self._running["batch"]

    def take_now(self, lane: Lane) -> bool:
        """Take a turn if that needs no wait."""
        if self._waiting[lane] or not self._has_room(lane):
            return False
        self._running[lane] += 1
        return True

    async def take(self, lane: Lane) -> None:
        """Wait for a turn."""
        if self.take_now(lane):
            return
        turn = asyncio.get_running_loop().create_future()
        entry = (next(self._tickets), turn)
        self._waiting[lane].append(entry)
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self.give_back(lane)
            elif entry in self._waiting[lane]:
                self._waiting[lane].remove(entry)
            raise

    def give_back(self, lane: Lane) -> None:
        """End a turn."""
        self._running[lane] -= 1
        self._hand_out()

    def _has_room(self, lane: Lane) -> bool:
        spare = self._workers.spare if lane == "single" and not self._running["single"] else 0
        # With no capacity at all, turns still pass, so that each waiter learns from the workers that they are gone.
        return self.running < max(self._workers.capacity, 1) + spare

    def _hand_out(self) -> None:
        while lanes := [lane for lane in LANES if self._waiting[lane] and self._has_room(lane)]:
            lane = min(lanes, key=lambda lane: (self._running[lane], self._waiting[lane][0][0]))
            _, turn = self._waiting[lane].popleft()
            if not turn.cancelled():
                self._running[lane] += 1
                turn.set_result(None)
