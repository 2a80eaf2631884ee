"""The server's end of one worker process."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Callable
from typing import Any, cast

from . import frames
from .interface import WorkerLost

# Most calls end sooner than this by themselves, which is cheaper than a new process.
_GRACE_SECONDS = 0.1


class NeverStarted(WorkerLost):
    """The worker was dead before it had read the call."""


class Process(asyncio.Protocol):
    """Sends one call at a time. The worker's first message is its process id."""

    def __init__(self, on_idle: Callable[["Process"], None]) -> None:
        self.pid = 0
        self.alive = True
        self.stopped = False
        self.retired = False
        self.ended = asyncio.Event()
        self._on_idle = on_idle
        self._buffer = bytearray()
        self._reply: asyncio.Future[Any] | None = None

    async def call(self, function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        """The call's `Outcome`. If this is cancelled and the call goes on, the worker is killed."""
        loop = asyncio.get_running_loop()
        reply = self._reply = loop.create_future()
        self._transport.write(frames.pack((function, args)))
        try:
            return await reply
        except asyncio.CancelledError:
            loop.call_later(_GRACE_SECONDS, self._stop_if_still_on, reply)
            raise

    def stop(self) -> None:
        """Kill the worker."""
        if self.alive:
            self.alive, self.stopped = False, True
            if self.pid:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(self.pid, signal.SIGKILL)
            self._transport.abort()

    def retire(self) -> None:
        """End the worker as soon as it is idle."""
        self.retired = True
        if self.pid and self._reply is None:
            self.stop()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        if not frames.is_whole(self._buffer):
            return
        message, self._buffer = frames.unpack(self._buffer), bytearray()
        reply, self._reply = self._reply, None
        if reply is None:
            self.pid = message
        elif not reply.done():
            reply.set_result(message)
        if self.retired:
            self.stop()
        else:
            self._on_idle(self)

    def eof_received(self) -> None:
        self.alive = False

    def connection_lost(self, error: Exception | None) -> None:
        self.alive = False
        self.ended.set()
        if self._reply is not None and not self._reply.done():
            # A socket that was closed with the call still unread gives a reset or a broken pipe, not a plain end.
            self._reply.set_exception(NeverStarted() if isinstance(error, ConnectionError) else WorkerLost())

    def _stop_if_still_on(self, reply: asyncio.Future[Any]) -> None:
        if self._reply is reply:
            self.stop()
