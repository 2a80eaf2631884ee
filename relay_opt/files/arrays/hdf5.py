"""HDF5, as MATLAB's -v7.3, Octave's -hdf5 and h5py write it.

MATLAB and Octave store by columns, so HDF5 sees their axes reversed. Missing that would conjugate a covariance.
"""

from functools import partial
from typing import Any

import numpy as np

from relay_opt.files.arrays import guard, missing, netcdf, tree, virtual
from relay_opt.files.grid import MAX_REALISATIONS, MISSING, NOT_FINITE, Axis, Grid, Stored, check_size
from relay_opt.inputs.unwrapping import joined_parts

_MATLAB_NUMERIC = ("double", "single", "int", "uint")
_MARKS = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max", "_Unsigned")
_EMPTY = tree.numbers(np.empty(0))


def read(stored: Stored, selection: str) -> Grid:
    """What `selection` picks. Octave's `C` may also be given by its place in the file, `C.value`."""
    import h5py

    with h5py.File(stored, "r") as file:
        if not _is_netcdf(file):
            return tree.select(_struct(file), selection, wrapper="value")
    return netcdf.read(stored, selection)


def _is_netcdf(file: Any) -> bool:
    """NetCDF 4 is HDF5 with conventions of its own, whatever the file's suffix. Old versions mark only the axes."""
    if any(mark in file.attrs for mark in ("_NCProperties", "_nc3_strict")):
        return True
    return any("_Netcdf4Dimid" in getattr(file.get(name), "attrs", ()) for name in file)


def _struct(group: Any) -> tree.Struct:
    import h5py

    own = (name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink))
    return tree.Struct({name: partial(_at, group, name) for name in own if not name.startswith("#")})


def _at(group: Any, key: Any) -> tree.Node:
    item = group[key]
    if "MATLAB_class" in item.attrs:
        return _matlab(item, _text(item.attrs["MATLAB_class"]))
    if hasattr(item, "shape"):
        return _dataset(item, reverse=False)
    if not hasattr(item, "keys"):
        return tree.Other("a data type, not numbers")
    if "OCTAVE_NEW_FORMAT" in item.attrs or (set(item) == {"type", "value"} and item["type"].dtype.kind == "S"):
        return _octave(item, _text(item["type"][()]))
    return _struct(item)


def _dataset(dataset: Any, reverse: bool) -> tree.Node:
    if dataset.shape is None:
        return _EMPTY
    if dataset.dtype.kind not in "iufcV":
        return tree.Other("text or another type, not numbers")
    if joined_parts(np.empty(0, dataset.dtype)).dtype.names:
        names = dataset.dtype.names
        return tree.Struct({name: _numbers(dataset, name) for name in names})
    for key, neutral in (("scale_factor", 1), ("add_offset", 0)):
        if np.any(dataset.attrs.get(key, neutral) != neutral):
            return tree.Other(f"packed with a {key}; save the gains at their true size")
    node = _numbers(dataset, is_whole=reverse)  # MATLAB means 0 by what it has not written
    if reverse:
        return tree.Numbers(node.shape[::-1], lambda box: node.read(box[::-1]).T, unit=node.unit)
    return node


def _numbers(dataset: Any, field: str | None = None, is_whole: bool = False) -> tree.Numbers:
    """A data set, or one field of its records, with NaN where it is missing.

    HDF5's own fill value is 0 unless the writer chose another, and 0 is a gain too. So 0 marks a missing entry only in
    a virtual data set that has entries with no source.
    """
    said = {key: dataset.attrs[key] for key in _MARKS if key in dataset.attrs}
    own = np.asarray(dataset.fillvalue[field] if field else dataset.fillvalue)

    def read(box: tuple[slice, ...]) -> Any:
        guard.allow_for(dataset.shape, box)
        is_marked = any(own.tobytes()) or (dataset.is_virtual and virtual.has_gaps(dataset))
        values = missing.decoded((dataset.fields(field) if field else dataset)[box], said, [own] * is_marked)
        return values if is_whole else missing.without_unwritten(values, dataset, box)

    unit = next((_text(dataset.attrs[key]) for key in ("units", "unit") if key in dataset.attrs and not field), "")
    axes = (
        tuple(map(_axis, dataset.dims, dataset.shape))
        if {"DIMENSION_LABELS", "DIMENSION_LIST"} & set(dataset.attrs)
        else ()
    )
    return tree.Numbers(dataset.shape, read, unit=unit, axes=axes, blank=NOT_FINITE if is_whole else MISSING)


