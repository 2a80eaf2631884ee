"""A downlink's fields are honoured or refused by name, and a failure says why."""

import pickle

import numpy as np
import pandas as pd
import pytest

import relay_opt
from relay_opt import Downlink, InvalidInput, design_downlink
from tests.relay_opt.downlink_model import repeaters, surface

REPEATERS = repeaters(np.random.default_rng(0), 3, 5, 2, target_db=6)
SURFACE = surface(np.random.default_rng(0), 3, 5, 2)
FIRST, SECOND = REPEATERS["receivers"]


def design(fields, **options):
    return design_downlink(Downlink.read(fields), **options)


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        (REPEATERS | {"f_error_cov": np.eye(5)}, "f_error_cov", "not taken by a downlink"),
        (REPEATERS | {"subcarriers": 4}, "subcarriers", "not taken by a downlink"),
        (REPEATERS | {"source_power": 1}, "source_power", "source_power_limit"),
        (REPEATERS | {"receivers": [relay_opt.Receiver(**FIRST, source=0)]}, "receivers[0].source", "not taken"),
        (REPEATERS | {"g": FIRST["g"]}, "g", "belongs to a receiver"),
        (REPEATERS | {"f": REPEATERS["f"][:, 0]}, "f", "relays by antennas"),
        (REPEATERS | {"f": np.full((5, 3), np.nan)}, "f[0][0]", "finite"),
        (REPEATERS | {"f": np.ones((257, 3))}, "f", "limit of 256"),
        (REPEATERS | {"f": np.ones((5, 65))}, "f", "limit of 64"),
        (REPEATERS | {"receivers": [FIRST] * 17}, "receivers", "limit of 16"),
        (REPEATERS | {"receivers": [FIRST | {"direct": [1j]}]}, "receivers[0].direct", "3 antennas"),
        (REPEATERS | {"receivers": [{"g": FIRST["g"]}]}, "direct_error_var", "needs direct"),
        (REPEATERS | {"receivers": [FIRST, SURFACE["receivers"][0]]}, "receivers[1].cascaded", "one kind"),
        (REPEATERS | {"direct_error_var": [0.1] * 3}, "direct_error_var", "one number"),
        (REPEATERS | {"f_error_var": None}, "f_error_var", "is required"),
        (REPEATERS | {"max_outage": 0.6}, "max_outage", "at most 0.5"),
        (REPEATERS | {"relay_gain_limit": None, "phase_bits": 2}, "relay_gain_limit", "nothing bounds relay 0"),
        (REPEATERS | {"relay_gain_limit": [1, 1, None, 1, 1]}, "relay_gain_limit", "nothing bounds relay 2"),
        (REPEATERS | {"relay_gains": [1]}, "relay_gains", "relay_gain_limit allows"),
        (SURFACE | {"relay_noise_var": 0.1}, "relay_noise_var", "must be 0"),
        (SURFACE | {"relay_power_limit": 1}, "relay_power_limit", "beside cascaded"),
        (SURFACE | {"f_ageing": 0.9}, "f_ageing", "beside cascaded"),
    ],
)
def test_a_field_that_cannot_be_honoured_is_refused(fields, field, cause):
    with pytest.raises(InvalidInput, match=cause) as refusal:
        Downlink.read(fields)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"method": "m4"}, "method"),
        ({"fallback": ["b2"]}, "fallback"),
        ({"randomizations": 10}, "randomizations"),
        ({"include_matrix": True}, "include_matrix"),
        ({"monte_carlo": {"estimator": "conditional"}}, "monte_carlo.estimator"),
        ({"monte_carlo": {"actual": {"cascaded_error_var": 1}}}, "monte_carlo.actual.cascaded_error_var"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(options, field):
    with pytest.raises(InvalidInput) as refusal:
        relay_opt.check_downlink(Downlink.read(REPEATERS), **options)
    assert refusal.value.field == field


def test_ageing_a_margin_and_a_receivers_own_target_mean_what_they_say():
    factors = 0.9 * np.exp(1j * np.arange(5))
    asked = {"f_ageing": factors, "g_ageing": factors**2, "direct_ageing": 0.8j, "snr_margin_db": 2}
    aged = [{"g": each["g"] * factors**2, "direct": each["direct"] * 0.8j} for each in (FIRST, SECOND)]
    aged[1]["snr_target_db"] = 2
    by_fields = design(REPEATERS | asked | {"receivers": [FIRST, SECOND | {"snr_target": 1}]})
    by_hand = design(REPEATERS | {"f": REPEATERS["f"] * factors[:, None], "receivers": aged, "snr_target_db": 8})
    assert by_fields.precoder == pytest.approx(by_hand.precoder, abs=1e-6)


def test_labelled_channels_are_matched_by_their_labels():
    relays = list("abcde")
    listed = [each | {"g": pd.Series(each["g"], relays)[::-1]} for each in (FIRST, SECOND)]
    labelled = Downlink.read(REPEATERS | {"f": pd.DataFrame(REPEATERS["f"], relays), "receivers": listed})
    assert np.array_equal(labelled.system.forward, Downlink.read(REPEATERS).system.forward)


@pytest.mark.parametrize("grid", [{}, {"phase_bits": 2}, {"phase_bits": 3, "relay_gains": [0, 0.25, 0.5]}])
def test_the_relays_powers_are_those_of_the_answer_and_within_their_limit(grid):
    limit = 0.6 * design(REPEATERS | grid).relay_powers.max()
    result = design(REPEATERS | grid | {"relay_power_limit": limit})
    received = (abs(REPEATERS["f"] @ result.precoder) ** 2).sum(axis=1) + 0.002 * result.source_power + 0.25
    assert result.source_power == pytest.approx(np.linalg.norm(result.precoder) ** 2)
    assert result.relay_powers == pytest.approx(abs(result.w) ** 2 * received)
    assert result.relay_powers.max() <= limit * (1 + 1e-14)
    if grid:
        moduli = np.take(grid["relay_gains"], result.gain_index) if "relay_gains" in grid else abs(result.w)
        assert result.w == pytest.approx(moduli * np.exp(2j * np.pi * result.phase_index / 2 ** grid["phase_bits"]))


def test_states_are_returned_exactly_and_cascaded_channels_have_no_relay_power():
    states = np.array([0.9, 0.3 + 0.6j, -0.5 + 0.1j])
    result = design(SURFACE | {"relay_gains": None, "relay_states": states})
    assert np.array_equal(result.w, states[result.state_index])
    assert result.power is result.relay_powers is None


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        (
            {"receivers": [FIRST, {"g": np.zeros(5), "g_error_var": 0}]},
            "infeasible",
            "No signal can reach receivers[1]",
        ),
        ({"receivers": [FIRST, SECOND] * 2}, "infeasible", "below 3, the number of antennas"),
        ({"source_power_limit": 1e-3}, "infeasible", "even alone"),
        ({"receivers": [FIRST, FIRST]}, "no_beamformer", "exact channels either"),
        ({"f_error_var": 1, "g_error_var": 1, "direct_error_var": 1}, "no_beamformer", "errors stand in the way"),
        (
            {"receivers": [{"g": FIRST["g"]}], "direct_error_var": 0, "relay_power_limit": 0.01},
            "no_beamformer",
            "without relay_power_limit",
        ),
    ],
)
def test_a_failure_says_why(change, status, words):
    result = design(REPEATERS | change)
    assert (result.status, result.w, result.precoder, result.source_power) == (status, None, None, None)
    assert words in result.message


def test_the_advice_on_the_sources_limit_is_enough():
    refused = design(REPEATERS | {"source_power_limit": 0.9 * design(REPEATERS).source_power})
    advised = float(refused.message.split("source power of ")[1].split(",")[0])
    assert refused.status == "no_beamformer"
    assert design(REPEATERS | {"source_power_limit": advised}).source_power <= advised


def test_the_search_watches_the_time_limit():
    with pytest.raises(relay_opt.TimeLimitExceeded):
        design(repeaters(np.random.default_rng(0), 16, 256, 8), time_limit_s=0.05)


def test_a_batch_takes_a_downlink_that_was_pickled():
    downlink = pickle.loads(pickle.dumps(Downlink.read(SURFACE)))
    assert np.array_equal(relay_opt.design_batch([downlink])[0].precoder, design(SURFACE).precoder)
    assert isinstance(relay_opt.design_batch([downlink], "m4")[0], InvalidInput)
