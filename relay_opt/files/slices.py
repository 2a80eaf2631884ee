"""Subscripts as NumPy writes them, `[:, 0]`, and as MATLAB does, `(:,1)` and `{2}`. Nothing is evaluated as code."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.files.grid import BadFile, check_size, quoted

Shape = tuple[int, ...]
Reader = Callable[[tuple[slice, ...]], NDArray[Any]]

SUBSCRIPT = re.compile(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\([^()]*\)|\{[^{}]*\}")
_OUTER_COMMA = re.compile(r",(?![^\[]*\])")
_FORMS = "write it as in NumPy, [:, 0, 2:5], or as in MATLAB, (:,1,3:5)"


def of_array(array: NDArray[Any], subscripts: str) -> NDArray[Any]:
    """An array after any number of subscripts in a row."""
    while subscripts:
        subscript, subscripts = first(subscripts)
        array = take(array.shape, array.__getitem__, subscript)
    return array


def first(text: str) -> tuple[str, str]:
    """The subscript that `text` starts with, and the rest."""
    match = SUBSCRIPT.match(text)
    if match is None:
        raise BadFile(f"cannot take {quoted(text)} as a slice; {_FORMS}")
    return match[0], text[match.end() :].lstrip()


def take(shape: Shape, read: Reader, subscript: str) -> NDArray[Any]:
    """The part of an array that `subscript` picks. Only the box around it is `read`, so the whole may be huge."""
    items = [item.strip() for item in _OUTER_COMMA.split(subscript[1:-1].strip().removesuffix(","))]
    try:
        return _as_numpy(shape, read, items) if subscript[0] == "[" else _as_matlab(shape, read, items)
    except _Unfit as unfit:
        raise BadFile(f"has the shape {shape}, so it has no {subscript}: {unfit}") from None


class _Unfit(Exception):
    """Why a subscript does not fit."""


def _as_numpy(shape: Shape, read: Reader, items: list[str]) -> NDArray[Any]:
    at = items.index("...") if "..." in items else len(items)
    given = len(items) - (at < len(items))
    if given > len(shape):
        raise _Unfit(f"that is {given} indices for {len(shape)} axes")
    items[at : at + 1] = [":"] * (len(shape) - given)
    picks = [_numpy_pick(item, length) for item, length in zip(items, shape, strict=True)]
    if sum(isinstance(pick, list) for pick in picks) > 1:
        raise _Unfit("only one axis can take a list")
    box, inner = _boxed([[pick] if isinstance(pick, int) else pick for pick in picks], read)
    return np.asarray(box[tuple(0 if isinstance(pick, int) else at for pick, at in zip(picks, inner, strict=True))])


def _numpy_pick(item: str, length: int) -> int | range | list[int]:
    if item.startswith("[") and item.endswith("]"):
        return [_numpy_index(word, length) for word in item[1:-1].split(",")]
    if ":" not in item:
        return _numpy_index(item, length)
    bounds = [_whole(word) if word.strip() else None for word in item.split(":")]
    if len(bounds) > 3 or bounds[2:] == [0]:
        raise _Unfit(_FORMS)
    return range(length)[slice(*bounds)]


def _numpy_index(word: str, length: int) -> int:
    if not -length <= (index := _whole(word)) < length:
        raise _Unfit(f"{index} is outside an axis of {length}, and square brackets count from 0")
    return index % length


def _as_matlab(shape: Shape, read: Reader, items: list[str]) -> NDArray[Any]:
    """As in MATLAB, an axis that one index picks stays, and the last subscript runs over all the remaining axes."""
    if len(items) != len(shape):
        check_size(shape, "give one subscript for each axis")
        folded = (*shape, *[1] * len(items))[: len(items) - 1]
        whole = read((slice(None),) * len(shape)).reshape(*folded, math.prod(shape[len(folded) :]), order="F")
        shape, read = whole.shape, whole.__getitem__
    box, inner = _boxed([_matlab_pick(item, length) for item, length in zip(items, shape, strict=True)], read)
    for axis, at in enumerate(inner):
        box = box[(*[slice(None)] * axis, at)]
    return box


def _matlab_pick(item: str, length: int) -> range | list[int]:
    def value(word: str) -> int:
        end = re.fullmatch(r"end(?:-(\d{1,18}))?", "".join(word.split()))
        return length - int(end[1] or 0) if end else _whole(word)

    picked: range | list[int]
    if item == ":":
        return range(length)
    if item.startswith("[") and item.endswith("]"):
        picked = [at for word in item[1:-1].replace(",", " ").split() for at in _matlab_pick(word, length)]
    else:
        bounds = [value(word) for word in item.split(":")]
        step = bounds[1] if len(bounds) == 3 else 1
        if len(bounds) > 3 or not step:
            raise _Unfit(_FORMS)
        picked = range(bounds[0] - 1, bounds[-1] - 1 + (1 if step > 0 else -1), step)
    for index in (picked[0], picked[-1]) if picked else ():
        if not 0 <= index < length:
            raise _Unfit(f"{index + 1} is outside an axis of {length}, and MATLAB's brackets count from 1")
    return picked


def _whole(word: str) -> int:
    if not re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", word):
        raise _Unfit(_FORMS)
    return int(word)


def _boxed(picks: list[range | list[int]], read: Reader) -> tuple[NDArray[Any], list[Any]]:
    """The smallest box that holds the picks, and for each axis the index that finds them in it."""
    if not all(picks):
        raise _Unfit("that picks nothing")
    box: list[slice] = []
    inner: list[Any] = []
    for pick in picks:
        if isinstance(pick, range):
            box.append(slice(min(pick[0], pick[-1]), max(pick[0], pick[-1]) + 1, abs(pick.step)))
            inner.append(slice(None, None, 1 if pick.step > 0 else -1))
        else:
            box.append(slice(min(pick), max(pick) + 1, 1))
            inner.append(np.array(pick) - min(pick))
    check_size([len(range(side.start, side.stop, side.step)) for side in box], "take a smaller slice")
    return read(tuple(box)), inner
