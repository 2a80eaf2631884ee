"""Sources and receivers: as the user gives them, and the reader of each of their fields."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.inputs import bands, covariance, limits, values
from relay_opt.inputs.covariance import HopError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model import records

Fields = dict[str, Any]

CHANNELS_OF = {"sources": ("f",), "receivers": ("g", "direct")}
ALTERNATIVES = (("f_error_var", "f_error_cov"), ("g_error_var", "g_error_cov"), ("snr_target_db", "snr_target"))


@records.quick
@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """One of several sources. A field left out takes the network's value."""

    f: Any = None
    f_error_var: Any = None
    f_error_cov: Any = None
    source_power: float | None = None
    f_ageing: Any = None


@records.quick
@dataclass(frozen=True, kw_only=True, eq=False)
class Receiver:
    """One of several receivers. A field left out takes the network's value.

    It wants the source numbered `source`: by default its own number, or 0 if there is one source. `direct` holds the
    gain from each source that passes no relay, and is never conjugated.
    """

    g: Any = None
    g_error_var: Any = None
    g_error_cov: Any = None
    receiver_noise_var: float | None = None
    source: int | None = None
    direct: Any = None
    direct_error_var: Any = None
    snr_target_db: float | None = None
    snr_target: float | None = None
    max_outage: float | None = None
    g_ageing: Any = None
    direct_ageing: Any = None
    snr_margin_db: float | None = None


def fields_of(given: Any) -> list[Fields]:
    """Each source's or receiver's fields, unchecked and in a new mapping. Empty for what is no list of objects."""
    items = given if isinstance(given, list | tuple) else [given]
    each = [vars(item) if dataclasses.is_dataclass(item) else item for item in items]
    return [dict(item) for item in each] if all(isinstance(item, Mapping) for item in each) else []


def read_list(given: Any, field: str, kind: type[Any], most: int) -> list[Fields]:
    """The fields of each item of `sources` or `receivers`. A bare item is a list of one."""
    items = [given] if isinstance(given, kind | Mapping) else given
    if not isinstance(items, list | tuple):
        raise InvalidInput(field, f"must be a list of objects, one a {field[:-1]}")
    if not 0 < len(items) <= most:
        cause = f"has {len(items)} entries, past the limit of {most}" if items else f"needs at least one {field[:-1]}"
        raise InvalidInput(field, cause)
    names, read = kind.__dataclass_fields__, []
    for at, item in enumerate(items):
        if not isinstance(item, kind | Mapping):
            raise InvalidInput((field, at), f"must be an object with {next(iter(names))}")
        own = item if isinstance(item, Mapping) else vars(item)
        try:
            values.known_fields(own, names)
        except InvalidInput as error:
            raise error.within(field, at) from None
        read.append(dict.fromkeys(names) | dict(own))
    return read


def channel(own: Fields, name: str, relays: int | None, band: int | None) -> ComplexArray:
    """`f` or `g`, with `relays` entries if that is known. Like the other readers, this stores what it has validated."""
    gains = own[name] = values.complex_vector(own[name], name) if band is None else bands.gains(own[name], name, band)
    if relays is not None and (length := gains.shape[-1]) != relays:
        first = "f" if name == "g" else "the first source's f"
        raise InvalidInput(name, f"has length {length} but {first} has length {relays}; give one entry a relay")
    return gains


def hop_error(own: Fields, variance: str, matrix: str, relays: int, band: int | None = None) -> HopError | None:
    """The error on one hop, if `own` gives it."""
    if own[matrix] is None:
        if own[variance] is None:
            return None
        if band is None:
            own[variance] = values.powers(own[variance], variance, relays)
        else:
            own[variance] = bands.variances(own[variance], variance, band, relays)
        return HopError(own[variance])
    if band is not None:
        raise InvalidInput(matrix, f"cannot stand beside subcarriers: a band takes independent errors; give {variance}")
    if own[variance] is not None:
        raise not_exactly_one(variance, matrix, "both were")
    if relays > limits.MAX_RELAYS:
        raise InvalidInput(matrix, f"is past the limit of {limits.MAX_RELAYS} relays; give {variance}")
    own[matrix] = values.complex_matrix(own[matrix], matrix, relays)
    error = covariance.from_covariance(own[matrix], matrix)
    error.variance.setflags(write=False)
    return error


def power(own: Fields, name: str) -> float | None:
    """A power, if `own` gives it."""
    if own[name] is not None:
        own[name] = values.power(own[name], name)
    return own[name]


def target(own: Fields) -> float | None:
    """The linear SNR target, if `own` gives it."""
    low, high = limits.SNR_RANGE_DB
    if own["snr_target"] is None:
        if own["snr_target_db"] is None:
            return None
        own["snr_target_db"] = values.between(own["snr_target_db"], "snr_target_db", low, high)
        return 10 ** (own["snr_target_db"] / 10)
    if own["snr_target_db"] is not None:
        raise not_exactly_one("snr_target_db", "snr_target", "both were")
    own["snr_target"] = values.between(own["snr_target"], "snr_target", 10 ** (low / 10), 10 ** (high / 10))
    return own["snr_target"]


