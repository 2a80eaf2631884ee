"""NetCDF 3 and 4 through xarray, which applies fill values, scales and offsets, and names the axes."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.files.arrays import tree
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
    if classic:
        groups = {"/": xarray.open_dataset(stored, engine="scipy", **options)}
    else:
        groups = xarray.open_groups(stored, engine="h5netcdf", phony_dims="sort", **options)
    try:
        return tree.select(_group(groups, "/", {}), selection)
    finally:
        for group in groups.values():
            group.close()


def _group(groups: dict[str, Any], path: str, inherited: dict[str, Any]) -> tree.Struct:
    """Coordinates label the axes, also in the groups below, and are never gains."""
    coordinates = inherited | dict(groups[path].coords.variables)
    variables = groups[path].data_vars.items()
    members: dict[str, Any] = {name: partial(_variable, item.variable, coordinates) for name, item in variables}
    for other in groups:
        parent, _, name = other.rpartition("/")
        if name and (parent or "/") == path:
            members[name] = partial(_group, groups, other, coordinates)
    return tree.Struct(members)


def _variable(variable: Any, coordinates: dict[str, Any]) -> tree.Node:
    if variable.dtype.kind not in "iufcV":
        return tree.Other("text or another type, not numbers")
    axes = tuple(Axis(name, _labels(coordinates.get(name), length)) for name, length in variable.sizes.items())
    unit = str(variable.attrs.get("units", ""))
    return tree.Numbers(variable.shape, lambda box: _decoded(variable[box]), unit=unit, axes=axes, blank=MISSING)


def _labels(coordinate: Any, length: int) -> NDArray[Any] | None:
    if coordinate is None or coordinate.shape != (length,) or length > MAX_REALISATIONS:
        return None
    return coordinate.values.astype(str) if coordinate.dtype.kind in "OSU" else _decoded(coordinate)


def _decoded(variable: Any) -> NDArray[Any]:
    """As xarray decodes it, with NaN also where NetCDF's own conventions call a value missing and xarray does not."""
    import xarray

    stored, said = variable.values, variable.attrs
    if stored.dtype.kind not in "iuf":  # xarray would drop the imaginary parts of a scaled complex variable
        fills = [said[key] for key in ("_FillValue", "missing_value") if key in said]
        return tree.without(stored, fills) * said.get("scale_factor", 1) + said.get("add_offset", 0)
    values = xarray.decode_cf(xarray.Dataset({"h": variable}), decode_times=False, decode_timedelta=False)["h"].values
    if "_Unsigned" in said:
        return values
    low, high = said.get("valid_range", (said.get("valid_min", -np.inf), said.get("valid_max", np.inf)))
    # The range is of the stored numbers, unless it has the type of the unpacked ones.
    ranged = (
        values
        if stored.dtype.kind != "f" and np.asarray(low if np.isfinite(low) else high).dtype.kind == "f"
        else stored
    )
    missing = (ranged < low) | (ranged > high)
    if "_FillValue" not in said and stored.dtype.str[1:] in _DEFAULT_FILLS:
        missing |= stored == stored.dtype.type(_DEFAULT_FILLS[stored.dtype.str[1:]])
    return np.where(missing, np.nan, values) if missing.any() else values
