import math

import clarabel
import numpy as np
import pytest

import relay_opt
from relay_opt import cross_check, kernels
from relay_opt.kernels import proofs
from relay_opt.methods.convex.forms import forms_for
from relay_opt.methods.convex.solvers import clarabel_adapter, conic, newton, priced
from relay_opt.scaling import scale
from tests.relay_opt.signal_model import CONVEX, correlated, rayleigh


def forms_of(problem, method):
    return forms_for(scale(problem.system), relay_opt.METHODS[method].solve.constraint)


def uneven(seed):
    rng = np.random.default_rng(seed)
    relays = int(rng.integers(1, 6))
    f_var, g_var, noise = 10 ** rng.uniform(-1, 0, (3, relays)) * [[0.1], [0.1], [1]]
    changes = {"snr_target_db": rng.uniform(-3, 12), "max_outage": rng.choice([0.01, 0.1, 0.4])}
    return rayleigh(seed, relays, f_error_var=f_var, g_error_var=g_var, relay_noise_var=noise, **changes)


@pytest.mark.parametrize("method", CONVEX)
def test_whatever_the_direct_solver_proves_clarabel_confirms(method):
    verdicts = []
    for seed in range(80):
        forms = forms_of(uneven(seed), method)
        relaxed = newton.solve(forms.reduced).relaxed
        if relaxed is not None:
            assert relaxed.bound == pytest.approx(conic.solve(forms, None).bound, rel=3e-5)
            verdicts.append(relaxed.infeasible)
    assert min(verdicts.count(True), verdicts.count(False)) >= 3
    assert len(verdicts) > 55


@pytest.mark.parametrize("method", CONVEX)
def test_prices_and_clarabel_agree_on_power_limits(method):
    verdicts = []
    for seed in range(20):
        problem = rayleigh(seed, snr_target_db=6)
        limits = relay_opt.design(problem, method).power * np.random.default_rng(seed).uniform(0.15, 0.5, 4)
        forms = forms_of(problem.replace(relay_power_limit=limits), method)
        relaxed = priced.solve(forms.network, forms.reduced, newton.solve(forms.reduced).relaxed)
        assert relaxed.bound == pytest.approx(conic.solve(forms, forms.network.caps).bound, rel=5e-5)
        verdicts.append(relaxed.infeasible)
    assert min(verdicts.count(True), verdicts.count(False)) >= 3


@pytest.mark.parametrize("method", CONVEX)
def test_the_fast_path_matches_the_general_form(method):
    for seed in range(100, 108):
        relaxation = relay_opt.design(uneven(seed), method).relaxation
        bound = math.inf if relaxation is None else relaxation.power_bound
        assert bound == pytest.approx(cross_check.power_bound(uneven(seed), method), rel=1e-4)


def test_a_direction_that_is_not_optimal_gets_no_proof(monkeypatch):
    form = forms_of(rayleigh(3, variance=0.02), "m4").reduced
    assert proofs.solve.py_func(form.terms, form.constraint.spread_weight, 0.0)[1] < math.inf
    monkeypatch.setattr(kernels.newton, "ascend", lambda *_: None)
    assert proofs.solve.py_func(form.terms, form.constraint.spread_weight, 0.0)[1] == math.inf


def test_a_weak_relay_that_alone_makes_it_feasible_is_found():
    problem = rayleigh(0, 2, f=[0.1, 2], g=[1, 1e-8], g_error_var=[0.002, 2e-19])
    alone = rayleigh(0, 1, f=[2], g=[1e-8], g_error_var=2e-19)
    forms = forms_of(problem, "m4")
    for relaxed in (newton.solve(forms.reduced).relaxed, conic.solve(forms, None)):
        assert 0.9 < relaxed.bound * forms.network.unit / relay_opt.design(alone).power <= 1


class Panic(BaseException):
    pass


def test_a_panic_is_an_error(monkeypatch):
    def panic(*_):
        raise Panic("index out of bounds")

    monkeypatch.setattr(clarabel, "DefaultSolver", panic)
    with pytest.raises(relay_opt.SolverError, match="Panic"):
        relay_opt.design(correlated(3))


@pytest.mark.parametrize("status", ["NumericalError", "PrimalInfeasible", "AlmostSolved", "Solved"])
@pytest.mark.parametrize("target", [12, 40], ids=["feasible", "infeasible"])
def test_a_wrong_answer_from_clarabel_is_an_error_whatever_its_status(status, target, monkeypatch):
    def wrong(cost, matrix, *_):
        rng = np.random.default_rng(0)
        return rng.standard_normal(len(cost)), rng.random(matrix.shape[0]), status

    monkeypatch.setattr(clarabel_adapter, "minimise", wrong)
    problem = correlated(3, variance=0.02, snr_target_db=target)
    try:
        verdict = relay_opt.design(problem).status
    except relay_opt.SolverError:
        verdict = "error"
    assert verdict == "error" or (verdict, target) == ("infeasible", 40)


def test_a_right_answer_is_accepted_whatever_its_status(monkeypatch):
    power, minimise = relay_opt.design(correlated(3)).power, clarabel_adapter.minimise
    monkeypatch.setattr(clarabel_adapter, "minimise", lambda *args: (*minimise(*args)[:2], "AlmostSolved"))
    assert relay_opt.design(correlated(3)).power == power
