"""Files of arrays: NumPy, MATLAB, Octave, HDF5, NetCDF, Touchstone and raw samples. No user's file is unpickled."""

import io
import os
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

from relay_opt.files.arrays import hdf5, matlab, netcdf, numpy_files, raw, touchstone, tree
from relay_opt.files.arrays.guard import isolated, parsing
from relay_opt.files.grid import MAX_TEXT_BYTES, BadFile, Grid, Stored, require

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, *(512 << doublings for doublings in range(7)))  # after a user's block, such as MATLAB's header
_HEAD = 2**16
_OCTAVE = "is in Octave's own {} format, which only Octave reads; write it with save -v7"
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
# Formats that have a library of their own and are not read here: first bytes or suffix, name, and that library.
_OTHER_FORMATS = (
    (rb"%%MatrixMarket", "", "the Matrix Market format", "scipy.io.mmread"),
    (rb"(?:\s*+[!#].*+\n)*+\s*CITIFILE", r"\.cti|\.citi", "the CITIfile format", "skrf.io.Citi"),
    (rb"(?s:.*\n)?BEGIN ACDATA", r"\.mdif", "the MDIF format", "skrf.io.Mdif"),
    (rb"TDSm", "", "NI's TDMS format", "npTDMS"),
    (rb"RIFF(?s:....)WAVE", "", "the WAV format", "scipy.io.wavfile"),
    (rb"\x0e\x03\x13\x01", "", "the HDF4 format", "pyhdf"),
    (rb"SIMPLE  = ", "", "the FITS format", "astropy"),
    (rb"CDF\x05", "", "NetCDF's CDF-5 format", "netCDF4"),
    (rb"(?!)", r"\.sigmf(?:-data|-meta)?", "the SigMF format", "the sigmf package"),
)


def read_arrays(file: BinaryIO, path: Path, selection: str) -> Grid | None:
    """What `selection` picks from a file of arrays, known by its first bytes or its suffix. None if it is text."""
    suffix = path.suffix.lower()
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    head = file.read(_HEAD)
    file.seek(0)

    def through(read: Callable[[Stored, str], Grid], form: str, *imports: str) -> Grid:
        return isolated(partial(read, _stored(file, path), selection), form, size, imports)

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
    is_hdf5 = any(head.startswith(_HDF5, start) for start in _HDF5_STARTS)
    filters = sys.modules.keys() & {"hdf5plugin"}  # importing it adds compression filters to HDF5
    if head.startswith(netcdf.CLASSIC) or (is_hdf5 and suffix in netcdf.SUFFIXES):
        libraries = netcdf.libraries(classic=not is_hdf5)
        return through(partial(netcdf.read, classic=not is_hdf5), "NetCDF", *libraries, *filters)
    if is_hdf5:
        form = "MATLAB v7.3" if head.startswith(b"MATLAB") else "HDF5"
        require(f"is in the {form} format", "mat73", "h5py")
        return through(hdf5.read, form, "h5py", *filters)
    _refuse_other_formats(head, suffix)
    if (head.startswith(b"MATLAB ") and b"MAT-file" in head[:32]) or (suffix == ".mat" and b"\0" in head[:520]):
        return through(matlab.read, "MATLAB", "scipy.io")
    if suffix == ".mat":
        raise BadFile("is text, not a MATLAB file; write it with save -v7 (save -ascii drops the imaginary parts)")
    if touchstone.recognises(head, suffix):
        if size > MAX_TEXT_BYTES:
            raise BadFile(f"is past the limit of {MAX_TEXT_BYTES >> 20} MiB for text; use an .npy or .mat file")
        return touchstone.read(file.read(), selection, suffix)
    return None


def _stored(file: BinaryIO, path: Path) -> Stored:
    """The file's path, or its bytes if it is a pipe or has a name that holds only in this process."""
    if isinstance(file, io.BytesIO) or re.match(r"/dev/(?:stdin|fd/)|/proc/", os.path.abspath(path)):
        return io.BytesIO(file.read())
    return path.absolute()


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
    for start, suffixes, name, library in _OTHER_FORMATS:
        if re.match(start, head[:4096]) or (suffix and re.fullmatch(suffixes, suffix)):
            raise BadFile(f"is in {name}; load it with {library}, and write it with numpy.save")
    if suffix in netcdf.SUFFIXES:
        raise BadFile("is named as a NetCDF file, but does not start as one; it may be damaged")
