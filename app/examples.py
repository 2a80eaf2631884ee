"""The requests that /docs offers under "Try it out". A new worker also runs one, to warm up."""

from typing import Any

_NETWORK: dict[str, Any] = {
    "f": [[0.8, -0.3], [-1.1, 0.4], [0.2, 0.9], [0.6, 0.7]],
    "g": [[0.5, 1.0], [0.9, -0.2], [-0.7, 0.6], [1.2, 0.1]],
    "f_error_var": 0.002,
    "g_error_var": 0.002,
    "relay_noise_var": 0.25,
    "receiver_noise_var": 0.25,
    "source_power": 10,
}
PROBLEM = _NETWORK | {"snr_target_db": 18, "max_outage": 0.1}

_TANGENT = {"method": "tangent", "g_convention": "hermitian"}
_SHARED = {name: value for name, value in PROBLEM.items() if name not in ("f", "g")} | _TANGENT | {"snr_target_db": 6}
_OTHER_F = [[0.1, 1.0], [0.7, 0.5], [-0.9, 0.2], [0.4, -0.8]]
_OTHER_G = [[-0.6, 0.4], [0.3, 1.1], [0.8, 0.5], [-0.2, -0.9]]
_TWO_RECEIVERS = [{"g": _NETWORK["g"]}, {"g": _OTHER_G, "snr_target_db": 3}]

DESIGN = PROBLEM | _TANGENT | {"monte_carlo": {"samples": 100_000}}
NETWORKS = {
    "Raw pilot estimates": PROBLEM | _TANGENT | {"estimates": "least_squares", "g_convention": "transpose"},
    "Two pairs": {"sources": [{"f": _NETWORK["f"]}, {"f": _OTHER_F}], "receivers": _TWO_RECEIVERS} | _SHARED,
    "Multicast": {"f": _NETWORK["f"], "receivers": _TWO_RECEIVERS} | _SHARED,
    "Repeater": PROBLEM | _TANGENT | {"direct": [[0.3, -0.2]], "direct_error_var": 0.001, "relay_gain_limit": 0.35},
    "Phase and gain steps": _NETWORK | _SHARED | {"phase_bits": 3, "relay_gains": [0, 0.1, 0.2, 0.4]},
    "Two subcarriers": {"subcarriers": 2, "f": [_NETWORK["f"], _OTHER_F], "g": [_NETWORK["g"], _OTHER_G]} | _SHARED,
}
MAX_SNR = _NETWORK | _TANGENT | {"max_outage": 0.1, "total_power_limit": 20}
BATCH = {"requests": [PROBLEM | _TANGENT, PROBLEM | {"snr_target_db": 12, "method": "b2"}]}
_ROWS = {"f": [_NETWORK["f"], _OTHER_F], "g": [_NETWORK["g"], _OTHER_G]}
MANY = {
    "Two channels": _ROWS | _SHARED,
    "By parts, with a target for each row": {
        hop: {part: [[pair[at] for pair in row] for row in rows] for at, part in enumerate(("re", "im"))}
        for hop, rows in _ROWS.items()
    }
    | _SHARED
    | {"snr_target_db": [18, 12]},
}
_W = [[0.05, 0.46], [-0.45, -0.06], [0.22, 0.42], [0.33, -0.33]]
OUTAGE = _NETWORK | {"snr_target_db": 18, "w": _W, "monte_carlo": {"samples": 100_000}}
