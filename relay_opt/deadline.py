"""A cooperative time limit: long loops call `check`, which raises once the innermost `limit` has run out."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from relay_opt.errors import TimeLimitExceeded

_expired: ContextVar[Callable[[], bool]] = ContextVar("relay_opt_deadline", default=lambda: False)


@contextmanager
def limit(seconds: float | None, cancelled: Callable[[], bool] | None = None) -> Iterator[None]:
    """Stop the work inside after `seconds`, or once `cancelled()` is true. An enclosing limit still applies."""
    outer = _expired.get()
    end = float("inf") if seconds is None else time.monotonic() + seconds
    token = _expired.set(lambda: time.monotonic() >= end or outer() or (cancelled is not None and cancelled()))
    try:
        yield
    finally:
        _expired.reset(token)


def expired() -> bool:
    """Whether the work in this context should stop."""
    return _expired.get()()


def check() -> None:
    """Raise `TimeLimitExceeded` if the work in this context should stop."""
    if expired():
        raise TimeLimitExceeded("The time limit was reached. Raise time_limit_s, or ask for fewer relays or samples.")
