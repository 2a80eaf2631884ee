"""HTTP/1.1 on the wire: uvicorn's httptools protocol, mended where real clients trip over it."""

import asyncio
import contextlib
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from . import responses

MAX_HEAD_BYTES = 64 * 1024

_LINGER_SECONDS = 30


class Protocol(HttpToolsProtocol):
    """Limits the size of a request's head, declines offers to upgrade, lets a refused upload end before it closes, and
    drops connections that fall silent.

    Java's client and `curl --http2` offer `Upgrade: h2c`, and httptools then skips the body. uvicorn's h11 protocol
    does not, but costs more than a small design.
    """

    _declined_head = b""
    _in_body = False
    _head_bytes = 0  # received since the parser last got to the end of a head, or to a part of a body
    _head_refused = False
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
        if self._head_refused:
            return
        self._unset_keepalive_if_required()
        self._head_bytes += len(data)
        try:
            while data:
                data = self._parse(data)
            if self._head_bytes > MAX_HEAD_BYTES:
                self._refuse_head()
        except httptools.HttpParserError:
            if self._head_refused:
                return
            self.logger.warning("Invalid HTTP request received.")
            if self._lingering is None:
                self.send_400_response("Invalid HTTP request received.")
            self.transport.close()
        self._expect_more()

    def on_headers_complete(self) -> None:
        received, self._head_bytes = self._head_bytes, 0
        if received > MAX_HEAD_BYTES and self._size_of_head() > MAX_HEAD_BYTES:
            self._refuse_head()
            raise OverflowError  # which stops the parser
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

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._head_bytes = 0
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

    def _size_of_head(self) -> int:
        return len(self.url) + sum(len(name) + len(value) + len(b": \r\n") for name, value in self.headers)

    def _refuse_head(self) -> None:
        """Answer 431, and drop all that follows. While another answer is due, that would be taken for it."""
        self._head_refused = True
        self.logger.warning("A request's head is larger than the limit of %d bytes.", MAX_HEAD_BYTES)
        if self._in_body or not (self.cycle is None or self.cycle.response_complete):
            self.transport.close()
            return
        cause = f"The request's URL and headers are larger than the limit of {MAX_HEAD_BYTES} bytes."
        response = responses.detail_response(431, cause)
        headers = [b"%b: %b\r\n" % header for header in (*response.raw_headers, (b"connection", b"close"))]
        self.transport.write(b"".join([STATUS_LINE[431], *headers, b"\r\n", response.body]))
        self._in_body = True
        self.close_after_body()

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
