"""The program of the template process, and of the workers that it forks: `python -m app.workers.child FD`.

The template imports and warms everything once, and has one thread. Forking it is therefore safe, takes milliseconds,
and shares most of its memory. Each socket that the server sends over FD gets a new worker at its other end.
"""

import contextlib
import gc
import logging
import os
import select
import signal
import socket
import sys
from typing import NoReturn

from .. import logs
from . import compiling, frames, tasks

_READY_WITHIN_SECONDS = 33


def main(control: socket.socket) -> None:
    """Fork workers on demand. When the server goes, however it goes, end them all."""
    logs.configure("warning")
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps the workers
    try:
        compilers = compiling.warm_up(_READY_WITHIN_SECONDS, private=control)
    except Exception:
        logging.exception("warm_up_failed")
        return
    _settle()
    with contextlib.suppress(ConnectionError):
        control.sendall(b"!")
        while True:
            if compilers is not None and compilers in select.select([control, compilers], [], [])[0]:
                compiling.finish(compilers)
                compilers = None
                _settle()
            if not (descriptors := socket.recv_fds(control, 1, 1)[1]):
                break
            with socket.socket(fileno=descriptors[0]) as line:
                control.sendall(b"!")
                if os.fork() == 0:
                    control.close()
                    _work(line, compilers)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.killpg(os.getpid(), signal.SIGTERM)
    with contextlib.suppress(ChildProcessError):
        os.wait()  # with SIGCHLD ignored, this ends when the last worker has


def _settle() -> None:
    gc.collect()
    gc.freeze()  # or each worker's first full collection would copy every shared page


def _work(line: socket.socket, compilers: socket.socket | None) -> NoReturn:
    try:
        line.setblocking(True)
        tasks.rehearse()
        line.sendall(frames.pack(os.getpid()))
        calls = line.makefile("rb")
        while True:
            line.sendall(frames.pack(compiling.attempt_beside(compilers, *frames.read(calls))))
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        logging.exception("worker_failed")
    finally:
        os._exit(0)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)  # there is nothing to save, and unloading the numerical libraries is slow
