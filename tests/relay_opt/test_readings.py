"""`fit_readings` against simulated surfaces, whose true gains and chances are known."""

import numpy as np
import pytest

import relay_opt
from relay_opt import InvalidInput, fit_readings
from tests.relay_opt import surface_model as model
from tests.relay_opt.signal_model import gaussian
from tests.relay_opt.surface_model import Surface


def lab(count=16, readings=200, kind="powers", seed=0, **surface):
    rng = np.random.default_rng(seed)
    made = Surface.draw(rng, count, **surface)
    return rng, made, made.read(rng, made.patterns(rng, readings), kind)


@pytest.mark.parametrize(
    ("row", "surfaces", "loss", "under"),
    [(0, 8, 0.08, 0.58), (4, 8, 0.03, 0.14), (5, 16, 0.54, 1.05), (7, 60, 0.23, 1.03), (10, 60, 1.86, 2.9)],
)
def test_the_best_pattern_loses_little_and_keeps_its_promise(row, surfaces, loss, under):
    losses, unders, missed = model.trials(model.SETTINGS[row], surfaces)
    assert np.median(losses) <= loss + 0.15
    assert np.median(unders) <= under + 1
    assert 0.005 < missed.mean() <= 0.15


@pytest.mark.parametrize("kind", ["powers", "gains"])
@pytest.mark.parametrize("max_outage", [0.01, 0.1, 0.5])
def test_any_pattern_keeps_its_promise_about_as_often_as_is_asked(kind, max_outage):
    rng, surface, fields = lab(24, 400, kind, bits=2)
    fit, others = fit_readings(**fields), surface.patterns(rng, 2000)
    missed = surface.chance_below(others, fit.promised_db(others, max_outage)).mean()
    assert 0.5 * max_outage < missed < 1.25 * max_outage
    again = 20 * np.log10(abs(surface.read(rng, others, "gains")["gains"]))
    assert fit.error_db == pytest.approx(np.median(abs(fit.expected_db(others) - again)), rel=0.25)


@pytest.mark.parametrize("kind", ["powers", "gains"])
def test_exact_readings_give_the_very_best_pattern_in_any_unit(kind):
    _, surface, fields = lab(12, 120, kind, noise=0)
    name = "gains" if kind == "gains" else "powers_db"
    fields[name] = fields[name] * 1e-7 if kind == "gains" else fields[name] - 140
    best = fit_readings(**fields).best(0.01)
    assert 20 * np.log10(abs(surface.gain(best.state_index))) == pytest.approx(surface.best_db())
    assert best.promised_db == pytest.approx(surface.best_db() - 140, abs=0.01)


def test_the_fields_are_a_request_whose_snr_is_the_reading():
    _, _, fields = lab(32, 100, "gains", bits=2)
    fit = fit_readings(**fields)
    best, found = fit.best(0.1), relay_opt.max_snr(relay_opt.Network(**fit.fields), max_outage=0.1)
    assert found.state_index.tolist() == best.state_index.tolist()
    assert found.snr_target_db == pytest.approx(best.promised_db, abs=0.15)
    problem = relay_opt.Problem(**fit.fields, snr_target_db=best.promised_db)
    assert relay_opt.estimate_outage(problem, found.w).estimate == pytest.approx(0.09, abs=0.02)


def test_measured_states_that_differ_between_elements():
    rng = np.random.default_rng(0)
    states, gains, patterns = gaussian(rng, 10, 3), gaussian(rng, 10), rng.integers(3, size=(200, 10))
    levels = 20 * np.log10(abs(1 + states[np.arange(10), patterns] @ gains + 0.01 * gaussian(rng, 200)))
    fit = fit_readings(patterns=patterns[:150], powers_db=levels[:150], relay_states=states)
    assert np.median(abs(fit.expected_db(patterns[150:]) - levels[150:])) < 0.05
    assert fit.best(0.1).promised_db > levels.max()


