"""The flags that name channel files, shared by `design` and `study sweep`."""

import argparse
from typing import TYPE_CHECKING

from . import exits

if TYPE_CHECKING:
    from ..files.channels import Channels
    from ..files.grid import Hints


def add(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Add `--f`, `--g` and the flags that settle an ambiguous file."""
    group = parser.add_argument_group("channel files", "NumPy .npy and .npz, MATLAB .mat, GNU Radio .cfile, text, CSV")
    group.add_argument("--f", metavar="FILE[:name]", help="source-to-relay channel: a vector, or one realisation a row")
    group.add_argument("--g", metavar="FILE[:name]", help="relay-to-receiver channel, likewise")
    group.add_argument("--realisations", choices=("rows", "columns"), help="how a matrix holds its realisations")
    group.add_argument(
        "--real-columns", choices=("re-im", "gains"), help="whether unlabelled real columns are parts or whole gains"
    )
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark in a text file")
    return group


def hints(args: argparse.Namespace, relays: int | None) -> "Hints":
    """What the flags say about the files."""
    from ..files.grid import Hints

    if relays is not None and relays < 1:
        raise exits.Failure("--relays: must be at least 1")
    return Hints(realisations=args.realisations, real_columns=args.real_columns, decimal=args.decimal, relays=relays)


def read(args: argparse.Namespace, relays: int | None) -> "dict[str, Channels]":
    """The hops that were given as files, with equally many rows: a single vector serves every realisation."""
    import numpy as np

    from ..files.channels import Channels, read_channels
    from ..files.grid import BadFile

    hops = {}
    for hop in ("f", "g"):
        if (source := getattr(args, hop)) is not None:
            try:
                hops[hop] = read_channels(source, hints(args, relays))
            except BadFile as error:
                raise exits.Failure(f"--{hop} {error}") from None
            if hops[hop].note:
                exits.say(f"note: --{hop} {source}: {hops[hop].note}")
    if len(hops) < 2:
        return hops
    (f_rows, f_relays), (g_rows, g_relays) = (channels.gains.shape for channels in hops.values())
    if f_relays != g_relays or (f_rows != g_rows and min(f_rows, g_rows) > 1):
        raise exits.Failure(
            f"--f and --g do not match: as realisations by relays, {args.f} is {f_rows} by {f_relays} "
            f"and {args.g} is {g_rows} by {g_relays}"
        )
    shape = (max(f_rows, g_rows), f_relays)
    return {hop: Channels(np.broadcast_to(channels.gains, shape), channels.faults) for hop, channels in hops.items()}
