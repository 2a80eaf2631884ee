"""From a request document to its answer, for the service and the command line alike.

This only sorts fields into the library's arguments: the library validates their values. A null counts as absent,
and so does the `[]` that MATLAB writes for an optional field without a value.
"""

from collections.abc import Collection
from typing import Any

import relay_opt
from relay_opt.actual import ACTUAL_FIELDS, NODE_FIELDS
from relay_opt.calls.highest_snr import with_shared_target
from relay_opt.downlink import Downlink
from relay_opt.downlink import design as downlink_design
from relay_opt.downlink.problem import REFUSED_FIELDS
from relay_opt.errors import InvalidInput, RelayOptError
from relay_opt.inputs import values
from relay_opt.model.grid import INDEX_OF
from relay_opt.options import DEFAULT_METHOD, MonteCarlo, Options
from relay_opt.problem import Network, Problem, field_names

Document = dict[str, Any]


_NETWORK = field_names(Network)
_PROBLEM = field_names(Problem)
_OPTIONS = ("method", *field_names(Options))
_AUDIT = field_names(MonteCarlo)
_TARGETS = ("snr_target_db", "snr_target")
IGNORED_BY_OUTAGE = ("relay_power_limit", "relay_gain_limit", *INDEX_OF)
_ABSENT_IF_EMPTY = frozenset(
    (
        *ACTUAL_FIELDS,
        *_TARGETS,
        *("relay_power_limit", "relay_gain_limit", "phase_bits", "subcarriers", "previous_w"),
        *("f_ageing", "g_ageing", "direct_ageing", "snr_margin_db", "estimates", "times"),
        *("total_power_limit", "source_power_limit", "cascaded_error_var", "previous_precoder"),
        "direct",
        "monte_carlo",
        "actual",
        "time_limit_s",
    )
)

TWO_REAL_RELAYS = (
    "f and g were read as two relays with real gains. One relay with complex gains is written [[re, im]] or "
    '{"re": ..., "im": ...}.'
)

DESIGN_FIELDS = frozenset((*_PROBLEM, *_OPTIONS))
MAX_SNR_FIELDS = frozenset((*_NETWORK, "max_outage", "total_power_limit", *_OPTIONS))
OUTAGE_FIELDS = frozenset((*_PROBLEM, "w", "monte_carlo", "seed", "time_limit_s"))
_OF_ANY_DOWNLINK = (*field_names(Downlink), "seed", "monte_carlo", "time_limit_s")
DOWNLINK_FIELDS = frozenset((*_OF_ANY_DOWNLINK, "method", "previous_w", "previous_precoder"))
DOWNLINK_OUTAGE_FIELDS = frozenset((*_OF_ANY_DOWNLINK, "w", "precoder"))


def design(document: Any) -> Document:
    """The least-power design that a request asks for."""
    problem, options = read_design(document)
    return _with_reading(relay_opt.design(problem, **options).to_dict(), document)


def check_design(document: Any) -> Network:
    """Refuse what `design` would refuse, without solving. Returns the network."""
    problem, options = read_design(document)
    relay_opt.check_design(problem, **options)
    return problem


def max_snr(document: Any) -> Document:
    """The design at the highest SNR target that can be met."""
    network, options = _read_max_snr(document)
    return _with_reading(relay_opt.max_snr(network, **options).to_dict(), document)


def check_max_snr(document: Any) -> Network:
    """Refuse a `max_snr` request whose network or options are invalid or past a limit, without solving."""
    network, options = _read_max_snr(document)
    if (budget := options.pop("total_power_limit", None)) is not None:
        values.power(budget, "total_power_limit")
    relay_opt.check_design(with_shared_target(network, options.pop("max_outage")), **options)
    return network


def outage(document: Any) -> Document:
    """The Monte Carlo outage of a given `w`."""
    problem, audit, rest = _read_outage(document)
    try:
        return relay_opt.estimate_outage(problem, **vars(audit), **rest).to_dict()
    except InvalidInput as error:
        raise _placed(error) from None


