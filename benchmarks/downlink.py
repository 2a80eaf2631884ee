"""Downlink designs: `python -m benchmarks.downlink`, or with the name of one part.

The default sizes are for a quick look. `safety --designs 2000` and `starts --draws 200` take a few minutes each.
"""

import argparse
import json
import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.stats import binom

import relay_opt
from benchmarks.speed import library
from benchmarks.workload import duration, figure, heading, in_turns, row
from relay_opt.downlink import search
from relay_opt.kernels import first_use
from tests.relay_opt.downlink_model import KINDS, in_watts, misses, of_kind, repeaters, surface, weighted_misses

CASES = Path(__file__).parents[1] / "tests" / "data" / "downlink_cases.json"
RISK = 1e-7  # of a false alarm on one receiver
# What is designed, its antennas, relays and receivers, any grid, and how many are timed.
SIZES = (
    (surface, (6, 6, 2), {}, 20),
    (repeaters, (6, 6, 2), {}, 20),
    (surface, (8, 256, 4), {}, 3),
    (surface, (8, 256, 4), {"phase_bits": 2}, 3),
    (repeaters, (8, 256, 4), {}, 3),
    (in_watts, (8, 256, 4), {}, 3),
    (surface, (16, 256, 8), {}, 2),
    (repeaters, (16, 256, 8), {}, 1),
)


def design(fields):
    return relay_opt.design_downlink(relay_opt.Downlink.read(fields))


def cpu_seconds(function, item):
    started = time.process_time()
    answer = function(item)
    return time.process_time() - started, answer


def speed(_):
    """Each design takes turns with the yardstick: `m4` in CVXPY, for 8 relays and 2 pairs."""
    heading("Kind", "Antennas, relays, receivers", "Served", "Mean", "Yardsticks", "Slowest", "Peak of the process")
    yardstick, pairs = library.yardstick(20)
    design(surface(np.random.default_rng(0)))
    for make, sizes, grid, count in SIZES:
        ours, theirs, served = [], [], 0
        for seed in range(count):
            seconds, result = cpu_seconds(design, make(np.random.default_rng(seed), *sizes, 0.002, 10, 0.05) | grid)
            ours.append(seconds)
            served += result.w is not None
            theirs += [cpu_seconds(yardstick, each)[0] for each in pairs[seed::count][:5]]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        ratios = figure(np.mean(ours) / np.mean(theirs)), figure(max(ours) / np.mean(theirs))
        name = make.__name__.replace("_", " ") + ", 2-bit phases" * bool(grid)
        row(name, sizes, f"{served} of {count}", duration(np.mean(ours)), *ratios, f"{peak:.0f} MiB")


def cases(_):
    heading("Served by the prototype", "Of those, served", "Others served", "Excess in dB: median", "Worst")
    listed = json.loads(CASES.read_text())
    ours = np.array([design(case["request"]).source_power for case in listed], float)
    theirs = np.array([case["source_power_reached"] for case in listed], float)
    excess, known = 10 * np.log10(ours / theirs), ~np.isnan(theirs)
    counts = known.sum(), np.isfinite(excess).sum(), np.isfinite(ours[~known]).sum()
    row(*counts, f"{np.nanmedian(excess):.3f}", f"{np.nanmax(excess):.3f}")


