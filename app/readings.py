"""From the document of POST /readings to its answer."""

import math
from typing import Any

import numpy as np

import relay_opt
from relay_opt.errors import InvalidInput
from relay_opt.inputs import values
from relay_opt.readings import request
from relay_opt.readings.fit import BestPattern, ReadingsFit, read_outage

from . import jobs
from .jobs import Document

FIELDS = (*request.FIELDS, "max_outage")


def solve(document: Any) -> Document:
    """The best pattern, with its levels and the fit."""
    fields, outage = _read(document)
    with relay_opt.deadline.limit(request.time_limit(fields)):
        fit = relay_opt.fit_readings(**fields)
        return answer(fit, fit.best(outage))


def check(document: Any) -> None:
    """Refuse what `solve` would refuse, without fitting."""
    request.read(_read(document)[0])


def answer(fit: ReadingsFit, best: BestPattern) -> Document:
    """The numbers are arrays, as `documents.encode` takes them."""
    about = {"error_db": fit.error_db, "message": fit.message, "relay_of_element": fit.relay_of_element}
    return vars(best) | about | {"fields": {name: _as_pairs(value) for name, value in fit.fields.items()}}


def _as_pairs(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_as_pairs, value))
    return np.stack([np.real(value), np.imag(value)], axis=-1) if np.iscomplexobj(value) else value


def _read(document: Any) -> tuple[Document, float]:
    """A null is a lost reading."""
    fields = jobs.given_fields(document, FIELDS)
    if type(powers := fields.get("powers_db")) is list:
        fields["powers_db"] = [
            math.nan if _is_lost(each) else values.real(each, ("powers_db", at)) for at, each in enumerate(powers)
        ]
    if type(gains := fields.get("gains")) is list:
        read = (
            math.nan if _is_lost(each) else values.complex_entry(each, ("gains", at)) for at, each in enumerate(gains)
        )
        fields["gains"] = np.fromiter(read, complex, len(gains))
    for at, row in enumerate(patterns if type(patterns := fields.get("patterns")) is list else ()):
        if type(row) is list and not set(map(type, row)) <= {int, float}:  # NumPy would take true for 1
            raise InvalidInput(("patterns", at), "must hold whole numbers: each element's state index")
    return fields, read_outage(fields.pop("max_outage", None))


def _is_lost(reading: Any) -> bool:
    return reading is None or (type(reading) is float and (math.isnan(reading) or reading == -math.inf))
