"""The flags that name channel files, shared by `design` and `study sweep`."""

import argparse
import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

from . import exits

if TYPE_CHECKING:
    from relay_opt.files.channels import Channels

# Each hint's choices and help.
_HINTS = {
    "realisations": (("rows", "columns"), "how a matrix holds its realisations"),
    "real_columns": (
        ("re-im", "halves", "gains"),
        "whether unlabelled real columns are parts in turn, all real parts and then all imaginary ones, or whole gains",
    ),
    "decimal": (("point", "comma"), "the decimal mark in a text file"),
    "header": (("yes", "no"), "whether a first line of whole numbers, such as 0,1,2, is a heading"),
    "phase_unit": (("radians", "degrees"), "the unit of a column of phases, if its heading has none"),
}


def add(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Add `--f`, `--g` and the flags that settle an ambiguous file."""
    group = parser.add_argument_group(
        "channel files",
        "NumPy .npy and .npz, MATLAB .mat, HDF5, NetCDF, Touchstone, raw .cfile and .sc16, text, CSV. A slice may "
        "follow, in quotes: 'FILE:H[:, 0, 2]' counts from 0, and 'FILE:H(:,1,3)' and 'FILE:H{2}' from 1",
    )
    group.add_argument("--f", metavar="FILE[:name]", help="source-to-relay channel: a vector, or one realisation a row")
    group.add_argument("--g", metavar="FILE[:name]", help="relay-to-receiver channel, likewise")
    group.add_argument(
        "--relay-axis", type=int, metavar="N", help="the relays' axis, from 0; all other axes are realisations"
    )
    add_hints(group, _HINTS)
    return group


def add_hints(group: "argparse._ArgumentGroup", names: Iterable[str]) -> None:
    """Add `--parts-axis`, and some of the other flags that settle an ambiguous file."""
    text = "the axis, of length 2, that holds the real and the imaginary part"
    group.add_argument("--parts-axis", type=int, metavar="N", help=text)
    for name in names:
        group.add_argument(exits.flag_for(name), choices=_HINTS[name][0], help=_HINTS[name][1])


def read(args: argparse.Namespace, relays: int | None) -> "dict[str, Channels]":
    """The hops that were given as files, with equally many rows: a single vector serves every realisation."""
    import numpy as np

    hops = {hop: _read(hop, args, relays) for hop in ("f", "g") if getattr(args, hop) is not None}
    if len(hops) < 2:
        return hops
    from relay_opt.files.channels import Channels

    for hop, other in (("f", "g"), ("g", "f")):
        # --relay-axis was meant for the other file, and has stood this file's vector on end.
        gains, wanted = hops[hop].gains, hops[other].gains.shape[1]
        on_end = gains.shape == (wanted, 1) and wanted > 1 and not hops[hop].stated
        if args.relay_axis is not None and on_end and not hops[hop].faults:
            hops[hop] = Channels(gains.T, {})
            exits.say(f"note: --{hop} {getattr(args, hop)}: read instead as one channel, to match --{other}")
    (f_rows, f_relays), (g_rows, g_relays) = (channels.gains.shape for channels in hops.values())
    if f_relays != g_relays or (f_rows != g_rows and min(f_rows, g_rows) > 1):
        raise exits.Failure(
            f"--f and --g do not match: as realisations by relays, {args.f} is {f_rows} by {f_relays} "
            f"and {args.g} is {g_rows} by {g_relays}"
        )
    hops["g"] = _in_order_of(hops["f"], "--f", hops["g"], "g", args)
    shape = (max(f_rows, g_rows), f_relays)
    return {hop: Channels(np.broadcast_to(channels.gains, shape), channels.faults) for hop, channels in hops.items()}


def read_covariance(field: str, args: argparse.Namespace) -> object:
    """The matrix in the file that a covariance's flag names, in the order of the channels' relays."""
    matrix = _read(field, args, None)
    for hop in ("f", "g"):
        if matrix.relay_labels is not None and getattr(args, hop) is not None:
            reference = _read(hop, args, getattr(args, "relays", None), quiet=True)
            if reference.relay_labels is not None:
                columns = _in_order_of(reference, f"--{hop}", matrix, field, args).gains
                turned = dataclasses.replace(matrix, gains=columns.T)
                return _in_order_of(reference, f"--{hop}", turned, field, args, quiet=True).gains.T
    return matrix.gains


def note_convention(args: argparse.Namespace, convention: str | None) -> None:
    """Warn of the default convention, if g comes from a file and the user chose none."""
    if args.g is not None and convention is None:
        exits.say(
            "note: g_convention is hermitian by default, so y = g^H x. Measured and ray-traced channels obey "
            "y = g^T x, and need --g-convention transpose. Pass --g-convention hermitian to keep the default"
        )


def _in_order_of(
    reference: "Channels", name: str, channels: "Channels", field: str, args: argparse.Namespace, quiet: bool = False
) -> "Channels":
    from relay_opt.files.channels import in_order_of
    from relay_opt.files.grid import BadFile

    about = f"{exits.flag_for(field)} {getattr(args, field)}"
    try:
        ordered = in_order_of(reference, channels, name)
    except BadFile as error:
        raise exits.Failure(f"{about}: {error}") from None
    for note in () if quiet else ordered.notes:
        exits.say(f"note: {about}: {note}")
    return ordered


def _read(field: str, args: argparse.Namespace, relays: int | None, quiet: bool = False) -> "Channels":
    from relay_opt.errors import InvalidInput
    from relay_opt.files.channels import checked_hints, load_channels, load_matrix
    from relay_opt.files.grid import BadFile

    flag, source = exits.flag_for(field), getattr(args, field)
    try:
        given = {name: getattr(args, name) for name in (*_HINTS, "relay_axis", "parts_axis")}
        hints = checked_hints(relays=relays, **given)
        channels = (load_channels if field in ("f", "g") else load_matrix)(source, hints)
    except InvalidInput as error:
        raise exits.Failure(f"{exits.flag_for(error.field)}: {error.cause}") from None
    except BadFile as error:
        raise exits.Failure(f"{flag} {error}") from None
    for note in () if quiet else channels.notes:
        exits.say(f"note: {flag} {source}: {note}")
    return channels