def check_outage(document: Any) -> None:
    """Refuse an `outage` request whose network or audit is invalid or past a limit, without sampling."""
    problem, audit, _ = _read_outage(document)
    try:
        audit.world(problem)
    except InvalidInput as error:
        raise _placed(error) from None


def downlink(document: Any, call: str = "design_downlink") -> Document:
    """The precoder and weights that a request asks for. `call` names the library's function."""
    asked, options = _read_downlink_for(document, call)
    return with_indices(getattr(relay_opt, call)(asked, **options).to_dict(), document)


def check_downlink(document: Any, call: str = "design_downlink") -> None:
    """Refuse what `downlink` would refuse, without solving."""
    asked, options = _read_downlink_for(document, call)
    downlink_design.plan(asked, options.pop("method", DEFAULT_METHOD), options, call != "design_downlink")


def downlink_outage(document: Any) -> Document:
    """The Monte Carlo outage of a given precoder and `w`."""
    asked, audit, rest = read_downlink_outage(document)
    try:
        return relay_opt.estimate_outage(asked, **vars(audit), **rest).to_dict()
    except InvalidInput as error:
        raise _placed(error) from None


def read_downlink_outage(document: Any) -> tuple[Downlink, MonteCarlo, Document]:
    """As for `outage`, limits and grids are ignored, and `max_outage` only says which receiver is worst off."""
    fields = {"w": None, "precoder": None} | read_fields(document, (*DOWNLINK_OUTAGE_FIELDS, *REFUSED_FIELDS))
    _take(fields, (*IGNORED_BY_OUTAGE, "source_power_limit"))
    audit, rest = fields.pop("monte_carlo", {}), _take(fields, ("w", "precoder", "seed", "time_limit_s"))
    return Downlink.read({"max_outage": 0.5, "relay_gain_limit": 1} | fields), MonteCarlo.read(audit), rest


def _read_downlink_for(document: Any, call: str) -> tuple[Downlink, Document]:
    asked, options = read_downlink(document)
    if call != "design_downlink":
        _refuse_targets(asked, "is what this call finds; leave it out, and give the budget as source_power_limit")
    return asked, options


def _refuse_targets(network: Network | Downlink, cause: str) -> None:
    for place, own in [((), network), *((("receivers", at), own) for at, own in enumerate(network.receivers or ()))]:
        for name in _TARGETS:
            if getattr(own, name, None) is not None:
                raise InvalidInput((*place, name), cause)


def read_downlink(document: Any) -> tuple[Downlink, Document]:
    """The downlink in a request, and its other fields. The library gives the reason for each that it refuses."""
    fields = read_fields(document, (*DOWNLINK_FIELDS, *REFUSED_FIELDS, *_OPTIONS))
    options = _take(fields, (*_OPTIONS, "previous_precoder"))
    return Downlink.read(fields), options


def is_downlink(document: Any) -> bool:
    """Whether a batch's item is a downlink: it has `cascaded`, or no source's power and a matrix for `f`."""
    if not isinstance(document, dict):
        return False
    receivers = document.get("receivers")
    listed = receivers if isinstance(receivers, list) else [receivers]
    if any(isinstance(each, dict) and each.get("cascaded") for each in listed):
        return True
    if document.get("source_power") is not None or document.get("subcarriers"):
        return False
    rows = f.get("re") if isinstance(f := document.get("f"), dict) else f
    if not (isinstance(rows, list) and rows and isinstance(rows[0], list)):
        return False
    return isinstance(f, dict) or len(rows[0]) != 2 or not all(isinstance(part, int | float) for part in rows[0])


def given_fields(document: Any, names: Collection[str]) -> Document:
    """A copy of a request without its nulls. Refuses anything but an object with fields among `names`."""
    if not isinstance(document, dict):
        quoted = isinstance(document, str) and document.lstrip().startswith("{")
        raise InvalidInput((), "A request must be a JSON object." + " This is one encoded twice, as text." * quoted)
    values.known_fields(document, names)
    return {name: value for name, value in document.items() if not _is_absent(name, value)}


