"""`estimates`: designs from raw pilot estimates keep their outage on the true channels."""

import numpy as np
import pytest

import relay_opt
from relay_opt import InvalidInput
from tests.relay_opt import pilot_model as model
from tests.relay_opt.network_model import network
from tests.relay_opt.signal_model import correlated, gaussian, rayleigh

RAW = {"estimates": "least_squares"}


@pytest.mark.parametrize("setting", [model.LINKS[at] for at in (0, 2, 4, 6)], ids=str)
def test_a_link_keeps_its_outage_only_with_the_field(setting):
    found = [model.links(np.random.default_rng(1), 4000, *setting, max_outage=0.02, **fields) for fields in ({}, RAW)]
    without, shrunk = (missed[np.isfinite(power)].mean() for power, missed in found)
    assert shrunk <= 1.1 * 0.02 < 1.3 * 0.02 < without
    assert np.isfinite(found[1][0]).mean() > 0.95


@pytest.mark.parametrize(
    ("kind", "draws", "fields"),
    [
        (model.pairs, 60, {"relays": 24, "variance": 0.05, "target_db": 9}),
        (model.surface, 60, {}),
        (model.band, 40, {"relays": 32, "variance": 0.05}),
        (model.downlink, 25, {"relays": 32, "variance": 0.1, "cascaded": True}),
    ],
    ids=["pairs", "surface", "band", "downlink"],
)
def test_other_requests_keep_their_outage_only_with_the_field(kind, draws, fields):
    shrunk, served = model.outage(kind, draws, max_outage=0.1, **RAW, **fields)
    assert shrunk <= 0.11 < model.outage(kind, draws, max_outage=0.1, **fields)[0]
    assert served > 0.9


def test_the_rule_is_applied_once_before_any_ageing():
    raw = rayleigh(
        0, 6, 0.05, direct=0.4j, direct_error_var=0.04, f_ageing=0.9j, snr_target_db=3, max_outage=0.3, **RAW
    )
    raw = raw.replace(f=[0, 0.1, *raw.f[2:]])
    f, g = (each * np.maximum(1 - 0.05 / (abs(each) ** 2 + 1e-300), 0.05) for each in (raw.f, raw.g))
    by_hand = raw.replace(f=f, g=g, direct=0.3j, estimates="posterior")
    for method in ("tangent", "cantelli", "nr"):
        expected = relay_opt.design(by_hand, method).w
        assert relay_opt.design(raw.replace(), method).w == pytest.approx(expected, rel=1e-4, abs=1e-9)
    audits = [relay_opt.estimate_outage(each, 0.9 * expected, 20_000).estimate for each in (raw, by_hand)]
    assert audits[0] == audits[1] > 0.1


@pytest.mark.parametrize("fields", [{}, {"direct": 0.2, "direct_error_var": 0.01}, {"phase_bits": 3}], ids=str)
def test_a_row_of_many_is_its_design(fields):
    shared = rayleigh(0, 5, 0.02, snr_target_db=6, **RAW, **fields)
    f, g = gaussian(np.random.default_rng(0), 2, 6, 5)
    many = relay_opt.design_many(**shared.given() | {"f": f, "g": g}, method="tangent")
    each = [relay_opt.design(shared.replace(f=one, g=other), "tangent").power for one, other in zip(f, g, strict=True)]
    assert many.power == pytest.approx(each, rel=1e-9)
    assert many.estimates == "least_squares"


def test_a_downlink_with_one_antenna_and_receiver_shrinks_as_a_link_does():
    link = rayleigh(0, 4, 0.05, direct=0.4j, direct_error_var=0.04, relay_gain_limit=0.5, **RAW)
    fields = {name: value for name, value in link.given().items() if value is not None}
    own = {name: fields.pop(name) for name in ("g", "direct")}
    system = relay_opt.Downlink.read(fields | {"f": link.f[:, None], "source_power": None, "receivers": [own]}).system
    assert system.f[0, :, 0] == pytest.approx(link.first_hops[0].f)
    assert (*system.forward[0], *system.direct[0]) == pytest.approx([*link.forward, 0.3j])


@pytest.mark.parametrize("method", ["tangent", "m4", "exact", "nr"])
@pytest.mark.parametrize("target_db", [3, 40])
def test_every_answer_names_its_error_model_and_only_a_proof_is_called_one(method, target_db):
    usual = relay_opt.design(rayleigh(0, snr_target_db=target_db), method)
    raw = relay_opt.design(rayleigh(0, snr_target_db=target_db, **RAW), method)
    assert ('error model "posterior"' in usual.message, usual.guarantee) == (True, relay_opt.METHODS[method].guarantee)
    assert 'error model "least_squares"' in raw.message
    assert (raw.message.count("proven"), "measured, not proven" in raw.message) == (1, True)
    assert raw.guarantee == ("none" if method == "nr" else "approximate")


def test_networks_and_max_snr_name_it_once():
    pairs = relay_opt.Problem(**network(0), **RAW)
    answers = [relay_opt.design(pairs, "tangent"), relay_opt.max_snr(pairs, "tangent", total_power_limit=5)]
    answers.append(relay_opt.max_snr(rayleigh(0, **RAW), "tangent", total_power_limit=1e-30))
    assert [answer.status for answer in answers] == ["solved", "solved", "no_beamformer"]
    assert {(answer.message.count("proven"), answer.guarantee) for answer in answers} == {(1, "approximate")}


def test_what_cannot_take_it_says_so():
    with pytest.raises(InvalidInput, match="estimates: must be one of posterior, least_squares"):
        rayleigh(0, estimates="mmse")
    with pytest.raises(InvalidInput, match="f_error_cov: cannot stand beside estimates least_squares"):
        correlated(0, **RAW)
    with pytest.raises(InvalidInput, match=r"receivers\[0\].g_error_cov: cannot stand beside"):
        rayleigh(0, g=None, receivers=[{"g": [1, 1, 1, 1], "g_error_cov": np.eye(4)}], **RAW)
    with pytest.raises(InvalidInput, match="estimates: is not for calibrate"):
        relay_opt.calibrate(f=np.ones((99, 2)), g=np.ones((99, 2)), delay=1, **RAW)
