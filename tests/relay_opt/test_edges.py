"""Degenerate networks, the edge of feasibility, and extreme magnitudes."""

import collections
import itertools
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relay_opt
from tests.relay_opt.signal_model import CONVEX, correlated, counted_outage, margins, rayleigh

every_method = pytest.mark.parametrize("method", relay_opt.METHODS)


def test_one_relay_has_a_closed_form():
    problem = rayleigh(0, 1, f=[1.2j], g=[0.7], f_error_var=0.003, g_error_var=0)
    kappa, f2, g2 = 10 / 10**1.2, 1.44, 0.49
    spread = kappa * g2 * np.sqrt(2 * f2 * 0.003 + 2 * 0.003**2)
    power = (10 * (f2 + 0.003) + 0.25) * 0.25 / ((kappa * f2 - 0.25) * g2 - spread / 0.1**0.5)
    assert relay_opt.design(problem).power == pytest.approx(power, rel=1e-8)


@every_method
def test_without_errors_every_method_is_nominal_and_never_fails(method):
    problem = rayleigh(3, variance=0)
    for estimator in ("counting", "conditional"):
        result = relay_opt.design(problem, method, monte_carlo={"samples": 1000, "estimator": estimator})
        assert result.outage.estimate == 0
    assert result.nominal_snr_db == pytest.approx(12, abs=1e-6)
    assert result.power == pytest.approx(relay_opt.design(problem, "nr").power)


@pytest.mark.parametrize("method", ["m4", "m2", "b2", "cantelli", "tangent", "exact"])
@pytest.mark.parametrize(
    "changes",
    [
        {"f_error_var": 0},
        {"g_error_var": 0},
        {"f_error_var": 1e-20},
        {"relay_noise_var": 0},
        {"relay_noise_var": [0, 0.25, 0.25, 0]},
        {"f": [0, 1, 1j, -1]},
        {"g": [0, 1, 1j, -1], "g_error_var": [0, 0.002, 0.002, 0.002]},
        {"f": [0, 1, 1j, -1], "f_error_var": 0, "relay_noise_var": [0, 0.25, 0.25, 0.25]},
        {"relay_power_limit": [0, 9, 9, 9]},
    ],
    ids=str,
)
def test_degenerate_networks_are_served(changes, method):
    problem = rayleigh(3, snr_target_db=6, **changes)
    result = relay_opt.design(problem, method)
    assert result.status == "solved"
    assert counted_outage(problem, result.w, 50_000) < 0.103


@every_method
@pytest.mark.parametrize("dead", [{"f": [0] * 4}, {"g": [0] * 4, "g_error_var": 0}, {"relay_power_limit": 0}], ids=str)
def test_a_network_with_no_path_is_infeasible(dead, method):
    result = relay_opt.design(rayleigh(3, **dead), method)
    assert (result.status, result.w, result.relay_powers) == ("infeasible", None, None)


@pytest.mark.parametrize("method", CONVEX)
@pytest.mark.parametrize("make", [rayleigh, correlated])
def test_targets_just_either_side_of_the_limit(make, method):
    problem, low, high = make(3, 3), 0.0, 40.0
    while high - low > 1e-4:
        middle = (low + high) / 2
        solved = relay_opt.design(problem.replace(snr_target_db=middle), method).status == "solved"
        low, high = (middle, high) if solved else (low, middle)
    below = problem.replace(snr_target_db=low - 1e-3)
    result = relay_opt.design(below, method)
    assert result.power > 100 * relay_opt.design(problem.replace(snr_target_db=low - 3), method).power
    assert margins(below, result.w, problem.f, problem.forward) > 1
    assert relay_opt.design(problem.replace(snr_target_db=high + 1e-3), method).status == "infeasible"


@pytest.mark.parametrize(
    ("method", "relays"), [("m4", 256), ("m4", 1024), ("cantelli", 1024), ("b2", 64), ("b2", 1024)]
)
def test_large_networks_stay_on_the_direct_path(method, relays):
    problem = rayleigh(0, relays, 0.06)
    result = relay_opt.design(problem, method)
    assert (result.status, result.relaxation.engine, result.relaxation.rank) == ("solved", "direct", 1)
    assert counted_outage(problem, result.w, 1000) < 0.1
    limited = relay_opt.design(problem.replace(relay_power_limit=result.relay_powers.max() / 2), method)
    assert limited.relaxation.engine == "direct"
    assert limited.relay_powers.max() <= result.relay_powers.max() / 2


