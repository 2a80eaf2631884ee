"""`relay-opt calibrate` and `relay-opt replay`."""

import argparse
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..fields import FIELDS
from . import channel_flags, exits, request_flags, running

if TYPE_CHECKING:
    from relay_opt.files.channels import Channels

Document = dict[str, Any]

_SHARED = (
    *("delay", "relay_noise_var", "receiver_noise_var", "source_power", "snr_target_db", "snr_target", "max_outage"),
    *("g_convention", "relay_power_limit", "relay_gain_limit", "phase_bits", "relay_gains", "relay_states"),
    *("fallback", "randomizations", "seed"),
)
_FITTED = (
    *("f_error_var", "g_error_var", "direct_error_var", "estimates"),
    *("f_ageing", "g_ageing", "direct_ageing", "snr_margin_db"),
)
_TRACKING = ("track", "margin_step_db")
_FOR_DESIGN_ONLY = ("monte_carlo", "include_matrix")


def register(subparsers: Any) -> None:
    """Add the subcommands."""
    parser, _ = _add_command(
        subparsers,
        "calibrate",
        help="find the ageing, error variances and SNR margin that a recording of the channels calls for",
        description="Print the request with the fields that were found, ready for relay-opt design or replay.",
        epilog="Exit codes: 0 calibrated, 2 bad input or no margin is enough, 3 solver failure or time limit.",
    )
    parser.set_defaults(run=calibrate, out=None)
    parser, fields = _add_command(
        subparsers,
        "replay",
        help="design from each frame of a recording, and judge the weights on a later frame",
        description="Print how many frames were served and missed, the outage and the power, as JSON on one line.",
        epilog="Exit codes: 0 replayed, 1 no frame was served, 2 bad input, 3 solver failure or time limit.",
    )
    request_flags.add_fields(fields, (*_FITTED, "margin_step_db"))
    fields.add_argument("--track", action=argparse.BooleanOptionalAction, help=FIELDS["track"].meaning)
    parser.add_argument("--out", type=Path, metavar="FILE", help="write one row a frame, as .mat, .npz, .csv or .jsonl")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the SNR, outage, margin and power, as .png, .svg or .pdf"
    )
    parser.set_defaults(run=replay)


def _add_command(subparsers: Any, name: str, **texts: str) -> tuple[argparse.ArgumentParser, Any]:
    usage = "%(prog)s [REQUEST.json] --f FILE[:name] --g FILE[:name] --delay FRAMES [options]"
    parser = subparsers.add_parser(name, usage=usage, **texts)
    parser.add_argument("request", nargs="?", metavar="REQUEST.json", help='a design request; "-" reads standard input')
    files = channel_flags.add(parser)
    files.add_argument("--direct", metavar="FILE[:name]", help="the direct path's gain in each frame, if there is one")
    files.add_argument("--relays", type=int, metavar="N", help="cut a long vector into frames of N relays")
    files.description = f"Each realisation is a frame, and one with a NaN is a gap. {files.description}"
    fields = parser.add_argument_group("request fields", "each overrides the same field of REQUEST.json")
    request_flags.add_fields(fields, _SHARED)
    fields.add_argument("--method", metavar="NAME", help="The method for each frame's design. By default tangent.")
    fields.add_argument("--time-limit-s", type=float, metavar="SECONDS", help="A time limit for the whole recording.")
    parser.set_defaults(f_error_cov=None, g_error_cov=None)
    return parser, fields


