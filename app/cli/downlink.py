"""`relay-opt downlink`: the JSON of POST /design/downlink, from a request and channel files."""

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..fields import FIELDS
from . import channel_flags, exits, request_flags, running

if TYPE_CHECKING:
    from relay_opt.files.channels import Channels
    from relay_opt.files.results import Columns

Document = dict[str, Any]

_OWN_FIELDS = ("cascaded_error_var", "source_power_limit")
_FLAGGED = (
    *("f_error_var", "g_error_var", "direct_error_var", "relay_noise_var", "receiver_noise_var", "g_convention"),
    *("snr_target_db", "snr_target", "max_outage", "relay_gain_limit", "relay_power_limit", *_OWN_FIELDS),
    *("phase_bits", "relay_gains", "relay_states", "f_ageing", "g_ageing", "direct_ageing", "snr_margin_db"),
    *("estimates", "previous_w", "seed", "time_limit_s", "samples", "confidence"),
)
_FILES = {
    "f": "the first hop: relays by antennas",
    "g": "the second hop: receivers by relays. Or repeat the flag, once for each receiver",
    "direct": "the direct paths: receivers by antennas. Or repeat the flag, once for each receiver",
    "cascaded": "in place of --f and --g, the product of both hops: relays by antennas. Repeat it for each receiver",
}
# What the rows and the columns of each file count, once `_read` has turned it.
_AXES = {
    "f": ("antenna", "relay"),
    "cascaded": ("antenna", "relay"),
    "g": ("receiver", "relay"),
    "direct": ("receiver", "antenna"),
}
_HINTS = ("real_columns", "decimal", "header", "phase_unit")


def register(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "downlink",
        help="design the precoder of a source with several antennas, together with the relays' weights",
        description="Print the same JSON as POST /design/downlink, on one line.",
        usage="%(prog)s [REQUEST.json] [--f FILE[:name] --g FILE[:name]] [--direct FILE[:name]] [options]",
        epilog="Exit codes: 0 solved, 1 not solved, 2 bad input, 3 solver failure or time limit.",
    )
    parser.add_argument("request", nargs="?", metavar="REQUEST.json", help='a request; "-" reads standard input')
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the design as .mat, .npz, .csv or .jsonl")
    goal = parser.add_argument_group("in place of the least power").add_mutually_exclusive_group()
    for flag, call, text in (
        ("--max-snr", "max_snr", "the highest common SNR target within --source-power-limit"),
        ("--sum-rate", "max_sum_rate", "the highest weighted sum rate within --source-power-limit"),
    ):
        goal.add_argument(flag, dest="call", action="store_const", const=call, help=f"find {text}")
    text = "estimate the outage of the w and precoder in a design's JSON, as POST /outage/downlink"
    goal.add_argument("--audit", type=Path, metavar="DESIGN.json", help=text)
    files = parser.add_argument_group(
        "channel files",
        "As for relay-opt design, with a slice such as 'FILE:H[0]' to pick one matrix. A matrix is taken as it stands, "
        "unless the file names its relays' axis",
    )
    for name, text in _FILES.items():
        files.add_argument(
            f"--{name}", dest=f"{name}_files", action="append", default=[], metavar="FILE[:name]", help=text
        )
    channel_flags.add_hints(files, _HINTS)
    fields = parser.add_argument_group("request fields", "each overrides the same field of REQUEST.json")
    request_flags.add_fields(fields, _FLAGGED)
    fields.add_argument("--weights", type=request_flags.numbers, metavar="X,X", help="Each receiver's weight.")
    fields.add_argument("--method", metavar="NAME", help="tangent, which is the only method for a downlink.")
    fields.add_argument("--estimator", metavar="NAME", help="counting, which is the only estimator for a downlink.")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Solve, and print or write."""
    if args.request is None and not (args.cascaded_files or (args.f_files and args.g_files)):
        raise exits.Failure("give REQUEST.json, or --f FILE and --g FILE, or --cascaded FILE; see --help")
    if len(args.f_files) > 1:
        raise exits.Failure("--f was given twice; all receivers share one first hop")

    with running.explained(lambda error: _explain(error, args)):
        from .. import jobs

        running.check_outputs(
            args, (args.request, *(each for name in _FILES for each in getattr(args, f"{name}_files")))
        )
        request = _with_goal(_with_files(request_flags.read(args, (*_OWN_FIELDS, "previous_precoder")), args), args)
        channel_flags.note_convention(argparse.Namespace(g=args.g_files or None), request.get("g_convention"))
        if args.audit:
            running.print_json(jobs.downlink_outage(request | _design_in(args.audit)))
            return exits.SOLVED
        shape = jobs.read_downlink(request)[0].system.f.shape
        answer = jobs.downlink(request, args.call or "design_downlink")
    if args.out is None:
        running.print_json(answer)
    else:
        _write(args.out, answer, shape)
        if answer["status"] != "solved":
            exits.say(f"{answer['status']}: {answer['message']}")
    return exits.BY_STATUS[answer["status"]]


def _with_goal(request: Document, args: argparse.Namespace) -> Document:
    """With any weights, and without the targets in the request's file if the call finds them."""
    listed = request["receivers"] if isinstance(request["receivers"], list) else []
    if args.audit and args.out:
        raise exits.Failure("--out: is for designs; an audit prints its JSON")
    if args.weights is not None:
        if len(args.weights) != len(listed) or args.call != "max_sum_rate":
            raise exits.Failure(f"--weights: needs --sum-rate, and one weight for each of the {len(listed)} receivers")
        for own, weight in zip(listed, args.weights, strict=True):
            if isinstance(own, dict):
                own["weight"] = weight
    if args.call and args.snr_target_db is args.snr_target is None:
        owners = (own for own in (request, *listed) if isinstance(own, dict))
        if {own.pop(name, None) is None for own in owners for name in ("snr_target_db", "snr_target")} != {True}:
            exits.say("note: the targets are found, so the request's own are not used")
    return request


