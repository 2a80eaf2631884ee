"""Weights on a grid, against enumeration, counted outages and the continuous design."""

import itertools

import numpy as np
import pytest
from scipy import stats

import relay_opt
from relay_opt.methods import tangent
from tests.relay_opt import hardware_model as model
from tests.relay_opt.network_model import counted_outages, surface
from tests.relay_opt.signal_model import gaussian, in_units, rayleigh

STATES = [0, 0.2, 0.15j - 0.1, -0.1j]


def design(fields):
    return relay_opt.design(relay_opt.Problem(**fields))


@pytest.mark.parametrize("grid", model.GRIDS)
def test_w_is_on_its_grid_within_its_limits_and_safe(grid):
    served = 0
    for seed, shape in enumerate(model.SHAPES):
        fields = model.request(seed, shape, grid, 6)
        if (result := design(fields)).w is not None:
            counted, bounds = model.check(fields, result, 4000)
            assert stats.binom.sf(counted * 4000 - 0.5, 4000, bounds).min() > 1e-4
            served += 1
    assert served >= len(model.SHAPES) - 2


@pytest.mark.parametrize("shape", ["link", "direct path", "covariances", "multicast", "pairs"])
def test_a_small_grid_gets_the_power_of_enumeration(shape):
    served = 0
    for seed, (relays, grid) in itertools.product(
        range(2), [(4, {"phase_bits": 2, "relay_gains": [0.1, 0.2]}), (6, {"relay_states": STATES})]
    ):
        fields = model.request(seed, shape, "none", relays) | grid
        best = model.enumerated_power(fields, model.is_provable)
        assert (design(fields).power or np.inf) == pytest.approx(best, rel=1e-9)
        served += best < np.inf
    assert served >= 1


@pytest.mark.parametrize("seed", range(4))
def test_phase_steps_without_errors_get_the_closed_form_of_the_best_setting(seed):
    """At fixed phases, the least power is the reciprocal of a real matrix's largest eigenvalue."""
    problem = rayleigh(seed, 4, 0, phase_bits=2, snr_target_db=6)
    root, best = np.sqrt(problem.received_power), 0
    for steps in itertools.product(range(4), repeat=4):
        path = 1j ** np.array(steps) * problem.f * problem.g.conj() / root
        gain = 10 * np.outer(path, path.conj()).real / 10**0.6 - np.diag(0.25 * abs(problem.g / root) ** 2)
        best = max(best, np.linalg.eigvalsh(gain)[-1])
    assert relay_opt.design(problem).power == pytest.approx(0.25 / best, rel=1e-3)


def test_sixteen_phase_bits_cost_nothing():
    for seed, shape in enumerate(("link", "limits", "direct path", "multicast", "pairs")):
        fields = model.request(seed, shape, "none")
        free = relay_opt.design(relay_opt.Problem(**fields), "tangent")
        assert design(fields | {"phase_bits": 16}).power_db == pytest.approx(free.power_db, abs=0.01)


def test_units_change_nothing():
    problem = rayleigh(3, 6, phase_bits=2, relay_gains=[0, 0.1, 0.2, 0.4])
    watts = in_units(problem, 1e-5, 1e-4, 1e-3)
    first, second = relay_opt.design(problem), relay_opt.design(watts)
    assert first.gain_index.tolist() == second.gain_index.tolist()


def test_a_relay_that_reaches_nobody_takes_its_smallest_value_and_its_power_counts():
    problem = rayleigh(3, g=[1, 1j, 0, 1], g_error_var=0, relay_gains=[0.4, 0.1, 0.2], phase_bits=2, snr_target_db=6)
    result = relay_opt.design(problem)
    assert (result.gain_index[2], abs(result.w[2])) == (1, 0.1)
    best = relay_opt.max_snr(problem, total_power_limit=result.power * 1.001)
    assert best.snr_target_db >= 6
    assert best.power <= result.power * 1.001


def test_a_gain_at_its_limit_is_allowed_and_one_above_is_never_used():
    problem = rayleigh(3, 16, phase_bits=6, relay_gains=[5, 0.1], relay_gain_limit=0.1)
    assert relay_opt.max_snr(problem).gain_index.tolist() == [1] * 16


def test_max_snr_of_a_small_passive_surface_is_that_of_enumeration():
    for seed in range(4):
        problem = rayleigh(seed, 10, 0, relay_noise_var=0, phase_bits=1, relay_gains=[1], direct=0.5j)
        signs = np.array(list(itertools.product([1, -1], repeat=10)))
        best = 10 * np.log10(40 * (abs(signs @ (problem.f * problem.g.conj()) + 0.5j) ** 2).max())
        assert 0 <= best - relay_opt.max_snr(problem).snr_target_db < 0.011


