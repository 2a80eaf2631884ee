"""The entries that a NetCDF or HDF5 file marks as missing: by their values, or by never having stored them."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.unwrapping import joined_parts

Box = tuple[slice, ...]


def decoded(stored: NDArray[Any], said: Mapping[str, Any], fills: list[Any]) -> NDArray[Any]:
    """The numbers after any scale and offset, with NaN for those that the attributes `said` or the `fills` mark."""
    stored = joined_parts(np.asarray(stored))
    if stored.dtype.kind not in "iufc":
        return stored
    signed, kind = stored.dtype, _true_type(stored.dtype, said)

    def as_stored(value: Any) -> NDArray[Any]:
        """An attribute of the variable's own type has its sign too."""
        array = joined_parts(np.ravel(value))
        if array.dtype.kind in "SUO":
            with contextlib.suppress(ValueError):
                return array.astype(float)
        same = array.dtype.kind == signed.kind and array.itemsize == signed.itemsize
        return array.astype(kind) if same or (kind.kind in "fc" and array.dtype.kind in "iuf") else array

    stored = stored.astype(kind, copy=False)
    is_packed = "scale_factor" in said or "add_offset" in said
    values = (
        stored * np.float64(np.ravel(said.get("scale_factor", 1))[0]) + np.ravel(said.get("add_offset", 0))[0]
        if is_packed
        else stored
    )
    missing = np.zeros(stored.shape, bool)
    for marks in map(as_stored, [*fills, *(said[key] for key in ("_FillValue", "missing_value") if key in said)]):
        if marks.dtype.kind in "iufc":
            missing |= np.isin(stored, marks)
            if kind.kind == "c" and not marks.imag.any():  # a real mark may stand in either part
                missing |= (np.isin(stored.real, marks.real) | np.isin(stored.imag, marks.real)) & marks.real.all()
            elif kind.kind in "iu" and marks.dtype.kind == "f" and is_packed:
                missing |= np.isclose(values[..., None], marks, rtol=1e-6, atol=0).any(axis=-1)
    ends = as_stored(said["valid_range"]) if "valid_range" in said else np.empty(0)
    bounds = [(np.less, ends[:1]), (np.greater, ends[1:2])]
    bounds += [
        (past, as_stored(said[key])) for past, key in ((np.less, "valid_min"), (np.greater, "valid_max")) if key in said
    ]
    for past, bound in bounds:
        if len(bound):  # it is of the stored numbers, unless it has the type of the unpacked ones
            ranged = values if kind.kind in "iu" and np.asarray(bound).dtype.kind == "f" else stored
            missing |= past(ranged.real, bound[0].real) | (kind.kind == "c" and past(ranged.imag, bound[0].real))
    return np.where(missing, np.nan, values) if missing.any() else values


def _true_type(stored: np.dtype[Any], said: Mapping[str, Any]) -> np.dtype[Any]:
    """NetCDF 3 has no unsigned numbers. `_Unsigned` marks them, or a valid range that only they can reach."""
    if stored.kind not in "iu":
        return stored
    flag = np.ravel(said.get("_Unsigned", ""))[0]
    flag = (flag.decode() if isinstance(flag, bytes) else str(flag)).strip().lower()
    ends = np.ravel(said.get("valid_range", (said.get("valid_min", 0), said.get("valid_max", 0))))
    is_wide = ends.dtype.kind in "iu" and ends[0] >= 0 and np.iinfo(stored).max < ends[-1] < 2 ** (8 * stored.itemsize)
    kind = {"true": "u", "false": "i"}.get(flag, "u" if is_wide else stored.kind)
    return np.dtype(f"{kind}{stored.itemsize}")


def without_unwritten(values: NDArray[Any], dataset: Any, box: Box) -> NDArray[Any]:
    """`values`, read from the `box` of an HDF5 data set, with NaN wherever the file holds nothing.

    HDF5 stores no chunk until something is written to it. A part of a chunk cannot be told from zeros.
    """
    if dataset.is_virtual or dataset.external or values.dtype.kind not in "iufc" or values.ndim != dataset.ndim:
        return values
    if dataset.chunks is None:
        return values if dataset.id.get_storage_size() else np.full(values.shape, np.nan)
    counts = [-(-length // size) for length, size in zip(dataset.shape, dataset.chunks, strict=True)]
    places = [
        (side.start or 0) + (side.step or 1) * np.arange(count) for side, count in zip(box, values.shape, strict=True)
    ]
    is_inside = all(each[-1] < length for each, length in zip(places, dataset.shape, strict=True))
    if is_inside and dataset.id.get_num_chunks() == np.prod(counts, dtype=float):
        return values
    # A NetCDF variable may be shorter than its unlimited axis. What lies past its end gets a chunk that does not exist.
    chunks = [
        np.where(each < length, each // size, -1)
        for each, length, size in zip(places, dataset.shape, dataset.chunks, strict=True)
    ]
    distinct, inverse = zip(*(np.unique(each, return_inverse=True) for each in chunks), strict=True)
    numbers = [
        {chunk * size: at for at, chunk in enumerate(each.tolist())}
        for each, size in zip(distinct, dataset.chunks, strict=True)
    ]
    written = np.zeros([len(each) for each in distinct], bool)

    def note(chunk: Any) -> None:
        with contextlib.suppress(KeyError):
            written[tuple(own[start] for own, start in zip(numbers, chunk.chunk_offset, strict=True))] = True

    dataset.id.chunk_iter(note)
    return np.where(written[np.ix_(*inverse)], values, np.nan)
