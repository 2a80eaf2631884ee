"""From a `System` in the user's units to a `ScaledNetwork`."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits
from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import shared_units, units
from relay_opt.kernels.units import WIDEST_RATIO
from relay_opt.model.system import System
from relay_opt.scaling.network import Link, ScaledNetwork, Start, diagonal_root, phases, square

__all__ = ["Link", "OutOfRange", "ScaledNetwork", "Start", "scale"]

_EVERY_RELAY = np.arange(limits.MAX_ELEMENTS)
_NO_CAP = 1e120  # stands for a relay that has no limit among others that do


class OutOfRange(InvalidInput):
    """These channels are too extreme to compute with. To a design that is a status, since the next may not be."""


def scale(system: System, among: NDArray[np.bool_] | None = None, start: Start | None = None) -> ScaledNetwork:
    """Scale `system`, keeping the relays in `among`: by default, those whose limit is not 0."""
    limit, relays = system.power_caps, system.relays
    if among is None and limit is not None:
        among = limit > 0
    alone = system.plain or system.is_relays_alone
    if alone:
        rows, to_weights, unit, reaching = _normalise(system, 0, system.relay_noise_var, among)
    else:
        (to_weights, unit), reaching = _common_units(system.averaged() if system.is_band else system, among), 0
        unit *= system.subcarriers or 1
    active = _EVERY_RELAY[:reaching] if reaching == relays else to_weights.nonzero()[0]
    caps = None if limit is None else np.minimum(limit[active], _NO_CAP * unit) / unit
    if len(active) < len(to_weights):
        to_weights = to_weights[active]
    if alone:
        rows = rows if len(active) == relays else np.ascontiguousarray(rows[:, active])
        links = [Link(rows[0], rows[1], rows[2], rows[3], rows[4], system.goals[0].max_outage or math.nan)]
    else:
        links = list(_links(system, active, to_weights))
    network = ScaledNetwork(system, links, active, len(links[0].f), caps, unit, to_weights, start)
    if not len(active):
        return network
    if not system.plain and system.correlated:
        return network.with_links(_with_correlation(network, link) for link in links)
    network.rows = rows if alone else None
    return network


def _normalise(
    system: System, receiver: int, noise: RealArray, among: NDArray[np.bool_] | None
) -> tuple[RealArray, ComplexArray, float, int]:
    """One receiver's rows, factors to physical weights, power unit and count of useful relays, if all are in range."""
    second = system.second_hops[receiver]
    first, g, g_var = system.first_hops[second.source], second.forward, second.error.variance
    if among is not None:
        g, g_var = _read_only(np.where(among, g, 0)), _read_only(np.where(among, g_var, 0))
    rows, to_weights, target = np.empty((5, len(g))), np.empty(len(g), complex), system.goals[receiver].target
    unit, fault, reaching = units.normalise(
        first.f, g, first.error.variance, g_var, noise, first.power, second.noise, target, rows, to_weights
    )
    if fault == units.FAR_UNIT:
        cause = "is so far from the gains and powers that w is out of range"
        raise OutOfRange(system.place_of("receiver_noise_var", receiver), cause)
    if fault == units.WEAK_RELAY:
        cause = f"with f, makes one relay over {WIDEST_RATIO:g} times as strong as another"
        raise OutOfRange(system.place_of("g", receiver), cause)
    if fault == units.LOUD_NOISE:
        cause = f"is over {WIDEST_RATIO:g} times the signal that the relays receive"
        raise OutOfRange("relay_noise_var", cause if len(system.first_hops) == 1 else f"with interference, {cause}")
    return rows, to_weights, unit, reaching


