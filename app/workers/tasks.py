"""What runs in a worker. Requests arrive as bytes and answers leave as bytes, so the server only moves them."""

import math
import pickle
import time
from collections import Counter
from typing import Any, NamedTuple

import relay_opt
from relay_opt import deadline
from relay_opt.errors import InvalidInput, TimeLimitExceeded
from relay_opt.inputs import values

from .. import documents, examples, jobs
from ..calls import CALLS
from .interface import Defect, attempt

Job = str  # a name in `CALLS`

BATCH_FIELDS = ("requests", "time_limit_s", "partial")
SMALL_BODY = 32 * 1024  # bytes that parse in well under a millisecond


class Answer(NamedTuple):
    """A response body, with how many designs in it ended with each `(method, status)`."""

    body: bytes
    tally: dict[tuple[str, str], int]


class Slice(NamedTuple):
    """The comma-separated results of the first `done` items that a worker was given."""

    done: int
    answer: Answer
    traces: list[str]


def warm_up() -> None:
    """Load and run everything once, so that the first request is as fast as the rest."""
    relay_opt.warm_up()
    rehearse()


def rehearse() -> None:
    """Answer one ordinary request. In a process just forked, this takes the page faults out of the first real one."""
    answer("design", documents.encode(examples.PROBLEM), math.inf)


def answer(job: Job, body: bytes, seconds: float) -> Answer:
    """Solve one request within `seconds`."""
    result = _solve(job, _decode(job, body), seconds)
    return Answer(documents.encode(result), CALLS[job].tally(result))


def screen(job: Job, body: bytes) -> None:
    """Refuse an invalid request, without solving it."""
    CALLS[job].check(_decode(job, body))


def may_set_time_limit(body: bytes) -> bool:
    """False if the request has no `time_limit_s`. Escapes, or the zero bytes of UTF-16, could hide the name."""
    return b"time_limit_s" in body or b"\\" in body or b"\0" in body


def time_limit(job: Job, body: bytes) -> float | None:
    """The request's own time limit."""
    return _time_limit(_decode(job, body))


def split_batch(body: bytes, max_items: int) -> tuple[list[bytes], float | None, bool]:
    """A batch's items, time limit and `partial`. Items are pickled, since JSON would turn NaN into a harmless null."""
    items = "items; split the batch"
    batch = jobs.given_fields(documents.decode(body, max_items, of=items), BATCH_FIELDS)
    requests = batch.get("requests")
    if isinstance(requests, dict):  # MATLAB's jsonencode writes a list of one so
        requests = [requests]
    if not isinstance(requests, list):
        raise InvalidInput("requests", "is required" if requests is None else "must be a list of design requests")
    if len(requests) > max_items:  # under a name spelled with escapes
        raise InvalidInput("requests", f"is past the limit of {max_items} {items}")
    partial = values.flag(batch.get("partial", False), "partial")
    return [pickle.dumps(request) for request in requests], _time_limit(batch), partial


def answer_slice(
    items: list[bytes], first: int, item_seconds: float, slice_seconds: float, batch_seconds: float = math.inf
) -> Slice:
    """Solve `items`, numbered from `first`, until `slice_seconds` have passed.

    At least one is done, unless `batch_seconds` pass first. That drops the item in hand, and keeps those before it.
    """
    started = time.monotonic()
    bodies, traces = [], []
    tally: Counter[tuple[str, str]] = Counter()
    for index, item in enumerate(items, first):
        left = started + batch_seconds - time.monotonic()
        request = pickle.loads(item)
        job = "design_downlink" if jobs.is_downlink(request) else "design"
        result, error = attempt(_solve, (job, request, min(item_seconds, left)))
        if isinstance(error, TimeLimitExceeded) and time.monotonic() >= started + batch_seconds:
            break
        if error is not None:
            result = jobs.error_item(error.within("requests", index) if isinstance(error, InvalidInput) else error)
        if isinstance(error, Defect):
            traces.append(error.trace)
        bodies.append(documents.encode(result))
        tally[result.get("method", ""), result["status"]] += 1
        if time.monotonic() >= started + slice_seconds:
            break
    return Slice(len(bodies), Answer(b",".join(bodies), dict(tally)), traces)


def _decode(job: Job, body: bytes) -> Any:
    """Parsing takes up to 25 times a body's size in memory, so a large one has its lists measured first."""
    return documents.decode(body, CALLS[job].most if len(body) > SMALL_BODY else None, CALLS[job].of)


def _solve(job: Job, document: Any, seconds: float) -> jobs.Document:
    with deadline.limit(seconds):
        return CALLS[job].solve(document)


def _time_limit(document: Any) -> float | None:
    seconds = document.get("time_limit_s") if isinstance(document, dict) else None
    return None if seconds is None else values.positive(seconds, "time_limit_s")
