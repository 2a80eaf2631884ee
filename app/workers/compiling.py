"""Warming up from a cold cache, with the kernels compiled side by side in processes of their own.

`python -m app.workers.compiling` fills the cache in this way.
"""

import contextlib
import logging
import math
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import joblib

from relay_opt import warm
from relay_opt.kernels import cache

from . import tasks
from .interface import NotCompiled, Outcome, attempt

log = logging.getLogger(__name__)

Step = Callable[[], None]


def warm_up(seconds: float, private: socket.socket | None = None) -> socket.socket | None:
    """Warm the default design, and what else `seconds` allow. This forks, and the children close `private`.

    If compilers are still at work, returns a socket that becomes readable when they end. Give it to `finish` then.
    """
    end = time.monotonic() + seconds
    cold = [step for step in warm.STEPS if not _loads(step)]
    if cold and cache.is_writable():
        cache.announce()
        compilers = _start(cold, private)
        tasks.rehearse()
        if not select.select([compilers], [], [], None if end == math.inf else max(end - time.monotonic(), 0))[0]:
            log.warning("still_compiling", extra={"fields": {"effect": "requests may wait for their solver"}})
            return compilers
        compilers.close()
    for step in cold:
        step()
    tasks.rehearse()
    return None


def attempt_beside(compilers: socket.socket | None, function: Callable[..., Any], args: tuple[Any, ...]) -> Outcome:
    """In a worker: `attempt`, but leave a missing kernel to `compilers` for as long as they are at work."""
    if compilers is None or select.select([compilers], [], [], 0)[0]:
        return attempt(function, args)
    with contextlib.suppress(cache.NotCached), cache.loading_only():
        return attempt(function, args)
    return None, NotCompiled()


def finish(compilers: socket.socket) -> None:
    """Load what the compilers have left in the cache."""
    compilers.close()
    missing = [step for step in warm.STEPS if not _loads(step)]
    log.warning("compiled", extra={"fields": {"complete": not missing}})


def _loads(step: Step) -> bool:
    with contextlib.suppress(cache.NotCached), cache.loading_only():
        step()
        return True
    return False


def _start(steps: Sequence[Step], private: socket.socket | None) -> socket.socket:
    """The compilers take their steps from one pipe, the last first: the caller is at work on the first."""
    queue, feed = os.pipe()
    os.write(feed, bytes(reversed(range(len(steps)))))
    os.close(feed)
    ours, theirs = socket.socketpair()
    with theirs:
        for _ in range(min(joblib.cpu_count(), len(steps))):
            if os.fork() == 0:
                for inherited in filter(None, (ours, private)):
                    inherited.close()
                _compile(steps, queue, theirs)
    os.close(queue)
    return ours


def _compile(steps: Sequence[Step], queue: int, parent: socket.socket) -> NoReturn:
    def leave_with_parent() -> None:
        parent.recv(1)
        os._exit(0)

    try:
        threading.Thread(target=leave_with_parent, daemon=True).start()
        os.nice(10)  # the default design comes first, and then requests
        while index := os.read(queue, 1):
            steps[index[0]]()
    except Exception:
        log.exception("compiler_failed")
    finally:
        os._exit(0)


if __name__ == "__main__":
    warm_up(math.inf)
