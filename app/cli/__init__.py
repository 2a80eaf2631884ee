"""The `relay-opt` command. Each subcommand's module has `register(subparsers)` and imports its heavy parts late."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit code."""
    from app.cli import serve

    parser = argparse.ArgumentParser(prog="relay-opt", description="Outage-constrained relay beamforming.")
    parser.add_argument("--version", action="version", version=f"relay-opt {version('relay-opt')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (serve,):
        command.register(subparsers)
    args = parser.parse_args(argv)
    return args.run(args)
