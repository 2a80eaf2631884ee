"""Recordings with real times, and of networks and bands."""

import numpy as np
import pandas as pd
import pytest

import relay_opt
from relay_opt import InvalidInput, calibrate, replay
from relay_opt.recordings.timing import frame_numbers
from tests.relay_opt import drifting_model as model
from tests.relay_opt import network_model

GOAL = model.GOAL | {"snr_target_db": 5, "max_outage": 0.05, "delay": 2}
ERRORS = {"f_error_var": 0.004, "g_error_var": 0.004}


def link(frames):
    rng = np.random.default_rng(0)
    return GOAL | ERRORS | {hop: model.drifting(rng, frames, 3) for hop in "fg"}


@pytest.mark.parametrize("kept", [0.95, 0.45])
@pytest.mark.parametrize("jitter", [0, 0.1, 0.25])
def test_frames_find_their_places_despite_jitter(kept, jitter):
    rng = np.random.default_rng(1)
    numbers = np.flatnonzero(rng.random(3000) < kept)
    assert (
        frame_numbers(7.3 * (numbers + rng.uniform(-jitter, jitter, len(numbers))), len(numbers))
        == numbers - numbers[0]
    ).all()


@pytest.mark.parametrize(
    "clock",
    [
        lambda numbers: 1_700_000_000_000_000_000 + 100 * numbers,
        lambda numbers: pd.Timestamp("2026-01-31", tz="UTC") + pd.to_timedelta(numbers, "ms"),
        lambda numbers: list(0.001 * numbers),
    ],
)
def test_times_give_what_nan_in_place_of_the_lost_frames_gives(clock):
    whole, numbers = link(60), np.r_[0:20, 21, 23:30, 55:60]
    timed = replay(**whole | {hop: whole[hop][numbers] for hop in "fg"}, times=clock(numbers), track=True)
    whole["f"][~np.isin(np.arange(60), numbers)] = np.nan
    marked = replay(**whole, track=True)
    assert (timed.to_dict(), timed.lost > 25) == (marked.to_dict(), True)
    np.testing.assert_array_equal(timed.w, marked.w)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.r_[0:30, 28.5, 31:60], "backwards at frame 30"),
        (np.r_[0:30, 29, 31:60], "repeats .* frame 30"),
        (np.r_[0:30, np.nan, 31:60], "missing for frame 30"),
        (np.r_[0:30, 29.1, 30:59], "no usual step: frame 30"),
        (np.cumsum(np.random.default_rng(0).exponential(size=60)), r"no usual step: frame \d"),
        (np.arange(59), "each of the 60 frames"),
        (np.r_[0:30, 1e11 + np.arange(30)], "past the limit"),
    ],
)
def test_bad_times_are_refused_by_their_frame(times, cause):
    with pytest.raises(InvalidInput, match=f"^times.*{cause}"):
        replay(**link(60), times=times)


def test_calibrate_takes_a_gap_of_any_length():
    fields = {name: value for name, value in link(400).items() if name not in ERRORS}
    assert calibrate(**fields, times=np.r_[0:200, 1e11 + np.arange(200)]).frames == 396


def test_a_network_is_a_chain_of_designs_judged_on_the_later_frames():
    rng = np.random.default_rng(2)
    channels = model.network(rng, 12, 2, 2)
    channels["receivers"][1] |= {"direct": 0.1 * model.drifting(rng, 12, 2), "snr_target_db": 3}
    run, w = replay(**GOAL, **ERRORS, **channels), None
    shared = {name: value for name, value in GOAL.items() if name not in ("delay", "method")} | ERRORS
    assert run.snr_db.shape == run.missed_target.shape == (10, 2)
    for at in range(10):
        w = relay_opt.design(relay_opt.Problem(**shared, **model.frame(channels, at)), "tangent", previous_w=w).w
        ratios = network_model.sinrs(shared | model.frame(channels, at + 2), w)[:, 0]
        assert (run.w[at].tolist(), run.snr_db[at]) == (w.tolist(), pytest.approx(10 * np.log10(ratios) + [5, 3]))


def test_a_band_is_judged_on_each_used_subcarrier():
    band = model.band(np.random.default_rng(3), 40, 5, correlation=0.99)
    band["f"][:, 2] = np.nan
    run = replay(**GOAL, **ERRORS, **band, used_subcarriers="0-1,3-4")
    heard = run.w[:, None] * band["g"][2:].conj()
    snr = 10 * abs((heard * band["f"][2:]).sum(axis=2)) ** 2 / (0.25 * (abs(heard) ** 2).sum(axis=2) + 0.25)
    np.testing.assert_allclose(run.snr_db, 10 * np.log10(snr))
    assert run.outage.estimate == pytest.approx((snr <= 10**0.5).sum() / (4 * run.served))
    assert run.missed > 0
    with pytest.raises(InvalidInput, match=r"subcarriers 2; .*used_subcarriers"):
        replay(**GOAL, **ERRORS, **band)


def test_tracking_keeps_the_worst_receiver_within_its_outage():
    fields = GOAL | {"f_error_var": 5e-4, "g_error_var": 5e-4} | model.network(np.random.default_rng(4), 700, 2, 2)
    fixed, tracked = replay(**fields), replay(**fields, track=True, snr_margin_db=1)
    assert tracked.outage.estimate == tracked.missed_target.sum(axis=0).max() / tracked.served
    assert tracked.outage.estimate < 0.06 < fixed.outage.estimate / 2


def test_calibration_gives_each_node_its_own_fields():
    channels = model.network(np.random.default_rng(5), 150, 2, 2)
    channels["receivers"][1]["g"] *= 3
    fields = GOAL | {"max_outage": 0.1} | channels
    fit = calibrate(**fields)
    variances = [each["g_error_var"].mean() for each in fit.fields["receivers"]]
    assert variances == pytest.approx([0.004, 0.036], rel=0.25)
    again = replay(**fit.applied_to(fields))
    assert (again.missed, again.served, again.outage.estimate <= 0.1) == (fit.missed, fit.served, True)
