"""A source with several antennas, as the user states it, and the rules for its fields."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from relay_opt.downlink.system import DownlinkSystem
from relay_opt.errors import InvalidInput
from relay_opt.inputs import alignment, bands, caps, limits, values
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.methods.tangent import TANGENT
from relay_opt.model import estimates, grid, hops, nodes
from relay_opt.model.nodes import Fields, Receiver
from relay_opt.model.request import Request, overriding

MAX_ANTENNAS = 64
MAX_RECEIVERS = 16
MAX_WEIGHT = 1e12
MAX_RELAYS = 256  # with separate hops, where the proof diagonalises a matrix with a row a relay
MAX_ELEMENTS = 1024  # with `cascaded`

_ONE_SOURCE = "it has one source, and each receiver has a stream of its own"
_NOT_TAKEN = {
    "f_error_cov": "its errors are independent, so give f_error_var",
    "g_error_cov": "its errors are independent, so give g_error_var",
    **dict.fromkeys(("subcarriers", "used_subcarriers"), "design each subcarrier on its own"),
    "source_power": "that is what it minimises; to bound it, give source_power_limit",
    "sources": _ONE_SOURCE,
    "source": _ONE_SOURCE,
}
_AXES = alignment.LINK_AXES | {
    "f": ("relay", "antenna"),
    "cascaded": ("relay", "antenna"),
    "cascaded_error_var": ("relay",),
    "direct": ("antenna",),
    **dict.fromkeys(("precoder", "previous_precoder"), ("antenna", "stream")),
}
_CHANNELS = ("g", "cascaded", "direct")
REFUSED_FIELDS = (*_NOT_TAKEN, *_CHANNELS)
_OF_SEPARATE_HOPS = ("f", "g", "f_error_var", "g_error_var", "f_ageing", "g_ageing", "relay_power_limit")


@dataclass(frozen=True, kw_only=True, eq=False)
class DownlinkReceiver:
    """One receiver of a downlink. A field left out takes the downlink's value.

    `g` has one gain a relay. `cascaded` stands in place of `g` and the downlink's `f`: it is the product of both hops,
    relays by antennas. `direct` has one gain an antenna. `cascaded` and `direct` are never conjugated.
    `weight` multiplies its rate in `max_sum_rate`, and is 1 by default.
    """

    g: Any = None
    cascaded: Any = None
    direct: Any = None
    g_error_var: Any = None
    cascaded_error_var: Any = None
    direct_error_var: Any = None
    receiver_noise_var: float | None = None
    snr_target_db: float | None = None
    snr_target: float | None = None
    max_outage: float | None = None
    g_ageing: Any = None
    direct_ageing: Any = None
    snr_margin_db: float | None = None
    weight: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Downlink(Request):
    """A source with N antennas that sends V s, with one stream of unit power in s for each of K receivers.

        y_k = (direct_k + Σ_l w_l g_kl f_l) V s + Σ_l w_l g_kl n_l + v_k

    `f` is relays by antennas, and f_l is its row l. g is conjugated unless `g_convention` is `transpose`. Each of
    `receivers` is a mapping or a `DownlinkReceiver`, and the fields here are its defaults. Each error variance is that
    of one entry. `relay_gain_limit`, `relay_power_limit`, `relay_gains` or `relay_states` must bound each weight.
    The other fields mean what they do in a `Problem`. `max_snr` and `max_sum_rate` need no target.
    """

    f: Any = None
    receivers: Any = None
    f_error_var: Any = None
    g_error_var: Any = None
    cascaded_error_var: Any = None
    direct_error_var: Any = None
    relay_noise_var: Any = None
    receiver_noise_var: float | None = None
    g_convention: str = "hermitian"
    snr_target_db: float | None = None
    snr_target: float | None = None
    max_outage: float | None = None
    relay_gain_limit: Any = None
    relay_power_limit: Any = None
    source_power_limit: float | None = None
    phase_bits: int | None = None
    relay_gains: Any = None
    relay_states: Any = None
    f_ageing: Any = None
    g_ageing: Any = None
    direct_ageing: Any = None
    snr_margin_db: float | None = None
    estimates: str | None = None
    system: DownlinkSystem = field(init=False, repr=False)
    _AXES = _AXES

    def __post_init__(self) -> None:
        self.__dict__["system"] = _read(self.__dict__)

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """An instance from a mapping of its fields. An unknown or a missing one is `InvalidInput` too."""
        for name in _CHANNELS:
            if given.get(name) is not None:
                raise InvalidInput(name, f'belongs to a receiver: write "receivers": [{{"{name}": ...}}]')
        return super().read(_taken(given))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "system" in state:  # as 0.2.0 pickled it
            vars(self)["system"] = self.replace().system

    @property
    def relays(self) -> int:
        """How many relays, or elements of a surface, there are."""
        return len(self.system.largest)

    def require_targets(self) -> None:
        """Raise `InvalidInput` unless each receiver has an SNR target."""
        for at, own in enumerate(self.receivers if self.snr_target is self.snr_target_db is None else ()):
            if own.snr_target is own.snr_target_db is None:
                raise nodes.missing("snr_target_db").within("receivers", at)

    def read_precoder(self, value: Any, name: str) -> ComplexArray:
        """A precoder for this downlink, as antennas by receivers. `name` is its field."""
        receivers, _, antennas = self.system.f.shape
        matrix = bands.gains(self.in_order(name, value), name, antennas, receivers == 1, "antenna", limits.WEIGHT_RANGE)
        if matrix.shape[1] != receivers:
            raise InvalidInput(
                name, f"has the shape {matrix.shape}; it must be {antennas} antennas by {receivers} receivers"
            )
        return matrix


def _taken(given: Mapping[str, Any]) -> Fields:
    """`given`, once it is seen to use no field that only a `Problem` has."""
    for name, remedy in _NOT_TAKEN.items():
        if given.get(name) is not None:
            raise InvalidInput(name, f"is not taken by a downlink: {remedy}")
    return {name: value for name, value in given.items() if name not in _NOT_TAKEN}


def _read(top: Fields) -> DownlinkSystem:
    """What the fields in `top` mean. Each is replaced there by its validated value."""
    top["g_convention"] = values.choice(top["g_convention"], "g_convention", hops.G_CONVENTIONS)
    kind = estimates.read(top)
    orders: alignment.Orders = {}
    top |= alignment.aligned(top, 0, _AXES, orders) | {"_orders": orders}
    listed = _listed(top["receivers"])
    cascaded = listed[0]["cascaded"] is not None
    if cascaded:
        with nodes.within("receivers", 0):
            shape = _matrix(listed[0], "cascaded", MAX_ELEMENTS).shape
    else:
        shape = _matrix(top, "f", MAX_RELAYS).shape
        if top["f_error_var"] is None:
            raise InvalidInput("f_error_var", "is required")
    relays = shape[0]
    _shared_fields(top, relays, cascaded)
    rows = []
    for at, own in enumerate(listed):
        with nodes.within("receivers", at):
            _shared_fields(own, relays, cascaded)
            _channels(own, shape, cascaded)
            nodes.refuse_without_path(own, own["direct"] is not None)
            filled = own | top | overriding({name: value for name, value in own.items() if value is not None})
            rows.append(_receiver(filled, shape, len(listed)))
    nodes.refuse_without_path(top, any(own["direct"] is not None for own in listed))
    top["receivers"] = tuple(DownlinkReceiver(**own) for own in listed)
    arrays: Fields = {name: np.array([row[name] for row in rows]) for name in rows[0]}

    noise = np.zeros(relays)
    if not cascaded or top["relay_noise_var"] is not None:
        noise = top["relay_noise_var"] = values.powers(top["relay_noise_var"], "relay_noise_var", relays)
    if cascaded and noise.any():
        raise InvalidInput("relay_noise_var", "must be 0 or left out beside cascaded; for noisy relays, give f and g")
    if (most := caps.read(top["source_power_limit"], "source_power_limit", 1)) is not None:
        top["source_power_limit"] = float(most[0])
    limit = math.inf if most is None else float(most[0])
    return DownlinkSystem(
        **arrays, **_bounds(top, noise), relay_noise=noise, source_power_limit=limit, cascaded=cascaded, estimates=kind
    )


def _listed(given: Any) -> list[Fields]:
    if given is None:
        raise nodes.missing("receivers")
    items = [given] if isinstance(given, Receiver | Mapping) else given
    if isinstance(items, list | tuple) and len(items) <= MAX_RECEIVERS:
        items = [vars(item) if isinstance(item, Receiver) else item for item in items]
        for at, item in enumerate(items):
            with nodes.within("receivers", at):
                items[at] = _taken(item) if isinstance(item, Mapping) else item
    return nodes.read_list(items, "receivers", DownlinkReceiver, MAX_RECEIVERS)


def _matrix(own: Fields, name: str, most: int) -> ComplexArray:
    """`f` or `cascaded`: relays by antennas."""
    try:
        matrix = own[name] = bands.gains(own[name], name, None, axis="relay")
    except InvalidInput as error:
        if own[name] is None:
            raise InvalidInput(name, "is required, unless each receiver has cascaded") from None
        cause = error.cause.replace(f"{MAX_ELEMENTS} relays", f"{MAX_ANTENNAS} antennas") if error.path[1:] else None
        raise InvalidInput(error.path, f"{cause or error.cause}. {name} is relays by antennas") from None
    for count, limit, what in zip(matrix.shape, (most, MAX_ANTENNAS), ("relays", "antennas"), strict=True):
        if count > limit:
            raise InvalidInput(
                name, f"has {count} {what}, past a downlink's limit of {limit}; it is relays by antennas"
            )
    return matrix


def _shared_fields(own: Fields, relays: int, cascaded: bool) -> None:
    """Validate the fields that the downlink can lend to its receivers."""
    for name in _OF_SEPARATE_HOPS if cascaded else ("cascaded", "cascaded_error_var"):
        if own.get(name) is not None:
            kind = "cascaded, which holds both hops and hides the relays' power" if cascaded else "f and g"
            raise InvalidInput(name, f"cannot stand beside {kind}; give all receivers one kind of channel")
    for name in ("f_error_var", "g_error_var", "cascaded_error_var"):
        if own.get(name) is not None:
            own[name] = values.powers(own[name], name, relays)
    if own["direct_error_var"] is not None:
        own["direct_error_var"] = _one_for_all(values.powers, own["direct_error_var"], "direct_error_var", 1)
    _one_for_all(nodes.ageing, own, "direct_ageing", 1)
    for name in own.keys() & ("f_ageing", "g_ageing"):
        nodes.ageing(own, name, relays)
    nodes.power(own, "receiver_noise_var")
    nodes.target(own)
    nodes.margin(own)
    if (nodes.max_outage(own) or 0) > TANGENT.max_outage:
        raise InvalidInput("max_outage", f"must be at most {TANGENT.max_outage} for a downlink")


def _one_for_all(reader: Any, *arguments: Any) -> Any:
    try:
        return reader(*arguments)
    except InvalidInput as error:
        raise (
            InvalidInput(error.path, "must be one number for all antennas") if "relay" in error.cause else error
        ) from None


def _channels(own: Fields, shape: tuple[int, ...], cascaded: bool) -> None:
    relays, antennas = shape
    if not cascaded:
        nodes.channel(own, "g", relays, None)
    elif own["cascaded"] is None:
        raise InvalidInput("cascaded", "is required, since the first receiver has it")
    elif (found := _matrix(own, "cascaded", MAX_ELEMENTS).shape) != shape:
        raise InvalidInput("cascaded", f"has the shape {found}, but the first receiver's has {shape}")
    if own["direct"] is not None:
        given = [own["direct"]] if antennas == 1 and values.is_pair(own["direct"]) else own["direct"]
        own["direct"] = nodes.for_sources(values.complex_vector, given, "direct", noun="antenna")
        if (length := len(own["direct"])) != antennas:
            raise InvalidInput(
                "direct", f"has length {length} but there are {antennas} antennas; give one gain for each"
            )


def _receiver(own: Fields, shape: tuple[int, ...], streams: int) -> Fields:
    """One receiver's row of each array of the system, from its validated fields with the defaults filled in."""
    relays, antennas = shape
    for name in (
        "g_error_var" if own["cascaded"] is None else "cascaded_error_var",
        "receiver_noise_var",
        "max_outage",
    ):
        if own[name] is None:
            raise InvalidInput(name, "is required, here or for all receivers")
    target = nodes.target(own) or 1.0

    def hop(name: str, error_var: Any, ageing: Any) -> tuple[ComplexArray, Any]:
        """The expected channel, and its error variance."""
        estimate, kind, by_antenna = own[name].T, own["estimates"], name != "g"
        channel = estimates.expected(estimate, kind, error_var, ageing, by_antenna).T
        return channel, estimates.with_interference(estimate, kind, error_var, by_antenna) if streams > 1 else error_var

    if own["cascaded"] is None:
        (f, f_var), (g, g_var) = (hop(name, own[f"{name}_error_var"], own[f"{name}_ageing"]) for name in "fg")
    else:
        (f, f_var), g, g_var = (
            hop("cascaded", own["cascaded_error_var"], None),
            np.ones(relays, complex),
            np.zeros(relays),
        )
    direct, direct_var = np.zeros(antennas, complex), 0.0
    if own["direct"] is not None:
        direct_var = 0.0 if own["direct_error_var"] is None else own["direct_error_var"][0]
        direct, direct_var = hop("direct", direct_var, own["direct_ageing"])
    return {
        "f": f,
        "f_var": f_var,
        "forward": g.conj() if own["g_convention"] == "hermitian" else g,
        "g_var": g_var,
        "direct": direct,
        "direct_var": direct_var,
        "noise": own["receiver_noise_var"],
        "targets": target * (nodes.margin(own) or 1),
        "bare_targets": target,
        "outages": own["max_outage"],
        "weights": 1.0 if own["weight"] is None else values.between(own["weight"], "weight", 0, MAX_WEIGHT),
    }


