"""The library's rows. Each side starts from the same arrays, so both times include validating a `Problem`."""

import math
import tracemalloc

import numpy as np

import relay_opt
from benchmarks.workload import heading, rayleigh, row, timed
from relay_opt import cross_check

# method, relays, channels, and the least speed-up that is aimed for
COMPARISONS = (
    ("m4", 2, 100, None),
    ("m4", 4, 200, 40),
    ("m4", 8, 60, None),
    ("m4", 12, 20, None),
    ("m4", 16, 12, 500),
    ("b2", 2, 100, None),
    ("b2", 4, 200, 10),
    ("b2", 8, 40, 20),
)


def ours(method):
    def bound(fields):
        relaxation = relay_opt.design(relay_opt.Problem(**fields), method).relaxation
        return math.inf if relaxation is None else relaxation.power_bound

    return bound


def baseline(method, solver="CLARABEL"):
    return lambda fields: cross_check.power_bound(relay_opt.Problem(**fields), method, solver)


def against_cvxpy():
    """Print the comparisons, and return the seconds of each side by method and relays."""
    heading("Method", "Relays", "relay-opt", "CVXPY, Clarabel", "Speed-up", "Target", "CVXPY, SCS", "SCS within 1%")
    curves = {}
    for method, relays, count, target in COMPARISONS:
        problems = rayleigh(count, relays)
        fast, bounds = timed(ours(method), problems * 5)
        slow, expected = timed(baseline(method), problems)
        scs, rough = timed(baseline(method, "SCS"), problems)
        np.testing.assert_allclose(bounds[:count], expected, rtol=1e-4)
        close = np.isclose(rough, expected, rtol=0.01).mean()
        times = (f"{seconds * 1e3:.3g} ms" for seconds in (fast, slow))
        row(f"`{method}`", relays, *times, f"{slow / fast:.0f}", target or "", f"{scs * 1e3:.3g} ms", f"{close:.0%}")
        for side, seconds in (("relay-opt", fast), ("CVXPY, Clarabel", slow), ("CVXPY, SCS", scs)):
            curves.setdefault((method, side), {})[relays] = seconds
    for method in ("m4", "b2"):
        for relays in (16, 32, 64, 256, 1024):
            curves[method, "relay-opt"].setdefault(relays, timed(ours(method), rayleigh(20, relays))[0])
    return curves


def against_numpy(curves):
    heading("Work", "Measured", "Target")
    matrix = np.random.default_rng(0).standard_normal((1024, 1024))
    eigh, _ = timed(np.linalg.eigh, [matrix + matrix.T] * 3)
    tracemalloc.start()
    ours("m4")(rayleigh(1, 1024)[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = curves["m4", "relay-opt"][1024]
    measured = f"{seconds * 1e3:.2g} ms, or {seconds / eigh:.2g} `eigh` calls; {peak / 1e6:.1f} MB allocated"
    row("`m4`, 1024 relays", measured, "2 calls; 200 MB")

    seconds, bounds = timed(ours("b2"), rayleigh(100, 64))
    row("`b2`, 64 relays", f"{seconds * 1e3:.2g} ms; {np.isfinite(bounds).sum()} of 100 solved", "30 s")

    problem, samples, rng = relay_opt.Problem(**rayleigh(1, 4)[0]), 1_000_000, np.random.default_rng(0)
    counting, _ = timed(lambda seed: relay_opt.estimate_outage(problem, np.ones(4), samples, seed=seed), range(5))
    drawing, _ = timed(lambda _: rng.standard_normal(16 * samples).size, range(5))
    row("Counting Monte Carlo, 4 relays", f"{counting / drawing:.2f} times the time to draw its normals", "2 times")

    problems = rayleigh(200, 4)
    exact, _ = timed(lambda fields: relay_opt.design(relay_opt.Problem(**fields), "exact"), problems)
    share = exact / curves["b2", "CVXPY, Clarabel"][4]
    row("`exact` with its certificate, 4 relays", f"{exact * 1e3:.2g} ms, or {share:.2f} of `b2` in CVXPY", "1")
