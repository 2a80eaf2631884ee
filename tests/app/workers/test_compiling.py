"""A cold start, with steps that stand in for kernels: each is cached once its file exists."""

import asyncio
import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.examples import PROBLEM
from app.workers import template
from app.workers.template import Template
from tests.support.http import finish, in_flight
from tests.support.requests import timeless
from tests.support.server import STARTUP_SECONDS, Server, wait_until

PROGRAM = """
import json, os, pathlib, socket, time
from relay_opt import warm
from relay_opt.kernels import cache
from app.workers import compiling

def step(name, after=None):
    def run():
        if not pathlib.Path(name).exists():
            if not cache._may_compile.get():
                raise cache.NotCached
            pathlib.Path(name + ".started").touch()
            while after and not pathlib.Path(after).exists():
                time.sleep(0.01)
            pathlib.Path(name).write_text(str(os.getpid()))
        loaded.add(name)
    return run

def start(*steps, writable=True):
    loaded.clear()
    warm.STEPS, cache.is_writable = steps, lambda: writable
    return compiling.Warming()

def compiled_here(*names):
    return [pathlib.Path(name).read_text() == str(os.getpid()) for name in names]

loaded, seen = set(), {}
compiling.joblib.cpu_count = lambda: 2
start(step("a", "b.started"), step("b", "a.started"), step("c")).proceed()
seen["side by side"] = sorted(loaded), compiled_here("a", "b", "c")
warming, (caller, interruption) = start(step("a"), step("d", "go")), socket.socketpair()
caller.close()
warming.proceed(interruption)
seen["interrupted"] = sorted(loaded)
pathlib.Path("go").touch()
warming.proceed()
seen["later"] = sorted(loaded)
start(step("e"), writable=False).proceed()
seen["no cache"] = compiled_here("e")
print(json.dumps(seen))
"""


def test_steps_compile_side_by_side_while_the_caller_can_be_interrupted(tmp_path):
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    expected = {
        "side by side": [["a", "b", "c"], [False] * 3],
        "interrupted": ["a"],
        "later": ["a", "d"],
        "no cache": [True],
    }
    assert json.loads(done.stdout) == expected


@pytest.mark.parametrize("answer", ["line.sendall(b'!')", "sys.exit()"], ids=["acknowledged", "template died"])
def test_a_descriptor_stays_open_until_the_template_has_it(monkeypatch, answer):
    program = f"""
import socket, sys
line = socket.socket(fileno=int(sys.argv[1]))
line.sendall(b'c')
socket.socket(fileno=socket.recv_fds(line, 1, 1)[1][0]).close()
sys.stdin.read(1)
{answer}
line.recv(1)
"""
    templates = []

    def spawn(descriptor):
        command = [sys.executable, "-c", program, str(descriptor)]
        templates.append(subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[descriptor]))
        return templates[-1]

    async def scenario():
        source, loop = Template(), asyncio.get_running_loop()
        upkeep = asyncio.create_task(source.maintain())
        with await source.fork() as line:
            line.setblocking(False)
            end = asyncio.create_task(loop.sock_recv(line, 1))
            assert not (await asyncio.wait([end], timeout=0.2))[0]
            templates[0].stdin.close()
            assert await asyncio.wait_for(end, 30) == b""
        upkeep.cancel()

    monkeypatch.setattr(template, "_spawn", spawn)
    asyncio.run(scenario())


# No kernel is in the cache, and compiling takes until the file GATE exists.
SLOW_COMPILER = """
import os, sys, time
if "app.workers.child" in sys.orig_argv:
    from relay_opt.kernels import cache, first_use
    load = cache.Entries.load_overload

    def load_once_allowed(self, *args):
        while not os.path.exists(os.environ["GATE"]):
            if not cache._may_compile.get():
                raise cache.NotCached
            time.sleep(0.02)
        return load(self, *args)

    cache.Entries.load_overload, first_use.USUAL_SECONDS = load_once_allowed, 0.3
"""


def test_a_cold_server_answers_small_requests_holds_long_ones_and_changes_over_under_load(
    server, tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text(SLOW_COMPILER)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    monkeypatch.setenv("GATE", str(tmp_path / "gate"))
    long = PROBLEM | {"monte_carlo": {"samples": 200_000, "estimator": "conditional"}}
    expected, renewed = timeless(server.client.post("/design", json=long).json()), threading.Event()

    def keep_asking():
        powers = []
        while not renewed.is_set():
            powers.append(cold.client.post("/design", json=PROBLEM).raise_for_status().json()["power"])
        return powers

    with Server(workers=1, time_limit_s=4, wait_ready=False) as cold, ThreadPoolExecutor() as pool:
        wait_until(cold.ready, STARTUP_SECONDS)
        assert cold.client.post("/design", json=PROBLEM).json()["power"] == pytest.approx(expected["power"], rel=1e-9)
        assert (cold.metric("relay_opt_compiling"), len(cold.events("compiling"))) == (1, 1)
        with in_flight(cold, long) as single, in_flight(cold, {"requests": [long] * 2}, "/design/batch") as batch:
            for seconds in (0.05, 4):  # the second outlasts the server's limit for the request in flight
                hurried = cold.client.post("/design", json=long | {"time_limit_s": seconds})
                assert (hurried.status_code, "still compiling" in hurried.text) == (503, True)
            assert cold.metric("relay_opt_workers_busy") == 0
            clients = [pool.submit(keep_asking) for _ in range(2)]
            try:
                (tmp_path / "gate").touch()
                answers = [timeless(finish(request)[1]) for request in (single, batch)]
                wait_until(lambda: len(cold.events("worker_retired")) == 3)
            finally:
                renewed.set()
        assert answers == [expected, [expected] * 2]
        for client in clients:
            assert (min(client.result()), max(client.result())) == pytest.approx([expected["power"]] * 2, rel=1e-9)
        assert cold.compiled()
        assert (
            cold.metric("relay_opt_retries_total") == cold.metric("relay_opt_worker_restarts_total", reason="died") == 0
        )
