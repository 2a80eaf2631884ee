"""Where the search over a network begins: each link's own best weights, added up at chosen phases."""

import math
from collections.abc import Iterator

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import single
from relay_opt.kernels.tangent.transform import NOISE, G
from relay_opt.methods.tangent.descent import Descent
from relay_opt.methods.tangent.model import Model


def free_phases(model: Model) -> int:
    """How many of the phases at which the receivers hear their sources are still to be chosen."""
    return len(model.links) - (not model.network.direct or model.network.single_link)


def spread(model: Model, count: int, seed: int) -> Iterator[Descent]:
    """`count` searches, the first in phase with the direct paths. One free phase is stepped round; more are drawn."""
    (weights, prices), direct, links = _alone(model), model.network.direct, len(model.links)
    phases: RealArray
    if count == 1 or free_phases(model) == 1:
        phases = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None] * (np.arange(links) + direct)
    else:
        phases = np.random.default_rng([3, seed]).uniform(0, 2 * np.pi, (count, links))
        phases[0] = 0
    for turns in np.exp(1j * (phases + (np.angle(model.f[:, -1]) if direct else 0))):
        z = turns @ weights
        z[model.network.relays :] = 1
        yield Descent(model, z, abs(model.matched_gains(z)) / turns, prices)


def at(model: Model, z: ComplexArray) -> Descent:
    """A search from given weights."""
    gains, power = model.matched_gains(z), (abs(z[: model.network.relays]) ** 2).sum()
    return Descent(model, z, gains, (power + 1e-100) / len(gains) / abs(gains))


def _alone(model: Model) -> tuple[ComplexArray, RealArray]:
    """For each link, about the best weights if it had the relays to itself, and a first price for its slack."""
    relays = model.network.relays
    weights, prices = np.zeros(model.f.shape, complex), np.zeros(len(model.links))
    for number, link in enumerate(model.links):
        rows, u = np.ascontiguousarray(model.rows[number, :, :relays]), np.zeros(relays)
        f: RealArray = abs(link.f[:relays])
        value = single.search(rows, f, link.outage, u)
        if not value > 0.02:  # too near the edge to be a guide: take a matched filter
            path, value = f * rows[G], 0.3
            u = path / (rows[NOISE] + path @ path / relays + 1e-300)
            u /= u @ path + 1e-300
        share = max(0.1, 1 - abs(link.f[-1])) if model.network.direct else 1.0
        weights[number, :relays] = share * u / math.sqrt(value) * np.exp(-1j * np.angle(link.f[:relays]))
        prices[number] = share * (u @ u) / value**1.5
    return weights, np.maximum(prices, 1e-3 * prices.max() + 1e-100)
