"""Several sources and receivers, judged by plain counting: `python -m benchmarks.networks`."""

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil

import relay_opt
from benchmarks.memory import read_bytes
from benchmarks.workload import design, duration, each_timed, excess_db, heading, powers, row
from relay_opt.methods.tangent.search import find
from relay_opt.scaling import scale
from tests.relay_opt.network_model import counted_outages, network
from tests.relay_opt.signal_model import gaussian

# relays, sources and receivers; error variance, target in dB and max_outage
SETTINGS = (
    ((8, 2, 2), 0.002, 6, 0.1),
    ((8, 2, 2), 0.02, 9, 0.1),
    ((8, 2, 2), 0.01, 9, 0.01),
    ((12, 3, 3), 0.01, 6, 0.1),
    ((8, 1, 6), 0.02, 9, 0.1),
)
SAMPLES, RECOUNTS = 50_000, 20
STARTS = 20


def networks(channels, setting):
    sizes, variance, target, outage = setting
    return [network(seed, *sizes, variance, snr_target_db=target, max_outage=outage) for seed in range(channels)]


def best_of_random_starts(fields):
    network, rng = scale(relay_opt.Problem(**fields).system), np.random.default_rng(0)
    found = filter(None, (find(network, start=z) for z in 0.3 * gaussian(rng, STARTS, network.relays)))
    return min((network.unit * np.vdot(each.z, each.z).real for each in found), default=math.inf)


def worst_share(problems, results):
    """The highest outage of any receiver over its max_outage, counted again on fresh draws, with its standard error."""
    served = [(fields, result.w) for fields, result in zip(problems, results, strict=True) if result.w is not None]
    outage = problems[0]["max_outage"]
    fields, w = max(served, key=lambda each: counted_outages(*each, SAMPLES).max())
    worst = np.mean([counted_outages(fields, w, SAMPLES, seed) for seed in range(1, 1 + RECOUNTS)], axis=0).max()
    return f"{worst / outage:.3f} ± {((1 - outage) / outage / SAMPLES / RECOUNTS) ** 0.5:.3f}"


def compare(channels):
    methods, remarks = ("tangent", "exact", "m4"), []
    heading("Relays, sources, receivers", "Variance, target, ρ", *(f"`{name}`" for name in methods))
    for setting in SETTINGS:
        problems = networks(channels, setting)
        runs = {name: each_timed(design(name), problems) for name in methods}
        found = {name: powers(results) for name, (_, results) in runs.items()}
        cells = []
        for name, (seconds, _) in runs.items():
            gaps = excess_db(found[name], found["tangent"])
            excess = f"{np.median(gaps):+.2f} dB, " if name != "tangent" and len(gaps) else ""
            cells.append(f"{np.isfinite(found[name]).mean():.0%}, {excess}{duration(np.median(seconds))}")
        row(", ".join(map(str, setting[0])), "{}, {} dB, {}".format(*setting[1:]), *cells)
        best = np.array([best_of_random_starts(fields) for fields in problems])
        remarks.append(
            f"{setting}: highest counted outage over max_outage, tangent {worst_share(problems, runs['tangent'][1])}"
            f" and exact {worst_share(problems, runs['exact'][1])}. Channels where tangent is 0.2 dB above the best of"
            f" {STARTS} random starts: {(found['tangent'] > best * 10**0.02).sum()};"
            f" above m4: {(found['tangent'] > found['m4']).sum()};"
            f" below exact: {(found['tangent'] < found['exact']).sum()}"
        )
    print("", *remarks, sep="\n")


def one_large(method, fields):
    relay_opt.warm_up()
    started = time.perf_counter()
    result = design(method)(fields)
    seconds = time.perf_counter() - started
    peak = read_bytes(psutil.Process(), "status", "VmHWM")  # ru_maxrss counts the parent's too
    return result.status, duration(seconds), f"{peak / 2**20:.0f} MiB"


def at_the_limits():
    heading("Method", "Relays, sources, receivers", "Other fields", "Status", "Time", "The process's peak memory")
    direct, capped = {"direct": 0.001}, {"direct": 0.001, "relay_gain_limit": 0.01}
    cases = [
        *(("tangent", (256, 16, 32), changes) for changes in ({"snr_target_db": -3}, {}, capped)),
        ("tangent", (1024, 1, 1), capped | {"snr_target_db": 18}),
        *(("exact", (256, 16, 32), changes) for changes in ({"snr_target_db": -3}, {})),
    ]
    for name in ("m4", "b2"):
        method = relay_opt.METHODS[name]
        sizes = method.max_relays_in_networks, method.max_sources, method.max_receivers
        cases += [(name, sizes, {}), (name, sizes, direct | {"snr_target_db": -15})]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for method, sizes, changes in cases:
            measured = pool.submit(one_large, method, network(0, *sizes, **changes)).result()
            row(f"`{method}`", ", ".join(map(str, sizes)), changes or "", *measured)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=100)
    parser.add_argument("--only", choices=("methods", "limits"))
    arguments = parser.parse_args()
    relay_opt.warm_up()
    if arguments.only != "limits":
        compare(arguments.channels)
    if arguments.only != "methods":
        at_the_limits()


if __name__ == "__main__":
    main()
