"""Requests for the service's tests and benchmarks."""

import numpy as np

from app.examples import PROBLEM


def rayleigh(seed, /, relays=4, **fields):
    """A design request on a Rayleigh channel."""
    f, g = (np.random.default_rng(seed).normal(size=(2, relays, 2)) / 2**0.5).round(6).tolist()
    return PROBLEM | {"f": f, "g": g} | fields


def slow(samples=10_000_000, **fields):
    """A request that keeps a worker busy: for several seconds, unless it has fewer samples."""
    return rayleigh(0, relays=25, monte_carlo={"samples": samples}, **fields)


def mixed(count, methods):
    """`(path, body)` pairs over every route that computes, with `methods` in turn, feasible or not."""
    calls = []
    for seed in range(count):
        request = rayleigh(seed, relays=(2, 4, 8)[seed % 3], seed=seed, method=methods[seed % len(methods)])
        if seed % 11 == 0:
            del request["snr_target_db"]
            calls.append(("/design/max-snr", request | {"method": "m4", "total_power_limit": 20}))
        elif seed % 11 == 1:
            del request["method"]
            calls.append(("/outage", request | {"w": request["g"], "monte_carlo": {"samples": 200_000}}))
        elif seed % 11 == 2:
            calls.append(("/design/batch", {"requests": [request, {}, *(rayleigh(seed + at) for at in range(20))]}))
        else:
            calls.append(("/design", request | {"monte_carlo": {"samples": 50_000}} if seed % 2 else request))
    return calls


def timeless(answer):
    """An answer without what differs from run to run."""
    if "results" in answer:
        return [timeless(item) for item in answer["results"]]
    return {name: value for name, value in answer.items() if name != "solve_seconds"}
