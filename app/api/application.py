"""The parts of the service, put together."""

from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

import relay_opt

from ..settings import Settings
from ..workers.dispatch import Dispatcher
from . import openapi, routes
from .intake import Intake
from .metrics import Metrics
from .observe import Observe
from .router import Router

_DESCRIPTION = """\
Least-power beamforming for amplify-and-forward relays, with Gaussian channel errors on both hops.

The relays receive r = f s + n and send x = Diag(w) r, and the receiver gets y = gᴴx + v. A design finds the weights w
that keep Pr{SNR ≤ target} at or below `max_outage`. All powers share one linear unit of your choice, such as watts.
A null counts as an absent field.

Send `"method": "tangent"` for weights that are proven safe at nearly the least power. Channels from measurement or
ray tracing obey y = gᵀx + v, and need `"g_convention": "transpose"`. Raw pilot estimates need
`"estimates": "least_squares"`.
"""


def create_app(settings: Settings) -> ASGIApp:
    """The ASGI application. Its workers live as long as its lifespan."""
    dispatcher = Dispatcher(settings)
    metrics = Metrics(dispatcher)
    app = FastAPIOffline(
        title="relay-opt",
        version=relay_opt.__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        lifespan=lambda _: dispatcher.running(),
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"displayRequestDuration": True, "validatorUrl": None},
    )
    routes.add_computing_routes(app, Intake(settings, metrics), dispatcher)
    routes.add_information_routes(app, dispatcher, metrics)
    openapi.complete(app, routes.BODIES, needs_key=settings.api_key is not None)
    return Observe(Router(app, app.routes, settings.root_path), metrics)
