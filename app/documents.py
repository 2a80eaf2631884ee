"""JSON in and out, for the service and the command line alike."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput

MAX_NESTING = 32

_STEPS = bytes.maketrans(b'[{]}"', b"\x01\x01\xff\xff\x00")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[{]}"'))
_BLOCK = 1 << 18


def decode(body: bytes) -> Any:
    """Parse JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Raise `InvalidInput` otherwise.

    NaN, Infinity and numbers too large for a float come through as non-finite floats, so that the library can refuse
    them by the name of their field.
    """
    body = _as_utf8(body)
    _check_nesting(body)
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        return _decode_leniently(body)


def encode(value: Any) -> bytes:
    """Compact JSON in UTF-8."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def count_containers(body: bytes, depth: int) -> int:
    """How many lists and objects stand at `depth`, the outermost being at 1, without building any of them."""
    return sum(int(np.count_nonzero(depths == depth)) for depths in _container_depths(_as_utf8(body)))


def _as_utf8(body: bytes) -> bytes:
    encoding = json.detect_encoding(body)
    if encoding == "utf-8":
        return body
    try:
        return body.decode(encoding).encode()
    except UnicodeError:
        raise InvalidInput((), f"The request starts as {encoding.upper()} text, but is not valid as such.") from None


def _check_nesting(body: bytes) -> None:
    if body.count(b"[") + body.count(b"{") > MAX_NESTING and any(
        depths.max(initial=0) > MAX_NESTING for depths in _container_depths(body)
    ):
        raise InvalidInput((), f"The JSON is nested past the limit of {MAX_NESTING} levels.")


def _container_depths(body: bytes) -> Iterator[NDArray[np.int32]]:
    """The depth of each list and object, block by block, from the brackets outside strings."""
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    steps = np.frombuffer(unescaped.translate(_STEPS, _NOT_STRUCTURE), np.int8)  # +1 opens, -1 closes, 0 is a quote
    depth, in_string = 0, False
    for start in range(0, len(steps), _BLOCK):
        block = steps[start : start + _BLOCK]
        quoted = np.logical_xor.accumulate(block == 0) ^ in_string
        moves = block * ~quoted
        depths = depth + np.cumsum(moves, dtype=np.int32)
        yield depths[moves == 1]
        depth, in_string = depths[-1], quoted[-1]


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
