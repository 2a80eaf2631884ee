"""The ageing factors and the margin, against problems whose channels and target were changed by hand."""

import numpy as np
import pytest

import relay_opt
from tests.relay_opt.network_model import counted_outages, network
from tests.relay_opt.signal_model import gaussian, rayleigh

RNG = np.random.default_rng(0)
F_AGEING, G_AGEING = 0.95 + 0.1 * gaussian(RNG, 2, 4)


@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
@pytest.mark.parametrize("method", ["m4", "b2", "tangent"])
def test_the_factors_multiply_the_estimates_as_sent_and_the_margin_adds_to_the_target(method, convention):
    sent = rayleigh(3, snr_target_db=9, g_convention=convention, direct=0.1j)
    aged = sent.replace(f_ageing=F_AGEING, g_ageing=G_AGEING, direct_ageing=[0.6, 0.5], snr_margin_db=1.5)
    by_hand = sent.replace(f=sent.f * F_AGEING, g=sent.g * G_AGEING, direct=0.1j * (0.6 + 0.5j), snr_target_db=10.5)
    assert relay_opt.design(aged, method).w == pytest.approx(relay_opt.design(by_hand, method).w, rel=1e-5)


def test_a_node_has_its_own_values_even_if_they_change_nothing():
    fields = network(0)
    own = network(0, f_ageing=0.5, g_ageing=0.5j, snr_margin_db=3)
    own["sources"] = [each | {"f_ageing": 1} for each in own["sources"]]
    own["receivers"] = [each | {"g_ageing": 1, "snr_margin_db": 0} for each in own["receivers"]]
    plain, overridden = (relay_opt.design(relay_opt.Problem(**each), "tangent") for each in (fields, own))
    assert overridden.power == pytest.approx(plain.power)


@pytest.mark.parametrize("estimator", ["counting", "conditional"])
def test_an_audit_uses_the_aged_channels_and_the_target_itself(estimator):
    problem = rayleigh(3, variance=0.02, snr_target_db=9, max_outage=0.3, f_ageing=F_AGEING, snr_margin_db=0.2)
    result = relay_opt.design(problem, "tangent", monte_carlo={"estimator": estimator})
    by_hand = problem.given() | {"f": problem.f * F_AGEING}
    del by_hand["f_error_cov"], by_hand["g_error_cov"]
    assert result.outage.estimate == pytest.approx(counted_outages(by_hand, result.w)[0], abs=0.006)
    assert 0.05 < result.outage.estimate < 0.25  # against 0.3 at the target with its margin


def test_max_snr_answers_with_the_target_itself():
    plain, spare = (
        relay_opt.max_snr(rayleigh(3, snr_margin_db=margin), total_power_limit=5).snr_target_db for margin in (0, 2)
    )
    assert spare == pytest.approx(plain - 2, abs=0.006)


@pytest.mark.parametrize("method", ["m4", "tangent"])
def test_each_row_of_an_array_may_have_its_own(method):
    rng = np.random.default_rng(1)
    own = dict(zip(("f", "g", "g_ageing"), gaussian(rng, 3, 20, 4), strict=True)) | {"snr_margin_db": rng.random(20)}
    shared = rayleigh(3, snr_target_db=3, f_ageing=F_AGEING).given()
    own["snr_margin_db"][7] = -1
    found = relay_opt.design_many(**shared | own, method=method)
    assert [error.field for error in found.errors.values()] == ["snr_margin_db"]
    assert (found.status == "solved").sum() > 15
    for (row,) in np.argwhere(found.status == "solved"):
        problem = relay_opt.Problem(**shared | {name: column[row] for name, column in own.items()})
        assert found.w[row] == pytest.approx(relay_opt.design(problem, method).w, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"f_ageing": [1, 1, 1]}, "f_ageing: has 3 entries for 2 relays"),
        ({"g_ageing": [0.9, 0.1]}, "g_ageing: may be one complex factor for all, or a real one for each"),
        ({"g_ageing": float("nan")}, "g_ageing.*finite"),
        ({"direct_ageing": 0.9}, "direct_ageing: needs direct"),
        ({"snr_margin_db": -0.1}, "snr_margin_db: must be from 0"),
    ],
)
def test_bad_values_are_refused_by_name(changes, cause):
    with pytest.raises(relay_opt.InvalidInput, match=cause):
        rayleigh(3, 2, **changes)
