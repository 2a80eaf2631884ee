"""POST /design/downlink, with what /docs shows."""

from functools import partial
from typing import Any

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel

from ..workers.dispatch import Dispatcher
from .intake import Intake
from .openapi import computing
from .request_schemas import DownlinkRequest
from .response_schemas import DownlinkDesign

BODIES: tuple[type[BaseModel], ...] = (DownlinkRequest,)

_GOAL = {"receiver_noise_var": 0.25, "snr_target_db": 6, "max_outage": 0.01}
_F = [[[0.8, -0.3], [0.1, 0.5]], [[-1.1, 0.4], [0.7, 0.2]], [[0.2, 0.9], [-0.4, 0.6]]]
_OTHER_F = [[[0.5, 0.4], [-0.9, 0.1]], [[0.3, -0.6], [0.2, 1.0]], [[-0.7, -0.2], [0.6, 0.5]]]
_EXAMPLES: dict[str, Any] = {
    "Three repeaters, two antennas and two receivers": {
        "f": _F,
        "receivers": [
            {"g": [[0.5, 1.0], [0.9, -0.2], [-0.7, 0.6]], "direct": [[0.1, 0.0], [0.0, -0.2]]},
            {"g": [[-0.6, 0.4], [0.3, 1.1], [0.8, 0.5]], "snr_target_db": 9},
        ],
        "f_error_var": 0.002,
        "g_error_var": 0.002,
        "direct_error_var": 0.0002,
        "relay_noise_var": 0.25,
        "relay_gain_limit": 0.5,
        "g_convention": "transpose",
        "monte_carlo": {"samples": 100_000},
        **_GOAL,
    },
    "A passive surface with 2-bit phases": {
        "receivers": [{"cascaded": _F}, {"cascaded": _OTHER_F}],
        "cascaded_error_var": 0.002,
        "relay_gains": [1],
        "phase_bits": 2,
        **_GOAL,
    },
}


def add_routes(app: FastAPI, intake: Intake, dispatcher: Dispatcher) -> None:
    """Add the route."""

    @app.post("/design/downlink", **computing(DownlinkRequest, DownlinkDesign, _EXAMPLES))
    async def design_downlink(request: Request) -> Response:
        """For a source with several antennas: the precoder and relay weights of least source power.

        Each receiver has a stream of its own, and its outage is proven to be at most its `max_outage`. `solved`,
        `infeasible` and `no_beamformer` are all HTTP 200: read `status` before using `precoder` and `w`.
        """
        return await intake.respond(request, partial(dispatcher.answer, "downlink"))
