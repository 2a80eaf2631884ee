"""The `relay-opt` command. Each subcommand's module has `register(subparsers)` and imports its heavy parts late."""

import argparse
import os
import re
import sys
import traceback
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from . import design, downlink, exits, readings, recordings, serve, study
from .notices import Notices


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, argparse takes a value such as -1e1 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit code."""
    parser = _Parser(prog="relay-opt", description="Least-power relay beamforming under an outage constraint.")
    parser.add_argument("--version", action="version", version=f"relay-opt {version('relay-opt')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (serve, design, downlink, recordings, readings, study):
        command.register(subparsers)
    args = parser.parse_args(argv)
    notices = Notices(lambda: args.run is not serve.run)  # the server has a log of its own
    try:
        return args.run(args)
    except exits.Failure as failure:
        exits.say(f"error: {failure}")
        return failure.code
    except KeyboardInterrupt:
        return exits.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit would complain
        return exits.CLOSED_PIPE
    except OSError as error:
        exits.say(f"error: {error}")
        return exits.FAILED
    except Exception:  # a bug: Python's own exit code, 1, would read as "not solved"
        traceback.print_exc()
        return exits.FAILED
    finally:
        notices.close()
