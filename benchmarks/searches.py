"""Whether `tangent`'s searches are dependable, and max-snr beside the last release: `python -m benchmarks.searches`."""

import argparse
import time

import numpy as np

import relay_opt
from benchmarks import release
from benchmarks.workload import design, duration, figure, heading, powers, rayleigh, row
from relay_opt.problem import to_db
from tests.relay_opt import receiver_model
from tests.relay_opt.network_model import mixed, network, surface
from tests.relay_opt.signal_model import gaussian

TARGETS = (4, 5, 6, 7, 8)
BUDGETS = (0.5, 0.6, 1, 2, 10)


def monotone(count):
    """Each network at five targets 1 dB apart, and every fifth at five budgets."""
    holes, falls, lower, served = [], [], [], 0
    for seed in range(count):
        fields, shift = mixed(seed), (-6, -3, 0, 3)[seed % 4]
        found = powers([design("tangent")(fields | {"snr_target_db": target + shift}) for target in TARGETS])
        solved = np.isfinite(found)
        served += solved.sum()
        holes += [seed] * bool((solved[1:] > solved[:-1]).any())
        falls += [seed] * bool((found[solved][1:] < found[solved][:-1] * 10**-0.005).any())
        if seed % 5 == 0:
            each = (relay_opt.max_snr(relay_opt.Problem(**fields), "tangent", total_power_limit=b) for b in BUDGETS)
            targets = [-200 if result.w is None else result.snr_target_db for result in each]
            lower += [seed] * bool((np.diff(targets) < 0).any())
    heading("Networks", "Targets served", "Refused below a served target", "Power falls", "Max-snr falls")
    row(
        count,
        f"{served / count / len(TARGETS):.0%}",
        *(f"{len(seeds)} {seeds or ''}" for seeds in (holes, falls, lower)),
    )


def exact_channels(count):
    rng, gaps, unlike = np.random.default_rng(0), [0.0], 0
    for seed in range(count):
        relays = int(rng.integers(1, 17))
        fields = rayleigh(1, relays, [(0.0, rng.uniform(0, 24))], seed=seed)[0]
        fields |= {"direct": 0.3 * gaussian(rng, 1), "relay_noise_var": rng.choice([0, 0.25])}
        fields |= {("relay_gain_limit", "relay_power_limit")[seed % 2]: 10 ** rng.uniform(-1.3, 0.3, relays)}
        ours, theirs = (design(method)(fields) for method in ("tangent", "nr"))
        unlike += ours.status != theirs.status
        gaps += [abs(ours.power / theirs.power - 1)] if ours.power and theirs.power else []
    heading("Links without errors", "Both have a power", "Unlike statuses", "Greatest gap between `tangent` and `nr`")
    row(count, len(gaps) - 1, unlike, f"{max(gaps):.1e}")


def beside_the_release(count):
    small = [
        network(seed, 4 + seed % 5, 1 + seed % 2, 2 + seed % 3 // 2, 0.01, 0.01 * (seed % 4 == 3))
        for seed in range(4 * count)
    ]
    cases = (
        ("64 elements, 3 receivers", "tangent", [surface(seed, 64, 3) for seed in range(2 * count)], {}),
        ("256 elements, 4 receivers", "tangent", [surface(seed, 256, 4) for seed in range(count)], {}),
        ("4 to 8 relays, a budget", "exact", small[::2], {"total_power_limit": 10}),
        ("4 to 8 relays, no limit", "exact", small[1::2], {}),
    )
    heading("Max-snr", "Method", "Mean", "Worst", "The release's mean", "Its worst", "Lead", "Target over its own")
    with release.library() as run:
        for name, method, problems, options in cases:
            ours, theirs, gains = [], [], []
            for fields in problems:
                fields, started = fields | {"snr_target_db": 0}, time.perf_counter()
                target = relay_opt.max_snr(relay_opt.Problem(**fields), method, **options).snr_target_db
                ours.append(time.perf_counter() - started)
                seconds, _, earlier = run("max_snr", method, fields, **options)
                theirs.append(seconds)
                gains.append(target - earlier)
            times = (duration(how(side)) for side in (ours, theirs) for how in (np.mean, np.max))
            row(
                name,
                f"`{method}`",
                *times,
                figure(sum(theirs) / sum(ours)),
                f"{min(gains):+.3f} to {max(gains):+.3f} dB",
            )


def one_receiver(count):
    """Mixed hardware against the release."""
    heading(
        "One receiver", "The release serves", "Of those, not served", "Mean loss", "Worst", "Slowest", "The release's"
    )
    with release.library() as run:
        for call, requests in (("design", count), ("max_snr", count // 2)):
            found = []
            for seed in range(requests):
                fields = receiver_model.mixed(seed)
                options = {"total_power_limit": receiver_model.budget(seed, fields)} if call == "max_snr" else {}
                if relay_opt.Problem(**fields).system.overloaded is not None:  # which the release raises an error for
                    continue
                started = time.perf_counter()
                ours = getattr(relay_opt, call)(relay_opt.Problem(**fields), "tangent", **options)
                seconds, (theirs, power, target) = (
                    time.perf_counter() - started,
                    run(call, "tangent", fields, **options),
                )
                if power is not None:
                    loss = (
                        np.nan
                        if ours.w is None
                        else target - ours.snr_target_db
                        if options
                        else to_db(ours.power + 1e-99) - to_db(power + 1e-99)
                    )
                    found.append((loss, seconds, theirs))
            losses, *times = np.array(found).T
            figures = f"{np.nanmean(losses):+.3f} dB", f"{np.nanmax(losses):.2f} dB"
            row(f"`{call}`", len(losses), np.isnan(losses).sum(), *figures, *(duration(each.max()) for each in times))


def main():
    parts = {"monotone": (monotone, 500), "exact-channels": (exact_channels, 1000), "max-snr": (beside_the_release, 2)}
    parts["one-receiver"] = (one_receiver, 5000)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of cases")
    arguments = parser.parse_args()
    relay_opt.warm_up()
    for name, (part, count) in parts.items():
        if arguments.only in (None, name):
            part(round(count * arguments.scale))


if __name__ == "__main__":
    main()
