"""Random downlinks, and their signal model written out from the fields. Nothing here uses the library."""

import numpy as np

from tests.relay_opt.signal_model import gaussian

KINDS = ("repeaters", "surface", "watts", "power limits", "phases", "gains", "states", "one exact hop")


def repeaters(rng, antennas=4, relays=8, receivers=2, variance=0.002, target_db=10, outage=0.1):
    listed = [{"g": gaussian(rng, relays), "direct": 0.3 * gaussian(rng, antennas)} for _ in range(receivers)]
    errors = {"f_error_var": variance, "g_error_var": variance, "direct_error_var": 0.09 * variance}
    rest = {"relay_noise_var": 0.25, "receiver_noise_var": 0.25, "relay_gain_limit": 0.5}
    goal = {"snr_target_db": target_db, "max_outage": outage}
    return {"f": gaussian(rng, relays, antennas), "receivers": listed, **errors, **rest, **goal}


def surface(rng, antennas=6, elements=6, receivers=2, share=0.002, target_db=10, outage=0.05):
    """A passive surface, in watts. Each error variance is `share` of its channel's mean power."""
    f = 1e-3 * gaussian(rng, elements, antennas)
    listed = [
        {"cascaded": 5e-4 * gaussian(rng, elements, 1) * f, "direct": 2e-6 * gaussian(rng, antennas)}
        for _ in range(receivers)
    ]
    errors = {"cascaded_error_var": share * 2.5e-13, "direct_error_var": share * 4e-12}
    goal = {"snr_target_db": target_db, "max_outage": outage}
    return {"receivers": listed, **errors, "receiver_noise_var": 1e-11, "relay_gains": [1], **goal}


def in_watts(rng, antennas, relays, receivers, share, target_db, outage):
    """Repeaters whose hops differ by up to 30 dB, and receivers that differ by up to 20 dB more."""
    first = 10 ** -rng.uniform(6, 9, relays)
    listed = []
    for far in 10 ** -rng.uniform(0, 2, receivers):
        second, direct = far * 10 ** -rng.uniform(6, 9, relays), far * 10 ** -rng.uniform(10, 13)
        listed.append({"g": np.sqrt(second) * gaussian(rng, relays), "g_error_var": share * second})
        if rng.uniform() < 0.7:
            listed[-1] |= {"direct": direct**0.5 * gaussian(rng, antennas), "direct_error_var": share * direct}
    hop = {"f": np.sqrt(first)[:, None] * gaussian(rng, relays, antennas), "f_error_var": share * first}
    rest = {"relay_noise_var": 4e-13, "receiver_noise_var": 4e-13, "relay_gain_limit": 10 ** rng.uniform(2, 4.5)}
    return hop | rest | {"receivers": listed, "snr_target_db": target_db, "max_outage": outage}


def of_kind(rng, kind):
    """A random downlink of one of `KINDS`, with a max_outage from 1e-6 to 0.5."""
    receivers = int(rng.integers(1, 4))
    antennas, relays = receivers + int(rng.integers(0, 4)), receivers + int(rng.integers(0, 10))
    outage = 0.5 * 10 ** -(5.7 * rng.uniform() ** 2)
    sizes = antennas, relays, receivers, 10 ** rng.uniform(-2, 0) * 0.08 / -np.log(outage), rng.uniform(0, 12), outage
    if kind in ("surface", "phases", "states"):
        fields = surface(rng, *sizes)
        if kind == "states":
            return fields | {"relay_gains": None, "relay_states": [0.9 + 0j, 0.3 + 0.6j, -0.5 + 0.1j, -0.1 - 0.8j]}
        return fields | ({"phase_bits": int(rng.integers(1, 4))} if kind == "phases" else {})
    fields = (in_watts if kind == "watts" else repeaters)(rng, *sizes)
    fields["g_convention"] = ("hermitian", "transpose")[rng.integers(2)]
    if kind == "power limits":
        fields["relay_power_limit"] = 10 ** rng.uniform(-1.5, 0.5, relays)
        fields |= [{}, {"relay_gain_limit": None}, {"phase_bits": 2}][rng.integers(3)]
    elif kind == "gains":
        fields["relay_gains"] = [0, 0.2, 0.5]
        fields |= [{}, {"phase_bits": 2}, {"phase_bits": 3, "relay_power_limit": 0.3}][rng.integers(3)]
    elif kind == "one exact hop":
        fields[("f_error_var", "g_error_var")[rng.integers(2)]] = 0.0
    return fields


