"""Readers for the fields that have a leading axis of subcarriers. An innermost list of two numbers is `[re, im]`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.arrays import numbers
from relay_opt.inputs.unwrapping import as_array, described, has_parts
from relay_opt.inputs.values import ComplexArray, RealArray


def gains(
    value: Any,
    field: str,
    subcarriers: int | None,
    pairs_allowed: bool = False,
    axis: str = "subcarrier",
    sizes: tuple[float, float] = limits.GAIN_RANGE,
) -> ComplexArray:
    """Subcarriers by relays. With `pairs_allowed`, a subcarrier may have one bare number in place of a list.

    Any other complex matrix is read likewise: `axis` says what a row is, and a count of None takes any number of rows.
    """
    if value is None:
        raise InvalidInput(field, "is required")
    if isinstance(value, Mapping) or has_parts(value) or as_array(value, field) is not None:
        array = numbers(value, field, complex_allowed=True)
        if array.dtype.kind != "c" and array.ndim > 1 and array.shape[-1] == 2:
            array = array[..., 0] + 1j * array[..., 1]
        array = array[:, None] if pairs_allowed and array.ndim == 1 else array
        if array.ndim != 2 or not _has_rows(array, subcarriers):
            raise _wrong_axis(field, subcarriers, axis, array)
        check_size(subcarriers or 1, 1, array.shape[1])
        if 0 < array.shape[1] <= limits.MAX_RELAYS and _within(abs(array), *sizes):
            return _frozen(array, complex)
        value = list(array)
    elif not isinstance(value, list | tuple) or not _has_rows(value, subcarriers) or values.is_pair(value):
        raise _wrong_axis(field, subcarriers, axis, value)

    def read(row: Any) -> ComplexArray:
        if values.is_pair(row) or isinstance(row, int | float | complex | str | np.number):
            if not pairs_allowed:
                raise InvalidInput(field, f"is one number, where a {axis}'s list of gains belongs")
            row = [row]
        return values.complex_vector(row, field, sizes)

    return _rows(value, field, read, axis)


def _has_rows(value: Any, count: int | None) -> bool:
    return 0 < len(value) <= limits.MAX_RELAYS if count is None else len(value) == count


def variances(value: Any, field: str, subcarriers: int, count: int) -> RealArray:
    """`count` variances for all subcarriers, or a row for each. A flat list of `count` is the former."""
    array = as_array(value, field)
    items = value if array is None else array.tolist()
    if not isinstance(items, list | tuple) or (array is not None and array.size == 1):
        return values.powers(value, field, count)
    flat = not any(isinstance(item, list | tuple | np.ndarray) for item in items)
    if flat and len(items) == count:
        return values.powers(value, field, count)
    if len(items) != subcarriers or (flat and count > 1):  # a flat list must not change its meaning with its length
        forms = f"one number, one for each of {count} relays, or a list of one or of {count} for each subcarrier"
        raise InvalidInput(field, f"must be {forms}; got {described(value)}")
    whole = type(array) is np.ndarray and array.dtype == float and array.shape[1:] == (count,)
    if whole and _within(np.asarray(array), *limits.POWER_RANGE):
        return _frozen(array, float)
    return _rows(items, field, lambda row: values.powers(_bare(row), field, count))


def _bare(row: Any) -> Any:
    return row[0] if isinstance(row, list | tuple) and len(row) == 1 else row


def _rows(
    items: list[Any] | tuple[Any, ...], field: str, read: Callable[[Any], NDArray[Any]], axis: str = "subcarrier"
) -> NDArray[Any]:
    """What `read` makes of each subcarrier's item, with the subcarrier in the path of any complaint."""
    rows: list[NDArray[Any]] = []
    for at, item in enumerate(items):
        try:
            rows.append(read(item))
        except InvalidInput as error:
            raise InvalidInput((field, at, *error.path[1:]), error.cause) from None
        if len(rows[at]) != len(rows[0]):
            raise InvalidInput((field, at), f"has {len(rows[at])} entries, but the first {axis} has {len(rows[0])}")
        check_size(len(items), 1, len(rows[0]))
    return _frozen(rows, rows[0].dtype)


def check_size(subcarriers: int, nodes: int, relays: int) -> None:
    """Refuse a band that is too large. `nodes` is the number of sources times that of receivers."""
    if subcarriers * nodes * relays > limits.MAX_BAND_ENTRIES:
        cause = f"times sources times receivers times relays is past the limit of {limits.MAX_BAND_ENTRIES}"
        raise InvalidInput("subcarriers", cause)


def _wrong_axis(field: str, count: int | None, axis: str, value: Any) -> InvalidInput:
    cause = (
        f"must have a leading axis of {count or f'1 to {limits.MAX_RELAYS}'} {axis}s, with the complex gains of each"
    )
    return InvalidInput(field, f"{cause}; got {described(value)}")


def _within(sizes: RealArray, low: float, high: float) -> bool:
    return bool((((low <= sizes) & (sizes <= high)) | (sizes == 0)).all())


def _frozen(items: Any, dtype: Any) -> NDArray[Any]:
    array: NDArray[Any] = np.array(items, dtype, order="C")
    array.setflags(write=False)
    return array
