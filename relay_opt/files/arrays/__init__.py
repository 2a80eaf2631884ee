"""Files of arrays: NumPy, MATLAB, Octave, HDF5 and GNU Radio. Nothing here unpickles."""

import importlib
import io
from typing import BinaryIO

from relay_opt.files.arrays import hdf5, matlab, numpy_files, raw, tree
from relay_opt.files.arrays.guard import isolated, parsing
from relay_opt.files.grid import BadFile, Grid

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAT73_HEADER = 512
_OCTAVE = "is in Octave's own {} format, which only Octave reads; write it with save -v7"
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def read_arrays(file: BinaryIO, suffix: str, selection: str) -> Grid | None:
    """What `selection` picks from a binary file, known by its first bytes or else by its suffix. None if it is text."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    head = file.read(_MAT73_HEADER + len(_HDF5))
    file.seek(0)
    if not head:
        raise BadFile("is empty")
    if head.startswith(b"\x93NUMPY"):
        with parsing(".npy"):
            return tree.select(numpy_files.open_npy(file, size), selection)
    if suffix in raw.TYPES:
        return raw.read(file, size, suffix, selection)
    if head.startswith(b"PK"):
        with parsing(".npz"):
            return tree.select(numpy_files.open_npz(file), selection)
    if head.startswith(_HDF5) or head.startswith(_HDF5, _MAT73_HEADER):
        try:
            importlib.import_module("h5py")
        except ImportError:
            raise BadFile("is a MATLAB v7.3 file, which needs h5py: install the extra, relay-opt[mat73]") from None
        return isolated(lambda: hdf5.read(file, selection), "MATLAB v7.3", size)
    _refuse_other_formats(head, suffix)
    if (head.startswith(b"MATLAB ") and b"MAT-file" in head[:32]) or (suffix == ".mat" and b"\0" in head):
        importlib.import_module("scipy.io")
        return isolated(lambda: tree.select(matlab.open_mat(file), selection), "MATLAB", size)
    if suffix == ".mat":
        raise BadFile("is text, not a MATLAB file; write it with save -v7 (save -ascii drops the imaginary parts)")
    return None


def _refuse_other_formats(head: bytes, suffix: str) -> None:
    if head.startswith((b"# Created by Octave", b"# name: ")):
        raise BadFile(_OCTAVE.format("text"))
    if head.startswith(b"Octave-1-"):
        raise BadFile(_OCTAVE.format("binary"))
    if head.startswith(_PACKED):
        zipped = suffix == ".mat" and head.startswith(_PACKED[0])
        raise BadFile(_OCTAVE.format("zipped") + ", without -zip" if zipped else "is compressed; unpack it first")
    if head[:1] == b"\x80" and head[1:2] in b"\2\3\4\5":
        raise BadFile("is a pickle, and pickles are never loaded; write it with numpy.save or numpy.savez")
    if suffix in (".npy", ".npz"):
        raise BadFile("is not a NumPy file (pickles are never loaded); write it with numpy.save")
    if head.startswith((b"\xd0\xcf\x11\xe0", b"PAR1", b"ARROW1")):
        raise BadFile("is an Excel, Parquet or Arrow file; save it as CSV")
    if head.startswith(b"%%MatrixMarket"):
        raise BadFile("is in the Matrix Market format; load it with scipy.io.mmread, and write it with numpy.save")