def test_a_large_network_is_proven_infeasible():
    assert relay_opt.design(rayleigh(0, 256, 0.06, max_outage=1e-3)).status == "infeasible"


def test_a_large_relaxation_that_nothing_settles_claims_nothing():
    problem = rayleigh(0, 100, 0.5, f=np.zeros(100), snr_target_db=-10, max_outage=0.3)
    result = relay_opt.design(problem, "cantelli")
    assert (result.status, result.relaxation) == ("no_beamformer", None)


@pytest.mark.parametrize(
    ("method", "variance"), [*itertools.product(["m4", "m2", "cantelli"], [2e-5, 0.01]), ("b2", 0.01)]
)
def test_the_advised_outage_is_enough(method, variance):
    problem = rayleigh(3, variance=variance, snr_target_db=17, max_outage=1e-9)
    refusal = relay_opt.design(problem, method)
    advised = float(re.search(r"max_outage to ([\d.e-]+\d)", refusal.message)[1])
    assert refusal.status == "infeasible"
    assert relay_opt.design(problem.replace(max_outage=advised), method).status == "solved"
    assert relay_opt.design(problem.replace(max_outage=advised / 2), method).status != "solved"


def test_the_advice_names_the_ceiling_or_the_limits():
    problem = rayleigh(3)
    ceiling = 10 * np.log10(10 * np.sum(abs(problem.f) ** 2) / 0.25)
    assert f"{ceiling:.2f} dB" in relay_opt.design(problem.replace(snr_target_db=40)).message
    refusal = relay_opt.design(problem.replace(relay_power_limit=0.01))
    assert refusal.status == "infeasible"
    assert refusal.message.startswith("relay_power_limit is what makes")
    assert "relay_power_limit is 0 for 3" in relay_opt.design(problem.replace(relay_power_limit=[0, 0, 0, 9])).message
    raised = 0.01 * 10 ** (float(re.search(r"by ([\d.]+) dB", refusal.message)[1]) / 10)
    assert relay_opt.design(problem.replace(relay_power_limit=raised)).status == "solved"
    assert (
        "relay_power_limit" not in relay_opt.design(problem.replace(relay_power_limit=0.01, snr_target_db=40)).message
    )


# Nine exponents within one reach. Most of the full range is refused at once, so the shorter reaches are drawn more.
magnitudes = st.sampled_from([3, 10, 15, 20, 30, 60, 300]).flatmap(
    lambda reach: st.lists(st.just(0) | st.integers(-reach, reach), min_size=9, max_size=9)
)


@pytest.mark.filterwarnings("error")
def test_any_magnitudes_give_a_sound_answer_or_a_refusal():
    statuses = collections.Counter()

    @settings(max_examples=300, derandomize=True, deadline=None, database=None)
    @given(magnitudes, st.sampled_from(list(relay_opt.METHODS)))
    def check(exponents, method):
        status = checked_status(exponents, method)
        assert status != "invalid" or max(map(abs, exponents)) > 3
        statuses[status] += 1

    check()
    assert 20 <= statuses["invalid"] < statuses.total() / 2
    assert min(statuses["solved"], statuses["infeasible"]) >= 30


def checked_status(exponents, method):
    f, g, weak, f_var, g_var, noise, receiver, source, target = 10.0 ** np.array(exponents)
    try:
        problem = relay_opt.Problem(
            f=[f, 1j * f],
            g=[-g, weak],
            f_error_var=0.001 * f_var,
            g_error_var=0.001 * g_var,
            relay_noise_var=0.01 * noise,
            receiver_noise_var=receiver,
            source_power=source,
            snr_target=target,
            max_outage=0.1,
        )
        result = relay_opt.design(problem, method)
    except relay_opt.InvalidInput:
        return "invalid"
    json.dumps(result.to_dict(), allow_nan=False)
    if result.w is not None and result.guarantee in ("proven", "statistical"):
        assert counted_outage(problem, result.w, 2000) < 0.14
    return result.status