@pytest.mark.parametrize(("elements", "receivers", "loss"), [(1024, 1, 1.0), (64, 3, 1.3)])
def test_a_passive_surface_loses_little_to_two_bits_and_design_serves_nearly_as_much(elements, receivers, loss):
    fields = surface(0, elements, receivers, snr_target_db=0)
    free = relay_opt.max_snr(relay_opt.Problem(**fields), "tangent").snr_target_db
    fields |= {"phase_bits": 2, "relay_gains": [1]}
    best = relay_opt.max_snr(relay_opt.Problem(**fields))
    assert 0 < free - best.snr_target_db < loss  # rounding at random costs 0.9 dB
    assert counted_outages(fields | {"snr_target_db": best.snr_target_db}, best.w, 2000).max() < 0.02
    assert abs(design(fields | {"snr_target_db": best.snr_target_db - 0.1}).w) == pytest.approx(1)


def test_infeasible_needs_a_proof_and_a_grid_that_is_too_coarse_is_named():
    assert relay_opt.design(rayleigh(3, relay_gains=[0, 1e-3])).status == "infeasible"
    coarse = relay_opt.design(rayleigh(3, 2, f=[1, 1], g=[1, -1], relay_states=[0.5], snr_target_db=3))
    assert (coarse.status, coarse.state_index) == ("no_beamformer", None)
    assert "The grid of relay_states is the cause" in coarse.message


def test_weights_off_the_grid_are_never_returned(monkeypatch):
    monkeypatch.setattr(tangent, "_weights", lambda network, z: network.weights(z) * np.exp(1e-9j))
    with pytest.raises(relay_opt.SolverError, match="against their grid"):
        relay_opt.design(rayleigh(3, phase_bits=3, subcarriers=2, f=[[1, 1j, 1, 1]] * 2, g=[[1, 1, 1j, 1]] * 2))


def test_arrays_of_channels_get_indices_and_a_limit_is_judged_row_by_row():
    f, g = 1e-3 * gaussian(np.random.default_rng(0), 2, 5, 4)
    f[2] *= 1e3
    shared = rayleigh(3, variance=1e-9, relay_noise_var=1e-7, receiver_noise_var=1e-7, snr_target_db=3).given()
    shared |= {"phase_bits": 2, "relay_gains": [100, 200, 400], "relay_power_limit": 30}
    found = relay_opt.design_many(**shared | {"f": f, "g": g})
    assert found.status.tolist() == ["solved", "solved", "infeasible", "solved", "solved"]
    assert (found.gain_index[2] == -1).all()
    assert found.phase_index[4].tolist() == design(shared | {"f": f[4], "g": g[4]}).phase_index.tolist()


@pytest.mark.parametrize(
    "states",
    [
        [1, 0.5j],
        [[1, 0], [0, 0.5]],
        ["1", "0.5j"],
        {"re": [1, 0], "im": [0, 0.5]},
        np.array([[1, 0.5j]] * 4),
        [[[1, 0], [0, 0.5]]] * 4,
        {"re": [[1, 0]] * 4, "im": [[0, 0.5]] * 4},
    ],
)
def test_every_spelling_of_states_means_the_same(states):
    problem = rayleigh(3, relay_states=states)
    assert problem.system.grid.levels.tolist() == problem.replace().system.grid.levels.tolist() == [[1, 0.5j]] * 4


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"relay_states": []}, "relay_states: is empty"),
        ({"relay_gains": []}, "relay_gains: is empty"),
        ({"relay_states": [1, 1j, 1]}, r"relay_states\[2\]: repeats entry 0"),
        ({"relay_states": [[1j], [1j], [], [1j]]}, r"relay_states\[2\]: is empty"),
        ({"relay_states": [[1, 1j]] * 3}, "relay_states: has 3 lists for 4 relays"),
        ({"relay_states": [[1, -1]] * 4}, "counts as one"),
        ({"relay_states": np.ones((4, 2))}, "give a complex array"),
        ({"relay_states": [1, np.nan, 2]}, r"relay_states\[1\]: must be finite"),
        ({"relay_states": [1, 1j], "phase_bits": 1}, "relay_states: cannot stand beside phase_bits"),
        ({"relay_gains": [1, -3]}, r"relay_gains\[1\]: must not be negative.*dB"),
        ({"relay_gains": list(range(1025))}, "limit of 1024"),
        ({"relay_gains": [1, 2], "relay_gain_limit": [1, 1, 0.5, 1]}, "relay_gains: .*relay_gain_limit .* relay 2"),
        ({"phase_bits": 17}, "phase_bits: must be from 1 to the limit of 16"),
        ({"phase_bits": 1.5}, "phase_bits: must be a whole number"),
    ],
)
def test_a_bad_grid_is_refused_by_name(changes, cause):
    with pytest.raises(relay_opt.InvalidInput, match=cause):
        rayleigh(3, **changes)
