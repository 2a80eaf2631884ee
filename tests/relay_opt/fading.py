"""Synthetic recordings, for tests and benchmarks."""

from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from tests.relay_opt.signal_model import gaussian

LINK = {
    "relay_noise_var": 0.25,
    "receiver_noise_var": 0.25,
    "source_power": 10,
    "snr_target_db": 12,
    "max_outage": 0.01,
    "g_convention": "transpose",
}


def gauss_markov(rng, frames, relays, renewal=0.004):
    """Fading of unit power, of which the share `renewal` is new in each frame. That may differ from frame to frame."""
    fresh, gains = gaussian(rng, frames, relays), np.empty((frames, relays), complex)
    renewal, last = np.broadcast_to(renewal, frames), gaussian(rng, 1, relays)
    edges = [0, *np.flatnonzero(np.diff(renewal)) + 1, frames]
    for start, stop in pairwise(edges):
        new, kept = renewal[start] ** 0.5, (1 - renewal[start]) ** 0.5
        gains[start:stop] = lfilter([new], [1, -kept], fresh[start:stop], axis=0, zi=kept * last)[0]
        last = gains[stop - 1 : stop]
    return gains


def spells(rng, frames, slow=0.004, fast=0.04, share=0.1, length=50):
    """A renewal for each frame: `fast` in a `share` of the spells of `length` frames, and otherwise `slow`."""
    return np.repeat(np.where(rng.random(-(-frames // length)) < share, fast, slow), length)[:frames]


def recording(seed, frames, relays=4, renewal=0.004):
    """The fields `f` and `g`."""
    rng = np.random.default_rng(seed)
    return {hop: gauss_markov(rng, frames, relays, renewal) for hop in "fg"}
