"""`tangent`: a proven design that spends nearly the whole outage budget. docs/tangent.md derives it."""

import cmath
import math

import numpy as np

from relay_opt import deadline
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels import single_link
from relay_opt.kernels.tangent import proof
from relay_opt.methods import advice, ceiling, impossible
from relay_opt.methods.base import NETWORK_FIELDS, Method, Outcome, Reach
from relay_opt.methods.convex.nominal import NR
from relay_opt.methods.tangent import compiled, grid, search
from relay_opt.methods.tangent.spectrum import Spectrum, rows_of
from relay_opt.metrics import Figures
from relay_opt.model import records
from relay_opt.model.grid import INDEX_OF
from relay_opt.model.system import System
from relay_opt.options import Options
from relay_opt.problem import DB_A_RISE
from relay_opt.result import Certificate
from relay_opt.scaling import Link, ScaledNetwork, Start, scale

_TRIES = 4
_MOST_SEARCHED = 128  # relays with a covariance. Past that, or past a network's limit, only the kernel is quick enough


def _solve(network: ScaledNetwork, options: Options) -> Outcome:
    return (
        _solve_link(network.system, options, network.start) if network.system.is_one_link else _search(network, options)
    )


def _solve_link(system: System, options: Options, start: Start | None) -> Outcome:
    (status, power, snr, bound), (w, relay_powers, indices) = compiled.design(system, start)
    if status == single_link.SOLVED:
        certificate = Certificate(bound, 1.0, 0)
        message = (
            advice.certified(certificate) if power else f"{advice.DIRECT_IS_ENOUGH} {advice.certified(certificate)}"
        )
        figures = (relay_powers, power, [snr], {} if system.grid is None else system.grid.named(*indices))
        return Outcome("solved", message, w, None, None, (certificate,), records.named(Figures, figures))
    network = scale(system, None, start)
    if status == single_link.NOT_FOUND:  # for which the kernel has sought a proof
        return _not_found(network, options)
    if start is not None and start.is_final and start.gains is None and system.grid and system.grid.levels is not None:
        return _refusal(network, options)  # max-snr tries its setting at the next lower target
    is_open = status == single_link.OPEN and _is_searchable(system)
    return _search(network, options) if is_open else _refusal(network, options)


def _is_searchable(system: System) -> bool:
    """Whether the search for networks can take up what the kernel leaves open."""
    return system.relays <= (_MOST_SEARCHED if system.correlated else limits.MAX_RELAYS)


def _search(network: ScaledNetwork, options: Options) -> Outcome:
    found = _find(network, None, options.seed)
    if found is None:
        return _refusal(network, options)
    aimed = allowed = np.array([link.outage for link in network.links])
    for turn in range(_TRIES):
        w = _weights(network, found.z)
        z = network.scaled(w)
        gains = _turned_gains(found, z)
        bounds = np.array([bound(link, z, gain) for link, gain in zip(network.links, gains, strict=True)])
        if (bounds <= allowed).all():
            certificates = [Certificate(each, 1.0, 0) for each in bounds.tolist()]
            message = advice.all_certified(network, certificates, network.direct and not w.any())
            return Outcome("solved", message, w, certificates=certificates)
        # The search's series is shorter than the proof's. Aim lower by twice what that left out. With exact channels
        # only rounding can be the cause, and only a higher target helps.
        aimed = aimed * (allowed / np.maximum(bounds, allowed)) ** 2 * 0.9999
        harder = network.with_links(link.raised(1e-8 * 100**turn) for link in network.links).with_outages(aimed)
        harder.start = None
        found = _find(harder, search.Found(z, gains) if w.any() else None, options.seed)
        if found is None:
            return Outcome("no_beamformer", advice.ON_THE_EDGE)
    raise SolverError("The weights that were found failed the check of their outage.")


def _find(network: ScaledNetwork, near: search.Found | None, seed: int) -> search.Found | None:
    if network.system.grid is None:
        return search.find(network, near, seed=seed)
    if network.start is not None and network.start.is_final and network.start.gains is not None:
        return search.Found(network.scaled(network.start.w), network.start.gains)
    return grid.find(network, network.system.grid, seed)


def _weights(network: ScaledNetwork, z: ComplexArray) -> ComplexArray:
    """The physical weights, exactly on any grid. There, a relay that reaches no receiver takes its smallest value."""
    w, allowed = network.weights(z), network.system.grid
    if allowed is None:
        return w
    w = allowed.nearest(w)[0]
    if allowed.phases > 1 and not network.direct and (used := np.flatnonzero(z[: network.relays])).size:
        # Turning all of them by whole steps changes nothing, so the first in use takes the step 0.
        w[network.active] *= np.exp(-1j * np.angle(w[network.active[used[0]]]))
    return allowed.nearest(w)[0]


