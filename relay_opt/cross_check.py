"""The general complex form through CVXPY: a second opinion on the fast path, and the baseline for its speed."""

import math
import warnings

import cvxpy as cp
import numpy as np

from relay_opt.errors import InvalidInput, SolverError, failing_as
from relay_opt.forms import GeneralForm
from relay_opt.forms.base import real_embedding, symmetric_basis
from relay_opt.methods.convex import Convex
from relay_opt.pipeline import plan
from relay_opt.problem import Problem
from relay_opt.scaling import scale


def power_bound(problem: Problem, method: str = "m4", solver: str = "CLARABEL") -> float:
    """The relaxation's least power in the user's units, or infinity, as the solver reports it and with no proof.

    It maximises φ at unit power. With power limits it first maximises φ within them, and then minimises the power.
    """
    convex = plan(problem, method, {})[0][0].solve
    if not isinstance(convex, Convex):
        raise InvalidInput("method", "has no relaxation")
    assert problem.max_outage is not None
    network, constraint = scale(problem), convex.constraint(problem.max_outage)
    if not network.relays:
        return math.inf
    cones = GeneralForm(network, constraint).cones()
    x = cp.Variable(len(cones.mean))
    diagonal = cones.basis.toarray()[:: network.relays + 1].real
    value, rules = cones.mean @ x, [_semidefinite(real_embedding(cones.basis) @ x)]
    if constraint.spread_weight:
        value -= constraint.spread_weight * cp.norm(cones.spread @ x)
    for block in cones.blocks:
        order, dip = 4 * network.relays, cp.Variable(nonneg=True)
        rules.append(_semidefinite(symmetric_basis(order) @ block @ x + dip * np.eye(order).ravel()))
        value -= constraint.dip_weight * dip

    power = diagonal.sum(axis=0) @ x
    if network.caps is None:
        best = _optimum(cp.Maximize(value), [*rules, power == 1], solver)
        return network.unit / best if best > 0 else math.inf
    rules.append(diagonal @ x <= network.caps)
    if _optimum(cp.Maximize(value), rules, solver) < 1:
        return math.inf
    return network.unit * _optimum(cp.Minimize(power), [*rules, value >= 1], solver)


def _semidefinite(raveled: cp.Expression) -> cp.Constraint:
    order = math.isqrt(raveled.size)
    return cp.PSD(cp.reshape(raveled, (order, order), order="F"))


def _optimum(objective: cp.Maximize | cp.Minimize, rules: list[cp.Constraint], solver: str) -> float:
    model = cp.Problem(objective, rules)
    with failing_as(solver), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        model.solve(solver=solver)
    if model.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"{solver} ended with {model.status}.")
    return float(model.value)