def _bounds(top: Fields, noise: RealArray) -> Fields:
    """The fields of the system that bound w. A limit on a relay's power bounds its gain through its own noise."""
    relays, bounds = len(noise), {}
    for name in ("relay_gain_limit", "relay_power_limit"):
        top[name] = caps.read(top[name], name, relays)
        bounds[name] = np.full(relays, np.inf) if top[name] is None else top[name]
    power = bounds["relay_power_limit"]
    by_power = np.sqrt(np.divide(power, noise, out=np.where(power > 0, np.inf, 0.0), where=noise > 0))
    largest = np.minimum(bounds["relay_gain_limit"], by_power)
    if (allowed := grid.read(top, relays)) is not None:
        allowed = allowed.within(bounds["relay_gain_limit"], "relay_gain_limit").within(by_power, "relay_power_limit")
        largest = largest if allowed.largest is None else allowed.largest
    if np.isinf(largest).any():
        at = int(np.isinf(largest).argmax())
        remedy = (
            "A relay_power_limit bounds the gain only of a relay that has noise"
            if np.isfinite(power[at])
            else "You may give relay_power_limit or relay_states in its place, or relay_gains [1] for a passive surface"
        )
        raise InvalidInput("relay_gain_limit", f"is required: nothing bounds relay {at} (counting from 0). {remedy}")
    return {"largest": largest, "relay_power_limit": power, "grid": allowed}
