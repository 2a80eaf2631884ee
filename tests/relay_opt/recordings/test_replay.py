"""A replay is what a controller would have done, frame by frame."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relay_opt
from relay_opt.calls import pipeline
from relay_opt.recordings import MarginTracker, interval, replay
from tests.relay_opt.fading import LINK, gauss_markov, recording

FIELDS = LINK | {"f_error_var": 0.002, "g_error_var": 0.003, "max_outage": 0.1, "snr_margin_db": 0.25}


def controller(hops, delay, track, method="tangent", fallback=(), **fields):
    """Each row's margin, result and SNR in dB, from `design` and the signal model. A gap has None."""
    margin, step, rows = fields.pop("snr_margin_db"), 0.3 / delay**0.5, []
    for t in range(len(hops["f"]) - delay):
        if track and t >= delay and rows[t - delay]:
            missed = rows[t - delay][2] <= fields["snr_target_db"]
            margin = max(0.0, margin + step * (int(missed) - fields["max_outage"]))
        old, new = ({name: gains[at] for name, gains in hops.items()} for at in (t, t + delay))
        if any(np.isnan(gains).any() for gains in (*old.values(), *new.values())):
            rows.append(None)
            continue
        result = relay_opt.design(relay_opt.Problem(**old, **fields, snr_margin_db=margin), method, fallback=fallback)
        snr_db = np.nan
        if result.w is not None:
            through = result.w * (new["g"] if fields["g_convention"] == "transpose" else new["g"].conj())
            noise = fields["relay_noise_var"] * np.vdot(through, through).real + fields["receiver_noise_var"]
            snr_db = 10 * np.log10(fields["source_power"] * abs(through @ new["f"] + new.get("direct", 0)) ** 2 / noise)
        rows.append((margin, result, snr_db))
    return rows


def assert_follows(run, rows):
    assert run.status.tolist() == [row[1].status if row else "gap" for row in rows]
    for t, row in enumerate(rows):
        if row and row[1].w is not None:
            margin, result, snr_db = row
            assert (run.snr_margin_db[t], run.power[t]) == (margin, result.power)
            assert np.array_equal(run.w[t], result.w)
            assert run.snr_db[t] == pytest.approx(snr_db, abs=1e-9)
        else:
            assert np.isnan([run.snr_margin_db[t], run.power[t], run.snr_db[t], *abs(run.w[t])]).all()
    snrs = np.array([row[2] for row in rows if row])
    assert (run.frames, run.lost) == (len(snrs), rows.count(None))
    assert (run.served, run.missed) == (np.isfinite(snrs).sum(), (snrs <= run.snr_target_db).sum())
    assert run.outage.estimate == run.missed / run.served
    assert run.missed_target.sum() == run.missed > 0


@pytest.mark.parametrize("track", [False, True])
@pytest.mark.parametrize(
    ("frames", "delay", "own"),
    [
        (400, 1, {}),
        (400, 7, {"g_convention": "hermitian", "snr_target_db": 16}),
        (300, 3, {"f_ageing": [0.99, 0.98 + 0.1j, 1], "g_ageing": 0.99 - 0.02j}),
        (200, 2, {"method": "m4", "fallback": ["tangent"], "snr_target_db": 17}),
        (200, 1, {"method": "m4", "snr_target_db": 6, "f_error_var": 0.0005}),
        (80, 2, {"relay_power_limit": 1.5, "snr_target_db": 9}),
    ],
)
def test_each_row_equals_design_with_the_same_fields(frames, delay, own, track):
    hops = recording(frames, frames, 3, 0.02 / delay)
    hops["f"][40:44], hops["g"][60, 1] = np.nan, np.nan
    run = replay(**hops, **FIELDS | own, delay=delay, track=track)
    assert_follows(run, controller(hops, delay, track, **FIELDS | own))
    assert f"cost {run.lost} of its {frames - delay} pairs" in run.message


@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
def test_a_direct_path_has_a_gain_in_each_frame(convention):
    hops = recording(1, 40, 3, 0.03) | {"direct": 0.2 * gauss_markov(np.random.default_rng(2), 40, 1, 0.03)[:, 0]}
    fields = FIELDS | {"direct_error_var": 1e-4, "direct_ageing": 0.98 + 0.01j, "g_convention": convention}
    assert_follows(replay(**hops, **fields, delay=2, track=True), controller(hops, 2, True, **fields))


