"""The time of a large batch over that of a small one: `python -m benchmarks.batch_scaling`."""

import json
import statistics
import sys
import time

from tests.support.requests import rayleigh
from tests.support.server import Server


def median_seconds(server: Server, sizes: tuple[int, ...], rounds: int) -> list[float]:
    """For each size, the median time of a batch. The sizes take turns, so that they meet the same disturbances."""
    bodies = {size: json.dumps({"requests": [rayleigh(seed) for seed in range(size)]}) for size in sizes}
    times: dict[int, list[float]] = {size: [] for size in sizes}
    for _ in range(rounds):
        for size, body in bodies.items():
            started = time.perf_counter()
            response = server.client.post("/design/batch", content=body)
            times[size].append(time.perf_counter() - started)
            if sum(item["status"] != "error" for item in response.raise_for_status().json()["results"]) != size:
                raise RuntimeError("not every item was answered")
    return [statistics.median(times[size]) for size in sizes]


def main() -> int:
    with Server() as server:
        small, large = median_seconds(server, (1000, 10_000), rounds=7)
    print(f"1,000 items: {small:.3f} s; 10,000 items: {large:.3f} s ({10_000 / large:.0f} a second)")
    print(f"ratio: {large / small:.1f}")
    return 0 if large <= 12 * small else 1


if __name__ == "__main__":
    sys.exit(main())
