import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

import relay_opt
from relay_opt.methods import scaled_weights
from tests.relay_opt.signal_model import CASES, correlated, rayleigh

HIGH_RANK = relay_opt.Problem(**next(c for c in CASES if c["name"] == "rayleigh-var0.08-3dB-rho0.1-0")["request"])


def test_fallback_stops_at_the_first_solved_method():
    result = relay_opt.design(HIGH_RANK, "M4", fallback=["m2", "B2", "nr"])
    assert (result.status, result.method, result.guarantee) == ("solved", "b2", "approximate")
    assert result.to_dict()["attempts"] == [
        {"method": "m4", "status": "infeasible"},
        {"method": "m2", "status": "infeasible"},
        {"method": "b2", "status": "solved"},
    ]


def test_randomization_is_seeded_and_reports_its_gap():
    first, again, other = (relay_opt.design(HIGH_RANK, "cantelli", seed=seed) for seed in (1, 1, 2))
    assert (first.w == again.w).all()
    assert first.randomization == again.randomization != other.randomization
    assert 0 < first.randomization.feasible < 1000
    assert 10 ** (first.relaxation.gap_db / 10) == pytest.approx(first.power / first.relaxation.power_bound)
    assert first.relaxation.gap_db > 1


def test_rounding_at_high_rank_respects_the_limits():
    free = relay_opt.design(HIGH_RANK, "cantelli")
    limit = 0.99 * free.relay_powers.max()
    result = relay_opt.design(HIGH_RANK.replace(relay_power_limit=limit), "cantelli")
    assert result.relaxation.rank > 1
    assert (result.relay_powers <= limit).all()


@pytest.mark.parametrize("problem", [rayleigh(3), correlated(3)], ids=["direct", "clarabel"])
def test_weights_outside_the_constraint_are_never_returned(problem, monkeypatch):
    monkeypatch.setattr(scaled_weights, "INSIDE", -1e-9)
    with pytest.raises(relay_opt.SolverError, match="failed the check"):
        relay_opt.design(problem.replace(max_outage=0.1234))  # one whose settings no other test has left cached


@pytest.mark.parametrize(
    ("problem", "method", "options"),
    [
        (correlated(3, 6), "b2", {}),
        (rayleigh(3, f_error_var=0.06, g_error_var=0.06, snr_target_db=12), "exact", {}),
        (rayleigh(3), "m4", {"monte_carlo": {"samples": 10**7}}),
        (rayleigh(3), "m4", {"monte_carlo": {"samples": 10**7, "estimator": "conditional"}}),
    ],
)
def test_long_work_stops_when_cancelled(problem, method, options):
    polls = iter(range(10**9))
    with relay_opt.deadline.limit(None, lambda: next(polls) > 5), pytest.raises(relay_opt.TimeLimitExceeded):
        relay_opt.design(problem, method, **options)
    assert next(polls) < 10
    with pytest.raises(TimeoutError):
        relay_opt.design(problem, method, time_limit_s=1e-9, **options)


def test_a_batch_keeps_its_order_and_isolates_a_bad_item():
    items = [rayleigh(0), {"f": [1]}, CASES[0]["request"], "text", rayleigh(3)]
    here = relay_opt.design_batch(items, "b2")
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        there = relay_opt.design_batch(items, "b2", executor=pool, chunk_size=2)
    for answers in (here, there):
        assert [str(answers[1]), answers[3].field] == ["g: is required", "problem"]
        assert answers[2].power == pytest.approx(CASES[0]["expected"]["b2"]["power_bound"], rel=1e-4)
        assert answers[4].power == relay_opt.design(rayleigh(3), "b2").power


def test_problems_and_results_survive_pickling():
    result = pickle.loads(pickle.dumps(relay_opt.design(pickle.loads(pickle.dumps(rayleigh(3))))))
    assert result.power == relay_opt.design(rayleigh(3)).power


def test_the_library_imports_no_service_code():
    script = "import sys, relay_opt; print(sorted({'app', 'fastapi', 'starlette', 'cvxpy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
