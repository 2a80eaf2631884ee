"""`relay-opt study paper` and `relay-opt study sweep`."""

import argparse
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import channel_flags, exits, request_flags
from .request_flags import number

if TYPE_CHECKING:
    from relay_opt.studies import Results, Study

_LISTS = {
    "methods": (
        request_flags.names,
        "NAME",
        "any of nr, m4, m2, b2, cantelli, tangent and exact (default: m4 m2 b2 cantelli)",
    ),
    "relays": (number, "N", "numbers of relays (default: 4, or all those in the files)"),
    "pairs": (number, "N", "numbers of sources, each with a receiver of its own (default: 1)"),
    "receivers": (number, "N", "numbers of receivers of one source (default: 1)"),
    "snr_target_db": (number, "DB", "SNR targets (default: 3 6 9 12 15 18)"),
    "error_var": (number, "VAR", "error variances on both hops (default: 0.002)"),
    "f_error_var": (number, "VAR", "error variances of f alone"),
    "g_error_var": (number, "VAR", "error variances of g alone"),
    "max_outage": (number, "RHO", "outage limits (default: 0.1)"),
}
_SHARED = (
    "relay_noise_var",
    "receiver_noise_var",
    "source_power",
    "relay_power_limit",
    "g_convention",
    "randomizations",
)
_FLAGS_OF_FIELDS = {"folder": "out", "method": "methods", "monte_carlo": "samples"}
_LOG_SECONDS = 30


def register(subparsers: Any) -> None:
    """Add the subcommand, and its two own subcommands."""
    parser = subparsers.add_parser("study", help="reproduce the paper, or run your own sweep")
    studies = parser.add_subparsers(title="studies", metavar="STUDY", required=True)

    paper = _add_study(studies, "paper", "run the paper's experiments and compare with its values", _plan_paper)
    paper.add_argument("--channels", type=number, metavar="N", help="channels a setting (default: 1000)")
    paper.add_argument("--quick", action="store_true", help="use 40 channels a setting, unless --channels is given")

    sweep = _add_study(studies, "sweep", "run every combination of the values that you list", _plan_sweep)
    sweep.add_argument("--channels", type=number, metavar="N", help="channels a setting (default: 100, or every row)")
    sweep.add_argument("--samples", type=number, metavar="N", help="errors that test each design (default: 10000)")
    lists = sweep.add_argument_group("what varies", "each takes one or more values")
    for field, (kind, placeholder, text) in _LISTS.items():
        lists.add_argument(exits.flag_for(field), type=kind, nargs="+", action="extend", metavar=placeholder, help=text)
    shared = sweep.add_argument_group(
        "what stays", "by default, the paper's noise variances of 0.25 and source power of 10"
    )
    request_flags.add_fields(shared, _SHARED)
    channel_flags.add(sweep)


def _add_study(
    studies: Any, name: str, text: str, plan: "Callable[[argparse.Namespace], Study]"
) -> argparse.ArgumentParser:
    epilog = "Repeat the command to resume. Exit codes: 0 done, 2 bad input, 3 a solver or a worker failed."
    parser = studies.add_parser(name, help=text, description=f"{text.capitalize()}.", epilog=epilog)
    parser.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="a new or empty folder, or one to resume"
    )
    parser.add_argument("--seed", type=number, default=0, metavar="N", help="seed of every random draw (default: 0)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a usable CPU)")
    where.add_argument("--scheduler", metavar="tcp://HOST:PORT", help="run on this Dask cluster instead")
    parser.set_defaults(run=partial(_run, plan))
    return parser


def _plan_paper(args: argparse.Namespace) -> "Study":
    from relay_opt.studies import paper

    default = paper.QUICK_CHANNELS if args.quick else paper.CHANNELS
    return paper.paper_study(default if args.channels is None else args.channels, args.seed)


def _plan_sweep(args: argparse.Namespace) -> "Study":
    from relay_opt.inputs import limits, values
    from relay_opt.studies import sweep_study

    names = (*_LISTS, *_SHARED, "channels", "samples", "seed")
    fields = {name: value for name in names if (value := getattr(args, name)) is not None}
    if args.methods:
        fields["methods"] = [name for names in args.methods for name in names]
    # In a sweep with files, the largest number of relays is that of each realisation.
    relays = (
        max(values.integer(count, "relays", 1, limits.MAX_RELAYS) for count in args.relays) if args.relays else None
    )
    for hop, channels in channel_flags.read(args, relays).items():
        if channels.faults:
            raise exits.Failure(f"--{hop} {next(iter(channels.faults.values()))}")
        fields |= {hop: channels.gains, "source": f"f from {args.f}, g from {args.g}"}
    study = sweep_study(**fields)
    channel_flags.note_convention(args, args.g_convention)
    return study


def _run(plan: "Callable[[argparse.Namespace], Study]", args: argparse.Namespace) -> int:
    if args.workers is not None and args.workers < 1:
        raise exits.Failure("--workers: must be at least 1")

    from ..workers.template import ONE_THREAD

    os.environ.update(ONE_THREAD)  # the workers inherit it

    from relay_opt.errors import InvalidInput
    from relay_opt.studies import report

    try:
        results = _compute(plan(args), args)
    except InvalidInput as error:
        field = str(error.path[0]) if error.path else ""
        field = _FLAGS_OF_FIELDS.get(field, field)
        if field == "out":
            raise exits.Failure(f"--out {args.out}: {error.cause}") from None
        raise exits.Failure(f"{error} (see {exits.flag_for(field)})" if field in args else str(error)) from None
    except KeyboardInterrupt:
        raise exits.Failure("interrupted; repeat the command to resume", exits.INTERRUPTED) from None
    print(report.write_report(results, args.out))
    if not report.can_plot():
        exits.say(report.NO_PLOTS)
    if results.errors:
        raise exits.Failure(f"the solver failed on {len(results.errors)} designs, which the report lists", exits.FAILED)
    return exits.SOLVED


def _compute(study: "Study", args: argparse.Namespace) -> "Results":
    from tqdm import tqdm

    from relay_opt.studies import runner, store

    from . import executors

    if store.is_finished(args.out, study):
        exits.say("this study is finished; writing its report again")
        return store.load(args.out)
    bar = None

    def show(done: int) -> None:
        nonlocal bar
        if bar is None:
            if done:
                exits.say(f"resuming after {done:,} of {study.size:,} designs")
            interval = 0.2 if sys.stderr.isatty() else _LOG_SECONDS
            bar = stack.enter_context(
                tqdm(total=study.size, initial=done, unit="design", smoothing=0, mininterval=interval, maxinterval=60)
            )
        bar.update(done - bar.n)

    with ExitStack() as stack:
        where = executors.cluster(args.scheduler) if args.scheduler else executors.local(args.workers)
        return runner.run(study, args.out, stack.enter_context(where), show)
