import itertools

import numpy as np
import pytest

import relay_opt
from relay_opt.inputs import limits
from relay_opt.methods import impossible
from relay_opt.methods.exact import certificate, single_relay
from relay_opt.outage.proposal import Proposal
from relay_opt.scaling import scale
from tests.relay_opt.signal_model import (
    correlated,
    counted_outage,
    gaussian,
    lone_outage,
    margins,
    rayleigh,
    true_channels,
)


@pytest.mark.parametrize(("outage", "least", "samples"), [(0.5, 0.9, 10**5), (0.1, 0.9, 10**5), (0.01, 0.9, 10**6)])
@pytest.mark.parametrize("seed", [0, 3, 5])
def test_it_spends_the_budget_and_no_more(seed, outage, least, samples):
    problem = rayleigh(seed, variance=0.06, snr_target_db=9, max_outage=outage)
    result = relay_opt.design(problem, "exact")
    counted, error = counted_outage(problem, result.w, samples), 3 * (outage / samples) ** 0.5
    assert least * outage - error < counted < result.certificate.outage_upper_bound + error
    assert result.certificate.outage_upper_bound <= outage
    assert (result.certificate.confidence, result.relaxation, result.guarantee) == (0.999, None, "statistical")


@pytest.mark.parametrize(("relays", "outage"), [(4, 1e-4), (4, 1e-6), (64, 0.1)])
def test_rare_outages_and_many_relays(relays, outage):
    problem = rayleigh(3, relays, 0.02, max_outage=outage)
    result = relay_opt.design(problem, "exact", monte_carlo={"estimator": "conditional", "samples": 20_000})
    assert 0.9 * outage < result.outage.estimate < outage


def test_it_never_loses_to_a_convex_method():
    for seed, variance in itertools.product(range(15), (1e-22, 0.002, 0.06)):
        problem = rayleigh(seed, variance=variance)
        power = relay_opt.design(problem, "exact").power or np.inf
        for method in ("m4", "cantelli", "b2") if variance > 1e-9 else ("m4", "cantelli"):
            assert power <= (relay_opt.design(problem, method).power or np.inf)


@pytest.mark.parametrize(("seed", "relays"), [(3, 1), (5, 1), (3, 2), (5, 2), (8, 2)])
def test_it_is_as_good_as_a_brute_force_search(seed, relays):
    problem = rayleigh(seed, relays, 0.02, snr_target_db=3)
    channels, phases = true_channels(problem, 100_000, 0), np.exp(-1j * np.angle(problem.f * problem.g.conj()))
    best = 0
    for angle in np.linspace(0, np.pi / 2, 41) if relays == 2 else [0]:
        w = np.array([np.cos(angle), np.sin(angle)])[:relays] * phases / np.sqrt(problem.received_power)
        best = max(best, np.quantile(margins(problem, w, *channels), 0.1))
    assert relay_opt.design(problem, "exact").power_db == pytest.approx(-10 * np.log10(best), abs=0.1)


def test_a_failed_test_is_repeated_on_new_draws_at_half_the_risk(monkeypatch):
    risks, sequential, outages = [], certificate.SequentialBound, Proposal.outages
    monkeypatch.setattr(certificate, "SequentialBound", lambda *args: risks.append(args[2]) or sequential(*args))
    monkeypatch.setattr(Proposal, "outages", lambda *args: outages(*args) * (1 if risks else 0.9))
    problem = rayleigh(3, variance=0.06)
    result = relay_opt.design(problem, "exact")
    assert risks == [risks[0], risks[0] / 2]
    assert 2 * risks[0] * limits.MAX_SNR_PROBES <= 1.000001e-3
    assert counted_outage(problem, result.w) < 0.1


@pytest.mark.parametrize("make", [rayleigh, correlated])
def test_the_outage_floors_hold_for_any_weights(make):
    rng, informative = np.random.default_rng(0), 0
    for seed in range(30):
        problem = make(seed, 2, 0.05, snr_target_db=17, relay_noise_var=rng.uniform(0.2, 0.3, 2))
        capped = problem.replace(snr_target_db=5, relay_power_limit=rng.uniform(0.01, 0.2))
        phases = np.exp(-1j * np.angle(problem.f * problem.g.conj()))
        for case, floor, w in (
            (
                problem,
                impossible.floor_from_relay_noise,
                1e6 * (problem.f / problem.relay_noise_var).conj() / problem.g.conj(),
            ),
            (problem, impossible.floor_from_relay_noise, 1e6 * gaussian(rng, 2)),
            (capped, impossible.floor_from_caps, phases * np.sqrt(capped.relay_power_limit / capped.received_power)),
        ):
            least = floor(scale(case.system))
            assert counted_outage(case, w, 5000) >= least - 0.025
            informative += 0.1 < least < 0.99
    assert informative > 15


def test_it_says_infeasible_only_with_a_proof():
    assert relay_opt.design(rayleigh(3, snr_target_db=30), "exact").status == "infeasible"
    starved = relay_opt.design(rayleigh(3, relay_power_limit=1e-3), "exact")
    assert starved.status == "infeasible"
    assert "relay_power_limit" in starved.message
    blurred = rayleigh(3, f=[1] * 4, f_error_var=0, g_error_var=5, snr_target_db=20, max_outage=0.01)
    assert relay_opt.design(blurred, "exact").status == "no_beamformer"


def test_one_loud_relay_serves_where_no_combination_does():
    problem = rayleigh(
        0, variance=0.06, f=[1.218, 0.278, 0.397, 0.729], g=[0.214, 0.657, 1.161, 0.825], max_outage=0.01
    )
    result = relay_opt.design(problem, "exact")
    assert result.relay_powers[0] > 0.99 * result.power
    assert 0.009 < counted_outage(problem, result.w, 10**6) < 0.0103


@pytest.mark.parametrize(
    "changes",
    [
        {"f": [1], "g": [0.1j]},
        {"f": [1], "g": [1], "g_error_var": 1e-4},
        {"f": [2], "g": [1], "f_error_var": 1e-3, "max_outage": 1e-4},
        {"f": [0], "g": [0], "relay_noise_var": 0, "max_outage": 1e-6},
    ],
)
def test_a_lone_relay_has_a_tight_bound_on_its_outage(changes):
    problem = rayleigh(0, 1, 0.06, **changes)
    network = scale(problem.system)
    z = single_relay.design(network, 0)
    assert 0.99 < lone_outage(problem, network.weights(z)) / problem.max_outage < 1
    starved = problem.replace(relay_power_limit=0.999 * network.unit * (z @ z))
    assert single_relay.design(scale(starved.system), 0) is None


def test_one_relay_is_served_right_up_to_its_floor():
    problem = rayleigh(0, 1, 0.06, f=[0.9], g=[0.3])
    floor = lone_outage(problem, [1e9])
    result = relay_opt.design(problem.replace(max_outage=1.002 * floor), "exact")
    assert result.certificate.samples == 0
    assert floor < lone_outage(problem, result.w) < 1.002 * floor
    assert relay_opt.design(problem.replace(max_outage=0.999 * floor), "exact").status == "infeasible"


def test_a_channel_at_the_very_edge_is_served():
    problem = rayleigh(0, 2, 0.06, f=[0.778, 0.542], g=[0.305, 0.519])
    result = relay_opt.design(problem, "exact")
    assert 0.09 < counted_outage(problem, result.w, 10**6) < 0.1
    assert counted_outage(problem, 1e3 * result.w, 10**6) > 0.09
