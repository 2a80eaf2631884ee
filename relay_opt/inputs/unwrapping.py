"""What users hold in place of a number or a list: tensors, series, sparse matrices and `loadmat`'s 1×1 arrays."""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits

Field = str | tuple[str | int, ...]

PART_NAMES = (("re", "im"), ("real", "imag"), ("r", "i"))


def unwrapped(value: Any, field: Field = ()) -> Any:
    """An array as plain Python without its axes of length 1, so that a 1×1 is a scalar. Anything else as it is."""
    array = as_array(value, field)
    return value if array is None else array.squeeze().tolist()


def listed(value: Any, field: Field) -> list[Any] | tuple[Any, ...]:
    """A list, from a list, an array, or a lone item that stands for a list of one."""
    value = unwrapped(value, field)
    return value if isinstance(value, list | tuple) else [value]


def has_parts(value: Any) -> bool:
    """Whether `value` is a tuple of two real arrays of one shape, which is how Sionna RT returns complex numbers."""
    if not isinstance(value, tuple) or len(value) != 2 or not all(hasattr(part, "__array__") for part in value):
        return False
    first, second = (as_array(part, ()) for part in value)
    if first is None or second is None:
        return False
    return first.shape == second.shape != () and first.dtype.kind in "iuf" and second.dtype.kind in "iuf"


def warn_of_parts(field: str, reading: str) -> None:
    """Say that a tuple of two arrays was not read as the real and the imaginary part, since it has another reading."""
    remedy = f"if they are the real and the imaginary part, write {field}[0] + 1j * {field}[1], and if not, use a list"
    warn(field, f"is a tuple of two real arrays, and was read as {reading}; {remedy}")


def warn(field: str, note: str) -> None:
    """A `UserWarning` about a field, which points at the user's own line."""
    frame: Any = sys._getframe()
    level, package = 1, str(Path(__file__).parents[1])
    while frame.f_back and frame.f_code.co_filename.startswith((package, "<string>")):  # a dataclass' `__init__`
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{field}: {note}", stacklevel=level)


def only_item(value: Any, field: Field) -> Any:
    """The only item of an array. Anything else as it is."""
    array = as_array(value, field)
    return array.squeeze().tolist() if array is not None and array.size == 1 else value


def described(value: Any) -> str:
    """The type and shape of a value, for a refusal. It never holds the value itself."""
    if value is None:
        return "null"
    name = type(value).__name__
    if isinstance(value, list | tuple):
        rows = value and isinstance(value[0], list | tuple)
        return f"a {name} of {len(value)}" + (f" lists, the first of {len(value[0])}" if rows else "")
    if isinstance(value, np.generic) or not (hasattr(value, "__array__") or hasattr(value, "toarray")):
        return {"str": "text", "dict": "an object", "bool": "a boolean"}.get(name, f"a value of type {name}")
    array = value if hasattr(value, "shape") and hasattr(value, "dtype") else np.asarray(value)
    return f"{name} of {array.dtype} with shape {tuple(array.shape)}"


def as_array(value: Any, field: Field) -> NDArray[Any] | None:
    """The array that `value` stands for, if any. A masked array keeps its mask, so a masked entry is refused."""
    if type(value) is np.ndarray:
        array = value
    elif isinstance(value, np.generic) or not (hasattr(value, "__array__") or hasattr(value, "toarray")):
        return None
    elif hasattr(value, "toarray") and max(value.shape) > limits.MAX_RELAYS:
        raise InvalidInput(field, f"is {described(value)}, past the limit of {limits.MAX_RELAYS} relays")
    else:
        try:
            array = value.toarray() if hasattr(value, "toarray") else np.asanyarray(value)
        except Exception as error:  # such as a tensor that is on a GPU, or that tracks gradients
            cause = f"is of type {type(value).__name__}, which NumPy cannot read: {str(error)[:200]}"
            raise InvalidInput(field, cause) from None
        if not hasattr(array, "mask"):
            array = np.asarray(array)
    return joined_parts(array)


def joined_parts(array: NDArray[Any]) -> NDArray[Any]:
    """Complex numbers for records of two parts, which is how HDF5 stores them. Any other array as it is."""
    for first, second in PART_NAMES if array.dtype.names else ():
        if set(array.dtype.names or ()) == {first, second} and array.dtype[first].kind in "iuf":
            return array[first] + 1j * array[second].astype(np.float64)
    return array
