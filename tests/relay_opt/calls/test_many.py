"""Each row of `design_many` is what `design` gives, whichever way it went."""

import itertools
import threading

import numpy as np
import pytest

import relay_opt
from relay_opt.calls import many, pipeline
from tests.relay_opt.signal_model import gaussian

SHARED = {
    "f_error_var": 0.02,
    "g_error_var": 0.02,
    "relay_noise_var": 0.25,
    "receiver_noise_var": 0.25,
    "source_power": 10,
    "snr_target_db": 12,
    "max_outage": 0.1,
}
AXES = {"f": 1, "g": 1, "f_error_var": 1, "g_error_var": 1, "relay_noise_var": 1, "f_error_cov": 2}
AXES |= {"relay_power_limit": 1, "relay_gain_limit": 1}


def channels(*shape, seed=0):
    f, g = gaussian(np.random.default_rng(seed), 2, *shape)
    return SHARED | {"f": f, "g": g}


def row_of(fields, at, shape):
    relays = fields["f"].shape[-1]
    return {
        name: np.broadcast_to(value, (*shape, *[relays] * AXES.get(name, 0)))[at] if np.ndim(value) else value
        for name, value in fields.items()
    }


def assert_as_design(fields, method, **options):
    found = relay_opt.design_many(method=method, **fields, **options)
    options.pop("workers", None)
    for at in np.ndindex(found.status.shape):
        try:
            one = relay_opt.design(relay_opt.Problem(**row_of(fields, at, found.status.shape)), method, **options)
        except relay_opt.InvalidInput as error:
            one, cause = None, str(error)
        if one is None:
            assert (found.status[at], str(found.errors[at])) == ("error", cause)
        else:
            assert (found.status[at], found.method[at], at in found.errors) == (one.status, one.method, False)
        if one is None or one.w is None:
            assert np.isnan([*found.w[at].real, *found.w[at].imag, *found.relay_powers[at], found.power[at]]).all()
            continue
        assert (found.w[at] == one.w).all()
        assert (found.power[at], *found.relay_powers[at]) == (one.power, *one.relay_powers)
        assert found.nominal_snr_db[at] == pytest.approx(one.nominal_snr_db)
        assert one.certificate is None or found.outage_upper_bound[at] == one.certificate.outage_upper_bound
        assert one.outage is None or found.outage[at] == one.outage.estimate
    return found


@pytest.mark.parametrize("method", [name for name in relay_opt.METHODS if name != "exact"])
@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
def test_every_field_may_differ_between_rows(method, convention):
    rng, fields = np.random.default_rng(1), channels(6, 10, 3) | {"g_convention": convention}
    fields["g"] = fields["g"][0] * 10 ** -rng.uniform(0, 1.5, 3)
    fields |= {"f_error_var": rng.uniform(0, 0.05, (6, 1, 1)), "g_error_var": rng.uniform(0, 1e-4, (10, 3))}
    fields |= {"relay_noise_var": rng.uniform(0.1, 0.4, 3), "receiver_noise_var": rng.uniform(0.1, 1, 10)}
    fields |= {"source_power": rng.uniform(5, 20, (6, 1)), "snr_target_db": rng.uniform(6, 24, (6, 10))}
    found = assert_as_design(fields | {"max_outage": rng.uniform(0.01, 0.3, (6, 1))}, method)
    assert found.w.shape == (6, 10, 3)
    assert {"solved", "infeasible"} <= set(found.status.ravel())


@pytest.mark.parametrize("method", ["m4", "tangent"])
@pytest.mark.parametrize(
    "changes",
    [
        {"relay_power_limit": 1.5},
        {"relay_gain_limit": np.array([0.2, np.inf, 0, 1])},
        {"relay_power_limit": np.geomspace(0.01, 100, 12)[:, None], "relay_gain_limit": 0.5},
        {"f_error_var": 0, "g_error_var": 0, "snr_target_db": 21},
        {"f_error_var": None, "f_error_cov": 0.01 * np.eye(4)},
        {"f_error_var": None, "f_error_cov": np.linspace(0, 0.005, 12)[:, None, None] * (np.eye(4) + 1)},
        {"direct": np.linspace(0, 1j, 12), "direct_error_var": 1e-4},
        {"snr_target_db": None, "snr_target": np.geomspace(1, 200, 12)},
    ],
    ids=lambda changes: "+".join(changes),
)
def test_rows_that_leave_the_compiled_loop(method, changes):
    assert "solved" in assert_as_design(channels(12, 4) | changes, method).status


