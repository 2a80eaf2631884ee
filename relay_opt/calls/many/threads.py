"""Threads that also work after the main thread has ended, when `concurrent.futures` refuses all work."""

import contextlib
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Self

_Call = tuple[Future[None], Callable[[], None]]


class Threads:
    """Up to `most` threads. Leaving the block drops the calls that have not started, and waits for the others."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._threads: list[threading.Thread] = []
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._open = True

    def submit(self, call: Callable[[], None]) -> Future[None]:
        """Have `call` made. If no thread can be started at all, it is made here."""
        if len(self._threads) < self._most:
            thread = threading.Thread(target=self._work, name="relay-opt", daemon=True)
            with contextlib.suppress(RuntimeError):
                thread.start()
                self._threads.append(thread)
        future: Future[None] = Future()
        if self._threads:
            self._calls.put((future, call))
        else:
            _make(future, call)
        return future

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open = False
        for _thread in self._threads:
            self._calls.put(None)
        for thread in self._threads:
            thread.join()

    def _work(self) -> None:
        while (taken := self._calls.get()) and self._open:
            _make(*taken)


def usable_cpus() -> int:
    """How many CPUs this process may keep busy."""
    try:
        import joblib  # slow to import. Unlike os.cpu_count, its count respects a container's quota
    except RuntimeError:  # it cannot be imported once the main thread has ended
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(joblib.cpu_count())


def _make(future: Future[None], call: Callable[[], None]) -> None:
    try:
        call()
    except BaseException as error:
        future.set_exception(error)
    else:
        future.set_result(None)
