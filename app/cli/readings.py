"""`relay-opt readings`: the JSON of POST /readings, from a testbed's log."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import exits, request_flags, running

if TYPE_CHECKING:
    from relay_opt.errors import InvalidInput

_FLAGGED = ("phase_bits", "relay_states", "max_outage", "time_limit_s")


def register(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "readings",
        help="find a surface's best pattern from a log of patterns and what each read",
        description="Print the same JSON as POST /readings, on one line, and the best pattern as the log writes it.",
        usage="%(prog)s LOG[:name] --phase-bits BITS --max-outage RHO [--unit db|linear] [options]",
        epilog="Exit codes: 0 fitted, 2 bad input, 3 solver failure or time limit.",
    )
    parser.add_argument("log", metavar="LOG[:name]", help="one row a reading; the name picks a column of readings")
    parser.add_argument("--unit", choices=("db", "linear"), help="the unit of the powers, unless the log states it")
    parser.add_argument("--pattern", choices=("hex", "digits"), help="how a pattern with no 0x before it is written")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw predicted against measured, as .png, .svg or .pdf"
    )
    request_flags.add_fields(parser.add_argument_group("the surface and the promise"), _FLAGGED)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Fit, print, and draw."""
    with running.explained(lambda error: _explain(error, args)):
        import relay_opt
        from relay_opt.files.grid import BadFile
        from relay_opt.files.logs import read_log
        from relay_opt.readings import request
        from relay_opt.readings.fit import read_outage

        from .. import readings

        running.check_outputs(args, [args.log])
        fields = {name: getattr(args, name) for name in _FLAGGED}
        outage = read_outage(fields.pop("max_outage"))
        try:
            log = read_log(args.log, request.states(fields, 1).shape[1], args.unit, args.pattern)
        except BadFile as error:
            raise exits.Failure(str(error)) from None
        for note in log.notes:
            exits.say(f"note: {args.log}: {note}")
        with relay_opt.deadline.limit(request.time_limit(fields)):
            with running.progress(1, "", bar_format="{l_bar}{bar}| {elapsed}") as bar:
                fit = relay_opt.fit_readings(
                    **fields, **log.fields, progress=lambda share: bar.update(min(share, 1 - bar.n))
                )
            best = fit.best(outage)
    if args.plot:
        from relay_opt.readings.plot import figure

        running.save_plot(figure(fit, best), args.plot)
    running.print_json({"pattern": log.style.write(best.state_index.tolist())} | readings.answer(fit, best))
    exits.say(fit.message)
    return exits.SOLVED


def _explain(error: "InvalidInput", args: argparse.Namespace) -> str:
    return f"{error} (see {exits.flag_for(error.field)})" if error.field in _FLAGGED else f"{args.log}: {error}"
