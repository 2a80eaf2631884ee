"""The general complex form through CVXPY: a second opinion on the fast path, and the baseline for its speed."""

import math
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from relay_opt.calls.pipeline import plan
from relay_opt.errors import InvalidInput, SolverError, failing_as
from relay_opt.methods.convex.forms import Cones, GeneralForm
from relay_opt.methods.convex.forms.base import real_embedding, symmetric_basis, triangle_order
from relay_opt.methods.convex.relaxation import Convex
from relay_opt.problem import Problem
from relay_opt.scaling import scale

# Clarabel's tolerances are absolute, so a best φ below this is found again at the power that brings it to 1.
_FAINT = 1e-3
_CAREFUL = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


class Reference(NamedTuple):
    """The relaxation's least power in the user's units, or infinity, as the solver reports it and with no proof.

    `solver_seconds` is the solver's own time for it, without CVXPY's and without building the data.
    """

    power_bound: float
    solver_seconds: float


def power_bound(problem: Problem, method: str = "m4", solver: str = "CLARABEL") -> float:
    """The `power_bound` of `solve`."""
    return solve(problem, method, solver).power_bound


def solve(problem: Problem, method: str = "m4", solver: str = "CLARABEL") -> Reference:
    """Maximise the worst link's φ at unit power.

    With limits or a direct path, first maximise it within them, and then minimise the power.
    """
    convex = plan(problem, method, {})[0][0].solve
    if not isinstance(convex, Convex):
        raise InvalidInput("method", "has no relaxation")
    network = scale(problem.system)
    if not network.columns:
        return Reference(math.inf, 0.0)
    model = _Model([GeneralForm(each, convex.constraint(each.outage)).cones() for each in network.links], solver)
    power = model.diagonal[: network.relays].sum(axis=0) @ model.x
    if network.caps is None and not network.direct:
        spent, best = 1.0, model.optimum(cp.Maximize(model.value), [power == 1])
        if 0 < best < _FAINT and solver == "CLARABEL":
            spent = 1 / best
            best = model.optimum(cp.Maximize(model.value), [power == spent], **_CAREFUL)
        return Reference(network.unit * spent / best if best > 0 else math.inf, model.seconds)
    if network.caps is not None and network.relays:
        model.rules.append(model.diagonal[: network.relays] @ model.x <= network.caps)
    if network.direct:
        model.rules.append(model.diagonal[-1] @ model.x == 1)
    if model.optimum(cp.Maximize(cp.minimum(model.value, 2)), []) < 1:
        return Reference(math.inf, model.seconds)
    least = model.optimum(cp.Minimize(power), [model.value >= 1])
    return Reference(network.unit * max(least, 0.0), model.seconds)


class _Model:
    """W's coordinates `x`, the worst link's φ as `value`, the `rules` that those need, and the solver's `seconds`."""

    def __init__(self, links: list[Cones], solver: str) -> None:
        basis = links[0].basis
        self.x, self.solver, self.seconds = cp.Variable(basis.shape[1]), solver, 0.0
        self.diagonal = basis.toarray()[:: math.isqrt(basis.shape[0]) + 1].real
        self.rules = [_semidefinite(real_embedding(basis) @ self.x)]
        values = [self._value(cones) for cones in links]
        self.value = values[0] if len(values) == 1 else cp.minimum(*values)

    def _value(self, cones: Cones) -> cp.Expression:
        value = cones.mean @ self.x
        if cones.spread.shape[0]:
            value -= cp.norm(cones.spread @ self.x)
        for block in cones.blocks:
            order, dip = triangle_order(block.shape[0]), cp.Variable(nonneg=True)
            self.rules.append(_semidefinite(symmetric_basis(order) @ block @ self.x + dip * np.eye(order).ravel()))
            value -= dip
        return value

    def optimum(self, objective: cp.Maximize | cp.Minimize, rules: list[cp.Constraint], **settings: Any) -> float:
        model = cp.Problem(objective, [*self.rules, *rules])
        with failing_as(self.solver), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            model.solve(solver=self.solver, **settings)
        if model.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise SolverError(f"{self.solver} ended with {model.status}.")
        self.seconds += model.solver_stats.solve_time or 0.0
        return float(model.value)


def _semidefinite(raveled: cp.Expression) -> cp.Constraint:
    order = math.isqrt(raveled.size)
    return cp.PSD(cp.reshape(raveled, (order, order), order="F"))
