"""`calibrate` and `replay`, for their outage, their interval and their cost: `python -m benchmarks.recordings`.

`--traces FOLDER` adds measured channels: wifi_motion.npz, wifi_gesture.npz and wifi_still.npz, in which `f` and `g`
have the shape (traces, frames, relays).
"""

import argparse
import time
from pathlib import Path

import numpy as np

import relay_opt
from benchmarks.workload import allocated, duration, figure, heading, row
from relay_opt.kernels import first_use
from relay_opt.outage.intervals import clopper_pearson
from relay_opt.recordings import calibrate, replay
from tests.relay_opt.fading import LINK, recording, spells

MEASURED = [
    *(("wifi_motion", trace, delay) for trace, delay in ((0, 10), (2, 10), (4, 50))),
    *(("wifi_gesture", trace, 10) for trace in range(3)),
    ("wifi_still", 0, 10),
]


def traces(folder):
    """The name, the delay and the hops of each recording. Each hop has a mean power gain of 1."""
    for name, trace, delay in MEASURED if folder else ():
        with np.load(folder / f"{name}.npz") as file:
            hops = {hop: file[hop][trace].astype(complex) for hop in "fg"}
        yield f"{name}[{trace}]", delay, {hop: gains / np.mean(abs(gains) ** 2) ** 0.5 for hop, gains in hops.items()}
    frames = 20_000
    for name, renewal in (
        ("Gauss-Markov", 0.004),
        ("With fast spells", spells(np.random.default_rng(0), frames)),
        ("Four times as fast in the second half", np.repeat([0.004, 0.016], frames // 2)),
    ):
        yield name, 1, recording(0, frames, 6, renewal)


def outages(folder, max_outage):
    """Calibrate on the first half of each recording, and replay the second."""
    columns = ("Fitted only", "Calibrated", "Tracked", "Margin", "Served, tracked", "Median power, tracked")
    heading(f"Outage over ρ = {max_outage}", "Delay", *columns)
    for name, delay, hops in traces(folder):
        half, link = len(hops["f"]) // 2, LINK | {"delay": delay, "max_outage": max_outage}
        fit = calibrate(**{hop: gains[:half] for hop, gains in hops.items()}, **link)
        later = {hop: gains[half:] for hop, gains in hops.items()} | link | fit.fields
        *_, tracked = runs = [replay(**later | own) for own in ({"snr_margin_db": 0}, {}, {"track": True})]
        shares = [f"{run.outage.estimate / max_outage:.2f}" for run in runs]
        served, power = f"{tracked.served / tracked.frames:.1%}", f"{tracked.median_power_db:.2f} dB"
        row(name, delay, *shares, f"{fit.fields['snr_margin_db']} dB", served, power)


def coverage(count=200, frames=2000):
    """The long-run outage is that of all the recordings together."""
    heading("Recordings", "Delay", "Long-run outage", "Intervals that cover it", "If frames were independent")
    for name, delay, length, margin_db in (
        ("Slow fading", 20, 0, 0),
        ("Spells of 50 frames", 1, 50, 0),
        ("Spells of 100 frames, rare misses", 5, 100, 2),
    ):
        link = LINK | {"f_error_var": 0.004, "g_error_var": 0.004, "snr_margin_db": margin_db, "delay": delay}
        runs = []
        for seed in range(count):
            renewal = spells(np.random.default_rng([seed, 1]), frames, length=length) if length else 0.004
            runs.append(replay(**recording(seed, frames, 4, renewal / delay), **link, workers=1))
        truth = sum(run.missed for run in runs) / sum(run.served for run in runs)
        blocks = [(run.outage.ci_low, run.outage.ci_high) for run in runs]
        independent = [clopper_pearson(run.missed, run.served, 0.95) for run in runs]
        covered = [f"{sum(low <= truth <= high for low, high in each)} of {count}" for each in (blocks, independent)]
        row(name, delay, figure(truth), *covered)


def cpu_seconds(function, fields):
    started = time.process_time()
    function(**fields, workers=1)
    return time.process_time() - started


def speed(frames):
    heading(f"{frames:,} frames of 4 relays", "design_many", "replay", "Tracked", "calibrate")
    hops, delay = recording(1, frames, 4, spells(np.random.default_rng(1), frames)), 1
    for method, max_outage in (("tangent", 0.01), ("tangent", 0.1), ("m4", 0.1)):
        link = LINK | hops | {"method": method, "max_outage": max_outage}
        start = link | {hop: gains[:5000] for hop, gains in hops.items()}
        fitted = link | (fields := calibrate(**start, delay=delay).fields)
        replay(**start | fields, delay=delay, track=True)  # which loads the kernels
        base = cpu_seconds(relay_opt.design_many, fitted)
        others = ((replay, fitted), (replay, fitted | {"track": True}), (calibrate, link))
        ratios = [f"{cpu_seconds(function, each | {'delay': delay}) / base:.1f}×" for function, each in others]
        row(f"{method}, delay {delay}, ρ = {max_outage}", duration(base), *ratios)


def growth(frames):
    heading(f"From {frames // 10:,} to {frames:,} frames", "Time", "Memory")
    links = [LINK | recording(2, count) | {"delay": 1} for count in (frames // 10, frames)]
    tracked = calibrate(**links[0]).fields | {"track": True}
    replay(**links[0], **tracked)
    for name, function, own in (("Tracked replay", replay, tracked), ("calibrate", calibrate, {})):
        seconds = [cpu_seconds(function, link | own) for link in links]
        peaks = [allocated(lambda fields, call=function: call(**fields, workers=1), link | own)[0] for link in links]
        row(name, f"{seconds[1] / seconds[0]:.1f}×", f"{peaks[1] / peaks[0]:.1f}×")


def main():
    parts = ("outage", "coverage", "speed", "growth")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--traces", type=Path, metavar="FOLDER")
    parser.add_argument("--frames", type=int, default=100_000, help="for the speed, and the larger size for the growth")
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    args = parser.parse_args()
    if "outage" in args.only:
        for max_outage in (0.01, 0.1):
            outages(args.traces, max_outage)
    if "coverage" in args.only:
        coverage()
    if "speed" in args.only:
        speed(args.frames)
    if "growth" in args.only:
        growth(args.frames)


if __name__ == "__main__":
    with first_use.interpreting(0):
        main()
