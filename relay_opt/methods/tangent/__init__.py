"""`tangent`: a proven design that spends nearly the whole outage budget. docs/tangent.md derives it."""

import dataclasses
from collections.abc import Sequence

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
from relay_opt.scaling import Link

_TRIES = 4
_COMPILED = Compiled(tangent, lambda outage: (outage,), certifies=True)


def _solve(links: Sequence[Link], options: Options) -> Outcome:
    (verdict, proven, _, _), w = _COMPILED(links[0])
    if verdict == single_link.SOLVED:
        certificate = Certificate(proven, 1.0, 0)
        return Outcome("solved", advice.certified(certificate), w, certificates=(certificate,))
    return _search(links, options) if verdict == single_link.OPEN else _refusal(links, options)


def _search(links: Sequence[Link], options: Options) -> Outcome:
    found, aimed = search.find(links, seed=options.seed), list(links)
    if found is None:
        return _refusal(links, options)
    for _ in range(_TRIES):
        w = links[0].weights(found.z)
        z = links[0].scaled(w)
        bounds = [bound(link, z, gain) for link, gain in zip(links, found.gains, strict=True)]
        if all(each <= link.outage for each, link in zip(bounds, links, strict=True)):
            certificates = [Certificate(each, 1.0, 0) for each in bounds]
            message = advice.all_certified(links, certificates, links[0].direct and not w.any())
            return Outcome("solved", message, w, certificates=certificates)
        # The search's series is shorter than the proof's. Aim lower by twice what that left out.
        for at, (each, link) in enumerate(zip(bounds, links, strict=True)):
            aimed[at] = dataclasses.replace(
                link, outage=aimed[at].outage * (link.outage / max(each, link.outage)) ** 2 * 0.9999
            )
        found = search.find(aimed, start=z if w.any() else None, seed=options.seed)
        if found is None:
            return Outcome("no_beamformer", advice.ON_THE_EDGE)
    raise SolverError("The weights that were found failed the check of their outage.")


def bound(link: Link, z: ComplexArray, gain: complex) -> float:
    """A proven bound on the link's outage under scaled weights z. Any `gain` is safe, and a good one is tight."""
    if link.others is None and not link.correlated:
        return proof.certify(rows_of(link), link.f, z, gain, link.outage)[0]
    deadline.check()
    return Spectrum.of(link, gain * z).bound(abs(gain) ** 2, link.outage)


def _refusal(links: Sequence[Link], options: Options) -> Outcome:
    if (reason := impossible.reason(links)) is not None:
        return Outcome("infeasible", reason)
    first = links[0]
    if first.problem.single_link and not first.direct:
        free = None if first.caps is None else search.find([dataclasses.replace(first, caps=None)])
        hint = (
            advice.remedies(first, None, "tangent")
            if free is None
            else advice.capped(first, "tangent", free.z[None], False)
        )
    else:
        hint = advice.diagnosis(links, "tangent", lambda easier: search.find(easier, most_starts=2) is not None)
    if _is_nominally_infeasible(links, options):
        return Outcome("infeasible", f"No weights meet the SNR target, although the channels are exact. {hint}")
    return Outcome("no_beamformer", f"{advice.NOT_FOUND} {hint}")


def _is_nominally_infeasible(links: Sequence[Link], options: Options) -> bool:
    """Without errors the outage is 0 or 1, so a proof for `nr` is one for the true outage."""
    if any(np.any(variance) for link in links for variance in (link.f_var, link.g_var, link.others_var)):
        return False
    try:
        NR.admit(links[0].problem)
    except InvalidInput:
        return False
    return NR.solve(links, options).status == "infeasible"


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
