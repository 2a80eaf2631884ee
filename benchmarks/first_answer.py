"""The wait for a first answer, with an empty cache and with a full one: `python -m benchmarks.first_answer`."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import relay_opt
from benchmarks.workload import duration, figure, heading, row
from tests.support.server import Server, clean_environment, wait_until

REQUEST = Path(__file__).parents[1] / "examples" / "request.json"
TARGET = 3

SCRIPT = """
import json, sys, relay_opt
fields = json.load(open(sys.argv[1]))
del fields["method"]
audit = fields.pop("monte_carlo")
print(json.dumps({"power": relay_opt.design(relay_opt.Problem.read(fields), sys.argv[2], monte_carlo=audit).power}))
"""


@contextlib.contextmanager
def empty_cache():
    """The environment variables that give a process nothing compiled."""
    with tempfile.TemporaryDirectory() as folder:
        yield {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": folder}


def fill_cache():
    subprocess.run([sys.executable, "-m", "app.workers.compiling"], check=True)


def process(arguments, variables):
    """The seconds from start to exit, and the power that was printed."""
    started = time.perf_counter()
    printed = subprocess.check_output([sys.executable, *arguments], env=clean_environment() | variables)
    return time.perf_counter() - started, json.loads(printed)["power"]


def side_by_side(*arguments):
    """The cold and the warm process run at the same time, so that they meet the same disturbances."""
    with empty_cache() as cold, ThreadPoolExecutor() as pool:
        return list(pool.map(lambda variables: process(arguments, variables), (cold, {})))


def by_command(method):
    return side_by_side("-m", "app.cli", "design", REQUEST, "--method", method)


def by_script(method):
    return side_by_side("-c", SCRIPT, REQUEST, method)


def by_server(method):
    def first(variables):
        started = time.perf_counter()
        with mock.patch.dict(os.environ, variables), Server(wait_ready=False) as server:
            wait_until(server.ready)
            answer = server.client.post("/design", json=json.loads(REQUEST.read_text()) | {"method": method})
            return time.perf_counter() - started, answer.raise_for_status().json()["power"]

    with empty_cache() as cold:
        return first(cold), first({})


def main() -> int:
    fill_cache()
    heading("Way", "Method", "Empty cache", "Full cache", "Ratio", "Relative difference in power")
    worst = 0.0
    for way, measure in (("Command", by_command), ("Script", by_script), ("Server", by_server)):
        for method in relay_opt.METHODS:
            (cold, cold_power), (warm, power) = measure(method)
            row(way, method, duration(cold), duration(warm), figure(cold / warm), f"{abs(cold_power / power - 1):.0e}")
            worst = max(worst, cold / warm)
    return 0 if worst <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
