"""`tangent` with several sources and receivers, and with direct paths."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import relay_opt
from relay_opt.kernels.tangent import step
from relay_opt.methods import tangent
from tests.relay_opt.network_model import counted_outages, network, nodes, true_gains
from tests.relay_opt.signal_model import gaussian, rayleigh

CASES = json.loads((Path(__file__).parents[2] / "data" / "network_cases.json").read_text())["cases"]


def design(fields, method="tangent"):
    return relay_opt.design(relay_opt.Problem(**fields), method)


def safe(fields):
    """The design, once counting has confirmed each receiver's certificate."""
    result = design(fields)
    assert result.status == "solved", result.message
    bounds = np.array([each.certificate.outage_upper_bound for each in result.receivers or [result]])
    assert (bounds <= [goal.max_outage for goal in relay_opt.Problem(**fields).goals]).all()
    assert (counted_outages(fields, result.w, 20_000) <= bounds + 4 * np.sqrt(bounds / 20_000)).all()
    return result


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_it_reaches_the_reference_power(case):
    expected = case["expected"]
    if expected["m4"] == "infeasible" and "tangent" not in expected:
        assert design(case["request"]).w is None
        return
    result = safe(case["request"])
    if "tangent" in expected:
        assert result.power <= expected["tangent"]["power_reached"] * 10**0.01
    if expected["m4"] != "infeasible":
        assert result.power < expected["m4"]["power_bound"]
    for limit, sizes in (("relay_power_limit", result.relay_powers), ("relay_gain_limit", abs(result.w))):
        assert (sizes <= case["request"].get(limit, np.inf)).all()


@pytest.mark.parametrize("convention", ["hermitian", "transpose"])
@pytest.mark.parametrize("method", relay_opt.METHODS)
def test_symbols_from_every_source_have_the_stated_sinrs_and_power(method, convention):
    fields = network(1, 6, 2, 3, direct=0.01, g_convention=convention, snr_target_db=3)
    fields["sources"][1]["source_power"], fields["receivers"][2]["receiver_noise_var"] = 4.0, 0.1
    result, (sources, receivers), rng, count = design(fields, method), nodes(fields), np.random.default_rng(1), 100_000
    symbols = np.sqrt([source["source_power"] for source in sources]) * 1j ** rng.integers(4, size=(count, 2))
    relay_noise = 0.5 * gaussian(rng, count, 6)

    x = result.w * (symbols @ [source["f"] for source in sources] + relay_noise)
    for receiver, stated in zip(receivers, result.receivers, strict=True):
        g, s = receiver["g"].conj() if convention == "hermitian" else receiver["g"], symbols[:, receiver["source"]]
        y = x @ g + symbols @ receiver["direct"] + receiver["receiver_noise_var"] ** 0.5 * gaussian(rng, count)
        wanted = np.vdot(s, y) / np.vdot(s, s) * s
        sinr_db = 10 * np.log10(np.mean(abs(wanted) ** 2) / np.mean(abs(y - wanted) ** 2))
        assert sinr_db == pytest.approx(stated.nominal_snr_db, abs=0.08)
    assert result.nominal_snr_db == min(each.nominal_snr_db for each in result.receivers) > 2.999

    heard = sum(symbols[:, [at]] * true_gains(source, "f", count, rng) for at, source in enumerate(sources))
    assert np.mean(abs(result.w * (heard + relay_noise)) ** 2, axis=0) == pytest.approx(result.relay_powers, rel=0.02)


@pytest.mark.parametrize("method", ["m4", "tangent"])
def test_order_and_units_change_only_what_they_must(method):
    fields = network(2, 6, 2, 2, direct=0.01)
    before, first, second, power = design(fields, method), 1e-5, 1e-3, 0.02
    receivers = [
        {
            "g": second * own["g"],
            "source": 1 - own["source"],
            "direct": first * second * own["direct"][::-1],
            "direct_error_var": (first * second) ** 2 * own["direct_error_var"],
        }
        for own in fields["receivers"][::-1]
    ]
    changed = fields | {"sources": [{"f": first * own["f"]} for own in fields["sources"][::-1]], "receivers": receivers}
    factors = {"f_error_var": first**2, "g_error_var": second**2, "source_power": power}
    factors |= {"relay_noise_var": power * first**2, "receiver_noise_var": power * (first * second) ** 2}
    after = design(changed | {name: fields[name] * factor for name, factor in factors.items()}, method)
    assert after.power == pytest.approx(before.power * power * first**2, rel=1e-3, abs=0)
    assert after.w == pytest.approx(before.w, abs=0.01 * abs(before.w).max())
    snrs = [[each.nominal_snr_db for each in result.receivers] for result in (before, after)]
    assert snrs[1][::-1] == pytest.approx(snrs[0], abs=0.01)


