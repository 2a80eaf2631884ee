"""Several sources and receivers as input, and as the scaled links that every method works on."""

import pickle

import numpy as np
import pytest

import relay_opt
from relay_opt.model.nodes import Receiver, Source
from relay_opt.scaling import scale
from tests.relay_opt.network_model import counted_outages, network, sinrs
from tests.relay_opt.signal_model import gaussian, rayleigh


def covariance(seed, relays):
    root = gaussian(np.random.default_rng(seed), relays, relays)
    return 0.05 * root @ root.conj().T / relays


def with_receiver(fields, at, **changes):
    receivers = list(fields["receivers"])
    receivers[at] = receivers[at] | changes
    return fields | {"receivers": receivers}


CORRELATED = {
    "f_error_var": None,
    "g_error_var": None,
    "f_error_cov": covariance(1, 3),
    "g_error_cov": covariance(2, 3),
}
NETWORKS = [
    network(1, 3, 2, 2, 0.05),
    network(2, 3, 3, 2, 0.05, direct=0.3, g_convention="transpose", relay_power_limit=[1, 0, None]),
    with_receiver(network(3, 3, 1, 3, 0.05), 1, direct=[0.3j], snr_target=2, receiver_noise_var=1, g_error_var=0.2),
    with_receiver(network(4, 3, 2, 2, 0.05), 0, g=[0, 1, 1j], g_error_var=[0, 0.1, 0.1]),
    network(5, 3, 1, 1, 0.05, direct=0.3),
    network(6, 3, 1, 1, 0.05, direct=0.3, **CORRELATED),
    network(7, 3, 1, 2, 0.05, direct=0.3, **CORRELATED),
    network(8, 3, 1, 2, 0.05, g_convention="transpose", **CORRELATED),
]


def link_outage(link, z, samples, rng):
    f_root, g_root = link.roots()
    through = z * (link.g + gaussian(rng, samples, len(z)) @ g_root.T)
    margin = abs((through * (link.f + gaussian(rng, samples, len(z)) @ f_root.T)).sum(axis=1)) ** 2
    for f, variance in () if link.others is None else zip(link.others, link.others_var, strict=True):
        margin -= abs((through * (f + gaussian(rng, samples, len(z)) * variance**0.5)).sum(axis=1)) ** 2
    return (margin - abs(through) ** 2 @ link.noise <= 1).mean()


@pytest.mark.parametrize("fields", NETWORKS)
def test_a_link_has_the_outage_of_its_receiver(fields):
    rng = np.random.default_rng(0)
    w = 0.3 * gaussian(rng, 3) * (np.array(fields.get("relay_power_limit", 1)) != 0)
    for at, ratio in enumerate(sinrs(fields, w)[:, 0]):  # put each target where the outage is most sensitive
        target = relay_opt.Problem(**fields).goals[at].target
        fields = with_receiver(fields, at, snr_target=0.8 * ratio * target)
    problem = relay_opt.Problem(**fields)
    network = scale(problem.system)
    z = network.scaled(w)
    assert network.unit * (abs(z[: network.relays]) ** 2).sum() == pytest.approx(problem.received_power @ abs(w) ** 2)
    assert network.weights(z) == pytest.approx(w)
    assert problem.nominal_snrs(w) == pytest.approx([goal.target / 0.8 for goal in problem.goals])
    outages = [link_outage(link, z, 100_000, rng) for link in network.links]
    assert outages == pytest.approx(counted_outages(fields, w), abs=0.008)
    if len(fields["sources"]) == 1:
        alone = [
            link_outage(network.alone(link).link, network.alone(link).scaled(w), 100_000, rng) for link in network.links
        ]
        assert alone == pytest.approx(outages, abs=0.008)


