"""One w for a band, against its subcarriers one by one and against the same links as receivers."""

import numpy as np
import pytest
from scipy import stats

import relay_opt
from tests.relay_opt import hardware_model as model
from tests.relay_opt.network_model import counted_outages, network
from tests.relay_opt.signal_model import gaussian, rayleigh

LINK = rayleigh(3)
F, G = np.array([LINK.f, 1j * LINK.g, LINK.f + 0.3]), np.array([LINK.g, LINK.f, LINK.g - 0.2j])
BAND = LINK.replace(f=F, g=G, subcarriers=3, snr_target_db=3)


def design(fields, **options):
    return relay_opt.design(relay_opt.Problem(**fields), **options)


@pytest.mark.parametrize("shape", ["band", "band of pairs"])
def test_each_subcarrier_of_each_receiver_is_safe_and_the_worst_is_tight(shape):
    for seed in range(4):
        fields = model.request(seed, shape, "none")
        result = design(fields)
        counted, bounds = model.check(fields, result, 4000)
        assert stats.binom.sf(counted * 4000 - 0.5, 4000, bounds).min() > 1e-4
        assert bounds.max() > 0.9 * fields["max_outage"]


@pytest.mark.parametrize(
    ("elements", "receiver", "reached"), [("", 0, -48.19), ("", 1, -49.32), ("surface_", 0, -58.69)]
)
def test_the_street_takes_no_more_than_an_independent_search_in_any_order(elements, receiver, reached):
    fields, order = model.street(elements, receiver), np.random.default_rng(0).permutation(64)
    result, shuffled = design(fields), design(fields | {hop: fields[hop][order] for hop in "fg"})
    assert result.power_db <= reached + 0.05
    assert shuffled.power_db == pytest.approx(result.power_db, abs=0.01)
    snrs = np.array([each.nominal_snr_db for each in result.subcarriers])
    assert [each.nominal_snr_db for each in shuffled.subcarriers] == pytest.approx(snrs[order], abs=0.05)
    assert result.nominal_snr_db == snrs.min()


def test_a_band_of_one_subcarrier_is_the_plain_design():
    plain = relay_opt.design(LINK, "tangent")
    one = relay_opt.design(LINK.replace(f=[LINK.f], g=[LINK.g], subcarriers=1))
    assert (one.w.tolist(), one.power, one.certificate) == (plain.w.tolist(), plain.power, plain.certificate)
    assert [each.nominal_snr_db for each in one.subcarriers] == [pytest.approx(plain.nominal_snr_db)]


def test_the_active_set_finds_what_all_links_at_once_find():
    """With the same f on each subcarrier, a band is a multicast whose power counts once for each."""
    fields = model.band(network(0, 8, 1, 1), 16)
    f, each = fields["sources"][0]["f"][0], fields["receivers"][0]["g"]
    whole = design(fields | {"sources": [{"f": [f] * 16}]})
    multicast = fields | {"sources": [{"f": f}], "receivers": [{"g": g} for g in each], "subcarriers": None}
    assert whole.power == pytest.approx(16 * design(multicast, method="tangent").power, rel=2e-3)


def test_a_subcarrier_with_a_strong_signal_but_large_errors_is_not_overlooked():
    fields = model.band(network(0, 8, 1, 1), 24)
    fields["sources"][0]["f"][5] *= 2
    variances = np.where(np.arange(24) == 5, 2.2, 0.002)[:, None]
    result = design(fields | {"f_error_var": variances})
    assert result.subcarriers[5].nominal_snr_db > result.nominal_snr_db + 2
    assert result.subcarriers[5].certificate.outage_upper_bound > 0.095
    assert 0.03 < counted_outages(model.subcarrier(fields, 5) | {"f_error_var": 2.2}, result.w)[0] < 0.103


