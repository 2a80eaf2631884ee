"""Designs from least-squares estimates, judged on the true channels by the signal model written out plainly."""

import numpy as np

import relay_opt
from tests.relay_opt.signal_model import gaussian

POWER, NOISE = 10.0, 0.25
SHARED = {"relay_noise_var": NOISE, "receiver_noise_var": NOISE, "g_convention": "transpose"}
# The kind of channel, the relays, the variance of the estimates' noise, and the target in dB.
LINKS = (
    ("Rayleigh", 4, 0.01, 9),
    ("Rayleigh", 16, 0.01, 18),
    ("Rayleigh", 64, 0.05, 22),
    ("Rayleigh", 256, 0.01, 30),
    ("Unlike", 8, 0.002, 3),
    ("Unlike", 64, 0.002, 12),
    ("Sight", 64, 0.02, 24),
)


def noisy(rng, true, variance):
    return true + variance**0.5 * gaussian(rng, *np.shape(true))


def links(rng, draws, kind, relays, variance, target_db, **fields):
    """Each draw's power, which is NaN if it is not served, and whether it missed the target."""
    true = gaussian(rng, 2, draws, relays)
    if kind == "Sight":
        true /= abs(true)
    elif kind == "Unlike":
        true *= 10 ** (-rng.uniform(0, 25, true.shape) / 20)
    f, g = noisy(rng, true, variance)
    errors = {"f_error_var": variance, "g_error_var": variance}
    found = relay_opt.design_many(
        f=f, g=g, source_power=POWER, snr_target_db=target_db, method="tangent", **SHARED, **errors, **fields
    )
    through = found.w * true[1]
    snr = POWER * abs((through * true[0]).sum(axis=1)) ** 2 / (NOISE * (abs(through) ** 2).sum(axis=1) + NOISE)
    return found.power, snr <= 10 ** (target_db / 10)


def sinrs(gains, through, relay_noise=NOISE):
    """`gains` is receivers by streams, and receiver k wants stream k. `through` is receivers by relays."""
    heard = abs(gains) ** 2
    wanted = heard.diagonal()
    return wanted / (heard.sum(axis=1) - wanted + relay_noise * (abs(through) ** 2).sum(axis=1) + NOISE)


# Each of these designs for one draw, and returns whether each of its links missed, or None if it is not served.


def pairs(rng, relays=16, variance=0.005, target_db=10, **fields):
    f, g = gaussian(rng, 2, 2, relays)
    problem = relay_opt.Problem(
        sources=[{"f": each} for each in noisy(rng, f, variance)],
        receivers=[{"g": each} for each in noisy(rng, g, variance)],
        **{"f_error_var": variance, "g_error_var": variance, "source_power": POWER, "snr_target_db": target_db},
        **SHARED | fields,
    )
    w = relay_opt.design(problem, "tangent").w
    return None if w is None else sinrs(POWER**0.5 * (g * w) @ f.T, g * w) <= 10 ** (target_db / 10)


def surface(rng, relays=64, variance=0.05, **fields):
    (f, g), direct = gaussian(rng, 2, relays), 3 * gaussian(rng, 1)
    network = relay_opt.Network(
        **{name: noisy(rng, true, variance) for name, true in (("f", f), ("g", g), ("direct", direct))},
        **{f"{name}_error_var": variance for name in ("f", "g", "direct")},
        **SHARED | {"relay_noise_var": 0, "source_power": POWER, "phase_bits": 1, "relay_gains": [1]},
        estimates=fields.get("estimates"),
    )
    best = relay_opt.max_snr(network, max_outage=fields["max_outage"])
    return (
        None
        if best.w is None
        else POWER * abs(direct + (f * g) @ best.w) ** 2 / NOISE <= 10 ** (best.snr_target_db / 10)
    )


def band(rng, relays=16, variance=0.02, target_db=14, subcarriers=4, **fields):
    delays = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), np.arange(3)) / 16)
    f, g = delays @ (gaussian(rng, 2, 3, relays) * [[0.85], [0.45], [0.25]])
    problem = relay_opt.Problem(
        **{"f": noisy(rng, f, variance), "g": noisy(rng, g, variance), "subcarriers": subcarriers},
        **{"f_error_var": variance, "g_error_var": variance, "source_power": POWER, "snr_target_db": target_db},
        **SHARED | fields,
    )
    if (w := relay_opt.design(problem).w) is None:
        return None
    return POWER * abs((f * g) @ w) ** 2 / (NOISE * abs(g) ** 2 @ abs(w) ** 2 + NOISE) <= 10 ** (target_db / 10)


def downlink(rng, relays=16, antennas=4, variance=0.02, target_db=10, cascaded=False, **fields):
    f, g, direct = gaussian(rng, relays, antennas), gaussian(rng, 2, relays), 0.5 * gaussian(rng, 2, antennas)
    own = [{"direct": each} for each in noisy(rng, direct, variance)]
    if cascaded:
        receivers = [
            item | {"cascaded": noisy(rng, each[:, None] * f, variance)} for item, each in zip(own, g, strict=True)
        ]
        hops = {"cascaded_error_var": variance, "relay_noise_var": 0, "relay_gains": [1]}
    else:
        receivers = [item | {"g": each} for item, each in zip(own, noisy(rng, g, variance), strict=True)]
        hops = {"f": noisy(rng, f, variance), "f_error_var": variance, "g_error_var": variance, "relay_gain_limit": 0.5}
    asked = SHARED | hops | fields | {"direct_error_var": variance, "snr_target_db": target_db}
    found = relay_opt.design_downlink(relay_opt.Downlink(receivers=receivers, **asked))
    if found.w is None:
        return None
    gains = (direct + (g * found.w) @ f) @ found.precoder
    return sinrs(gains, g * found.w, asked["relay_noise_var"]) <= 10 ** (target_db / 10)


def outage(kind, draws, seed=0, **fields):
    """The share of the served links that missed, and the share of the draws that were served."""
    rng = np.random.default_rng(seed)
    missed = [found for _ in range(draws) if (found := kind(rng, **fields)) is not None]
    return np.mean(missed), len(missed) / draws
