"""An easier request is never refused, exact channels never raise, and max-snr on networks agrees with `design`."""

import json
from pathlib import Path

import numpy as np
import pytest

import relay_opt
from relay_opt.methods.tangent import descent, search
from tests.relay_opt.network_model import counted_outages, mixed, network, sinrs, surface
from tests.relay_opt.signal_model import gaussian, rayleigh


def stored(name):
    fields = json.loads((Path(__file__).parents[2] / "data" / "searches" / f"{name}.json").read_text())
    del fields["method"]
    return fields


def power(fields, target, method="tangent"):
    return relay_opt.design(relay_opt.Problem(**fields | {"snr_target_db": target}), method).power or np.inf


def highest(fields, budget=None, method="tangent"):
    return relay_opt.max_snr(relay_opt.Problem(**fields | {"snr_target_db": 0}), method, total_power_limit=budget)


@pytest.mark.parametrize("method", ["tangent", "exact"])
def test_unlike_variances_leave_no_gap_in_the_targets(method):
    powers = [power(stored("refused_at_6_db"), target, method) for target in (4, 5, 6, 6.3, 7, 8)]
    assert (np.diff(powers) > 0).all()
    assert powers[3] < 1.494


def test_more_budget_never_gives_less():
    targets = [highest(stored("refused_at_6_db"), budget).snr_target_db for budget in (1, 1.3, 1.5, 1.7)]
    assert (np.diff(targets) > 0.3).all()


def test_power_rises_with_the_target_on_random_networks():
    powers = np.array([[power(mixed(seed), target) for target in (2, 4, 6, 8, 10)] for seed in range(40)])
    assert (powers[:, 1:] >= powers[:, :-1] * 10**-0.005).all()
    assert 0.7 < np.isfinite(powers).mean() < 1


def test_a_descent_in_power_that_stalls_is_rescued_by_raising_the_targets(monkeypatch):
    expected, best_of_starts = power(network(1), 6), search._best_of_starts

    def stalling(model, rules, *rest):
        point = best_of_starts(model, rules, *rest)
        return point if rules.raising else point._replace(cost=np.inf)

    monkeypatch.setattr(search, "_best_of_starts", stalling)
    assert power(network(1), 6) == pytest.approx(expected, rel=0.1)


def test_the_descent_is_the_same_compiled_and_under_a_time_limit(monkeypatch):
    compiled = power(network(2), 6), highest(network(2), 5).snr_target_db
    monkeypatch.setattr(descent, "_SHORT_STEP", 0)
    assert (power(network(2), 6), highest(network(2), 5).snr_target_db) == pytest.approx(compiled, rel=1e-9)


def test_exact_channels_with_a_direct_path_need_the_power_of_nr():
    assert power(stored("direct_without_errors"), 6) == pytest.approx((10**0.3 - 1) ** 2, rel=1e-4)
    rng, solved = np.random.default_rng(0), 0
    for seed in range(60):
        limits = {"relay_gain_limit": 10 ** rng.uniform(-1, 0, 6), "relay_noise_var": 0.25 * (seed % 2)}
        problem = rayleigh(seed, 6, 0, direct=0.3 * gaussian(rng, 1), snr_target_db=rng.uniform(6, 24), **limits)
        ours, theirs = (relay_opt.design(problem, method) for method in ("tangent", "nr"))
        assert (ours.status, ours.power) == (theirs.status, theirs.power and pytest.approx(theirs.power, rel=1e-3))
        solved += ours.status == "solved"
    assert 30 < solved < 60


@pytest.mark.parametrize(
    ("fields", "budget"),
    [(network(0), 3), (network(1, 6, 1, 3, 0.01, 0.01), 1), (network(2, 5), None), (surface(0, 16, 2), None)],
    ids=["pairs", "multicast", "no limit", "surface"],
)
def test_max_snr_on_a_network_is_met_and_design_meets_nothing_higher(fields, budget):
    best = highest(fields, budget)
    target, most = best.snr_target_db, budget or 1e300
    assert power(fields, target - 0.02) <= most < power(fields, target + 0.02)
    assert best.power <= most
    outages = counted_outages(fields | {"snr_target_db": target}, best.w)
    assert 0.2 * fields["max_outage"] < outages.max() < 1.1 * best.certificate.outage_upper_bound


def test_max_snr_of_a_surface_without_errors_aligns_every_path():
    fields = surface(0, 32, 1, f_error_var=0, g_error_var=0)
    receiver = fields["receivers"][0] | {"direct_error_var": 0}
    best = highest(fields | {"receivers": [receiver]})
    amplitude = abs(fields["sources"][0]["f"] * receiver["g"]).sum() + abs(receiver["direct"][0])
    assert 0 <= 10 * np.log10(40 * amplitude**2) - best.snr_target_db < 0.01
    assert sinrs(fields | {"snr_target_db": best.snr_target_db}, best.w) > 1


def test_max_snr_of_the_stored_surface():
    assert highest(stored("surface_max_snr")).snr_target_db >= 45.79 - 0.005


def test_exact_reaches_further_than_tangent_on_a_network():
    fields = network(3, 5, variance=0.01)
    proven, sampled = (highest(fields, 10, method) for method in ("tangent", "exact"))
    assert sampled.snr_target_db > proven.snr_target_db + 0.05
    assert sampled.power <= 10
    assert counted_outages(fields | {"snr_target_db": sampled.snr_target_db}, sampled.w).max() < 0.103


def test_max_snr_on_a_network_without_noise_asks_for_a_budget():
    with pytest.raises(relay_opt.InvalidInput, match="total_power_limit: must be given"):
        highest(network(0, 4, 1, 2, relay_noise_var=0))
