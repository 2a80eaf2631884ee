"""Frame after frame: `previous_w`, `used_subcarriers`, and a channel that leaves no design."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import relay_opt
from relay_opt import InvalidInput, Problem, design
from relay_opt.model import used as used_rows
from tests.relay_opt import drifting_model, hardware_model, network_model
from tests.relay_opt.signal_model import gaussian, rayleigh


@pytest.mark.parametrize("name", drifting_model.CHAINS)
def test_a_chain_is_steady_and_as_cheap_as_separate_designs(name):
    problems, chained = [Problem(**fields) for fields in drifting_model.chain(name, 0, 40)], []
    for problem in problems:
        chained.append(design(problem, "tangent", previous_w=chained[-1].w if chained else None))
    separate = [design(problem, "tangent") for problem in problems]
    assert drifting_model.jumps([each.w for each in chained]) <= 0.1
    assert np.mean([ours.power_db - theirs.power_db for ours, theirs in zip(chained, separate, strict=True)]) < 0.2
    outages = network_model.counted_outages(problems[-1].given() | drifting_model.chain(name, 0, 40)[-1], chained[-1].w)
    assert outages.max() < 0.053


@pytest.mark.parametrize("shape", hardware_model.SHAPES)
def test_a_bad_previous_w_never_costs_a_design(shape):
    served = 0
    for seed, grid in enumerate(("none", *hardware_model.GRIDS)):
        fields = hardware_model.request(seed, shape, grid)
        problem, rng = Problem(**fields), np.random.default_rng(seed)
        alone = design(problem, "tangent")
        served += alone.status == "solved"
        for size in (0, 1, 1e6):
            result = design(problem, "tangent", previous_w=size * gaussian(rng, problem.relays))
            assert result.status in (alone.status, "solved")
            if result.status == "solved":
                outages, bounds = hardware_model.check(fields, result, 4000)
                assert (outages <= bounds + 4 * np.sqrt(bounds / 4000) + 1e-3).all()
    assert served >= 2


@pytest.mark.parametrize("method", relay_opt.METHODS)
def test_every_method_takes_the_nearest_common_phase(method):
    problem = rayleigh(1, snr_target_db=6)
    w = design(problem, method).w
    assert design(problem, method, previous_w=3j * w).w == pytest.approx(1j * w)
    highest = relay_opt.max_snr(problem, method, total_power_limit=2).w
    assert relay_opt.max_snr(problem, method, total_power_limit=2, previous_w=-highest).w == pytest.approx(-highest)


@pytest.mark.parametrize("grid", [{"phase_bits": 2}, {"relay_states": [0, 0.4, 0.4j, -0.4, -0.4j]}])
def test_on_a_grid_the_phase_turns_by_whole_steps(grid):
    problem = rayleigh(1, snr_target_db=6, **grid)
    first = design(problem)
    turned = design(problem, previous_w=first.w * np.exp(1.3j))
    assert turned.w == pytest.approx(1j * first.w, rel=1e-3)


def test_a_direct_path_keeps_its_phase():
    problem = rayleigh(1, snr_target_db=6, direct=0.1)
    w = design(problem, "tangent").w
    assert design(problem, "tangent", previous_w=-w).w == pytest.approx(w)


@pytest.mark.parametrize("bad", [[1, 2, 3], [1, 2, 3, np.nan], "w"])
def test_a_wrong_previous_w_is_refused_by_name(bad):
    with pytest.raises(InvalidInput) as refusal:
        design(rayleigh(1), previous_w=bad)
    assert refusal.value.path[0] == "previous_w"
    with pytest.raises(InvalidInput, match="previous_w"):
        relay_opt.design_many(**rayleigh(1).given(), previous_w=[1, 1, 1, 1])


@pytest.mark.parametrize("used", [[5, 1, 2], "1-2,5", np.array([4])])
@pytest.mark.parametrize("spelling", [np.asarray, np.ndarray.tolist, lambda rows: {"re": rows.real, "im": rows.imag}])
def test_rows_that_are_not_used_may_hold_anything(used, spelling):
    rows = [4] if len(used) == 1 else [1, 2, 5]
    fields = hardware_model.band(network_model.network(0, 8, 2, 2, direct=0.01, snr_target_db=0), 6)
    fields["f_error_var"] = np.linspace(0.001, 0.002, 6)[:, None]

    def changed(change):
        nodes = {
            kind: [
                node | {name: change(np.array(node[name])) for name in node.keys() & {"f", "g", "direct"}}
                for node in fields[kind]
            ]
            for kind in ("sources", "receivers")
        }
        return fields | nodes

    spoil = np.where(np.isin(np.arange(6), rows), 1, np.nan)[:, None]
    whole = Problem(**changed(lambda gains: spelling(gains * spoil)), used_subcarriers=used)
    narrow = changed(lambda gains: gains[rows]) | {"subcarriers": len(rows), "f_error_var": fields["f_error_var"][rows]}
    ours, theirs = (design(each, monte_carlo={"samples": 200}) for each in (whole.replace(), Problem(**narrow)))
    assert (ours.status, ours.w.tolist()) == ("solved", theirs.w.tolist())
    assert [at for at, each in enumerate(ours.to_dict()["subcarriers"]) if each is not None] == rows
    assert [ours.subcarriers[at] for at in rows] == list(theirs.subcarriers)
    with pytest.raises(InvalidInput) as refusal:
        whole.replace(used_subcarriers=[*rows, 3])
    assert refusal.value.path[:3] == ("sources", 0, "f")


def test_repeated_ranges_are_refused_before_they_are_written_out():
    text = ",".join(["0-4095"] * 1000)
    tracemalloc.start()
    with pytest.raises(InvalidInput, match="only once"):
        used_rows.indices(text, 4096)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 4096  # less than a byte for each index named


@pytest.mark.parametrize("used", [[], [0, 0], [6], [-1], "3-1", "1;2", "0-9", [True] * 6, [0.5]])
def test_bad_used_subcarriers_are_refused_by_name(used):
    with pytest.raises(InvalidInput, match=r"^used_subcarriers"):
        Problem(**hardware_model.band(network_model.network(0, 4, 1, 1), 6), used_subcarriers=used)


@pytest.mark.parametrize(
    "hardware",
    [
        {"relay_gains": [0.5, 1]},
        {"relay_states": [0.5, -0.5, 1j]},
        {"relay_gains": [0.5, 1], "subcarriers": 1},
    ],
)
def test_a_channel_that_overloads_a_relay_is_a_status(hardware):
    fields = rayleigh(0, 2, snr_target_db=3).given() | {"relay_power_limit": 5} | hardware
    rows = (lambda gains: [gains]) if "subcarriers" in hardware else (lambda gains: gains)
    weak, strong = (
        Problem(**fields | {"f": rows(np.array(f, complex)), "g": rows(np.ones(2, complex))})
        for f in ([0.5, 1], [3, 1])
    )
    assert design(weak).status == "solved"
    for result in (design(strong), relay_opt.max_snr(strong)):
        assert (result.status, "Relay 0" in result.message) == ("infeasible", True)
    if "subcarriers" not in hardware:
        many = relay_opt.design_many(**fields | {"f": np.array([[0.5, 1], [3, 1]], complex), "g": [1, 1]})
        assert many.status.tolist() == ["solved", "infeasible"]


@pytest.mark.parametrize("method", ["m4", "b2", "nr"])
def test_the_gain_of_a_direct_path_does_not_decide_how_many_relays_are_taken(method):
    frames = [rayleigh(0, 100, 0.002, direct=gain) for gain in (0, 0.1, 0.2j)]
    powers = [design(frame, method).power for frame in frames]
    assert powers[0] > powers[1] > powers[2] > 0


def test_replace_keeps_the_labels():
    problem = rayleigh(1, 3, snr_target_db=3)
    f, g = (pd.Series(gains, list("abc")) for gains in (problem.f, problem.g))
    labelled = Problem(**problem.given() | {"f": f, "g": g}).replace(source_power=10)
    assert labelled.replace(g=g[::-1]).g.tolist() == problem.g.tolist()
    w = design(problem).w
    assert design(labelled, previous_w=pd.Series(1j * w, list("abc"))[::-1]).w == pytest.approx(1j * w)


@pytest.mark.parametrize(
    "grid", [{"phase_bits": 2, "relay_gains": [0, 0.1, 0.3, 1]}, {"phase_bits": 3}, {"phase_bits": 1}]
)
@pytest.mark.parametrize("receivers", [1, 2])
def test_the_first_relay_in_use_takes_the_phase_step_0(grid, receivers):
    results = [design(Problem(**network_model.network(seed, 4, 1, receivers, **grid))) for seed in range(12)]
    steps = [each.phase_index[np.flatnonzero(each.w)[0]] for each in results if each.w is not None]
    assert (len(steps) > 6, set(steps)) == (True, {0})
