"""`tangent` on one link: its certificate against integrals, closed forms and sampling, and then its search."""

import numpy as np
import pytest
from scipy import optimize, stats

import relay_opt
from benchmarks import workload
from relay_opt.methods import tangent
from relay_opt.methods.tangent import search
from relay_opt.scaling import scale
from tests.relay_opt.network_model import counted_outages
from tests.relay_opt.signal_model import correlated, counted_outage, gaussian, lone_outage, rayleigh


def solved(problem):
    result = relay_opt.design(problem, "tangent")
    assert result.status == "solved", result.message
    return result


def half_plane_outage(problem, w, g_nodes, g_weights):
    """The least chance, over all tangents of the outage disc, that the signal falls short of the tangent.

    Given the second hop the signal is Gaussian, so only that hop needs the quadrature `g_nodes`, a row each.
    """
    through = w * g_nodes * (problem.source_power / problem.linear_target) ** 0.5
    mean, deviation = through @ problem.f, np.sqrt(abs(through) ** 2 @ problem.f_error_var / 2)
    noise = abs(w * g_nodes) ** 2 @ problem.relay_noise_var + problem.receiver_noise_var
    turn, typical = np.exp(-1j * np.angle(g_weights @ mean)), (g_weights @ noise) ** 0.5

    def log_chance(stretch):
        needed = (noise / (stretch * typical) + stretch * typical) / 2
        return np.log(g_weights @ stats.norm.cdf((needed - (turn * mean).real) / deviation))

    return np.exp(optimize.minimize_scalar(log_chance, bounds=(0.5, 1.5), options={"xatol": 1e-8}).fun)


@pytest.mark.parametrize(("outage", "variance"), [(0.5, 0.1), (0.1, 0.05), (1e-3, 0.02), (1e-6, 0.01), (1e-9, 0.005)])
def test_with_one_relay_the_bound_is_a_double_integral(outage, variance):
    problem = rayleigh(0, 1, variance, f=[1.2j], g=[0.6 - 0.8j], snr_target_db=6, max_outage=outage)
    result = solved(problem)
    axis = np.linspace(-9, 9, 361)
    errors = (axis[:, None] + 1j * axis).ravel()
    density = np.exp(-(abs(errors) ** 2) / 2)
    nodes = problem.forward + (variance / 2) ** 0.5 * errors[:, None]
    integral, bound = half_plane_outage(problem, result.w, nodes, density / density.sum()), result.certificate
    assert integral <= bound.outage_upper_bound <= 1.002 * integral
    assert 0.999 * outage <= bound.outage_upper_bound <= outage
    assert 0.5 * outage < lone_outage(problem, result.w) < integral
    assert (bound.confidence, bound.samples, result.guarantee, result.relaxation) == (1, 0, "proven", None)


@pytest.mark.parametrize("outage", [0.5, 0.1, 1e-4, 1e-9])
@pytest.mark.parametrize("relays", [3, 40])
def test_with_an_exact_second_hop_the_bound_is_a_normal_tail(outage, relays):
    variances = np.geomspace(1e-3, 2e-2, relays)
    problem = rayleigh(3, relays, f_error_var=variances, g_error_var=0, snr_target_db=9, max_outage=outage)
    result = solved(problem)
    closed = half_plane_outage(problem, result.w, problem.forward[None], np.ones(1))
    assert closed <= result.certificate.outage_upper_bound <= outage
    assert closed > 0.99 * outage


@pytest.mark.parametrize("kind", workload.KINDS)
def test_no_estimate_of_the_outage_lies_above_the_certificate(kind):
    rng, shares = np.random.default_rng(workload.KINDS.index(kind)), []
    for seed in range(25):
        fields = workload.of_kind(rng, kind)
        problem = relay_opt.Problem(**fields)
        result = relay_opt.design(problem, "tangent")
        if result.w is None:
            continue
        bounds = np.array([each.certificate.outage_upper_bound for each in result.receivers or [result]])
        assert (bounds <= problem.max_outage).all()
        if problem.max_outage > 0.01:
            estimates = counted_outages(fields, result.w, 10_000, seed)
            assert (stats.binom.sf(estimates * 10_000 - 1, 10_000, bounds) > 1e-5).all()
        else:
            found = relay_opt.estimate_outage(problem, result.w, 2000, confidence=0.9999, estimator="conditional")
            assert ([each.ci_low for each in found.receivers or [found]] <= bounds).all()
            estimates = [each.estimate for each in found.receivers or [found]]
        shares.append(max(estimates) / problem.max_outage)
    assert len(shares) >= 8
    assert np.median(shares) > (0.1 if kind == "pairs" else 0.7)


