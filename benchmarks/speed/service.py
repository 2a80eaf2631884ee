"""The service's rows: a real server on loopback, with its logs and metrics on. The load runs on the same cores."""

import asyncio
import contextlib
import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.speed.library import baseline, yardstick
from benchmarks.workload import design, figure, heading, rayleigh, row, timed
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


def post(server, route, body):
    started = time.perf_counter()
    response = server.client.post(f"/design/{route}", content=body).raise_for_status()
    return time.perf_counter() - started, response


def baseline_rate(seed):
    return 1 / timed(baseline("m4"), rayleigh(300, 4, seed=seed))[0]


def two_pairs(port):
    solve, pairs = yardstick(200)
    as_pairs = {"default": lambda gains: np.c_[gains.real, gains.imag].tolist()}
    bodies = [json.dumps(fields | {"method": "tangent"}, **as_pairs).encode() for fields in pairs]
    turns = [(np.mean(asyncio.run(post_each(port, bodies))), timed(solve, pairs[at % 20 :: 20])[0]) for at in range(21)]
    ours, theirs = np.mean(turns[1:], axis=0) * 1e3
    row(
        "One client, `tangent`, 8 relays, 2 pairs",
        f"{ours:.2f} ms",
        f"`m4` in CVXPY: {theirs:.1f} ms",
        f"1/{theirs / ours:.1f}",
    )


def measure():
    problems = rayleigh(10_000, 4)
    requests = [as_json(fields) for fields in problems]
    bodies = [json.dumps(request).encode() for request in requests]
    heading("Service, `m4`, 4 relays", "Measured", "Yardstick", "Ratio")
    pool = ProcessPoolExecutor(WORKERS, mp_context=get_context("spawn"))
    with pool, Server(workers=WORKERS) as server, empty_server() as empty_port:
        ports = int(server.url.rpartition(":")[2]), empty_port
        turns = [[asyncio.run(post_each(port, bodies[at::20])) for port in ports] for at in range(11)]
        for name, share in (("median", 50), ("p99", 99)):
            ours, empty = np.percentile(turns[1:], share, axis=(0, 2)) * 1e3
            against = f"empty route: {empty:.2f} ms"
            row(f"One client, {name}", f"{ours:.2f} ms", against, f"{ours / empty:.1f}")

        two_pairs(ports[0])

        batch, rounds = json.dumps({"requests": requests}), []
        table = json.dumps(
            requests[0]
            | {name: [each[name] for each in requests] for name in ("f", "g", "snr_target_db")}
            | {name: [[each[name]] for each in requests] for name in ("f_error_var", "g_error_var")}
        )
        for _ in range(ROUNDS):
            slow = sum(pool.map(baseline_rate, range(WORKERS)))
            posts = (server, "batch", batch), (server, "many", table)
            seconds, responses = zip(*(post(*each) for each in posts), strict=True)
            rounds.append((slow, asyncio.run(saturate(ports[0], bodies)), *len(requests) / np.array(seconds)))
    slow, singles, batched, at_once = np.median(rounds, axis=0)
    for name, rate in (("16 clients", singles), ("`/design/batch`, 10,000 items", batched)):
        row(name, f"{figure(rate)} a second", f"CVXPY on {WORKERS} cores: {slow:.0f}", figure(rate / slow))
    against = f"`/design/batch`: {figure(batched)}"
    row("`/design/many`, 10,000 rows", f"{figure(at_once)} a second", against, figure(at_once / batched))
    expected = np.array([design("m4")(fields).power for fields in problems], float)
    for found in ([result["power"] for result in responses[0].json()["results"]], responses[1].json()["power"]):
        np.testing.assert_allclose(np.array(found, float), expected, rtol=1e-12)
