"""MATLAB files up to version 7, through SciPy."""

from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from relay_opt.files.arrays import tree
from relay_opt.files.grid import Grid, Stored, check_size

_OBJECT = "a MATLAB object, such as a table or a string; save its numbers as a plain array"
_TEXT = "text, not numbers"


def read(stored: Stored, selection: str) -> Grid:
    """What `selection` picks."""
    with stored.open("rb") if isinstance(stored, Path) else stored as file:
        return tree.select(_variables(file), selection)


def _variables(file: BinaryIO) -> tree.Node:
    """The file's variables. Each is loaded when it is first used, and an array only after its size is checked."""
    from scipy.io import loadmat, whosmat

    @cache
    def load(name: str, shape: tuple[int, ...] = ()) -> Any:
        check_size(shape, "save it with -v7.3, of which a slice can be read")
        file.seek(0)
        value = loadmat(file, variable_names=[name])[name]
        if isinstance(value, str):  # how SciPy reports a variable that it cannot read
            raise ValueError(value)
        return value

    def variable(name: str, shape: tuple[int, ...], kind: str) -> tree.Node:
        if kind in ("double", "single") or "int" in kind:
            return tree.Numbers(shape, lambda box: load(name, shape)[box])
        return tree.Other(_TEXT) if kind == "char" else _node(load(name, () if kind == "sparse" else shape))

    try:
        listed = whosmat(file)
    except TypeError:  # SciPy cannot list a file with an object in it, though it can load the rest
        file.seek(0)
        return tree.Struct({name: _node(value) for name, value in loadmat(file).items() if not name.startswith("__")})
    return tree.Struct({entry[0]: partial(variable, *entry) for entry in listed if not entry[0].startswith("__")})


def _node(value: Any) -> tree.Node:
    if hasattr(value, "tocsc"):
        return tree.sparse(value)
    if not isinstance(value, np.ndarray) or type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return tree.Other(_OBJECT)
    if value.dtype.names:
        names = value.dtype.names
        structs = [partial(_struct, record, names) for record in value.ravel("F")]
        return tree.boxes(tree.STRUCTS, structs, value.shape)
    if value.dtype.kind == "O":
        return tree.boxes(tree.CELLS, [partial(_node, item) for item in value.ravel("F")], value.shape)
    return tree.numbers(value) if value.dtype.kind in "iufc" else tree.Other(_TEXT)


def _struct(record: Any, names: tuple[str, ...]) -> tree.Node:
    return tree.Struct({name: partial(_node, record[name]) for name in names})
