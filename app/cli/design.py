"""`relay-opt design`: the JSON of POST /design, one line for each channel realisation."""

import argparse
import os
from pathlib import Path
from typing import Any

from . import channel_flags, exits, request_flags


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
    request_flags.add(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Solve, and print or write. Whatever is wrong for every row ends the command before its first line."""
    if args.request is None and (args.f is None or args.g is None):
        raise exits.Failure("give REQUEST.json, or both --f FILE and --g FILE; see relay-opt design --help")

    from ..workers.template import ONE_THREAD

    os.environ.update(ONE_THREAD)  # as in the service's workers, so that both give the same numbers

    from relay_opt.errors import InvalidInput, RelayOptError

    from .. import jobs
    from . import output

    output.check(args)
    request = request_flags.read(args)
    hops = channel_flags.read(args, args.relays)
    rows = max((len(channels.gains) for channels in hops.values()), default=1)
    try:
        first = {
            hop: channels.gains[0] if rows == 1 else [1j] * channels.gains.shape[1] for hop, channels in hops.items()
        }
        relays = jobs.relays(request | first)
        channel_flags.note_convention(args, request.get("g_convention"))
        if jobs.may_be_one_relay(request | first):
            exits.say(f"note: {jobs.TWO_REAL_RELAYS}")
        with output.opened(args.out, rows, relays) as sink:
            if rows > 1:
                from .rows import design_rows

                return design_rows(request, hops, sink, args.out)
            answer = jobs.design(request | first)
            sink.add(answer)
    except InvalidInput as error:
        raise exits.Failure(request_flags.explain(error, args)) from None
    except RelayOptError as error:
        raise exits.Failure(str(error), exits.FAILED) from None
    if args.out and answer["status"] != "solved":
        exits.say(f"{answer['status']}: {answer['message']}")
    return exits.BY_STATUS[answer["status"]]
