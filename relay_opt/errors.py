"""Every exception that the library raises on purpose."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class RelayOptError(Exception):
    """The base class of the library's exceptions."""


class InvalidInput(RelayOptError, ValueError):
    """A value is malformed or past a limit.

    Attributes:
        path: Where the value is in the request, such as `("f", 2)` or `("monte_carlo", "samples")`.
        cause: What is wrong with it. This never repeats the value.
    """

    def __init__(self, path: str | tuple[str | int, ...], cause: str) -> None:
        super().__init__(path, cause)
        self.path = (path,) if isinstance(path, str) else path
        self.cause = cause

    @property
    def field(self) -> str:
        """The path as text: `f[2]`, `monte_carlo.samples`."""
        return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path).removeprefix(".")

    def within(self, *parents: str | int) -> "InvalidInput":
        """The same error, about a value nested under `parents`."""
        return InvalidInput((*parents, *self.path), self.cause)

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}" if self.path else self.cause


class SolverError(RelayOptError):
    """A solver failed, or its answer did not pass the checks. The request may still be feasible."""


class TimeLimitExceeded(RelayOptError, TimeoutError):
    """The time limit passed, or the caller cancelled, before there was an answer."""


@contextmanager
def failing_as(solver: str) -> Iterator[None]:
    """Turn whatever another library's `solver` raises into a `SolverError`."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        raise SolverError(f"{solver} failed ({type(error).__name__}: {error}).") from error


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Re-raise a Ctrl-C that arrives during a callback from C, such as LLVM's. Python would print and ignore it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    dropped: list[BaseException] = []
    usual = sys.unraisablehook

    def keep(report: Any) -> None:
        if isinstance(report.exc_value, KeyboardInterrupt | SystemExit):
            dropped.append(report.exc_value)
        else:
            usual(report)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = usual
        if dropped:
            raise dropped[0] from None