PAIRS = network(0, 3)
LINK = rayleigh(0, 3).given()


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        (PAIRS | {"f": [1, 1, 1]}, "f", "beside sources"),
        (PAIRS | {"g": [1, 1, 1]}, "g", "beside receivers"),
        (PAIRS | {"direct": [1, 1]}, "direct", "beside receivers"),
        (PAIRS | {"sources": []}, "sources", "at least one"),
        (PAIRS | {"receivers": "two"}, "receivers", "list of objects"),
        (PAIRS | {"receivers": [[1, 1, 1]]}, "receivers[0]", "object with g"),
        (PAIRS | {"sources": [{"f": [1, 1, 1]}] * 17}, "sources", "limit of 16"),
        (PAIRS | {"receivers": [{"g": [1, 1, 1], "source": 0}] * 33}, "receivers", "limit of 32"),
        (PAIRS | {"sources": [{"f": [1, 1, 1]}, {"f": [1, 1]}]}, "sources[1].f", "length 2"),
        (PAIRS | {"sources": [{"f": [1, 1, 1]}, {}]}, "sources[1].f", "required"),
        (PAIRS | {"receivers": [{"g": [1, 1, 1]}] * 3}, "receivers[2].source", "required"),
        (PAIRS | {"source_power": None}, "sources[0].source_power", "required"),
        (PAIRS | {"snr_target_db": None}, "receivers[0].snr_target_db", "neither"),
        (PAIRS | {"direct_error_var": 0.1}, "direct_error_var", "needs direct"),
        (PAIRS | {"relay_gain_limit": [1, -1, 1]}, "relay_gain_limit[1]", "negative"),
        (PAIRS | {"f_error_var": None, "f_error_cov": covariance(0, 3)}, "f_error_cov", "one source"),
        (with_receiver(PAIRS, 1, g_error_cov=covariance(0, 3)), "receivers[1].g_error_cov", "one source"),
        (with_receiver(PAIRS, 1, g=[1, 1]), "receivers[1].g", "length 2"),
        (with_receiver(PAIRS, 1, g=[1, "x", 1]), "receivers[1].g[1]", "[re, im]"),
        (with_receiver(PAIRS, 1, source=2), "receivers[1].source", "from 0 to 1"),
        (with_receiver(PAIRS, 1, source=0.5), "receivers[1].source", "whole number"),
        (with_receiver(PAIRS, 1, sorce=0), "receivers[1].sorce", "nearest known name is source"),
        (with_receiver(PAIRS, 0, direct=[1, 1, 1]), "receivers[0].direct", "one gain a source"),
        (
            with_receiver(PAIRS, 0, direct=[1, 1], direct_error_var=[1] * 3),
            "receivers[0].direct_error_var",
            "2 sources",
        ),
        (with_receiver(PAIRS, 0, max_outage=2), "receivers[0].max_outage", "below 1"),
        (LINK | {"direct": [[1, 0], [0, 1]]}, "direct", "one gain a source"),
    ],
)
def test_bad_input_is_refused_with_its_path(fields, field, cause):
    with pytest.raises(relay_opt.InvalidInput) as caught:
        relay_opt.Problem(**fields)
    assert caught.value.field == field
    assert cause in caught.value.cause


@pytest.mark.parametrize("direct", [0.1 + 0.2j, [0.1, 0.2], [[0.1, 0.2]], "0.1+0.2j", np.array([0.1 + 0.2j])])
def test_one_sources_direct_path_needs_no_list(direct):
    assert relay_opt.Problem(**LINK | {"direct": direct}).direct.tolist() == [0.1 + 0.2j]


def test_one_source_and_one_receiver_are_the_single_link():
    listed = LINK | {"f": None, "g": None, "sources": [Source(f=LINK["f"])], "receivers": [Receiver(g=LINK["g"])]}
    result, single = (relay_opt.design(relay_opt.Problem(**fields)) for fields in (listed, LINK))
    assert result.w.tolist() == single.w.tolist()
    assert [each.nominal_snr_db for each in result.receivers] == [single.nominal_snr_db]
    assert "receivers" not in single.to_dict()


def test_a_gain_limit_is_a_power_limit():
    free = rayleigh(0, 8)
    gain = 0.9 * abs(relay_opt.design(free).w).max()
    by_gain = relay_opt.design(free.replace(relay_gain_limit=gain))
    by_power = relay_opt.design(free.replace(relay_power_limit=free.received_power * gain**2))
    assert gain * 0.999 < abs(by_gain.w).max() <= gain
    assert by_gain.power == pytest.approx(by_power.power)


@pytest.mark.parametrize("method", ["m4", "b2"])
@pytest.mark.parametrize("nothing", [None, np.inf])
def test_null_or_infinity_is_no_limit(method, nothing):
    free = rayleigh(1)
    half = relay_opt.design(free, method).relay_powers[0] / 2
    open_ended, ample = (free.replace(relay_power_limit=[half, other, other, other]) for other in (nothing, 1e3))
    assert relay_opt.design(open_ended, method).power == pytest.approx(relay_opt.design(ample, method).power, rel=1e-4)


def test_an_unpickled_problem_is_the_same_and_read_only():
    problem = relay_opt.Problem(**NETWORKS[2])
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.goals == problem.goals
    assert not copy.first_hops[0].f.flags.writeable
    assert not copy.relay_noise_var.flags.writeable