@pytest.mark.parametrize("estimator", ["counting", "conditional"])
def test_an_audit_gives_each_subcarrier_its_worst_receiver(estimator):
    fields = model.band(network(1, 6, 1, 2, 0.01, 0.01), 3)
    result = design(fields, monte_carlo={"samples": 20_000, "estimator": estimator})
    counted = np.array([counted_outages(model.subcarrier(fields, at), result.w) for at in range(3)])
    assert [each.outage.estimate for each in result.subcarriers] == pytest.approx(counted.max(axis=1), abs=0.01)
    assert [each.outage.estimate for each in result.receivers] == pytest.approx(counted.max(axis=0), abs=0.01)
    assert result.outage.estimate == max(each.outage.estimate for each in result.subcarriers)


@pytest.mark.parametrize("grid", [{}, {"phase_bits": 3}], ids=["continuous", "grid"])
def test_max_snr_gives_back_the_target_of_a_design(grid):
    fields = model.band(network(0, 8, 1, 1), 24) | grid
    best = relay_opt.max_snr(relay_opt.Problem(**fields), total_power_limit=design(fields).power)
    assert best.snr_target_db == pytest.approx(6, abs=0.15 if grid else 0.02)
    model.check(fields | {"snr_target_db": best.snr_target_db}, best, 100)


def test_a_power_limit_is_on_the_sum_over_the_band():
    fields = model.band(network(0, 8, 1, 1), 12)
    limit = 0.7 * design(fields).relay_powers.max()
    limited = design(fields | {"relay_power_limit": limit})
    model.check(fields | {"relay_power_limit": limit}, limited, 100)
    assert limited.relay_powers.max() == pytest.approx(limit, rel=1e-4)


def test_a_subcarrier_that_cannot_be_served_is_named():
    result = relay_opt.design(BAND.replace(f=F * [[1], [0.01], [1]], f_error_var=1e-7))
    assert (result.status, len(result.subcarriers)) == ("infeasible", 3)
    assert "on subcarrier 1" in result.message


def test_every_spelling_of_a_band_means_the_same():
    pairs = np.stack([F.real, F.imag], axis=-1)
    for f in (pairs, pairs.tolist(), F.tolist(), {"re": F.real.tolist(), "im": F.imag.tolist()}):
        assert (BAND.replace(f=f).f == F).all()
    for direct in ([1, 2j, 3], [[1, 0], [0, 2], [3, 0]], [[[1, 0]], [[0, 2]], [[3, 0]]], np.array([1, 2j, 3])):
        assert BAND.replace(direct=direct, direct_error_var=[0.1, 0.2, 0.3]).direct.tolist() == [[1], [2j], [3]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"subcarriers": 4}, "f: must have a leading axis of 4 subcarriers"),
        ({"g": LINK.g}, "g: must have a leading axis of 3"),
        ({"f": [[1, 0], [0, 1], [1, 1]]}, r"f\[0\]: is one number, where a subcarrier's list"),
        ({"g": [*G[:2], G[2][:3]]}, r"g\[2\]: has 3 entries, but the first subcarrier has 4"),
        ({"f": F * [[1], [np.nan], [1]]}, r"f\[1\]\[0\]: must be finite"),
        ({"direct": 0.1}, "direct: must have a leading axis of 3"),
        ({"f_error_var": [0.1] * 3}, "f_error_var: must be one number, one for each of 4 relays, or a list"),
        ({"f_error_var": [[0.1], [-1], [0.1]]}, r"f_error_var\[1\]: must not be negative"),
        ({"g_error_cov": np.eye(4)}, "g_error_cov: cannot stand beside subcarriers"),
        ({"subcarriers": 4097}, "subcarriers: must be from 1 to the limit of 4096"),
        ({"subcarriers": 4096, "f": np.ones((4096, 257)), "g": np.ones((4096, 257))}, "limit of 1048576"),
    ],
)
def test_a_bad_band_is_refused_by_name(changes, cause):
    with pytest.raises(relay_opt.InvalidInput, match=cause):
        BAND.replace(**changes)


def test_arrays_of_channels_take_no_band():
    with pytest.raises(relay_opt.InvalidInput, match=r"^subcarriers: is not for arrays"):
        relay_opt.design_many(**BAND.given() | {"f": gaussian(np.random.default_rng(0), 3, 4)})
