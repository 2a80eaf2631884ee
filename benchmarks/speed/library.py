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
    ("m4", 16, 20, 500),
    ("b2", 2, 100, None),
    ("b2", 4, 200, 10),
    ("b2", 8, 40, 20),
)
SIDES = ("relay-opt", "CVXPY, Clarabel", "CVXPY, SCS")
TURNS = 10


def ours(method):
    def bound(fields):
        relaxation = relay_opt.design(relay_opt.Problem(**fields), method).relaxation
        return math.inf if relaxation is None else relaxation.power_bound

    return bound


def baseline(method, solver="CLARABEL"):
    def bound(fields):
        try:
            return cross_check.power_bound(relay_opt.Problem(**fields), method, solver)
        except relay_opt.SolverError:
            return math.nan

    return bound


def in_turns(functions, repeats, problems):
    """Each function's mean seconds, and its answers. They take turns, so that they meet the same disturbances."""
    seconds, answers = np.zeros(len(functions)), np.zeros((len(functions), len(problems)))
    size = len(problems) // TURNS
    for start in range(0, len(problems), size):
        for side, (function, times) in enumerate(zip(functions, repeats, strict=True)):
            mean, found = timed(function, problems[start : start + size] * times)
            seconds[side] += mean / TURNS
            answers[side, start : start + size] = found[:size]
    return seconds, answers


def against_cvxpy():
    """Print the comparisons, and return the seconds of each side by method and relays."""
    heading("Method", "Relays", *SIDES, "Speed-up on Clarabel", "Target")
    curves, remarks = {}, []
    for method, relays, count, target in COMPARISONS:
        functions = ours(method), baseline(method), baseline(method, "SCS")
        seconds, (bounds, expected, rough) = in_turns(functions, (4000 // count, 1, 1), rayleigh(count, relays))
        failed, loose = np.isnan(expected), ~np.isclose(rough, bounds, rtol=0.01)
        np.testing.assert_allclose(bounds[~failed], expected[~failed], rtol=1e-4)
        for what, where in (("Clarabel failed", failed), ("SCS was over 1% off", loose)):
            if where.any():
                remarks.append(f"{method}, {relays} relays: {what} on {where.sum()} of {count}")
        times = (f"{each * 1e3:.3g} ms" for each in seconds)
        row(f"`{method}`", relays, *times, f"{seconds[1] / seconds[0]:.0f}", target or "")
        for side, each in zip(SIDES, seconds, strict=True):
            curves.setdefault((method, side), {})[relays] = each
    print("", *remarks, sep="\n")
    for method in ("m4", "b2"):
        for relays in (16, 32, 64, 256, 1024):
            curves[method, "relay-opt"].setdefault(relays, timed(ours(method), rayleigh(200, relays))[0])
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

    def exact_power(fields):
        return relay_opt.design(relay_opt.Problem(**fields), "exact").power or math.inf

    (exact, b2), _ = in_turns((exact_power, baseline("b2")), (1, 1), rayleigh(400, 4))
    measured = f"{exact * 1e3:.2g} ms, or {exact / b2:.2f} of the time of `b2` in CVXPY"
    row("`exact` with its certificate, 4 relays", measured, "1")