def starts(args):
    """Against the best of 20 searches from one random start each, each run to its end."""
    heading("Kind", "Draws that either serves", "Within 0.2 dB of the best of 20", "Unserved", "Worst excess in dB")
    for number, kind in enumerate(KINDS):
        rng, excess = np.random.default_rng([1, number]), []
        for _ in range(args.draws // len(KINDS)):
            fields = of_kind(rng, kind)
            system = relay_opt.Downlink.read(fields).system
            found = filter(None, (search.find(system, seed, starts=1) for seed in range(1, 21)))
            best = min((np.linalg.norm(each.precoder) ** 2 for each in found), default=np.inf)
            if min(ours := design(fields).source_power or np.inf, best) < np.inf:
                excess.append(10 * (np.log10(ours) - np.log10(best)))
        near, worst = np.less_equal(excess, 0.2).sum(), max(each for each in excess if each < np.inf)
        row(kind, len(excess), near, np.isposinf(excess).sum(), f"{worst:.2f}")


def is_above(judged, bound):
    """Whether an outage is above `bound` beyond sampling error, and its estimate."""
    count = misses(*judged, 5000)
    estimate, error = weighted_misses(*judged, 3000) if bound < 0.02 else (count / 5000, np.inf)
    return bool(binom.sf(count - 1, 5000, bound) < RISK or estimate - 5.2 * error > bound), estimate


def safety(args):
    """Certificates against the tests' sampler: by counting, and for rare outages by importance sampling as well."""
    titles = ("Least max_outage", "Estimate over bound: median", "Above it beyond sampling error")
    heading("Kind", "Designs", "Requests", *titles)
    total = 0
    for number, kind in enumerate(KINDS):
        rng, tried, served, shares, alarms = np.random.default_rng([2, number]), 0, [], [], 0
        while len(served) < args.designs // len(KINDS):
            fields, tried = of_kind(rng, kind), tried + 1
            if (result := design(fields)).w is None:
                continue
            served.append(fields["max_outage"])
            for at, receiver in enumerate(result.receivers):
                bound, judged = receiver.certificate.outage_upper_bound, (fields, at, result.w, result.precoder, rng)
                assert bound <= fields["max_outage"]
                alarm, estimate = is_above(judged, bound)
                alarms += alarm
                shares.append(estimate / bound)
        row(kind, len(served), tried, f"{min(served):.1e}", f"{np.median(shares):.3f}", alarms)
        total += alarms
    return total


def goals(args):
    """Max-snr and the sum rate with the power of a design for a common target, and each rate against the sampler."""
    found, alarms, rng = [], 0, np.random.default_rng(3)
    for at in range(args.designs):
        fields = of_kind(rng, KINDS[at % len(KINDS)])
        first, least = cpu_seconds(design, fields)
        if least.w is None:
            continue
        downlink = relay_opt.Downlink.read(fields | {"source_power_limit": least.source_power})
        (second, common), (third, rated) = (
            cpu_seconds(call, downlink) for call in (relay_opt.max_snr, relay_opt.max_sum_rate)
        )
        more = relay_opt.max_snr(downlink.replace(source_power_limit=1.1 * least.source_power))
        shared = len(rated.receivers) * np.log2(1 + 10 ** (common.snr_target_db / 10))
        is_back, is_less = (
            common.snr_target_db > fields["snr_target_db"] - 0.1,
            more.snr_target_db < common.snr_target_db,
        )
        found.append((is_back, is_less, rated.sum_rate < shared, first, second, third))
        for number, receiver in enumerate(rated.receivers):
            if receiver.rate:
                judged = fields | {"snr_target_db": receiver.snr_target_db}, number, rated.w, rated.precoder, rng
                alarms += is_above(judged, fields["max_outage"])[0]
    back, less, lower, first, second, third = np.sum(found, axis=0)
    titles = "Less at 10% more power", "Sum rate below max-snr's", "Rates missed too often"
    heading("Downlinks", "Target given back", *titles, "Time over the design's: max-snr", "Sum rate")
    row(len(found), int(back), int(less), int(lower), alarms, figure(second / first), figure(third / first))
    return alarms


def rates(args):
    """On the channels of Guo, Liang, Chen and Larsson (2020), figure 4, in the file that `--channels` names."""
    if args.channels is None:
        return
    data, exact = dict(np.load(args.channels)), {"f_error_var": 0, "g_error_var": 0, "relay_noise_var": 0}
    shared = exact | {"receiver_noise_var": 1, "relay_gains": [1], "max_outage": 0.1, "g_convention": "transpose"}
    heading("Source power", "Draws", "Mean sum rate, nats", "Over a prototype's", "Yardsticks", "Slowest")
    for decibels in (0, 10, 20):
        best, downlinks = data[f"best_{decibels}_db"], []
        for f, *each in zip(data["f"][: len(best)], data["g"], data["direct"], strict=False):
            listed = [
                dict(zip(("g", "direct", "weight"), own, strict=True))
                for own in zip(*each, data["weights"], strict=True)
            ]
            downlinks.append(
                relay_opt.Downlink(f=f, receivers=listed, source_power_limit=10 ** (decibels / 10), **shared)
            )
        (ours, results), (theirs, _) = in_turns((relay_opt.max_sum_rate, downlinks), library.yardstick(20))
        mean, times = np.log(2) * np.mean([each.sum_rate for each in results]), ours / theirs.mean()
        row(
            f"{decibels} dB",
            len(best),
            f"{mean:.4f}",
            f"{mean / best.mean():.4f}",
            figure(times.mean()),
            figure(times.max()),
        )


def main():
    parts = {part.__name__: part for part in (speed, cases, starts, safety, goals, rates)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--designs", type=int, default=80)
    parser.add_argument("--draws", type=int, default=8)
    parser.add_argument("--channels", metavar="NPZ")
    args = parser.parse_args()
    with first_use.interpreting(0):
        alarms = [part(args) for name, part in parts.items() if args.part in (None, name)]
    sys.exit(int(any(alarms)))


if __name__ == "__main__":
    main()
