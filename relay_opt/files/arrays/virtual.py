"""HDF5's virtual data sets. Where a source is missing, the library gives the fill value and reports nothing."""

import os
from pathlib import Path
from typing import Any

from relay_opt.files.grid import BadFile

_DEEPEST = 16


def has_gaps(dataset: Any, depth: int = 0) -> bool:
    """Whether some entries may have no source. A source that is named but cannot be read refuses the file."""
    import h5py

    if depth > _DEEPEST:
        raise BadFile("has virtual data sets that are each other's sources")
    mapped, gaps = dataset.id.get_space(), False
    mapped.select_none()
    for space, file_name, name, source_space in dataset.virtual_sources():
        grows = any(h5py.h5s.UNLIMITED in sizes for sizes in _regular(space))
        if grows and "%b" in file_name + name:  # a pattern for as many sources as there are
            gaps = True
            continue
        part = f"is a virtual data set whose part {name!r} in {file_name!r}"
        try:
            file = h5py.File(_located(file_name.replace("%%", "%"), dataset.file.filename), "r")
        except OSError:
            raise BadFile(f"{part} is missing or unreadable; keep that file beside this one") from None
        with file:
            source = file.get(name.replace("%%", "%"))
            if not isinstance(source, h5py.Dataset):
                raise BadFile(f"{part} is missing from that file")
            if not grows and not _fits(source, source_space, space.get_select_npoints()):
                raise BadFile(f"{part} has the shape {source.shape}, which does not fill its place")
            gaps |= grows or (source.is_virtual and has_gaps(source, depth + 1))
        if space.get_select_type() == h5py.h5s.SEL_ALL:
            mapped.select_all()
        elif not grows and (slab := _regular(space)):  # an irregular place is left to count as a gap
            start, stride, count, block = slab
            mapped.select_hyperslab(start, count, stride, block, h5py.h5s.SELECT_OR)
    return gaps or mapped.get_select_npoints() < dataset.size


def _regular(space: Any) -> tuple[tuple[int, ...], ...]:
    """The start, stride, count and block of a selection that has them."""
    from h5py import h5s

    regular = space.get_select_type() == h5s.SEL_HYPERSLABS and space.is_regular_hyperslab()
    return space.get_regular_hyperslab() if regular else ()


def _fits(source: Any, space: Any, count: int) -> bool:
    from h5py import h5s

    if space.get_select_type() != h5s.SEL_HYPERSLABS:
        return bool(source.size == count or not count)
    last = space.get_select_bounds()[1]
    return len(last) == source.ndim and all(index < length for index, length in zip(last, source.shape, strict=True))


def _located(name: str, holder: str) -> Path:
    """Where the HDF5 library finds a source file: it tries these places in this order."""
    if name == ".":
        return Path(holder)
    path, folder = Path(name), Path(holder).parent
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(folder)).split(os.pathsep)
    folders = [*map(Path, filter(None, prefixes)), folder, Path(), Path(holder).resolve().parent]
    places = (
        [path, *(each / path.name for each in folders)] if path.is_absolute() else [each / path for each in folders]
    )
    return next((place for place in places if place.is_file()), folder / path)
