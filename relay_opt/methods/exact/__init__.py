"""`exact`: the least power under the true outage, with a statistical certificate."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import advice, rounding
from relay_opt.errors import SolverError
from relay_opt.methods import impossible
from relay_opt.methods.base import Method, Outcome
from relay_opt.methods.exact import lone
from relay_opt.methods.exact.certificate import CONFIDENCE, certify
from relay_opt.methods.exact.search import Search
from relay_opt.methods.moment import CANTELLI, CHEBYSHEV_ABOVE, M4
from relay_opt.methods.nominal import NR
from relay_opt.options import Options
from relay_opt.outage.channels import Channels
from relay_opt.result import Certificate
from relay_opt.scaling import Scaled
from relay_opt.values import ComplexArray

_USUAL_AIM = 0.975
_CLOSE_AIM = 0.995
_NEAR_THE_EDGE = 0.5  # how far ln(outage) lies from the least that any power reaches; nearer, the direction is delicate
_NEARLY_ALONE = 0.9  # one relay's share of the power
_WORTH_A_PROOF = 10 ** (-0.05 / 10)  # a proof for one relay replaces a sampled certificate if it saves 0.05 dB


def _solve(network: Scaled, outage: float, options: Options) -> Outcome:
    if not (network.f_var.any() or network.g_var.any()):
        return _without_errors(network, outage, options)
    for floor, cause, remedy in (
        (impossible.floor_from_relay_noise(network), "relay noise and the first hop's error leave", "add relays"),
        (impossible.floor_from_caps(network), "relay_power_limit leaves", "raise the limits"),
    ):
        if floor > outage:
            return Outcome("infeasible", advice.outage_floor(network, cause, remedy, floor))

    # A design with a proof is one that this method must match, and a start for its search.
    proven = _proven_designs(network, outage, options)
    designs = [(w, Certificate(outage, CONFIDENCE, 0)) for w in proven]

    channels = Channels.of(network)
    search = Search(channels, _USUAL_AIM * outage)
    point = free = search.free([network.scaled(w) for w in proven if network.correlated])
    if abs(free.level.value) < _NEAR_THE_EDGE * free.level.sensitivity:
        point = free = Search(channels, _CLOSE_AIM * outage, effort=16).polish(free)
    capped = free.level.value > 0 and _past_caps(network, free.on_target)
    if capped:
        point = search.capped(free)
    certified = certify(channels, point, outage, options.seed) if point.level.value > 0 else None
    if certified is not None:
        designs.append((network.weights(certified[0]), certified[1]))
    if (z := _lone_design(network, outage, None if certified is None else certified[0])) is not None:
        designs.append((network.weights(z), Certificate(outage, CONFIDENCE, 0)))

    if designs:
        w, certificate = min(designs, key=lambda design: network.problem.received_power @ abs(design[0]) ** 2)
        return Outcome("solved", advice.certified(certificate), w, certificate=certificate)
    if capped:
        return Outcome("no_beamformer", advice.capped(network, "exact", free.on_target[None], False))
    return Outcome("no_beamformer", advice.not_found(network))


def _proven_designs(network: Scaled, outage: float, options: Options) -> list[ComplexArray]:
    """What `cantelli` finds, and `m4` where that can do better. The search needs neither to succeed."""
    designs = []
    for method in (CANTELLI,) if outage > CHEBYSHEV_ABOVE else (CANTELLI, M4):
        with contextlib.suppress(SolverError):
            w = method.solve([network], options).w
            if w is not None:
                designs.append(w)
    return designs


def _lone_design(network: Scaled, outage: float, rival: NDArray[Any] | None) -> NDArray[Any] | None:
    """One relay's design, if the search found nothing or much the same. Near the edge, sampling costs much power."""
    if rival is None:
        return lone.design(network, lone.most_reliable(network), outage)
    powers = rounding.powers(rival)
    if powers.max() < _NEARLY_ALONE * powers.sum():
        return None
    z = lone.design(network, int(powers.argmax()), outage)
    return z if z is not None and z @ z < _WORTH_A_PROOF * powers.sum() else None


def _past_caps(network: Scaled, z: NDArray[Any]) -> bool:
    return network.caps is not None and bool(np.any(rounding.powers(z) > network.caps))


def _without_errors(network: Scaled, outage: float, options: Options) -> Outcome:
    """The outage is 0 or 1, so `nr` is exact."""
    nominal = NR.solve([network], options)
    if nominal.w is None:
        return Outcome(nominal.status, nominal.message.replace(" nr ", " exact "))
    certificate = Certificate(0.0, CONFIDENCE, 0)
    return Outcome("solved", advice.certified(certificate), nominal.w, certificate=certificate)


EXACT = Method(
    name="exact",
    guarantee="statistical",
    summary="Minimises power under the true outage, and certifies the result on fresh draws at 99.9% confidence.",
    choose_when="You want the least power and the most channels served, and can wait tens of milliseconds.",
    solve=_solve,
    max_relays=64,
    min_outage=1e-6,
    max_outage=0.5,
)
