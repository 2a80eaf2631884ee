"""The rows of channel files, designed in order: in this process while that is quick, and otherwise on every core."""

import functools
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

import relay_opt
from relay_opt.calls import many
from relay_opt.errors import InvalidInput, RelayOptError
from relay_opt.files.channels import Channels
from relay_opt.kernels import first_use

from .. import jobs
from ..jobs import Document
from . import exits
from .output import Lines, Table

Solve = Callable[[Document], Document]
Hops = dict[str, Channels]
_Chunk = TypeVar("_Chunk")
_Progress = Generator[tuple[list[str], list[RelayOptError]], None, None]  # each chunk's statuses and errors

_MANY_ROWS = 1000  # fewer take no time one by one, and each then keeps its own message
_WORTH_COMPILING_ROWS = 200
_CHUNK_SECONDS = 0.2
_WORTH_PROCESSES_SECONDS = 5.0  # each takes a second or two to start
_CHUNKS_A_PROCESS = 4


def design_rows(solve: Solve, request: Document, hops: Hops, sink: Lines | Table, out: Path | None) -> int:
    """Give each row's answer to `sink`, and return the highest exit code among them."""
    rows = _count(hops)
    statuses: Counter[str] = Counter()
    errors: list[RelayOptError] = []
    at_once = solve is jobs.design and rows >= _MANY_ROWS
    if isinstance(sink, Table) and at_once and (fields := _compiled_fields(request, hops)):
        chunks = _fill_table(fields, hops, sink)
    else:
        chunks = _add_answers(solve, request, hops, sink, shares_terminal=out is None and sys.stdout.isatty())
    with tqdm(total=rows, unit="channel", disable=None) as bar, closing(chunks):
        for done, failed in chunks:
            statuses.update(done)
            errors += failed
            bar.update(len(done))
    codes = [exits.BAD_INPUT if isinstance(error, InvalidInput) else exits.FAILED for error in errors]
    worst = max(codes or [exits.BY_STATUS[status] for status in statuses])
    if out and len(errors) == rows:
        raise exits.Failure(f"every row failed, so {out} was not written. The last: {errors[-1]}", worst)
    if worst != exits.SOLVED:
        exits.say(f"{rows} rows: " + ", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    return worst


def _fill_table(fields: Document, hops: Hops, table: Table) -> _Progress:
    with closing(_chunks(functools.partial(_at_once, fields), hops, _MANY_ROWS)) as chunks:
        for designs in chunks:
            table.extend(designs)
            yield designs.status.tolist(), list(designs.errors.values())


def _add_answers(solve: Solve, request: Document, hops: Hops, sink: Lines | Table, shares_terminal: bool) -> _Progress:
    with closing(_chunks(functools.partial(_one_by_one, solve, request), hops, 1)) as chunks:
        for found in chunks:
            answers = [jobs.error_item(each) if isinstance(each, RelayOptError) else each for each in found]
            with tqdm.external_write_mode() if shares_terminal else nullcontext():
                for answer in answers:
                    sink.add(answer)
            yield [answer["status"] for answer in answers], [each for each in found if isinstance(each, RelayOptError)]


def _compiled_fields(request: Document, hops: Hops) -> Document | None:
    """The shared arguments of `design_many`, if it has a compiled loop for them. A time limit here is for each row."""
    problem, options = jobs.read_design(request | {hop: [0j] * each.gains.shape[1] for hop, each in hops.items()})
    options.pop("include_matrix", None)
    if problem.sources or problem.receivers or options.keys() & {"time_limit_s", "previous_w"}:
        return None
    fields = problem.given() | options
    return fields if problem.subcarriers is None and many.plan(**fields).compiled else None


def _at_once(fields: Document, hops: Hops, alone: bool) -> relay_opt.Designs:
    """A row with a fault is not finite, so it fails. The fault then gives the better cause."""
    gains: Document = {hop: each.gains[:, 0] if hop == "direct" else each.gains for hop, each in hops.items()}
    designs = relay_opt.design_many(**fields | gains, workers=None if alone else 1)
    for (row,), error in designs.errors.items():
        designs.errors[row,] = _fault(hops, row) or error
    return designs


def _one_by_one(solve: Solve, request: Document, hops: Hops, alone: bool) -> list[Document | RelayOptError]:
    answers: list[Document | RelayOptError] = []
    for row in range(_count(hops)):
        try:
            answers.append(_fault(hops, row) or solve(request | {hop: hops[hop].gains[row] for hop in hops}))
        except RelayOptError as error:
            error.__context__ = None
            answers.append(error.with_traceback(None))
    return answers


def _fault(hops: Hops, row: int) -> InvalidInput | None:
    for hop, channels in hops.items():
        if row in channels.faults:
            return InvalidInput(hop, channels.faults[row].encode(errors="replace").decode())
    return None


def _chunks(work: Callable[[Hops, bool], _Chunk], hops: Hops, size: int) -> Generator[_Chunk, None, None]:
    """`work(some rows, whether it has the machine to itself)` for all rows in order, starting with `size` of them."""
    rows = _count(hops)
    with first_use.interpreting(0) if rows >= _WORTH_COMPILING_ROWS else nullcontext():
        chunk = work(_part(hops, 0, size), True)  # not timed, since it loads or compiles the kernels
    yield chunk
    start = first = size
    seconds = 0.0
    while start < rows:
        began = time.perf_counter()
        chunk = work(_part(hops, start, start + size), True)
        seconds += time.perf_counter() - began
        yield chunk
        start += size
        pace = seconds / (start - first)
        size = max(1, min(8 * size, int(_CHUNK_SECONDS / pace)))
        if seconds > _CHUNK_SECONDS and (rows - start) * pace > _WORTH_PROCESSES_SECONDS:
            yield from _in_processes(work, (_part(hops, at, at + size) for at in range(start, rows, size)))
            return


def _in_processes(work: Callable[[Hops, bool], _Chunk], parts: Iterator[Hops]) -> Iterator[_Chunk]:
    import joblib

    from . import executors

    if (cpus := joblib.cpu_count()) == 1:
        yield from (work(part, True) for part in parts)
        return
    running: deque[Any] = deque()
    with executors.local(cpus, "It may have run out of memory") as pool:
        for part in parts:
            running.append(pool.submit(work, part, False))
            if len(running) >= _CHUNKS_A_PROCESS * cpus:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _part(hops: Hops, start: int, stop: int) -> Hops:
    def faults(own: dict[int, str]) -> dict[int, str]:
        return {row - start: own[row] for row in range(start, stop) if row in own} if own else {}

    return {hop: Channels(channels.gains[start:stop], faults(channels.faults)) for hop, channels in hops.items()}


def _count(hops: Hops) -> int:
    return len(next(iter(hops.values())).gains)
