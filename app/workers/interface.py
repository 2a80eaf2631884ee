"""What the service needs of any set of workers, and how a call on one can end."""

import asyncio
import traceback
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

from relay_opt.errors import RelayOptError

T = TypeVar("T")
Outcome = tuple[Any, RelayOptError | None]


class Unavailable(RelayOptError):
    """There is no room or no worker now. The same request may succeed later."""


class NotCompiled(Unavailable):
    """The call is too long to interpret, and another process is still compiling its kernels."""

    def __init__(self, message: str = "The server is still compiling its solvers. Try again in a minute.") -> None:
        super().__init__(message)


class WorkerLost(RelayOptError):
    """The worker died during the call."""

    def __init__(self, message: str = "The worker died while solving this request.") -> None:
        super().__init__(message)


class Defect(RelayOptError):
    """An exception that nobody meant to raise. `trace` is for the log, and not for the client."""

    def __init__(self, trace: str) -> None:
        super().__init__(trace)
        self.trace = trace

    def __str__(self) -> str:
        return "The solver failed unexpectedly. The server's log has the cause, under this request's id."


class Workers(ABC):
    """Runs module-level functions in other processes."""

    slice_seconds: float
    """How long one call should work on a batch: short, yet well above what a call itself costs."""

    spare = 0
    """Calls that can run beyond `capacity`, so that a single request need not wait for a batch."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.restarts = Counter(died=0, stopped=0)
        self.retries = 0
        self.compiled = asyncio.Event()  # clear while calls may be interpreted, or end as `NotCompiled`
        self.compiled.set()
        self.on_growth: Callable[[], None] = lambda: None

    @property
    @abstractmethod
    def ready(self) -> bool:
        """Whether a warm worker exists."""

    @property
    def hindrance(self) -> str:
        """What keeps workers from being ready, in whole sentences, if that is known."""
        return ""

    @abstractmethod
    async def maintain(self) -> None:
        """Bring the workers up and keep them up, until cancelled. Then release them."""

    @abstractmethod
    async def run(self, function: Callable[..., T], *args: Any) -> T:
        """`function(*args)` on a worker. Cancelling this stops the work. Raises only `RelayOptError`."""


def attempt(function: Callable[..., Any], args: tuple[Any, ...]) -> Outcome:
    """In a worker: the call's value or its error, in a form that can be sent back."""
    try:
        return function(*args), None
    except RelayOptError as error:
        return None, error.with_traceback(None)
    except Exception:
        return None, Defect(traceback.format_exc())


def unwrap(outcome: Outcome) -> Any:
    """In the server: return the value, or raise the error."""
    value, error = outcome
    if error is not None:
        raise error
    return value
