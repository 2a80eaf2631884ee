"""The arguments of `calibrate` and `replay`, validated before any work."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from relay_opt.calls import pipeline
from relay_opt.errors import InvalidInput
from relay_opt.inputs import alignment, values
from relay_opt.model.nodes import CHANNELS_OF
from relay_opt.problem import Problem, field_names
from relay_opt.recordings import recording
from relay_opt.recordings.recording import Recording

# Takes the number of designs that were made since its last call.
Progress = Callable[[int], object]

DEFAULT_METHOD = "tangent"
CHANNELS = ("f", "g", "direct")
FITTED = (*(f"{name}_{kind}" for name in CHANNELS for kind in ("ageing", "error_var")), "snr_margin_db")
REFUSED = {
    "previous_w": "is not for recordings, where each frame of a network or a band starts from the last",
    **{f"{hop}_error_cov": f"is not for recordings, which take independent errors: {hop}_error_var" for hop in "fg"},
    "monte_carlo": "is not for recordings, whose later frames take the place of random draws; leave it out",
    "include_matrix": "is not for recordings; design one frame alone for its matrix",
}
_OPTIONS = ("fallback", "randomizations", "seed")
FIELDS = (
    *(name for name in field_names(Problem) if name not in REFUSED),
    *("delay", "times", "method", *_OPTIONS, "time_limit_s"),
)


class Request(NamedTuple):
    """A recording, and what all its frames share. The channels of `link` only stand in for the recorded ones.

    `options` go to each design, and name the method.
    """

    recording: Recording
    link: Problem
    options: dict[str, Any]
    time_limit_s: float | None

    @property
    def outages(self) -> list[float]:
        """Each receiver's `max_outage`."""
        return [goal.max_outage or math.nan for goal in self.link.goals]


def read(given: Mapping[str, Any]) -> Request:
    """None stands for a field that is left out."""
    values.known_fields(given, (*FIELDS, *REFUSED))
    fields = {name: value for name, value in given.items() if value is not None}
    for name, cause in REFUSED.items():
        if fields.pop(name, False) is not False:
            raise InvalidInput(name, cause)
    fields |= alignment.aligned(fields, 1 + ("subcarriers" in fields))
    frames = recording.read(fields)
    for kind, names in CHANNELS_OF.items():
        for at, own in enumerate(recording.listed(fields[kind], kind) if kind in fields else [{}]):
            place = (kind, at) if kind in fields else ()
            if own.get(name := f"{names[0]}_error_cov") is not None:
                raise InvalidInput((*place, name), REFUSED[name])
            if own.get(name := f"{names[0]}_error_var") is None and name not in fields:
                raise InvalidInput((*place, name), "is required; calibrate finds it from a recording")
    del fields["delay"]
    fields.pop("times", None)
    method = fields.pop("method", DEFAULT_METHOD)
    options = {name: fields.pop(name) for name in (*_OPTIONS, "time_limit_s") if name in fields}
    # The weakest f leaves a grid the most values under a power limit. A direct path lowers some methods' limits.
    alike = {path: np.full(gains.shape[1:], path[-1] != "f", complex) for path, gains in frames.old.items()}
    link = Problem(**recording.placed(fields, alike))
    methods, settings = pipeline.plan(link, method, options)
    options = {"method": methods[0].name} | {name: getattr(settings, name) for name in _OPTIONS}
    return Request(frames, link, options, settings.time_limit_s)