@pytest.mark.parametrize(
    ("grid", "indices"),
    [
        ({"phase_bits": 3, "relay_gains": [0, 0.1, 0.2, 0.4]}, {"phase_index", "gain_index"}),
        ({"relay_states": np.outer([0.1, 0.3], [1, 1j, -1, -1j]).ravel()}, {"state_index"}),
    ],
)
def test_a_grid_gives_the_indices_of_each_row(grid, indices):
    hops, fields = recording(1, 9, 3, 0.05), FIELDS | grid | {"snr_target_db": 3}
    hops["g"][5], hops["f"][2] = np.nan, hops["f"][2] * 0.6
    run, rows = replay(**hops, **fields, delay=1, track=True), controller(hops, 1, True, **fields)
    assert_follows(run, rows)
    assert {name for name in run.columns() if name.endswith("_index")} == indices
    for name in indices:
        expected = [getattr(row[1], name) if row and row[1].w is not None else [-1] * 3 for row in rows]
        assert np.array_equal(getattr(run, name), expected)


@pytest.mark.parametrize("delay", [1, 10])
def test_later_frames_change_no_earlier_design(delay):
    hops, other = recording(3, 1000, 8, 0.01 / delay), recording(4, 1000, 8, 0.1)
    first = replay(**hops, **FIELDS, delay=delay, track=True)
    changed = {hop: np.concatenate([hops[hop][:600], other[hop][600:]]) for hop in hops}
    second = replay(**changed, **FIELDS, delay=delay, track=True)
    assert second.missed_target[600 - delay : 600].all()
    assert np.array_equal(first.w[:600], second.w[:600], equal_nan=True)
    assert np.array_equal(first.snr_margin_db[:600], second.snr_margin_db[:600], equal_nan=True)
    assert np.nanmax(second.snr_margin_db[600:] - first.snr_margin_db[600:]) > 1


def test_tracking_restores_the_outage_when_the_fading_speeds_up():
    hops = recording(5, 10_000, 6, np.repeat([0.004, 0.016], 5000))
    fields = LINK | hops | {"f_error_var": 0.004, "g_error_var": 0.004, "delay": 1}
    fixed, tracked = replay(**fields), replay(**fields, track=True)
    assert fixed.outage.ci_low > 0.03
    assert "too many" in fixed.message
    assert 0.005 < tracked.outage.estimate < 0.011
    assert tracked.missed <= 0.01 * tracked.frames + tracked.last_margin_db / tracked.margin_step_db


ADVERSARIES = {
    "always": lambda t, margin: True,
    "as soon as the margin is 0": lambda t, margin: margin == 0,
    "below a threshold": lambda t, margin: margin < 2,
    "below a rising threshold": lambda t, margin: margin < t / 500,
    "when the margin is high": lambda t, margin: margin > 0.9,
    "after long calm": lambda t, margin: t % 1000 > 950,
}


def assert_inequality(misses_at, frames, first, step, allowed):
    tracker, missed = MarginTracker(margin_db=first, step_db=step, max_outage=allowed), 0
    for t in range(frames):
        missed += (outcome := misses_at(t, tracker.margin_db))
        assert tracker.update(missed=outcome) == tracker.margin_db >= 0
        assert missed <= allowed * (t + 1) + (tracker.margin_db - first) / step + 1e-6


@pytest.mark.parametrize("name", ADVERSARIES)
def test_the_inequality_holds_against_an_adversary(name):
    assert_inequality(ADVERSARIES[name], 3000, 1.0, 0.3, 0.01)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.booleans(), max_size=200), st.floats(0, 100), st.floats(1e-3, 100), st.floats(1e-6, 0.99))
def test_the_inequality_holds_on_any_sequence(outcomes, first, step, allowed):
    assert_inequality(lambda t, margin: outcomes[t], len(outcomes), first, step, allowed)


def test_a_design_takes_no_more_than_the_largest_margin():
    fields = FIELDS | {"f_error_var": 0, "g_error_var": 0, "relay_noise_var": 0, "snr_margin_db": 90}
    hops = recording(6, 20)
    hops["f"][1::2] *= 1e-8
    run = replay(**hops, **fields, delay=1, track=True, margin_step_db=20)
    assert (run.served, run.snr_margin_db.max()) == (19, 100)
    assert run.last_margin_db > 100


def test_the_interval_covers_the_outage_when_misses_come_in_runs():
    """A frame misses while a slowly fading gain is weak, and an exponential variable's quantile is known."""
    covered, estimates, widths = 0, [], []
    for seed in range(200):
        snr = abs(gauss_markov(np.random.default_rng(seed), 5000, 1, 0.003)[:, 0]) ** 2
        found = interval.outage(snr < -np.log(1 - 0.05), snr, 0.05)
        covered += found.ci_low <= 0.05 <= found.ci_high
        estimates.append(found.estimate)
        widths.append(found.ci_high - found.ci_low)
    assert covered >= 180
    assert np.median(widths) < 2 * np.ptp(np.percentile(estimates, [2.5, 97.5]))


