"""How promptly a server answers while its workers are busy: `python -m benchmarks.responsiveness`."""

import json
import statistics
import sys
import time
from contextlib import ExitStack
from typing import Any

from app.examples import PROBLEM
from tests.support.http import in_flight, wait_for_load
from tests.support.requests import rayleigh, slow
from tests.support.server import Server

LIMIT_SECONDS = 0.5


def timings(server: Server, path: str, body: Any, code: int, count: int) -> list[float]:
    """The seconds that each of `count` requests takes to get `code`. With no body, they are GETs."""
    verb, content = ("GET", None) if body is None else ("POST", json.dumps(body, separators=(",", ":")))
    seconds = []
    for _ in range(count):
        started = time.perf_counter()
        response = server.client.request(verb, path, content=content)
        seconds.append(time.perf_counter() - started)
        if response.status_code != code:
            raise RuntimeError(f"{path} gave {response.status_code}: {response.text[:200]}")
    return seconds


def report(name: str, seconds: list[float]) -> None:
    print(f"{name}: median {statistics.median(seconds) * 1e3:.1f} ms, worst {max(seconds) * 1e3:.1f} ms", flush=True)


def main() -> int:
    with Server() as server:
        late = [each - LIMIT_SECONDS for each in timings(server, "/design", slow(time_limit_s=LIMIT_SECONDS), 504, 8)]
        report("504, after the time limit", late)
        report("health, idle", timings(server, "/health/ready", None, 200, 200))
        report("design, idle", timings(server, "/design", PROBLEM, 200, 200))
        batch = {"requests": [rayleigh(seed, method="exact") for seed in range(10_000)]}
        with in_flight(server, batch, "/design/batch"):
            wait_for_load(server, busy=2)
            report("design, during a batch", timings(server, "/design", PROBLEM, 200, 200))
        with ExitStack() as held:
            for _ in range(100):
                held.enter_context(in_flight(server, slow()))
            wait_for_load(server, busy=2, queued=98)
            report("health, 98 queued", timings(server, "/health/ready", None, 200, 200))
            report("422 for 2,000 relays, 98 queued", timings(server, "/design", rayleigh(0, 2000), 422, 5))
            report(
                "422 for 16 MB of relays, 98 queued", timings(server, "/design", {"f": [[0, 0]] * 2_700_000}, 422, 3)
            )
    return 0 if max(late) < 0.5 else 1


if __name__ == "__main__":
    sys.exit(main())