def _design_in(path: Path) -> Document:
    from .. import documents

    try:
        design = documents.decode(path.read_bytes())
    except OSError as error:
        raise exits.Failure(f"--audit {path}: cannot be read ({error.strerror})") from None
    if not (isinstance(design, dict) and design.get("w") and design.get("precoder")):
        raise exits.Failure(f"--audit {path}: must hold a JSON object with w and precoder")
    return {name: design[name] for name in ("w", "precoder")}


def _explain(error: Any, args: argparse.Namespace) -> str:
    """The library's complaint, with the flag that the value came from, also where it became a receiver's."""
    name = error.path[2] if error.path[:1] == ("receivers",) and len(error.path) > 2 else next(iter(error.path), "")
    from_file = name in _FILES and getattr(args, f"{name}_files")
    if from_file or (name in FIELDS and hasattr(args, name) and args.request is None):
        return f"{error} (see {exits.flag_for(name)})"
    return request_flags.explain(error, args)


def _with_files(request: Document, args: argparse.Namespace) -> Document:
    """The request with the files' channels. Its own `receivers` keep their other fields, such as their targets."""
    each: dict[str, list[Any]] = {"cascaded": [], "g": [], "direct": []}
    labels: dict[str, Any] = {}
    antennas = None
    for name, axes in _AXES.items():
        for source in getattr(args, f"{name}_files"):
            gains = _in_order(_read(name, source, args), axes, labels, f"--{name} {source}")
            if name in ("g", "direct"):
                each[name] += list(gains.T if name == "direct" and antennas == len(gains) == 1 else gains)
                continue
            if (antennas := len(gains)) == 1:
                exits.say(f"note: --{name} {source}: read as {gains.size} relays and one antenna")
            if name == "f":
                request["f"] = gains.T
            else:
                each[name].append(gains.T)

    listed = request.get("receivers")
    listed = [listed] if isinstance(listed, dict) else listed
    for name, rows in each.items():
        if not rows:
            continue
        listed = listed or [{} for _ in rows]
        if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
            break  # the library says what is wrong
        if len(listed) != len(rows):
            raise exits.Failure(
                f"--{name} gives {len(rows)} receivers, but there are {len(listed)}. It is {_FILES[name]}"
            )
        listed = [item | {name: row} for item, row in zip(listed, rows, strict=True)]
    return request | {"receivers": listed}