def may_be_one_relay(document: Document) -> bool:
    """Whether f and g are two bare numbers each, which is also how MATLAB's `jsonencode` writes one `[re, im]`."""
    for hop in (document.get("f"), document.get("g")):
        if type(hop) is not list or len(hop) != 2 or not all(type(item) in (int, float) for item in hop):
            return False
    return True


def error_detail(error: RelayOptError) -> str | list[Document]:
    """The `detail` of an error: FastAPI's list for invalid input, and otherwise a sentence."""
    if isinstance(error, InvalidInput):
        return [{"loc": ["body", *error.path], "msg": str(error), "type": "value_error"}]
    return str(error)


def error_item(error: RelayOptError) -> Document:
    """What stands in place of a result, where one request among many fails."""
    return {"status": "error", "detail": error_detail(error)}


def read_design(document: Any) -> tuple[Problem, Document]:
    """The problem in a design request, and its other fields."""
    fields = read_fields(document, DESIGN_FIELDS)
    return Problem.read(_take(fields, _PROBLEM)), fields


def _read_max_snr(document: Any) -> tuple[Network, Document]:
    cause = "is what max-snr finds; leave it out, and give any budget as total_power_limit"
    for name in _TARGETS:
        if isinstance(document, dict) and name in document:
            raise InvalidInput(name, cause)
    fields = {"max_outage": None} | read_fields(document, MAX_SNR_FIELDS)
    network = Network.read(_take(fields, _NETWORK))
    _refuse_targets(network, cause)
    return network, fields


def _read_outage(document: Any) -> tuple[Problem, MonteCarlo, Document]:
    fields = {"w": None} | read_fields(document, OUTAGE_FIELDS)
    _take(fields, IGNORED_BY_OUTAGE if "receivers" in fields else (*IGNORED_BY_OUTAGE, "max_outage"))
    problem = Problem.read(_take(fields, _PROBLEM))
    return problem, MonteCarlo.read(fields.pop("monte_carlo", {})), fields


def read_fields(document: Any, names: Collection[str]) -> Document:
    """`given_fields`, also without the absent fields of the objects inside."""
    fields = given_fields(document, names)
    if isinstance(audit := fields.get("monte_carlo"), dict):
        kept = (key for key, value in audit.items() if key not in _AUDIT or not _is_absent(key, value))
        fields["monte_carlo"] = {key: audit[key] for key in kept}
    for kind in NODE_FIELDS:  # MATLAB gives every item of a struct array every field
        if isinstance(nodes := fields.get(kind), list):
            fields[kind] = [_without_empties(node) if isinstance(node, dict) else node for node in nodes]
    return fields


def _without_empties(node: Document) -> Document:
    return {
        name: None if type(value) is list and not value and name not in ("f", "g") else value
        for name, value in node.items()
    }


def _is_absent(name: str, value: Any) -> bool:
    return value is None or (type(value) is list and not value and name in _ABSENT_IF_EMPTY)


def with_indices(answer: Document, document: Document) -> Document:
    """`answer`, with a null for each index of the request's grid if there is no design."""
    if answer["w"] is None:
        answer |= {index: None for name, index in INDEX_OF.items() if document.get(name)}
    return answer


def _with_reading(answer: Document, document: Document) -> Document:
    answer = with_indices(answer, document)
    if may_be_one_relay(document):
        answer["message"] += f" {TWO_REAL_RELAYS}"
    return answer


def _take(fields: Document, names: Collection[str]) -> Document:
    return {name: fields.pop(name) for name in names if name in fields}


def _placed(error: InvalidInput) -> InvalidInput:
    """`estimate_outage` takes the audit's fields as arguments; in a request they stand under `monte_carlo`."""
    return error.within("monte_carlo") if error.path and error.path[0] in _AUDIT else error
