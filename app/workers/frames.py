"""Messages between the server and its own processes: a length, then a pickle."""

import io
import pickle
import struct
from typing import Any

_LENGTH = struct.Struct("<Q")


def pack(message: Any) -> bytes:
    """One frame."""
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(payload)) + payload


def read(stream: io.BufferedIOBase) -> Any:
    """Block for the next message. Raises EOFError once the other end has closed."""
    (length,) = _LENGTH.unpack(_exactly(stream, _LENGTH.size))
    return pickle.loads(_exactly(stream, length))


def is_whole(buffer: bytearray) -> bool:
    """Whether `buffer` holds all of a frame."""
    return len(buffer) >= _LENGTH.size and len(buffer) - _LENGTH.size >= _LENGTH.unpack_from(buffer)[0]


def unpack(buffer: bytearray) -> Any:
    """The message in a whole frame."""
    return pickle.loads(memoryview(buffer)[_LENGTH.size :])


def _exactly(stream: io.BufferedIOBase, size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise EOFError
    return data
