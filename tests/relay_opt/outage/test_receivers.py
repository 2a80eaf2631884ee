import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import relay_opt
from relay_opt.kernels import rice
from relay_opt.outage.channels import Channels
from relay_opt.outage.proposal import Proposal
from relay_opt.scaling import scale
from tests.relay_opt.network_model import counted_outages, network, sinrs
from tests.relay_opt.signal_model import gaussian

both = pytest.mark.parametrize("estimator", ["counting", "conditional"])


def covariance(seed, relays, variance):
    root = gaussian(np.random.default_rng(seed), relays, 2)
    return variance * root @ root.conj().T / 2


def zero_forcing(fields):
    """Weights that give each receiver its own source at a gain of 1, and no other."""
    pairs = [(receiver, at, source) for receiver in fields["receivers"] for at, source in enumerate(fields["sources"])]
    paths = np.array([receiver["g"].conj() * source["f"] for receiver, _, source in pairs])
    return np.linalg.pinv(paths) @ [float(receiver["source"] == at) for receiver, at, _ in pairs]


def aimed(fields, w, outage):
    """`fields` with each receiver's target where `w` has about this outage."""
    ratios = np.quantile(sinrs(fields, w, 20_000, seed=7), outage, axis=1)
    receivers = zip(fields["receivers"], fields["snr_target_db"] + 10 * np.log10(ratios), strict=True)
    return fields | {"receivers": [receiver | {"snr_target_db": target} for receiver, target in receivers]}


NETWORKS = {
    "pairs": network(1, variance=0.05),
    "three pairs with direct paths": network(2, 12, 3, 3, 0.02, direct=0.05),
    "an exact first hop": network(3, variance=0.05, f_error_var=0),
    "an exact second hop": network(3, variance=0.05, g_error_var=0, g_convention="transpose"),
    "errors as large as the gains": network(4, 2, 3, 2, 1.0),
    "multicast": network(5, 4, 1, 3, 0.05),
    "covariances and direct paths": network(
        6, 4, 1, 2, 0.05, direct=0.3, f_error_var=None, f_error_cov=covariance(0, 4, 0.05)
    )
    | {"g_error_var": None, "g_error_cov": covariance(1, 4, 0.05)},
}


@both
@pytest.mark.parametrize("name", NETWORKS)
def test_each_receiver_matches_plain_sampling(name, estimator):
    w = zero_forcing(NETWORKS[name])
    fields = aimed(NETWORKS[name], w, 0.03)
    outage = relay_opt.estimate_outage(relay_opt.Problem(**fields), w, 50_000, estimator=estimator)
    truths = counted_outages(fields, w, 100_000)
    assert [each.estimate for each in outage.receivers] == pytest.approx(truths, abs=4 * (0.03 * 3e-5) ** 0.5)
    assert all(each.ci_low < each.estimate < each.ci_high < 1.15 * each.estimate for each in outage.receivers)
    assert outage.estimate == max(each.estimate for each in outage.receivers)


@pytest.mark.parametrize("name", NETWORKS)
def test_no_weighted_sample_needs_to_be_clipped(name):
    """The interval is true only if the tilt's bound is."""
    w = zero_forcing(NETWORKS[name])
    network = scale(relay_opt.Problem(**aimed(NETWORKS[name], w, 0.001)).system)
    for link in network.links:
        proposal = Proposal(Channels.of(link), network.scaled(w))
        ceiling, proposal.ceiling = proposal.ceiling, np.inf
        samples = proposal.outages(np.random.default_rng(0).standard_normal((proposal.rows, 20_000)))
        assert 0 < samples.max() <= ceiling


def test_one_in_a_million_under_interference_is_measured_and_covered():
    fields = network(1, 8, 2, 1, 0.01, g_error_var=0)
    w, g = zero_forcing(fields) * 3, fields["receivers"][0]["g"]
    deviation, noise = (0.05 * np.sum(abs(w * g) ** 2)) ** 0.5, 0.25 * np.sum(abs(w * g) ** 2) + 0.25
    signal, leak = stats.rice(3 * 10**0.5 / deviation, scale=deviation), stats.rayleigh(scale=deviation)

    def truth(target):
        r = np.linspace(0, 9 * deviation, 1001)
        return integrate.simpson(leak.pdf(r) * signal.cdf((target * (noise + r * r)) ** 0.5), x=r)

    target = optimize.brentq(lambda target: truth(target) - 1e-6, 1, 100, rtol=1e-6)
    problem = relay_opt.Problem(**fields).replace(snr_target=target)
    outage = relay_opt.estimate_outage(problem, w, 100_000, estimator="conditional")
    assert 0.9e-6 < outage.ci_low < 1e-6 < outage.ci_high < 1.1e-6
    runs = [relay_opt.estimate_outage(problem, w, 2000, estimator="conditional", seed=seed) for seed in range(50)]
    assert all(run.ci_low <= 1e-6 <= run.ci_high for run in runs)
    assert np.mean([run.estimate for run in runs]) == pytest.approx(1e-6, rel=0.04)


def test_a_rare_outage_stays_sharp_with_errors_on_both_hops():
    fields = network(2, 12, 3, 3, 0.01, snr_target_db=1)
    outage = relay_opt.estimate_outage(relay_opt.Problem(**fields), zero_forcing(fields), estimator="conditional")
    assert all(0.9 * each.ci_high < each.ci_low < 1e-6 for each in outage.receivers)


@both
def test_silent_relays_leave_the_direct_paths(estimator):
    fields = network(1, 3, 1, 2)
    fields["receivers"][0] |= {"direct": 0.5j, "direct_error_var": 0.04}
    first, second = relay_opt.estimate_outage(relay_opt.Problem(**fields), [0, 0, 0], estimator=estimator).receivers
    assert first.ci_low <= stats.ncx2.cdf(2 * 0.025 * 10**0.6 / 0.04, 2, 2 * 0.25 / 0.04) <= first.ci_high < 0.1
    assert second.estimate == 1

    crossed = aimed(network(1, 3, variance=0.1, direct=1.0), np.zeros(3), 0.2)
    outage = relay_opt.estimate_outage(relay_opt.Problem(**crossed), [0, 0, 0], estimator=estimator)
    assert [each.estimate for each in outage.receivers] == pytest.approx(
        counted_outages(crossed, np.zeros(3)), abs=0.008
    )


@both
def test_without_errors_each_receiver_is_served_or_not(estimator):
    fields = network(1, variance=0)
    w = zero_forcing(fields)
    fields["receivers"][1]["snr_target_db"] = 30
    outage = relay_opt.estimate_outage(relay_opt.Problem(**fields), w, 100, estimator=estimator)
    assert [each.estimate for each in outage.receivers] == [0, 1]


def test_the_worst_off_is_judged_against_its_own_max_outage():
    fields = network(1, variance=0.05)
    w = zero_forcing(fields)
    first, second = aimed(fields, w, 0.2)["receivers"][0], aimed(fields, w, 0.02)["receivers"][1]
    problem = relay_opt.Problem(**fields | {"receivers": [first, second | {"max_outage": 1e-3}]})
    assert relay_opt.estimate_outage(problem, w, 10_000).estimate < 0.05
    assert relay_opt.estimate_outage(problem.for_all(max_outage=None), w, 10_000).estimate > 0.15


@pytest.mark.parametrize("x", [0, 1e-3, 1, 11.9, 12, 50, 1e5])
def test_the_bessel_functions_match_scipy(x):
    assert rice.bessel(float(x)) == pytest.approx((special.i0e(x), 1 - special.i1e(x) / special.i0e(x)), rel=1e-4)
