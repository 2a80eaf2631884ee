"""Functions of one complex number, without the cost of `abs` or of a general division."""

import math

from relay_opt.kernels import kernel


@kernel(inline="always")
def square(value: complex) -> float:
    """|value|²."""
    return value.real * value.real + value.imag * value.imag


@kernel(inline="always")
def turn_of(value: complex) -> complex:
    """What turns `value` real and positive."""
    size = math.sqrt(square(value))
    return complex(value.real / size, -value.imag / size) if size > 0 else 1 + 0j
