"""Fits to readings, on simulated surfaces: `python -m benchmarks.readings`."""

import pickle
import subprocess
import sys

import numpy as np

import relay_opt
from benchmarks.speed.library import yardstick
from benchmarks.workload import duration, figure, heading, in_turns, row, run_parts
from tests.relay_opt import surface_model as model

ALONE = """
import pickle, re, sys, time, relay_opt
fields, started = pickle.load(sys.stdin.buffer), time.perf_counter()
relay_opt.fit_readings(**fields).best(0.1)
print(time.perf_counter() - started, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def quality(scale):
    heading(
        "Read", "Elements", "Bits", "Direct", "Noise", "Readings an element", "Loss", "Promise under the best", "Missed"
    )
    for setting in model.SETTINGS:
        count = 500 if setting[0] == "gains" else 10 if setting[1] > 64 else 40
        losses, unders, missed = model.trials(setting, round(count * scale))
        row(*setting, f"{np.median(losses):.2f} dB", f"{np.median(unders):.2f} dB", f"{missed.mean():.3f}")


def powers(elements, readings):
    rng = np.random.default_rng(0)
    surface = model.Surface.draw(rng, elements, direct=3.0)
    return surface.read(rng, surface.patterns(rng, readings))


def speed(_):
    def fit(fields):
        return relay_opt.fit_readings(**fields).best(0.1)

    sides = (fit, [powers(256, 2048)] * 3), (fit, [powers(256, 20_480)] * 3), yardstick(30)
    few, many, theirs = (seconds.mean() for seconds, _ in in_turns(*sides, turns=3))
    seconds, peak = subprocess.check_output(
        [sys.executable, "-c", ALONE], input=pickle.dumps(powers(1024, 8192))
    ).split()
    heading("Elements", "Powers", "Time", "Against")
    row(256, "2,048", duration(few), f"{figure(few / theirs)} yardsticks")
    row(256, "20,480", duration(many), f"{figure(many / few)} times the row above")
    row(1024, "8,192", duration(float(seconds)), f"The process peaks at {int(peak) / 1024:.0f} MiB")


if __name__ == "__main__":
    run_parts(__doc__, quality, speed)
