"""`relay-opt serve`: the HTTP service."""

import argparse
import os
from typing import Any

from .exits import Failure, flag_for

_FLAGS = ("host", "port", "workers", "scheduler")


def register(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "serve",
        help="serve designs over HTTP",
        description="Serve designs over HTTP. Open /docs in a browser to try them.",
        epilog="Every setting is also an environment variable, RELAY_OPT_<NAME>. Some are only that, such as "
        "RELAY_OPT_API_KEY, RELAY_OPT_TIME_LIMIT_S and RELAY_OPT_QUEUE_SIZE: see docs/deployment.md.",
    )
    parser.add_argument("--host", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, help="the port to listen on; 0 picks a free one (default: 8000)")
    parser.add_argument("--workers", type=int, metavar="N", help="designs solved at once (default: one a usable CPU)")
    parser.add_argument("--scheduler", metavar="tcp://HOST:PORT", help="solve on this Dask cluster instead")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Serve until SIGTERM or Ctrl-C."""
    if not hasattr(os, "fork"):
        raise Failure("the service forks its workers, which this system cannot do; use Docker or WSL")

    from pydantic import ValidationError

    from ..api.server import CannotServe, serve
    from ..settings import Settings

    flags = {name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None}
    try:
        serve(Settings(**flags))
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        cause = (
            "Input should look like tcp://HOST:PORT"
            if name == "scheduler"
            else first["msg"].removeprefix("Value error, ")
        )
        source = flag_for(name) if name in flags else f"RELAY_OPT_{name.upper()}"
        raise Failure(f"{source}: {cause}") from None
    except CannotServe as error:
        raise Failure(str(error)) from None
    return 0