def _axis(dimension: Any, length: int) -> Axis:
    """An axis is named by its label, or by the dimension scale that is attached to it."""
    if not len(dimension):
        return Axis(dimension.label)
    scale, labels = dimension[0], None
    if scale.shape == (length,) and length <= MAX_REALISATIONS:
        labels = scale[()] if scale.dtype.kind in "iuf" else np.array([_text(label) for label in scale[()]])
    return Axis(dimension.label or dimension.keys()[0] or scale.name.rpartition("/")[2], labels)


def _matlab(item: Any, kind: str) -> tree.Node:
    if item.attrs.get("MATLAB_empty"):
        return _EMPTY
    if "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        return _sparse(item.get("data"), item.get("ir"), item["jc"], shape)
    if kind.startswith(_MATLAB_NUMERIC):
        return _dataset(item, reverse=True)
    if kind == "cell":
        return tree.boxes(tree.CELLS, _referred(item), item.shape[::-1])
    if kind != "struct":
        return tree.Other(f"of MATLAB's class {kind[:40]!r}; save its numbers as a plain array")
    fields = [item[name] for name in item]
    if fields and all(
        hasattr(field, "dtype") and field.dtype.kind == "O" and "MATLAB_class" not in field.attrs for field in fields
    ):
        return _struct_array(list(item), [_referred(field) for field in fields], fields[0].shape[::-1])
    return _struct(item)


def _referred(dataset: Any) -> list[Any]:
    return [partial(_at, dataset.file, reference) for reference in _whole(dataset)]


def _octave(group: Any, kind: str) -> tree.Node:
    value = group["value"]
    if "OCTAVE_EMPTY_MATRIX" in group.attrs or "OCTAVE_EMPTY_MATRIX" in value.attrs:
        return _EMPTY
    if kind == "scalar struct":
        return _struct(value)
    if kind == "cell":
        return tree.boxes(tree.CELLS, *_octave_cells(value))
    if kind == "struct":
        fields = [_octave_cells(value[name]["value"]) for name in value]
        return _struct_array(list(value), [items for items, _ in fields], fields[0][1]) if fields else _EMPTY
    if kind.startswith("sparse") and "bool" not in kind:
        return _sparse(value["data"], value["ridx"], value["cidx"], (int(value["nr"][()]), int(value["nc"][()])))
    if kind.endswith(("matrix", "scalar")) and not any(word in kind for word in ("bool", "diagonal", "permutation")):
        return _dataset(value, reverse=True)
    return tree.Other(f"of Octave's type {kind[:40]!r}; save it as a full matrix, or with save -v7")


def _octave_cells(group: Any) -> tuple[list[Any], tuple[int, ...]]:
    names = sorted((name for name in group if name != "dims"), key=lambda name: int(name[1:]))
    return [partial(_at, group, name) for name in names], tuple(_whole(group["dims"]).tolist()[::-1])


def _struct_array(names: list[str], fields: list[list[Any]], shape: tuple[int, ...]) -> tree.Node:
    structs = [tree.Struct(dict(zip(names, items, strict=True))) for items in zip(*fields, strict=True)]
    return tree.boxes(tree.STRUCTS, structs, shape)


def _sparse(data: Any, rows: Any, starts: Any, shape: tuple[int, int]) -> tree.Node:
    from scipy.sparse import csc_array

    if data is None:
        return tree.sparse(csc_array(shape))
    return tree.sparse(csc_array((joined_parts(_whole(data)), _whole(rows), _whole(starts)), shape))


def _whole(dataset: Any) -> Any:
    check_size(dataset.shape, "save a smaller variable")
    return dataset[()].ravel()


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
