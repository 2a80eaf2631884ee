"""Whole arrays of numbers, in any spelling: rows of channels, recordings, and the subcarriers of a band."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs.unwrapping import described, joined_parts


def numbers(value: Any, name: str, *, complex_allowed: bool) -> NDArray[Any]:
    """An array of numbers, from an array, nested lists, or {"re": ..., "im": ...}. A masked entry becomes NaN."""
    if isinstance(value, Mapping) and value.keys() == {"re", "im"}:
        first, second = (numbers(value[part], f"{name}.{part}", complex_allowed=False) for part in ("re", "im"))
        if first.shape != second.shape:
            raise InvalidInput(name, f"has real parts of shape {first.shape}, but imaginary ones of {second.shape}")
        joined = first.astype(complex)
        joined.imag = second
        return joined
    try:
        array = joined_parts(np.asanyarray(value.toarray() if hasattr(value, "toarray") else value))
    except Exception as error:  # ragged lists, or a tensor on a GPU
        raise InvalidInput(name, f"is not an array that NumPy can read: {str(error)[:200]}") from None
    if array.dtype.kind not in ("iufc" if complex_allowed else "iuf"):
        kind = "numbers" if complex_allowed else "real numbers"
        raise InvalidInput(name, f"must be an array of {kind}; got {described(array if array.ndim else value)}")
    return np.where(array.mask, np.nan, array.data) if isinstance(array, np.ma.MaskedArray) else np.asarray(array)
