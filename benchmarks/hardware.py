"""Weights on a grid, and one w for a band: `python -m benchmarks.hardware`."""

import itertools
import pickle
import subprocess
import sys

import numpy as np
from scipy import stats

import relay_opt
from benchmarks.speed.library import baseline
from benchmarks.speed.tails import against
from benchmarks.workload import design, duration, excess_db, heading, powers, rayleigh, row, run_parts
from tests.relay_opt import hardware_model as model
from tests.relay_opt.hardware_model import street
from tests.relay_opt.network_model import counted_outages, network, surface

# relays, error variance, target in dB, phase bits
SETTINGS = (
    *((4, 0.002, 12, bits) for bits in (3, 2)),
    (5, 0.02, 9, 2),
    (8, 0.002, 12, 1),
    *((16, 0.002, 18, bits) for bits in (3, 2, 6, 16)),
)
SAMPLES = 4000
ALONE = """
import pickle, re, sys, relay_opt
assert relay_opt.design(relay_opt.Problem(**pickle.load(sys.stdin.buffer))).w is not None
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
tangent = design("tangent")


def phase_steps(scale):
    heading("Relays, variance, target", "Phase bits", "Served", "Median cost", "Worst", "Outage if rounded afterwards")
    for relays, variance, target, bits in SETTINGS:
        problems = rayleigh(round(200 * scale), relays, [(variance, target)], 0.01)
        free, stepped = ([tangent(fields | grid) for fields in problems] for grid in ({}, {"phase_bits": bits}))
        gaps, step, rounded = excess_db(powers(stepped), powers(free)), 2 * np.pi / 2**bits, []
        for fields, w in ((fields, each.w) for fields, each in zip(problems[:30], free, strict=False) if each.power):
            rounded += [counted_outages(fields, abs(w) * np.exp(1j * step * np.rint(np.angle(w) / step)), 20_000)[0]]
        served = f"{len(gaps)} of {np.isfinite(powers(free)).sum()}"
        costs = (f"{each:+.3f} dB" for each in (np.median(gaps), gaps.max()))
        row(f"{relays}, {variance}, {target} dB", bits, served, *costs, f"{np.median(rounded) / 0.01:.1f}ρ")


def safety(scale):
    """Counted outages against the certificates. A share is the chance of so many misses if the certificate is tight."""
    kinds = [*itertools.product(model.SHAPES, model.GRIDS), ("band", "none"), ("band of pairs", "none")]
    designs, links, least = 0, 0, 1.0
    for seed in range(round(500 * scale)):
        fields = model.request(seed // len(kinds) * 101 + seed, *kinds[seed % len(kinds)])
        if (result := tangent(fields)).w is not None:
            counted, bounds = model.check(fields, result, SAMPLES)
            designs, links = designs + 1, links + counted.size
            least = min(least, stats.binom.sf(counted * SAMPLES - 0.5, SAMPLES, bounds).min())
    heading("Requests", "Designs", "Links", "Least chance of as many misses, times the links")
    row(round(500 * scale), designs, links, f"{least * links:.2g}")


def enumeration(scale):
    heading("Settings", "Channels", "Served by enumeration", "Equal", "Within 0.1 dB")
    small = ((4, {"phase_bits": 2, "relay_gains": [0.1, 0.2]}), (6, {"relay_states": [0, 0.2, 0.15j - 0.1, -0.1j]}))
    large = ((5, {"phase_bits": 2, "relay_gains": [0.05, 0.1, 0.15, 0.25]}), (10, small[1][1]))
    for title, grids, count in (("4,096", small, 100), ("1,048,576", large, 20)):
        gaps = []
        for seed in range(round(count * scale)):
            relays, grid = grids[seed // 5 % 2]
            fields = model.request(
                seed, ("link", "direct path", "covariances", "multicast", "pairs")[seed % 5], "none", relays
            )
            ours = powers([tangent(fields | grid)])[0]
            best = min(ours, model.enumerated_power(fields | grid, model.is_provable, ours * (1 - 1e-9)))
            gaps += [0.0 if ours == best else 10 * np.log10(ours / best)] if best < np.inf else []
        row(title, round(count * scale), len(gaps), *((np.array(gaps) <= most).sum() for most in (0, 0.1)))


def bands(scale):
    heading("Link", "One w for the band", "Over other orders", "A w for each subcarrier", "Time")
    rng = np.random.default_rng(0)
    for title, fields in (
        ("16 repeaters, receiver 0", street("", 0)),
        ("16 repeaters, receiver 1", street("", 1)),
        ("64 elements, receiver 0", street("surface_", 0)),
    ):
        result, orders = tangent(fields), (rng.permutation(64) for _ in range(round(5 * scale)))
        moved = max(
            abs(tangent(fields | {hop: fields[hop][order] for hop in "fg"}).power_db - result.power_db)
            for order in orders
        )
        each = relay_opt.design_many(**fields | {"subcarriers": None}, method="tangent").power.sum()
        row(
            title,
            f"{result.power_db:.2f} dBW",
            f"±{moved:.3f} dB",
            f"{10 * np.log10(each):.2f} dBW",
            duration(result.solve_seconds),
        )


def finer(fields, times):
    """The band with `times` as many subcarriers, by a spline through its channels."""
    from scipy.interpolate import CubicSpline

    places = np.linspace(0, 63, 64 * times)
    return fields | {hop: CubicSpline(np.arange(64), fields[hop])(places) for hop in "fg"} | {"subcarriers": 64 * times}


def speed(_):
    heading("Work", "Time", "Yardstick", "Ratio")
    yardstick = "`m4` in CVXPY, 8 relays, 2 pairs", (baseline("m4"), [network(seed) for seed in range(20)])
    links = rayleigh(300, 16, [(0.002, 18)], 0.01)
    against(
        "16 relays, 3 phase bits",
        (tangent, [each | {"phase_bits": 3} for each in links]),
        "continuous",
        (tangent, links),
    )
    passive = {"phase_bits": 2, "relay_gains": [1]}
    for elements, receivers, count in ((256, 1, 20), (1024, 1, 10), (256, 4, 10)):
        surfaces = [
            relay_opt.Network(
                **{
                    name: value
                    for name, value in surface(seed, elements, receivers, **passive).items()
                    if name != "max_outage"
                }
            )
            for seed in range(count)
        ]
        work = f"Max-snr, passive 2-bit surface, {elements} elements, {receivers} receivers"
        against(work, (lambda each: relay_opt.max_snr(each, max_outage=0.01), surfaces), *yardstick)
    streets = [street("", at % 2) for at in range(10)]
    against("16 relays, 64 subcarriers", (tangent, streets), *yardstick)
    wide = [finer(each, 64) for each in streets]
    against("16 relays, 4096 subcarriers", (tangent, wide), "64 subcarriers", (tangent, streets))
    peak = subprocess.check_output([sys.executable, "-c", ALONE], input=pickle.dumps(wide[0]))
    print(f"\n4096 subcarriers, in a process of its own: a peak of {int(peak) / 1024:.0f} MiB")


if __name__ == "__main__":
    run_parts(__doc__, phase_steps, safety, enumeration, bands, speed)
