"""A design request from a JSON file and the flags that override it."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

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


# Each field's type, placeholder and help. The library validates the values.
FIELDS: dict[str, tuple[Any, str, str]] = {
    "f_error_var": (number, "VAR", "variance of the error in f"),
    "g_error_var": (number, "VAR", "variance of the error in g"),
    "f_error_cov": (str, "FILE[:name]", "covariance of the error in f, in place of the variance"),
    "g_error_cov": (str, "FILE[:name]", "covariance of the error in g, in place of the variance"),
    "relay_noise_var": (number, "VAR", "noise variance at each relay"),
    "receiver_noise_var": (number, "VAR", "noise variance at the receiver"),
    "source_power": (number, "POWER", "the source's power, in the same linear unit as the noise"),
    "snr_target_db": (number, "DB", "SNR target in dB"),
    "snr_target": (number, "RATIO", "SNR target as a linear ratio"),
    "max_outage": (number, "RHO", "largest probability of missing the target"),
    "relay_power_limit": (number, "POWER", "cap on each relay's mean power"),
    "relay_gain_limit": (number, "GAIN", "cap on the modulus of each relay's weight"),
    "direct": (str, "A+Bj", "gain of the path from the source that passes no relay; write --direct=-1+2j if negative"),
    "direct_error_var": (number, "VAR", "variance of the error in that gain (default 0)"),
    "g_convention": (
        str,
        "NAME",
        "hermitian (the default) if g is conjugated on the way to the receiver, or transpose",
    ),
    "method": (str, "NAME", "m4 (the default), m2, b2, nr, cantelli, tangent or exact"),
    "fallback": (names, "NAME,NAME", "methods to try in order while there is no design"),
    "randomizations": (number, "N", "Gaussian draws when the relaxation's rank is above one (default 1000)"),
    "seed": (number, "N", "seed of every random draw (default 0)"),
    "time_limit_s": (number, "SECONDS", "time limit for each design (default: none)"),
    "samples": (number, "N", "check the design's outage by Monte Carlo, with this many samples"),
    "confidence": (number, "LEVEL", "confidence of that check's interval (default 0.95)"),
    "estimator": (str, "NAME", "that check's estimator: counting (the default) or conditional"),
}
_AUDIT = ("samples", "confidence", "estimator")


def add(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field."""
    group = parser.add_argument_group("request fields", "each overrides the same field of REQUEST.json")
    add_fields(group, FIELDS)
    group.add_argument("--include-matrix", action=argparse.BooleanOptionalAction, help="print the relaxation's matrix")


def add_fields(group: "argparse._ArgumentGroup", fields: Iterable[str]) -> None:
    """Add the flags of some fields."""
    for field in fields:
        kind, placeholder, text = FIELDS[field]
        group.add_argument(exits.flag_for(field), type=kind, metavar=placeholder, help=text)


def read(args: argparse.Namespace) -> dict[str, Any]:
    """The request, but for the channels that `--f` and `--g` name."""
    from relay_opt.problem import overriding

    document = {} if args.request is None else _document(args.request)
    flags = {field: value for field in (*FIELDS, "include_matrix") if (value := getattr(args, field)) is not None}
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
    if field in (*FIELDS, "f", "g") and (getattr(args, field) is not None or args.request is None):
        return f"{error} (see {exits.flag_for(field)})"
    return f"{_shown(args.request)}: {error}" if args.request else str(error)


def _shown(source: str) -> str:
    return "standard input" if source == "-" else source


def _document(source: str) -> dict[str, Any]:
    from relay_opt.errors import InvalidInput

    from .. import documents, jobs

    try:
        body = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
        return jobs.given_fields(documents.decode(body), jobs.DESIGN_FIELDS)
    except OSError as error:
        raise exits.Failure(f"{_shown(source)}: cannot be read ({error.strerror})") from None
    except InvalidInput as error:
        raise exits.Failure(f"{_shown(source)}: {error}") from None
