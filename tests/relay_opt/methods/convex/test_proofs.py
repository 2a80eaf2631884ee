"""The convex methods' proofs and checks must hold whatever a solver hands them, so these hand them wrong points."""

import math

import numpy as np
import pytest
import scipy.optimize

import relay_opt
from relay_opt.kernels import margin, proofs
from relay_opt.methods.convex import relaxation
from relay_opt.methods.convex.solvers import conic, interior, newton, priced, program
from tests.relay_opt.constraint_model import constraint_values
from tests.relay_opt.methods.convex.test_solvers import forms_of, uneven
from tests.relay_opt.network_model import network
from tests.relay_opt.signal_model import CONVEX, rayleigh


@pytest.mark.parametrize("method", CONVEX)
def test_on_a_plain_link_with_large_errors_the_weights_lie_on_the_constraint(method):
    variances = {"f_error_var": np.array([0.02, 0.2, 0.1]), "g_error_var": np.array([0.1, 0.15, 0.03])}
    fields = network(3, 3, 1, 1, snr_target_db=-3, max_outage=0.5, **variances)
    result = relay_opt.design(relay_opt.Problem(**fields), method)
    assert result.relaxation.engine == "direct"
    assert constraint_values(fields, method, result.w) == pytest.approx([1], abs=1e-7)


@pytest.mark.parametrize("method", ["m4", "m2", "cantelli"])
def test_no_direction_proves_a_barely_feasible_link_infeasible(method):
    rng, tried = np.random.default_rng(0), 0
    for seed in range(60):
        terms = forms_of(uneven(seed), method).reduced.terms
        low, high, u = 0.0, 100.0, None  # the weight of the spread, up to the edge of feasibility
        for _ in range(14):
            found, _, mean, spread, _ = proofs.solve(terms, middle := (low + high) / 2, 0.0)
            low, high, u = (middle, high, found) if mean > middle * spread else (low, middle, u)
        for size in np.repeat([0.1, 0.3, 1], 10) if u is not None else ():
            point = np.r_[u * np.exp(size * rng.standard_normal(len(u))), 0]
            point /= terms[margin.M] @ point[:-1]
            _, mean, spread, _, _, power = margin.moments(terms, point)
            tried += mean < low * spread
            assert proofs._ceiling(terms, low, 0.0, point, mean, low * spread, power) > 0
    assert tried > 500


@pytest.mark.parametrize("method", ["m4", "b2"])
@pytest.mark.parametrize("direct", [0, 0.02])
@pytest.mark.parametrize("limited", [False, True])
def test_the_evidence_brackets_the_optimum_however_the_points_are_spoiled(monkeypatch, method, direct, limited):
    problem = relay_opt.Problem(**network(3, 3, 1, 2, 0.02, direct, snr_target_db=3))
    if limited:
        problem = problem.replace(relay_power_limit=0.9 * relay_opt.design(problem, method).relay_powers.max())
    forms, rng, minimise, answers = forms_of(problem, method), np.random.default_rng(0), interior.minimise, []
    scaled, rules = forms.network, [form.cones() for form in forms.each]
    monkeypatch.setattr(interior, "minimise", lambda *given: answers.append(minimise(*given)) or answers[0])
    honest = program.run(scaled, rules, scaled.caps, 1.0, "direct")
    assert honest.power == pytest.approx(honest.bound, rel=1e-4)

    (x, duals, status), informative = answers[0], 0
    for size in np.repeat([1e-3, 0.03, 0.3], 10):
        spoiled = [dual * np.exp(size * rng.standard_normal()) for dual in duals]
        for dual in spoiled:
            dual[0] *= np.exp(size * rng.standard_normal())
        answer = x * np.exp(size / 10 * rng.standard_normal(len(x))), spoiled, status
        monkeypatch.setattr(interior, "minimise", lambda *_, answer=answer: answer)
        evidence = program.run(scaled, rules, scaled.caps, 1.0, "direct")
        assert evidence.bound <= honest.power
        assert evidence.power >= honest.bound
        if limited and evidence.power < math.inf:
            assert ((abs(evidence.factors) ** 2).sum(axis=0)[:3] <= scaled.caps).all()
        informative += evidence.bound > 0.9 * honest.bound
    assert informative >= 10


def test_prices_call_limits_infeasible_only_past_the_edge():
    problem = rayleigh(3, snr_target_db=6)
    low, high = 0.0, relay_opt.design(problem).relay_powers.max()
    for _ in range(10):
        middle = (low + high) / 2
        refused = relay_opt.design(problem.replace(relay_power_limit=middle)).status == "infeasible"
        low, high = (middle, high) if refused else (low, middle)
    for limit, infeasible in ((0.998 * low, True), (1.002 * high, False)):
        forms = forms_of(problem.replace(relay_power_limit=limit), "m4")
        assert conic.solve(forms, forms.network.caps).infeasible == infeasible


def test_prices_that_were_not_found_claim_no_optimum(monkeypatch):
    problem = rayleigh(3, snr_target_db=6)
    forms = forms_of(problem.replace(relay_power_limit=0.8 * relay_opt.design(problem).relay_powers.max()), "m4")
    free = newton.solve(forms.reduced).relaxed
    assert priced.solve(forms.network, forms.reduced, free).bound > 1.001 * free.bound
    monkeypatch.setattr(scipy.optimize, "minimize", lambda *_, **__: None)
    assert priced.solve(forms.network, forms.reduced, free) is None


@pytest.mark.parametrize("short", [0, 1])
def test_weights_that_fail_one_receiver_of_two_are_never_returned(short):
    fields = network(3, 4, 2, 2, snr_target_db=3)
    w = relay_opt.design(relay_opt.Problem(**fields)).w
    fields["receivers"][short]["snr_target_db"] = 3.01
    forms = forms_of(relay_opt.Problem(**fields), "m4")
    with pytest.raises(relay_opt.SolverError, match="failed the check"):
        relaxation.verified(forms, forms.network.scaled(w))
