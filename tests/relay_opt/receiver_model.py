"""Random links with one receiver and real hardware: limits, a direct path, grids, dead relays."""

import numpy as np

import relay_opt
from tests.relay_opt.signal_model import gaussian

GRIDS = ("none", "phases", "gains", "both", "chip", "states", "states a relay", "passive")


def mixed(seed, grid=None, relays=None):
    """The fields of a problem. Its hardware is sized by the design without any, so that it matters."""
    rng = np.random.default_rng([seed, 27])
    grid, relays = (
        grid or GRIDS[seed % len(GRIDS)],
        relays or int(rng.choice([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 32, 64])),
    )
    strengths = 10 ** -(rng.uniform(0, 3, (2, relays)) * rng.integers(2))
    (f, g), (f_var, g_var) = np.sqrt(strengths) * gaussian(rng, 2, relays), 10 ** rng.uniform(-3.5, -1.3) * strengths
    if relays > 2 and rng.uniform() < 0.1:
        g[1] = g_var[1] = 0
    fields = {"f": f, "g": g, "f_error_var": f_var, "g_error_var": g_var * (rng.uniform() < 0.9), "source_power": 10.0}
    fields |= {"relay_noise_var": 0.25 * (grid != "passive"), "receiver_noise_var": 0.25}
    ceiling_db = 10 * np.log10(40 * np.sum(abs(f[g != 0]) ** 2))
    fields |= {"snr_target_db": ceiling_db - rng.uniform(4, 18), "max_outage": 10 ** rng.uniform(-3, -0.7)}
    fields["g_convention"] = ("hermitian", "transpose")[rng.integers(2)]
    # The matched filter's moduli, at about the power that the target needs.
    path, needed = abs(f * g), (0.025 * 10 ** (fields["snr_target_db"] / 10)) ** 0.5
    shape = path / (10 * abs(f) ** 2 + 0.25)
    sizes = 1.3 * needed * shape / (shape @ path)
    if rng.uniform() < 0.5:
        direct = needed * 10 ** rng.uniform(-1.5, 0.1)
        fields |= {
            "direct": direct * np.exp(6.3j * rng.uniform()),
            "direct_error_var": direct**2 * 10 ** rng.uniform(-4, -1.5),
        }
    if grid != "passive" and rng.uniform() < 0.5:
        powers = sizes**2 * (10 * abs(f) ** 2 + 0.25)
        limits = {
            "relay_power_limit": powers.max() * rng.uniform(0.4, 2),
            "relay_gain_limit": sizes.max() * rng.uniform(0.7, 2),
        }
        fields |= {name: limit for name, limit in limits.items() if rng.uniform() < 0.7}
    top, bits = sizes.max() * rng.uniform(1, 2.5), int(rng.integers(1, 5))
    gains = np.r_[0, top * rng.uniform(0.5, 0.85) ** np.arange(rng.integers(1, 8))]
    states = 0.7 * top * gaussian(rng, relays, rng.integers(3, 9))
    states[:, 0] = 0
    return (
        fields
        | {
            "none": {},
            "phases": {"phase_bits": bits},
            "gains": {"relay_gains": gains},
            "both": {"phase_bits": bits, "relay_gains": gains},
            "chip": {"phase_bits": 6, "relay_gains": np.r_[0, top * 10 ** (-np.arange(39) / 40)]},
            "states": {"relay_states": states[0]},
            "states a relay": {"relay_states": states},
            "passive": {"phase_bits": bits, "relay_gains": [needed / path.sum() * rng.uniform(1.1, 2.5)]},
        }[grid]
    )


def budget(seed, fields):
    """For max-snr: a limit on the total power near what the target needs, or at times none."""
    rng = np.random.default_rng([seed, 28])
    if rng.uniform() < 0.4 or not np.any(fields["relay_noise_var"]):
        return None
    nominal = {name: value for name, value in fields.items() if not name.startswith(("relay_", "phase", "direct"))}
    free = relay_opt.design(relay_opt.Problem(**nominal, relay_noise_var=0.25), "nr")
    return free.power * 10 ** rng.uniform(-0.5, 1)
