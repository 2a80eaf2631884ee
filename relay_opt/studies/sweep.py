"""A user's own study: every combination of the values that they list."""

import hashlib
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import relay_opt
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.values import ComplexArray
from relay_opt.studies import plan
from relay_opt.studies.plan import Conditions, Point, Study

MAX_POINTS = 10_000


def sweep_study(
    *,
    methods: Sequence[str] = ("m4", "m2", "b2", "cantelli"),
    relays: Sequence[int] | None = None,
    pairs: Sequence[int] | None = None,
    receivers: Sequence[int] | None = None,
    snr_target_db: Sequence[float] = (3, 6, 9, 12, 15, 18),
    error_var: Sequence[float] = (0.002,),
    f_error_var: Sequence[float] | None = None,
    g_error_var: Sequence[float] | None = None,
    max_outage: Sequence[float] = (0.1,),
    channels: int | None = None,
    f: Any = None,
    g: Any = None,
    source: str | None = None,
    samples: int = 10_000,
    seed: int = 0,
    randomizations: int = 1000,
    **conditions: Any,
) -> Study:
    """Plan a sweep, on 100 Rayleigh channels of 4 relays unless told otherwise.

    `f` and `g` are the user's own channels, realisations by relays; `channels` and `relays` then take the first ones.
    `pairs` counts sources that each have a receiver, and `receivers` counts those of one source.
    `error_var` serves each hop that has no list of its own. `samples` errors audit each design, and 0 skips that.
    `conditions` takes the fields of `plan.Conditions`.
    """
    values.known_fields(conditions, list(vars(Conditions())))
    gains = None if f is None and g is None else _gains(f, g)
    most_channels, most_relays = (plan.MAX_DESIGNS, limits.MAX_RELAYS) if gains is None else gains.shape[::2]
    if channels is None:
        channels = 100 if gains is None else most_channels
    if relays is None:
        relays = [4 if gains is None else most_relays]
    channels = values.integer(channels, "channels", 1, most_channels)
    samples = values.integer(samples, "samples", 0, limits.MAX_SAMPLES)
    names = tuple(
        dict.fromkeys(values.choice(name, "methods", relay_opt.METHODS) for name in _listed(methods, "methods"))
    )
    axes: list[list[Any]] = [
        _nodes(pairs, receivers, gains is not None),
        [values.integer(count, "relays", 1, most_relays) for count in _axis(relays, "relays")],
        _variances(error_var, f_error_var, g_error_var),
        _axis(max_outage, "max_outage"),
        _axis(snr_target_db, "snr_target_db"),
    ]
    if (count := math.prod(map(len, axes))) > MAX_POINTS:
        raise InvalidInput((), f"The lists combine into {count:,} points, past the limit of {MAX_POINTS:,}.")
    shared: dict[str, Any] = {"experiment": "sweep", "methods": names, "channels": channels, "samples": samples}
    points = tuple(
        Point(**dict(zip(plan.AXES, (size, *variances, outage, target), strict=True)), **nodes, **shared)
        for nodes, size, variances, outage, target in itertools.product(*axes)
    )
    study = Study(
        kind="sweep",
        points=points,
        seed=seed,
        randomizations=randomizations,
        conditions=Conditions(**conditions),
        digest=None if gains is None else hashlib.sha256(gains[:channels].astype("<c16").tobytes()).hexdigest(),
        source=source,
        gains=gains,
    )
    study.check()
    return study


def _listed(items: Any, field: str) -> list[Any]:
    listed = list(items) if isinstance(items, list | tuple | range | np.ndarray) else [items]
    if not listed:
        raise InvalidInput(field, "needs at least one value")
    return listed


def _axis(items: Any, field: str) -> list[float]:
    return sorted({values.real(item, field) for item in _listed(items, field)})


def _nodes(pairs: Any, receivers: Any, own_channels: bool) -> list[dict[str, int]]:
    if pairs is None and receivers is None:
        return [{}]
    if pairs is not None and receivers is not None:
        raise InvalidInput("receivers", "counts those of one source, so it cannot stand beside pairs")
    field, given, most = (
        ("receivers", receivers, limits.MAX_RECEIVERS) if pairs is None else ("pairs", pairs, limits.MAX_SOURCES)
    )
    counts = [values.integer(count, field, 1, most) for count in _axis(given, field)]
    if own_channels and counts != [1]:
        raise InvalidInput(field, "needs Rayleigh channels: f and g hold those of one source and one receiver")
    return [{"sources": 1 if pairs is None else count, "receivers": count} for count in counts]


def _variances(both: Any, f: Any, g: Any) -> list[tuple[float, float]]:
    shared = [values.power(variance, "error_var", zero_allowed=True) for variance in _axis(both, "error_var")]
    if f is None and g is None:
        return [(variance, variance) for variance in shared]
    f_axis = shared if f is None else _axis(f, "f_error_var")
    return list(itertools.product(f_axis, shared if g is None else _axis(g, "g_error_var")))


def _gains(f: Any, g: Any) -> ComplexArray:
    hops = []
    for field, rows in (("f", f), ("g", g)):
        if rows is None:
            raise InvalidInput(field, "is required when the other hop is given")
        hop = []
        for at, row in enumerate(_listed(rows, field)):
            try:
                hop.append(values.complex_vector(row, field))
            except InvalidInput as error:
                raise InvalidInput((field, at, *error.path[1:]), error.cause) from None
        hops.append(hop)
    if len(hops[0]) != len(hops[1]) or len({len(row) for hop in hops for row in hop}) > 1:
        raise InvalidInput("g", "must be a matrix of the same shape as f, with one realisation a row")
    return np.stack(hops, axis=1)
