"""The parts of `tangent`'s proof against closed forms and the signal model, and the check that ends every design."""

import numpy as np
import pytest
from scipy import stats

import relay_opt
from relay_opt.kernels.tangent import plain, single, tail
from relay_opt.methods import tangent
from relay_opt.methods.tangent import search
from relay_opt.methods.tangent.spectrum import Spectrum
from relay_opt.scaling import scale
from tests.relay_opt.network_model import counted_outages, network
from tests.relay_opt.signal_model import correlated, counted_outage, gaussian, rayleigh


@pytest.mark.parametrize("outage", [0.5, 0.1, 1e-6])
@pytest.mark.parametrize(("eigenvalue", "pull"), [(1, 0), (1, 4), (0.01, 1), (-1, 0), (-1, 4)])
@pytest.mark.parametrize("count", [1, 5])
def test_the_tail_bound_lies_above_a_noncentral_chi_square_at_every_level(count, eigenvalue, pull, outage):
    """Σ (λ|η|² + 2 Re(conj(β) η)) is λ Σ |η + β/λ|² − count |β|²/λ. With one term the series converges slowest."""
    size = stats.ncx2(2 * count, 2 * count * pull / eigenvalue**2, scale=0.5)
    chances = np.r_[outage, np.geomspace(outage / 100, 0.99, 40)]
    levels = eigenvalue * (size.isf if eigenvalue > 0 else size.ppf)(chances) - count * pull / eigenvalue
    form = np.full(count, float(eigenvalue)), np.full(count, float(pull))
    bounds = np.array([tail.bound(*form, level, outage)[0] for level in levels])
    assert (bounds >= chances).all()
    if eigenvalue > 0:
        assert bounds[0] < (1.01 if count > 1 else 1.2) * outage


def test_the_spectrum_is_the_tangent_of_the_signal_model_at_every_error():
    link, rng = scale(correlated(3, variance=0.3).system).link, np.random.default_rng(0)
    u, eta = gaussian(rng, 4), gaussian(rng, 50, 8)
    spectrum, (f_root, g_root) = Spectrum.of(link, u, with_vectors=True), link.roots()
    whitened = eta @ spectrum.vectors.T
    f, g = link.f + whitened[:, :4].conj() @ f_root.T, link.g + whitened[:, 4:] @ g_root.T
    expected = 2 * ((f * g) @ u).real - 1 - abs(u * g) ** 2 @ link.noise
    found = spectrum.nominal - abs(eta) ** 2 @ spectrum.eigenvalues - 2 * (eta @ spectrum.betas.conj()).real
    assert found == pytest.approx(expected, abs=1e-9)
    assert (found < expected).all()  # by the allowance for rounding


@pytest.mark.parametrize("size", [1, 2, 17, 60])
def test_the_spectrum_is_the_same_without_its_vectors(size):
    rng = np.random.default_rng(size)
    form, slope = gaussian(rng, size, size), gaussian(rng, size)
    quick, whole = (Spectrum.of_form(1.0, form + form.conj().T, slope, 1.0, 1.0, each) for each in (False, True))
    assert np.r_[quick.eigenvalues, quick.pulls] == pytest.approx(np.r_[whole.eigenvalues, whole.pulls], abs=1e-11)


def test_the_bound_for_independent_errors_equals_the_one_from_the_spectrum():
    problem = rayleigh(3, variance=0.1, snr_target_db=9)
    scaled = scale(problem.system)
    found = search.find(scaled)
    z, gain = found.z * (1 + 0.1 * gaussian(np.random.default_rng(0), 4)), found.gains[0]
    expected = Spectrum.of(scaled.link, gain * z).bound(abs(gain) ** 2, 0.1)
    assert 0.05 < tangent.bound(scaled.link, z, gain) == pytest.approx(expected, rel=1e-6)


def test_interference_that_is_a_product_of_two_errors_is_counted():
    """The second relay carries nothing by the estimates, so only the κ terms know that it passes interference on."""
    fields = network(0, 2, 2, 1, snr_target_db=0) | {
        "sources": [{"f": [1, 0], "f_error_var": 0}, {"f": [0, 0], "f_error_var": [0, 1]}],
        "receivers": [{"g": [1, 0], "source": 0, "g_error_var": [0, 1]}],
        "relay_noise_var": 0,
    }
    scaled, w = scale(relay_opt.Problem(**fields).system), np.array([1, 0.7], complex)
    z = scaled.scaled(w)
    gains = np.geomspace(0.1, 1, 30) / (z @ (scaled.link.f * scaled.link.g))
    least = min(tangent.bound(scaled.link, z, gain) for gain in gains)
    assert 0.1 < counted_outages(fields, w)[0] < least < 1


@pytest.mark.parametrize(("excess", "proven"), [(-1e-11, False), (5e-15, False), (1e-11, True)])
def test_a_margin_that_rounding_could_explain_proves_nothing(excess, proven):
    link = scale(rayleigh(0, 1, 0, relay_noise_var=0).system).link  # its target is met if |z| > 1
    z = np.array([1 + excess], complex)
    assert (tangent.bound(link, z, 1 / z[0]) <= 0.1) == proven
    assert (Spectrum.of(link, np.ones(1)).bound(abs(z[0]) ** -2, 0.1) <= 0.1) == proven


@pytest.mark.parametrize("times", [1, 99])
def test_the_proof_catches_a_compiled_search_that_errs(monkeypatch, times):
    solve, errors, verdicts = single.solve, [], []

    def short(link, f, outage, z):
        gain = solve(link, f, outage, z)
        if len(errors) < times:
            errors.append(z)
            z *= 0.99
        return gain

    def interpreted(*arguments):  # compiled code would not see the patch
        verdicts.append(plain.design.py_func(*arguments))
        return verdicts[-1]

    problem = rayleigh(3)
    honest = relay_opt.design(problem, "tangent")
    assert counted_outage(problem, 0.99 * honest.w) > 0.11
    monkeypatch.setattr(single, "solve", short)
    monkeypatch.setattr(relay_opt.METHODS["tangent"].compiled, "plain", interpreted)
    result = relay_opt.design(problem, "tangent")
    assert verdicts[0][3] > 0.11
    assert honest.power * 0.9999 < result.power < honest.power * 1.1
    assert counted_outage(problem, result.w) < 0.1


@pytest.mark.parametrize(
    "fields",
    [network(0, 4), network(0, 4, 1, 2), network(0, 4, 1, 1, f_error_var=None, f_error_cov=0.002 * (np.eye(4) + 1))],
    ids=["pairs", "multicast", "covariances"],
)
def test_the_proof_catches_a_search_on_a_network_that_errs(monkeypatch, fields):
    problem = relay_opt.Problem(**fields)
    scaled = scale(problem.system)
    found = search.find(scaled)
    short = found._replace(z=0.95 * found.z)
    assert counted_outages(fields, scaled.weights(short.z), 20_000).max() > 0.11
    monkeypatch.setattr(search, "find", lambda *_, **__: short)
    with pytest.raises(relay_opt.SolverError, match="failed the check of their outage"):
        relay_opt.design(problem, "tangent")
