"""The convex methods, `exact` and max-snr, with several sources and receivers and with direct paths."""

import numpy as np
import pytest

import relay_opt
from relay_opt import cross_check
from tests.relay_opt.constraint_model import constraint_values
from tests.relay_opt.methods.test_tangent_networks import CASES, design
from tests.relay_opt.network_model import counted_outages, network
from tests.relay_opt.signal_model import CONVEX

LISTED = [(case, method) for case in CASES for method in CONVEX if method in case["expected"]]


@pytest.mark.parametrize(("case", "method"), LISTED, ids=[f"{case['name']}: {method}" for case, method in LISTED])
def test_the_relaxation_matches_an_independent_solver(case, method):
    request, expected = case["request"], case["expected"][method]
    result = design(request, method)
    if expected == "infeasible":
        assert (result.status, result.w) == ("infeasible", None)
        return
    assert result.relaxation.power_bound == pytest.approx(expected["power_bound"], rel=1e-3, abs=1e-9)
    if expected["power_bound"] > 100 and not expected["rank_one"]:
        assert result.status in ("solved", "no_beamformer")  # so near the edge, only a matrix may be feasible
        return
    assert result.status == "solved"
    assert result.power >= result.relaxation.power_bound
    if expected["rank_one"]:
        assert result.power <= expected["power_bound"] * 1.002 + 1e-9
    for limit, sizes in (("relay_power_limit", result.relay_powers), ("relay_gain_limit", abs(result.w))):
        assert (sizes <= request.get(limit, np.inf)).all()


@pytest.mark.parametrize("method", CONVEX)
@pytest.mark.parametrize("shape", [(4, 2, 2, 0.0), (4, 1, 3, 0.0), (3, 1, 1, 0.02), (4, 2, 1, 0.01)])
def test_the_weights_lie_on_the_constraint_of_the_signal_model(shape, method):
    *sizes, direct = shape
    fields = network(3, *sizes, variance=0.004, direct=direct, snr_target_db=3)
    result = design(fields, method)
    assert 1 <= constraint_values(fields, method, result.w).min() <= 1.001
    second_opinion = cross_check.power_bound(relay_opt.Problem(**fields), method)
    assert result.relaxation.power_bound == pytest.approx(second_opinion, rel=1e-3)


@pytest.mark.parametrize("shape", [(8, 2, 2, 0.0), (6, 1, 3, 0.0), (4, 1, 1, 0.02)])
def test_exact_is_safe_for_every_receiver_and_cheaper_than_tangent(shape):
    *sizes, direct = shape
    fields = network(0, *sizes, variance=0.02, direct=direct, snr_target_db=9)
    exact, tangent = design(fields, "exact"), design(fields)
    bounds = np.array([each.certificate.outage_upper_bound for each in exact.receivers])
    counted = counted_outages(fields, exact.w)
    assert exact.power <= tangent.power * (0.95 if sizes[1] > 1 else 1)
    assert exact.certificate.confidence >= 0.999
    assert (counted - 4 * np.sqrt(bounds / 100_000) <= bounds).all()
    assert bounds.max() <= 0.1
    assert counted.max() > 0.085


def test_exact_leaves_the_relays_silent_where_a_scattered_direct_path_is_enough():
    fields = network(0, 3, 1, 2, max_outage=0.2)
    for receiver in fields["receivers"]:
        receiver |= {"direct": np.array([0.05j]), "direct_error_var": 1.0}
    result = design(fields, "exact")
    assert (result.power, result.power_db) == (0, None)
    assert (counted_outages(fields, result.w) < 0.11).all()


@pytest.mark.parametrize("method", ["m4", "tangent"])
def test_max_snr_finds_the_highest_shared_target(method):
    fields = network(1, 6, 2, 2, snr_target_db=None)
    given = relay_opt.Problem(**fields | {"snr_target_db": 0}).given(relay_opt.Network)
    best = relay_opt.max_snr(relay_opt.Network(**given), method, max_outage=0.1, total_power_limit=10)
    assert best.power <= 10 < design(fields | {"snr_target_db": best.snr_target_db + 0.03}, method).power
    assert (counted_outages(fields | {"snr_target_db": best.snr_target_db}, best.w) < 0.104).all()


def test_actual_errors_of_one_receiver_change_only_its_outage():
    fields = network(1, 6, 2, 2)
    problem, w = relay_opt.Problem(**fields), design(fields).w
    found = relay_opt.estimate_outage(problem, w, actual={"receivers": [{}, {"g_error_var": 0.02}]})
    fields["receivers"][1]["g_error_var"] = 0.02
    assert [each.estimate for each in found.receivers] == pytest.approx(counted_outages(fields, w), abs=0.008)
    assert found.estimate == found.receivers[1].estimate > 0.2
