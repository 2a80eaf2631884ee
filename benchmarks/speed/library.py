"""One design against the same relaxation in CVXPY. Both sides start from arrays, and validate a `Problem`."""

import math

import numpy as np

import relay_opt
from benchmarks.workload import allocated, design, duration, figure, heading, in_turns, rayleigh, row, spread, timed
from relay_opt import cross_check
from tests.relay_opt.constraint_model import constraint_values
from tests.relay_opt.network_model import network

# method, relays, channels
COMPARISONS = (
    ("m4", 2, 100),
    ("m4", 4, 200),
    ("m4", 8, 60),
    ("m4", 12, 20),
    ("m4", 16, 20),
    ("b2", 2, 100),
    ("b2", 4, 200),
    ("b2", 8, 40),
)
SIDES = ("relay-opt", "CVXPY, Clarabel", "CVXPY, SCS")
AGREEMENT = 1e-4


def bound_of(method):
    def bound(fields):
        relaxation = relay_opt.design(relay_opt.Problem(**fields), method).relaxation
        return math.inf if relaxation is None else relaxation.power_bound

    return bound


def baseline(method, solver="CLARABEL"):
    def solve(fields):
        try:
            return cross_check.solve(relay_opt.Problem(**fields), method, solver)
        except relay_opt.SolverError:
            return cross_check.Reference(math.nan, math.nan)

    return solve


def yardstick(count):
    """One side for `in_turns`: `m4` in CVXPY, for 8 relays and 2 pairs."""
    solve, pairs = baseline("m4"), [network(seed, 8, 2, 2) for seed in range(count)]
    solve(pairs[0])
    return solve, pairs


def solver_seconds(references):
    return np.nanmean([each.solver_seconds for each in references])


def settle(fields, method, reference):
    """Who is right where the optima differ. The judge works out the constraint at w from the signal model alone."""
    result = design(method)(fields)
    if result.w is None:
        return f"relay-opt says {result.status}, and CVXPY gives {reference:.6g}: UNSETTLED"
    both = f"relay-opt gives {result.relaxation.power_bound:.6g}, and CVXPY {reference:.6g}"
    reached = constraint_values(fields, result.method, result.w)[0]
    if reached < 1 - AGREEMENT:
        return f"{both}: relay-opt is WRONG, since its w reaches only {reached:.6f} of the constraint"
    if reference > result.power:
        return f"{both}: CVXPY is too high, since w meets the constraint with less"
    third = baseline(result.method, "SCS")(fields).power_bound
    nearer = "relay-opt" if abs(third - result.relaxation.power_bound) < abs(third - reference) else "CVXPY: UNSETTLED"
    return f"{both}: w meets the constraint, and SCS, with {third:.6g}, is nearer to {nearer}"


def against_cvxpy():
    """Print the comparisons, and return the seconds of each side by method and relays."""
    times = ("Mean", "Median", "p99")
    heading("Method", "Relays", *times, *SIDES[1:], "Clarabel alone", "Lead on CVXPY", "Lead on Clarabel alone")
    curves, remarks = {}, []
    for method, relays, count in COMPARISONS:
        problems = rayleigh(count, relays)
        sides = (bound_of(method), problems * (4000 // count)), (baseline(method), problems)
        runs = in_turns(*sides, (baseline(method, "SCS"), problems))
        (seconds, bounds), (_, references), (_, rough) = runs
        means, alone = [each.mean() for each, _ in runs], solver_seconds(references)
        leads = figure(means[1] / means[0]), figure(alone / means[0])
        row(f"`{method}`", relays, *spread(seconds)[:3], *map(duration, (*means[1:], alone)), *leads)
        for side, each in zip(SIDES, means, strict=True):
            curves.setdefault((method, side), {})[relays] = each

        ours = np.array(bounds[:count])
        theirs, rough = (np.array([each.power_bound for each in found]) for found in (references, rough))
        failed, loose = np.isnan(theirs), ~np.isclose(rough, ours, rtol=0.01)
        for what, where in (("Clarabel failed", failed), ("SCS was over 1% off", loose)):
            if where.any():
                remarks.append(f"{method}, {relays} relays: {what} on {where.sum()} of {count}")
        for at in np.flatnonzero(~failed & ~np.isclose(ours, theirs, rtol=AGREEMENT)):
            remarks.append(f"{method}, {relays} relays, channel {at}: {settle(problems[at], method, theirs[at])}")
    print("", *remarks, sep="\n")
    for method in ("m4", "b2", "tangent"):
        curve = curves.setdefault((method, "relay-opt"), {})
        for relays in {2**power for power in range(1, 11)} - curve.keys():
            curve[relays] = timed(design(method), rayleigh(200, relays))[0]
    return curves


def against_numpy(curves):
    heading("Work", "Measured")
    matrix = np.random.default_rng(0).standard_normal((1024, 1024))
    eigh, _ = timed(np.linalg.eigh, [matrix + matrix.T] * 3)
    for method in ("m4", "tangent"):
        peak, _ = allocated(design(method), rayleigh(1, 1024)[0])
        seconds = curves[method, "relay-opt"][1024]
        measured = f"{duration(seconds)}, or {seconds / eigh:.2g} `eigh` calls; {peak / 1e6:.1f} MB allocated"
        row(f"`{method}`, 1024 relays", measured)

    problem, samples, rng = relay_opt.Problem(**rayleigh(1, 4)[0]), 1_000_000, np.random.default_rng(0)
    counting, _ = timed(lambda seed: relay_opt.estimate_outage(problem, np.ones(4), samples, seed=seed), range(5))
    drawing, _ = timed(lambda _: rng.standard_normal(16 * samples).size, range(5))
    row("Counting Monte Carlo, 4 relays", f"{counting / drawing:.2f} times the time to draw its normals")
