"""Warming up from a cold cache, with the kernels compiled side by side in processes of their own.

`python -m app.workers.compiling` fills the cache in this way.
"""

import contextlib
import logging
import os
import select
import socket
import threading
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import joblib

from relay_opt import warm
from relay_opt.kernels import cache, first_use

from .interface import NotCompiled, Outcome, attempt

log = logging.getLogger(__name__)

Step = Callable[[], None]

_PAUSE_SECONDS = 0.1  # before each step that this process takes itself, for whoever wants to interrupt


class Warming:
    """Loads what the cache has, and forks compilers for the `missing` steps. They close the sockets in `private`."""

    def __init__(self, *private: socket.socket) -> None:
        self.missing = [step for step in warm.STEPS if not _loads(step)]
        self._compilers = [_start(self.missing, private)] if self.missing and cache.is_writable() else []

    def proceed(self, *interruptions: socket.socket) -> None:
        """Go on until nothing is missing, or one of `interruptions` is readable.

        Once the compilers have ended, this loads what they left in the cache, and compiles whatever they could not.
        """
        while self.missing:
            patience = None if self._compilers else _PAUSE_SECONDS
            readable = select.select([*interruptions, *self._compilers], [], [], patience)[0]
            if set(readable) & set(interruptions):
                return
            self.close()
            with first_use.interpreting(0):
                self.missing.pop(0)()

    def close(self) -> None:
        """Let go of the compilers. They end when no process holds them any more."""
        while self._compilers:
            self._compilers.pop().close()


def attempt_without_compiling(function: Callable[..., Any], args: tuple[Any, ...]) -> Outcome:
    """In a worker: `attempt`, with missing kernels interpreted. Work that is too long for that is `NotCompiled`."""
    with contextlib.suppress(cache.NotCached), cache.loading_only(), first_use.interpreting(first_use.USUAL_SECONDS):
        return attempt(function, args)
    return None, NotCompiled()


def _loads(step: Step) -> bool:
    with contextlib.suppress(cache.NotCached), cache.loading_only(), first_use.interpreting(0):
        step()
        return True
    return False


def _start(steps: Sequence[Step], private: Sequence[socket.socket]) -> socket.socket:
    """The compilers take their steps from one pipe. The socket becomes readable when the last of them has ended."""
    queue, feed = os.pipe()
    os.write(feed, bytes(range(len(steps))))
    os.close(feed)
    ours, theirs = socket.socketpair()
    with theirs:
        for _ in range(min(joblib.cpu_count(), len(steps))):
            if os.fork() == 0:
                for inherited in (ours, *private):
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
        cache.log.setLevel(logging.ERROR)  # or each compiler would announce itself
        with first_use.interpreting(0):
            while index := os.read(queue, 1):
                steps[index[0]]()
    except Exception:
        log.exception("compiler_failed")
    finally:
        os._exit(0)


if __name__ == "__main__":
    Warming().proceed()
