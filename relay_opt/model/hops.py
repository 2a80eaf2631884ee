"""A network's fields, read into a `System`. Without `sources` or `receivers`, the network is its own one node."""

from collections.abc import Iterator
from contextlib import contextmanager

from relay_opt.errors import InvalidInput
from relay_opt.inputs import caps, limits, values
from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model import nodes
from relay_opt.model.nodes import Fields, Receiver, Source
from relay_opt.model.system import FirstHop, Goal, Path, SecondHop, System

G_CONVENTIONS = ("hermitian", "transpose")

_NO_FIELDS: frozenset[Path] = frozenset()


def read(top: Fields, with_goals: bool) -> System:
    """What the fields in `top` mean. Each is replaced there by its validated value."""
    convention = top["g_convention"] = values.choice(top["g_convention"], "g_convention", G_CONVENTIONS)
    firsts = _first_hops(top)
    relays = len(firsts[0].f)
    seconds = _second_hops(top, relays, len(firsts))
    plain = (
        len(firsts) == 1 == len(seconds)
        and firsts[0].error.root is seconds[0].error.root is None
        and (seconds[0].direct is None or not seconds[0].has_direct_path)
    )
    noise = top["relay_noise_var"] = values.powers(top["relay_noise_var"], "relay_noise_var", relays)
    for name in ("relay_power_limit", "relay_gain_limit"):
        if top[name] is not None:
            top[name] = caps.read(top[name], name, relays)
    goals = _goals(top) if with_goals else ()
    listed = top["receivers"] is not None
    own = _own_fields(top) if listed or top["sources"] is not None else _NO_FIELDS
    power_limit, gain_limit = top["relay_power_limit"], top["relay_gain_limit"]
    return System(relays, firsts, seconds, goals, noise, power_limit, gain_limit, convention, plain, listed, own)


def _own_fields(top: Fields) -> frozenset[Path]:
    return frozenset(
        (kind, at, name)
        for kind in ("sources", "receivers")
        for at, node in enumerate(top[kind] or ())
        for name, value in vars(node).items()
        if value is not None
    )


def _first_hops(top: Fields) -> tuple[FirstHop, ...]:
    """One for each source."""
    if top["sources"] is None:
        f = nodes.channel(top, "f", None)
        if top["g"] is None and top["receivers"] is None:  # a missing channel matters more than its error
            raise nodes.missing("g")
        error = nodes.hop_error(top, "f_error_var", "f_error_cov", len(f))
        return (_first_hop(f, error, nodes.power(top, "source_power")),)
    if top["f"] is not None:
        raise InvalidInput("f", "cannot stand beside sources: give each source its own f")
    listed = nodes.read_list(top["sources"], "sources", Source, limits.MAX_SOURCES)
    with _within("sources", 0):
        relays = len(nodes.channel(listed[0], "f", None))
    error, power = nodes.hop_error(top, "f_error_var", "f_error_cov", relays), nodes.power(top, "source_power")
    hops = []
    for at, own in enumerate(listed):
        with _within("sources", at):
            f, own_error = nodes.channel(own, "f", relays), nodes.hop_error(own, "f_error_var", "f_error_cov", relays)
            hops.append(_first_hop(f, own_error or error, nodes.power(own, "source_power") or power))
        if len(listed) > 1 and hops[-1].error.root is not None:
            raise _needs_one_source(("sources", at, "f_error_cov") if own_error else ("f_error_cov",))
    top["sources"] = tuple(Source(**own) for own in listed)
    return tuple(hops)


def _first_hop(f: ComplexArray, error: HopError | None, power: float | None) -> FirstHop:
    if error is None or power is None:
        raise nodes.missing("f_error_var" if error is None else "source_power")
    return FirstHop(f, error, power)


def _second_hops(top: Fields, relays: int, sources: int) -> tuple[SecondHop, ...]:
    """One for each receiver."""
    listed = None
    if top["receivers"] is None:
        nodes.channel(top, "g", relays)
    else:
        for name in ("g", "direct"):
            if top[name] is not None:
                raise InvalidInput(name, f"cannot stand beside receivers: give each receiver its own {name}")
        listed = nodes.read_list(top["receivers"], "receivers", Receiver, limits.MAX_RECEIVERS)
    error, noise = nodes.hop_error(top, "g_error_var", "g_error_cov", relays), nodes.power(top, "receiver_noise_var")
    direct_var, conjugate = nodes.direct_variance(top, sources), top["g_convention"] == "hermitian"
    if listed is None:
        hops = [_second_hop(top, conjugate, error, noise, 0, sources, direct_var)]
    else:
        hops = []
        for at, own in enumerate(listed):
            with _within("receivers", at):
                nodes.channel(own, "g", relays)
                own_error = nodes.hop_error(own, "g_error_var", "g_error_cov", relays) or error
                own_noise, source = nodes.power(own, "receiver_noise_var"), nodes.wanted_source(own, at, sources)
                own_var = nodes.direct_variance(own, sources)
                _refuse_stray_variance(own_var, own["direct"] is not None)
                own_var = direct_var if own_var is None else own_var
                hops.append(_second_hop(own, conjugate, own_error, own_noise or noise, source, sources, own_var))
        top["receivers"] = tuple(Receiver(**own) for own in listed)
    if direct_var is not None:
        _refuse_stray_variance(direct_var, any(hop.direct is not None for hop in hops))
    for at, hop in enumerate(hops if sources > 1 else ()):
        if hop.error.root is not None:
            raise _needs_one_source(("g_error_cov",) if hop.error is error else ("receivers", at, "g_error_cov"))
    return tuple(hops)


def _second_hop(
    own: Fields,
    conjugate: bool,
    error: HopError | None,
    noise: float | None,
    source: int,
    sources: int,
    direct_var: RealArray | None,
) -> SecondHop:
    if error is None or noise is None:
        raise nodes.missing("g_error_var" if error is None else "receiver_noise_var")
    forward = own["g"]
    if conjugate:
        forward = forward.conj()
        forward.setflags(False)
    if own["direct"] is None:
        return SecondHop(forward, error, noise, source, None, None)
    direct = nodes.direct_gains(own, sources)
    return SecondHop(
        forward, error, noise, source, direct, nodes.no_error(sources) if direct_var is None else direct_var
    )


def _goals(top: Fields) -> tuple[Goal, ...]:
    """One for each receiver, once `_second_hops` has read them."""
    target, outage = nodes.target(top), nodes.max_outage(top)
    if top["receivers"] is None:
        return (_goal(target, outage),)
    listed, read = [dict(vars(receiver)) for receiver in top["receivers"]], []
    for at, own in enumerate(listed):
        with _within("receivers", at):
            read.append(_goal(nodes.target(own) or target, nodes.max_outage(own) or outage))
    top["receivers"] = tuple(Receiver(**own) for own in listed)
    return tuple(read)


def _goal(target: float | None, outage: float | None) -> Goal:
    if target is None:
        raise nodes.missing("snr_target_db")
    return Goal(target, outage)


def _refuse_stray_variance(variance: RealArray | None, has_path: bool) -> None:
    if variance is not None and variance.any() and not has_path:
        raise InvalidInput("direct_error_var", "needs direct; for a path that is all error, give it gains of 0")


def _needs_one_source(path: Path) -> InvalidInput:
    return InvalidInput(path, "is not diagonal, and correlated errors work with one source only; give variances")


@contextmanager
def _within(field: str, at: int) -> Iterator[None]:
    """Place a complaint under one item of a list."""
    try:
        yield
    except InvalidInput as error:
        raise error.within(field, at) from None
