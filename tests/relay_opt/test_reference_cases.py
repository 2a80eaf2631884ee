import math

import pytest

import relay_opt
from benchmarks.workload import rayleigh
from relay_opt import cross_check
from tests.relay_opt.signal_model import CASES, CONVEX


@pytest.mark.parametrize("method", CONVEX)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_design_matches_an_independent_solver(case, method):
    problem, expected = relay_opt.Problem(**case["request"]), case["expected"][method]
    result = relay_opt.design(problem, method)
    if expected == "infeasible":
        assert (result.status, result.w, result.power, result.relaxation) == ("infeasible", None, None, None)
        return
    assert result.relaxation.power_bound == pytest.approx(expected["power_bound"], rel=1e-4)
    if expected["rank"] == 1:
        assert (result.status, result.relaxation.rank) == ("solved", 1)
        assert result.relaxation.power_bound <= result.power <= expected["power_bound"] * (1 + 1e-4)
    else:
        assert result.relaxation.rank > 1
        assert result.randomization.draws == 1000
    if result.w is not None and problem.relay_power_limit is not None:
        assert (result.relay_powers <= problem.relay_power_limit).all()


@pytest.mark.parametrize(
    "case", [case for case in CASES[::3] if len(case["request"]["f"]) < 6], ids=lambda c: c["name"]
)
def test_the_general_form_through_cvxpy_matches_it_too(case):
    for method, expected in case["expected"].items():
        bound = math.inf if expected == "infeasible" else expected["power_bound"]
        assert cross_check.power_bound(relay_opt.Problem(**case["request"]), method) == pytest.approx(bound, rel=1e-4)


def test_cvxpy_stays_accurate_where_the_constraint_is_barely_met():
    problem = relay_opt.Problem(**rayleigh(200, 4)[158])
    assert cross_check.power_bound(problem) == pytest.approx(6182.4, abs=0.1)
    assert relay_opt.design(problem).relaxation.power_bound == pytest.approx(6182.4, abs=0.1)
