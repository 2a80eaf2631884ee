"""The fields of many single links, broadcast against each other without being copied."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import alignment, limits
from relay_opt.inputs.arrays import numbers
from relay_opt.inputs.unwrapping import described, has_parts
from relay_opt.model import grid
from relay_opt.problem import Problem, from_db

_SNR_RANGE = tuple(from_db(end) for end in limits.SNR_RANGE_DB)

# Each field that can differ between rows: how many axes belong to one row, and a value that is always valid. Little
# power and wide limits leave a grid all the values that any row could use.
_VARYING: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("f", "g", "f_error_var", "g_error_var", "relay_noise_var"), (1, 0.0)),
    **dict.fromkeys(("relay_power_limit", "relay_gain_limit"), (1, limits.POWER_RANGE[1])),
    **dict.fromkeys(("f_ageing", "g_ageing"), (1, 1.0)),
    **dict.fromkeys(("receiver_noise_var", "source_power"), (0, limits.POWER_RANGE[0])),
    **dict.fromkeys(("snr_target_db", "snr_target", "snr_margin_db", "direct_ageing"), (0, 1.0)),
    **dict.fromkeys(("direct", "direct_error_var", "max_outage"), (0, 0.1)),
    **dict.fromkeys(("f_error_cov", "g_error_cov"), (2, 0.0)),
}
_COMPLEX = ("f", "g", "direct", "f_error_cov", "g_error_cov", "f_ageing", "g_ageing", "direct_ageing")

LINK_FIELDS = (*_VARYING, "g_convention", "estimates", *grid.INDEX_OF)
# The fields of real numbers, each with how many axes belong to one row.
REAL_FIELDS = {name: axes for name, (axes, _) in _VARYING.items() if name not in _COMPLEX}


class Rows:
    """`count` links in the given `shape`. `typical` is a valid problem with the fields that all of them share."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        fields = {**fields, **alignment.aligned(fields, None)}
        own = {hop: _channels(fields.get(hop), hop) for hop in "fg"}
        self.relays = relays = own["f"].shape[-1]
        if own["g"].shape[-1] != relays:
            raise InvalidInput("g", f"has {own['g'].shape[-1]} relays along its last axis, but f has {relays}")
        for name in fields.keys() & _VARYING.keys() - {"f", "g"}:
            if (array := _if_varying(fields[name], name, relays)) is not None:
                own[name] = array
        self.shape = _common_shape(own, relays)
        self.count = math.prod(self.shape)
        self._shared = {name: value for name, value in fields.items() if name not in own}
        self._own = {
            name: np.broadcast_to(array, (*(self.shape or (1,)), *[relays] * _VARYING[name][0]))
            for name, array in own.items()
        }
        stand_ins = {name: _stand_in(name, relays) for name in own}
        self.typical = Problem(**self._shared, **stand_ins)
        self.correlated = self.typical.correlated or bool(own.keys() & {"f_error_cov", "g_error_cov"})

    def problem(self, row: int) -> Problem:
        """One row as `design` takes it. This raises `InvalidInput` for a bad one."""
        at = np.unravel_index(row, self.shape or (1,))
        return Problem(**self._shared, **{name: array[at] for name, array in self._own.items()})

    def take(self, name: str, rows: NDArray[np.intp]) -> Any:
        """A field with one row for each of `rows`, in double precision, or None. The errors must be independent."""
        if name in self._own:
            taken = self._own[name][np.unravel_index(rows, self.shape or (1,))]
            return np.ascontiguousarray(taken, complex if name in _COMPLEX else float)
        value = getattr(self.typical, name)
        if name in ("f_error_var", "g_error_var"):  # perhaps given as a diagonal covariance
            value = (self.typical.f_error if name[0] == "f" else self.typical.g_error).variance
        if name.startswith("direct") and value is not None:  # which has one entry a source
            value = value[0]
        return None if value is None else np.repeat(np.asarray(value)[None], len(rows), axis=0)

    def ordinary(self, rows: NDArray[np.intp], outages: tuple[float, float]) -> NDArray[np.intp]:
        """Those of `rows` whose values are all valid, with a `max_outage` within `outages`."""
        ranges: dict[str, Any] = {"max_outage": outages, "snr_target_db": limits.SNR_RANGE_DB, "snr_target": _SNR_RANGE}
        ranges |= dict.fromkeys(("f", "g", "direct"), limits.GAIN_RANGE) | {"snr_margin_db": (0, limits.MAX_MARGIN_DB)}
        ranges |= dict.fromkeys(("f_ageing", "g_ageing", "direct_ageing"), limits.AGEING_RANGE)
        good = np.ones(len(rows), bool)
        for name in self._own:
            sizes, (low, high) = self.take(name, rows), ranges.get(name, limits.POWER_RANGE)
            sizes = abs(sizes) if name in _COMPLEX else sizes
            fits = (low <= sizes) & (sizes <= high)
            if sizes.ndim == 2 or name.startswith("direct"):
                fits |= (sizes == 0) | ((sizes == math.inf) & name.endswith("_limit"))
            good &= fits.all(axis=1) if sizes.ndim == 2 else fits
        grid = self.typical.system.grid
        if "relay_gain_limit" in self._own and grid is not None and grid.smallest is not None:
            good &= (grid.smallest <= self.take("relay_gain_limit", rows)).all(axis=1)
        return rows[good]


