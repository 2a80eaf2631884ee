"""The channels that the benchmarks share, and how they are timed and printed."""

import time

import numpy as np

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


def timed(function, items):
    """The mean seconds that `function` takes over `items`, after one call to warm it, and what it returned."""
    function(items[0])
    started = time.perf_counter()
    answers = [function(item) for item in items]
    return (time.perf_counter() - started) / len(items), answers


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
