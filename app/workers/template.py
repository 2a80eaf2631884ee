"""The server's end of the template: the warm process that workers are forked from."""

import asyncio
import contextlib
import logging
import os
import socket
import subprocess
import sys
from collections import deque

log = logging.getLogger(__name__)

# One thread for each numerical library: workers share the CPUs, and a process with threads is not safe to fork.
ONE_THREAD = dict.fromkeys(
    (
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "RAYON_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
# What the template tells the server: how the workers that it forks from now on run, and that it has a descriptor.
INTERPRETING, COMPILED, RECEIVED = b"i", b"c", b"!"

_PAUSE_AFTER_FAILURE = 1.0
_EXIT_SECONDS = 2.0


class Template:
    """Keeps one template alive. If it dies, its workers carry on while the next one warms up.

    `warm` is set while it can fork workers, and `compiled` unless those would have to interpret some kernels.
    """

    def __init__(self) -> None:
        self.warm = asyncio.Event()
        self.compiled = asyncio.Event()
        # macOS can lose a descriptor that is closed while it travels, so each is kept until the template has it.
        self._travelling: deque[socket.socket] = deque()

    async def maintain(self) -> None:
        """Run templates one after another, until cancelled."""
        while True:
            try:
                warmed = await self._run_one()
            except OSError:
                log.exception("template_not_started")
                warmed = False
            if not warmed:
                await asyncio.sleep(_PAUSE_AFTER_FAILURE)

    async def fork(self) -> socket.socket:
        """A socket with a new worker at its other end. Raises OSError if the template cannot be asked."""
        await self.warm.wait()
        ours, theirs = socket.socketpair()
        try:
            socket.send_fds(self._control, [b"!"], [theirs.fileno()])
        except OSError:
            ours.close()
            theirs.close()
            raise
        self._travelling.append(theirs)
        return ours

    async def _run_one(self) -> bool:
        loop = asyncio.get_running_loop()
        self._control, theirs = socket.socketpair()
        self._control.setblocking(False)
        with theirs:
            process = _spawn(theirs.fileno())
        log.info("template_started", extra={"fields": {"pid": process.pid}})
        try:
            with contextlib.suppress(ConnectionError):
                while message := await loop.sock_recv(self._control, 1):  # until the template dies
                    self._hear(message)
            log.error("template_died", extra={"fields": {"pid": process.pid}})
            return self.warm.is_set()
        finally:
            patience = _EXIT_SECONDS if self.warm.is_set() else 0
            self.warm.clear()
            self._control.close()
            while self._travelling:
                self._travelling.pop().close()
            await _reap(process, patience)

    def _hear(self, message: bytes) -> None:
        if message == RECEIVED:
            self._travelling.popleft().close()
            return
        if message == INTERPRETING:
            log.warning("compiling", extra={"fields": {"effect": "small requests are slower, and long ones wait"}})
            self.compiled.clear()
        else:
            log.info("compiled")
            self.compiled.set()
        self.warm.set()


def _spawn(descriptor: int) -> subprocess.Popen[bytes]:
    # -P and the server's own path: the working directory may hold some other package called `app`.
    # A session of its own: Ctrl-C reaches the server alone, which lets the work in flight finish.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.child", str(descriptor)],
        env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        pass_fds=[descriptor],
        start_new_session=True,
    )


async def _reap(process: subprocess.Popen[bytes], patience: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(patience):
            while process.poll() is None:
                await asyncio.sleep(0.01)
    process.kill()
    process.wait()
