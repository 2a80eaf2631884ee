"""Interleaved real and imaginary parts with no header, as GNU Radio, UHD and `ndarray.tofile` write them."""

import dataclasses
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from relay_opt.files.arrays import numpy_files, tree
from relay_opt.files.grid import BadFile, Grid

TYPES: dict[str, Any] = {
    **dict.fromkeys((".cfile", ".cf32", ".fc32"), "<c8"),
    **dict.fromkeys((".cf64", ".fc64"), "<c16"),
    **dict.fromkeys((".sc16", ".cs16", ".ci16"), np.dtype([("re", "<i2"), ("im", "<i2")])),
    **dict.fromkeys((".sc8", ".cs8", ".ci8"), np.dtype([("re", "i1"), ("im", "i1")])),
}
_SAMPLED = 4096


def read(file: BinaryIO, size: int, suffix: str, selection: str) -> Grid:
    """The numbers, with a note if they look like another type than the suffix says."""
    dtype = np.dtype(TYPES[suffix])
    if size % dtype.itemsize:
        parts = f"{'int' if dtype.names else 'float'}{4 * dtype.itemsize}"
        raise BadFile(f"is cut short or not interleaved {parts}: {size} bytes is not a multiple of {dtype.itemsize}")
    array = numpy_files.mapped(file, dtype, 0, size // dtype.itemsize)
    grid = tree.select(tree.numbers(array), selection)
    if dtype.names:  # any bytes are plausible integers
        return grid
    sample, doubt = np.array(array[:_SAMPLED]), None
    with np.errstate(all="ignore"):
        if dtype.itemsize == 8 and size % 16 == 0 and _looks_like_doubles(sample):
            doubt = "looks like complex128; if it is, give it the suffix .cf64, or write it with astype(complex64)"
        elif _absurd(sample.view(sample.real.dtype)).mean() > 0.2:
            doubt = "has absurd gains, as another type or byte order would give; write it with numpy.save"
    return dataclasses.replace(grid, notes=[f"was read as {dtype.name}, but {doubt}"] if doubt else [])


def _looks_like_doubles(sample: NDArray[Any]) -> bool:
    """Taken as float32, a double's upper half is near 1 whatever its size, and its lower half is noise or zero."""
    upper = np.abs(sample.imag)
    near_one = (upper == 0) | ((upper > 1e-3) & (upper < 16))
    lower = np.abs(sample.real)
    noise = ~((lower > 1e-6) & (lower < 1e3))
    return bool(near_one.all() and upper.any() and (noise & (upper > 0)).sum() >= (upper > 0).sum() / 2)


def _absurd(parts: NDArray[Any]) -> NDArray[np.bool_]:
    return (parts != 0) & ~((np.abs(parts) > 1e-20) & (np.abs(parts) < 1e12))
