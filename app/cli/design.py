"""`relay-opt design`: the JSON of POST /design, one line for each channel realisation."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import channel_flags, exits, request_flags

if TYPE_CHECKING:
    from relay_opt.files.channels import Channels

_CODES = {"solved": exits.SOLVED, "infeasible": exits.NOT_SOLVED, "no_beamformer": exits.NOT_SOLVED}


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
        with output.opened(args.out, rows, relays) as emit:
            if rows > 1:
                return _design_rows(request, hops, rows, emit, args.out)
            answer = jobs.design(request | first)
            emit(answer)
    except InvalidInput as error:
        raise exits.Failure(request_flags.explain(error, args)) from None
    except RelayOptError as error:
        raise exits.Failure(str(error), exits.FAILED) from None
    if args.out and answer["status"] != "solved":
        exits.say(f"{answer['status']}: {answer['message']}")
    return _CODES[answer["status"]]


def _design_rows(
    request: dict[str, Any],
    hops: "dict[str, Channels]",
    rows: int,
    emit: Callable[[dict[str, Any]], None],
    out: Path | None,
) -> int:
    from tqdm import tqdm

    worst = exits.SOLVED
    statuses: Counter[str] = Counter()
    shares_terminal = out is None and sys.stdout.isatty()
    with tqdm(range(rows), unit="channel", disable=None) as bar:
        for row in bar:
            answer, code = _design_row(request, hops, row)
            worst = max(worst, code)
            statuses[answer["status"]] += 1
            if shares_terminal:
                bar.clear()
            emit(answer)
            if shares_terminal:
                bar.refresh()
    if out and statuses["error"] == rows:
        from .output import cause

        raise exits.Failure(f"every row failed, so {out} was not written. The last: {cause(answer)}", worst)
    if worst != exits.SOLVED:
        exits.say(f"{rows} rows: " + ", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    return worst


def _design_row(request: dict[str, Any], hops: "dict[str, Channels]", row: int) -> tuple[dict[str, Any], int]:
    from relay_opt.errors import InvalidInput, RelayOptError

    from .. import jobs

    try:
        for hop, channels in hops.items():
            if row in channels.faults:
                raise InvalidInput(hop, channels.faults[row].encode(errors="replace").decode())
        answer = jobs.design(request | {hop: channels.gains[row] for hop, channels in hops.items()})
    except RelayOptError as error:
        return jobs.error_item(error), exits.BAD_INPUT if isinstance(error, InvalidInput) else exits.FAILED
    return answer, _CODES[answer["status"]]