def test_tied_and_fixed_elements_stay_so_and_other_patterns_are_promised_nothing():
    rng, surface, fields = lab(12, 150, noise=0.01)
    patterns = fields["patterns"]
    patterns[:, 3], patterns[:, 4], patterns[:, 7] = patterns[:, 0], 1 - patterns[:, 0], 1
    fit = fit_readings(**surface.read(rng, patterns))
    best = fit.best(0.1).state_index
    assert (best[3], best[4], best[7]) == (best[0], 1 - best[0], 1)
    assert fit.relay_of_element.tolist() == [0, 1, 2, 0, 0, 3, 4, -1, 5, 6, 7, 8]
    assert "such as 0, 3, 4 (counting from 0)" in fit.message
    assert "The elements 7 (counting from 0) never change" in fit.message
    others = np.array([best] * 3)
    others[1, 3], others[2, 7] = 1 - best[3], 0
    with pytest.warns(UserWarning, match="2 of the patterns"):
        assert np.isfinite(fit.promised_db(others, 0.1)).tolist() == [True, False, False]


@pytest.mark.parametrize("kind", ["powers", "gains"])
def test_readings_beside_the_wrong_patterns_are_called_unexplained_and_promise_little(kind):
    missed = []
    for seed in range(6):
        rng, _, fields = lab(16, 300, kind, seed)
        fit = fit_readings(**fields | {"patterns": rng.permutation(fields["patterns"])})
        assert "does not explain" in fit.message
        missed.append((fit.measured_db < fit.best(0.1).promised_db).mean())
    assert np.mean(missed) < 0.15
    assert "does not explain" not in fit_readings(**fields).message


def test_an_error_that_grows_with_the_power_lowers_the_promise():
    missed = []
    for seed in range(6):
        rng, surface, fields = lab(48, 600, seed=seed, noise=0.001)
        best = fit_readings(**fields | {"powers_db": fields["powers_db"] + 0.5 * rng.normal(size=600)}).best(0.1)
        true_db = 20 * np.log10(abs(surface.gain(best.state_index)))
        missed.append((true_db + 0.5 * rng.normal(size=4000) < best.promised_db).mean())
    assert 0.01 < np.mean(missed) < 0.15


def test_lost_repeated_and_wild_readings():
    rng, surface, fields = lab(8, 60, noise=0.003)
    fields = surface.read(rng, np.repeat(fields["patterns"], 3, axis=0))
    fields["powers_db"][[5, 9]], fields["powers_db"][20] = (np.nan, -np.inf), 15
    done = []
    fit = fit_readings(**fields, progress=done.append)
    assert "2 readings were lost" in fit.message
    assert "The readings 20 (counting from 0) are far from the fit" in fit.message
    assert (len(fit.measured_db), sum(done)) == (178, pytest.approx(1))


def test_a_surface_of_300_elements_has_a_covariance_that_works():
    _, surface, fields = lab(300, 600, "gains", noise=0.01)
    best = fit_readings(**fields).best(0.1)
    assert 0 < surface.best_db() - best.promised_db < 0.5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: {"patterns": f["patterns"][:20], "powers_db": f["powers_db"][:20]}, "powers_db: has too few .* 32"),
        (lambda f: {"powers_db": f["powers_db"] * np.nan}, "powers_db: has too few"),
        (lambda f: {"patterns": f["patterns"] * 0}, "patterns: are all the same"),
        (lambda f: {"patterns": f["patterns"] * 2}, r"patterns\[0\]\[\d+\]: is an unknown state"),
        (lambda f: {"patterns": f["patterns"] - 0.5}, "is an unknown state"),
        (lambda f: {"patterns": f["patterns"].T}, "patterns: has 16 rows of 200 elements"),
        (lambda f: {"gains": f["powers_db"]}, "exactly one of powers_db and gains; both"),
        (lambda f: {"phase_bits": None}, "exactly one of phase_bits and relay_states; neither"),
        (lambda f: {"powers_db": f["powers_db"] - 9999}, r"powers_db\[0\]: must be from .* mark a lost reading"),
        (lambda f: {"powers": 1}, "powers: is an unknown"),
        (
            lambda f: {"patterns": np.random.default_rng(0).integers(2, size=(200, 1025))},
            "1025 free elements, past the limit",
        ),
    ],
)
def test_bad_readings_are_refused_by_name(change, cause):
    fields = lab()[2]
    with pytest.raises(InvalidInput, match=cause):
        fit_readings(**fields | change(fields))