def _common_units(system: System, among: NDArray[np.bool_] | None) -> tuple[ComplexArray, float]:
    """The factors to physical weights and the power unit that all links share. The first link sets the phases."""
    heard, each = [hop.mean_power for hop in system.first_hops], []
    for at, hop in enumerate(system.second_hops):
        unwanted = sum(heard[: hop.source] + heard[hop.source + 1 :], system.relay_noise_var.copy())
        each.append(_normalise(system, at, _read_only(unwanted), among)[1:])
    reached = [unit for _, unit, reaching in each if reaching] or [each[0][1]]
    if max(reached) > WIDEST_RATIO * min(reached):
        raise OutOfRange("receivers", f"has one that needs over {WIDEST_RATIO:g} times the power of another")
    to_weights = np.zeros(system.relays, complex)
    for factors, unit, reaching in each:
        np.copyto(to_weights, factors * math.sqrt(max(reached) / unit), where=to_weights == 0)
        if reaching == system.relays:
            break
    first = system.second_hops[0]
    return to_weights * (1 if first.direct is None else phases(first.direct)[first.source]), max(reached)


def _links(system: System, active: NDArray[np.intp], factors: ComplexArray) -> Iterator[Link]:
    """Each receiver's links, in the shared units."""
    sources, count, has_direct_path = system.first_hops, system.subcarriers or 1, system.has_direct_path

    def stacked(arrays: list[Any]) -> Any:
        """By node, subcarrier and active relay."""
        whole = np.empty((len(arrays), count, system.relays), arrays[0].dtype)
        for at, array in enumerate(arrays):
            whole[at] = array
        return whole if len(active) == system.relays else whole.take(active, 2)

    firsts = stacked([hop.f for hop in sources]), stacked([hop.error.variance for hop in sources])
    noise, columns = system.relay_noise_var[active], len(active) + has_direct_path
    for receiver, (hop, goal) in enumerate(zip(system.second_hops, system.goals, strict=True)):
        second, root = (stacked([hop.forward])[0], stacked([hop.error.variance])[0]), math.sqrt(hop.noise)
        powers = np.array([source.power for source in sources])
        powers[hop.source] /= goal.target
        f, f_var, rows = shared_units.convert(*firsts, *second, noise, factors / root, powers, columns)
        if has_direct_path and hop.direct is not None and hop.direct_var is not None:
            f[..., -1], f_var[..., -1] = hop.direct / root * np.sqrt(powers), hop.direct_var / hop.noise * powers
            if (abs(f[..., -1]) ** 2 + f_var[..., -1]).max() > WIDEST_RATIO:
                cause = f"is over {WIDEST_RATIO:g} times as strong as the receiver's noise"
                raise OutOfRange(system.place_of("direct", receiver), cause)
        own = abs(f[:, hop.source]) if system.single_link and count == 1 else f[:, hop.source]
        unwanted = [at for at in range(len(sources)) if at != hop.source]
        others, others_var = (f.take(unwanted, 1), f_var.take(unwanted, 1)) if unwanted else ([None] * count,) * 2
        for at in range(count):
            link = own[at], rows[at, 0], f_var[at, hop.source], rows[at, 1], rows[at, 2]
            yield Link(*link, goal.max_outage or math.nan, receiver, others[at], others_var[at], at)


def _with_correlation(network: ScaledNetwork, link: Link) -> Link:
    """`link` with its errors' correlation, turned and stretched as the gains were. There is one source."""
    system, relays = network.system, network.relays
    first, second = system.first_hops[0], system.second_hops[link.receiver]
    g_turn = phases(second.forward[network.active]).conj()
    f_turn = phases(network.to_weights) / g_turn
    if system.single_link and second.direct is not None:
        f_turn /= phases(second.direct)[0]

    def root(error: HopError, variance: RealArray, turn: ComplexArray, conjugate: bool) -> ComplexArray:
        matrix = diagonal_root(variance)
        if error.root is not None:
            physical = error.variance[network.active]
            stretch = np.sqrt(variance[:relays] / np.where(physical > 0, physical, 1))
            rows = (error.root.conj() if conjugate else error.root)[network.active]
            matrix[:relays, :relays] = square((stretch * turn)[:, None] * rows)
        return matrix

    f_root = root(first.error, link.f_var, f_turn, False)
    g_root = root(second.error, link.g_var, g_turn, system.g_convention == "hermitian")
    return dataclasses.replace(link, f_root=f_root, g_root=g_root)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """As the system's own arrays are, so that one compiled kernel serves."""
    array.setflags(write=False)
    return array
