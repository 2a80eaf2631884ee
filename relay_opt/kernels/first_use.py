"""What happens when a kernel is called and this process has no machine code for it.

Code in the cache is loaded. Otherwise the kernel is interpreted, which answers a small request in milliseconds where
compiling takes many seconds. Once interpreting has used up its allowance, the work is evidently long, and is compiled.
Numba comes here only when it lacks the code, so a kernel that is loaded pays nothing for this.
"""

import contextlib
import functools
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from numba.core.dispatcher import OmittedArg

from relay_opt import deadline
from relay_opt.kernels import cache, interpreter

log = logging.getLogger("relay_opt.kernels")

# Compiling a solver takes about five times as long as this.
USUAL_SECONDS = 3.0 if os.environ.get("RELAY_OPT_COMPILE_FIRST", "") in ("", "0") else 0.0


@dataclass
class _Allowance:
    """The CPU time that is left for interpreting."""

    seconds: float


_of_process = _Allowance(USUAL_SECONDS)
_allowance = ContextVar("relay_opt_allowance", default=_of_process)


@contextlib.contextmanager
def interpreting(seconds: float) -> Iterator[None]:
    """Give the block an allowance of its own, in place of the process's. With 0, it compiles all that it lacks."""
    token = _allowance.set(_Allowance(seconds))
    try:
        yield
    finally:
        _allowance.reset(token)


def choose(kernel: Any, build: Callable[..., Any], *args: Any) -> Callable[..., Any]:
    """What Numba should call with `args`. `build(*args)` loads or compiles the machine code for their types."""
    allowance, started = _allowance.get(), time.thread_time()
    if allowance.seconds <= 0:
        return build(*args)
    with contextlib.suppress(cache.NotCached), cache.loading_only():
        return build(*args)
    return functools.partial(_interpret, kernel, build, allowance, started)


def _interpret(kernel: Any, build: Callable[..., Any], allowance: _Allowance, started: float, *given: Any) -> Any:
    args = tuple(each.value if isinstance(each, OmittedArg) else each for each in given)
    try:
        with deadline.paused():
            return interpreter.run(kernel, args, allowance.seconds)
    except interpreter.Unfinished as stop:
        log.debug("%s was not interpreted to its end: %r", kernel.__name__, stop.__cause__)
    finally:
        allowance.seconds -= time.thread_time() - started
    return build(*given)(*args)
