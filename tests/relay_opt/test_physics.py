"""Designs judged by the signal model, and by the symmetries that any correct answer has."""

import numpy as np
import pytest

import relay_opt
from tests.relay_opt.signal_model import (
    CONVEX,
    correlated,
    counted_outage,
    gaussian,
    in_units,
    margins,
    rayleigh,
    true_channels,
)


@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
@pytest.mark.parametrize("method", relay_opt.METHODS)
def test_symbols_sent_through_the_relays_have_the_stated_snr_and_power(method, convention):
    problem = rayleigh(3, relay_noise_var=[0.1, 0.2, 0.3, 0.4], g_convention=convention)
    result, rng, count = relay_opt.design(problem, method), np.random.default_rng(1), 200_000
    symbols = np.sqrt(problem.source_power) * 1j ** rng.integers(4, size=count)
    relay_noise = np.sqrt(problem.relay_noise_var) * gaussian(rng, count, 4)

    x = result.w * (np.outer(symbols, problem.f) + relay_noise)
    g = problem.g.conj() if convention == "hermitian" else problem.g
    y = x @ g + np.sqrt(problem.receiver_noise_var) * gaussian(rng, count)
    wanted = np.vdot(symbols, y) / np.vdot(symbols, symbols) * symbols
    snr_db = 10 * np.log10(np.mean(abs(wanted) ** 2) / np.mean(abs(y - wanted) ** 2))
    assert snr_db == pytest.approx(result.nominal_snr_db, abs=0.05)
    assert result.nominal_snr_db > 12

    x = result.w * (symbols[:, None] * true_channels(problem, count, 2)[0] + relay_noise)
    assert np.mean(abs(x) ** 2, axis=0) == pytest.approx(result.relay_powers, rel=0.01)
    assert result.power == pytest.approx(result.relay_powers.sum())
    assert 10 ** (result.power_db / 10) == pytest.approx(result.power)


@pytest.mark.parametrize(
    "problem",
    [
        rayleigh(3, f_error_var=[0.01, 0.03, 0.02, 0.05], g_error_var=[0.04, 0.01, 0.0, 0.02], max_outage=0.3),
        correlated(3, variance=0.03, max_outage=0.3),
        correlated(3, variance=0.03, max_outage=0.3, g_convention="transpose"),
        correlated(3, variance=0.03, max_outage=0.3, rank=1, f_error_var=0.02),
    ],
    ids=["independent", "hermitian", "transpose", "singular-and-mixed"],
)
def test_sampled_moments_put_the_designs_on_their_constraints(problem):
    channels, outage = true_channels(problem, 400_000, 0), problem.max_outage
    w = relay_opt.design(problem, "m4").w
    nominal = margins(problem, w, problem.f, problem.forward)
    spread = np.sqrt(np.mean((margins(problem, w, *channels) - nominal) ** 2))
    assert nominal - 1 == pytest.approx(spread / outage**0.5, rel=0.01)
    sampled = margins(problem, relay_opt.design(problem, "cantelli").w, *channels)
    assert sampled.mean() - 1 == pytest.approx(sampled.std() * ((1 - outage) / outage) ** 0.5, rel=0.01)


@pytest.mark.parametrize(
    "problem", [rayleigh(5, variance=0.03), correlated(5, variance=0.02, g_convention="transpose")]
)
def test_m2_and_b2_lie_on_constraints_built_from_numerical_derivatives(problem):
    roots = [
        np.diag(np.sqrt(variance)) if covariance is None else np.linalg.cholesky(covariance)
        for variance, covariance in (
            (problem.f_error_var, problem.f_error_cov),
            (problem.g_error_var, problem.g_error_cov),
        )
    ]

    def expansion(w, step=1e-2):
        def at(xi):
            errors = (xi[..., :8] + 1j * xi[..., 8:]) / 2**0.5
            f, g = problem.f + errors[..., :4] @ roots[0].T, problem.g + errors[..., 4:] @ roots[1].T
            return margins(problem, w, f, g.conj() if problem.g_convention == "hermitian" else g)

        e = step * np.eye(16)
        plus, minus = e[:, None] + e, e[:, None] - e
        curve = (at(plus) + at(-plus) - at(minus) - at(-minus)) / (8 * step**2)
        return at(np.zeros(16)), (at(e) - at(-e)) / (2 * step), curve

    a, v, r = expansion(relay_opt.design(problem, "m2").w)
    assert a - np.sqrt((v @ v + 2 * np.sum(r * r) + np.trace(r) ** 2) / 0.1) == pytest.approx(1, abs=1e-3)
    a, v, r = expansion(relay_opt.design(problem, "b2").w)
    t, dip = np.log(10), max(0, -np.linalg.eigvalsh(r)[0])
    assert a + np.trace(r) - 2 * np.sqrt(t * (np.sum(r * r) + v @ v / 2)) - 2 * t * dip == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
