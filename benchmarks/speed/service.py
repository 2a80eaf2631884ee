"""The service's rows: a real server on loopback, with its logs and metrics on. The load runs on the same cores."""

import asyncio
import contextlib
import json
import math
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.speed.library import baseline, ours
from benchmarks.workload import heading, rayleigh, row, timed
from tests.support.server import Server

WORKERS = 2
ROUNDS = 5


def as_json(fields):
    return fields | {hop: np.c_[fields[hop].real, fields[hop].imag].tolist() for hop in "fg"}


async def post_each(port, bodies):
    """The seconds that each request takes on one connection. The client is bare, so that it hides little."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    head = b"POST /design HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n"
    seconds = []
    for body in bodies:
        started = time.perf_counter()
        writer.write(head % len(body) + body)
        reply = (await reader.readuntil(b"\r\n\r\n")).lower()
        await reader.readexactly(int(reply.split(b"content-length:")[1].split()[0]))
        seconds.append(time.perf_counter() - started)
        assert reply.startswith(b"http/1.1 200"), reply
    writer.close()
    return seconds


async def saturate(port, bodies, clients=16):
    started = time.perf_counter()
    await asyncio.gather(*(post_each(port, bodies[at::clients]) for at in range(clients)))
    return len(bodies) / (time.perf_counter() - started)


@contextlib.contextmanager
def empty_server():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = ["-m", "uvicorn", "benchmarks.speed.empty_app:app", "--port", str(port), "--log-level", "warning"]
    with subprocess.Popen([sys.executable, *command]) as process:
        try:
            for _ in range(300):
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield port
        finally:
            process.terminate()


def baseline_rate(seed):
    return 1 / timed(baseline("m4"), rayleigh(300, 4, seed=seed))[0]


def against_fastapi_and_cvxpy():
    problems = rayleigh(10_000, 4)
    requests = [as_json(fields) for fields in problems]
    bodies = [json.dumps(request).encode() for request in requests]
    heading("Service, `m4`, 4 relays", "Measured", "Yardstick", "Ratio", "Target")
    pool = ProcessPoolExecutor(WORKERS, mp_context=get_context("spawn"))
    with pool, Server(workers=WORKERS) as server, empty_server() as empty_port:
        ports = int(server.url.rpartition(":")[2]), empty_port
        turns = [[asyncio.run(post_each(port, bodies[at::20])) for port in ports] for at in range(11)]
        for name, share, target in (("median", 50, "at most 4"), ("p99", 99, "")):
            design, empty = np.percentile(turns[1:], share, axis=(0, 2)) * 1e3
            yardstick = f"empty route: {empty:.2f} ms"
            row(f"One client, {name}", f"{design:.2f} ms", yardstick, f"{design / empty:.1f}", target)

        batch, rounds = json.dumps({"requests": requests}), []
        for _ in range(ROUNDS):
            slow = sum(pool.map(baseline_rate, range(WORKERS)))
            singles, started = asyncio.run(saturate(ports[0], bodies)), time.perf_counter()
            response = server.client.post("/design/batch", content=batch)
            rounds.append((slow, singles, len(requests) / (time.perf_counter() - started)))
    slow, singles, batched = np.median(rounds, axis=0)
    for name, rate, target in (("16 clients", singles, 5), ("Batch of 10,000", batched, 20)):
        yardstick = f"CVXPY on {WORKERS} cores: {slow:.0f}"
        row(name, f"{rate:,.0f} a second", yardstick, f"{rate / slow:.0f}", f"at least {target}")
    bounds = [(result["relaxation"] or {}).get("power_bound", math.inf) for result in response.json()["results"]]
    np.testing.assert_allclose(bounds, list(map(ours("m4"), problems)), rtol=1e-12)
