"""From the documents of POST /calibrate and POST /replay to their answers. Rows are read as for POST /design/many."""

import math
from typing import Any

import numpy as np

from relay_opt import recordings
from relay_opt.errors import InvalidInput
from relay_opt.recordings import replaying
from relay_opt.recordings.request import CHANNELS, REFUSED

from . import jobs, many
from .jobs import Document

LONGER = "the command line and Python take longer recordings"


def calibrate(document: Any) -> Document:
    """The fields that a recording calls for."""
    return recordings.calibrate(**read(document), workers=1).to_dict()  # the server has a worker for each core


def replay(document: Any) -> Document:
    """The summary, and lists with one item a row. NaN stands for null, as `documents.encode` takes it."""
    run = recordings.replay(**read(document), workers=1)
    solved, rows = (run.status == "solved").tolist(), run.columns()
    rows["w"] = run.w.view(float).reshape(len(solved), -1, 2)
    lists = {name: column if column.ndim == 1 else many.if_solved(column, solved) for name, column in rows.items()}
    errors = [{"row": row, "detail": jobs.error_detail(error)} for row, error in run.errors.items()]
    return run.to_dict() | lists | {"status": run.status.tolist(), "errors": errors}


def read_recording(value: Any, name: str) -> Any:
    """The field `f`, `g` or `direct`. A frame with a null or NaN in it is a gap, and any other fault is refused."""
    gains, faults = many.gains_by_row(value, name)
    for row, fault in sorted(faults.items()):
        if not _has_gap([part[row] for part in value.values()] if type(value) is dict else value[row]):
            raise fault
    return gains


def _has_gap(item: Any) -> bool:
    if type(item) in (list, dict):
        return any(map(_has_gap, item.values() if type(item) is dict else item))
    return item is None or (type(item) is float and math.isnan(item))


def read(document: Any) -> Document:
    """The library refuses by name each field that the route does not take."""
    fields = jobs.read_fields(document, (*replaying.FIELDS, *REFUSED))
    for name in CHANNELS:
        if name in fields:
            gains = fields[name] = read_recording(fields[name], name)
            if isinstance(gains, np.ndarray) and (len(gains) > many.MAX_ROWS or gains.size > many.MAX_ENTRIES):
                limits = f"{many.MAX_ROWS} frames, or of {many.MAX_ENTRIES} frames times relays"
                raise InvalidInput(name, f"is past the limit of {limits}; {LONGER}")
    return fields
