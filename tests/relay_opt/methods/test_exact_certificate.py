"""What `exact`'s confidence rests on: a bound that holds whenever sampling stops, and risks that add up."""

import itertools

import numpy as np
import pytest

import relay_opt
from relay_opt.inputs import limits
from relay_opt.methods.exact import certificate
from relay_opt.methods.exact.sequential_bound import SequentialBound
from relay_opt.methods.exact.trial_run import TrialRun
from relay_opt.outage.channels import Channels
from relay_opt.outage.intervals import Tally
from relay_opt.scaling import scale
from tests.relay_opt.network_model import counted_outages, network

SAMPLERS = {  # each has the mean 0.1 and lies in [0, 1]
    "counts": lambda rng, count: 1.0 * (rng.random(count) < 0.1),
    "smooth": lambda rng, count: rng.beta(2, 18, count),
    "a rare heavy part": lambda rng, count: np.where(rng.random(count) < 0.02, 1, 0.08 / 0.98),
}


def passes(sampler, rng, level, risk):
    """Whether a test shows the mean to be at most `level`. It trusts a low forecast, and stops once it passes."""
    running = SequentialBound(Tally(1.0, count=1000, mean=0.07, squares=20.0), level, risk)
    for count in (10, 10, 20, 20, 40, 100, 200, 600, 2000):
        running.add(sampler(rng, count))
        if running.bound <= level:
            return True
    return False


@pytest.mark.parametrize("name", SAMPLERS)
def test_the_sequential_bound_falls_below_the_mean_no_more_often_than_its_risk(name):
    rng = np.random.default_rng(0)
    assert np.mean([passes(SAMPLERS[name], rng, 0.1, 0.1) for _ in range(500)]) <= 0.1
    assert np.mean([passes(SAMPLERS[name], rng, 0.25, 0.1) for _ in range(50)]) > 0.9


@pytest.mark.parametrize("risk", [0.5, 0.2])
def test_the_sequential_bound_keeps_its_risk_over_every_short_sequence(risk):
    """No sampling: the chance that the bound ever falls below the mean of ten coin tosses, by enumeration."""
    failures = 0
    for tosses in itertools.product([0.0, 1.0], repeat=10):
        running, bounds = SequentialBound(Tally(1.0, count=100, mean=0.2, squares=16.0), 0.5, risk), []
        for toss in tosses:
            running.add(np.array([toss]))
            bounds.append(running.bound)
        failures += min(bounds) < 0.5
    assert risk / 4 < failures / 2**10 <= risk


def test_every_link_must_pass_and_all_their_risks_add_up_to_the_confidence(monkeypatch):
    fields, risks = network(0, 8, 3, 3, 0.005, snr_target_db=3), []
    problem = relay_opt.Problem(**fields)
    scaled, w = scale(problem.system), relay_opt.design(problem, "tangent").w
    true = counted_outages(fields, w)
    monkeypatch.setattr(certificate, "SequentialBound", lambda *args: risks.append(args[2]) or SequentialBound(*args))
    tests = certificate.Tests(scaled, 0)

    def certificates(*shares):
        links = scaled.with_outages(true * shares).links
        return tests.test([TrialRun(Channels.of(link), scaled.scaled(w), 256) for link in links])[0]

    assert ([each.outage_upper_bound for each in certificates(1.3, 1.3, 1.3)] > true).all()
    assert [certificates(*np.roll([0.8, 1.3, 1.3], by)) for by in range(3)] == [None] * 3
    assert len(risks) == 12
    assert sum(risks) * limits.MAX_SNR_PROBES < 1 - certificate.CONFIDENCE
