"""What every route that computes does: check the key, read the body within limits, and wait for the workers."""

import asyncio
import hmac
from collections.abc import Awaitable, Callable
from typing import NoReturn

from starlette.requests import Request
from starlette.responses import Response

from relay_opt.errors import RelayOptError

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
            self._check_headers(request)
            async with within(self._settings.time_limit_s, arrived):
                await self._read(request, chunks)
            chunks[:] = [b"".join(chunks)]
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

    def _check_headers(self, request: Request) -> None:
        headers = dict(request.scope["headers"])
        if self._key is not None:
            scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
            if scheme.lower() != b"bearer" or not hmac.compare_digest(key.strip(), self._key):
                raise responses.Unauthorized("The API key is missing or wrong. Send it as: Authorization: Bearer KEY")
        self._check_size(int(headers.get(b"content-length", 0)))

    def _check_size(self, size: int) -> None:
        if size > self._settings.max_body_bytes:
            raise responses.TooLarge(f"The body is larger than the limit of {self._settings.max_body_bytes} bytes.")

    async def _read(self, request: Request, chunks: list[bytes]) -> None:
        size, more = 0, True
        while more:
            message = await request.receive()
            if message["type"] == "http.disconnect":
                raise responses.ClientGone(_GONE)
            chunk, more = message.get("body", b""), message.get("more_body", False)
            chunks.append(chunk)
            size += len(chunk)
            self._held_bytes += len(chunk)
            self._check_size(size)
            if self._held_bytes > self._max_held_bytes:
                raise Unavailable(f"The requests in progress are at the limit of {self._max_held_bytes} bytes.")


async def _fail_when_gone(request: Request) -> NoReturn:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    raise responses.ClientGone(_GONE)
