"""From the documents of POST /calibrate and POST /replay to their answers. Rows are read as for POST /design/many."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from relay_opt import recordings
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.model import used
from relay_opt.recordings import replaying
from relay_opt.recordings.recording import given_channels, placed
from relay_opt.recordings.request import REFUSED

from . import jobs, many
from .jobs import Document

LONGER = "the command line and Python take longer recordings"
_TOO_LONG = f"is past the limit of {many.MAX_ROWS} frames, or of {many.MAX_ENTRIES} frames times relays; {LONGER}"


def calibrate(document: Any) -> Document:
    """The fields that a recording calls for."""
    return recordings.calibrate(**read(document), workers=1).to_dict()  # the server has a worker for each core


def replay(document: Any) -> Document:
    """The summary, and lists with one item a row. NaN stands for null, as `documents.encode` takes it."""
    run = recordings.replay(**read(document), workers=1)
    solved, rows = (run.status == "solved").tolist(), run.columns()
    rows["w"] = run.w.view(float).reshape(len(solved), -1, 2)
    lists = {name: each if each.ndim == 1 else many.if_solved(each.copy(), solved) for name, each in rows.items()}
    errors = [{"row": row, "detail": jobs.error_detail(error)} for row, error in run.errors.items()]
    return run.to_dict() | lists | {"status": run.status.tolist(), "errors": errors}


def with_channels_read(fields: Document) -> Document:
    """`fields` with an array for each channel. A frame with a null or NaN in it is a gap. Other faults are refused."""
    given, arrays = given_channels(fields), {}
    is_band, sources = fields.get("subcarriers") is not None, sum(path[-1] == "f" for path in given)
    for path, value in given.items():
        name = "direct" if path[-1] == "direct" and sources == 1 else "f"
        try:
            if value is not None and not isinstance(value, np.ndarray):
                arrays[path] = _band(value, name, fields) if is_band else _rows(value, name)
        except InvalidInput as error:
            raise InvalidInput((*path, *error.path[1:]), error.cause) if error.path[0] == name else error from None
    return placed(fields, arrays)


def _rows(value: Any, name: str, read: Collection[int] | None = None) -> Any:
    """A fault counts only in the rows that are `read`, by default all."""
    gains, faults = many.gains_by_row(value, name)
    for row, fault in sorted(faults.items()):
        item = [part[row] for part in value.values()] if type(value) is dict else value[row]
        if (read is None or row in read) and not _has_gap(item):
            raise fault
    return gains


def _band(value: Any, name: str, fields: Document) -> Any:
    if type(value) is not list:
        return value
    count = values.integer(fields["subcarriers"], "subcarriers", 1, limits.MAX_SUBCARRIERS)
    read, frames = used.indices(fields[used.FIELD], count) if used.FIELD in fields else None, {}
    for at, frame in enumerate(value):
        try:
            if frame is not None:
                frames[at] = np.asarray(_rows(frame, name, read))
        except InvalidInput as error:
            if not _has_gap(frame):
                raise InvalidInput((name, at, *error.path[1:]), error.cause) from None
    shape = next(iter(frames.values())).shape if frames else (count,)
    for at in (at for at, frame in frames.items() if frame.shape != shape):
        raise InvalidInput((name, at), f"has the shape {frames[at].shape}, but the first frame has {shape}")
    if len(value) * math.prod(shape) > many.MAX_ENTRIES:
        raise InvalidInput(name, _TOO_LONG)
    return np.array([frames.get(at, np.full(shape, math.nan)) for at in range(len(value))], complex)


def _has_gap(item: Any) -> bool:
    if type(item) in (list, dict):
        return any(map(_has_gap, item.values() if type(item) is dict else item))
    return item is None or (type(item) is float and math.isnan(item))


def read(document: Any) -> Document:
    """The library refuses by name each field that the route does not take."""
    fields = with_channels_read(jobs.read_fields(document, (*replaying.FIELDS, *REFUSED)))
    for path, gains in given_channels(fields).items():
        if isinstance(gains, np.ndarray) and (len(gains) > many.MAX_ROWS or gains.size > many.MAX_ENTRIES):
            raise InvalidInput(path, _TOO_LONG)
    return fields
