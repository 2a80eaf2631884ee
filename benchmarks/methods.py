"""What each method delivers on Rayleigh channels, judged by plain counting: `python -m benchmarks.methods`."""

import argparse
import itertools
import math

import numpy as np

import relay_opt
from benchmarks.workload import heading, rayleigh, row, timed
from tests.relay_opt.signal_model import margins, true_channels

JUDGE_SEED = 12345


def counted(problem, result, misses):
    """The design's outage, from enough samples to expect `misses` at the allowed rate."""
    samples = min(10_000_000, round(misses / problem.max_outage))
    return relay_opt.estimate_outage(problem, result.w, samples, seed=JUDGE_SEED)


def compare(channels, variance, target, outage, misses):
    problems = [relay_opt.Problem(**each) for each in rayleigh(channels, 4, [(variance, target)], outage)]
    runs = {name: timed(lambda p, name=name: relay_opt.design(p, name), problems) for name in relay_opt.METHODS}
    powers = {name: np.array([r.power or math.inf for r in results]) for name, (_, results) in runs.items()}
    print(f"\nError variance {variance}, {target} dB, max_outage {outage}")
    heading("Method", "Guarantee", "Served", "Power over `exact`", "True outage", "Time")
    audits = {}
    for name, (seconds, results) in runs.items():
        served = np.isfinite(powers[name])
        both = served & np.isfinite(powers["exact"])
        effort = misses if name == "exact" else misses / 10
        audits[name] = {at: counted(problems[at], results[at], effort) for at in np.flatnonzero(served)}
        excess = f"{np.median(10 * np.log10(powers[name][both] / powers['exact'][both])):+.2f} dB" if both.any() else ""
        typical = f"{np.median([audit.estimate for audit in audits[name].values()]):.2g}" if served.any() else ""
        row(f"`{name}`", results[0].guarantee, f"{served.mean():.1%}", excess, typical, f"{seconds * 1e3:.2g} ms")

    shares = np.array([audit.estimate for audit in audits["exact"].values()]) / outage
    error = (next(iter(audits["exact"].values())).samples * outage) ** -0.5
    print(f"exact's outage over max_outage: {shares.min():.3f} to {shares.max():.3f}, mean {shares.mean():.3f}")
    print(f"the judge's standard error: {error:.3f}")
    safe_b2 = [at for at, audit in audits["b2"].items() if audit.estimate < 0.7 * outage]
    lost = {name: int((powers[name] < powers["exact"]).sum()) for name in ("m4", "cantelli")}
    print("channels where exact loses to", lost | {"b2": int((powers["b2"] < powers["exact"])[safe_b2].sum())})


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
        ours = np.array([relay_opt.design(problem, "exact").power or math.inf for problem in problems])
        best = np.array([brute_force(problem, 4) for problem in problems])
        for at in np.flatnonzero(ours > best * 10**0.008):  # where the judge's own error could matter
            best[at] = brute_force(problems[at], 100)
        both = np.isfinite(ours) & np.isfinite(best)
        gaps = 10 * np.log10(ours[both] / best[both])
        summary = f"{np.median(gaps):.3f} dB", f"{gaps.max():.3f} dB", (gaps > 0.1).sum()
        row(relays, *setting, both.sum(), np.isfinite(best).sum() - both.sum(), *summary)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=200)
    parser.add_argument("--only", choices=("common", "rare", "brute-force"))
    arguments = parser.parse_args()
    relay_opt.warm_up()
    if arguments.only in (None, "common"):
        compare(5 * arguments.channels, 0.06, 12, 0.1, 20_000)  # the median gap to m4 varies by 1 dB over 200
        compare(arguments.channels, 0.002, 18, 0.1, 20_000)
        compare(arguments.channels, 0.06, 12, 0.01, 5_000)
    if arguments.only in (None, "rare"):
        compare(arguments.channels, 0.01, 12, 1e-4, 500)
    if arguments.only in (None, "brute-force"):
        against_brute_force(arguments.channels)


if __name__ == "__main__":
    main()
