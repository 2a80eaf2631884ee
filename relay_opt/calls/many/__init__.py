"""Designs for whole arrays of channels, a block of rows at a time, on threads."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import Any

from relay_opt import deadline
from relay_opt.calls import pipeline
from relay_opt.calls.many.rows import LINK_FIELDS, Rows
from relay_opt.calls.many.threads import Threads, usable_cpus
from relay_opt.calls.many.work import Plan, Steps, Work
from relay_opt.errors import InvalidInput
from relay_opt.inputs import values
from relay_opt.kernels import first_use
from relay_opt.options import DEFAULT_METHOD, Options
from relay_opt.result import Designs

_BLOCK_ENTRIES = 16_384  # rows times relays: little enough work that a time limit is soon noticed
_BLOCKS_A_THREAD = 4  # keeps the threads fed while the calling one is busy with a slow row
_MOST_WORKERS = 1024
_ELSEWHERE = ("sources", "receivers", "subcarriers", "used_subcarriers", "include_matrix", "previous_w")


def design_many(*, method: str = DEFAULT_METHOD, workers: int | None = None, **fields: Any) -> Designs:
    """Design the weights for each row of `f` and `g`, which have the shape (..., L).

    The fields are those of a `Problem` with one source and one receiver, and the options of `design`. They broadcast
    as in NumPy: a per-relay field against (..., L), a scalar one against (...), and a covariance against (..., L, L).
    `workers` threads run the compiled loop, by default one for each usable CPU. `time_limit_s` is for the whole call.

    A row with a bad value, or whose solver fails, gets the status `error`, and the others go on. A bad value that all
    rows share raises `InvalidInput`.
    """
    work = Work(plan(method=method, **fields))
    threads = None if workers is None else values.integer(workers, "workers", 1, _MOST_WORKERS)
    with deadline.limit(work.options.time_limit_s):
        blocks = list(_blocks(work.rows.count, work.rows.relays))
        threads = 1 if len(blocks) <= 1 else threads or usable_cpus()
        if threads == 1:
            _in_turn(map(work.steps, blocks))
        else:
            with first_use.interpreting(0):
                _in_turn([work.steps(range(0))])  # compiles here, where Ctrl-C can stop it
            _on_threads(map(work.steps, blocks), threads)
    return work.designs()


def plan(*, method: str = DEFAULT_METHOD, **fields: Any) -> Plan:
    """What `design_many` would do, once all that its rows share is seen to be valid."""
    for name in _ELSEWHERE:
        if (value := fields.get(name)) is not None and value is not False:
            raise InvalidInput(name, "is not for arrays of channels; use a batch")
    values.known_fields(fields, (*LINK_FIELDS, *Options.__dataclass_fields__, *_ELSEWHERE))
    rows = Rows({name: fields[name] for name in LINK_FIELDS if fields.get(name) is not None})
    options = {name: value for name, value in fields.items() if name in Options.__dataclass_fields__}
    return Plan(rows, *pipeline.plan(rows.typical, method, options))


def _blocks(count: int, relays: int) -> Iterator[range]:
    """They shrink toward the end, so that the threads finish together."""
    start, most = 0, max(4, _BLOCK_ENTRIES // relays)
    while start < count:
        size = min(most, max(most // 4, (count - start) // 4))
        yield range(start, min(start + size, count))
        start += size


def _in_turn(blocks: Iterable[Steps[None]]) -> None:
    for steps in blocks:
        for call in steps:
            call()


def _on_threads(blocks: Iterator[Steps[None]], workers: int) -> None:
    """The threads run only compiled loops. All Python stays on this one, since threads would queue for the GIL."""
    running: deque[tuple[Future[None], Steps[None]]] = deque()

    def resume(steps: Steps[None]) -> None:
        if (call := next(steps, None)) is not None:
            running.append((pool.submit(call), steps))

    with Threads(workers) as pool:
        while True:
            while len(running) < _BLOCKS_A_THREAD * workers and (steps := next(blocks, None)) is not None:
                resume(steps)
            if not running:
                return
            future, steps = running.popleft()
            future.result()
            deadline.check()
            resume(steps)
