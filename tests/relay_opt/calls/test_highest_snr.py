import numpy as np
import pytest

import relay_opt
from tests.relay_opt.signal_model import correlated, rayleigh


@pytest.mark.parametrize("budget", [1e-4, 1, 1e4])
@pytest.mark.parametrize("method", ["nr", "m4", "exact"])
def test_without_errors_it_matches_the_closed_form(method, budget):
    problem = rayleigh(3, variance=0, relay_noise_var=[0.1, 0.2, 0.3, 0.4])
    signal, gain = 10 * abs(problem.f) ** 2, abs(problem.g) ** 2
    noise = problem.relay_noise_var
    best = 10 * np.log10(np.sum(signal * gain * budget / (noise * gain * budget + 0.25 * (signal + noise))))
    assert best - 0.01 < relay_opt.max_snr(problem, method, total_power_limit=budget).snr_target_db <= best


@pytest.mark.parametrize(
    ("problem", "budget"),
    [
        (rayleigh(3, variance=0.01), 2.0),
        (rayleigh(3, variance=0.01, relay_power_limit=[0.1, 0.5, 0.3, 2]), None),
        (correlated(3, 2, relay_power_limit=0.7), 1.0),
        (rayleigh(3, variance=0.01), None),
    ],
    ids=["total", "each", "both", "neither"],
)
@pytest.mark.parametrize("method", ["m4", "b2", "exact"])
def test_the_target_is_met_and_a_higher_one_is_not(method, problem, budget):
    best = relay_opt.max_snr(problem, method, total_power_limit=budget)
    at, above = (relay_opt.design(problem.replace(snr_target_db=best.snr_target_db + up), method) for up in (0, 0.05))
    assert (best.w == at.w).all()
    assert at.power <= (budget or np.inf)
    assert above.status != "solved" or above.power > (budget or np.inf)


def test_the_audit_is_at_the_target_that_was_found():
    result = relay_opt.max_snr(rayleigh(3), "nr", total_power_limit=5, monte_carlo={"samples": 10_000})
    assert result.outage.estimate == pytest.approx(0.5, abs=0.05)


def test_when_no_target_can_be_met_the_fallback_runs():
    problem = rayleigh(3, variance=0.005, max_outage=1e-3)
    refusal = relay_opt.max_snr(problem, total_power_limit=1)
    assert (refusal.status, refusal.snr_target_db, refusal.w) == ("infeasible", None, None)
    result = relay_opt.max_snr(problem, total_power_limit=1, fallback=["b2"])
    assert [attempt.status for attempt in result.attempts] == ["infeasible", "solved"]


def test_a_budget_too_small_for_any_target_is_named():
    result = relay_opt.max_snr(rayleigh(3), total_power_limit=1e-30)
    assert (result.status, result.power) == ("infeasible", None)
    assert "total_power_limit" in result.message


def test_an_unbounded_snr_asks_for_a_budget():
    with pytest.raises(relay_opt.InvalidInput, match="total_power_limit: must be given"):
        relay_opt.max_snr(rayleigh(3, relay_noise_var=0))