def test_fallback_exact_and_audits():
    fields = channels(30, 4) | {"f_error_var": 0.06, "g_error_var": 0.06, "max_outage": 0.05}
    assert set(assert_as_design(fields, "m4", fallback=["tangent", "exact", "nr"]).method) >= {"m4", "tangent"}
    assert_as_design(channels(3, 4), "exact", seed=5)
    assert (assert_as_design(channels(3, 4), "tangent", monte_carlo={"samples": 500}).outage < 0.2).all()


@pytest.mark.parametrize("method", ["m4", "tangent"])
def test_a_bad_row_fails_alone(method):
    fields = channels(14, 4) | {"max_outage": np.full(14, 0.1), "source_power": np.full(14, 10.0)}
    fields["g_error_var"] = np.full((14, 4), 0.002)
    fields["f"][1, 2], fields["g"][2, 0], fields["f"][3, 1], fields["f"][4] = np.nan, np.inf, 1e40, 0
    fields["max_outage"][5:8], fields["source_power"][8:10] = (0, 1, 0.7), (0, np.nan)
    fields["g_error_var"][10, 3], fields["g"][11, 1], fields["g_error_var"][11, 1] = -1, 0, 0
    found = assert_as_design(fields, method)
    assert {at for (at,) in found.errors} == {1, 2, 3, 5, 6, 8, 9, 10} | ({7} if method == "tangent" else set())
    assert found.errors[1,].field == "f[2]"
    masked = np.ma.masked_array(fields["f"][12:], [[0, 0, 0, 0], [0, 1, 0, 0]])
    assert relay_opt.design_many(**SHARED, f=masked, g=fields["g"][0]).status[1] == "error"


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"g": None}, "g", "required"),
        ({"g": np.ones((5, 3))}, "g", "3 relays"),
        ({"g": np.ones((6, 4))}, "g", "does not broadcast"),
        ({"f": np.ones((5, 4, 2))}, "f", r"two relays or \[re, im\]"),
        ({"f": [[1, 2, 3, 4], [1]]}, "f", "not an array"),
        ({"f": [["1"] * 4]}, "f", "array of numbers"),
        ({"f_error_var": np.ones(5)}, "f_error_var", "add a last axis"),
        ({"source_power": -1}, "source_power", "above 0"),
        ({"source_power": np.ones(5, complex)}, "source_power", "real numbers"),
        ({"max_outage": None}, "max_outage", "required"),
        ({"snr_target": np.ones(5)}, "snr_target_db", "exactly one"),
        ({"receivers": [{}]}, "receivers", "use a batch"),
        ({"snr": 3}, "snr", "unknown field"),
        ({"method": "m5"}, "method", "one of"),
        ({"workers": 0}, "workers", "from 1"),
        ({"f": np.ones((10**4, 1, 4)), "g": np.ones((10**4, 4))}, "f", "past the limit"),
    ],
)
def test_what_is_wrong_for_every_row_is_raised(changes, field, cause):
    with pytest.raises(relay_opt.InvalidInput, match=cause) as refusal:
        relay_opt.design_many(**channels(5, 4) | changes)
    assert refusal.value.field == field


def test_no_rows_one_row_and_other_types():
    fields = channels(3, 4)
    assert relay_opt.design_many(**channels(0, 4)).w.shape == (0, 4)
    assert assert_as_design(channels(4), "tangent").status.shape == ()
    single = {hop: np.asfortranarray(fields[hop].astype(np.complex64)) for hop in "fg"}
    parts = {hop: {"re": gains.real.tolist(), "im": gains.imag.tolist()} for hop, gains in single.items()}
    power = assert_as_design(fields | single, "tangent").power
    assert (relay_opt.design_many(method="tangent", **fields | parts).power == power).all()


def test_threads_change_nothing_and_plain_rows_stay_in_the_loop(monkeypatch):
    monkeypatch.setattr(many, "_BLOCK_ENTRIES", 64)
    fields = channels(300, 4) | {"snr_target_db": 18}
    alone = assert_as_design(fields, "tangent", workers=1)
    assert set(alone.status) == {"solved", "infeasible", "no_beamformer"}
    monkeypatch.setattr(pipeline, "run", None)
    np.testing.assert_array_equal(relay_opt.design_many(method="tangent", workers=3, **fields).w, alone.w)


@pytest.mark.parametrize(("method", "workers"), [("m4", 1), ("m4", 2), ("exact", 2)])
def test_time_limits_and_cancelling(method, workers):
    fields, polls = channels(50_000, 4) | {"method": method, "workers": workers}, itertools.count()
    with relay_opt.deadline.limit(None, lambda: next(polls) > 5), pytest.raises(relay_opt.TimeLimitExceeded):
        relay_opt.design_many(**fields)
    with pytest.raises(relay_opt.TimeLimitExceeded):
        relay_opt.design_many(**fields, time_limit_s=1e-4)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("relay-opt")]
