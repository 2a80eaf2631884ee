"""Write monday.npz and tuesday.npz beside this file: synthetic recordings of 4 relays, with `f` and `g` by frame.

Each gain is a steady path plus one that fades. The fading is five times as fast in short spells, as when someone walks
past. On Tuesday it all becomes three times as fast half way, and 20 frames are lost. Each frame has a random phase that
all relays share, as raw measurements do.
"""

from pathlib import Path

import numpy as np

FRAMES, RELAYS, SPELL = 3000, 4, 25
rng = np.random.default_rng(1)


def gaussian() -> np.ndarray:
    return (rng.normal(size=(2, RELAYS)) + 1j * rng.normal(size=(2, RELAYS))) / np.sqrt(2)


steady = np.exp(2j * np.pi * rng.random((2, RELAYS)))
for day, later_speed in (("monday", 1), ("tuesday", 3)):
    renewals = 0.001 * np.repeat(rng.choice([1, 5], FRAMES // SPELL, p=[0.85, 0.15]), SPELL)
    renewals[FRAMES // 2 :] *= later_speed
    fading, frames = gaussian(), []
    for renewal in renewals:  # the share of the fading path's power that is new in this frame
        fading = np.sqrt(1 - renewal) * fading + np.sqrt(renewal) * gaussian()
        frames.append((0.8 * steady + 0.6 * fading) * np.exp(2j * np.pi * rng.random((2, 1))))
    f, g = np.array(frames, np.complex64).swapaxes(0, 1)
    if day == "tuesday":
        f[700:720] = np.nan
    np.savez(Path(__file__).with_name(f"{day}.npz"), f=f, g=g)
