"""A method honours a field, or refuses it by name."""

import dataclasses

import pytest

import relay_opt
from relay_opt import METHODS
from relay_opt.problem import field_names
from tests.relay_opt.network_model import network
from tests.relay_opt.signal_model import rayleigh

LINK = rayleigh(3)
ONLY_FOR_TANGENT = {
    "phase_bits": {"phase_bits": 2},
    "relay_gains": {"relay_gains": [0, 1]},
    "relay_states": {"relay_states": [1j, -1j]},
    "subcarriers": {"subcarriers": 2, "f": [LINK.f] * 2, "g": [LINK.g] * 2},
}


def test_tangent_takes_every_field():
    assert set(METHODS["tangent"].takes) == set(field_names(relay_opt.Problem))


@pytest.mark.parametrize("name", ONLY_FOR_TANGENT)
@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"tangent"}))
def test_a_field_that_is_not_declared_is_refused_with_a_method_that_takes_it(method, name):
    problem = LINK.replace(**ONLY_FOR_TANGENT[name])
    for arguments in ({"method": method}, {"fallback": [method]}):
        with pytest.raises(relay_opt.InvalidInput, match=f"^{name}: is not taken by the method {method}; use tangent$"):
            relay_opt.design(problem, **arguments)
    assert relay_opt.design(problem.replace(snr_target_db=0)).method == "tangent"


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_method_that_forgot_a_field_would_refuse_it_also_within_a_node(method):
    forgetful = dataclasses.replace(method, takes=tuple(name for name in method.takes if name != "g_ageing"))
    other = next(name for name in METHODS if name != method.name)
    forgetful.admit(LINK)
    with pytest.raises(relay_opt.InvalidInput, match=f"^g_ageing: is not taken .* use {other}"):
        forgetful.admit(LINK.replace(g_ageing=0.9))
    fields = network(0)
    fields["receivers"][1]["g_ageing"] = 0.9
    with pytest.raises(relay_opt.InvalidInput, match=r"^receivers\[1\].g_ageing: is not taken"):
        forgetful.admit(relay_opt.Problem(**fields))