def _stand_in(name: str, relays: int) -> Any:
    axes, value = _VARYING[name]
    return (value, np.full(relays, value), value * np.eye(relays if axes == 2 else 1))[axes]


def _channels(value: Any, name: str) -> NDArray[Any]:
    if value is None:
        raise InvalidInput(name, "is required")
    array = numbers(value, name, complex_allowed=name in _COMPLEX)
    if not array.ndim or not 0 < array.shape[-1] <= limits.MAX_RELAYS:
        cause = f"must have from 1 to the limit of {limits.MAX_RELAYS} relays along its last axis"
        raise InvalidInput(name, f"{cause}; got {described(array)}")
    if array.ndim > 2 and array.shape[-1] == 2 and array.dtype.kind != "c":
        doubt = "whose last axis may be two relays or [re, im]; give a complex array"
        raise InvalidInput(name, f"is {described(array)}, {doubt}")
    return array


def _if_varying(value: Any, name: str, relays: int) -> NDArray[Any] | None:
    """The field as an array if it has axes for the rows. Otherwise `Problem` reads it, in any of its spellings."""
    axes = _VARYING[name][0]
    if not (hasattr(value, "__array__") or isinstance(value, list | tuple)):
        return None
    if isinstance(value, list | tuple) and (name in _COMPLEX or (axes and not _is_nested(value))):
        is_parts = name in _COMPLEX and has_parts(value) and np.size(value[0]) > 2**axes
        if not is_parts and (axes or not any(isinstance(item, complex) for item in value)):
            return None
    elif name.endswith("_limit") and isinstance(value, list | tuple):
        value = [[math.inf if item is None else item for item in row] if type(row) is list else row for row in value]
    array = numbers(value, name, complex_allowed=name in _COMPLEX)
    if math.prod(array.shape[: max(array.ndim - axes, 0)]) == 1 and (axes != 1 or array.size in (1, relays)):
        return None
    if axes == 2 and array.shape == (relays, relays, 2) and array.dtype.kind != "c":
        if relays == 2:
            raise InvalidInput(name, "may be two real matrices or one of [re, im]; give a complex array")
        return None
    if axes and not set(array.shape[-axes:]) <= ({1, relays} if axes == 1 else {relays}):
        remedy = "; for one value a row, add a last axis of length 1" if axes == 1 else ""
        raise InvalidInput(name, f"has the shape {array.shape}, which does not end in {relays} relays{remedy}")
    return array


def _is_nested(items: list[Any] | tuple[Any, ...]) -> bool:
    return any(isinstance(item, list | tuple | np.ndarray) for item in items)


def _common_shape(own: Mapping[str, NDArray[Any]], relays: int) -> tuple[int, ...]:
    shape: tuple[int, ...] = ()
    for name in sorted(own, key=list(_VARYING).index):
        leading = own[name].shape[: own[name].ndim - _VARYING[name][0]]
        try:
            shape = np.broadcast_shapes(shape, leading)
        except ValueError:
            raise InvalidInput(name, f"has rows in the shape {leading}, which does not broadcast to {shape}") from None
    if math.prod(shape) * relays > limits.MAX_ROWS_TIMES_RELAYS:
        raise InvalidInput("f", f"with the other fields, is past the limit of {limits.MAX_ROWS_TIMES_RELAYS} entries")
    return shape
