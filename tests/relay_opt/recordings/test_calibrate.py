"""The fit, and the margin that `calibrate` adds to it."""

import json

import numpy as np
import pytest

import relay_opt
from relay_opt.recordings import calibrate, replay
from tests.relay_opt.fading import LINK, gauss_markov, recording, spells

LOOSE = LINK | {"max_outage": 0.1}


def test_the_fit_recovers_gauss_markov_fading():
    """Each relay has its own strength, renewal and Doppler shift. With so many, their common phase is all but known."""
    rng, frames, relays, delay = np.random.default_rng(0), 6000, 24, 2
    renewal, power = np.linspace(0.04, 0.1, relays), np.tile([0.7, 1.3], relays // 2)
    shift = np.tile([0.05, 0.05, -0.05, -0.05], relays // 4)
    f, g = (np.hstack([gauss_markov(rng, frames, 1, each) for each in renewal]) for _ in "fg")
    f = f * power**0.5 * np.exp(1j * shift * np.arange(frames)[:, None])
    fields = calibrate(f=f, g=g, delay=delay, **LOOSE | {"method": "m4"}).fields
    kept = (1 - renewal) ** (delay / 2)
    assert fields["f_ageing"] == pytest.approx(kept * np.exp(1j * shift * delay), abs=0.035)
    assert fields["g_ageing"] == pytest.approx(kept, abs=0.035)
    assert fields["f_error_var"] == pytest.approx(power * (1 - kept**2), rel=0.08)
    assert fields["g_error_var"] == pytest.approx(1 - kept**2, rel=0.08)


@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
def test_a_common_phase_on_each_frame_changes_nothing(convention, direct):
    rng, frames = np.random.default_rng(1), 40 if direct else 600
    hops = recording(2, frames, 3, spells(rng, frames, share=0.3, length=5))
    first, second = np.exp(2j * np.pi * rng.random((2, frames, 1)))
    turned = {"f": hops["f"] * first, "g": hops["g"] * second}
    if direct:
        hops["direct"] = 0.2 * gauss_markov(rng, frames, 1)
        turned["direct"] = hops["direct"] * first * (second if convention == "transpose" else second.conj())
    link = LINK | {"g_convention": convention, "delay": 1, "max_outage": 0.2 if direct else 0.02}
    fit, other = calibrate(**hops, **link), calibrate(**turned, **link)
    assert ("direct_ageing" in fit.fields) == direct
    for name, value in fit.fields.items():
        assert other.fields[name] == pytest.approx(value, rel=1e-9)
    runs = [replay(**each, **link, **fit.fields, track=True) for each in (hops, turned)]
    assert runs[0].served > 0.9 * frames
    assert runs[0].snr_db == pytest.approx(runs[1].snr_db, abs=1e-3, nan_ok=True)


@pytest.mark.parametrize(("seed", "own"), [(0, {}), (9, {"snr_target_db": 16}), (2, {"method": "nr"})])
def test_the_margin_is_the_least_at_and_above_which_the_outage_holds(seed, own):
    hops = recording(seed, 800, 4, spells(np.random.default_rng(seed), 800, fast=0.06, length=20))
    link = LINK | hops | {"delay": 1, "max_outage": 0.02} | own
    fit = calibrate(**link)
    chosen = round(10 * fit.fields["snr_margin_db"])
    below, at, *above = (
        replay(**link | fit.fields | {"snr_margin_db": step / 10}) for step in range(chosen - 1, chosen + 30)
    )
    assert below.outage.estimate > 0.02 >= at.outage.estimate
    assert all(run.outage.estimate <= 0.02 for run in above if run.served >= at.served / 2)
    assert (fit.served, fit.missed, fit.outage) == (at.served, at.missed, at.outage)
    assert fit.margin_step_db == 0.3


def test_a_low_outage_at_one_margin_is_not_enough():
    """Weak frames are safe, and carry the outage below the limit until a margin puts them out of service."""
    steady, jumps = np.full((300, 1), 1 + 0j), np.resize([1, 1, 1, 1, 1, 0.8], (300, 1))
    link = LINK | {"f": np.vstack([0.66 * steady[:200], 3 * steady]), "g": np.vstack([steady[:200], jumps])}
    link |= {"delay": 1, "max_outage": 0.12, "method": "nr"}
    fit = calibrate(**link)
    lower = [replay(**link | fit.fields | {"snr_margin_db": margin}).outage.estimate for margin in (0.2, 1)]
    assert lower[0] < 0.12 < lower[1]
    assert fit.fields["snr_margin_db"] > 1
    assert fit.outage.estimate <= 0.12


def test_the_fields_go_into_a_request_in_python_and_in_json():
    hops = recording(1, 200, 2)
    fit = calibrate(**hops, **LOOSE, delay=4)
    assert fit.fields.keys() == {"f_ageing", "g_ageing", "f_error_var", "g_error_var", "snr_margin_db"}
    assert fit.margin_step_db == 0.15
    first = {hop: gains[0] for hop, gains in hops.items()}
    powers = {
        relay_opt.design(relay_opt.Problem(**first, **LOOSE, **fields), fit.method).power
        for fields in (fit.fields, json.loads(json.dumps(fit.to_dict()))["fields"])
    }
    assert powers == {replay(**hops, **LOOSE, **fit.fields, delay=4).power[0]}


def test_gaps_lose_their_own_pairs_only():
    hops = recording(4, 300)
    whole = calibrate(**{hop: gains[:200] for hop, gains in hops.items()}, **LOOSE, delay=5)
    hops["g"][200:] = np.nan
    hops["f"][250:] *= 100
    fit = calibrate(**hops, **LOOSE, delay=5)
    assert (fit.frames, fit.lost) == (195, 100)
    assert "cost 100 of its 295 pairs" in fit.message
    assert fit.to_dict()["fields"] == whole.to_dict()["fields"]


@pytest.mark.parametrize(("hop", "value"), [("f", 0), ("g", 0), ("g", np.nan)])
def test_a_dead_relay_stays_silent(hop, value):
    hops = recording(5, 120)
    without = calibrate(**{name: gains[:, :3] for name, gains in hops.items()}, **LOOSE, delay=1)
    hops[hop][:, 3] = value
    fit = calibrate(**hops, **LOOSE, delay=1)
    assert fit.fields[f"{hop}_error_var"] == pytest.approx([*without.fields[f"{hop}_error_var"], 0])
    assert ("g of relay 3" in fit.message) == np.isnan(value)
    run = replay(**hops, **LOOSE, **fit.fields, delay=1, track=True)
    assert run.served == 119
    assert not run.w[:, 3].any()


def test_channels_that_never_change_need_next_to_no_margin():
    fit = calibrate(**{hop: np.tile(gains, (60, 1)) for hop, gains in recording(6, 1).items()}, **LOOSE, delay=1)
    assert (fit.served, fit.missed) == (59, 0)
    assert fit.fields["snr_margin_db"] <= 0.1


def test_few_served_frames_are_pointed_out():
    fit = calibrate(**recording(7, 2000, renewal=0.01), **LOOSE | {"snr_target_db": 22}, delay=1)
    assert 25 <= fit.served < 1000
    assert "To serve more frames, lower the SNR target" in fit.message


def blocked():
    hops = recording(8, 400)
    hops["g"][::5] = 0
    return hops | {"snr_target_db": -10}


@pytest.mark.parametrize(
    ("own", "complaint"),
    [
        (recording(8, 52), "f: is too short .* takes 50 pairs .* it has 49; record at least 53 frames"),
        ({"snr_target_db": 40}, "snr_target_db: is met in too few frames .* lower the SNR target"),
        (blocked() | {"method": "nr"}, "no margin at and above which .* mark any lost frames with NaN"),
        ({"f_error_var": 0.1}, "f_error_var: is what calibrate finds"),
        ({"snr_margin_db": 1}, "snr_margin_db: is what calibrate finds"),
        ({"track": True}, "track: is for replay"),
        ({"g_error_cov": np.eye(4)}, "g_error_cov: is not for recordings"),
        ({"subcarriers": 2}, "f: must be a recording: frames by 2 subcarriers"),
    ],
)
def test_a_refusal_gives_its_cause_and_a_remedy(own, complaint):
    with pytest.raises(relay_opt.InvalidInput, match=complaint):
        calibrate(**recording(8, 100) | LOOSE | {"delay": 3} | own)
