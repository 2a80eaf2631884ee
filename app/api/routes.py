"""The routes. Those that compute take the raw request, since the workers parse and validate it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse

import relay_opt

from .. import examples
from ..calls import CALLS
from ..workers.dispatch import Dispatcher
from . import metrics, request_schemas, response_schemas, responses
from .intake import Intake
from .openapi import NOT_READY, computing

BODIES = (request_schemas.BatchRequest, *(getattr(request_schemas, call.request) for call in CALLS.values()))
_BATCH = "Many designs, spread over the workers and returned in order. A bad item fails alone."


def add_computing_routes(app: FastAPI, intake: Intake, dispatcher: Dispatcher) -> None:
    """The routes that need a worker, and the API key if there is one."""

    def add(name: str, route: str, about: str, solve: Callable[..., Any], described: dict[str, Any]) -> None:
        async def endpoint(request: Request) -> Response:
            return await intake.respond(request, solve)

        app.post(route, name=name, description=about, **described)(endpoint)

    for name, call in CALLS.items():
        schemas = getattr(request_schemas, call.request), getattr(response_schemas, call.answer)
        add(name, call.route, call.about, partial(dispatcher.answer, name), computing(*schemas, call.examples))
    batch = computing(request_schemas.BatchRequest, response_schemas.Batch, {"Two requests": examples.BATCH})
    add("design_batch", "/design/batch", _BATCH, dispatcher.answer_batch, batch)


def add_information_routes(app: FastAPI, dispatcher: Dispatcher, meters: metrics.Metrics) -> None:
    """The routes that the server answers by itself, to anyone."""

    @app.get("/methods", tags=["Information"], responses={200: {"model": list[response_schemas.Method]}})
    async def methods() -> Response:
        """Each method with its guarantee, its limits and when to choose it."""
        return responses.json_response([method.to_dict() for method in relay_opt.METHODS.values()])

    @app.get("/health/live", tags=["Information"])
    async def live() -> response_schemas.Health:
        """The server answers."""
        return response_schemas.Health(status="live")

    @app.get("/health/ready", tags=["Information"], responses={200: {"model": response_schemas.Health}} | NOT_READY)
    async def ready() -> Response:
        """A worker can solve now."""
        if dispatcher.ready:
            return responses.json_response({"status": "ready"})
        return responses.detail_response(503, dispatcher.why_not_ready)

    @app.get("/metrics", tags=["Information"], response_class=PlainTextResponse)
    async def prometheus_metrics() -> Response:
        """Latency, statuses, the queue and the workers, as Prometheus text."""
        return Response(meters.render(), media_type=metrics.CONTENT_TYPE)

    @app.get("/", include_in_schema=False)
    async def home(request: Request) -> Response:
        root = request.scope["root_path"]
        return RedirectResponse(f"{root}/docs" if root else "docs")