def error_count(fields, receiver):
    """How many entries the receiver's channels have."""
    own = fields | fields["receivers"][receiver]
    return sum(np.size(own[name]) for name in ("f", "g", "cascaded", "direct") if name in own)


def sinrs(fields, receiver, w, precoder, errors):
    """The receiver's SINR on true channels. Each row of `errors` has a whitened error for every entry of them."""
    own, used = fields | fields["receivers"][receiver], 0

    def true(name):
        nonlocal used
        estimate, deviation = np.asarray(own[name]), np.sqrt(own.get(f"{name}_error_var", 0.0))
        deviation, used = np.reshape(deviation, (-1, 1)) if estimate.ndim == 2 else deviation, used + estimate.size
        return estimate + deviation * errors[:, used - estimate.size : used].reshape(-1, *estimate.shape)

    noise = own["receiver_noise_var"]
    if "cascaded" in own:
        channel = np.einsum("l,sln->sn", w, true("cascaded"))
    else:
        g = true("g") if own.get("g_convention") == "transpose" else true("g").conj()
        channel = np.einsum("sl,sln->sn", w * g, true("f"))
        noise = noise + (abs(w * g) ** 2 * own["relay_noise_var"]).sum(axis=1)
    heard = abs((channel + true("direct") if "direct" in own else channel) @ precoder) ** 2
    return heard[:, receiver] / (np.delete(heard, receiver, axis=1).sum(axis=1) + noise)


def target_of(fields, receiver):
    return 10 ** ((fields | fields["receivers"][receiver])["snr_target_db"] / 10)


def misses(fields, receiver, w, precoder, rng, samples):
    """How many of `samples` true channels leave the receiver at or below its target."""
    draws = (
        gaussian(rng, min(2500, samples - done), error_count(fields, receiver)) for done in range(0, samples, 2500)
    )
    return sum(int((sinrs(fields, receiver, w, precoder, each) <= target_of(fields, receiver)).sum()) for each in draws)


def weighted_misses(fields, receiver, w, precoder, rng, samples):
    """An unbiased estimate of a rare outage, and its standard error, by importance sampling.

    The cross-entropy method moves the errors' mean towards the outages, and widens them along the few directions in
    which the worst draws spread most. Those of the interference are among them.
    """
    size, target = error_count(fields, receiver), target_of(fields, receiver)
    mean, axes, widths = np.zeros(size, complex), np.zeros((size, 0)), np.ones(0)

    def draw():
        white = gaussian(rng, samples, size)
        errors = mean + white + (white @ axes.conj() * (widths - 1)) @ axes.T
        weights = np.exp((abs(white) ** 2 - abs(errors) ** 2).sum(axis=1)) * widths.prod() ** 2
        return errors, weights, sinrs(fields, receiver, w, precoder, errors)

    for _ in range(8):
        errors, weights, found = draw()
        level = max(target, np.quantile(found, 0.15))
        worst, shares = errors[found <= level], weights[found <= level] ** 0.7
        shares /= shares.sum()
        mean = shares @ worst
        variances, axes = np.linalg.eigh(((worst - mean).T * shares) @ (worst - mean).conj())
        axes, widths = axes[:, -3:], np.sqrt(np.maximum(variances[-3:], 1))
        if level == target:
            break
    _, weights, found = draw()
    return np.mean(weights * (found <= target)), np.std(weights * (found <= target)) / np.sqrt(samples)
