"""One receiver with real hardware, against plain `tangent` on the same channels."""

import pickle
import subprocess
import sys

import numpy as np

import relay_opt
from benchmarks.workload import design, duration, figure, heading, in_turns, row
from tests.relay_opt.signal_model import gaussian

CHIP = {"phase_bits": 6, "relay_gains": 10 ** (-np.arange(40) / 40)}
PASSIVE = {"phase_bits": 2, "relay_gains": [1], "relay_noise_var": 0}
ALONE = """
import pickle, re, sys, relay_opt
assert relay_opt.max_snr(relay_opt.Problem(**pickle.load(sys.stdin.buffer))).w is not None
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
tangent = design("tangent")


def highest(fields):
    return relay_opt.max_snr(relay_opt.Problem(**fields), "tangent")


def links(count, relays, unlike):
    """Links that `tangent` serves, 10 dB under their ceilings. Unlike relays are up to 30 dB apart on each hop."""
    rng, found = np.random.default_rng([relays, unlike]), []
    for _ in range(count):
        strengths = 10 ** -(rng.uniform(0, 3, (2, relays)) * unlike)
        (f, g), (f_var, g_var) = np.sqrt(strengths) * gaussian(rng, 2, relays), 0.002 * strengths
        errors = (
            {"f_error_var": f_var, "g_error_var": g_var} if unlike else {"f_error_var": 0.002, "g_error_var": 0.002}
        )
        goal = {"snr_target_db": float(10 * np.log10(4 * np.sum(abs(f) ** 2))), "max_outage": 0.01}
        found.append(
            {"f": f, "g": g, "relay_noise_var": 0.25, "receiver_noise_var": 0.25, "source_power": 10.0} | errors | goal
        )
    return found


def hardware(fields):
    """Each kind of hardware for one link. The limit binds, and the direct path gives a third of the amplitude."""
    free = tangent(fields)
    limit = {"relay_power_limit": 0.7 * float(free.relay_powers.max())}
    path = complex(0.3 * (0.025 * 10 ** (fields["snr_target_db"] / 10)) ** 0.5 * 1j)
    direct = {"direct": path, "direct_error_var": 0.002 * abs(path) ** 2}
    return {
        "Binding limits": limit,
        "A direct path": direct,
        "3 phase bits": {"phase_bits": 3},
        "All three": limit | direct | {"phase_bits": 3},
        "A chip: 6 phase bits, 40 gains": CHIP | {"relay_gains": 1.2 * abs(free.w).max() * CHIP["relay_gains"]},
        "Max-snr with limits": limit,
        "Max-snr, passive 2-bit surface": PASSIVE,
    }


def ratio(function, items, plain):
    (ours, _), (theirs, _) = in_turns((function, items), (tangent, plain))
    return f"{figure(ours.mean() / theirs.mean())} ({duration(ours.max())})", theirs.mean()


def single_calls():
    settings = [(relays, unlike) for relays in (8, 64) for unlike in (False, True)]
    heading(
        "One call, over plain `tangent` (slowest)",
        *(f"{relays} {'un' * unlike}like relays" for relays, unlike in settings),
    )
    plain = [links(500, *setting) for setting in settings]
    kinds = [[hardware(fields) for fields in each] for each in plain]
    for name in kinds[0][0]:
        call = highest if name.startswith("Max") else tangent
        found = [
            ratio(call, [fields | own[name] for fields, own in zip(each, kind, strict=True)], each)
            for each, kind in zip(plain, kinds, strict=True)
        ]
        row(name, *(text for text, _ in found))
    row("Plain `tangent`", *(duration(seconds) for _, seconds in found))


def rows():
    settings = [(relays, unlike) for relays in (4, 64) for unlike in (False, True)]
    heading(
        "A row of `design_many`, over a plain one",
        *(f"{relays} {'un' * unlike}like relays" for relays, unlike in settings),
    )
    found = {}
    for relays, unlike in settings:
        each = [fields for fields in links(2000, relays, unlike) if tangent(fields).w is not None]
        kinds = [hardware(fields) for fields in each]

        def stacked(items):
            arrays = {name: np.array([item[name] for item in items]) for name in items[0]}
            return {
                name: array[:, None] if array.ndim == 1 and "relay_" in name else array
                for name, array in arrays.items()
            }

        def many(fields):
            return relay_opt.design_many(**fields, method="tangent", workers=1)

        plain = stacked(each) | ({} if unlike else {"f_error_var": 0.002, "g_error_var": 0.002})
        for name in ("Binding limits", "A direct path", "3 phase bits"):
            own = {"phase_bits": 3} if "bits" in name else stacked([kind[name] for kind in kinds])
            (ours, _), (theirs, _) = in_turns((many, [plain | own] * 3), (many, [plain] * 3), turns=3)
            found.setdefault(name, []).append(figure(ours.mean() / theirs.mean()))
        found.setdefault("Plain", []).append(duration(theirs.mean() / len(each)))
    for name, cells in found.items():
        row(name, *cells)


def surfaces():
    heading("Max-snr, passive surface", "1024 elements", "Over plain `tangent`", "65,536 elements", "Over 1024", "Peak")
    states = np.array([0.9, 0.7 * np.exp(2.8j), 0.8j, -0.75j])
    for name, grid in (("2 bits", PASSIVE), ("4 measured states", {"relay_states": states, "relay_noise_var": 0})):
        for unlike in (False, True):
            plain = links(40, 1024, unlike)
            small, large = (
                [fields | grid | {"direct": 1j} for fields in each] for each in (plain, links(5, 65_536, unlike))
            )
            (few, _), (many, _), (theirs, _) = in_turns((highest, small), (highest, large), (tangent, plain), turns=5)
            peak = int(subprocess.check_output([sys.executable, "-c", ALONE], input=pickle.dumps(large[0]))) / 1024
            times = duration(few.mean()), figure(few.mean() / theirs.mean()), duration(many.mean())
            row(f"{name}, {'un' * unlike}like", *times, figure(many.mean() / few.mean()), f"{peak:.0f} MiB")


def measure():
    single_calls()
    rows()
    surfaces()
