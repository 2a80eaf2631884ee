"""The local search over weights, on networks whose relaxation has rank one, so that the optimum is known."""

import numpy as np
import pytest

import relay_opt
from relay_opt.methods.convex.solvers.polish import Polisher
from tests.relay_opt.constraint_model import constraint_values
from tests.relay_opt.methods.convex.test_solvers import forms_of
from tests.relay_opt.network_model import network
from tests.relay_opt.signal_model import gaussian

NETWORKS = {
    "pairs": network(3, 4, 2, 2, variance=0.004, snr_target_db=3),
    "a direct path": network(3, 3, 1, 1, variance=0.004, direct=0.02, snr_target_db=3),
    "limits": network(3, 4, 2, 2, variance=0.004, snr_target_db=3),
}


@pytest.mark.parametrize("method", ["nr", "m4", "b2"])
@pytest.mark.parametrize("name", NETWORKS)
def test_it_reaches_the_optimum_from_inside_and_from_outside_the_constraints(name, method):
    fields = NETWORKS[name]
    problem = relay_opt.Problem(**fields)
    best = relay_opt.design(problem, method)
    if name == "limits":
        problem = problem.replace(relay_power_limit=0.97 * best.relay_powers.max())
        best = relay_opt.design(problem, method)
    assert best.relaxation.rank == 1
    forms, bound = forms_of(problem, method), best.relaxation.power_bound
    scaled, rng = forms.network, np.random.default_rng(0)
    polisher = Polisher(scaled, [form.cones() for form in forms.each], bound / scaled.unit)
    for size in (0.5, 2):
        start = size * best.w * (1 + 0.1 * gaussian(rng, len(best.w)))
        z = scaled.scaled(start)
        w = scaled.weights(polisher.improve(z.real if forms.reduced else z))
        powers = abs(w) ** 2 * problem.received_power
        assert powers.sum() == pytest.approx(bound, rel=1e-3)
        assert constraint_values(fields, method, w).min() > 1 - 1e-6
        assert name != "limits" or (powers <= problem.relay_power_limit).all()
