"""Memory over many requests, and in one long Monte Carlo run: `python -m benchmarks.memory`. Linux only."""

import re
import sys
from pathlib import Path

import psutil

import relay_opt
from benchmarks.chaos import Call, send
from tests.support.requests import mixed, rayleigh
from tests.support.server import Server

MB = 1e6


def traffic(count: int) -> list[Call]:
    """Plain designs, with one request in 25 from the mix of all routes and methods, and one in 25 refused."""
    calls: list[Call] = [("/design", rayleigh(seed)) for seed in range(count)]
    calls[::25] = mixed(len(calls[::25]), list(relay_opt.METHODS))
    calls[1::25] = [("/design", {f"field_{at}": 1}) for at in range(len(calls[1::25]))]
    return calls


def growth(server: Server, warm_up: int, requests: int) -> tuple[float, float]:
    """The memory of the server and all its processes before and after `requests`. Shared pages count once (PSS)."""
    calls = traffic(warm_up + requests)
    sizes = []
    for part in (calls[:warm_up], calls[warm_up:]):
        codes = {code for code, _ in send(server, part, clients=8)}
        if codes != {200, 422}:
            raise RuntimeError(f"unexpected statuses: {codes}")
        sizes.append(sum(process.memory_full_info().pss for process in server.family()))
    return sizes[0], sizes[1]


def monte_carlo_peak(server: Server, samples: int, relays: int, estimator: str) -> float:
    """The highest resident size that any worker has reached, after one audit."""
    request = rayleigh(0, relays, snr_target_db=10, monte_carlo={"samples": samples, "estimator": estimator})
    answer = server.client.post("/design", json=request).raise_for_status().json()
    if answer["outage"]["samples"] != samples:
        raise RuntimeError("the audit did not run in full")
    return max(map(_peak, server.workers()))


def _peak(process: psutil.Process) -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())[0])


def main() -> int:
    with Server(time_limit_s=110) as server:
        before, after = growth(server, warm_up=2000, requests=50_000)
        print(f"50,000 requests: {before / MB:.1f} MB to {after / MB:.1f} MB, {after / before - 1:+.1%}", flush=True)
        peak = 0.0
        for relays, estimator in ((4, "counting"), (25, "counting"), (4, "conditional")):
            peak = monte_carlo_peak(server, 10_000_000, relays, estimator)
            print(f"10,000,000 samples, {relays} relays, {estimator}: worker peak {peak / MB:.0f} MB", flush=True)
    return 0 if after < 1.1 * before and peak < 300 * MB else 1


if __name__ == "__main__":
    sys.exit(main())
