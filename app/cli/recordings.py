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
    *("subcarriers", "used_subcarriers", "fallback", "randomizations", "seed"),
)
_FITTED = (
    *("f_error_var", "g_error_var", "direct_error_var", "estimates"),
    *("f_ageing", "g_ageing", "direct_ageing", "snr_margin_db"),
)
_BANDS = "With --subcarriers N, each N realisations in turn are one frame."
_TRACKING = ("track", "margin_step_db")
_OF_RECORDINGS = ("delay", "times", *_TRACKING)
_FOR_DESIGN_ONLY = ("monte_carlo", "include_matrix", "previous_w")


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
    text = "each frame's time, in place of any that the files give; or 'even', to take the frames as evenly spaced"
    files.add_argument("--times", metavar="FILE[:name]", help=text)
    files.add_argument("--relays", type=int, metavar="N", help="cut a long vector into frames of N relays")
    files.description = f"Each realisation is a frame, and one with a NaN is a gap. {_BANDS} {files.description}"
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
        from relay_opt.model.nodes import CHANNELS_OF
        from relay_opt.recordings.recording import listed
        from relay_opt.recordings.results import merged

        request = request_flags.read(args, _OF_RECORDINGS)
        for names, remark in ((_FITTED, "replaced by what the recording shows"), (_TRACKING, "left out")):
            if given := [name for name in names if request.pop(name, None) is not None]:
                exits.say(f"note: {remark}: the request's {', '.join(given)}")
        fields = _with_recording(request, args)
        with running.progress(None, " designs") as bar:
            fit = recordings.calibrate(**fields, progress=bar.update)
    recorded = {"delay", "times", "direct", *(hop for hop in "fg" if getattr(args, hop) is None)}
    kept = {name: value for name, value in request.items() if name not in recorded}
    for kind in CHANNELS_OF.keys() & kept:
        kept[kind] = [
            {name: own[name] for name in own if name not in CHANNELS_OF[kind]} for own in listed(kept[kind], kind)
        ]
    running.print_json(merged(kept | {"method": fit.method}, fit.to_dict()["fields"]))
    exits.say(f"{fit.message} To track the margin, use steps of {fit.margin_step_db:.3g} dB.")
    return exits.SOLVED


def replay(args: argparse.Namespace) -> int:
    """Print the summary, and write the rows and the plot."""
    with _explained(args):
        from relay_opt import recordings
        from relay_opt.files import results

        running.check_outputs(args, (args.request, args.f, args.g, args.direct, args.times))
        fields = _with_recording(request_flags.read(args, _OF_RECORDINGS), args)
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

    from ..recordings import with_channels_read

    fields = {name: value for name, value in request.items() if name not in _FOR_DESIGN_ONLY}
    for name in filter(request.get, _FOR_DESIGN_ONLY):
        exits.say(f"note: the request's {name} is for single designs, and is not used on a recording")
    hints = {"recording": True, "are_even": args.times is not None or "times" in request}
    files = channel_flags.read(args, args.relays, **hints)
    if args.direct is not None:
        files["direct"] = channel_flags.read_column("direct", args, **hints)
    fields["times"] = _times(files, args) if args.times or "times" not in request else request["times"]
    band = request.get("subcarriers")
    for name, channels in files.items():
        flag = f"--{name} {getattr(args, name)}"
        if len(channels.gains) == 1 or not channels.gains.strides[0]:  # it was repeated, to match the other hop
            raise exits.Failure(f"{flag}: holds one frame, not a recording; if it is a long vector, pass --relays N")
        if channels.faults:
            count, first = len(channels.faults), channels.faults[min(channels.faults)]
            exits.say(f"note: --{name}: frames that count as gaps: {count}. The first is in {first}")
        fields[name] = np.where(np.isfinite(channels.gains), channels.gains, np.nan)
        if isinstance(band, int) and band > 0:
            if len(channels.gains) % band:
                raise exits.Failure(
                    f"{flag}: has {len(channels.gains)} rows, which are no frames of {band} subcarriers"
                )
            fields[name] = fields[name].reshape(-1, band, channels.gains.shape[1])
    if isinstance(band, int) and band > 0 and files and "times" not in request and fields["times"] is not None:
        frames = len(fields[next(iter(files))])
        fields["times"] = fields["times"][:: band if len(fields["times"]) > frames else 1]
    channel_flags.note_convention(args, fields.get("g_convention"))
    return with_channels_read(fields)


def _times(files: "dict[str, Channels]", args: argparse.Namespace) -> Any:
    """The frames' times: from `--times`, or else from the files, which must agree on the gaps."""
    import numpy as np

    if args.times is not None:
        return (
            None
            if args.times == "even"
            else channel_flags.read_column("times", args, recording=True, are_even=True).gains[:, 0].real
        )
    stated = {name: each.times for name, each in files.items() if each.times is not None and len(each.times) > 1}
    if not stated:
        return None
    (first, times), *others = stated.items()
    for name, own in others:
        steps = [np.diff(each) / np.median(np.diff(each)) for each in (times, own) if np.median(np.diff(each)) > 0]
        if len(steps) == 2 and len(own) == len(times) and (apart := abs(steps[0] - steps[1]) > 0.75).any():
            cause = f"--{first} and --{name} have gaps in different places, first before frame {apart.argmax() + 1}"
            raise exits.Failure(f"{cause} (counting from 0); give both files the same frames, with NaN for a lost one")
    return times
