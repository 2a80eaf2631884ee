import numpy as np
import pytest
from scipy import stats

import relay_opt
from relay_opt.outage.intervals import Tally, clopper_pearson
from tests.relay_opt.signal_model import correlated, counted_outage, gaussian, in_units, lone_outage, rayleigh

both = pytest.mark.parametrize("estimator", ["counting", "conditional"])


@both
@pytest.mark.parametrize(
    "problem",
    [
        rayleigh(3, variance=0.1),
        rayleigh(3, variance=0.1, f_error_var=0),
        rayleigh(3, variance=0.1, g_error_var=0),
        rayleigh(3, variance=0.1, f_error_var=1e-18),
        rayleigh(3, variance=0.1, g_error_var=[1e-18, 0, 0.3, 0], relay_noise_var=[0, 0.1, 0.5, 1]),
        correlated(3, variance=0.1),
        correlated(3, variance=0.1, g_convention="transpose", rank=1),
        in_units(correlated(3, variance=0.1, f_error_var=0), 1e-6, 1e-6, 1),
    ],
)
def test_estimates_match_plain_sampling(problem, estimator):
    nominal = relay_opt.design(problem, "nr").w
    for w in (0.9 * nominal, nominal * (1.4 + 0.2 * gaussian(np.random.default_rng(0), 4))):
        outage = relay_opt.estimate_outage(problem, w, 100_000, estimator=estimator)
        truth = counted_outage(problem, w, 100_000)
        assert outage.estimate == pytest.approx(truth, abs=6 * (truth * (1 - truth) / 100_000) ** 0.5)
        assert 0.005 < outage.ci_low <= outage.estimate <= outage.ci_high < 0.995


@pytest.mark.parametrize(
    ("f_var", "g_var", "w"), [(0.01, 0.01, 0.4015435), (0.001, 0.03, 0.5367738), (0.02, 0.002, 0.46843)]
)
def test_one_in_a_million_is_measured_and_covered(f_var, g_var, w):
    problem = rayleigh(0, 1, f=[1], g=[1j], f_error_var=f_var, g_error_var=g_var, snr_target_db=3)
    assert lone_outage(problem, [w]) == pytest.approx(1e-6, rel=1e-4)
    outage = relay_opt.estimate_outage(problem, [w], 100_000, estimator="conditional")
    assert 0.95e-6 < outage.ci_low < 1e-6 < outage.ci_high < 1.05e-6
    runs = [relay_opt.estimate_outage(problem, [w], 500, estimator="conditional", seed=seed) for seed in range(200)]
    assert np.mean([run.ci_low <= 1e-6 <= run.ci_high for run in runs]) >= 0.95
    assert np.mean([run.estimate for run in runs]) == pytest.approx(1e-6, rel=0.02)


@pytest.mark.parametrize("tiny", [0, 1e-16])
@pytest.mark.parametrize("exact_hop", ["f_error_var", "g_error_var"])
def test_with_one_hop_known_the_outage_is_a_noncentral_chi_square(exact_hop, tiny):
    problem = rayleigh(5, variance=0.01, relay_noise_var=0, **{exact_hop: tiny})
    w = 1.4 * relay_opt.design(problem, "nr").w
    variance = 0.01 * np.sum(abs(w * (problem.f if exact_hop == "f_error_var" else problem.g)) ** 2)
    signal = abs(np.sum(w * problem.f * problem.g.conj())) ** 2
    truth = stats.ncx2.cdf(2 * 0.25 * problem.linear_target / 10 / variance, 2, 2 * signal / variance)
    outage = relay_opt.estimate_outage(problem, w, 100_000, estimator="conditional")
    assert truth < 1e-4
    assert outage.estimate == pytest.approx(truth, rel=1e-6)
    assert 0.99 * truth < outage.ci_low <= truth <= outage.ci_high < 1.01 * truth


@both
def test_an_audit_is_seeded_and_follows_the_actual_values(estimator):
    problem = correlated(3)
    w = relay_opt.design(problem, "b2").w
    actual = {"f_error_var": 0.05, "receiver_noise_var": 0.3}
    first, again, other = (
        relay_opt.estimate_outage(problem, w, estimator=estimator, actual=actual, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first.estimate == pytest.approx(counted_outage(problem.replace(**actual), w), abs=0.01)


@both
def test_silent_relays_always_fail(estimator):
    assert relay_opt.estimate_outage(rayleigh(3), np.zeros(4), 10, estimator=estimator).estimate == 1


@pytest.mark.parametrize(("w", "cause"), [([1, 1], "length 2"), ([1e150] * 4, "so large"), ([np.nan] * 4, "finite")])
def test_bad_weights_are_refused(w, cause):
    with pytest.raises(relay_opt.InvalidInput, match=f"^w.*{cause}"):
        relay_opt.estimate_outage(rayleigh(3), w)


@pytest.mark.parametrize("misses", [0, 7, 50])
def test_the_counting_interval_is_clopper_pearson(misses):
    assert clopper_pearson(misses, 50, 0.9) == pytest.approx(tuple(stats.binomtest(misses, 50).proportion_ci(0.9)))


def test_a_tally_in_chunks_equals_one_pass():
    samples, tally = np.random.default_rng(0).random(1000), Tally(1.0)
    for chunk in np.split(samples, [1, 300]):
        tally.add(chunk)
    assert (tally.mean, tally.variance) == pytest.approx((samples.mean(), samples.var(ddof=1)))


@pytest.mark.parametrize(("chance", "count"), [(0.5, 2000), (0.05, 2000), (0.01, 100)])
def test_a_tally_covers_the_mean_even_if_its_samples_miss_a_rare_part(chance, count):
    """For samples of 0 or 1 the coverage is a sum over the number of ones."""
    ones = np.arange(count + 1)
    tallies = [Tally(1.0, count, each / count, each * (1 - each / count)) for each in ones]
    uncovered = [tally.upper(0.025) < chance for tally in tallies]
    assert stats.binom.pmf(ones, count, chance) @ uncovered <= 0.025
