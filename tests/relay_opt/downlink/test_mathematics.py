"""Downlink designs against sampling of the signal model, a cone program, max-snr, enumeration and a prototype."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

import relay_opt
from relay_opt import Downlink, design_downlink
from relay_opt.downlink import descent, proof
from relay_opt.downlink.aims import HighestTarget, LeastPower, SumRate
from relay_opt.downlink.constraints import Constraints, Excess
from tests.relay_opt.downlink_model import (
    KINDS,
    error_count,
    in_watts,
    misses,
    of_kind,
    repeaters,
    sinrs,
    surface,
    weighted_misses,
)
from tests.relay_opt.signal_model import gaussian

CASES = json.loads((Path(__file__).parents[2] / "data" / "downlink_cases.json").read_text())


def design(fields, **options):
    return design_downlink(Downlink.read(fields), **options)


@pytest.mark.parametrize("kind", KINDS)
def test_no_sampled_outage_is_above_its_certificate(kind):
    rng, served, samples = np.random.default_rng(KINDS.index(kind)), 0, 10_000
    for _ in range(4):
        fields = of_kind(rng, kind)
        result = design(fields)
        served += result.status == "solved"
        for at, receiver in enumerate(result.receivers if result.w is not None else ()):
            bound = receiver.certificate.outage_upper_bound
            assert 0.9 * fields["max_outage"] < bound <= fields["max_outage"]
            assert binom.sf(misses(fields, at, result.w, result.precoder, rng, samples) - 1, samples, bound) > 1e-5
    assert served >= 3


def test_the_proof_holds_for_any_tuning_where_both_hops_are_very_uncertain():
    """One or two relays with large errors, where the product of both hops' errors matters most."""
    rng, telling = np.random.default_rng(0), 0
    for relays, _ in itertools.product((1, 2), range(6)):
        fields = repeaters(rng, 3, relays, 2, variance=0.01, target_db=0, outage=0.3) | {"relay_gain_limit": 3}
        result, fields = design(fields), fields | {"f_error_var": 0.03, "g_error_var": 0.1}
        precoder = 3 * result.precoder
        for at in range(2):
            tuning = rng.normal(0, [0.1, 0.5, 0.5])
            bound = proof.spectrum(Downlink.read(fields).system, at, result.w, precoder, tuning).bound(0, 0.2)
            assert binom.sf(misses(fields, at, result.w, precoder, rng, 5000) - 1, 5000, bound) > 1e-5
            telling += bound < 0.7
    assert telling >= 12


@pytest.mark.parametrize("make", [surface, repeaters])
def test_a_rare_outage_is_within_its_certificate_and_not_far_below(make):
    rng = np.random.default_rng(5)
    fields = make(rng, 3, 4, 2, 0.0005, 6, 1e-6)
    result = design(fields)
    estimate, error = weighted_misses(fields, 0, result.w, result.precoder, rng, 10_000)
    assert error < 0.2 * estimate
    assert 1e-7 < estimate < 1e-6 + 4 * error


def test_a_surface_spends_nearly_all_of_its_outage():
    rng = np.random.default_rng(1)
    fields = surface(rng, outage=0.1)
    result = design(fields)
    assert [misses(fields, at, result.w, result.precoder, rng, 20_000) / 2e4 for at in (0, 1)] == pytest.approx(
        [0.1, 0.1], abs=0.01
    )


@pytest.mark.parametrize(("antennas", "receivers", "target_db"), [(4, 3, 10), (2, 3, 0), (6, 2, 30), (1, 1, 5)])
def test_without_errors_or_relays_the_power_is_that_of_the_cone_program(antennas, receivers, target_db):
    import cvxpy as cp

    fields = repeaters(np.random.default_rng(antennas), antennas, 2, receivers, 0.0, target_db)
    channels, precoder = (
        np.array([each["direct"] for each in fields["receivers"]]),
        cp.Variable((antennas, receivers), complex=True),
    )
    heard, factor = channels @ precoder, np.sqrt(1 + 10 ** (-target_db / 10))
    cones = [cp.norm(cp.hstack([heard[at], [0.5]])) <= factor * cp.real(heard[at, at]) for at in range(receivers)]
    least = cp.Problem(cp.Minimize(cp.norm(precoder, "fro")), cones).solve("CLARABEL") ** 2
    result = design(fields | {"relay_gain_limit": 0})
    assert not result.w.any()
    assert result.source_power == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("exact", ["f_error_var", "g_error_var"])
