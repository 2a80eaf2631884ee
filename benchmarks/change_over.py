"""Steady load on a server from its cold start until it has compiled: `python -m benchmarks.change_over`.

Afterwards it takes turns with a server that started warm.
"""

import asyncio
import itertools
import json
import os
import sys
import time
from collections import Counter
from unittest import mock

import numpy as np

import relay_opt
from benchmarks.first_answer import REQUEST, empty_cache, fill_cache
from benchmarks.speed.service import post_each
from benchmarks.workload import duration, figure, heading, row, spread
from tests.support.requests import rayleigh
from tests.support.server import Server, wait_until

PAUSE_SECONDS = 0.05
TARGET = 1.1


def steady_load(server):
    """Each method in turn, until 2 s after the change-over. Gives the outcomes, and the latencies by stage."""
    request = json.loads(REQUEST.read_text()) | {"monte_carlo": None}
    outcomes, seconds, end = Counter(), {"While compiling": [], "The 2 s after": []}, None
    for method in itertools.cycle(relay_opt.METHODS):
        started = time.perf_counter()
        response = server.client.post("/design", json=request | {"method": method})
        seconds["The 2 s after" if end else "While compiling"].append(time.perf_counter() - started)
        outcomes[response.json().get("status", response.status_code)] += 1
        if end is None and server.events("compiled"):
            end = time.perf_counter() + 2
        if end and time.perf_counter() > end:
            return outcomes, seconds
        time.sleep(PAUSE_SECONDS)


def median_latencies(*servers):
    bodies = [json.dumps(rayleigh(seed)).encode() for seed in range(100)]
    ports = [int(server.url.rpartition(":")[2]) for server in servers]
    rounds = [[asyncio.run(post_each(port, bodies)) for port in ports] for _ in range(20)]
    return np.median(rounds, axis=(0, 2))


def main() -> int:
    fill_cache()
    with Server() as warm, empty_cache() as empty, mock.patch.dict(os.environ, empty), Server(wait_ready=False) as cold:
        wait_until(cold.ready)
        started = time.perf_counter()
        outcomes, seconds = steady_load(cold)
        print(f"Compiled {duration(time.perf_counter() - started - 2)} after the first answer: {dict(outcomes)}")
        after, usual = median_latencies(cold, warm)
    heading("Requests", "Count", "Mean", "Median", "99th percentile", "Worst")
    for stage, each in seconds.items():
        row(stage, len(each), *spread(np.array(each)))
    print(f"\nA design then takes {duration(after)}, and {duration(usual)} after a warm start: {figure(after / usual)}")
    return 0 if outcomes.keys() == {"solved"} and after <= TARGET * usual else 1


if __name__ == "__main__":
    sys.exit(main())
