"""A real Dask scheduler and its workers, as separate processes on loopback."""

import contextlib
import socket
import sys
import tempfile
from pathlib import Path

import psutil

_SCHEDULER = ("distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--no-dashboard")
_WORKER = ("distributed.cli.dask_worker", "--host", "127.0.0.1", "--no-dashboard", "--no-nanny", "--nthreads", "1")
_PRIVATE_HTTP = ("--dashboard-address", "127.0.0.1:0")


class DaskCluster:
    """Starts empty. The scheduler keeps its address when it is started again."""

    def __enter__(self):
        self._cleanup = contextlib.ExitStack()
        self._directory = self._cleanup.enter_context(tempfile.TemporaryDirectory())
        # Bound but not listening: this keeps the port from being handed to anyone else, yet lets the scheduler bind.
        holder = self._cleanup.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        self._port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        self.address = f"tcp://127.0.0.1:{self._port}"
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def start_scheduler(self):
        return self._start(*_SCHEDULER, "--port", str(self._port))

    def start_worker(self, preload=None, *, memory_limit=None):
        """`preload` is Python that the worker runs first."""
        flags = () if memory_limit is None else ("--memory-limit", memory_limit)
        if preload is not None:
            script = Path(tempfile.mkdtemp(dir=self._directory), "preload.py")
            script.write_text(preload)
            flags += ("--preload", str(script))
        return self._start(*_WORKER, *flags, "--local-directory", self._directory, self.address)

    def _start(self, *arguments):
        process = psutil.Popen([sys.executable, "-m", *arguments, *_PRIVATE_HTTP], cwd=self._directory)
        self._cleanup.callback(process.wait)
        self._cleanup.callback(process.kill)
        return process
