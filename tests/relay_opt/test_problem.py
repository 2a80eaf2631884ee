"""What counts as valid input."""

import math

import numpy as np
import pytest

import relay_opt
from relay_opt.inputs.values import parse_complex
from tests.relay_opt.signal_model import correlated, rayleigh


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *(
            (text, 1 + 2j)
            for text in ("1+2j", "(1+2j)", " 1 + 2i ", "1+2*I", "1 + 2 I", "1+j2", "1--2j", "+1.0e0+.2E1J")
        ),
        *((text, 1 - 2j) for text in ("1-2i", "1+-2j", "1 − 2i")),
        ("-1e-3j", -1e-3j),
        ("-j", -1j),
        ("1e+2", 100),
        ("12j", 12j),
    ],
)
def test_complex_text(text, number):
    assert parse_complex(text) == number


@pytest.mark.parametrize("text", ["", "()", "+", "1+", "1 2j", "1+2", "nan", "inf", "1_0", "1,5", "1+2k", "1" * 500])
def test_text_that_is_no_complex_number(text):
    with pytest.raises(ValueError, match="not a complex number"):
        parse_complex(text)


def test_every_spelling_of_a_channel():
    expected = [1 + 2j, 3, 4j, 5 - 1j]
    column = np.array(expected, np.complex64)[:, None]
    for f in ([[1, 2], 3, {"re": 0, "im": 4}, "5 - 1i"], column, column.T, np.array([[1, 2], [3, 0], [0, 4], [5, -1]])):
        assert rayleigh(0, f=f).f.tolist() == expected


def test_a_problem_is_frozen_and_owns_its_arrays():
    f = np.ones(4, complex)
    problem = rayleigh(0, f=f)
    f[0] = 9
    assert problem.f[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        problem.f[0] = 9
    with pytest.raises(AttributeError):
        problem.source_power = 1


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"f": []}, "f", "at least one relay"),
        ({"f": "1+2j, 3"}, "f", "must be a list"),
        ({"f": [1, 1, math.nan, 1]}, "f[2]", "finite"),
        ({"f": [1, "1e999", 1, 1]}, "f[1]", "finite"),
        ({"f": [1, 10**400, 1, 1]}, "f[1]", "finite"),
        ({"f": [[1, True], 1, 1, 1]}, "f[0]", "boolean"),
        ({"f": [[1, 2, 3], 1, 1, 1]}, "f[0]", "re, im"),
        ({"f": [1e-200, 1, 1, 1]}, "f[0]", "modulus"),
        ({"f": [1] * 1025}, "f", "limit of 1024"),
        ({"g": [1, 1]}, "g", "length 2"),
        ({"f_error_var": -1}, "f_error_var", "negative"),
        ({"g_error_var": [1, 1]}, "g_error_var", "2 entries for 4 relays"),
        ({"f_error_var": None}, "f_error_var", "neither"),
        ({"f_error_var": 1, "f_error_cov": np.eye(4)}, "f_error_var", "both"),
        ({"f_error_cov": np.eye(3)}, "f_error_cov", "4 by 4"),
        ({"f_error_cov": np.eye(4) + 0.1j}, "f_error_cov", "not Hermitian"),
        ({"g_error_cov": 1e-12 * (np.eye(4) - 0.3)}, "g_error_cov", "indefinite"),
        ({"g_error_cov": -np.eye(4)}, "g_error_cov", "indefinite"),
        ({"receiver_noise_var": 0}, "receiver_noise_var", "above 0"),
        ({"source_power": "10"}, "source_power", "real number"),
        ({"snr_target": 1, "snr_target_db": 0}, "snr_target_db", "both"),
        ({"snr_target_db": None}, "snr_target_db", "neither"),
        ({"max_outage": 1}, "max_outage", "below 1"),
        ({"max_outage": 1e-10}, "max_outage", "at least 1e-09"),
        ({"g_convention": "plain"}, "g_convention", "hermitian, transpose"),
        ({"relay_power_limit": [1, 1, -1, 1]}, "relay_power_limit[2]", "negative"),
    ],
)
def test_a_bad_field_is_named_with_its_cause(changes, field, cause):
    with pytest.raises(relay_opt.InvalidInput, match=cause) as caught:
        rayleigh(0, **changes)
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("problem", "options", "field", "cause"),
    [
        (rayleigh(0), {"method": "m3"}, "method", "one of"),
        (rayleigh(0), {"fallback": ["b2", 3]}, "fallback[1]", "one of"),
        (rayleigh(0), {"fallback": 2}, "fallback", "list"),
        (rayleigh(0), {"seeds": 1}, "seeds", "nearest known name is seed"),
        (rayleigh(0), {"seed": -1}, "seed", "from 0"),
        (rayleigh(0), {"randomizations": 100_001}, "randomizations", "100000"),
        (rayleigh(0), {"include_matrix": 1}, "include_matrix", "true or false"),
        (rayleigh(0), {"monte_carlo": {"samples": 1.5}}, "monte_carlo.samples", "whole"),
        (rayleigh(0), {"monte_carlo": {"actual": {"f": [1]}}}, "monte_carlo.actual.f", "unknown"),
        (rayleigh(0, 64), {"monte_carlo": {"samples": 10**7}}, "monte_carlo.samples", "times relays"),
        (rayleigh(0, max_outage=None), {}, "max_outage", "required"),
        (rayleigh(0, max_outage=0.6), {"fallback": ["exact"]}, "max_outage", "0.5 for exact"),
        (correlated(0, 129), {"method": "exact"}, "f", "limit of 128"),
        (correlated(0, 13), {"method": "b2"}, "f", "limit of 12 for b2 with correlated"),
    ],
)
def test_a_bad_option_is_refused_before_any_solve(problem, options, field, cause):
    with pytest.raises(relay_opt.InvalidInput, match=cause) as caught:
        relay_opt.check_design(problem, **options)
    assert caught.value.field == field


def test_a_covariance_that_is_off_by_rounding_gives_the_same_design():
    problem = correlated(3, rank=2)
    nudged = problem.f_error_cov - 5e-14 * np.linalg.norm(problem.f_error_cov) * np.eye(4)
    power = relay_opt.design(problem).power
    for covariance in (nudged, nudged.astype(np.complex64)):
        assert relay_opt.design(problem.replace(f_error_cov=covariance)).power == pytest.approx(power, rel=1e-5)
