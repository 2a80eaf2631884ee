"""Where the search over a network begins: each link's own best weights, added up at chosen phases."""

import math
from collections.abc import Iterator

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import single
from relay_opt.kernels.tangent.network import matched_sizes
from relay_opt.kernels.tangent.step import Rules
from relay_opt.kernels.tangent.transform import F_VAR, NOISE, G
from relay_opt.methods.tangent import band
from relay_opt.methods.tangent.descent import Descent
from relay_opt.methods.tangent.model import Model
from relay_opt.scaling.network import phases

AnyDescent = Descent | band.BandDescent

_FEW_LINKS = 8  # a band with more has an active set
_LOWER_TARGETS = (1.0, 2.0, 4.0, 16.0, 1e3)  # as factors on the signal's amplitude


def has_active_set(model: Model) -> bool:
    return model.network.system.is_band and len(model.links) > _FEW_LINKS


def leading(model: Model) -> Model:
    """The links that the starts are made from: in a band, the weakest few that are unlike each other."""
    if not model.network.system.is_band:
        return model
    strengths = np.linalg.norm(model.stacked.f * model.stacked.rows[:, G], axis=1)
    count = max(_FEW_LINKS, len(model.network.system.goals))
    return model.among(np.array(band.unlike(model, np.argsort(strengths), count, 0.5)))


def free_phases(model: Model) -> int:
    """How many of the phases at which the receivers hear their sources are still to be chosen."""
    return len(model.links) - (not model.network.direct or model.network.single_link)


def spread(
    model: Model, lead: Model, rules: Rules, count: int, seed: int, at_random: bool = False
) -> Iterator[AnyDescent]:
    """`count` searches, the first in phase with the direct paths. One free phase is stepped round; more are drawn.

    With `at_random`, all are drawn.
    """
    network, (weights, prices), links = model.network, _alone(lead), len(lead.links)
    angles: RealArray
    if not at_random and (count == 1 or (free_phases(lead) == 1 and lead is model)):
        angles = np.arange(count)[:, None] * (2 * np.pi / count) * (np.arange(links) + network.direct)
    else:
        angles = np.random.default_rng([3, seed]).uniform(0, 2 * np.pi, (count, links))
        angles[0] *= at_random
    for turns in np.exp(1j * (angles + (np.angle(lead.stacked.f[:, -1]) if network.direct else 0))):
        z = turns @ weights
        if rules.raising and (most := min(rules.budget, float(rules.radii @ rules.radii))) < 1e100:
            z *= math.sqrt(most / (np.vdot(z, z).real + 1e-300))
        z[network.relays :] = 1
        if lead is not model or rules.raising:
            yield at(model, rules, z)
        else:
            yield Descent(model, rules, z, matched_sizes(model.stacked, z) / turns, prices)


def at(model: Model, rules: Rules, z: ComplexArray, gains: ComplexArray | None = None) -> AnyDescent:
    """A search from given weights."""
    return (band.BandDescent if has_active_set(model) else Descent)(model, rules, z, gains)


def _alone(model: Model) -> tuple[ComplexArray, RealArray]:
    """For each link, about the best weights if it had the relays to itself, and a first price for its slack."""
    relays, (rows, f, *_) = model.network.relays, model.stacked
    sizes, weights, prices = np.abs(f), np.zeros(f.shape), []
    for number, link in enumerate(model.links):
        u, value = _comfortable(rows[number, :, :relays], sizes[number, :relays], link.outage)
        share = max(0.1, 1 - sizes[number, -1]) if model.network.direct else 1.0
        weights[number, :relays] = u * (share / math.sqrt(value))
        prices.append(share * (u @ u) / value**1.5)
    return weights * phases(f.conj()), np.maximum(prices, 1e-3 * max(prices) + 1e-100)


def _comfortable(rows: RealArray, f: RealArray, outage: float) -> tuple[RealArray, float]:
    """A link's best u and its Q. Weights near the edge of feasibility are no guide, so the target is lowered then."""
    u = np.zeros(len(f))
    for boost in _LOWER_TARGETS:
        boosted = rows.copy()
        boosted[F_VAR] *= boost**2
        if (value := single.search(boosted, f * boost, outage, u)) > 0.02:
            return u * boost, value if boost == 1 else 0.3
    path = f * rows[G]  # a matched filter
    u = path / (rows[NOISE] + path @ path / len(f) + 1e-300)
    return u / (u @ path + 1e-300), 0.3
