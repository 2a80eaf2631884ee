"""The inner loops, compiled by Numba. They take and return plain arrays and numbers.

A kernel is compiled again when its own file changes, or a file of this folder that it imports, however indirectly.
Numba freezes the constants that a kernel reads, so keep those in this folder too.

Until it is compiled, a kernel may be interpreted: `first_use` says when, and `interpreter` how.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba

from relay_opt import deadline
from relay_opt.errors import keeping_interrupts
from relay_opt.kernels import cache, first_use

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@overload
def kernel(function: _Function, /) -> _Function: ...
@overload
def kernel(**options: Any) -> Callable[[_Function], _Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile `function` once that pays, with IEEE arithmetic and the GIL released, and cache it on disk if possible.

    `options` go to `numba.njit`, as in `@kernel(inline="always")`. Compiling, loading and interpreting count against
    no time limit.
    """

    def decorate(function: Any) -> Any:
        chosen = _OPTIONS | options
        compiled = numba.njit(**chosen)(function)
        if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
            compiled._cache = cache.Entries(function, chosen)
            compiled.compile = deadline.paused()(keeping_interrupts()(compiled.compile))
            compiled._compile_for_args = functools.partial(first_use.choose, compiled, compiled._compile_for_args)
        return compiled

    return decorate if function is None else decorate(function)