def test_a_dead_relay_changes_no_other_weight():
    """The compiled loop settles none of these frames, so each miss comes as a surprise to it."""
    hops = recording(12, 150, 4, 0.02)
    without = replay(**{hop: gains[:, :3] for hop, gains in hops.items()}, **FIELDS, delay=2, track=True)
    hops["g"][:, 3] = 0
    run = replay(**hops, **FIELDS | {"g_error_var": [0.003] * 3 + [0]}, delay=2, track=True)
    assert run.missed == without.missed > 10
    assert run.w[:, :3] == pytest.approx(without.w, nan_ok=True)


def test_masks_and_pairs_mean_the_same_as_nan_and_complex_numbers():
    hops = recording(7, 50)
    masked = np.ma.masked_array(hops["f"].copy(), np.arange(200).reshape(50, 4) == 81)
    pairs = np.stack([hops["g"].real, hops["g"].imag], axis=-1).tolist()
    hops["f"][20] = np.nan
    first, second = replay(**hops, **FIELDS, delay=3), replay(f=masked, g=pairs, **FIELDS, delay=3)
    assert np.flatnonzero(second.status == "gap").tolist() == [17, 20]
    assert np.array_equal(first.snr_db, second.snr_db, equal_nan=True)


def test_a_replay_that_serves_nothing_says_what_to_do():
    run = replay(**recording(8, 30), **FIELDS | {"snr_target_db": 40}, delay=1, track=True)
    assert (run.served, run.outage, run.median_power_db) == (0, None, None)
    assert "lower the SNR target" in run.message


def test_a_failed_design_is_reported_and_harms_no_other(monkeypatch):
    hops, run = recording(9, 30), pipeline.run
    hops["f"][2] = np.nan

    def failing(problem, *rest):
        if np.array_equal(problem.f, hops["f"][9]):
            raise relay_opt.SolverError("It broke.")
        return run(problem, *rest)

    monkeypatch.setattr(pipeline, "run", failing)
    found = replay(**hops, direct=np.full(30, 0.1), **FIELDS | {"method": "m4"}, delay=1, track=True)
    assert (list(found.errors), found.status[9], found.served) == ([9], "error", 26)
    assert "frame 9: It broke." in found.message


@pytest.mark.parametrize("track", [False, True])
def test_progress_counts_each_frame_once_and_the_time_limit_holds(track):
    done, fields = [], recording(10, 3000, renewal=0.02) | FIELDS | {"delay": 1, "track": track}
    assert replay(**fields, progress=done.append).frames == sum(done)
    with pytest.raises(relay_opt.TimeLimitExceeded):
        replay(**fields, time_limit_s=1e-6)


HOPS = recording(11, 20)


@pytest.mark.parametrize(
    ("own", "complaint"),
    [
        ({"delay": None}, "delay: is required"),
        ({"delay": 0.01}, "delay: must be at least 1: it counts frames"),
        ({"delay": 1.5}, "delay: must be a whole number"),
        ({"delay": 20}, "delay: must be less than the recording's 20 frames; record for longer"),
        ({"f": HOPS["f"].T, "g": HOPS["g"].T, "delay": 5}, "Frames go along the first axis"),
        ({"g": HOPS["g"][1:]}, "g: has 19 frames of 4 relays, but f has 20 of 4; record both"),
        ({"g": HOPS["g"][0]}, "g: must be a recording"),
        ({"f": np.full((20, 4), np.nan)}, "f: has only gaps"),
        ({"f": np.where(np.arange(20)[:, None] % 2, np.nan, HOPS["f"])}, "delay: leaves no pair"),
        ({"f": np.where(np.arange(20)[:, None] == 7, np.inf, HOPS["f"])}, r"f\[7\]\[0\]: must be 0 or"),
        ({"direct": 0.1}, "direct: must be a recording: one gain a frame"),
        ({"direct": np.ones(19)}, "direct: must have one gain for each of the 20 frames"),
        ({"margin_step_db": 0.1}, "margin_step_db: needs track"),
        ({"track": True, "margin_step_db": 0}, "margin_step_db: must be above 0"),
        ({"track": "yes"}, "track: must be true or false"),
        ({"trak": True}, "the nearest known name is track"),
        ({"f_error_var": None}, "f_error_var: is required; calibrate"),
        ({"max_outage": None}, "max_outage: is required"),
        ({"snr_target_db": np.arange(19)}, "snr_target_db: must be a real number"),
        *(({name: np.eye(4)}, f"{name}: is not for recordings") for name in ("f_error_cov", "g_error_cov")),
        *(({name: 1}, f"{name}: is not for") for name in ("previous_w", "monte_carlo")),
    ],
)
def test_bad_input_is_refused_by_name(own, complaint):
    with pytest.raises(relay_opt.InvalidInput, match=complaint):
        replay(**HOPS | FIELDS | {"delay": 1} | own)
