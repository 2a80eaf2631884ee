"""NetCDF 3 and 4 through xarray, which finds the variables and names their axes. `missing` decodes the numbers."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.files.arrays import guard, missing, tree
from relay_opt.files.grid import MAX_REALISATIONS, MISSING, Axis, Grid, Stored, require

CLASSIC = (b"CDF\x01", b"CDF\x02")
SUFFIXES = (".nc", ".nc3", ".nc4", ".netcdf")

# What the NetCDF library leaves where nothing was written, if the variable names no fill value of its own.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}
_DEFAULT_FILLS |= {"u8": 18446744073709551614, "f4": 15 << 119, "f8": 15 << 119}


def libraries(classic: bool) -> tuple[str, ...]:
    """The modules that `read` needs. If one is not installed, the file is refused."""
    needed = ("xarray",) if classic else ("xarray", "h5netcdf", "h5py")
    require("is in the NetCDF format", "netcdf", *needed)
    return (*needed, "scipy.io") if classic else needed


def read(stored: Stored, selection: str, classic: bool = False) -> Grid:
    """What `selection` picks. A variable in a group is `group/name`."""
    libraries(classic)
    import xarray

    options: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    with ExitStack() as stack:
        file = None
        if classic:
            groups = {"/": xarray.open_dataset(stored, engine="scipy", **options)}
        else:
            import h5py

            groups = xarray.open_groups(stored, engine="h5netcdf", phony_dims="sort", **options)
            file = stack.enter_context(h5py.File(stored, "r"))
        for group in groups.values():
            stack.callback(group.close)
        return tree.select(_group(groups, "/", {}, file), selection)


def _group(groups: dict[str, Any], path: str, inherited: dict[str, Any], file: Any) -> tree.Struct:
    """Coordinates label the axes, also in the groups below, and are never gains. `file` is NetCDF 4's HDF5."""
    coordinates = inherited | dict(groups[path].coords.variables)
    members: dict[str, Any] = {
        name: partial(_variable, groups[path].variables[name], coordinates, file and file[path].get(name))
        for name in groups[path].data_vars
    }
    for other in groups:
        parent, _, name = other.rpartition("/")
        if name and (parent or "/") == path:
            members[name] = partial(_group, groups, other, coordinates, file)
    return tree.Struct(members)


def _variable(variable: Any, coordinates: dict[str, Any], dataset: Any) -> tree.Node:
    if variable.dtype.kind not in "iufcV":
        return tree.Other("text or another type, not numbers")
    sizes = zip(variable.dims, variable.shape, strict=True)
    axes = tuple(Axis(name, _labels(coordinates.get(name), length)) for name, length in sizes)
    variable = variable.copy(deep=False)
    variable.dims = tuple(map(str, range(len(axes))))  # xarray cannot slice a variable that has one dimension twice

    def read(box: tuple[slice, ...]) -> NDArray[Any]:
        guard.allow_for(variable.shape, box)
        values = _decoded(variable[box])
        return values if dataset is None else missing.without_unwritten(values, dataset, box)

    return tree.Numbers(variable.shape, read, unit=str(variable.attrs.get("units", "")), axes=axes, blank=MISSING)


def _labels(coordinate: Any, length: int) -> NDArray[Any] | None:
    if coordinate is None or coordinate.shape != (length,) or length > MAX_REALISATIONS:
        return None
    return coordinate.values.astype(str) if coordinate.dtype.kind in "OSU" else _decoded(coordinate)


def _decoded(variable: Any) -> NDArray[Any]:
    kind = variable.dtype.str[1:]
    fills = (
        [np.array(_DEFAULT_FILLS[kind], kind)] if kind in _DEFAULT_FILLS and "_FillValue" not in variable.attrs else []
    )
    return missing.decoded(variable.values, variable.attrs, fills)
