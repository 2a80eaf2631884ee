"""The requests that /docs offers under "Try it out". A new worker also runs one, to warm up."""

import cmath
import math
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

_GOAL = {"receiver_noise_var": 0.25, "snr_target_db": 6, "max_outage": 0.01}
_MATRIX = [[[0.8, -0.3], [0.1, 0.5]], [[-1.1, 0.4], [0.7, 0.2]], [[0.2, 0.9], [-0.4, 0.6]]]
_OTHER_MATRIX = [[[0.5, 0.4], [-0.9, 0.1]], [[0.3, -0.6], [0.2, 1.0]], [[-0.7, -0.2], [0.6, 0.5]]]
DOWNLINKS: dict[str, Any] = {
    "Three repeaters, two antennas and two receivers": {
        "f": _MATRIX,
        "receivers": [
            {"g": [[0.5, 1.0], [0.9, -0.2], [-0.7, 0.6]], "direct": [[0.1, 0.0], [0.0, -0.2]]},
            {"g": [[-0.6, 0.4], [0.3, 1.1], [0.8, 0.5]], "snr_target_db": 9},
        ],
        "f_error_var": 0.002,
        "g_error_var": 0.002,
        "direct_error_var": 0.0002,
        "relay_noise_var": 0.25,
        "relay_gain_limit": 0.5,
        "g_convention": "transpose",
        "monte_carlo": {"samples": 100_000},
        **_GOAL,
    },
    "A passive surface with 2-bit phases": {
        "receivers": [{"cascaded": _MATRIX}, {"cascaded": _OTHER_MATRIX}],
        "cascaded_error_var": 0.002,
        "relay_gains": [1],
        "phase_bits": 2,
        **_GOAL,
    },
}
_SURFACE = DOWNLINKS["A passive surface with 2-bit phases"]
DOWNLINK_BUDGET = {name: _SURFACE[name] for name in _SURFACE if name != "snr_target_db"} | {"source_power_limit": 2}
DOWNLINK_OUTAGE = _SURFACE | {"w": [1, -1, 1], "precoder": [[[0.6, 0], [0, -0.2]], [[0, 0.1], [-0.7, 0]]]}


def _frames(*speeds: float) -> list[list[list[float]]]:
    """A short recording. Each relay has a steady path, and a weaker one that turns by its own angle in each frame."""
    gains = [[1j**at + 0.5 * cmath.exp(1j * speed * frame) for at, speed in enumerate(speeds)] for frame in range(32)]
    return [[[round(gain.real, 2), round(gain.imag, 2)] for gain in frame] for frame in gains]


RECORDING = {
    "delay": 1,
    "relay_noise_var": 0.25,
    "receiver_noise_var": 0.25,
    "source_power": 10,
    "snr_target_db": 12,
    "max_outage": 0.2,
    "g_convention": "transpose",
    "f": _frames(0.21, -0.33, 0.27),
    "g": _frames(-0.25, 0.18, 0.36),
}
TRACKED = {"track": True, "f_error_var": 0.01, "g_error_var": 0.01, "snr_margin_db": 0.2} | RECORDING

_PATTERNS = [[number * 7 % 16 >> bit & 1 for bit in range(4)] for number in range(32)]
_ELEMENTS = (0.5 + 0.1j, -0.2 + 0.4j, 0.3 - 0.3j, -0.1 - 0.45j)
_GAINS = [1 + sum(gain * (-1) ** state for gain, state in zip(_ELEMENTS, row, strict=True)) for row in _PATTERNS]
_POWERS_DB = [round(20 * math.log10(abs(gain)) - 50 + 0.2 * math.sin(at * at), 1) for at, gain in enumerate(_GAINS)]
READINGS = {"phase_bits": 1, "max_outage": 0.1, "powers_db": _POWERS_DB, "patterns": _PATTERNS}
