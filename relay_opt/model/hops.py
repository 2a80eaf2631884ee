"""A network's fields, read into a `System`. Without `sources` or `receivers`, the network is its own one node."""

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import InvalidInput
from relay_opt.inputs import alignment, bands, caps, limits, values
from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model import estimates, grid, nodes, used
from relay_opt.model.nodes import Fields, Receiver, Source
from relay_opt.model.system import FirstHop, Goal, Path, SecondHop, System

G_CONVENTIONS = ("hermitian", "transpose")

_NO_FIELDS: frozenset[Path] = frozenset()
_LIMITS = ("relay_power_limit", "relay_gain_limit")


def read(top: Fields, with_goals: bool) -> System:
    """What the fields in `top` mean. Each is replaced there by its validated value."""
    if type(convention := top["g_convention"]) is not str or convention not in G_CONVENTIONS:
        convention = top["g_convention"] = values.choice(convention, "g_convention", G_CONVENTIONS)
    kind = estimates.POSTERIOR if top["estimates"] is None else estimates.read(top)
    if (band := top["subcarriers"]) is not None:
        band = top["subcarriers"] = values.integer(band, "subcarriers", 1, limits.MAX_SUBCARRIERS)
    orders: alignment.Orders = {}
    top |= alignment.aligned(top, 0 if band is None else 1, alignment.LINK_AXES, orders)
    if orders:
        top["_orders"] = orders
    if top["used_subcarriers"] is not None:
        return used.read(top, lambda narrow: read(narrow, with_goals))
    firsts = _first_hops(top, band)
    relays = firsts[0].f.shape[-1]
    seconds = _second_hops(top, band, relays, len(firsts))
    if kind == estimates.LEAST_SQUARES:
        estimates.refuse_covariances(top)
    noise = top["relay_noise_var"] = values.powers(top["relay_noise_var"], "relay_noise_var", relays)
    for name in _LIMITS:
        if top[name] is not None:
            top[name] = caps.read(top[name], name, relays)
    goals = read_goals(top, with_goals)
    listed = top["receivers"] is not None
    own = _own_fields(top) if listed or top["sources"] is not None else _NO_FIELDS
    has_grid = not (top["phase_bits"] is top["relay_gains"] is top["relay_states"] is None)
    plain = (
        len(firsts) == 1 == len(seconds)
        and firsts[0].error.root is seconds[0].error.root is band is None
        and not (has_grid or (seconds[0].direct is not None and seconds[0].has_direct_path))
    )
    power_limit, gain_limit = top["relay_power_limit"], top["relay_gain_limit"]
    system = System(
        relays, firsts, seconds, goals, noise, power_limit, gain_limit, convention, plain, listed, own, band, kind
    )
    if band is not None:
        bands.check_size(band, len(firsts) * len(seconds), relays)
        system = system.at(0)._replace(subcarriers=1) if band == 1 else system
    if relays > limits.MAX_CORRELATED_RELAYS:
        _check_size(system, top)
    return _with_grid(system, top) if has_grid else system


def _may_be_a_surface(top: Fields) -> bool:
    with contextlib.suppress(Exception):  # the field's own reader names any fault
        return not (top["relay_gains"] is top["relay_states"] is None and np.any(top["relay_noise_var"]))
    return True


def _check_size(system: System, top: Fields) -> None:
    if system.relays > limits.MAX_RELAYS and not (_may_be_a_surface(top) and system.is_one_link):
        raise InvalidInput(system.place_of("f"), values.too_many_relays(system.relays))
    if system.correlated and not system.is_one_link:
        name = "g_error_cov" if system.first_hops[0].error.root is None else "f_error_cov"
        cause = f"is past the limit of {limits.MAX_CORRELATED_RELAYS} relays with correlated errors"
        raise InvalidInput(system.place_of(name), f"{cause} ({limits.MAX_RELAYS} on one link whose g is exact)")


