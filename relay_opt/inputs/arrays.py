"""Whole arrays of numbers, in any spelling: rows of channels, recordings, and the subcarriers of a band."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs.unwrapping import described, has_parts, joined_parts, warn_of_parts

_MOST_AXES = 8


def numbers(value: Any, name: str, *, complex_allowed: bool) -> NDArray[Any]:
    """An array of numbers, from an array, nested lists, {"re": ..., "im": ...} or a tuple of the two parts' arrays.

    A masked entry becomes NaN, also inside a list.
    """
    if complex_allowed and has_parts(value):
        if np.shape(value[0]) != (2,):
            value = {"re": value[0], "im": value[1]}
        else:
            warn_of_parts(name, "two rows of real gains")
    if isinstance(value, Mapping) and value.keys() == {"re", "im"}:
        first, second = (numbers(value[part], f"{name}.{part}", complex_allowed=False) for part in ("re", "im"))
        if first.shape != second.shape:
            raise InvalidInput(name, f"has real parts of shape {first.shape}, but imaginary ones of {second.shape}")
        joined = first.astype(complex)
        joined.imag = second
        return joined
    try:
        array = joined_parts(np.asanyarray(value.toarray() if hasattr(value, "toarray") else _filled(value)))
    except Exception as error:  # ragged lists, or a tensor on a GPU
        raise InvalidInput(name, f"is not an array that NumPy can read: {str(error)[:200]}") from None
    if array.dtype.kind not in ("iufc" if complex_allowed else "iuf"):
        kind = "numbers" if complex_allowed else "real numbers"
        raise InvalidInput(name, f"must be an array of {kind}; got {described(array if array.ndim else value)}")
    return np.asarray(_filled(array))


def _filled(value: Any) -> Any:
    """`value` with NaN for its masked entries. NumPy drops the masks of the arrays in a list."""
    if isinstance(value, np.ma.MaskedArray):
        array = joined_parts(value)
        return (
            np.where(np.ma.getmaskarray(array), np.nan, np.ma.getdata(array)) if array.dtype.kind in "iufc" else array
        )
    if isinstance(value, list | tuple) and _holds_masks(value):
        return [_filled(item) for item in value]
    return value


def _holds_masks(items: Sequence[Any]) -> bool:
    """It looks at a whole level of the nested lists at a time, which is much quicker than at each list."""
    lists: Sequence[Any] = [items]
    for _ in range(_MOST_AXES):
        kinds = set(map(type, chain.from_iterable(lists)))
        if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
            return True
        if kinds.isdisjoint((list, tuple)):
            break
        level = chain.from_iterable(lists)
        lists = list(level) if kinds == {list} else [item for item in level if isinstance(item, list | tuple)]
    return False
