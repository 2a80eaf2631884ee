"""A request that some weights serve is never proven infeasible. Each case leans on one term of a floor."""

import numpy as np
import pytest

import relay_opt
from relay_opt.methods import impossible
from relay_opt.scaling import scale
from tests.relay_opt.network_model import counted_outages
from tests.relay_opt.signal_model import lone_outage, rayleigh

PLAIN = {"f": [1], "g": [1], "f_error_var": 0, "g_error_var": 0, "relay_noise_var": 0.25, "receiver_noise_var": 1}
PLAIN |= {"source_power": 1, "snr_target": 1, "max_outage": 0.1}
TWO = {"f": [1, 1], "g": [1, 1]}
SERVED = {
    "the direct path alone": ({"f": [0.1], "direct": [1.2], "direct_error_var": 0.03}, [0]),
    "a direct path and a limited relay": ({"direct": [0.9], "relay_gain_limit": 0.2}, [0.2]),
    "the second hop's error lifts a limited relay": (
        {"g": [0.5], "g_error_var": 1, "relay_gain_limit": 1.2, "max_outage": 0.6},
        [1.2],
    ),
    "the first hop's error lifts a limited relay": (
        {"f": [0.5], "f_error_var": 4, "relay_gain_limit": 1, "max_outage": 0.3},
        [1],
    ),
    "errors that cancel": (TWO | {"f_error_var": None, "f_error_cov": [[4, -4], [-4, 4]], "max_outage": 0.01}, [9, 9]),
    "an exact relay beside a vague one": (TWO | {"f_error_var": [0, 4], "max_outage": 0.01}, [9, 0]),
}


@pytest.mark.parametrize("name", SERVED)
def test_no_floor_rules_out_weights_that_serve(name):
    changes, w = SERVED[name]
    fields = PLAIN | changes
    assert counted_outages(fields, np.array(w), 20_000)[0] < 0.97 * fields["max_outage"]
    assert impossible.reason(scale(relay_opt.Problem(**fields).system)) is None


def test_an_array_of_designs_says_infeasible_only_below_the_floor():
    problem = rayleigh(0, 1, 0.06, f=[0.9], g=[0.3])
    outages = lone_outage(problem, [1e9]) * np.array([0.999, 1.002])
    fields = {name: value for name, value in problem.given().items() if value is not None}
    designs = relay_opt.design_many(**fields | {"max_outage": outages}, method="tangent")
    assert designs.status.tolist() == ["infeasible", "no_beamformer"]
