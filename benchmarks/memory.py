"""Memory over many requests, and in one long Monte Carlo run: `python -m benchmarks.memory`. Linux only."""

import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import psutil

import relay_opt
from benchmarks.chaos import Call
from tests.support.http import connection, finish
from tests.support.requests import mixed, rayleigh
from tests.support.server import Server

MB = 1e6
CLIENTS = 4


def traffic(count: int) -> list[Call]:
    """Plain designs, with 1% from the mix of all routes and methods, and 1% refused."""
    calls: list[Call] = [("/design", rayleigh(seed)) for seed in range(count)]
    calls[::100] = mixed(len(calls[::100]), list(relay_opt.METHODS))
    calls[1::100] = [("/design", {f"field_{at}": 1}) for at in range(len(calls[1::100]))]
    return calls


def growth(server: Server, warm_up: int, requests: int) -> tuple[float, float]:
    """The memory of the server and all its processes, before and after `requests`.

    This is their anonymous memory, with each shared page counted once. The libraries' files are left out, because
    their share changes whenever another program maps them.
    """
    calls = traffic(warm_up + requests)
    sizes = []
    for part in (calls[:warm_up], calls[warm_up:]):
        with ThreadPoolExecutor(CLIENTS) as pool:
            codes = set().union(*pool.map(partial(_statuses, server), (part[at::CLIENTS] for at in range(CLIENTS))))
        if codes != {200, 422}:
            raise RuntimeError(f"unexpected statuses: {codes}")
        sizes.append(sum(read_bytes(process, "smaps_rollup", "Pss_Anon") for process in server.family()))
    return sizes[0], sizes[1]


def monte_carlo_peak(server: Server, samples: int, relays: int, estimator: str) -> float:
    """The highest resident size that any worker has reached, after one audit."""
    request = rayleigh(0, relays, snr_target_db=10, monte_carlo={"samples": samples, "estimator": estimator})
    answer = server.client.post("/design", json=request).raise_for_status().json()
    if answer["outage"]["samples"] != samples:
        raise RuntimeError("the audit did not run in full")
    return max(read_bytes(worker, "status", "VmHWM") for worker in server.workers())


def _statuses(server: Server, calls: list[Call]) -> set[int]:
    codes = set()
    with connection(server) as opened:
        for path, body in calls:
            opened.request("POST", path, json.dumps(body).encode())
            codes.add(finish(opened)[0])
    return codes


def read_bytes(process: psutil.Process, file: str, field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+) kB", Path(f"/proc/{process.pid}/{file}").read_text())[0])


def main() -> int:
    with Server(time_limit_s=110) as server:
        before, after = growth(server, warm_up=5000, requests=50_000)
        print(f"50,000 requests: {before / MB:.1f} MB to {after / MB:.1f} MB, {after / before - 1:+.1%}", flush=True)
        peak = 0.0
        for relays, estimator in ((4, "counting"), (25, "counting"), (4, "conditional")):
            peak = monte_carlo_peak(server, 10_000_000, relays, estimator)
            print(f"10,000,000 samples, {relays} relays, {estimator}: worker peak {peak / MB:.0f} MB", flush=True)
    return 0 if after < 1.1 * before and peak < 300 * MB else 1


if __name__ == "__main__":
    sys.exit(main())
