"""What every route that computes does: check the key, read the body within limits, and wait for the workers."""

import asyncio
import hmac
import io
import zlib
from collections.abc import Awaitable, Callable, Iterator
from typing import NoReturn

from starlette.requests import Request
from starlette.responses import Response

from relay_opt.errors import InvalidInput, RelayOptError

from ..settings import Settings
from ..workers.dispatch import within
from ..workers.interface import Defect, Unavailable
from ..workers.tasks import Answer
from ..workers.watch import watched
from . import responses
from .metrics import Metrics
from .observe import note

_WATCH_CLIENT_AFTER_SECONDS = 0.05
_GONE = "The client closed the connection."
_GZIP_MAGIC = b"\x1f\x8b"
_OTHER_CODINGS = (b"br", b"compress", b"deflate", b"zstd")
_PACKED_AT_ONCE, _INFLATED_AT_ONCE = 2**16, 2**20
_MOST_GZIP_MEMBERS = 1024  # most tools write one, and bgzip writes one for each 64 KiB


class Intake:
    """Bounds each body, and all the bodies held at once."""

    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings = settings
        self._metrics = metrics
        self._key = settings.api_key.get_secret_value().encode() if settings.api_key else None
        self._held_bytes = 0
        self._max_held_bytes = max(settings.max_held_bytes, settings.max_body_bytes)

    async def respond(self, request: Request, solve: Callable[[bytes, float], Awaitable[Answer]]) -> Response:
        """The response to `request`, from `solve(body, time of arrival)`. That is cancelled if the client leaves."""
        arrived = asyncio.get_running_loop().time()
        chunks: list[bytes] = []
        try:
            headers = dict(request.scope["headers"])
            self._check_headers(headers)
            said_gzip = _says_gzip(headers)
            async with within(self._settings.time_limit_s, arrived):
                await self._read(request, chunks)
                if said_gzip or chunks[0].startswith(_GZIP_MAGIC):
                    await self._inflate(chunks)
            with watched(lambda: _fail_when_gone(request), after=_WATCH_CLIENT_AFTER_SECONDS):
                answer = await solve(chunks[0], arrived)
        except RelayOptError as error:
            note(request.scope, error=str(error))
            if isinstance(error, Defect):
                note(request.scope, trace=error.trace)
            return responses.error_response(error)
        finally:
            self._held_bytes -= sum(map(len, chunks))
        self._metrics.count_designs(answer.tally)
        if (items := sum(answer.tally.values())) > 1:
            note(request.scope, items=items)
        elif items:
            ((method, status),) = answer.tally
            note(request.scope, method=method, status=status)
        return Response(answer.body, media_type=responses.JSON)

    def _check_headers(self, headers: dict[bytes, bytes]) -> None:
        if self._key is not None:
            scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
            if scheme.lower() != b"bearer" or not hmac.compare_digest(key.strip(), self._key):
                raise responses.Unauthorized("The API key is missing or wrong. Send it as: Authorization: Bearer KEY")
        self._check_size(int(headers.get(b"content-length", 0)))

    def _check_size(self, size: int, what: str = "body") -> None:
        if size > self._settings.max_body_bytes:
            raise responses.TooLarge(f"The {what} is larger than the limit of {self._settings.max_body_bytes} bytes.")

    async def _read(self, request: Request, chunks: list[bytes]) -> None:
        size, more = 0, True
        while more:
            message = await request.receive()
            if message["type"] == "http.disconnect":
                raise responses.ClientGone(_GONE)
            chunk, more = message.get("body", b""), message.get("more_body", False)
            size += len(chunk)
            self._check_size(size)
            self._hold(chunk, chunks)
        chunks[:] = [b"".join(chunks)]

    async def _inflate(self, chunks: list[bytes]) -> None:
        """Replace the one chunk by what it holds, a piece at a time, so that the limits stop a bomb early."""
        packed, size = chunks.pop(), 0
        self._held_bytes -= len(packed)
        pieces = _inflated(packed)
        while (chunk := await asyncio.to_thread(next, pieces, None)) is not None:
            size += len(chunk)
            self._check_size(size, "body, once inflated,")
            self._hold(chunk, chunks)
        chunks[:] = [b"".join(chunks)]

    def _hold(self, chunk: bytes, chunks: list[bytes]) -> None:
        chunks.append(chunk)
        self._held_bytes += len(chunk)
        if self._held_bytes > self._max_held_bytes:
            raise Unavailable(f"The requests in progress are at the limit of {self._max_held_bytes} bytes.")


def _inflated(packed: bytes) -> Iterator[bytes]:
    """The pieces of a gzip body. The `gzip` module would take seconds over many members, long names or padding."""
    source, data, member, members = io.BytesIO(packed), b"", None, 0
    while data := data or source.read(_PACKED_AT_ONCE):
        if member is None:
            if members and not (data := data.lstrip(b"\0")):  # zeros may follow a member
                continue
            member, members = zlib.decompressobj(16 + zlib.MAX_WBITS), members + 1
            if members > _MOST_GZIP_MEMBERS:
                raise InvalidInput((), f"The gzip body is past the limit of {_MOST_GZIP_MEMBERS} members. Send one.")
        try:
            if piece := member.decompress(data, _INFLATED_AT_ONCE):
                yield piece
        except zlib.error:
            raise InvalidInput((), "The request is not valid gzip: it is damaged, or was never compressed.") from None
        data, member = (member.unused_data, None) if member.eof else (member.unconsumed_tail, member)
    if member is not None:
        raise InvalidInput((), "The request is not valid gzip: it is cut short.")


def _says_gzip(headers: dict[bytes, bytes]) -> bool:
    """Some clients name their character set in Content-Encoding, so only a real compression is refused."""
    coding = headers.get(b"content-encoding", b"").strip().lower()
    if coding in _OTHER_CODINGS:
        raise InvalidInput((), f"Content-Encoding {coding.decode()} is not supported. Send gzip, or plain JSON.")
    return coding in (b"gzip", b"x-gzip")


async def _fail_when_gone(request: Request) -> NoReturn:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    raise responses.ClientGone(_GONE)
