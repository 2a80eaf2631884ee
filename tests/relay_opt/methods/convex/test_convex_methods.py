import math

import numpy as np
import pytest

import relay_opt
from relay_opt.methods.convex.moment import moment_factor
from tests.relay_opt.signal_model import rayleigh


def test_the_moment_factor_is_continuous_and_the_best_moment_bound():
    branch = math.exp(-8)
    assert moment_factor(branch * (1 - 1e-12)) == pytest.approx(moment_factor(branch * (1 + 1e-12)), rel=1e-6)
    q = np.linspace(2, 30, 100_000)
    for outage in (0.1, 1e-3, 1e-4, 1e-9):
        assert moment_factor(outage) == pytest.approx(((q - 1) ** 2 * outage ** (-1 / q)).min(), rel=1e-6)


def bound(problem, method):
    relaxation = relay_opt.design(problem, method, randomizations=0).relaxation
    return math.inf if relaxation is None else relaxation.power_bound


def test_theorem_2_b2_accepts_whatever_m2_does():
    rng, served = np.random.default_rng(0), 0
    for seed in range(200):
        outage = rng.uniform(math.exp(-8), 0.00045)
        changes = {"max_outage": outage, "snr_target_db": rng.uniform(0, 15)}
        problem = rayleigh(seed, int(rng.integers(1, 9)), 10 ** rng.uniform(-6, -3), **changes)
        assert bound(problem, "b2") <= bound(problem, "m2")
        served += bound(problem, "m2") < math.inf
    assert served > 80


def test_cantelli_accepts_whatever_m4_does():
    pairs = [[bound(rayleigh(seed, variance=0.04), method) for method in ("cantelli", "m4")] for seed in range(100)]
    assert all(cantelli <= m4 for cantelli, m4 in pairs)
    assert sum(m4 < math.inf for _, m4 in pairs) > 30
