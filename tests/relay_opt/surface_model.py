"""A simulated surface on a testbed: it takes a pattern, and a receiver reads its gain or its power with noise."""

from typing import NamedTuple

import numpy as np
from scipy import stats

import relay_opt
from tests.relay_opt.signal_model import gaussian

# What is read, elements, bits, the direct path's power, the noise's power, and readings an element.
SETTINGS = (
    ("powers", 64, 1, 1, 0.1, 8),
    ("powers", 64, 1, 10, 0.1, 8),
    ("powers", 64, 1, 0, 0.01, 12),
    ("powers", 64, 2, 1, 0.1, 8),
    ("powers", 64, 2, 0, 0.03, 8),
    ("powers", 64, 1, 10, 1, 8),
    ("powers", 256, 1, 3, 0.1, 8),
    ("gains", 64, 1, 1, 0.1, 2),
    ("gains", 64, 2, 1, 1, 2),
    ("gains", 64, 1, 1, 3, 4),
    ("gains", 64, 2, 1, 0.1, 0.75),
)


class Surface(NamedTuple):
    """A random pattern delivers a power of 1 through the elements."""

    elements: np.ndarray
    direct: complex
    bits: int
    noise: float

    @classmethod
    def draw(cls, rng, count, bits=1, direct=1.0, noise=0.1, in_sight=False):
        gains = gaussian(rng, count)
        gains = gains / abs(gains) if in_sight else gains
        return cls(gains / count**0.5, direct**0.5 * np.exp(2j * np.pi * rng.uniform()), bits, noise)

    def patterns(self, rng, count):
        return rng.integers(2**self.bits, size=(round(count), len(self.elements)), dtype=np.uint8)

    def gain(self, patterns):
        states = np.exp(2j * np.pi * np.arange(2**self.bits) / 2**self.bits)
        rows = np.atleast_2d(patterns)
        found = np.concatenate([states[rows[at : at + 512]] @ self.elements for at in range(0, len(rows), 512)])
        return self.direct + found.reshape(np.shape(patterns)[:-1])

    def read(self, rng, patterns, kind="powers"):
        """The arguments of `fit_readings`."""
        gains = self.gain(patterns) + self.noise**0.5 * gaussian(rng, len(patterns))
        readings = {"gains": gains} if kind == "gains" else {"powers_db": 20 * np.log10(abs(gains))}
        return {"patterns": patterns, "phase_bits": self.bits} | readings

    def best_db(self):
        """The best pattern turns each element as near as it can to one angle."""
        angles, steps = np.linspace(0, 2 * np.pi, 2000)[:, None], 2**self.bits
        patterns = np.rint((angles - np.angle(self.elements)) * steps / (2 * np.pi)).astype(int) % steps
        return 20 * np.log10(abs(self.gain(patterns)).max())

    def chance_below(self, pattern, level_db):
        """That of the next reading."""
        return stats.ncx2.cdf(2 * 10 ** (level_db / 10) / self.noise, 2, 2 * abs(self.gain(pattern)) ** 2 / self.noise)


def trials(setting, count, max_outage=0.1, seed=0):
    """For each surface: the loss from its best pattern, the promise under that best, and the chance of missing it."""
    kind, elements, bits, direct, noise, each = setting
    found = []
    for at in range(count):
        rng = np.random.default_rng([seed, at])
        surface = Surface.draw(rng, elements, bits, direct, noise, in_sight=at % 2)
        best = relay_opt.fit_readings(**surface.read(rng, surface.patterns(rng, each * elements), kind)).best(
            max_outage
        )
        top, reached = surface.best_db(), 20 * np.log10(abs(surface.gain(best.state_index)))
        found.append((top - reached, top - best.promised_db, surface.chance_below(best.state_index, best.promised_db)))
    return np.array(found).T
