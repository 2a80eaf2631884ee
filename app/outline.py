"""The shape of UTF-8 JSON text, read from its punctuation in bounded memory, before a parser builds anything."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_OPEN, _CLOSE, _COMMA, _QUOTE = 1, 2, 3, 4
_KINDS = {"[": _OPEN, "{": _OPEN, "]": _CLOSE, "}": _CLOSE, ",": _COMMA, '"': _QUOTE}
_KIND_OF_BYTE = bytes(_KINDS.get(chr(byte), 0) for byte in range(256))
_BLOCK = 1 << 17
_NAME_BEFORE_LIST = re.compile(rb'"(\w{1,64})"\s*:\s*\[\Z')


def deeper_than(text: bytes, levels: int) -> bool:
    """Whether lists and objects are nested more than `levels` deep."""
    opened = text.count(b"[") + text.count(b"{")
    if opened <= levels or opened - text.count(b"],[") - text.count(b"], [") <= levels:  # those go no deeper
        return False
    return any(depths.max(initial=0) > levels for _, _, depths in _punctuation(text))


def field_longer_than(text: bytes, entries: int) -> str | None:
    """The first field of the outermost object that is a list of more than `entries`, if its name is a plain one."""
    start = commas = 0
    for places, kinds, depths in _punctuation(text):
        opens, separators = (places[(depths == 2) & (kinds == kind)] for kind in (_OPEN, _COMMA))
        starts = np.append(start, opens)
        counts = np.bincount(np.searchsorted(opens, separators), minlength=len(starts))
        counts[0] += commas
        for start in starts[counts >= entries]:
            if name := _NAME_BEFORE_LIST.search(text[max(start - 256, 0) : start + 1]):
                return name[1].decode()
        start, commas = starts[-1], counts[-1]
    return None


def _punctuation(text: bytes) -> Iterator[tuple[NDArray[Any], NDArray[Any], NDArray[Any]]]:
    """Block by block, for the punctuation outside strings: its place, its kind, and the depth after it."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    depth, in_string = 0, False
    for offset in range(0, len(text), _BLOCK):
        block = np.frombuffer(text[offset : offset + _BLOCK].translate(_KIND_OF_BYTE), np.int8)
        places = np.flatnonzero(block != 0)
        if len(places):
            quoted = np.logical_xor.accumulate(block[places] == _QUOTE) ^ in_string
            kinds = block[places] * ~quoted
            depths = depth + np.cumsum((kinds == _OPEN).astype(np.int32) - (kinds == _CLOSE))
            yield offset + places, kinds, depths
            depth, in_string = depths[-1], quoted[-1]
