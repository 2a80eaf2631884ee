"""NumPy's .npy and .npz."""

import io
import math
import zipfile
from functools import cache, partial
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from relay_opt.files.arrays import tree
from relay_opt.files.grid import BadFile, check_size

_PICKLED = "a pickled dict or other Python object, and pickles are never loaded; use numpy.savez(path, f=f, g=g)"
_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}


def mapped(file: BinaryIO, dtype: Any, offset: int, count: int) -> NDArray[Any]:
    """Numbers in a file, which are loaded only when they are used."""
    if isinstance(file, io.BytesIO) or not count:
        return np.frombuffer(file.read(), dtype, count)
    return np.memmap(file, dtype, "r", offset, (count,))


def open_npy(file: BinaryIO, size: int) -> tree.Node:
    """The one array of an .npy file."""
    shape, by_columns, dtype = _header(file)
    if dtype.hasobject:
        raise BadFile(f"is {_PICKLED}")
    start, count = file.tell(), math.prod(shape)
    if start + count * dtype.itemsize > size:
        raise BadFile(f"is cut short: it has {size} bytes, too few for its shape {shape}")
    array = mapped(file, dtype, start, count).reshape(shape, order="F" if by_columns else "C")
    file.seek(start + count * dtype.itemsize)
    if more := file.read(6):
        several = more == npy.MAGIC_PREFIX
        raise BadFile(
            "holds several arrays in turn; use numpy.savez" if several else "is damaged: it outruns its shape"
        )
    return _node(array)


def open_npz(file: BinaryIO) -> tree.Node:
    """The arrays of an .npz file, or the matrix that `scipy.sparse.save_npz` wrote."""
    archive = zipfile.ZipFile(file)
    names = archive.namelist()
    if any(name.endswith(".pkl") for name in names):
        raise BadFile("is a PyTorch file, whose pickles are never loaded; use numpy.save(path, tensor.numpy())")
    if not all(name.endswith(".npy") for name in names):
        raise BadFile("is a spreadsheet or another zip archive, not an .npz file; save a spreadsheet as CSV")
    if set(names) > _SPARSE_MEMBERS and {"indptr.npy", "row.npy", "offsets.npy", "coords.npy"} & set(names):
        from scipy.sparse import load_npz

        check_size([sum(info.file_size for info in archive.infolist()) // 16], "save a smaller matrix")
        file.seek(0)
        return tree.sparse(load_npz(file))
    return tree.Struct({name.removesuffix(".npy"): partial(_member, archive, name) for name in names})


def _member(archive: zipfile.ZipFile, name: str) -> tree.Node:
    with archive.open(name) as file:
        shape, _, dtype = _header(file)
        if dtype.hasobject:
            return tree.Other(_PICKLED)
        if file.tell() + math.prod(shape) * dtype.itemsize != archive.getinfo(name).file_size:
            raise BadFile(f"is damaged: an array does not fit its shape {shape}")
    if dtype.kind not in "iufcV":
        return tree.Other(f"of type {dtype.name}, not numbers")

    @cache
    def whole() -> NDArray[Any]:
        check_size(shape, "save it as .npy, of which a slice can be read")
        with archive.open(name) as file:
            return npy.read_array(file, allow_pickle=False)

    return _node(whole()) if dtype.names else tree.Numbers(shape, lambda box: whole()[box])


def _node(array: NDArray[Any]) -> tree.Node:
    names = array.dtype.names
    return tree.Struct({name: _node(array[name]) for name in names}) if names else tree.numbers(array)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    version = npy.read_magic(file)
    return (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
