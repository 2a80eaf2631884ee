"""`relay-opt design`: the JSON of POST /design, one line for each channel realisation."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import channel_flags, exits, request_flags, running

if TYPE_CHECKING:
    from relay_opt.files.channels import Channels


def register(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "design",
        help="design the relays' weights for a request or for channel files",
        description="Print the same JSON as POST /design, on one line. A matrix of channels gives one line a row.",
        usage="%(prog)s [REQUEST.json] [--f FILE[:name]] [--g FILE[:name]] [options]",
        epilog="Exit codes: 0 solved, 1 not solved, 2 bad input, 3 solver failure or time limit. "
        "A matrix gives the highest code among its rows.",
    )
    parser.add_argument("request", nargs="?", metavar="REQUEST.json", help='a design request; "-" reads standard input')
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the results as .mat, .npz, .csv or .jsonl, one row a realisation",
    )
    files = channel_flags.add(parser)
    files.add_argument("--relays", type=int, metavar="N", help="cut a long vector into realisations of N relays")
    files.add_argument("--band", action="store_true", help="read the rows as the subcarriers of one design")
    highest = parser.add_argument_group("the highest SNR")
    highest.add_argument("--max-snr", action="store_true", help="find the highest SNR target, as POST /design/max-snr")
    request_flags.add_fields(highest, ["total_power_limit"])
    request_flags.add(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Solve, and print or write. Whatever is wrong for every row ends the command before its first line."""
    if args.request is None and (args.f is None or args.g is None):
        raise exits.Failure("give REQUEST.json, or both --f FILE and --g FILE; see relay-opt design --help")

    with running.explained(lambda error: request_flags.explain(error, args)):
        return _run(args)


def _run(args: argparse.Namespace) -> int:
    from .. import jobs
    from . import output

    running.check_outputs(args, (args.request, args.f, args.g, args.direct, args.f_error_cov, args.g_error_cov))
    request = _with_goal(request_flags.read(args, ["total_power_limit"]), args)
    hops = channel_flags.read(args, args.relays)
    if args.direct is not None and _names_a_file(args.direct):
        hops = _with_direct(hops, channel_flags.read_column("direct", args), args)
    if args.band or "subcarriers" in request:
        request, hops = _as_band(request, hops), {}
    rows = max((len(channels.gains) for channels in hops.values()), default=1)
    solve, check = (jobs.max_snr, jobs.check_max_snr) if args.max_snr else (jobs.design, jobs.check_design)
    first = {hop: each.gains[0] if rows == 1 else [0j] * each.gains.shape[1] for hop, each in hops.items()}
    relays = check(request | first).relays
    channel_flags.note_convention(args, request.get("g_convention"))
    if jobs.may_be_one_relay(request | first):
        exits.say(f"note: {jobs.TWO_REAL_RELAYS}")
    with output.opened(args.out, rows, relays) as sink:
        if rows > 1:
            from .rows import design_rows

            return design_rows(solve, request, hops, sink, args.out)
        answer = solve(request | first)
        sink.add(answer)
    if args.out and answer["status"] != "solved":
        exits.say(f"{answer['status']}: {answer['message']}")
    return exits.BY_STATUS[answer["status"]]


def _with_goal(request: dict[str, Any], args: argparse.Namespace) -> dict[str, Any]:
    """The request for a least power or for the highest SNR. `--max-snr` overrides a target in the request's file."""
    if not args.max_snr and "total_power_limit" in request:
        raise exits.Failure("total_power_limit: is the budget for --max-snr; add that flag, or leave the limit out")
    if args.max_snr and args.snr_target_db is args.snr_target is None:
        for name in request.keys() & {"snr_target_db", "snr_target"}:
            exits.say(f"note: --max-snr finds the target, so the request's {name} is not used")
            del request[name]
    return request


def _names_a_file(direct: str) -> bool:
    """`--direct` takes a complex number, or a file with one gain for each row."""
    from relay_opt.files.channels import split_source

    return split_source(direct)[0].exists() and not re.fullmatch(r"[\d.eEijIJ+\-() ]+", direct)


def _with_direct(hops: "dict[str, Channels]", direct: "Channels", args: argparse.Namespace) -> "dict[str, Channels]":
    import numpy as np

    counts = {len(each.gains) for each in (*hops.values(), direct)} - {1}
    if len(counts) > 1:
        raise exits.Failure(
            f"--direct {args.direct}: has {len(direct.gains)} gains for {max(counts - {len(direct.gains)})} rows"
        )
    rows = max(counts, default=1)
    every = hops | {"direct": direct}
    return {
        name: replace(each, gains=np.broadcast_to(each.gains, (rows, each.gains.shape[1])))
        for name, each in every.items()
    }


def _as_band(request: dict[str, Any], hops: "dict[str, Channels]") -> dict[str, Any]:
    """The request with the files' rows as its subcarriers."""
    if not hops and "subcarriers" not in request:
        raise exits.Failure("--band: needs --f or --g; a request that holds its own band says so with subcarriers")
    for hop, channels in hops.items():
        for fault in channels.faults.values() if "used_subcarriers" not in request else ():
            raise exits.Failure(f"--{hop}: {fault}; a band needs every subcarrier, or --used-subcarriers")
        request = {"subcarriers": len(channels.gains)} | request | {hop: channels.gains}
    return request