@pytest.mark.parametrize("method", ["m4", "cantelli", "tangent", "exact"])
def test_correlated_designs_keep_their_outage_within_limits(method, convention):
    problem = correlated(5, variance=0.01, g_convention=convention)
    free = relay_opt.design(problem, method)
    limited = problem.replace(relay_power_limit=0.85 * free.relay_powers.max())
    result = relay_opt.design(limited, method)
    assert (result.relay_powers <= limited.relay_power_limit).all()
    assert result.relay_powers.max() == pytest.approx(limited.relay_power_limit[0], rel=0.02)
    for w in (free.w, result.w):
        assert {"exact": 0.09, "tangent": 0.08}.get(method, 0) <= counted_outage(problem, w) <= 0.1


@pytest.mark.parametrize("units", [(1e-9, 1, 4e-3), (1e-6, 1e-6, 1e3), (1, 1e-9, 4e-3), (1e9, 1e7, 1e12)])
@pytest.mark.parametrize("method", relay_opt.METHODS)
@pytest.mark.parametrize(
    "problem", [rayleigh(5, relay_power_limit=0.45), correlated(3, 3)], ids=["limits", "correlated"]
)
def test_units_change_only_the_unit_of_power(problem, method, units):
    first_hop, _, power = units
    before, after = relay_opt.design(problem, method), relay_opt.design(in_units(problem, *units), method)
    assert after.power == pytest.approx(before.power * power * first_hop**2, rel=1e-5, abs=0)
    assert np.outer(after.w, after.w.conj()) == pytest.approx(np.outer(before.w, before.w.conj()), abs=1e-4)


@pytest.mark.parametrize("method", relay_opt.METHODS)
def test_phases_and_order_carry_over_to_the_weights(method):
    problem = rayleigh(3, f_error_var=[0.001, 0.002, 0.003, 0.004], relay_noise_var=[0.1, 0.2, 0.3, 0.4])
    w = relay_opt.design(problem, method).w
    first, second = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 4)))
    turned = problem.replace(f=problem.f * first, g=problem.g * second)
    assert relay_opt.design(turned, method).w == pytest.approx(w * second / first, rel=1e-6)
    order = [2, 0, 3, 1]
    fields = ("f", "g", "f_error_var", "relay_noise_var")
    shuffled = problem.replace(**{name: getattr(problem, name)[order] for name in fields})
    assert relay_opt.design(shuffled, method).w == pytest.approx(w[order], rel=0.02 if method == "exact" else 1e-6)


@pytest.mark.parametrize("problem", [rayleigh(3), correlated(3)], ids=["direct", "clarabel"])
def test_the_matrix_is_w_times_its_conjugate_at_rank_one(problem):
    result = relay_opt.design(problem, include_matrix=True)
    assert result.relaxation.matrix == pytest.approx(np.outer(result.w, result.w.conj()), abs=1e-6)
    assert result.relaxation.eigenvalues == pytest.approx(np.linalg.eigvalsh(result.relaxation.matrix)[::-1], abs=1e-9)
    assert "matrix" not in relay_opt.design(problem).to_dict()["relaxation"]


@pytest.mark.parametrize("method", CONVEX)
def test_a_diagonal_covariance_is_a_variance(method):
    problem = rayleigh(3, f_error_var=[0.001, 0.002, 0.003, 0.0])
    result = relay_opt.design(problem.replace(f_error_cov=np.diag(problem.f_error_var)), method)
    assert result.relaxation.engine == "direct"
    assert (result.w == relay_opt.design(problem, method).w).all()