@pytest.mark.parametrize("make", [rayleigh, correlated])
def test_the_bound_holds_for_any_weights_and_any_gain(make):
    problem, rng = make(3, variance=0.03), np.random.default_rng(0)
    network, good = scale(problem.system), solved(problem).w
    gain = search.find(network).gains[0]
    for size in (0.03, 0.1, 0.3, 1, 10):
        w = good * (1 + size * gaussian(rng, 4))
        bound = tangent.bound(network.link, network.scaled(w), gain * (1 + size * gaussian(rng, 1)[0]))
        assert counted_outage(problem, w, 20_000) - 0.01 <= bound <= 1


def test_it_serves_what_the_moment_methods_serve_with_no_more_power():
    rng, compared = np.random.default_rng(0), 0
    for _ in range(300):
        problem = relay_opt.Problem(**workload.path_loss(rng, int(rng.integers(1, 33))))
        if (rival := relay_opt.design(problem, "cantelli")).w is not None:
            compared += 1
            assert solved(problem).power <= rival.power
    assert compared > 30


@pytest.mark.parametrize("limit", [None, 0.7])
def test_a_general_optimiser_cannot_improve_the_weights(limit):
    problem = rayleigh(3, 3, 0.02, g_error_var=0, f_error_var=[0.01, 0.04, 0.02], max_outage=0.01, snr_target_db=9)
    if limit:
        problem = problem.replace(relay_power_limit=limit * solved(problem).relay_powers.max())
    result = solved(problem)

    def slack(x):
        return np.log(0.01 / half_plane_outage(problem, result.w * x, problem.forward[None], np.ones(1)))

    tops = np.sqrt((problem.relay_power_limit if limit else 100) / result.relay_powers)
    best = optimize.minimize(
        lambda x: result.relay_powers @ x**2 / result.power,
        np.full(3, 0.9),
        method="SLSQP",
        bounds=[(0, top) for top in tops],
        constraints={"type": "ineq", "fun": slack},
    )
    assert best.success
    assert 0.999 < best.fun <= 1


def test_a_nearly_diagonal_covariance_gives_the_design_for_variances():
    problem = rayleigh(3, 6, 0.03, max_outage=1e-3)
    covariance = 0.03 * np.eye(6) + 1e-8
    full = problem.replace(f_error_cov=covariance, g_error_cov=covariance)
    assert full.correlated
    assert solved(full).power == pytest.approx(solved(problem).power, rel=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        rayleigh(0, 1024, 0.06, snr_target_db=30),
        rayleigh(0, 1024, 0.06, snr_target_db=30, relay_power_limit=1e-3, direct=0.5, direct_error_var=0.01),
        correlated(0, 128, 0.03, snr_target_db=20),
    ],
    ids=["independent", "limits and a direct path", "covariances"],
)
def test_the_largest_links_spend_their_outage(problem):
    fields = {name: value for name, value in problem.given().items() if value is not None}
    assert 0.08 < counted_outages(fields, solved(problem).w, 4000)[0] < 0.115


def test_infeasible_needs_a_proof_about_the_true_outage():
    hopeless = relay_opt.design(rayleigh(3, snr_target_db=40), "tangent")
    assert hopeless.status == "infeasible"
    assert "an outage of at least" in hopeless.message
    unproven = relay_opt.design(rayleigh(3, f_error_var=0, g_error_var=3, max_outage=1e-6), "tangent")
    assert unproven.status == "no_beamformer"
    assert "exact" in unproven.message


def test_it_serves_as_a_fallback():
    result = relay_opt.design(rayleigh(3, variance=0.02, max_outage=0.01), fallback=["tangent"])
    assert [(each.method, each.status) for each in result.attempts] == [("m4", "infeasible"), ("tangent", "solved")]