def _turned_gains(found: search.Found, z: ComplexArray) -> ComplexArray:
    """The receivers' gains for z, which is the weights that were `found` but for any common turn."""
    return found.gains * cmath.rect(1.0, cmath.phase(np.vdot(z, found.z)))


def _highest(system: System, budget: float, options: Options) -> Reach | None:
    """`system` has a target of 0 dB."""
    start = None if options.previous_w is None else Start(options.previous_w, is_probe=False)
    if system.is_one_link:
        (status, _, _, amplitude), answer = compiled.design(system, system.grid and start, budget)
        if status == single_link.SOLVED:
            return Reach(20 * math.log10(amplitude), Start(answer.w, is_final=True), True)
        if status != single_link.OPEN or not _is_searchable(system):
            return None
    guess_db = ceiling.guess_db(system, budget)
    network = scale(system.with_target(guess_db), start=start)
    enough = (limits.SNR_RANGE_DB[1] - guess_db) / DB_A_RISE
    if system.grid is None:
        found = search.highest(network, budget / network.unit, enough, options.seed)
    else:
        smallest = system.grid.smallest
        idle = 0.0 if smallest is None else np.delete(system.received_power * smallest**2, network.active).sum()
        found = grid.highest(network, system.grid, max(budget - idle, 0.0) / network.unit, enough, options.seed)
    if found is None:
        return None
    w = _weights(network, found.z)
    return Reach(guess_db + found.rise * DB_A_RISE, Start(w, _turned_gains(found, network.scaled(w)), True), True)


def bound(link: Link, z: ComplexArray, gain: complex) -> float:
    """A proven bound on the link's outage under scaled weights z. Any `gain` is safe, and a good one is tight."""
    deadline.check()
    if link.others is None and not link.correlated:
        return proof.certify(rows_of(link), link.f, z, gain, link.outage)[0]
    return Spectrum.of(link, gain * z).bound(abs(gain) ** 2, link.outage)


def _refusal(network: ScaledNetwork, options: Options) -> Outcome:
    reason = impossible.reason(network)
    return _not_found(network, options) if reason is None else Outcome("infeasible", reason)


def _not_found(network: ScaledNetwork, options: Options) -> Outcome:
    if network.start is not None or not _is_searchable(network.system):
        return Outcome("no_beamformer", advice.NOT_FOUND)
    system, seed = network.system, options.seed

    def is_served(easier: ScaledNetwork, most_starts: int = 2) -> bool:
        """`easier` is the network without its grid, and perhaps without its caps or with only one link."""
        if not system.is_one_link:
            return search.find(easier, seed=seed, most_starts=most_starts) is not None
        caps = None if easier.caps is None else system.power_caps
        if caps is not None:
            caps.setflags(write=False)
        free = system._replace(grid=None, plain=False, relay_power_limit=caps, relay_gain_limit=None)
        return compiled.design(free)[0][0] == single_link.SOLVED

    if system.grid is not None and is_served(network, search.MOST_STARTS):
        return Outcome("no_beamformer", advice.off_the_grid(network))
    if network.single_link and not network.direct:
        free = None if network.caps is None else search.find(network.without_caps())
        hint = (
            advice.remedies(network, None, "tangent")
            if free is None
            else advice.capped(network, "tangent", free.z[None], False)
        )
    else:
        hint = advice.diagnosis(network, "tangent", is_served)
    if _is_nominally_infeasible(network, options):
        return Outcome("infeasible", f"No weights meet the SNR target, although the channels are exact. {hint}")
    return Outcome("no_beamformer", f"{advice.NOT_FOUND} {hint}")


def _is_nominally_infeasible(network: ScaledNetwork, options: Options) -> bool:
    """Without errors the outage is 0 or 1, so a proof for `nr` is one for the true outage."""
    if network.system.is_band or any(link.uncertain for link in network.links):
        return False
    try:
        NR.check_limits(network.system)
    except InvalidInput:
        return False
    return NR.solve(network, options).status == "infeasible"


TANGENT = Method(
    name="tangent",
    guarantee="proven",
    summary="Proves a tight bound on the outage in the error model, so the true outage is just below max_outage.",
    choose_when="The first choice. It is proven like m4, serves far more channels, and needs up to 8 dB less power.",
    solve=_solve,
    takes=(*NETWORK_FIELDS, *INDEX_OF, "subcarriers", "used_subcarriers"),
    compiled=compiled.COMPILED,
    solve_link=_solve_link,
    highest=_highest,
    max_relays_with_covariances=_MOST_SEARCHED,
    max_relays_with_one_exact_hop=limits.MAX_RELAYS,
    max_surface_elements=limits.MAX_ELEMENTS,
    max_relays_with_direct_path=limits.MAX_RELAYS,
    max_relays_in_networks=256,
    max_relays_in_networks_with_covariances=32,
    max_outage=0.5,
)
