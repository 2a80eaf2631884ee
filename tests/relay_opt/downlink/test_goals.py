"""A downlink's highest target and sum rate, the audit of a given precoder, and designs from a previous one."""

import json

import numpy as np
import pytest
from scipy.stats import binom

import relay_opt
from app.examples import DOWNLINK_BUDGET, DOWNLINKS
from relay_opt import Downlink, InvalidInput, design_downlink, estimate_outage, max_snr, max_sum_rate
from relay_opt.downlink import search
from tests.app.cli.command import call
from tests.relay_opt.downlink_model import KINDS, misses, of_kind, repeaters, surface
from tests.relay_opt.signal_model import gaussian

EXACT = {"cascaded_error_var": 0, "receiver_noise_var": 1, "relay_gains": [1], "max_outage": 0.1}


@pytest.mark.parametrize("kind", KINDS)
def test_a_designs_power_gives_its_target_back_and_every_rate_keeps_its_outage(kind):
    rng = np.random.default_rng([9, KINDS.index(kind)])
    fields = of_kind(rng, kind) | {"max_outage": 0.05}
    downlink = Downlink.read(fields | {"source_power_limit": design_downlink(Downlink.read(fields)).source_power})
    common, rated = max_snr(downlink), max_sum_rate(downlink)
    assert common.snr_target_db > fields["snr_target_db"] - 0.1
    assert rated.sum_rate >= len(fields["receivers"]) * np.log2(1 + 10 ** (common.snr_target_db / 10))
    for result in (common, rated):
        assert np.linalg.norm(result.precoder) ** 2 <= downlink.source_power_limit
        for at, receiver in enumerate(result.receivers):
            target_db = common.snr_target_db if result is common else receiver.snr_target_db
            if target_db is not None:
                count = misses(fields | {"snr_target_db": target_db}, at, result.w, result.precoder, rng, 5000)
                assert binom.sf(count - 1, 5000, receiver.certificate.outage_upper_bound) > 1e-6
                assert receiver.certificate.outage_upper_bound <= 0.05


@pytest.mark.parametrize("power", [0.3, 30])
def test_receivers_that_do_not_interfere_get_weighted_water_filling(power):
    gains, weights = np.array([4, 1, 0.25]), np.array([1, 2, 1])
    receivers = [
        {"cascaded": row[None] + 0j, "weight": weight} for row, weight in zip(np.diag(gains**0.5), weights, strict=True)
    ]
    downlink = Downlink(receivers=receivers, source_power_limit=power, **EXACT)
    shares = np.maximum(np.linspace(0, 10, 10**6)[:, None] * weights - 1 / gains, 0)
    rates = np.log2(1 + gains * shares[np.searchsorted(shares.sum(axis=1), power)])
    result = max_sum_rate(downlink, monte_carlo={"samples": 10})
    assert result.sum_rate == pytest.approx(weights @ rates, rel=1e-3)
    assert [each.rate for each in result.receivers] == pytest.approx(rates, abs=0.02)
    assert ((result.receivers[2].rate == 0) == (power < 1), result.outage.estimate) == (True, 0)
    assert max_snr(downlink).snr_target_db == pytest.approx(10 * np.log10(power / (1 / gains).sum()), abs=0.01)


def test_a_dead_receiver_gets_the_rate_0_and_leaves_no_common_target():
    receivers = [{"cascaded": np.zeros((2, 2), complex)}, {"cascaded": np.eye(2, dtype=complex)}]
    downlink = Downlink(receivers=receivers, source_power_limit=1, **EXACT)
    assert [each.rate for each in max_sum_rate(downlink).receivers] == pytest.approx([0, np.log2(3)], abs=1e-3)
    assert max_snr(downlink).status == "infeasible"
    assert max_sum_rate(downlink.replace(source_power_limit=0)).sum_rate is None


def test_a_margin_comes_off_the_target_and_more_power_gives_more():
    downlink = Downlink.read(repeaters(np.random.default_rng(0)) | {"source_power_limit": 1})
    targets = [max_snr(downlink.replace(source_power_limit=power)).snr_target_db for power in (0.1, 1, 1.1, 1e4)]
    assert targets == sorted(targets)
    assert max_snr(downlink.replace(snr_margin_db=2)).snr_target_db == pytest.approx(targets[1] - 2, abs=0.02)


@pytest.mark.parametrize("can_start_from_a_design", [True, False])
def test_limits_just_above_a_known_design_are_met_when_the_usual_starts_fail(monkeypatch, can_start_from_a_design):
    fields, usual = repeaters(np.random.default_rng(0)), search._from_starts
    limit = 1.02 * design_downlink(Downlink.read(fields)).relay_powers

    def stalling(system, aim, *rest):
        return None if np.isfinite(system.relay_power_limit).any() and not aim.is_raising else usual(system, aim, *rest)

    monkeypatch.setattr(search, "_from_starts", stalling)
    if not can_start_from_a_design:
        monkeypatch.setattr(search, "from_design", lambda *_: None)
    assert (design_downlink(Downlink.read(fields | {"relay_power_limit": limit})).relay_powers <= limit).all()


