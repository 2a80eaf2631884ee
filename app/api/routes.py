"""The routes. Those that compute take the raw request, since the workers parse and validate it."""

from functools import partial

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse

import relay_opt

from .. import examples
from ..workers.dispatch import Dispatcher
from . import downlink, metrics, recordings, request_schemas, response_schemas, responses
from .intake import Intake
from .openapi import NOT_READY, computing

BODIES = (*request_schemas.BODIES, *downlink.BODIES, *recordings.BODIES)


def add_computing_routes(app: FastAPI, intake: Intake, dispatcher: Dispatcher) -> None:
    """The routes that need a worker, and the API key if there is one."""

    @app.post(
        "/design",
        **computing(
            request_schemas.DesignRequest, response_schemas.Design, {"One link": examples.DESIGN} | examples.NETWORKS
        ),
    )
    async def design(request: Request) -> Response:
        """The relay weights of least total power for which Pr{SNR ≤ target} ≤ `max_outage`.

        `solved`, `infeasible` and `no_beamformer` are all HTTP 200: read `status` before using `w`.
        """
        return await intake.respond(request, partial(dispatcher.answer, "design"))

    @app.post(
        "/design/max-snr",
        **computing(
            request_schemas.MaxSnrRequest, response_schemas.MaxSnrDesign, {"Within a budget": examples.MAX_SNR}
        ),
    )
    async def highest_snr(request: Request) -> Response:
        """The highest SNR target that can be met within the power limits, to 0.01 dB, with its design."""
        return await intake.respond(request, partial(dispatcher.answer, "max_snr"))

    @app.post(
        "/design/batch",
        **computing(request_schemas.BatchRequest, response_schemas.Batch, {"Two requests": examples.BATCH}),
    )
    async def design_batch(request: Request) -> Response:
        """Many designs, spread over the workers and returned in order. A bad item fails alone."""
        return await intake.respond(request, dispatcher.answer_batch)

    @app.post("/design/many", **computing(request_schemas.ManyRequest, response_schemas.Designs, examples.MANY))
    async def design_many(request: Request) -> Response:
        """One design for each row of `f` and `g`, far faster than a batch. A bad row fails alone."""
        return await intake.respond(request, partial(dispatcher.answer, "many"))

    @app.post(
        "/outage",
        **computing(request_schemas.OutageRequest, response_schemas.Outage, {"Given weights": examples.OUTAGE}),
    )
    async def outage(request: Request) -> Response:
        """The Monte Carlo outage of any `w`, with a confidence interval."""
        return await intake.respond(request, partial(dispatcher.answer, "outage"))

    downlink.add_routes(app, intake, dispatcher)
    recordings.add_routes(app, intake, dispatcher)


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
