"""Channels that drift from frame to frame, and requests on them."""

import numpy as np

GOAL = {"relay_noise_var": 0.25, "receiver_noise_var": 0.25, "source_power": 10, "method": "tangent"}


def drifting(rng, frames, *shape, correlation=0.999):
    fresh = (rng.normal(size=(frames, *shape)) + 1j * rng.normal(size=(frames, *shape))) / np.sqrt(2)
    for at in range(1, frames):
        fresh[at] = correlation * fresh[at - 1] + np.sqrt(1 - correlation**2) * fresh[at]
    return fresh


def network(rng, frames, sources, receivers, relays=8, **drift):
    """The channels of a recording."""
    return {
        "sources": [{"f": drifting(rng, frames, relays, **drift)} for _ in range(sources)],
        "receivers": [{"g": drifting(rng, frames, relays, **drift)} for _ in range(receivers)],
    }


def band(rng, frames, subcarriers=16, relays=8, **drift):
    """Three echoes on each hop."""
    turns = np.exp(-2j * np.pi * np.outer(np.arange(subcarriers), np.arange(3)) / 64) * np.sqrt([0.7, 0.2, 0.1])
    return {"subcarriers": subcarriers} | {hop: turns @ drifting(rng, frames, 3, relays, **drift) for hop in "fg"}


def frame(recording, at):
    if isinstance(recording, list):
        return [frame(each, at) for each in recording]
    if isinstance(recording, dict):
        return {name: frame(each, at) for name, each in recording.items()}
    return recording[at] if isinstance(recording, np.ndarray) else recording


CHAINS = {
    "2 pairs": (2, 2, {"snr_target_db": 5}),
    "Multicast to 6": (1, 6, {"snr_target_db": 8}),
    "3 phase bits, 3 receivers": (1, 3, {"snr_target_db": 8, "phase_bits": 3}),
}


def chain(name, seed, frames):
    """The fields of a `Problem` for each frame."""
    sources, receivers, own = CHAINS[name]
    shared = {key: GOAL[key] for key in GOAL if key != "method"} | own
    shared |= {"f_error_var": 0.002, "g_error_var": 0.002, "max_outage": 0.05}
    channels = network(np.random.default_rng(seed), frames, sources, receivers)
    return [shared | frame(channels, at) for at in range(frames)]


def jumps(w):
    """The share of the frames in which w moves by over half its norm."""
    w = np.array(w)
    return np.mean(np.linalg.norm(np.diff(w, axis=0), axis=1) > np.linalg.norm(w[1:], axis=1) / 2)
