"""Kill and freeze workers under load, and compare every answer with a quiet server's: `python -m benchmarks.chaos`."""

import contextlib
import itertools
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import httpx
import psutil

import relay_opt
from tests.support.cluster import DaskCluster
from tests.support.requests import mixed, rayleigh, timeless
from tests.support.server import STARTUP_SECONDS, Server, wait_until

Call = tuple[str, Any]

_PATIENCE_SECONDS = 330  # past the time limit of a batch


class Findings(NamedTuple):
    """`codes` counts HTTP statuses, with 0 for no answer. `different` counts 200s unlike the quiet server's.

    `losses` counts the workers that the server gave up, and `excused` the 504s that they may have cost.
    """

    codes: Counter[int]
    different: int
    losses: int
    excused: int = 0

    def acceptable(self) -> bool:
        served = self.codes[200] >= 0.999 * self.codes.total()
        return served and not self.codes[0] and not self.different and self.losses > 0

    def flawless(self) -> bool:
        served = self.codes[200] + min(self.codes[504], self.excused) == self.codes.total()
        return served and not self.different and self.losses > 0


def send(server: Server, calls: list[Call], clients: int) -> list[tuple[int, Any]]:
    """Each call's status and answer."""

    def post(call: Call) -> tuple[int, Any]:
        try:
            response = server.client.post(call[0], json=call[1], timeout=_PATIENCE_SECONDS)
        except httpx.TransportError:
            return 0, None
        return response.status_code, timeless(response.json())

    with ThreadPoolExecutor(clients) as pool:
        return list(pool.map(post, calls))


@contextlib.contextmanager
def killing(server: Server, period: float) -> Iterator[None]:
    """Kill a worker every `period` seconds: twice one that is running, if any is, and then the oldest."""
    done = threading.Event()

    def kill() -> None:
        for aim_at_busy in itertools.cycle((True, True, False)):
            with contextlib.suppress(psutil.NoSuchProcess, IndexError):
                ((aim_at_busy and _running(server)) or server.workers())[0].kill()
            if done.wait(period):
                return

    killer = threading.Thread(target=kill)
    killer.start()
    try:
        yield
    finally:
        done.set()
        killer.join()


def local_pool(server: Server, requests: int, clients: int = 16, period: float = 1.0) -> Findings:
    """Mixed requests from `clients`, first in peace and then with a worker killed every `period` seconds."""
    calls = mixed(requests, list(relay_opt.METHODS))
    quiet = send(server, calls, clients=2)
    deaths = _deaths(server)
    with killing(server, period):
        answers = send(server, calls, clients)
    return _compare(answers, quiet, _deaths(server) - deaths)


def cluster(quiet_server: Server, server: Server, victim: Any, items: int, requests: int) -> Findings:
    """A batch and mixed requests on a cluster whose worker `victim` is killed during the batch."""
    batch = ("/design/batch", {"requests": [rayleigh(seed, method="b2") for seed in range(items)]})
    calls = mixed(requests, list(relay_opt.METHODS))
    quiet = send(quiet_server, [batch, *calls], clients=2)
    deaths = _deaths(server)
    with ThreadPoolExecutor() as pool:
        in_batch = pool.submit(send, server, [batch], 1)
        wait_until(lambda: server.metric("relay_opt_workers_busy") == 2)
        singles = pool.submit(send, server, calls, 16)
        victim.kill()
        answers = in_batch.result() + singles.result()
    return _compare(answers, quiet, wait_until(lambda: _deaths(server) - deaths))


def frozen(quiet_server: Server, server: Server, requests: int, victim: psutil.Process | None = None) -> Findings:
    """Mixed requests, early in which a worker stops and keeps its connections: Dask's `victim`, or a busy local one."""
    calls = mixed(requests, list(relay_opt.METHODS))
    quiet = send(quiet_server, calls, clients=2)
    is_local = victim is None

    def losses() -> int:
        return len(server.events("worker_stopped" if is_local else "worker_silent"))

    before = losses()
    with ThreadPoolExecutor() as pool:
        answers = pool.submit(send, server, calls, 16)
        wait_until(lambda: answers.done() or server.metric("relay_opt_workers_busy") >= 2)
        (victim or wait_until(lambda: _running(server))[0]).suspend()
        found = _compare(answers.result(), quiet, wait_until(lambda: losses() - before))
    return found._replace(excused=int(is_local))


def _running(server: Server) -> list[psutil.Process]:
    return [worker for worker in server.workers() if worker.status() == psutil.STATUS_RUNNING]


def _deaths(server: Server) -> int:
    return int(server.metric("relay_opt_worker_restarts_total", reason="died"))


def _compare(answers: list[tuple[int, Any]], quiet: list[tuple[int, Any]], losses: int) -> Findings:
    different = sum(answer[0] == 200 and answer != expected for answer, expected in zip(answers, quiet, strict=True))
    return Findings(Counter(code for code, _ in answers), different, losses)


def _report(trial: str, findings: Findings, passed: Callable[[Findings], bool]) -> bool:
    print(f"{trial}: {findings}", flush=True)
    return passed(findings)


def main() -> int:
    started = time.monotonic()
    with Server() as server, DaskCluster() as dask:
        passed = [_report("local, killed", local_pool(server, requests=2000), Findings.acceptable)]
        passed.append(_report("local, frozen", frozen(server, server, 2000), Findings.flawless))
        dask.start_scheduler()
        victim, survivor = dask.start_worker(), dask.start_worker()
        with Server(scheduler=dask.address) as on_dask:
            wait_until(lambda: on_dask.metric("relay_opt_workers") == 2, STARTUP_SECONDS)
            findings = cluster(server, on_dask, victim, items=10_000, requests=2000)
            passed.append(_report("Dask, killed", findings, Findings.acceptable))
            dask.start_worker()
            wait_until(lambda: on_dask.metric("relay_opt_workers") == 2, STARTUP_SECONDS)
            passed.append(_report("Dask, frozen", frozen(server, on_dask, 2000, survivor), Findings.flawless))
    print(f"{time.monotonic() - started:.0f} s in all")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
