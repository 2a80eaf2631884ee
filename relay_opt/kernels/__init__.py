"""The inner loops, compiled by Numba. They take and return plain arrays and numbers."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba's disk cache notices a change only in a kernel's own file, not in the kernels that it calls. Naming each
# cache entry after all of the sources keeps an upgrade from running stale code.
_SOURCES = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, with IEEE arithmetic and the GIL released, and cache it on disk if possible."""
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no folder is writable
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return compiled
