"""A cold start, with steps that stand in for kernels: each is cached once its file exists."""

import asyncio
import json
import os
import subprocess
import sys
import time

import pytest

from app.examples import PROBLEM
from app.workers import template
from app.workers.template import Template
from tests.support.http import finish, in_flight
from tests.support.requests import timeless
from tests.support.server import STARTUP_SECONDS, Server, wait_until

PROGRAM = """
import json, os, pathlib, select, time
from relay_opt import warm
from relay_opt.kernels import cache
from app.workers import compiling, tasks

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

def start(seconds, *steps, writable=True):
    loaded.clear()
    warm.STEPS, tasks.rehearse, cache.is_writable = steps, steps[0], lambda: writable
    return compiling.warm_up(seconds)

loaded, seen = set(), {}
compiling.joblib.cpu_count = lambda: 2
seen["side by side"] = start(60, step("a", "c.started"), step("b", "c.started"), step("c", "b.started")), sorted(loaded)
compilers = start(0, step("d"), step("e", "go"))
seen["early"] = sorted(loaded)
pathlib.Path("go").touch()
select.select([compilers], [], [])
compiling.finish(compilers)
seen["later"] = sorted(loaded)
start(0, step("f"), step("g"), writable=False)
seen["alone"] = pathlib.Path("g").read_text() == str(os.getpid())
print(json.dumps(seen))
"""


def test_steps_compile_side_by_side_and_a_slow_one_does_not_delay_the_default(tmp_path):
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    expected = {"side by side": [None, ["a", "b", "c"]], "early": ["d"], "later": ["d", "e"], "alone": True}
    assert json.loads(done.stdout) == expected


@pytest.mark.parametrize("answer", ["line.sendall(b'!')", "sys.exit()"], ids=["acknowledged", "template died"])
def test_a_descriptor_stays_open_until_the_template_has_it(monkeypatch, answer):
    program = f"""
import socket, sys
line = socket.socket(fileno=int(sys.argv[1]))
line.sendall(b'!')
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


SLOW_COMPILER = """
import os, sys, time
if "app.workers.child" in sys.orig_argv:
    from app.workers import compiling
    from relay_opt.kernels import cache
    warm_up, load = compiling.warm_up, cache.Entries.load_overload

    def load_once_allowed(self, *args):
        while self._name.startswith("lines.") and not os.path.exists(os.environ["GATE"]):
            if not cache._may_compile.get():
                raise cache.NotCached
            time.sleep(0.02)
        return load(self, *args)

    compiling.warm_up, cache.Entries.load_overload = lambda _, private: warm_up(0, private), load_once_allowed
"""


def test_a_request_waits_for_its_kernel_without_a_worker_and_outside_the_time_limit(server, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(SLOW_COMPILER)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    monkeypatch.setenv("GATE", str(tmp_path / "gate"))
    audited = PROBLEM | {"monte_carlo": {"samples": 500, "estimator": "conditional"}}
    expected = timeless(server.client.post("/design", json=audited).json())
    with (
        Server(workers=1, time_limit_s=3) as cold,
        in_flight(cold, audited) as single,
        in_flight(cold, {"requests": [audited] * 2}, "/design/batch") as batch,
    ):
        time.sleep(0.5)
        hurried = cold.client.post("/design", json=audited | {"time_limit_s": 3})
        assert (hurried.status_code, "still compiling" in hurried.text) == (503, True)
        time.sleep(1)
        assert cold.client.post("/design", json=PROBLEM).json()["status"] == "solved"
        (tmp_path / "gate").touch()
        assert [timeless(finish(request)[1]) for request in (single, batch)] == [expected, [expected] * 2]
        assert wait_until(lambda: cold.events("compiled"), STARTUP_SECONDS)[0]["complete"]
