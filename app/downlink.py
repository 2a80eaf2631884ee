"""From a downlink's request document to its answer, for the service and the command line alike."""

from typing import Any

from relay_opt.downlink import Downlink, check_downlink, design_downlink
from relay_opt.downlink.problem import REFUSED_FIELDS
from relay_opt.options import Options
from relay_opt.problem import field_names

from . import jobs
from .jobs import Document

OPTIONS = ("method", "seed", "monte_carlo", "time_limit_s")
FIELDS = (*field_names(Downlink), *OPTIONS)
# The library refuses the others itself, each with its reason.
_ALL_OPTIONS = ("method", *field_names(Options))
_KNOWN = frozenset((*FIELDS, *REFUSED_FIELDS, *_ALL_OPTIONS))


def design(document: Any) -> Document:
    """The precoder and weights that a request asks for."""
    downlink, options = read(document)
    return jobs.with_indices(design_downlink(downlink, **options).to_dict(), document)


def check(document: Any) -> None:
    """Refuse what `design` would refuse, without solving."""
    downlink, options = read(document)
    check_downlink(downlink, **options)


def read(document: Any) -> tuple[Downlink, Document]:
    """The downlink in a request, and its options."""
    fields = jobs.read_fields(document, _KNOWN)
    options = {name: fields.pop(name) for name in _ALL_OPTIONS if name in fields}
    return Downlink.read(fields), options


def is_one(document: Any) -> bool:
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


JOBS = {"downlink": jobs.Job(design, check)}
