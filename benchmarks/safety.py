"""`tangent`'s certificates against independent estimates of the outage: `python -m benchmarks.safety`."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.stats import binom

import relay_opt
from benchmarks.workload import KINDS, heading, of_kind, row
from tests.relay_opt.network_model import counted_outages

COUNTED, CONDITIONAL = 20_000, 4000
RISK = 1e-7  # of a false alarm on one receiver


def judge(kind, designs):
    """The requests that it took, each receiver's estimate over its bound, and how many are above it for certain."""
    rng, tried, served, shares, alarms = np.random.default_rng(KINDS.index(kind)), 0, 0, [], 0
    while served < designs:
        fields, tried = of_kind(rng, kind), tried + 1
        problem = relay_opt.Problem(**fields)
        result = relay_opt.design(problem, "tangent")
        if result.w is None:
            continue
        served += 1
        bounds = np.array([each.certificate.outage_upper_bound for each in result.receivers or [result]])
        assert (bounds <= fields["max_outage"]).all()
        if fields["max_outage"] >= 0.02:  # by the signal model, with no library code
            estimates = counted_outages(fields, result.w, COUNTED, tried)
            alarms += (binom.sf(np.rint(estimates * COUNTED) - 1, COUNTED, bounds) < RISK).sum()
        else:
            audit = {"confidence": 1 - RISK, "estimator": "conditional", "seed": tried}
            found = relay_opt.estimate_outage(problem, result.w, CONDITIONAL, **audit)
            estimates, lows = np.array([(each.estimate, each.ci_low) for each in found.receivers or [found]]).T
            alarms += (lows > bounds).sum()
        shares += list((estimates / np.maximum(bounds, 1e-300))[bounds > fields["max_outage"] / 2])
    return tried, shares, alarms


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=20_000)
    each = parser.parse_args().designs // len(KINDS)
    heading("Kind", "Designs", "Requests", "Estimate over bound: median", "Above it beyond sampling error")
    total = 0
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for kind, (tried, shares, alarms) in zip(KINDS, pool.map(judge, KINDS, [each] * len(KINDS)), strict=True):
            row(kind, each, tried, f"{np.median(shares):.3f}", alarms)
            total += alarms
    sys.exit(int(total > 0))


if __name__ == "__main__":
    main()
