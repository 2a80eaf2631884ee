"""A controller's whole loop: record, calibrate, then ask for weights near the last and track the SNR margin.

relay-opt serve &
python examples/controller.py --url http://127.0.0.1:8000

The fading becomes four times as fast half way. Add --fixed-margin to see what that does without tracking.
It needs httpx. The radio is simulated: put your own estimates in place of `fading`, and your receiver's report in
place of `misses_target`.
"""

import argparse
import itertools
import os
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import httpx
import numpy as np

LINK: dict[str, Any] = {
    "relay_noise_var": 0.25,
    "receiver_noise_var": 0.25,
    "source_power": 10,
    "max_outage": 0.02,
    "method": "tangent",
    "g_convention": "transpose",  # estimates from pilots obey y = g^T x
}
TARGET_DB = 12
POWER_BUDGET = 20
DELAY = 2  # frames from measuring the channels to using the weights
RECORDED_FRAMES = 2000
REPORTS = 8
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


def choose_weights(
    client: httpx.Client, fields: dict[str, Any], f: np.ndarray, g: np.ndarray
) -> tuple[np.ndarray | None, bool]:
    """Weights for these channels or None, and whether they serve the target. If not, they do their best."""
    network = LINK | fields | {"f": pairs(f), "g": pairs(g), "time_limit_s": 2}
    design = ask(client, "/design", network | {"snr_target_db": TARGET_DB})
    served = design["status"] == "solved" and design["power"] <= POWER_BUDGET  # else: infeasible, or no_beamformer
    if not served:
        design = ask(client, "/design/max-snr", network | {"total_power_limit": POWER_BUDGET})
    return np.array([complex(*pair) for pair in design["w"]]) if design["status"] == "solved" else None, served


def pairs(gains: np.ndarray) -> list[Any]:
    """Complex numbers as JSON takes them: [re, im]."""
    return np.stack([gains.real, gains.imag], axis=-1).tolist()


def fading(slow_frames: int, relays: int = 4) -> Iterator[np.ndarray]:
    """Rayleigh channels f and g, frame after frame. A small share of their power is new in each."""
    rng = np.random.default_rng(0)
    gains = np.zeros((2, relays), complex)
    for frame in itertools.count():
        renewal = 1 if frame == 0 else 0.002 if frame < slow_frames else 0.008
        fresh = (rng.normal(size=(2, relays)) + 1j * rng.normal(size=(2, relays))) / np.sqrt(2)
        gains = np.sqrt(1 - renewal) * gains + np.sqrt(renewal) * fresh
        yield gains


def misses_target(w: np.ndarray, f: np.ndarray, g: np.ndarray) -> bool:
    """The one bit that the receiver sends back."""
    noise = LINK["relay_noise_var"] * np.sum(abs(w * g) ** 2) + LINK["receiver_noise_var"]
    return bool(LINK["source_power"] * abs(np.sum(g * w * f)) ** 2 / noise <= 10 ** (TARGET_DB / 10))


def control(client: httpx.Client, frames: int, track: bool) -> None:
    channels = fading(RECORDED_FRAMES + frames // 2)
    f, g = np.stack(list(itertools.islice(channels, RECORDED_FRAMES)), axis=1)
    fit = ask(client, "/calibrate", LINK | {"snr_target_db": TARGET_DB, "f": pairs(f), "g": pairs(g), "delay": DELAY})
    print(fit["message"])
    margin, step = fit["fields"]["snr_margin_db"], fit["margin_step_db"] if track else 0

    weights = None
    on_their_way: deque[tuple[np.ndarray | None, bool]] = deque()
    outcomes: list[tuple[bool, bool]] = []
    for frame, (f, g) in enumerate(itertools.islice(channels, frames + DELAY)):
        if frame >= DELAY:  # the weights from DELAY frames ago are now in use
            in_use, served = on_their_way.popleft()
            missed = served and misses_target(in_use, f, g)  # an unserved frame counts as not missed
            margin = max(0, margin + step * (missed - LINK["max_outage"]))
            outcomes.append((served, missed))
            if len(outcomes) >= frames / REPORTS or frame == frames + DELAY - 1:
                report(frame - DELAY, outcomes, margin)
                outcomes.clear()
        latest = {"snr_margin_db": margin, "previous_w": None if weights is None else pairs(weights)}
        try:
            weights, served = choose_weights(client, fit["fields"] | latest, f, g)
        except NoAnswer as error:
            served = False
            print(f"frame {frame}: no answer, so the weights stay as they were ({error})")
        on_their_way.append((weights, served))


def report(last: int, outcomes: list[tuple[bool, bool]], margin: float) -> None:
    served, missed = np.sum(outcomes, axis=0)
    counts = f"served {served}, missed {missed} ({missed / max(served, 1):.1%})"
    print(f"frames {last + 1 - len(outcomes)} to {last}: {counts}, margin {margin:.2f} dB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Follow a fading channel with designs from relay-opt.")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--frames", type=int, default=4000)
    parser.add_argument("--fixed-margin", action="store_true", help="keep the margin that was calibrated")
    args = parser.parse_args()
    key = os.environ.get("RELAY_OPT_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=args.url, headers=headers, timeout=60) as client:
        try:
            control(client, args.frames, track=not args.fixed_margin)
        except NoAnswer as error:
            raise SystemExit(f"no answer to the calibration: {error}") from None


if __name__ == "__main__":
    main()
