"""What each method delivers, judged on fresh draws: `python -m benchmarks.methods`."""

import argparse
import itertools
import math

import numpy as np

import relay_opt
from benchmarks import release
from benchmarks.workload import design, duration, excess_db, heading, path_losses, powers, rayleigh, row, timed
from tests.relay_opt.signal_model import margins, true_channels

JUDGE_SEED = 12345
# relays, error variance, target in dB, max_outage
SETTINGS = ((4, 0.002, 18, 0.1), (4, 0.06, 12, 0.1), (4, 0.06, 12, 0.01), (4, 0.01, 12, 1e-6), (16, 0.06, 18, 1e-3))
METHODS = ("exact", "tangent", "b2", "cantelli", "m4")


def true_share(fields, result):
    """The design's outage over max_outage, from draws that no design saw: counted to 0.7% where that is quick."""
    outage = fields["max_outage"]
    audit = {"samples": 200_000} if outage >= 0.1 else {"samples": 20_000, "estimator": "conditional"}
    return relay_opt.estimate_outage(relay_opt.Problem(**fields), result.w, seed=JUDGE_SEED, **audit).estimate / outage


def compare(channels):
    workloads = {
        f"{relays}, {variance}, {target} dB, {outage:g}": rayleigh(channels, relays, [(variance, target)], outage)
        for relays, variance, target, outage in SETTINGS
    } | {"Path loss": path_losses(channels)}
    heading("Relays, variance, target, ρ", *(f"`{name}`" for name in METHODS))
    remarks = []
    with release.library() as run:
        for title, problems in workloads.items():
            runs = {name: timed(design(name), problems) for name in METHODS}
            found = {name: powers(results) for name, (_, results) in runs.items()}
            row(title, *(cell(found[name], found["exact"]) for name in METHODS))
            before = np.array([run("design", "exact", fields)[1] or math.inf for fields in problems])
            convex = np.minimum(found["m4"], found["cantelli"])
            remarks += [
                f"{title}: the last release's exact serves {np.isfinite(before).mean():.1%}; over it, tangent is"
                f" {cell(found['tangent'], before)} and exact {cell(found['exact'], before)}",
                f"  channels where tangent loses to m4 or cantelli: {(found['tangent'] > convex).sum()}"
                f" of {np.isfinite(convex).sum()}; exact to tangent: {(found['exact'] > found['tangent']).sum()}",
            ]
            for name in ("exact", "tangent"):
                seconds, results = runs[name]
                shares = [true_share(*each) for each in zip(problems, results, strict=True) if each[1].w is not None]
                low, tenth, middle, high = np.percentile(shares, (0, 10, 50, 100))
                spread = f"{middle:.3f} in the median ({low:.3f} to {high:.3f}; a tenth below {tenth:.3f})"
                remarks.append(f"  {name}: {duration(seconds)}; true outage over max_outage {spread}")
    print("", *remarks, sep="\n")


def cell(power, reference):
    """The share that is served, and the median power over the reference."""
    gaps = excess_db(power, reference)
    return f"{np.isfinite(power).mean():.1%}" + (f", {np.median(gaps):+.2f} dB" if gaps.any() else "")


def brute_force(problem, chunks):
    """The least power over a grid of amplitudes, with each direction scaled by its sampled outage quantile."""
    unit = np.exp(-1j * np.angle(problem.f * problem.g.conj())) / np.sqrt(problem.received_power)
    probes = np.array([[1, 0], [0, 1], [1, 1]])[:, : problem.relays] * unit
    draws = (true_channels(problem, 100_000, JUDGE_SEED + chunk) for chunk in range(chunks))
    first, second, both = np.hstack([[margins(problem, w, *channels) for w in probes] for channels in draws])

    def quantile(angle):  # the margin is quadratic in the two amplitudes
        cos, sin = np.cos(angle), np.sin(angle)
        return np.quantile(cos**2 * first + sin**2 * second + cos * sin * (both - first - second), problem.max_outage)

    angles = [0]
    if problem.relays == 2:
        angles = max(np.linspace(0, np.pi / 2, 21), key=quantile) + np.linspace(-0.08, 0.08, 17)
    best = max(map(quantile, angles))
    return 1 / best if best > 0 else math.inf


def against_brute_force(channels):
    heading("Relays", "Variance", "Target", "Both serve", "Brute force alone", "Median gap", "Worst", "Over 0.1 dB")
    for relays, setting in itertools.product((1, 2), ((0.06, 12), (0.002, 18))):
        problems = [relay_opt.Problem(**each) for each in rayleigh(channels, relays, [setting])]
        ours = powers(relay_opt.design(problem, "exact") for problem in problems)
        best = np.array([brute_force(problem, 4) for problem in problems])
        for at in np.flatnonzero(ours > best * 10**0.008):  # where the judge's own error could matter
            best[at] = brute_force(problems[at], 100)
        gaps = excess_db(ours, best)
        summary = f"{np.median(gaps):.3f} dB", f"{gaps.max():.3f} dB", (gaps > 0.1).sum()
        row(relays, *setting, len(gaps), np.isfinite(best).sum() - len(gaps), *summary)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=200)
    parser.add_argument("--only", choices=("methods", "brute-force"))
    arguments = parser.parse_args()
    relay_opt.warm_up()
    if arguments.only in (None, "methods"):
        compare(arguments.channels)
    if arguments.only in (None, "brute-force"):
        against_brute_force(arguments.channels)


if __name__ == "__main__":
    main()
