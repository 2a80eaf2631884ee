"""A design request from a JSON file and the flags that override it."""

import argparse
import sys
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..fields import EACH, FIELDS
from . import channel_flags, exits

if TYPE_CHECKING:
    from relay_opt.errors import InvalidInput


def number(text: str) -> int | float:
    """A flag's value. Whole numbers stay exact, as a 64-bit seed needs."""
    try:
        return int(text)
    except ValueError:
        return float(text.replace("−", "-"))


def names(text: str) -> list[str]:
    """A list that is written with commas."""
    return text.replace(",", " ").split()


def numbers(text: str) -> list[int | float]:
    """A list of numbers that is written with commas."""
    return [number(item) for item in names(text)]


def complex_numbers(text: str) -> list[str]:
    """A list of complex numbers that is written with commas. The library reads each."""
    return text.split(",")


# The fields that have flags only in some commands.
_ELSEWHERE = ("total_power_limit", "cascaded_error_var", "source_power_limit", "delay", "margin_step_db")
_FLAGGED = tuple(name for name, field in FIELDS.items() if field.placeholder and name not in _ELSEWHERE)
# How each kind of field is written, if not as a number. The library validates the values.
_READERS: dict[str, Any] = {
    **dict.fromkeys(("matrix", "direct", "indices", "convention", "estimates", "method", "estimator"), str),
    "methods": names,
    "gains": numbers,
    "factors": complex_numbers,
    "states": complex_numbers,
}
_AUDIT = ("samples", "confidence", "estimator")


def add(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field."""
    group = parser.add_argument_group("request fields", "each overrides the same field of REQUEST.json")
    add_fields(group, _FLAGGED)
    group.add_argument("--include-matrix", action=argparse.BooleanOptionalAction, help="print the relaxation's matrix")


def add_fields(group: "argparse._ArgumentGroup", fields: Iterable[str]) -> None:
    """Add the flags of some fields."""
    for field in fields:
        kind, text, placeholder = FIELDS[field]
        text = text.replace(f": {EACH}", "")  # a flag takes one number
        group.add_argument(exits.flag_for(field), type=_READERS.get(kind, number), metavar=placeholder, help=text)


def read(args: argparse.Namespace, further: Collection[str] = ()) -> dict[str, Any]:
    """The request, but for the channels that `--f` and `--g` name. It may have `further` fields than a design's."""
    from relay_opt.problem import overriding

    document = {} if args.request is None else _document(args.request, further)
    flagged = (*_FLAGGED, "include_matrix", *further)
    flags = {field: value for field in flagged if (value := getattr(args, field, None)) is not None}
    for field in flags.keys() & {"f_error_cov", "g_error_cov"}:
        flags[field] = channel_flags.read_covariance(field, args)
    audit = {field: flags.pop(field) for field in _AUDIT if field in flags}
    if audit and isinstance(given := document.get("monte_carlo") or {}, dict):
        flags["monte_carlo"] = given | audit
    return document | overriding(flags)


def explain(error: "InvalidInput", args: argparse.Namespace) -> str:
    """The library's complaint, with the flag or the file that the value came from."""
    path = error.path[1:] if error.path[:1] == ("monte_carlo",) else error.path
    field = str(path[0]) if path else ""
    if field in FIELDS and hasattr(args, field) and (getattr(args, field) is not None or args.request is None):
        return f"{error} (see {exits.flag_for(field)})"
    return f"{_shown(args.request)}: {error}" if args.request else str(error)


def _shown(source: str) -> str:
    return "standard input" if source == "-" else source


def _document(source: str, further: Collection[str]) -> dict[str, Any]:
    from relay_opt.errors import InvalidInput

    from .. import documents, jobs

    try:
        body = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
        return jobs.given_fields(documents.decode(body), (*jobs.DESIGN_FIELDS, *further))
    except OSError as error:
        raise exits.Failure(f"{_shown(source)}: cannot be read ({error.strerror})") from None
    except InvalidInput as error:
        raise exits.Failure(f"{_shown(source)}: {error}") from None
