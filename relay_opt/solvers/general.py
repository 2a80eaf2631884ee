"""The general complex form through CVXPY: a second opinion on the fast path, and the baseline for its speed."""

import math

import cvxpy as cp
import numpy as np

from relay_opt.errors import SolverError
from relay_opt.forms import Constraint, GeneralForm
from relay_opt.forms.base import symmetric_basis
from relay_opt.problem import Problem
from relay_opt.scaling import scale


def power_bound(problem: Problem, constraint: Constraint, solver: str = "CLARABEL") -> float:
    """The relaxation's least power in the user's units, or infinity, as the solver reports it and with no proof.

    It maximises φ at unit power. With power limits it first maximises φ within them, and then minimises the power.
    """
    network = scale(problem)
    if not network.relays:
        return math.inf
    cones = GeneralForm(network, constraint).cones()
    x = cp.Variable(len(cones.mean))
    matrix = cp.reshape(cones.basis @ x, (network.relays, network.relays), order="C")
    powers = cones.basis[np.arange(network.relays) * (network.relays + 1)].real @ x
    value, rules = cones.mean @ x, [matrix >> 0]
    if constraint.spread_weight:
        value -= constraint.spread_weight * cp.norm(cones.spread @ x)
    for block in cones.blocks:
        order, dip = 4 * network.relays, cp.Variable(nonneg=True)
        rules.append(
            cp.reshape(symmetric_basis(order) @ block @ x, (order, order), order="C") + dip * np.eye(order) >> 0
        )
        value -= constraint.dip_weight * dip

    if network.caps is None:
        best = _optimum(cp.Maximize(value), [*rules, cp.sum(powers) == 1], solver)
        return network.unit / best if best > 0 else math.inf
    rules.append(powers <= network.caps)
    if _optimum(cp.Maximize(value), rules, solver) < 1:
        return math.inf
    return network.unit * _optimum(cp.Minimize(cp.sum(powers)), [*rules, value >= 1], solver)


def _optimum(objective: cp.Maximize | cp.Minimize, rules: list[cp.Constraint], solver: str) -> float:
    model = cp.Problem(objective, rules)
    try:
        model.solve(solver=solver)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        raise SolverError(f"{solver} failed ({type(error).__name__}: {error}).") from error
    if model.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"{solver} ended with {model.status}.")
    return float(model.value)
