"""A real `relay-opt serve` on a free loopback port, for tests and benchmarks.

with Server(workers=2, queue_size=4) as server:      # any setting, by its name
    server.client.post("/design", json=request)      # or use server.url
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

STARTUP_SECONDS = 240  # the first start ever compiles the kernels


def wait_until(condition, seconds=30):
    """The first true value of `condition()`."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > end:
            raise TimeoutError(f"still false after {seconds} s")
        time.sleep(0.02)
    return value


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def clean_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("RELAY_OPT_")}


class Server:
    def __init__(self, *, command=(sys.executable, "-m", "app.cli"), wait_ready=True, **settings):
        self._command = [*command, "serve"]
        self._wait_ready = wait_ready
        self._settings = {"port": 0, "workers": 2} | settings
        self.authorization = {"Authorization": f"Bearer {settings['api_key']}"} if "api_key" in settings else {}

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            directory = cleanup.enter_context(tempfile.TemporaryDirectory())
            self._log = Path(directory, "server.log")
            settings = {f"RELAY_OPT_{name.upper()}": str(value) for name, value in self._settings.items()}
            with self._log.open("wb") as log:
                self.process = psutil.Popen(
                    self._command, env=clean_environment() | settings, cwd=directory, stdout=log, stderr=log
                )
            cleanup.callback(self._stop)
            self.url = self._while_alive(lambda: self.events("listening"))[0]["url"]
            limits = httpx.Limits(max_connections=None, max_keepalive_connections=32)
            self.client = httpx.Client(
                base_url=self.url, headers=self.authorization, timeout=120, limits=limits, trust_env=False
            )
            cleanup.callback(self.client.close)
            if self._wait_ready:
                self._while_alive(self.compiled)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def ready(self):
        return self.client.get("/health/ready").status_code == 200

    def compiled(self):
        """Ready, and past the slower answers of a cold start."""
        return self.ready() and not self.metric("relay_opt_compiling")

    def log_text(self):
        return self._log.read_text()

    def events(self, *names):
        """The log's records of these events so far."""
        whole_lines = self.log_text().split("\n")[:-1]
        wanted = [f'"event": "{name}"' for name in names]
        return [json.loads(line) for line in whole_lines if any(mark in line for mark in wanted)]

    def workers(self, role="solver"):
        """The live worker processes, according to the log."""
        found = []
        for event in self.events("worker_started"):
            with contextlib.suppress(psutil.NoSuchProcess):
                if event["role"] == role and is_running(process := psutil.Process(event["pid"])):
                    found.append(process)
        return found

    def family(self):
        """The server and every process under it."""
        return [self.process, *self.process.children(recursive=True)]

    def metric(self, name, **labels):
        """The sum of the samples called `name` that have these labels."""
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items()
        )

    def _while_alive(self, condition):
        def check():
            if self.process.poll() is not None:
                raise RuntimeError(f"the server exited:\n{self.log_text()}")
            return condition()

        return wait_until(check, STARTUP_SECONDS)

    def _stop(self):
        if self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.wait(15)
            except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
                self.process.kill()
                self.process.wait()
