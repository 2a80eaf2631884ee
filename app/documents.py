"""JSON in and out, for the service and the command line alike."""

import json
import re
from typing import Any

import orjson

from relay_opt.errors import InvalidInput

from . import outline

MAX_NESTING = 32

_FROM_A_FILE = "put the JSON in a file, and send it with -d @file."
# How a text that is not JSON starts, and what that says about how it was written.
_REMEDIES = (
    (re.compile(rb"'?[\[\s]*\{\s*[\w\\]|'\s*\{"), f"The shell may have removed the quotes: {_FROM_A_FILE}"),
    (re.compile(rb"[\[\s]*\{\s*(?:'|\xe2\x80)"), 'JSON takes only plain double quotes ("), as json.dumps writes.'),
    (re.compile(rb"@|[\w./\\:-]+\.json\s*$"), "It looks like a file's name: send the file's content, with -d @file."),
    (re.compile(rb"\w+=|%7B"), "It looks like a form: send JSON (in MATLAB, with the MediaType application/json)."),
)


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
        remedy = next((f" {remedy}" for sign, remedy in _REMEDIES if sign.match(body.lstrip()[:200])), "")
        cause = cause if body.strip() else "it is empty"
        raise InvalidInput((), f"The request is not valid JSON: {cause}.{remedy}") from None


def _whole_number(digits: str) -> int | float:
    return int(digits) if len(digits) <= 20 else float(digits)  # int() refuses very long text
