"""A cooperative time limit: long loops call `check`, which raises once the innermost `limit` has run out."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from relay_opt.errors import TimeLimitExceeded

_expired: ContextVar[Callable[[], bool]] = ContextVar("relay_opt_deadline", default=lambda: False)


class _Clock:
    """Monotonic time that stands still while any thread holds it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holds = 0
        self._state: tuple[float, float | None] = (0.0, None)  # the seconds left out, and the reading while held

    def now(self) -> float:
        left_out, held_at = self._state
        return time.monotonic() - left_out if held_at is None else held_at

    def hold(self, change: int) -> None:
        with self._lock:
            reading = self.now()
            self._holds += change
            self._state = (time.monotonic() - reading, reading if self._holds else None)


_clock = _Clock()


@contextmanager
def limit(seconds: float | None, cancelled: Callable[[], bool] | None = None) -> Iterator[None]:
    """A `with` block in which solvers raise `TimeLimitExceeded` after `seconds`, or once `cancelled()` is true.

    With `seconds=None` there is no time limit. The limit of an enclosing block still applies.
    """
    outer = _expired.get()
    end = float("inf") if seconds is None else _clock.now() + seconds
    token = _expired.set(lambda: _clock.now() >= end or outer() or (cancelled is not None and cancelled()))
    try:
        yield
    finally:
        _expired.reset(token)


@contextmanager
def paused() -> Iterator[None]:
    """Stop the clock of every limit in this process. This is for one-off costs, such as compiling a kernel."""
    _clock.hold(+1)
    try:
        yield
    finally:
        _clock.hold(-1)


def expired() -> bool:
    """Whether the work in this context should stop."""
    return _expired.get()()


def check() -> None:
    """Raise `TimeLimitExceeded` if the work in this context should stop."""
    if _expired.get()():
        raise TimeLimitExceeded("The time limit was reached. Raise time_limit_s, or ask for fewer relays or samples.")
