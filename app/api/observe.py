"""ASGI middleware that gives each request an id, a log line and its metrics."""

import logging
import os
import re
import time
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .. import logs
from . import responses
from .metrics import Metrics

log = logging.getLogger(__name__)

_ID_HEADER = b"x-request-id"
_PLAIN_ID = re.compile(rb"[A-Za-z0-9._:/+=-]{1,128}")
_POLLED = ("/health/live", "/health/ready", "/metrics")
_NOTES = "relay_opt.notes"


def note(scope: Scope, **fields: Any) -> None:
    """Add to the request's log line. `method` also labels its latency."""
    scope[_NOTES].update(fields)


class Observe:
    """Also the last resort: an exception that nothing else handled becomes a JSON 500."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        identity = _identity(scope)
        token = logs.request_id.set(identity.decode())
        scope[_NOTES] = {}
        code = 0

        async def send_with_id(message: Message) -> None:
            nonlocal code
            if message["type"] == "http.response.start":
                code = message["status"]
                message["headers"] = [*message.get("headers", ()), (_ID_HEADER, identity)]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            log.exception("unhandled_error")
            if not code:
                await responses.detail_response(500, "The server failed unexpectedly.")(scope, receive, send_with_id)
        finally:
            self._record(scope, code or 500, time.perf_counter() - started)
            logs.request_id.reset(token)

    def _record(self, scope: Scope, code: int, seconds: float) -> None:
        notes = scope[_NOTES]
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.count_request(route, code, notes.get("method", ""), seconds)
        level = logging.DEBUG if route in _POLLED else logging.ERROR if code == 500 else logging.INFO
        fields = {"verb": scope["method"], "path": scope["path"][:200], "code": code, "ms": round(seconds * 1e3, 3)}
        log.log(level, "request", extra={"fields": fields | notes})


def _identity(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == _ID_HEADER and _PLAIN_ID.fullmatch(value):
            return value
    return os.urandom(8).hex().encode()
