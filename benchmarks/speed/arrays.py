"""Arrays of channels: `design_many`, the command on a long file, and the readers."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import savemat

import relay_opt
from benchmarks.speed.library import baseline, solver_seconds
from benchmarks.workload import SETTINGS, allocated, duration, figure, heading, in_turns, rayleigh, row
from tests.relay_opt.signal_model import gaussian

ROWS = 100_000
ROUNDS = range(7)
WRITERS = {
    ".npy": np.save,
    ".mat": lambda path, gains: savemat(path, {"f": gains}),
    ".csv": lambda path, gains: np.savetxt(path, gains, delimiter=","),
}


def table(rows):
    """The mix of `rayleigh`, at 4 relays, as arrays."""
    f, g = gaussian(np.random.default_rng(0), 2, rows, 4)
    variance, target = np.resize(SETTINGS, (rows, 2)).T
    errors = dict.fromkeys(("f_error_var", "g_error_var"), variance[:, None])
    return rayleigh(1, 4)[0] | errors | {"f": f, "g": g, "snr_target_db": target}


def medians(*calls, rounds=ROUNDS):
    """The median seconds of each call. They take turns."""
    return [np.median(seconds) for seconds, _ in in_turns(*((call, rounds) for call in calls), turns=len(rounds))]


def in_python():
    def many(fields, method="m4", workers=1):
        return lambda _: relay_opt.design_many(**fields, method=method, workers=workers)

    heading("`design_many`, 100,000 rows", "A row", "Lead on CVXPY", "Lead on Clarabel alone", "2 threads over 1")
    fields = table(ROWS)
    for method in ("m4", "tangent"):
        sides = (many(fields, method), ROUNDS), (many(fields, method, 2), ROUNDS), (baseline("m4"), rayleigh(400, 4))
        (one, _), (two, _), (slow, references) = in_turns(*sides, turns=len(ROUNDS))
        each = np.median(one) / ROWS
        leads = slow.mean() / each, solver_seconds(references) / each, np.median(one) / np.median(two)
        row(f"`{method}`", duration(each), *map(figure, leads))

    more = table(10 * ROWS)
    short, long = medians(many(fields), lambda _: many(more)(0).g_convention)
    peak, designs = allocated(many(more), 0)
    given = sum(value.nbytes for value in more.values() if isinstance(value, np.ndarray))
    print(f"\n1,000,000 rows take {long / short:.1f} times as long, and allocate {peak / 1e6:.0f} MB,", end=" ")
    print(f"for {given / 1e6:.0f} MB of input and {designs.w.nbytes / 1e6:.0f} MB of weights")


def from_files(folder):
    def command(rows, out):
        fields = table(rows)
        savemat(source := folder / f"{rows}.mat", {hop: fields[hop] for hop in "fg"})
        numbers = {name: value for name, value in rayleigh(1, 4)[0].items() if name not in ("f", "g")}
        flags = {"f": f"{source}:f", "g": f"{source}:g", "out": folder / out} | numbers
        words = [sys.executable, "-m", "app.cli", "design"]
        words += [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]

        def run(_):
            done = subprocess.run(words, capture_output=True, text=True)
            assert done.returncode in (0, 1), done.stderr

        return run

    heading("`relay-opt design` from a .mat", "1 row", "100,000 rows", "Ratio")
    for out in ("out.mat", "out.npz", "out.csv"):
        one, all_rows = medians(command(1, out), command(ROWS, out))
        row(f"`--out {out}`", duration(one), duration(all_rows), figure(all_rows / one))

    def reader(rows, suffix):
        gains, path = table(rows)["f"], folder / f"f{rows}{suffix}"
        WRITERS[suffix](path, gains)
        return lambda _: relay_opt.read_channels(path)

    heading("`read_channels`", "100,000 rows", "Time over 10,000 rows", "Memory over 10,000 rows")
    for suffix in WRITERS:
        calls = reader(ROWS // 10, suffix), reader(ROWS, suffix)
        (short, long), (little, much) = medians(*calls, rounds=range(2)), (allocated(call, 0)[0] for call in calls)
        row(suffix, f"{duration(long)}, {much / 1e6:.0f} MB", figure(long / short), figure(much / little))


def measure():
    in_python()
    with tempfile.TemporaryDirectory() as folder:
        from_files(Path(folder))