@pytest.mark.parametrize("method", relay_opt.METHODS)
def test_without_errors_a_direct_path_has_a_closed_form(method):
    """The optimal |w| are in proportion to path / (noise + price · input), and their scale solves a quadratic."""
    problem = rayleigh(3, variance=0, direct=0.3 - 0.2j)
    path, noise, inputs = 10**0.5 * abs(problem.f * problem.g), 0.25 * abs(problem.g) ** 2, problem.received_power
    shapes = path / (noise + np.geomspace(1e-3, 1e3, 3000)[:, None] * inputs)
    direct, target = 10**0.5 * abs(0.3 - 0.2j), problem.linear_target
    a, b, c = (shapes @ path) ** 2 - target * shapes**2 @ noise, direct * shapes @ path, direct**2 - target * 0.25
    real = b * b > a * c
    scales = -c / (b + np.sqrt(abs(b * b - a * c)))
    least = (scales**2 * (shapes**2 @ inputs))[real].min()
    assert relay_opt.design(problem, method).power == pytest.approx(least, rel=1e-4)


def test_a_direct_path_that_is_enough_leaves_the_relays_silent():
    result = safe(network(0, 4, 1, 2, direct=30, snr_target_db=0))
    assert (result.power, result.power_db, result.w.tolist()) == (0, None, [0] * 4)
    assert "silent" in result.message


def test_a_direct_path_that_is_all_error_only_costs_power():
    free = rayleigh(3).given()
    result = safe(
        {name: value for name, value in free.items() if value is not None} | {"direct": [0j], "direct_error_var": 0.02}
    )
    assert result.power > 1.05 * design(free).power


def test_two_receivers_with_one_channel_cost_what_one_does():
    one = network(0, 6, 1, 1, 0.02)
    assert safe(one | {"receivers": one["receivers"] * 2}).power == pytest.approx(design(one).power, rel=1e-3)


def test_two_receivers_with_one_channel_cannot_hear_two_sources():
    pairs = network(0, 6)
    result = design(pairs | {"receivers": [{"g": pairs["receivers"][0]["g"]}] * 2})
    assert result.w is None
    assert "Interference is the cause" in result.message


def test_a_source_that_nobody_wants_costs_power():
    fields = network(0, 6, 2, 1, 0.01)
    assert safe(fields).power > 1.2 * design(fields | {"sources": fields["sources"][:1]}).power


def test_too_many_pairs_are_put_down_to_interference():
    result = design(network(0, 4, 4, 4))
    assert result.status == "no_beamformer"
    assert "Interference is the cause" in result.message
    assert "More relays would help" in result.message


def test_a_refusal_names_the_receiver_or_the_limits():
    fields = network(0, 6)
    limited = design(fields | {"relay_gain_limit": 0.3 * abs(design(fields).w).mean()})
    assert limited.w is None
    assert "relay_gain_limit" in limited.message
    fields["receivers"][1]["snr_target_db"] = 40
    result = design(fields)
    assert result.status == "infeasible"
    assert "receivers[1]" in result.message


def test_covariances_work_with_one_source():
    roots = gaussian(np.random.default_rng(0), 3, 5, 5)
    f_cov, *g_covs = (0.004 * root @ root.conj().T for root in roots)
    fields = network(0, 5, 1, 2, direct=0.01, f_error_cov=f_cov, f_error_var=None)
    for receiver, covariance in zip(fields["receivers"], g_covs, strict=True):
        receiver["g_error_cov"] = covariance
    assert counted_outages(fields, safe(fields).w, 20_000).max() > 0.08


def test_a_failed_proof_is_tried_again_beside_a_receiver_whose_bound_is_zero(monkeypatch):
    bounds, true_bound = [0.0, 0.1001], tangent.bound
    monkeypatch.setattr(tangent, "bound", lambda *arguments: bounds.pop(0) if bounds else true_bound(*arguments))
    safe(network(0))
    assert not bounds


def test_a_step_that_overflows_ends_its_descent(monkeypatch):
    true_step, steps = step.direction, itertools.count()

    def spoiled(*arguments):
        x, *rest = true_step(*arguments)
        return x * (np.nan if next(steps) == 0 else 1), *rest

    monkeypatch.setattr(step, "direction", spoiled)
    safe(network(0, 4, 1, 2, f_error_var=None, f_error_cov=0.001 * (np.eye(4) + 1)))
