"""The requests that /docs offers under "Try it out". A new worker also runs one, to warm up."""

_NETWORK = {
    "f": [[0.8, -0.3], [-1.1, 0.4], [0.2, 0.9], [0.6, 0.7]],
    "g": [[0.5, 1.0], [0.9, -0.2], [-0.7, 0.6], [1.2, 0.1]],
    "f_error_var": 0.002,
    "g_error_var": 0.002,
    "relay_noise_var": 0.25,
    "receiver_noise_var": 0.25,
    "source_power": 10,
}
PROBLEM = _NETWORK | {"snr_target_db": 18, "max_outage": 0.1}

DESIGN = PROBLEM | {"method": "m4", "monte_carlo": {"samples": 100_000}}
MAX_SNR = _NETWORK | {"max_outage": 0.1, "total_power_limit": 20, "method": "m4"}
BATCH = {"requests": [PROBLEM, PROBLEM | {"snr_target_db": 12, "method": "b2"}]}
OUTAGE = _NETWORK | {
    "snr_target_db": 18,
    "w": [[0.05, 0.46], [-0.45, -0.06], [0.22, 0.42], [0.33, -0.33]],
    "monte_carlo": {"samples": 100_000},
}
