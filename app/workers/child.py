"""The program of the template process, and of the workers that it forks: `python -m app.workers.child FD`.

The template imports and warms everything once, and has one thread. Forking it is therefore safe, takes milliseconds,
and shares most of its memory. Each socket that the server sends over FD gets a new worker at its other end.

With a cold cache it forks workers at once, which interpret the kernels, and tells the server when it has compiled them.
"""

import contextlib
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from typing import NoReturn

from .. import logs
from . import compiling, frames, tasks
from .interface import Outcome, attempt
from .template import COMPILED, INTERPRETING, RECEIVED


def main(control: socket.socket) -> None:
    """Fork workers on demand. When the server goes, however it goes, end them all."""
    logs.configure("warning")
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps the workers
    try:
        _serve(control)
    except ConnectionError:
        pass
    except Exception:
        logging.exception("warm_up_failed")
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.killpg(os.getpid(), signal.SIGTERM)
    with contextlib.suppress(ChildProcessError):
        os.wait()  # with SIGCHLD ignored, this ends when the last worker has


def _serve(control: socket.socket) -> None:
    warming = compiling.Warming(control)
    _settle(control, INTERPRETING if warming.missing else COMPILED)
    while True:
        if warming.missing:
            warming.proceed(control)
            if not warming.missing:
                _settle(control, COMPILED)
        if not (descriptors := socket.recv_fds(control, 1, 1)[1]):
            return
        with socket.socket(fileno=descriptors[0]) as line:
            control.sendall(RECEIVED)
            if os.fork() == 0:
                control.close()
                warming.close()
                _work(line, compiling.attempt_without_compiling if warming.missing else attempt)


def _settle(control: socket.socket, state: bytes) -> None:
    compiling.attempt_without_compiling(tasks.rehearse, ())
    gc.collect()
    gc.freeze()  # or each worker's first full collection would copy every shared page
    control.sendall(state)


def _work(line: socket.socket, run: Callable[..., Outcome]) -> NoReturn:
    try:
        line.setblocking(True)
        run(tasks.rehearse, ())
        line.sendall(frames.pack(os.getpid()))
        calls = line.makefile("rb")
        while True:
            line.sendall(frames.pack(run(*frames.read(calls))))
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        logging.exception("worker_failed")
    finally:
        os._exit(0)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)  # there is nothing to save, and unloading the numerical libraries is slow
