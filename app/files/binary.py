"""NumPy, MATLAB and GNU Radio files. Nothing here unpickles."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .grid import BadFile, pick

_NUMERIC_KINDS = "iufc"
_MATLAB_NUMERIC = (b"double", b"single", b"int", b"uint")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAT73_HEADER = 512
_RAW_SUFFIXES = (".cfile", ".cf32", ".fc32")


def read_array(data: bytes, suffix: str, name: str | None) -> NDArray[Any] | None:
    """The array in a binary file, known by its first bytes or else by its suffix. None if it may be text."""
    if data.startswith(b"\x93NUMPY"):
        array = _npy(data, name)
    elif suffix in _RAW_SUFFIXES:
        array = _cfile(data, name)
    elif data.startswith(b"PK"):
        array = _npz(data, name)
    elif data.startswith(_HDF5) or data.startswith(_HDF5, _MAT73_HEADER):
        array = _mat73(data, name)
    elif data.startswith(b"# Created by Octave"):
        raise BadFile("is in Octave's own text format; write it with save -v7")
    elif (data.startswith(b"MATLAB ") and b"MAT-file" in data[:32]) or suffix == ".mat":
        array = _mat(data, name)
    elif suffix in (".npy", ".npz"):
        raise BadFile("is not a NumPy file (pickles are never loaded); write it with numpy.save")
    else:
        return None
    if array.dtype.kind not in _NUMERIC_KINDS:
        raise BadFile(f"holds values of type {array.dtype.name}, not numbers")
    return array


@contextmanager
def _parsing(form: str) -> Iterator[None]:
    """On damaged bytes the libraries raise anything from zlib.error to MemoryError, or only warn."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except BadFile:
        raise
    except Exception as error:
        if "allow_pickle" in str(error):
            raise BadFile("holds pickled Python objects, which are never loaded; save a numeric array") from None
        raise BadFile(f"is damaged, cut short or not a {form} file ({str(error)[:120]!r})") from None


def _refuse_name(name: str | None) -> None:
    if name is not None:
        raise BadFile("holds one array, which has no name; leave out the :name")


def _npy(data: bytes, name: str | None) -> NDArray[Any]:
    _refuse_name(name)
    with _parsing(".npy"):
        return np.load(io.BytesIO(data), allow_pickle=False)


def _npz(data: bytes, name: str | None) -> NDArray[Any]:
    with _parsing(".npz"), np.load(io.BytesIO(data), allow_pickle=False) as archive:
        if not all(member.endswith(".npy") for member in archive.zip.namelist()):
            raise BadFile("is a spreadsheet or another zip archive, not an .npz file; save a spreadsheet as CSV")
        return np.asarray(archive[pick(archive.files, name, "variable")])


def _cfile(data: bytes, name: str | None) -> NDArray[Any]:
    _refuse_name(name)
    if len(data) % 8:
        raise BadFile(f"is cut short or not interleaved float32: {len(data)} bytes is not a multiple of 8")
    return np.frombuffer(data, "<c8")


def _mat(data: bytes, name: str | None) -> NDArray[Any]:
    from scipy.io import loadmat

    with _parsing("MATLAB"):
        loaded = loadmat(io.BytesIO(data))
        variables = dict(_numeric_members({key: value for key, value in loaded.items() if not key.startswith("__")}))
    return variables[pick(variables, name, "variable")]


def _numeric_members(members: Mapping[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Numeric arrays by name, with the fields of a struct as `struct.field`."""
    for name, value in members.items():
        if not isinstance(value, np.ndarray):
            continue
        if value.dtype.names and value.size == 1:
            yield from _numeric_members({f"{name}.{field}": value.flat[0][field] for field in value.dtype.names})
        elif value.dtype.kind in _NUMERIC_KINDS:
            yield name, value


def _mat73(data: bytes, name: str | None) -> NDArray[Any]:
    try:
        import h5py
    except ImportError:
        raise BadFile("is a MATLAB v7.3 file, which needs h5py: install the extra, relay-opt[mat73]") from None

    datasets = {}

    def collect(path: str, item: Any) -> None:
        matlab_class = np.bytes_(item.attrs.get("MATLAB_class", b"double"))
        numeric = isinstance(item, h5py.Dataset) and matlab_class.startswith(_MATLAB_NUMERIC)
        if numeric and not path.startswith("#") and "MATLAB_sparse" not in item.parent.attrs:
            datasets[path.replace("/", ".")] = item

    with _parsing("MATLAB v7.3"), h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(collect)
        dataset = datasets[pick(datasets, name, "variable")]
        if dataset.attrs.get("MATLAB_empty"):
            return np.empty(0)
        array = np.asarray(dataset[()])
        if array.dtype.names == ("real", "imag"):
            array = array["real"] + 1j * array["imag"]
        # MATLAB stores by columns, so HDF5 sees its axes reversed.
        return array.T if "MATLAB_class" in dataset.attrs else array
