"""JSON in and out, for the service and the command line alike."""

import json
from typing import Any

import orjson

from relay_opt.errors import InvalidInput

from . import outline

MAX_NESTING = 32


def decode(body: bytes, max_entries: int | None = None, of: str = "entries") -> Any:
    """Parse JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Raise `InvalidInput` otherwise.

    NaN, Infinity and numbers too large for a float come through as non-finite floats, so that the library can refuse
    them by the name of their field. A field that is a list of more than `max_entries` is refused before any parsing.
    """
    body = _as_utf8(body)
    if max_entries is not None and (field := outline.field_longer_than(body, max_entries)):
        raise InvalidInput(field, f"is past the limit of {max_entries} {of}")
    if outline.deeper_than(body, MAX_NESTING):
        raise InvalidInput((), f"The JSON is nested past the limit of {MAX_NESTING} levels.")
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        return _decode_leniently(body)


def encode(value: Any) -> bytes:
    """Compact JSON in UTF-8."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def _as_utf8(body: bytes) -> bytes:
    encoding = json.detect_encoding(body)
    if encoding == "utf-8":
        return body
    try:
        return body.decode(encoding).encode()
    except UnicodeError:
        raise InvalidInput((), f"The request starts as {encoding.upper()} text, but is not valid as such.") from None


def _decode_leniently(body: bytes) -> Any:
    try:
        return json.loads(body.decode(), parse_int=_whole_number)
    except UnicodeDecodeError as error:
        raise InvalidInput((), f"The request is not valid UTF-8, at byte {error.start}.") from None
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        raise InvalidInput((), f"The request is not valid JSON: {cause if body.strip() else 'it is empty'}.") from None


def _whole_number(digits: str) -> int | float:
    return int(digits) if len(digits) <= 20 else float(digits)  # int() refuses very long text