def _read(name: str, source: str, args: argparse.Namespace) -> "Channels":
    """One file's matrix, with a column a relay, or for `direct` a column an antenna."""
    from relay_opt.errors import InvalidInput
    from relay_opt.files.channels import checked_hints, load_channels
    from relay_opt.files.grid import BadFile

    try:
        hints = checked_hints(**{hint: getattr(args, hint) for hint in (*_HINTS, "parts_axis")})
    except InvalidInput as error:
        raise exits.Failure(f"{exits.flag_for(error.field)}: {error.cause}") from None
    hints = dataclasses.replace(hints, vectors_are_rows=True)
    try:
        matrix, turned = load_channels(source, dataclasses.replace(hints, realisations="rows")), False
    except BadFile as error:
        try:  # the file's labels may insist on this
            matrix, turned = load_channels(source, dataclasses.replace(hints, realisations="columns")), True
        except BadFile:
            raise exits.Failure(f"--{name} {str(error).partition(', or name the relays')[0]}") from None
    if matrix.faults:
        raise exits.Failure(f"--{name} {next(iter(matrix.faults.values()))}")
    for note in matrix.notes:
        exits.say(f"note: --{name} {source}: {note}")
    if matrix.stated or len(matrix.gains) == 1 or turned == (name in ("f", "cascaded")):
        return matrix
    labels: Any = {"relay_labels": matrix.row_labels, "row_labels": matrix.relay_labels}
    return dataclasses.replace(matrix, gains=matrix.gains.T, **labels)


def _in_order(matrix: "Channels", axes: tuple[str, str], labels: dict[str, Any], about: str) -> Any:
    """The gains of `matrix`, in the order of the first file that labelled each of its `axes`. `labels` keeps those."""
    from relay_opt.files.channels import in_order_of
    from relay_opt.files.grid import BadFile

    for axis, own in zip(axes, (matrix.row_labels, matrix.relay_labels), strict=True):
        if labels.get(axis) is None:
            labels[axis] = own
    reference = dataclasses.replace(matrix, row_labels=labels[axes[0]], relay_labels=labels[axes[1]])
    try:
        ordered = in_order_of(reference, matrix, "an earlier file")
    except BadFile as error:
        raise exits.Failure(f"{about}: {error}") from None
    for note in ordered.notes:
        exits.say(f"note: {about}: {note}")
    return ordered.gains


def _write(out: Path, answer: Document, shape: tuple[int, ...]) -> None:
    from relay_opt.files import results

    from .. import documents

    suffix = out.suffix.lower()
    with running.written("--out", out) as file:
        if suffix == ".jsonl":
            file.write(documents.encode(answer) + b"\n")
        else:
            results.WRITERS[suffix](file, _columns(answer, shape, flat=suffix == ".csv"))


def _columns(answer: Document, shape: tuple[int, ...], flat: bool) -> "Columns":
    """One row as `relay-opt design` writes it, and the precoder: a matrix, unless it must be `flat`."""
    import numpy as np

    from .output import Table

    receivers, relays, antennas = shape
    table = Table(1, relays)
    table.add(answer)
    precoder = np.array(answer["precoder"] or np.full((antennas, receivers, 2), np.nan)).view(complex)[..., 0]
    columns = dict(table.columns()) | {
        name: np.array([answer[name]], float)
        for name in ("source_power", "source_power_db", "sum_rate")
        if name in answer
    }
    if "sum_rate" in answer:
        columns["receiver_rate"] = np.array([[each["rate"] for each in answer["receivers"]]], float)
    return columns | (
        {f"precoder{at}_": row[None] for at, row in enumerate(precoder, 1)} if flat else {"precoder": precoder}
    )