def _with_grid(system: System, top: Fields) -> System:
    allowed = grid.read(top, system.relays)
    assert allowed is not None
    if system.relay_gain_limit is not None:
        allowed = allowed.within(system.relay_gain_limit, "relay_gain_limit")
    if system.relay_power_limit is not None and allowed.levels is not None:
        received = system.received_power
        most = np.sqrt(
            np.divide(system.relay_power_limit, received, out=np.full(len(received), np.inf), where=received > 0)
        )
        if (relay := allowed.first_without(most)) is not None:  # which the next frame's channel may mend
            return system._replace(grid=allowed, overloaded=relay)
        allowed = allowed.within(most, "relay_power_limit")
    return system._replace(grid=allowed)


def _own_fields(top: Fields) -> frozenset[Path]:
    return frozenset(
        (kind, at, name)
        for kind in ("sources", "receivers")
        for at, node in enumerate(top[kind] or ())
        for name, value in vars(node).items()
        if value is not None
    )


def _first_hops(top: Fields, band: int | None) -> tuple[FirstHop, ...]:
    """One for each source."""
    if top["sources"] is None:
        f = nodes.channel(top, "f", None, band)
        if f.shape[-1] > limits.MAX_RELAYS and not _may_be_a_surface(top):
            raise InvalidInput("f", values.too_many_relays(f.shape[-1]))
        if top["g"] is None and top["receivers"] is None:  # a missing channel matters more than its error
            raise nodes.missing("g")
        error = nodes.hop_error(top, "f_error_var", "f_error_cov", f.shape[-1], band)
        ageing = None if top["f_ageing"] is None else nodes.ageing(top, "f_ageing", f.shape[-1])
        return (_first_hop(f, top["estimates"], error, ageing, nodes.power(top, "source_power")),)
    if top["f"] is not None:
        raise InvalidInput("f", "cannot stand beside sources: give each source its own f")
    listed = nodes.read_list(top["sources"], "sources", Source, limits.MAX_SOURCES)
    with nodes.within("sources", 0):
        relays = nodes.channel(listed[0], "f", None, band).shape[-1]
    error, power = nodes.hop_error(top, "f_error_var", "f_error_cov", relays, band), nodes.power(top, "source_power")
    ageing, hops = nodes.ageing(top, "f_ageing", relays), []
    for at, own in enumerate(listed):
        with nodes.within("sources", at):
            f = nodes.channel(own, "f", relays, band) if at else own["f"]
            own_error = nodes.hop_error(own, "f_error_var", "f_error_cov", relays, band)
            own_ageing = _either(nodes.ageing(own, "f_ageing", relays), ageing)
            own_power = nodes.power(own, "source_power") or power
            hops.append(_first_hop(f, top["estimates"], own_error or error, own_ageing, own_power))
        if len(listed) > 1:
            hops[-1].error = _with_interference(hops[-1].error, f, top["estimates"])
        if len(listed) > 1 and hops[-1].error.root is not None:
            raise _needs_one_source(("sources", at, "f_error_cov") if own_error else ("f_error_cov",))
    top["sources"] = tuple(Source(**own) for own in listed)
    return tuple(hops)


def _first_hop(
    f: ComplexArray, kind: str | None, error: HopError | None, ageing: ComplexArray | None, power: float | None
) -> FirstHop:
    if error is None or power is None:
        raise nodes.missing("f_error_var" if error is None else "source_power")
    return FirstHop(f if kind is ageing is None else estimates.expected(f, kind, error.variance, ageing), error, power)


def _with_interference(error: HopError, estimate: ComplexArray, kind: str | None) -> HopError:
    variance = estimates.with_interference(estimate, kind, error.variance)
    return error if variance is error.variance or error.root is not None else HopError(variance)


