"""A kernel run by Python, with the arithmetic that it has when compiled.

Python raises where compiled code gives an infinity or NaN: in 1/0.0, log(0), sqrt(−1) or exp(1000). NumPy's scalars do
not. So the kernel's own source runs with each real or complex number as a NumPy scalar, whether it comes from an
argument, a literal, a constant or a function of `math`. `arithmetic` has the operations that NumPy rounds otherwise.

Two differences remain, and no kernel should rest on them. Compiled code adds two comparisons to 2, where NumPy gives
True. And it does all whole-number arithmetic in 64 bits.
"""

import builtins
import cmath
import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from relay_opt.kernels import arithmetic

_end: ContextVar[float] = ContextVar("relay_opt_interpreter_end")


class Unfinished(Exception):
    """The call ran out of time, or met something that only compiled code can do. Its arguments are as they were."""


def run(kernel: Any, args: tuple[Any, ...], seconds: float) -> Any:
    """What `kernel(*args)` returns, if that takes this thread at most `seconds` of CPU time."""
    restorers = list(_restorers(args))
    _end.set(time.thread_time() + seconds)
    try:
        with np.errstate(all="ignore"):
            return _to_python(_translate(kernel)(*map(_translate, args)))
    except Exception as cause:
        for restore in restorers:
            restore()
        raise Unfinished from cause


def _restorers(value: Any) -> Iterator[Callable[[], None]]:
    """Calls that undo whatever a kernel does to `value`."""
    if isinstance(value, tuple):
        for each in value:
            yield from _restorers(each)
    elif isinstance(value, np.ndarray) and value.flags.writeable:
        yield functools.partial(np.copyto, value, value.copy())
    elif isinstance(value, np.random.Generator):
        yield functools.partial(setattr, value.bit_generator, "state", value.bit_generator.state)


def _translate(value: Any) -> Any:
    """What stands for `value` in an interpreted kernel."""
    if type(value) in _SCALARS:
        return _SCALARS[type(value)](value)
    if isinstance(value, tuple):
        return _each(_translate, value)
    if isinstance(value, CodeType):
        return value.replace(co_consts=_translate(value.co_consts))
    if isinstance(value, ModuleType):
        return _Module(value)
    if isinstance(value, BuiltinFunctionType) and value.__self__ in (math, cmath):
        return arithmetic.FUNCTIONS.get(value) or _without_domain_errors(value)
    return _interpreted(value) if is_jitted(value) else value


def _to_python(value: Any) -> Any:
    """Compiled kernels return Python's own numbers."""
    if isinstance(value, tuple):
        return _each(_to_python, value)
    return value.item() if isinstance(value, np.generic) else value


def _each(function: Callable[[Any], Any], values: tuple[Any, ...]) -> tuple[Any, ...]:
    return getattr(values, "_make", tuple)(map(function, values))


@functools.cache
def _interpreted(kernel: Any) -> Callable[..., Any]:
    source = kernel.py_func

    @functools.cache  # on the first call, since a kernel may refer to itself
    def function() -> Callable[..., Any]:
        used = _names(source.__code__) & source.__globals__.keys()
        names = {name: _translate(source.__globals__[name]) for name in used} | {"__builtins__": _BUILTINS}
        cells = (_translate(cell.cell_contents) for cell in source.__closure__ or ())
        names |= zip(source.__code__.co_freevars, cells, strict=True)
        return FunctionType(_translate(arithmetic.code_of(source)), names, None, _translate(source.__defaults__))

    def call(*args: Any, **keywords: Any) -> Any:
        _check_time()
        return function()(*args, **keywords)

    return call


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        value = self.__dict__[name] = _translate(getattr(self.__module, name))
        return value


def _without_domain_errors(function: Any) -> Callable[..., Any]:
    """A function of `math` or `cmath`. Where it raises, NumPy's of the same name has the IEEE result."""
    kind = complex if function.__self__ is cmath else float

    def call(*args: Any) -> Any:
        with contextlib.suppress(ValueError, OverflowError):
            return _translate(function(*args))
        return _rect(*args) if function is cmath.rect else getattr(np, function.__name__)(*map(kind, args))

    return call


def _rect(modulus: float, phase: float) -> Any:
    return np.complex128(modulus * np.cos(phase), modulus * np.sin(phase))


def _check_time() -> None:
    if time.thread_time() > _end.get():
        raise TimeoutError


def _range(*args: int) -> range:
    _check_time()
    return range(*args)


_SCALARS: dict[type, Any] = {float: np.float64, complex: np.complex128}
_BUILTINS = (
    vars(builtins)
    | arithmetic.OPERATORS
    | {
        "float": np.float64,
        "complex": np.complex128,
        # The quotient of two ints is Python's float.
        "isinstance": lambda value, kind: isinstance(_translate(value), kind),
        "range": _range,
    }
)