@pytest.mark.parametrize("make", [repeaters, surface])
def test_the_audit_of_a_poor_precoder_agrees_with_a_simulation(make):
    rng = np.random.default_rng(1)
    fields = make(rng, 3, 5, 2, 0.1, -8)
    w, precoder = np.exp(6j * rng.random(5)) / 2, gaussian(rng, 3, 2) * (1 if make is repeaters else 3)
    audit = estimate_outage(Downlink.read(fields), w, 40_000, precoder=precoder, confidence=0.9999)
    counted = [misses(fields, at, w, precoder, rng, 100_000) / 100_000 for at in range(2)]
    assert [each.estimate for each in audit.receivers] == pytest.approx(counted, abs=0.012)
    assert 0.02 < max(counted) < 0.999


@pytest.mark.parametrize("grid", [{}, {"phase_bits": 2}])
@pytest.mark.parametrize("solve", [design_downlink, max_snr, max_sum_rate])
def test_a_previous_design_is_kept_and_a_bad_one_costs_nothing(solve, grid):
    rng = np.random.default_rng(2)
    fields = repeaters(rng) | grid | {"source_power_limit": 5, "direct_error_var": None}
    downlink = Downlink.read(fields | {"receivers": [{"g": each["g"]} for each in fields["receivers"]]})
    first = solve(downlink)
    w, precoder = 1j * first.w, first.precoder * [-1, 1j]
    moved = downlink.replace(f=downlink.f + 0.02 * gaussian(rng, 8, 4))
    again = solve(moved, previous_w=w, previous_precoder=precoder)
    assert np.linalg.norm(again.w - w) < 0.3 * np.linalg.norm(w)
    assert np.linalg.norm(again.precoder - precoder) < 0.3 * np.linalg.norm(precoder)
    assert solve(moved, previous_w=9 * gaussian(rng, 8), previous_precoder=np.zeros((4, 2), complex)).status == "solved"


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (max_snr, "source_power_limit: is required"),
        (lambda downlink: design_downlink(downlink.replace(snr_target_db=None)), r"receivers\[0\].snr_target_db"),
        (lambda downlink: max_snr(downlink, total_power_limit=1), "total_power_limit"),
        (lambda downlink: design_downlink(downlink, previous_precoder=np.ones((2, 4), complex)), "previous_precoder"),
        (lambda downlink: estimate_outage(downlink, np.ones(8)), "precoder: is required"),
        (lambda downlink: estimate_outage(downlink, np.ones(8), precoder=np.ones((4, 3))), "4 antennas by 2"),
        (lambda downlink: downlink.replace(receivers=[{"g": np.ones(8), "weight": -1}]), r"receivers\[0\].weight"),
    ],
)
def test_a_refusal_names_its_field(ask, cause):
    with pytest.raises(InvalidInput, match=cause):
        ask(Downlink.read(repeaters(np.random.default_rng(0))))


@pytest.mark.parametrize(
    ("name", "function", "figure"), [("max-snr", "max_snr", "snr_target_db"), ("sum-rate", "max_sum_rate", "sum_rate")]
)
def test_the_routes_the_command_and_the_library_agree(client, capsys, tmp_path, name, function, figure):
    expected = getattr(getattr(relay_opt, function)(Downlink.read(DOWNLINK_BUDGET)), figure)
    assert client.post(f"/design/downlink/{name}", json=DOWNLINK_BUDGET).json()[figure] == expected
    assert client.post(f"/design/downlink/{name}", json=DOWNLINK_BUDGET | {"snr_target": 2}).status_code == 422
    (path := tmp_path / "request.json").write_text(json.dumps(DOWNLINK_BUDGET | {"snr_target_db": 3}))
    assert call(capsys, "downlink", path, f"--{name}", "--out", tmp_path / "out.npz")[0] == 0
    with np.load(tmp_path / "out.npz") as file:
        assert file[figure] == [expected]


def test_the_audit_on_its_route_and_on_the_command_line(client, capsys, tmp_path):
    request = next(iter(DOWNLINKS.values()))
    design = client.post("/design/downlink", json=request).json()
    audit = client.post("/outage/downlink", json=request | {"w": design["w"], "precoder": design["precoder"]}).json()
    assert audit["receivers"] == [each["outage"] for each in design["receivers"]]
    for name, document in (("request", request), ("design", design)):
        (tmp_path / name).write_text(json.dumps(document))
    assert json.loads(call(capsys, "downlink", tmp_path / "request", "--audit", tmp_path / "design")[1]) == audit
