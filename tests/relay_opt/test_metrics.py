"""The last check of any method's weights, in the user's units."""

import dataclasses

import numpy as np
import pytest

import relay_opt
from relay_opt import metrics
from relay_opt.methods.base import Outcome
from tests.relay_opt.signal_model import rayleigh

W = np.array([1, 1j, -1, -1j]) / 2
POWERS = rayleigh(3).received_power / 4


def design_that_returns(w, problem, monkeypatch):
    method = dataclasses.replace(relay_opt.METHODS["m4"], solve=lambda *_: Outcome("solved", "", w))
    monkeypatch.setitem(relay_opt.METHODS, "m4", method)
    return relay_opt.design(problem, "m4")


@pytest.mark.parametrize("relay", [0, 3])
@pytest.mark.parametrize(("name", "reached"), [("relay_power_limit", POWERS), ("relay_gain_limit", abs(W))])
def test_weights_past_a_limit_are_never_returned(monkeypatch, name, reached, relay):
    limits = reached * (1 + 1e-12)
    assert design_that_returns(W, rayleigh(3, **{name: limits}), monkeypatch).power == pytest.approx(POWERS.sum())
    limits[relay] *= 1 - 1e-11
    with pytest.raises(relay_opt.SolverError, match="failed the check of their power"):
        design_that_returns(W, rayleigh(3, **{name: limits}), monkeypatch)


@pytest.mark.parametrize("factor", [0, np.nan, 1e200])
def test_weights_with_no_finite_positive_power_are_never_returned(monkeypatch, factor):
    with pytest.raises(relay_opt.SolverError, match="failed the check of their power"):
        design_that_returns(factor * W, rayleigh(3), monkeypatch)


def test_weights_off_their_grid_are_never_returned():
    system = rayleigh(3, phase_bits=2, relay_gains=[0.5]).system
    assert metrics.of_design(system, W, ())["power"] == pytest.approx(POWERS.sum())
    with pytest.raises(relay_opt.SolverError, match="against their grid"):
        metrics.of_design(system, W * np.exp([0, 0, 1e-3j, 0]), ())
