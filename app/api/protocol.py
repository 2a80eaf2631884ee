"""HTTP/1.1 on the wire: uvicorn's httptools protocol, mended where real clients trip over it."""

import asyncio
import contextlib
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_LINGER_SECONDS = 30


class Protocol(HttpToolsProtocol):
    """Declines offers to upgrade, lets a refused upload end before it closes, and drops connections that fall silent.

    Java's client and `curl --http2` offer `Upgrade: h2c`, and httptools then skips the body. uvicorn's h11 protocol
    does not, but costs more than a small design.
    """

    _declined_head = b""
    _in_body = False
    _lingering: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_more()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._unset_keepalive_if_required()
        if self._lingering is not None:
            self._lingering.cancel()

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        try:
            while data:
                data = self._parse(data)
        except httptools.HttpParserError:
            self.logger.warning("Invalid HTTP request received.")
            if self._lingering is None:
                self.send_400_response("Invalid HTTP request received.")
            self.transport.close()
        self._expect_more()

    def on_headers_complete(self) -> None:
        if self.parser.should_upgrade() and (method := self.parser.get_method()) != b"CONNECT":
            start = b"%b %b HTTP/%b" % (method, self.url, self.parser.get_http_version().encode())
            headers = [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
            self._declined_head = b"\r\n".join([start, *headers, b"", b""])
            return
        super().on_headers_complete()
        self._in_body = True
        if not (self.cycle.keep_alive and self.parser.should_keep_alive()):
            self.cycle.keep_alive = False
            self.cycle.transport = cast(asyncio.Transport, _ClosedBy(self))

    def on_message_complete(self) -> None:
        if not self._declined_head:
            self._in_body = False
            super().on_message_complete()
            if self._lingering is not None:
                self.transport.close()

    def close_after_body(self) -> None:
        """Closing with bytes unread resets the connection, and a client that is still sending loses the answer."""
        if not self._in_body or self.transport.is_closing():
            self.transport.close()
        elif self._lingering is None:
            self._lingering = self.loop.call_later(_LINGER_SECONDS, self.transport.close)
            with contextlib.suppress(OSError):
                self.transport.write_eof()

    def _parse(self, data: bytes) -> bytes:
        """What is left to parse: after an offer to upgrade, the same request without it."""
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as offer:
            head, self._declined_head = self._declined_head, b""
            if head:
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's own parser
                return head + data[offer.args[0] :]
        return b""

    def _expect_more(self) -> None:
        """uvicorn times only the silence after an answer, and not that before a first request or within its head."""
        if self.cycle is None or self.cycle.response_complete:
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )


class _ClosedBy:
    """A protocol's transport, whose closing the protocol decides."""

    def __init__(self, protocol: Protocol) -> None:
        self._transport = protocol.transport
        self.close = protocol.close_after_body

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