def _second_hops(top: Fields, band: int | None, relays: int, sources: int) -> tuple[SecondHop, ...]:
    """One for each receiver."""
    listed = None
    if top["receivers"] is None:
        nodes.channel(top, "g", relays, band)
    else:
        for name in ("g", "direct"):
            if top[name] is not None:
                raise InvalidInput(name, f"cannot stand beside receivers: give each receiver its own {name}")
        listed = nodes.read_list(top["receivers"], "receivers", Receiver, limits.MAX_RECEIVERS)
    error = _receiver_fields(top, band, relays, sources)
    if listed is None:
        hops = [_second_hop(top, error, 0, sources, band)]
    else:
        hops = []
        for at, own in enumerate(listed):
            with nodes.within("receivers", at):
                nodes.channel(own, "g", relays, band)
                own_error = _receiver_fields(own, band, relays, sources) or error
                source = nodes.wanted_source(own, at, sources)
                nodes.refuse_without_path(own, own["direct"] is not None)
                filled = top | {name: value for name, value in own.items() if value is not None}
                hops.append(_second_hop(filled, own_error, source, sources, band))
                own["direct"] = filled["direct"]
        top["receivers"] = tuple(Receiver(**own) for own in listed)
    if not (top["direct_error_var"] is top["direct_ageing"] is None):
        nodes.refuse_without_path(top, any(hop.direct is not None for hop in hops))
    for at, hop in enumerate(hops if sources > 1 else ()):
        if hop.error.root is not None:
            raise _needs_one_source(("g_error_cov",) if hop.error is error else ("receivers", at, "g_error_cov"))
    return tuple(hops)


def _receiver_fields(own: Fields, band: int | None, relays: int, sources: int) -> HopError | None:
    """Validate the fields that a network can lend to its receivers, and return the error of g."""
    error = nodes.hop_error(own, "g_error_var", "g_error_cov", relays, band)
    nodes.power(own, "receiver_noise_var")
    if not (own["direct_error_var"] is own["g_ageing"] is own["direct_ageing"] is None):
        nodes.direct_variance(own, sources, band)
        nodes.ageing(own, "g_ageing", relays)
        nodes.for_sources(nodes.ageing, own, "direct_ageing", sources)
    return error


def _second_hop(own: Fields, error: HopError | None, source: int, sources: int, band: int | None) -> SecondHop:
    noise = own["receiver_noise_var"]
    if error is None or noise is None:
        raise nodes.missing("g_error_var" if error is None else "receiver_noise_var")
    forward, kind, ageing = own["g"], own["estimates"], own["g_ageing"]
    if not (kind is ageing is None):
        forward = estimates.expected(forward, kind, error.variance, ageing)
    if sources > 1:
        error = _with_interference(error, own["g"], own["estimates"])
    if own["g_convention"] == "hermitian":
        forward = forward.conj()
        forward.setflags(False)  # no keyword, which is slow
    if own["direct"] is None:
        return SecondHop(forward, error, noise, source, None, None)
    variance: RealArray = _either(own["direct_error_var"], values.powers(0.0, "direct_error_var", sources))
    direct = estimates.expected(
        nodes.direct_gains(own, sources, band), own["estimates"], variance, own["direct_ageing"]
    )
    if sources > 1:
        variance = estimates.with_interference(own["direct"], own["estimates"], variance)
    return SecondHop(forward, error, noise, source, direct, variance)


def read_goals(top: Fields, needed: bool) -> tuple[Goal, ...]:
    """One for each receiver, or none unless they are `needed`. Each `Receiver`, a copy, gets what is read."""
    margin = None if top["snr_margin_db"] is None else nodes.margin(top)
    if not needed:
        return ()
    target, outage = nodes.target(top), nodes.max_outage(top)
    if top["receivers"] is None:
        return (_goal(target, outage, margin),)
    read = []
    for at, own in enumerate(receiver.__dict__ for receiver in top["receivers"]):
        with nodes.within("receivers", at):
            read.append(
                _goal(nodes.target(own) or target, nodes.max_outage(own) or outage, nodes.margin(own) or margin)
            )
    return tuple(read)


def _goal(target: float | None, outage: float | None, margin: float | None) -> Goal:
    if target is None:
        raise nodes.missing("snr_target_db")
    return Goal(target if margin is None else target * margin, outage, target)


def _either(own: NDArray[Any] | None, default: Any) -> Any:
    return default if own is None else own


def _needs_one_source(path: Path) -> InvalidInput:
    return InvalidInput(path, "is not diagonal, and correlated errors work with one source only; give variances")
