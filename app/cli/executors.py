"""Where a study's blocks, or a file's rows, run: local processes, or a Dask cluster."""

import logging
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.synchronize import RLock
from typing import Any

import joblib

from ..settings import SCHEDULER_ADDRESS
from . import exits
from .notices import Notices

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 2
_RESUME = "What was finished is kept: repeat the command to resume"


@contextmanager
def local(workers: int | None, remedy: str = _RESUME) -> Iterator[Executor]:
    """One process a usable CPU, unless `workers` says otherwise. They end with this process, however it ends."""
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers or joblib.cpu_count(), context, _start_worker, (context.RLock(),))
    try:
        yield pool
    except BrokenExecutor:
        raise exits.Failure(f"a worker process died. {remedy}", exits.FAILED) from None
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        pool.shutdown()


def _start_worker(floor: RLock) -> None:
    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    Notices(lambda: floor.acquire(block=False))  # the first to have something to say speaks for all
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The Dask cluster whose scheduler is at `address`."""
    try:
        import distributed

        from ..workers.cluster import OneThread
    except ImportError:
        raise exits.Failure("--scheduler needs Dask: install the extra, relay-opt[dask]") from None
    if not re.match(SCHEDULER_ADDRESS, address):
        raise exits.Failure("--scheduler: must look like tcp://HOST:PORT")
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a traceback for a lost scheduler
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:  # the last three: TLS is not set up, or a bad port
        raise exits.Failure(f"--scheduler: cannot connect to {address} ({error})", exits.FAILED) from None
    with client:
        if not client.nthreads():
            exits.say("the cluster has no workers yet; waiting for one")
        try:
            client.register_plugin(OneThread())
        except Exception as error:  # whatever the scheduler or a worker raised
            raise exits.Failure(f"--scheduler: the cluster cannot run relay-opt ({error!r})", exits.FAILED) from None
        try:
            with _watching_memory(client):
                yield client.get_executor(pure=False)
        except (CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError):
            raise exits.Failure(f"the cluster lost its scheduler or its workers. {_RESUME}", exits.FAILED) from None


@contextmanager
def _watching_memory(client: Any) -> Iterator[None]:
    """Say, once, if Dask pauses a worker. The study would otherwise stand still in silence."""
    from ..workers.worker_health import lack_of_memory

    ended = threading.Event()

    def watch() -> None:
        with suppress(Exception):  # the study reports a lost scheduler itself
            while not ended.wait(_WATCH_SECONDS):
                statuses = [worker["status"] for worker in client.sync(client.scheduler.identity)["workers"].values()]
                if "paused" in statuses:
                    return exits.say(lack_of_memory(statuses.count("paused"), len(statuses)))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