def calibrate(args: argparse.Namespace) -> int:
    """Print the request with the fitted fields in place of any that it had, and without those of a recording."""
    with _explained(args):
        from relay_opt import recordings

        request = request_flags.read(args, ("delay", *_TRACKING))
        for names, remark in ((_FITTED, "replaced by what the recording shows"), (_TRACKING, "left out")):
            if given := [name for name in names if request.pop(name, None) is not None]:
                exits.say(f"note: {remark}: the request's {', '.join(given)}")
        fields = _with_recording(request, args)
        with running.progress(None, " designs") as bar:
            fit = recordings.calibrate(**fields, progress=bar.update)
    recorded = {"delay", "direct", *(hop for hop in "fg" if getattr(args, hop) is None)}
    kept = {name: value for name, value in request.items() if name not in recorded}
    running.print_json(kept | {"method": fit.method} | fit.to_dict()["fields"])
    exits.say(f"{fit.message} To track the margin, use steps of {fit.margin_step_db:.3g} dB.")
    return exits.SOLVED


def replay(args: argparse.Namespace) -> int:
    """Print the summary, and write the rows and the plot."""
    with _explained(args):
        from relay_opt import recordings
        from relay_opt.files import results

        running.check_outputs(args, (args.request, args.f, args.g, args.direct))
        fields = _with_recording(request_flags.read(args, ("delay", *_TRACKING)), args)
        with running.progress(recordings.replaying.plan(fields)[0].recording.pairs, " frames") as bar:
            run = recordings.replay(**fields, progress=bar.update)
    if args.out:
        with running.written("--out", args.out) as file:
            results.WRITERS[args.out.suffix.lower()](file, run.columns())
    if args.plot:
        from relay_opt.recordings.plot import figure

        running.save_plot(figure(run), args.plot)
    running.print_json(run.to_dict())
    exits.say(run.message)
    return exits.FAILED if run.errors else exits.SOLVED if run.served else exits.NOT_SOLVED


def _explained(args: argparse.Namespace) -> AbstractContextManager[None]:
    if args.request is None and (args.f is None or args.g is None):
        raise exits.Failure("give the recording as --f FILE and --g FILE; see --help")

    def explain(error: Any) -> str:
        lacks_delay = error.path == ("delay",) and error.cause == "is required"
        return f"{error} (see --delay)" if lacks_delay else request_flags.explain(error, args)

    return running.explained(explain)


def _with_recording(request: Document, args: argparse.Namespace) -> Document:
    """The library's arguments. A channel comes from its file, or else from the request, as in POST /replay."""
    import numpy as np

    from ..recordings import read_recording

    fields = {name: value for name, value in request.items() if name not in _FOR_DESIGN_ONLY}
    for name in filter(request.get, _FOR_DESIGN_ONLY):
        exits.say(f"note: the request's {name} is for single designs, and is not used on a recording")
    files = channel_flags.read(args, args.relays) | ({} if args.direct is None else {"direct": _direct(args)})
    for name, channels in files.items():
        flag = f"--{name} {getattr(args, name)}"
        if len(channels.gains) == 1 or not channels.gains.strides[0]:  # it was repeated, to match the other hop
            raise exits.Failure(f"{flag}: holds one frame, not a recording; if it is a long vector, pass --relays N")
        if channels.faults:
            count, first = len(channels.faults), channels.faults[min(channels.faults)]
            exits.say(f"note: --{name}: frames that count as gaps: {count}. The first is in {first}")
        fields[name] = np.where(np.isfinite(channels.gains), channels.gains, np.nan)
    for name in fields.keys() & {"f", "g", "direct"} - files.keys():
        fields[name] = read_recording(fields[name], name)
    channel_flags.note_convention(args, fields.get("g_convention"))
    return fields


def _direct(args: argparse.Namespace) -> "Channels":
    """The flags about the relays' axis do not apply to this file."""
    from relay_opt.files.channels import checked_hints, load_channels
    from relay_opt.files.grid import BadFile

    hints = {name: getattr(args, name) for name in ("real_columns", "decimal", "header", "phase_unit", "parts_axis")}
    try:
        channels = load_channels(args.direct, checked_hints(relays=1, **hints))
    except BadFile as error:
        raise exits.Failure(f"--direct {error}") from None
    for note in channels.notes:
        exits.say(f"note: --direct {args.direct}: {note}")
    return channels
