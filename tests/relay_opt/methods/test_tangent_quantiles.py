"""The quantiles that guide `tangent`: their derivatives against finite differences, and their values by the proof."""

import numpy as np
import pytest

import relay_opt
from relay_opt.kernels.tangent import transform
from relay_opt.methods.tangent.model import Model
from relay_opt.methods.tangent.spectrum import Spectrum, rows_of
from relay_opt.scaling import scale
from tests.relay_opt.network_model import network
from tests.relay_opt.signal_model import correlated, gaussian, rayleigh

UNEQUAL = np.array([0.01, 0.2, 0.05, 0.1])
PROBLEMS = {
    "one link": rayleigh(3, f_error_var=UNEQUAL, g_error_var=UNEQUAL[::-1], snr_target_db=3),
    "a direct path": relay_opt.Problem(**network(0, 4, 1, 2, UNEQUAL[2], direct=0.1, max_outage=0.01)),
    "two pairs": relay_opt.Problem(**network(0, 4, 2, 2, f_error_var=UNEQUAL, g_error_var=UNEQUAL[::-1])),
    "three interferers": relay_opt.Problem(**network(0, 4, 4, 1, 0.1, direct=0.1, max_outage=0.01)),
    "covariances": correlated(3, variance=0.1, snr_target_db=3),
    "no errors": relay_opt.Problem(**network(0, 4, 2, 2, variance=0)),
}
TOLERANCE, STEP = 1e-6, 1e-3


def near_matched(scaled):
    """Complex weights that roughly suit the first link, and are optimal for nothing."""
    return 0.3 * scaled.links[0].f.conj() + 0.1 * gaussian(np.random.default_rng(0), scaled.columns)


def differences(function, u, directions):
    return np.array([(function(u + STEP * each) - function(u - STEP * each)) / (2 * STEP) for each in directions])


@pytest.mark.parametrize("strict", [True, False], ids=["with the κ terms", "without"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_gradients_match_finite_differences(name, strict):
    scaled = scale(PROBLEMS[name].system)
    model, u, gains = Model(scaled, strict), near_matched(scaled), np.ones(len(scaled.links), complex)
    directions = np.vstack([np.eye(len(u)), 1j * np.eye(len(u))])
    expected = differences(lambda u: model.shape(u, gains, TOLERANCE).quantiles, u, directions)
    found = (directions @ model.shape(u, gains, TOLERANCE).gradients.T).real
    assert found == pytest.approx(expected, abs=(2e-4 if strict else 1e-3) * abs(expected).max())


def test_the_gradient_for_real_weights_matches_finite_differences():
    link, gradient = scale(PROBLEMS["one link"].system).link, np.empty(4)

    def quantile(u):
        return transform.quantile(rows_of(link), link.f, u, link.outage, TOLERANCE, gradient, np.empty((2, 4)), None)[0]

    u = np.array([0.3, 0.1, 0.5, 0.2])
    expected = differences(quantile, u, np.eye(4))
    quantile(u)
    assert gradient == pytest.approx(expected, abs=2e-4 * abs(expected).max())


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_price_of_a_smaller_outage_matches_finite_differences(name):
    scaled = scale(PROBLEMS[name].system)
    outages, gains = np.array([link.outage for link in scaled.links]), np.ones(len(scaled.links), complex)
    less, same, more = (
        Model(scaled.with_outages(outages * np.exp(by)), True).shape(near_matched(scaled), gains, TOLERANCE)
        for by in (-0.02, 0, 0.02)
    )
    assert same.gives == pytest.approx((more.quantiles - less.quantiles) / 0.04, rel=2e-3)


@pytest.mark.parametrize("name", ["one link", "a direct path", "two pairs", "three interferers"])
def test_the_proof_finds_the_outage_that_the_quantile_was_made_for(name):
    """The search integrates relay by relay, and the proof decomposes a dense matrix. They share no term."""
    scaled = scale(PROBLEMS[name].system)
    u = near_matched(scaled)
    quantiles = Model(scaled, True).shape(u, np.ones(len(scaled.links), complex), TOLERANCE).quantiles
    for link, quantile in zip(scaled.links, quantiles, strict=True):
        assert Spectrum.of(link, u).bound(quantile, link.outage) == pytest.approx(link.outage, rel=1e-3)
