"""The channels that the benchmarks share, and how they are timed and printed."""

import argparse
import gc
import math
import time
import tracemalloc

import numpy as np

import relay_opt
from tests.relay_opt.network_model import network
from tests.relay_opt.signal_model import gaussian

SETTINGS = ((0.002, 18), (0.06, 12))  # error variance, and SNR target in dB


def rayleigh(count, relays, settings=SETTINGS, max_outage=0.1, seed=0):
    """The fields of `count` problems on Rayleigh channels, taking `settings` in turn."""
    rng, problems = np.random.default_rng([seed, relays]), []
    for at in range(count):
        f, g = gaussian(rng, 2, relays)
        variance, target = settings[at % len(settings)]
        noise = {"relay_noise_var": 0.25, "receiver_noise_var": 0.25, "source_power": 10.0}
        goal = {"snr_target_db": target, "max_outage": max_outage}
        problems.append({"f": f, "g": g, "f_error_var": variance, "g_error_var": variance, **noise, **goal})
    return problems


def path_loss(rng, relays):
    """The fields of one problem in watts, whose relays differ by up to 30 dB on each hop.

    The errors are one share of the mean gains, and the noise is 10 to 40 dB below the strongest received signal.
    """
    gains = 10 ** -(rng.uniform(6, 10, (2, 1)) + rng.uniform(0, 3, (2, relays)))
    f, g = np.sqrt(gains) * gaussian(rng, 2, relays)
    f_var, g_var = 10 ** rng.uniform(-4, -0.7) * gains
    noise = 0.2 * gains[0].max() * 10 ** -rng.uniform(1, 4)
    powers = {"relay_noise_var": noise, "receiver_noise_var": noise, "source_power": 0.2}
    goal = {"snr_target_db": rng.uniform(0, 20), "max_outage": 10 ** rng.uniform(-6, -0.7)}
    return {"f": f, "g": g, "f_error_var": f_var, "g_error_var": g_var, **powers, **goal}


def path_losses(count, least=1, most=32):
    rng = np.random.default_rng([least, most])
    return [path_loss(rng, int(rng.integers(least, most + 1))) for _ in range(count)]


KINDS = ("rayleigh", "path loss", "one exact hop", "limits", "covariances", "direct path", "pairs", "multicast")


def of_kind(rng, kind):
    """The fields of a random problem of one of `KINDS`, with a max_outage from 1e-9 to 0.5."""
    relays, seed = int(rng.integers(1, 13)), int(rng.integers(2**32))
    outage = 0.5 * 10 ** -(8.69 * rng.uniform() ** 2)
    variance = 10 ** rng.uniform(-2, 0) * 0.3 / -np.log(outage)
    if kind in ("pairs", "multicast"):
        sources, direct = 1 if kind == "multicast" else int(rng.integers(2, 4)), rng.choice([0, 0.01])
        fields = network(seed, relays + 3, sources, int(rng.integers(2, 4)), variance / 3, direct)
        return fields | {"max_outage": outage, "snr_target_db": rng.uniform(0, 9)}
    if kind == "path loss":
        return path_loss(rng, int(rng.integers(1, 33)))
    fields = rayleigh(1, relays, [(variance, rng.uniform(0, 15))], outage, seed)[0]
    fields["g_convention"] = ("hermitian", "transpose")[seed % 2]
    if kind == "one exact hop":
        fields[("f_error_var", "g_error_var")[rng.integers(2)]] = 0.0
    elif kind == "limits":
        fields["relay_power_limit"] = 10 ** rng.uniform(-1, 1, relays) / relays
    elif kind == "covariances":
        for hop, root in zip("fg", gaussian(rng, 2, relays, int(rng.integers(1, relays + 1))), strict=True):
            fields[f"{hop}_error_cov"] = fields.pop(f"{hop}_error_var") * root @ root.conj().T / root.shape[1]
    elif kind == "direct path":
        fields |= {"direct": 0.3 * gaussian(rng, 1), "direct_error_var": variance * 10 ** rng.uniform(-2, 0)}
    return fields


def timed(function, items):
    """The mean seconds that `function` takes over `items`, after one call to warm it, and what it returned."""
    seconds, answers = each_timed(function, items)
    return seconds.mean(), answers


def each_timed(function, items):
    """The seconds that `function` takes on each item, after one call to warm it, and what it returned."""
    function(items[0])
    seconds, answers = [], []
    gc.freeze()  # or a collection would walk all the answers that a benchmark keeps, and look like a slow case
    for item in items:
        started = time.perf_counter()
        answers.append(function(item))
        seconds.append(time.perf_counter() - started)
    return np.array(seconds), answers


def in_turns(*sides, turns=10):
    """`each_timed` for each `(function, items)`. They take turns, so that they meet the same disturbances."""
    found = [([], []) for _ in sides]
    for turn in range(turns):
        for (function, items), (seconds, answers) in zip(sides, found, strict=True):
            if part := items[turn * len(items) // turns : (turn + 1) * len(items) // turns]:
                times, results = each_timed(function, part)
                seconds.extend(times)
                answers.extend(results)
    return [(np.array(seconds), answers) for seconds, answers in found]


def allocated(function, item):
    """The most bytes that `function(item)` holds at once, and what it returned."""
    tracemalloc.start()
    result = function(item)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, result


def design(method):
    """A function from a problem's fields to its result."""
    return lambda fields: relay_opt.design(relay_opt.Problem(**fields), method)


def powers(results):
    return np.array([math.inf if result.power is None else result.power for result in results])


def excess_db(power, reference):
    """On the channels that both serve."""
    both = np.isfinite(power) & np.isfinite(reference)
    return 10 * np.log10(power[both] / reference[both])


def figure(number):
    """Three significant digits."""
    return f"{float(f'{number:.3g}'):,.10g}"


def duration(seconds):
    scale, unit = (1e6, "µs") if seconds < 1e-4 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{figure(seconds * scale)} {unit}"


def spread(seconds):
    """The mean, the median, the 99th percentile and the worst."""
    return [duration(each) for each in (seconds.mean(), *np.percentile(seconds, (50, 99, 100)))]


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def run_parts(description, *parts):
    """A benchmark's command line. Each part takes a factor on its number of cases."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=named, nargs="+", default=named)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of cases")
    arguments = parser.parse_args()
    relay_opt.warm_up()
    for name in arguments.only:
        named[name](arguments.scale)