@pytest.mark.parametrize("limit", [{"relay_gain_limit": 0.5}, {"relay_gain_limit": None, "relay_power_limit": 0.4}])
def test_with_one_antenna_max_snr_at_that_power_gives_back_the_target(exact, limit):
    fields = repeaters(np.random.default_rng(3), 1, 5, 1, 0.02, 9, 0.02) | {exact: 0.0} | limit
    link = fields | fields["receivers"][0] | {"f": fields["f"][:, 0], "source_power": design(fields).source_power}
    network = relay_opt.Network(
        **{k: v for k, v in link.items() if k not in ("receivers", "snr_target_db", "max_outage")}
    )
    assert relay_opt.max_snr(network, max_outage=0.02, method="tangent").snr_target_db == pytest.approx(9, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_units_the_order_of_receivers_and_a_unitary_change_of_the_antennas_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    fields = repeaters(rng, 4, 6, 3, 0.005, 6, 0.01)
    listed, unitary = fields["receivers"], np.linalg.qr(gaussian(rng, 4, 4))[0]
    turned = {"f": fields["f"] @ unitary, "receivers": [each | {"direct": each["direct"] @ unitary} for each in listed]}
    factors = {"f": 1e-4, "f_error_var": 1e-8, "g_error_var": 1e-10, "direct_error_var": 1e-12, "relay_gain_limit": 1e3}
    factors |= {"relay_noise_var": 1e-11, "receiver_noise_var": 1e-15}
    watts = {name: fields[name] * factor for name, factor in factors.items()}
    watts["receivers"] = [{"g": 1e-5 * each["g"], "direct": 1e-6 * each["direct"]} for each in listed]
    powers = [design(fields | change).source_power_db for change in (turned, {"receivers": listed[::-1]}, watts)]
    assert powers == pytest.approx(design(fields).source_power_db - np.array([0, 0, 30]), abs=0.05)


@pytest.mark.parametrize(
    "fields",
    [
        surface(np.random.default_rng(0), share=0.05),
        repeaters(np.random.default_rng(0), receivers=3, variance=0.05, outage=1e-4),
        repeaters(np.random.default_rng(0), receivers=1, variance=0.05) | {"relay_power_limit": 0.05},
        in_watts(np.random.default_rng(0), 3, 5, 2, 0.03, 5, 0.4) | {"f_error_var": 0},
    ],
)
@pytest.mark.parametrize("aim", ["power", "target", "rate"])
def test_the_gradients_match_finite_differences(fields, aim):
    rng, system = np.random.default_rng(1), Downlink.read(fields | {"source_power_limit": 3}).system
    weights = np.arange(1.0, len(system.noise) + 1)
    model = Constraints(system, {"power": LeastPower(), "target": HighestTarget(), "rate": SumRate(weights)}[aim])
    points = descent.start(model, 0.5 * np.exp(2j * np.pi * rng.random((2, model.relays))))
    objective = descent.Round(model, points, descent.Freedom(True, True), 3)
    x = 0.05 * rng.standard_normal(objective.scales.shape)
    for part in objective.parts:
        step = np.zeros_like(x)
        step[:, part] = 1e-6 * rng.standard_normal(step[:, part].shape)
        difference = (objective(x + step)[0] - objective(x - step)[0]) / 2
        assert np.vecdot(objective(x)[1], step) == pytest.approx(difference, rel=1e-5, abs=1e-14)


def test_the_searchs_quantile_has_the_cumulants_of_the_proofs_form():
    rng = np.random.default_rng(2)
    system = Downlink.read(repeaters(rng, receivers=3, variance=0.05, outage=0.01)).system
    model, tuning = Constraints(system, LeastPower()), rng.normal(0, 0.3, (1, 3, 3))
    point = descent.start(model, 0.4 * gaussian(rng, 1, 8))
    for at, excess in enumerate(Excess(model, point.w, point.precoder, tuning).value[0]):
        form = proof.spectrum(system, at, point.w[0] * system.largest, point.precoder[0] * model.unit, tuning[0, at])
        values, pulls, z = form.eigenvalues, form.pulls, 2.3263478740408408
        second, third = (values**2 + 2 * pulls).sum(), (2 * values**3 + 6 * values * pulls).sum()
        quantile = values.sum() + z * second**0.5 + (z * z - 1) / 6 * third / second
        assert 2 * np.exp(tuning[0, at, 0]) * np.expm1(excess) == pytest.approx(quantile - form.nominal, rel=1e-8)


def test_the_prototypes_powers_are_reached():
    served = [case for case in CASES if case["source_power_reached"]]
    excess = [design(case["request"]).source_power_db - 10 * np.log10(case["source_power_reached"]) for case in served]
    assert len(excess) == 45
    assert np.median(excess) <= 0.1
    assert max(excess) <= 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_grid_is_near_the_best_of_all_its_weights(seed):
    """With one receiver and no errors, the least power for given weights has a closed form."""
    fields = surface(np.random.default_rng(seed), 3, 7, 1, share=0.0) | {"phase_bits": 2}
    (receiver,), weights = fields["receivers"], np.array(list(itertools.product([1, 1j, -1, -1j], repeat=7)))
    strongest = (abs(receiver["direct"] + weights @ receiver["cascaded"]) ** 2).sum(axis=1).max()
    assert -1e-9 < design(fields).source_power_db - 10 * np.log10(10 * 1e-11 / strongest) < 0.05


@pytest.mark.parametrize("make", [repeaters, surface])
def test_the_audit_and_the_nominal_snr_agree_with_the_signal_model(make):
    rng = np.random.default_rng(4)
    fields = make(rng, 3, 4, 2, 0.01, 6, 0.2)
    worse = {"receiver_noise_var": 1.1 * fields["receiver_noise_var"]}
    own = {"direct_error_var": 4 * fields["direct_error_var"]}
    audit = {"samples": 40_000, "confidence": 0.999, "actual": worse | {"receivers": [None, own]}}
    result = design(fields | {"snr_margin_db": 0.2}, monte_carlo=audit)
    world = fields | worse | {"receivers": [fields["receivers"][0], fields["receivers"][1] | own]}
    for at, receiver in enumerate(result.receivers):
        counted = misses(world, at, result.w, result.precoder, rng, 40_000) / 40_000
        assert receiver.outage.estimate == pytest.approx(counted, abs=0.012)
        nominal = sinrs(fields, at, result.w, result.precoder, np.zeros((1, error_count(fields, at))))
        assert receiver.nominal_snr_db == pytest.approx(10 * np.log10(nominal[0]))
    assert result.outage.estimate == max(each.outage.estimate for each in result.receivers)
