"""Operations for the interpreter that round as compiled code does, so that an answer has the same digits either way.

NumPy divides complex numbers by way of a reciprocal, and takes whole powers with `pow`. Python has a `hypot` and a
complex logarithm of its own. A kernel must avoid what cannot be matched here: `fastmath`, and an array's `sum`.
"""

import ast
import cmath
import copy
import functools
import math
import operator
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from relay_opt.kernels import cache


def _divide(top: Any, bottom: Any, plain: Callable[[Any, Any], Any] = operator.truediv) -> Any:
    if isinstance(top, complex) or (isinstance(bottom, complex) and not isinstance(top, np.ndarray)):
        return np.complex128(complex(top) / complex(bottom))
    return plain(top, bottom)


def _power(base: Any, exponent: Any) -> Any:
    if not (isinstance(base, float) and isinstance(exponent, int | np.integer)):
        return base**exponent
    product, left = np.float64(1), abs(int(exponent))
    while left:
        product, base, left = product * base if left % 2 else product, base * base, left // 2
    return 1 / product if exponent < 0 else product


def _logarithm(z: Any) -> Any:
    modulus = np.hypot(z.real, z.imag)
    return np.complex128(math.log(modulus) if modulus else -math.inf, math.atan2(z.imag, z.real))


FUNCTIONS: dict[Any, Callable[..., Any]] = {math.hypot: np.hypot, cmath.log: _logarithm}
OPERATORS = {"/": _divide, "/=": functools.partial(_divide, plain=operator.itruediv), "**": _power}


class _Operators(ast.NodeTransformer):
    """Turns each of `OPERATORS` into a call of that name."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        name = {ast.Div: "/", ast.Pow: "**"}.get(type(node.op))
        return node if name is None else ast.Call(ast.Name(name, ast.Load()), [node.left, node.right], [])

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Div):
            return node
        before = copy.copy(node.target)
        before.ctx = ast.Load()
        return ast.Assign([node.target], ast.Call(ast.Name("/=", ast.Load()), [before, node.value], []))


@functools.cache
def _definitions(source: Path) -> dict[int, ast.FunctionDef]:
    """A file's functions, by their first line."""
    if not cache.is_unchanged(source):
        raise OSError(f"{source} has changed since it was imported")
    lines = source.read_text("utf-8")
    found = (node for node in ast.walk(ast.parse(lines)) if isinstance(node, ast.FunctionDef))
    return {min([node.lineno, *(each.lineno for each in node.decorator_list)]): node for node in found}


def code_of(function: FunctionType) -> CodeType:
    """Its code with calls in place of `OPERATORS`. What it takes from an enclosing function is global there."""
    source = function.__code__.co_filename
    definition = _Operators().visit(_definitions(Path(source))[function.__code__.co_firstlineno])
    module = compile(ast.fix_missing_locations(ast.Module([definition], [])), source, "exec")
    return next(each for each in module.co_consts if isinstance(each, CodeType))
