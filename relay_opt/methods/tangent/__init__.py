"""`tangent`: a proven design that spends nearly the whole outage budget. docs/tangent.md derives it."""

import numpy as np

from relay_opt import deadline
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels import single_link
from relay_opt.kernels.tangent import proof
from relay_opt.kernels.tangent.verdict import tangent
from relay_opt.methods import advice, impossible
from relay_opt.methods.base import Compiled, Method, Outcome
from relay_opt.methods.convex.nominal import NR
from relay_opt.methods.tangent import search
from relay_opt.methods.tangent.model import rows_of
from relay_opt.methods.tangent.spectrum import Spectrum
from relay_opt.options import Options
from relay_opt.result import Certificate
from relay_opt.scaling import Link, ScaledNetwork

_TRIES = 4
_COMPILED = Compiled(tangent, lambda outage: (outage,), certifies=True)


def _solve(network: ScaledNetwork, options: Options) -> Outcome:
    verdict, w = _COMPILED(network)
    if verdict.status == single_link.SOLVED:
        certificate = Certificate(verdict.bound, 1.0, 0)
        return Outcome("solved", advice.certified(certificate), w, certificates=(certificate,))
    return _search(network, options) if verdict.status == single_link.OPEN else _refusal(network, options)


def _search(network: ScaledNetwork, options: Options) -> Outcome:
    found = search.find(network, seed=options.seed)
    if found is None:
        return _refusal(network, options)
    aimed = allowed = np.array([link.outage for link in network.links])
    for _ in range(_TRIES):
        w = network.weights(found.z)
        z = network.scaled(w)
        bounds = np.array([bound(link, z, gain) for link, gain in zip(network.links, found.gains, strict=True)])
        if (bounds <= allowed).all():
            certificates = [Certificate(each, 1.0, 0) for each in bounds.tolist()]
            message = advice.all_certified(certificates, network.direct and not w.any())
            return Outcome("solved", message, w, certificates=certificates)
        # The search's series is shorter than the proof's. Aim lower by twice what that left out.
        aimed = aimed * (allowed / np.maximum(bounds, allowed)) ** 2 * 0.9999
        found = search.find(network.with_outages(aimed), start=z if w.any() else None, seed=options.seed)
        if found is None:
            return Outcome("no_beamformer", advice.ON_THE_EDGE)
    raise SolverError("The weights that were found failed the check of their outage.")


def bound(link: Link, z: ComplexArray, gain: complex) -> float:
    """A proven bound on the link's outage under scaled weights z. Any `gain` is safe, and a good one is tight."""
    if link.others is None and not link.correlated:
        return proof.certify(rows_of(link), link.f, z, gain, link.outage)[0]
    deadline.check()
    return Spectrum.of(link, gain * z).bound(abs(gain) ** 2, link.outage)


def _refusal(network: ScaledNetwork, options: Options) -> Outcome:
    if (reason := impossible.reason(network)) is not None:
        return Outcome("infeasible", reason)
    if network.single_link and not network.direct:
        free = None if network.caps is None else search.find(network.without_caps())
        hint = (
            advice.remedies(network, None, "tangent")
            if free is None
            else advice.capped(network, "tangent", free.z[None], False)
        )
    else:
        hint = advice.diagnosis(network, "tangent", lambda easier: search.find(easier, most_starts=2) is not None)
    if _is_nominally_infeasible(network, options):
        return Outcome("infeasible", f"No weights meet the SNR target, although the channels are exact. {hint}")
    return Outcome("no_beamformer", f"{advice.NOT_FOUND} {hint}")


def _is_nominally_infeasible(network: ScaledNetwork, options: Options) -> bool:
    """Without errors the outage is 0 or 1, so a proof for `nr` is one for the true outage."""
    if any(link.uncertain for link in network.links):
        return False
    try:
        NR.check_limits(network.system)
    except InvalidInput:
        return False
    return NR.solve(network, options).status == "infeasible"


TANGENT = Method(
    name="tangent",
    guarantee="proven",
    summary="Bounds the true outage through a tangent of the SNR, with a proof, and spends nearly all of max_outage.",
    choose_when="First choice: as safe as m4 and about as fast, on far more channels and with up to 8 dB less power.",
    solve=_solve,
    compiled=_COMPILED,
    max_relays_with_covariances=128,
    max_relays_with_direct_path=limits.MAX_RELAYS,
    max_relays_in_networks=256,
    max_relays_in_networks_with_covariances=32,
    max_outage=0.5,
)
