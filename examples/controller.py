"""A controller's loop: ask for weights each time the channel estimate changes, and cope with every answer.

relay-opt serve &
python examples/controller.py --url http://127.0.0.1:8000 --frames 10

It needs httpx. The channels here are simulated: put your own estimates in place of `fading`.
"""

import argparse
import os
import time
from collections.abc import Iterator
from typing import Any

import httpx
import numpy as np

LINK = {
    "f_error_var": 0.002,
    "g_error_var": 0.002,
    "relay_noise_var": 0.25,
    "receiver_noise_var": 0.25,
    "source_power": 10,
    "max_outage": 0.1,
    "method": "tangent",
    "g_convention": "transpose",  # estimates from pilots obey y = g^T x
    "time_limit_s": 2,
}
TARGET_DB = 18
POWER_BUDGET = 50
TRIES = 3


class NoAnswer(Exception):
    """The service could not answer in time. That says nothing about the channel."""


def ask(client: httpx.Client, path: str, request: dict[str, Any]) -> dict[str, Any]:
    """Post a request. A 503 is tried again after the pause that it asks for."""
    for tries_left in reversed(range(TRIES)):
        try:
            response = client.post(path, json=request)
        except httpx.TransportError as error:
            raise NoAnswer(str(error)) from error
        if response.status_code != 503 or not tries_left:
            break
        time.sleep(float(response.headers["Retry-After"]))
    if response.is_server_error:  # 500 and 504 would end the same way again
        raise NoAnswer(response.text)
    if response.is_client_error:  # 401, 413 and 422 are this program's own fault
        raise SystemExit(f"refused with {response.status_code}: {response.text}")
    return response.json()


def choose_weights(client: httpx.Client, f: np.ndarray, g: np.ndarray) -> tuple[np.ndarray | None, str]:
    """Weights for these channels, or None, and an account of them."""
    network = LINK | {"f": [[z.real, z.imag] for z in f], "g": [[z.real, z.imag] for z in g]}
    design = ask(client, "/design", network | {"snr_target_db": TARGET_DB})
    account = f"solved at {TARGET_DB} dB"
    if design["status"] != "solved" or design["power"] > POWER_BUDGET:  # else: infeasible, or no_beamformer
        reason = "over budget" if design["status"] == "solved" else design["status"]
        design = ask(client, "/design/max-snr", network | {"total_power_limit": POWER_BUDGET})
        if design["status"] != "solved":
            return None, f"silent: {design['message']}"
        account = f"{reason} at {TARGET_DB} dB, lowered to {design['snr_target_db']:.2f} dB"
    return np.array([complex(*pair) for pair in design["w"]]), f"{account} with power {design['power']:.3g}"


def fading(frames: int, relays: int = 4) -> Iterator[np.ndarray]:
    """Rayleigh channels f and g, drawn afresh for each frame."""
    rng = np.random.default_rng(0)
    for _ in range(frames):
        yield (rng.normal(size=(2, relays)) + 1j * rng.normal(size=(2, relays))) / np.sqrt(2)


def main() -> None:
    parser = argparse.ArgumentParser(description="Follow a fading channel with designs from relay-opt.")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--frames", type=int, default=10)
    args = parser.parse_args()
    key = os.environ.get("RELAY_OPT_API_KEY")
    weights = None
    with httpx.Client(base_url=args.url, headers={"Authorization": f"Bearer {key}"} if key else {}) as client:
        for frame, (f, g) in enumerate(fading(args.frames)):
            try:
                weights, account = choose_weights(client, f, g)
            except NoAnswer as error:
                account = f"no answer, so the weights stay as they were ({error})"
            print(f"frame {frame}: {account}; w = {None if weights is None else weights.round(2)}")


if __name__ == "__main__":
    main()
