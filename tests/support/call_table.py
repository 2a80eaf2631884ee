"""The manual's table of which call takes which request, found by asking each: `python -m tests.support.call_table`."""

import numpy as np

from app.calls import CALLS
from app.examples import DOWNLINK_BUDGET
from relay_opt import InvalidInput

ROW = [[1, 0], [0, 1]]
LINK = {"f": ROW, "g": ROW, "relay_noise_var": 1, "receiver_noise_var": 1, "source_power": 1, "max_outage": 0.5}
LINK |= {"f_error_var": 0.1, "g_error_var": 0.1}
KINDS = {
    "One link": LINK,
    "A direct path": LINK | {"direct": [0.1, 0]},
    "Limits": LINK | {"relay_gain_limit": 1},
    "A grid": LINK | {"phase_bits": 2},
    "Covariances": LINK | {"f_error_var": None, "f_error_cov": {"re": [[2, 1], [1, 2]], "im": [[0, 0], [0, 0]]}},
    "`estimates`": LINK | {"estimates": "least_squares"},
    "A network": LINK | {"g": None, "receivers": [{"g": ROW}, {"g": ROW}]},
    "A band": LINK | {"subcarriers": 2, "f": [ROW, ROW], "g": [ROW, ROW]},
    "`previous_w`": LINK | {"previous_w": ROW},
    "A downlink": DOWNLINK_BUDGET,
}
GOAL = {"snr_target_db": 0}


def frames(request):
    changed = {name: [request[name]] * 12 for name in ("f", "g", "direct") if request.get(name)}
    listed = {"receivers": list(map(frames, request["receivers"]))} if "receivers" in request else {}
    return request | changed | listed


def asked(route, request):
    """`request`, with what that route needs beside it."""
    request = request if "max-snr" in route or "sum-rate" in route else request | GOAL
    if route.startswith("/outage"):
        request = request | {"w": ROW} | ({"precoder": np.eye(2).tolist()} if "downlink" in route else {})
    elif route in ("/calibrate", "/replay"):
        request = (
            frames(request) | {"delay": 1} | dict.fromkeys(("f_error_var", "g_error_var") * (route == "/calibrate"))
        )
    return request


def takes(call, request):
    try:
        call.check(asked(call.route, request))
    except InvalidInput:
        return False
    return True


def table():
    rows = [["Route", *KINDS], ["---"] * (1 + len(KINDS))]
    for call in CALLS.values():
        if any(cells := ["yes" * takes(call, request) for request in KINDS.values()]):
            rows.append([f"`{call.route}`", *cells])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    print(table(), end="")
