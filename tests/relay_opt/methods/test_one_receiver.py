"""The compiled search for one receiver, against sampling, enumeration and a sweep of the common angle."""

import itertools

import numpy as np
import pytest

import relay_opt
from relay_opt import Problem, design, max_snr
from relay_opt.calls.highest_snr import with_shared_target
from relay_opt.methods import tangent
from relay_opt.options import Options
from relay_opt.scaling import scale
from tests.relay_opt import hardware_model, receiver_model
from tests.relay_opt.signal_model import gaussian


@pytest.mark.parametrize("grid", receiver_model.GRIDS)
def test_designs_keep_their_grid_their_limits_and_their_certificate(grid):
    served = 0
    for seed in range(12):
        fields = receiver_model.mixed(seed, grid)
        fields["sources"] = [{"f": fields.pop("f")}]
        fields |= {name: np.array([fields[name]]) for name in fields.keys() & {"direct"}}
        result = design(Problem(**fields), "tangent")
        if result.status == "solved":
            outages, bounds = hardware_model.check(fields, result, 20_000)
            assert (outages <= bounds + 4 * np.sqrt(bounds / 20_000) + 1e-4).all()
            served += 1
    assert served >= 5


def test_the_search_for_networks_finds_nothing_cheaper():
    excess = []
    for seed in range(60):
        problem = Problem(**receiver_model.mixed(seed))
        if (
            problem.system.overloaded is None
            and (other := tangent._search(scale(problem.system), Options())).w is not None
        ):
            power = problem.received_power @ abs(other.w) ** 2
            excess.append(10 * np.log10((design(problem, "tangent").power + 1e-99) / (power + 1e-99)))
    assert (len(excess) > 35, np.mean(excess) < 0.01, max(excess) < 0.2) == (True, True, True)


def test_a_coarse_grid_is_searched_with_its_strong_relays_off_too():
    problem = Problem(**receiver_model.mixed(1131))
    other = tangent._search(scale(problem.system), Options())
    assert design(problem).power < 1.01 * problem.received_power @ abs(other.w) ** 2


@pytest.mark.parametrize(
    "seed", [2211, 1216, 1285, 17737], ids=["a strong relay on", "a sharp peak", "a peak on a grid", "a deep fade"]
)
def test_the_kernel_foresees_the_highest_target_that_the_search_for_networks_meets(seed):
    fields = receiver_model.mixed(seed)
    system, budget = with_shared_target(Problem(**fields), None).system, receiver_model.budget(seed, fields) or np.inf
    reach = tangent._highest(system, budget, Options()).snr_db
    for change, is_met in ((-0.05, True), (0.05, False)):
        w = tangent._search(scale(system.with_target(reach + change)), Options()).w
        assert (w is not None and system.received_power @ abs(w) ** 2 <= budget) == is_met


@pytest.mark.parametrize("grid", receiver_model.GRIDS)
def test_rows_are_single_designs(grid):
    fields = receiver_model.mixed(3, grid, 6)
    f = fields["f"] * (1 + 0.1 * gaussian(np.random.default_rng(0), 5, 6))
    f[2, 3] = 0
    rows = relay_opt.design_many(**fields | {"f": f}, method="tangent")
    singles = [design(Problem(**fields | {"f": row}), "tangent") for row in f]
    assert rows.status.tolist() == [each.status for each in singles]
    assert rows.power == pytest.approx([np.nan if each.power is None else each.power for each in singles], nan_ok=True)


def surface(elements, seed=0, **grid):
    f, g = gaussian(np.random.default_rng(seed), 2, elements)
    exact = {"f_error_var": 0, "g_error_var": 0, "relay_noise_var": 0, "receiver_noise_var": 1, "source_power": 1}
    return relay_opt.Network(f=f, g=g, direct=0.7j, g_convention="transpose", **exact, **grid)


@pytest.mark.parametrize("seed", range(10))
def test_a_small_surface_equals_enumeration_for_any_states(seed):
    states = gaussian(np.random.default_rng([seed, 1]), 6, 4)
    network = surface(6, seed, relay_states=states)
    best = max(abs(0.7j + sum(each)) for each in itertools.product(*(states * (network.f * network.g)[:, None])))
    assert max_snr(network, max_outage=0.1).snr_target_db == pytest.approx(20 * np.log10(best), abs=0.011)


def test_the_largest_surface_is_as_good_as_any_common_angle():
    network = surface(65_536, phase_bits=2, relay_gains=[1]).replace(source_power=1e-6)
    paths = network.f * network.g
    turns = np.exp(1j * np.linspace(0, np.pi / 2, 16))[:, None]
    best = abs((paths * 1j ** np.rint(np.angle(turns / paths) * 2 / np.pi)).sum(axis=1)).max()
    assert abs(0.7j + paths @ max_snr(network, max_outage=0.1).w) >= best - 0.7
    with pytest.raises(relay_opt.InvalidInput, match=r"65,?536"):
        surface(65_537, phase_bits=2, relay_gains=[1])


def test_a_large_surface_with_a_covariance_keeps_its_outage():
    rng = np.random.default_rng(0)
    root = 0.3 * gaussian(rng, 300, 5)
    network = surface(300, phase_bits=1, relay_gains=[1]).replace(f_error_cov=root @ root.conj().T)
    result = max_snr(network, max_outage=0.1)
    gains = 0.7j + (result.w * network.g) @ network.f + gaussian(rng, 100_000, 5) @ ((result.w * network.g) @ root)
    assert 0.08 < np.mean(20 * np.log10(abs(gains)) <= result.snr_target_db) < 0.103
