"""Chains of designs with `previous_w`, and replays of networks and bands: `python -m benchmarks.frames`."""

import time

import numpy as np

import relay_opt
from benchmarks.workload import allocated, design, duration, excess_db, heading, in_turns, powers, row, run_parts
from tests.relay_opt import drifting_model as model


def chained():
    """A function like `design`, which starts from the last weights that it found."""
    last = [None]

    def solve(fields):
        result = relay_opt.design(relay_opt.Problem(**fields), "tangent", previous_w=last[0])
        last[0] = last[0] if result.w is None else result.w
        return result

    return solve


def chains(scale):
    heading("8 relays", "Jumps, separate", "Jumps, chained", "Extra power", "Frames lost", "Time over separate")
    for name in model.CHAINS:
        found = []
        for seed in range(round(2 * scale)):
            frames = model.chain(name, seed, 300)
            (slow, separate), (quick, ours) = in_turns((design("tangent"), frames), (chained(), frames))
            jumps = (model.jumps([each.w for each in side if each.w is not None]) for side in (separate, ours))
            lost = (np.isfinite(powers(separate)) > np.isfinite(powers(ours))).sum()
            found.append((*jumps, excess_db(powers(ours), powers(separate)).mean(), lost, quick.sum() / slow.sum()))
        before, after, excess, lost, ratio = np.mean(found, axis=0)
        row(name, f"{before:.0%}", f"{after:.1%}", f"{excess:.2f} dB", f"{lost:g}", f"{ratio:.2f}")


def replays(scale):
    heading(
        "Tracked, ρ = 0.05",
        "Frames",
        "Served",
        "Worst outage",
        "Time",
        "Over a tenth of them",
        "Memory, 500 frames over 50",
    )
    goal = model.GOAL | {"snr_target_db": 5, "max_outage": 0.05, "f_error_var": 0.002, "g_error_var": 0.002, "delay": 2}
    kinds = {"2 pairs": lambda *size: model.network(*size, 2, 2), "16 subcarriers": model.band}

    def replay(channels):
        started = time.perf_counter()
        return relay_opt.replay(**goal, **channels, track=True), time.perf_counter() - started

    for name, make in kinds.items():
        sizes = (round(count * scale) for count in (50, 500, 5000))
        least, few, many = (make(np.random.default_rng(0), count) for count in sizes)
        (_, short), (run, seconds) = replay(few), replay(many)
        memory = allocated(replay, few)[0] / allocated(replay, least)[0]
        outage = f"{run.outage.estimate / 0.05:.2f}ρ"
        row(name, run.frames, run.served, outage, duration(seconds), f"{seconds / short:.1f}", f"{memory:.1f}")


if __name__ == "__main__":
    run_parts(__doc__, chains, replays)
