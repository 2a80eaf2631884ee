"""One source and one receiver, designed by one kernel from the user's units to the checked weights."""

import functools
import math

import numpy as np
from scipy import special

from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels.link import Answer, Link, Task
from relay_opt.kernels.single_link import OPEN, Found
from relay_opt.kernels.tangent import plain, verdict
from relay_opt.methods.base import NO_LIMITS, NO_MATRIX, Compiled, grid_arguments
from relay_opt.model import records
from relay_opt.model.system import System
from relay_opt.scaling import Start

COMPILED = Compiled(verdict.design, lambda outage: (outage, -special.ndtri(outage)), True, plain.design)

_NO_START, _NO_INDICES, _NO_GRID = np.empty(0, complex), np.empty((2, 0), np.intp), grid_arguments(None)
_ENOUGH = 1.001 * 10 ** (limits.SNR_RANGE_DB[1] / 20)


def design(system: System, start: Start | None = None, budget: float | None = None) -> tuple[Found, Answer]:
    """What the kernel finds for a system that `is_one_link`: the least power, or the highest target for a `budget`."""
    (first,), (second,), (goal,), relays = system.first_hops, system.second_hops, system.goals, system.relays
    has_path = second.direct is not None and second.direct_var is not None
    fields = (
        first.f,
        second.forward,
        first.error.variance,
        second.error.variance,
        system.relay_noise_var,
        first.power,
        second.noise,
        goal.target,
        second.direct.item() if has_path else 0j,  # type: ignore[union-attr]
        second.direct_var.item() if has_path else 0.0,  # type: ignore[union-attr]
        NO_LIMITS if system.relay_power_limit is None else system.relay_power_limit,
        NO_LIMITS if system.relay_gain_limit is None else system.relay_gain_limit,
        *(_NO_GRID if system.grid is None else grid_arguments(system.grid)),
        NO_MATRIX if first.error.root is second.error.root is None else _covariance(system),
    )
    link = records.named(Link, fields)
    indices = _NO_INDICES if system.grid is None else np.empty((2, relays), np.intp)
    answer = records.named(Answer, (np.empty(relays, complex), np.empty(relays), indices))
    task = _least_power(goal.max_outage)
    if start is not None:
        task = task._replace(start=np.array(start.w), is_final=start.is_final)
    if budget is not None:
        task = task._replace(raising=True, budget=budget, enough=_ENOUGH)
    if system.plain and system.relay_power_limit is system.relay_gain_limit is start is budget is None:
        found = COMPILED.plain(link, task, answer)
        if found[0] != OPEN:
            return found, answer
    return COMPILED.design(link, task, answer), answer


@functools.lru_cache(maxsize=256)
def _least_power(outage: float) -> Task:
    return Task(COMPILED.settings(outage), _NO_START, False, False, math.inf, math.inf)


def _covariance(system: System) -> ComplexArray:
    """That of the errors of forward·f, where one hop is exact."""
    (first,), (second,) = system.first_hops, system.second_hops
    if first.error.root is not None:
        root = second.forward[:, None] * first.error.root
    else:
        assert second.error.root is not None
        root = first.f[:, None] * (
            second.error.root.conj() if system.g_convention == "hermitian" else second.error.root
        )
    covariance = root @ root.conj().T
    covariance.setflags(write=False)
    return covariance
