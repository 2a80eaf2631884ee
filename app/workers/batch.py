"""One batch, spread over the workers in slices of a few milliseconds' work, and put together in order."""

import asyncio
import contextlib
import math
from collections import Counter, deque
from collections.abc import Awaitable, Callable

from relay_opt.errors import InvalidInput, RelayOptError, TimeLimitExceeded

from .. import documents, jobs
from .interface import Defect, WorkerLost, Workers
from .tasks import Answer, Slice

_MOST_ITEMS_A_SLICE = 1024
_HANDING_IN_SECONDS = 1.0  # for the slices in flight when a partial batch ends; most take milliseconds


class Batch:
    """`solve(items, first)` answers as many of `items` as fit in a slice. The rest are handed out again."""

    def __init__(
        self, items: list[bytes], solve: Callable[[list[bytes], int], Awaitable[Slice]], max_answer_bytes: int
    ) -> None:
        self._items = items
        self._solve = solve
        self._max_answer_bytes = max_answer_bytes
        self._pending = deque([range(len(items))] if items else [])
        self._size = 4
        self._bodies: dict[int, bytes] = {}
        self._answer_bytes = 0
        self._tally: Counter[tuple[str, str]] = Counter()
        self._undone = set(range(len(items)))
        self._overran: set[int] = set()

    async def answer(self, workers: Workers) -> Answer:
        """The response, once every item is done."""
        await self._work(workers, math.inf)
        return self._joined()

    async def answer_by(self, workers: Workers, end: float, error: RelayOptError) -> Answer:
        """The response at `end` on the event loop's clock, or sooner, with `error` for each item that is not done."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(end + _HANDING_IN_SECONDS):
                await self._work(workers, end)
        if self._undone:
            self._bodies |= dict.fromkeys(self._undone, documents.encode(jobs.error_item(error)))
            self._tally["", "error"] += len(self._undone)
        return self._joined()

    async def _work(self, workers: Workers, end: float) -> None:
        """One slice a worker is in flight, which leaves room in the queue for everyone else."""
        running: set[asyncio.Task[None]] = set()
        try:
            while True:
                width = max(workers.capacity, 1)
                while self._pending and len(running) < width and asyncio.get_running_loop().time() < end:
                    running.add(asyncio.create_task(self._run(self._next_span(width))))
                if not running:
                    return
                done, _ = await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    running.remove(task)
                    task.result()
        finally:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)

    def _joined(self) -> Answer:
        results = b",".join(self._bodies.pop(first) for first in sorted(self._bodies))
        return Answer(b'{"results":[%b]}' % results, self._tally)

    def _next_span(self, width: int) -> range:
        span = self._pending.popleft()
        size = min(self._size, math.ceil(len(span) / width))
        if span[size:]:
            self._pending.appendleft(span[size:])
        return span[:size]

    async def _run(self, span: range) -> None:
        try:
            done, answer, _ = await self._solve(self._items[span.start : span.stop], span.start)
        except (WorkerLost, TimeLimitExceeded, Defect) as error:
            # Any of them may be the cause, and it must fail alone. A first overrun may be a frozen worker's fault.
            overran = isinstance(error, TimeLimitExceeded)
            if len(span) > 1 or (overran and span.start not in self._overran):
                self._overran.update(span if overran else ())
                self._pending.extend(range(index, index + 1) for index in span)
                return
            done, answer = 1, Answer(documents.encode(jobs.error_item(error)), {("", "error"): 1})
        if span[done:]:
            self._pending.appendleft(span[done:])
        if done:
            self._size = min(max(self._size, 2 * done) if done == len(span) else 2 * done, _MOST_ITEMS_A_SLICE)
            self._keep(span[:done], answer)

    def _keep(self, span: range, answer: Answer) -> None:
        self._undone.difference_update(span)
        self._bodies[span.start] = answer.body
        self._tally.update(answer.tally)
        self._answer_bytes += len(answer.body)
        if self._answer_bytes > self._max_answer_bytes:
            cause = f"have results past the limit of {self._max_answer_bytes} bytes; split the batch"
            raise InvalidInput("requests", cause)
