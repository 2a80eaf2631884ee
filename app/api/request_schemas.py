"""Requests, as /docs describes them. These models validate nothing: the library does that, in the worker."""

import dataclasses
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, create_model

import relay_opt
from relay_opt import actual
from relay_opt.calls.many.rows import REAL_FIELDS
from relay_opt.downlink import DownlinkReceiver, audit, problem
from relay_opt.inputs import limits
from relay_opt.model import estimates
from relay_opt.model.hops import G_CONVENTIONS
from relay_opt.options import ESTIMATORS, MonteCarlo, Options
from relay_opt.problem import field_names, from_db
from relay_opt.readings.request import MAX_READINGS
from relay_opt.recordings import calibration, replaying

from .. import jobs, many, readings
from ..fields import FIELDS


def _one_of(names: Collection[str]) -> Any:
    return Annotated[str, Field(json_schema_extra={"enum": list(names)})]


def _some(item: Any, most: int | None = limits.MAX_ELEMENTS) -> Any:
    return Annotated[list[item], Field(min_length=1, max_length=most)]


class _Closed(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


def _parts(name: str, meaning: str, part: Any) -> Any:
    re, im = ((part, Field(description=f"The {which} part.")) for which in ("real", "imaginary"))
    return create_model(name, __base__=_Closed, __doc__=meaning, re=re, im=im)


Pair = Annotated[list[float], Field(min_length=2, max_length=2, description="[re, im]")]
_TEXT: Any = Annotated[str, Field(description='Such as "1+2j" or "1 - 2i"')]
_ENTRY = Pair | _parts("ComplexParts", "A complex number by its parts.", float) | float | _TEXT
_VECTOR = _some(_ENTRY) | _parts("VectorParts", "A complex vector by its parts.", _some(float) | float)
_MATRIX_PARTS = _parts("MatrixParts", "A complex matrix by its parts, row by row.", _some(_some(float), None) | float)
_POWER_OR_ZERO: Any = Annotated[float, Field(ge=0, le=limits.POWER_RANGE[1])]
_METHOD = _one_of(relay_opt.METHODS)

# The type of each kind of field. Those that are models follow below.
TYPES: dict[str, Any] = {
    "vector": _VECTOR | Annotated[float, Field(description="One relay with a real gain")],
    "direct": _VECTOR | _ENTRY,
    "matrix": _some(_some(_ENTRY)) | _MATRIX_PARTS,
    "power": Annotated[float, Field(ge=limits.POWER_RANGE[0], le=limits.POWER_RANGE[1])],
    "powers": _POWER_OR_ZERO | _some(_POWER_OR_ZERO),
    "limits": _POWER_OR_ZERO | _some(_POWER_OR_ZERO | None),
    "decibels": Annotated[float, Field(ge=limits.SNR_RANGE_DB[0], le=limits.SNR_RANGE_DB[1])],
    "ratio": Annotated[float, Field(ge=from_db(limits.SNR_RANGE_DB[0]), le=from_db(limits.SNR_RANGE_DB[1]))],
    "outage": Annotated[float, Field(ge=limits.MIN_OUTAGE, lt=1)],
    "source": Annotated[int, Field(ge=0, lt=limits.MAX_SOURCES)],
    "factors": _VECTOR | _ENTRY,
    "margin": Annotated[float, Field(ge=0, le=limits.MAX_MARGIN_DB)],
    "bits": Annotated[int, Field(ge=1, le=limits.MAX_PHASE_BITS)],
    "gains": _some(Annotated[float, Field(ge=0, le=limits.GAIN_RANGE[1])], limits.MAX_STATES) | float,
    "states": _VECTOR | _some(_VECTOR) | _MATRIX_PARTS,
    "subcarriers": Annotated[int, Field(ge=1, le=limits.MAX_SUBCARRIERS)],
    "indices": _some(Annotated[int, Field(ge=0, lt=limits.MAX_SUBCARRIERS)]) | int | str,
    "times": _some(float, many.MAX_ROWS),
    "frames": Annotated[int, Field(ge=1)],
    "weight": Annotated[float, Field(ge=0, le=problem.MAX_WEIGHT)],
    "step": Annotated[float, Field(gt=0)],
    "convention": _one_of(G_CONVENTIONS),
    "estimates": _one_of(estimates.KINDS),
    "method": _METHOD,
    "methods": list[_METHOD] | _METHOD,  # type: ignore[valid-type]
    "draws": Annotated[int, Field(ge=0, le=limits.MAX_RANDOMIZATIONS)],
    "seed": Annotated[int, Field(ge=0, le=limits.MAX_SEED)],
    "switch": bool,
    "seconds": Annotated[float, Field(gt=0)],
    "samples": Annotated[int, Field(ge=1, le=limits.MAX_SAMPLES)],
    "confidence": Annotated[float, Field(ge=0.5, lt=1)],
    "estimator": _one_of(ESTIMATORS),
}
_DEFAULTS: dict[str, Any] = {
    item.name: item.default
    for record in (relay_opt.Problem, Options, MonteCarlo)
    for item in dataclasses.fields(record)
    if item.init
} | {"fallback": []}


def model_of(
    title: str, meaning: str, names: Collection[str], required: Collection[str] = (), usual: Any = "m4", **own: Any
) -> Any:
    """A model of the fields in `names`. `own` gives the type and the meaning of any that differ from the table's.

    `usual` is the default method.
    """
    fields: dict[str, Any] = {}
    for name in sorted(names, key=list(FIELDS).index):
        kind, text = own.get(name) or (TYPES[FIELDS[name].kind], FIELDS[name].meaning)
        default = ... if name in required else usual if name == "method" else _DEFAULTS.get(name)
        fields[name] = (kind if default is ... else kind | None, Field(default, description=text))
    return create_model(title, __base__=_Closed, __doc__=meaning, **fields)


def _by_subcarrier(name: str) -> tuple[Any, str]:
    """The type and the meaning of a field that has an axis of subcarriers in a band."""
    kind, meaning = TYPES[FIELDS[name].kind], FIELDS[name].meaning
    band = _some(kind | Annotated[Any, Field(description="A row that is not used")], limits.MAX_SUBCARRIERS)
    return kind | (band if name.endswith("_var") else band | _MATRIX_PARTS), f"{meaning} In a band, by subcarrier."


_BAND = {name: _by_subcarrier(name) for hop in ("f", "g", "direct") for name in (hop, f"{hop}_error_var")}

Source = model_of("Source", "One of several sources.", field_names(relay_opt.Source), ["f"], **_BAND)
Receiver = model_of("Receiver", "One of several receivers.", field_names(relay_opt.Receiver), ["g"], **_BAND)
TYPES["sources"] = _some(Source, limits.MAX_SOURCES) | Source
TYPES["receivers"] = _some(Receiver, limits.MAX_RECEIVERS) | Receiver

_ACTUAL_NODES = {
    kind: (
        _some(model_of(f"Actual{kind[:-1].title()}", f"What holds for one of the {kind} alone.", names) | None),
        f"One item for each of the request's {kind}. An item may be empty.",
    )
    for kind, names in actual.NODE_FIELDS.items()
}
Actual = TYPES["actual"] = model_of(
    "Actual",
    "The errors and noise to draw from, where they differ from those that the design assumes.",
    (*actual.ACTUAL_FIELDS, *actual.NODE_FIELDS),
    **_ACTUAL_NODES,
)
Audit = TYPES["audit"] = model_of("Audit", "A Monte Carlo estimate of the outage.", field_names(MonteCarlo))

_IGNORED = (Any, "Ignored, so that a design request can be reused.")
DesignRequest = model_of("DesignRequest", "A network and its goal.", jobs.DESIGN_FIELDS, ["relay_noise_var"], **_BAND)
MaxSnrRequest = model_of(
    "MaxSnrRequest",
    "A network and its power limits. With no limit, the design lies just below the SNR ceiling.",
    jobs.MAX_SNR_FIELDS,
    ["relay_noise_var"],
    **_BAND,
)
OutageRequest = model_of(
    "OutageRequest",
    "A network, an SNR target and the weights to audit.",
    jobs.OUTAGE_FIELDS,
    ["relay_noise_var", "w"],
    max_outage=(Any, "With receivers, it decides which is worst off. Otherwise ignored."),
    **_BAND,
    **dict.fromkeys(jobs.IGNORED_BY_OUTAGE, _IGNORED),
)


def _with_nulls(kind: Any, most: int) -> Any:
    """A list in which a null fails its row, or in a recording marks a gap."""
    return _some(kind | None, most)


_NULLABLE = float | None
_GAPPED_ENTRY = _ENTRY | Annotated[list[_NULLABLE], Field(min_length=2, max_length=2)]
_GAPPED_ENTRY |= _parts("GappedParts", "A complex number by its parts. A null marks a gap.", _NULLABLE)
_GAPPED_LIST = _with_nulls(float, many.MAX_ROWS)
_GAPPED_LISTS = _parts("GappedLists", "Complex numbers by their parts. A null marks a gap.", _GAPPED_LIST)
_GAPPED_ROW = _with_nulls(_GAPPED_ENTRY, limits.MAX_RELAYS) | _GAPPED_LISTS
_GAPPED_ROWS = _with_nulls(_GAPPED_ROW, many.MAX_ROWS) | _parts(
    "GappedRows",
    "Rows of complex numbers by their parts. A null marks a gap.",
    _with_nulls(_GAPPED_LIST, many.MAX_ROWS),
)
_DIRECT_BY_ROW = _with_nulls(_GAPPED_ENTRY, many.MAX_ROWS) | _GAPPED_LISTS


def _by_row(name: str) -> tuple[Any, str]:
    """The type and the meaning of a field that may differ between rows."""
    kind, meaning = TYPES[FIELDS[name].kind], FIELDS[name].meaning
    if name in ("f", "g"):
        return _GAPPED_ROWS | kind, f"{meaning} One row a channel, or one for all."
    if REAL_FIELDS.get(name):
        rows = _some(_with_nulls(float, limits.MAX_RELAYS), many.MAX_ROWS)
        return kind | rows, f"{meaning} Or a list of those lists by row."
    return kind | (_DIRECT_BY_ROW if name == "direct" else _GAPPED_LIST), f"{meaning} Or a list with one a row."


_OF_A_LINK = ("f", "g", "relay_noise_var", "receiver_noise_var", "source_power", "max_outage")
ManyRequest = model_of(
    "ManyRequest",
    "Single links that differ in their channels, or in other numbers.",
    many.FIELDS,
    _OF_A_LINK,
    **{name: _by_row(name) for name in ("f", "g", "direct", *REAL_FIELDS)},
)

_FRAMES = _GAPPED_ROWS | _with_nulls(_GAPPED_ROWS, many.MAX_ROWS)
_RECORDED: dict[str, Any] = {
    "f": (_FRAMES, "The channels from the source to the relays: frames, any subcarriers, relays. A null is a gap."),
    "g": (_FRAMES, "The channels from the relays to the receiver, in the same frames."),
    "direct": (_DIRECT_BY_ROW | _FRAMES, "The gain that passes no relay, in each frame. It is never conjugated."),
}


def _recorded(kind: type, channel: str, most: int) -> tuple[Any, str]:
    names = [name for name in field_names(kind) if not name.endswith("_cov")]
    model = model_of(
        f"Recorded{kind.__name__}", "One of several, with its frames.", names, [channel], **_BAND | _RECORDED
    )
    return _some(model, most) | model, FIELDS[f"{kind.__name__.lower()}s"].meaning


_IN_A_RECORDING: dict[str, Any] = _BAND | {
    **_RECORDED,
    "sources": _recorded(relay_opt.Source, "f", limits.MAX_SOURCES),
    "receivers": _recorded(relay_opt.Receiver, "g", limits.MAX_RECEIVERS),
    "method": (_METHOD, "The method for each frame's design."),
    "time_limit_s": (TYPES["seconds"], "For the whole recording, in seconds. The server's own limit caps it."),
}
CalibrateRequest = model_of(
    "CalibrateRequest",
    "A recording, and its goal.",
    calibration.FIELDS,
    ("relay_noise_var", "delay"),
    "tangent",
    **_IN_A_RECORDING,
)
ReplayRequest = model_of(
    "ReplayRequest",
    "A recording, its goal, and the fields that POST /calibrate found.",
    replaying.FIELDS,
    ("relay_noise_var", "delay"),
    "tangent",
    **_IN_A_RECORDING,
)
_INDEX: Any = Annotated[int, Field(ge=0, lt=limits.MAX_STATES)]
ReadingsRequest = model_of(
    "ReadingsRequest",
    "Patterns that were set on a surface, with either the power or the complex gain that each read.",
    readings.FIELDS,
    ["patterns", "max_outage"],
    patterns=(_some(_some(_INDEX, limits.MAX_ELEMENTS), MAX_READINGS), FIELDS["patterns"].meaning),
    powers_db=(_with_nulls(float, MAX_READINGS), FIELDS["powers_db"].meaning),
    gains=(_with_nulls(_ENTRY, MAX_READINGS) | _MATRIX_PARTS | _VECTOR, FIELDS["gains"].meaning),
    max_outage=(TYPES["outage"], "The chance that the best pattern's next reading is below its promise; at most 0.5."),
)


_IN_A_DOWNLINK: dict[str, Any] = {
    "f": (TYPES["matrix"], "The estimated channels from the source to the relays: relays by antennas."),
    "direct": (TYPES["direct"], "The gain from each antenna that passes no relay. It is never conjugated."),
    "direct_error_var": (_POWER_OR_ZERO, FIELDS["direct_error_var"].meaning),
    "method": (_one_of(["tangent"]), "tangent is the only method for a downlink."),
    "estimator": (_one_of(["counting"]), "counting is the only estimator for a downlink."),
}


def _of_downlink(title: str, meaning: str, names: Collection[str], *required: str, **own: Any) -> Any:
    return model_of(f"Downlink{title}", meaning, names, required, "tangent", **_IN_A_DOWNLINK, **own)


_DOWNLINK_RECEIVER = _of_downlink("Receiver", "One receiver, with g or cascaded.", field_names(DownlinkReceiver))
_ACTUAL_RECEIVER = _of_downlink("ActualReceiver", "What holds for one receiver alone.", audit.RECEIVER_FIELDS)
_DOWNLINK_ACTUAL = _of_downlink(
    "Actual",
    Actual.__doc__,
    (*audit.ACTUAL_FIELDS, "receivers"),
    receivers=(_some(_ACTUAL_RECEIVER | None), _ACTUAL_NODES["receivers"][1]),
)
_DOWNLINK_AUDIT = _of_downlink(
    "Audit", Audit.__doc__, field_names(MonteCarlo), actual=(_DOWNLINK_ACTUAL, FIELDS["actual"].meaning)
)
_NESTED: dict[str, Any] = {
    "receivers": (
        _some(_DOWNLINK_RECEIVER, problem.MAX_RECEIVERS) | _DOWNLINK_RECEIVER,
        "Each has a stream of its own. A top-level field is the default for each.",
    ),
    "monte_carlo": (_DOWNLINK_AUDIT, FIELDS["monte_carlo"].meaning),
}
DownlinkRequest = _of_downlink(
    "Request",
    "A source with several antennas, and its receivers. A limit on the relays, or a grid of gains, must bound w.",
    jobs.DOWNLINK_FIELDS,
    "receivers",
    **_NESTED,
)
DownlinkBudgetRequest = _of_downlink(
    "BudgetRequest",
    "A downlink with no SNR targets, and the power that its source may spend.",
    jobs.DOWNLINK_FIELDS - {"snr_target_db", "snr_target"},
    *("receivers", "source_power_limit"),
    **_NESTED,
)
DownlinkOutageRequest = _of_downlink(
    "OutageRequest",
    "A downlink, and the design to audit.",
    jobs.DOWNLINK_OUTAGE_FIELDS,
    *("receivers", "w", "precoder"),
    **_NESTED,
    **dict.fromkeys((*jobs.IGNORED_BY_OUTAGE, "source_power_limit"), _IGNORED),
)


class BatchRequest(_Closed):
    """Requests that have nothing to do with each other. A downlink is known by `cascaded`, or by a matrix for `f`."""

    requests: list[DesignRequest | DownlinkRequest] | DesignRequest | DownlinkRequest  # type: ignore[valid-type]
    """At most 10,000, unless the server sets another limit. An item's time limit counts from its own start."""
    time_limit_s: float | None = Field(None, gt=0)
    """For the whole batch, in seconds. The server's own limit caps it."""
    partial: bool = False
    """At the batch's time limit, answer 200 with what is done, and an error item for each of the rest."""