def margin(own: Fields) -> float | None:
    """`snr_margin_db` as a ratio, if `own` gives it."""
    if own["snr_margin_db"] is None:
        return None
    own["snr_margin_db"] = values.between(own["snr_margin_db"], "snr_margin_db", 0, limits.MAX_MARGIN_DB)
    return 10 ** (own["snr_margin_db"] / 10)


def ageing(own: Fields, name: str, count: int) -> ComplexArray | None:
    """`count` complex factors, from one for all or one for each, if `own` gives them."""
    given = own[name]
    if given is None:
        return None
    if count == 2 and values.is_pair(given):
        remedy = "write [[re, im]] for one factor, or [[a, 0], [b, 0]] for two"
        raise InvalidInput(name, f"may be one complex factor for all, or a real one for each relay; {remedy}")
    bare = values.is_pair(given) or isinstance(given, int | float | complex | str | np.number)
    factors = values.complex_vector([given] if bare else given, name, limits.AGEING_RANGE)
    if len(factors) not in (1, count):
        raise InvalidInput(name, f"has {len(factors)} entries for {count} relays; give one factor, or one a relay")
    own[name] = np.broadcast_to(factors, count)
    return own[name]


def max_outage(own: Fields) -> float | None:
    """`max_outage`, if `own` gives it."""
    if own["max_outage"] is not None:
        own["max_outage"] = values.probability(own["max_outage"], "max_outage", limits.MIN_OUTAGE)
    return own["max_outage"]


def wanted_source(own: Fields, number: int, sources: int) -> int:
    """The source that receiver `number` wants."""
    if own["source"] is None:
        if sources > 1 and number >= sources:
            raise InvalidInput("source", f"is required: there is no source {number} for this receiver to want")
        return number if sources > 1 else 0
    wanted = values.real(own["source"], "source")
    if wanted not in range(sources):
        raise InvalidInput("source", f"must be a whole number from 0 to {sources - 1}, the last source")
    own["source"] = int(wanted)
    return int(wanted)


def direct_variance(own: Fields, sources: int, band: int | None = None) -> RealArray | None:
    """The direct paths' error variances, if `own` gives them."""
    name = "direct_error_var"
    if own[name] is not None:
        reader, sizes = (values.powers, (sources,)) if band is None else (bands.variances, (band, sources))
        own[name] = for_sources(reader, own[name], name, *sizes)
    return own[name]


def direct_gains(own: Fields, sources: int, band: int | None = None) -> ComplexArray:
    """The direct paths' gains. With one source, a bare complex number is the list of one."""
    given = own["direct"]
    if band is not None:
        gains = for_sources(bands.gains, given, "direct", band, True)
    else:
        if sources == 1:
            with suppress(InvalidInput):
                given = [values.complex_entry(given, ("direct",))]
        gains = for_sources(values.complex_vector, given, "direct")
    if (length := gains.shape[-1]) != sources:
        raise InvalidInput("direct", f"has length {length} but there are {sources} sources; give one gain a source")
    own["direct"] = gains
    return gains


def for_sources(reader: Any, *arguments: Any, noun: str = "source") -> Any:
    """Use a reader of per-relay fields for one that has an entry a source, or one for each `noun`."""
    try:
        return reader(*arguments)
    except InvalidInput as error:
        raise InvalidInput(error.path, error.cause.replace("relay", noun).replace("a antenna", "an antenna")) from None


def not_exactly_one(first: str, second: str, given: str = "neither was") -> InvalidInput:
    return InvalidInput(first, f"give exactly one of {first} and {second}; {given} given")


def missing(name: str) -> InvalidInput:
    """The complaint about a field that neither a node nor its network gives."""
    pair = next((pair for pair in ALTERNATIVES if name in pair), None)
    return InvalidInput(name, "is required") if pair is None else not_exactly_one(*pair)


def refuse_without_path(own: Fields, has_path: bool) -> None:
    """Refuse an error or an ageing of a direct path that does not exist."""
    if has_path:
        return
    if own["direct_error_var"] is not None and own["direct_error_var"].any():
        raise InvalidInput("direct_error_var", "needs direct; for a path that is all error, give it gains of 0")
    if own["direct_ageing"] is not None and (own["direct_ageing"] != 1).any():
        raise InvalidInput("direct_ageing", "needs direct, whose gains it multiplies")


@contextmanager
def within(field: str, at: int) -> Iterator[None]:
    """Place a complaint under one item of a list."""
    try:
        yield
    except InvalidInput as error:
        raise (error if error.path == ("subcarriers",) else error.within(field, at)) from None
