"""The flags that name channel files, shared by `design` and `study sweep`."""

import argparse
import contextlib
import dataclasses
import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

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


def read(args: argparse.Namespace, relays: int | None, **further: bool) -> "dict[str, Channels]":
    """The hops that were given as files, with equally many rows: a single vector serves every realisation.

    `further` hints go to the readers.
    """
    import numpy as np

    given = [hop for hop in "fg" if getattr(args, hop) is not None]
    if len(given) < 2:
        return {hop: _noted(hop, args, _read(hop, args, relays, **further)) for hop in given}
    hops = {hop: _noted(hop, args, channels) for hop, channels in _read_both(args, relays, further).items()}
    (f_rows, f_relays), (g_rows, g_relays) = (channels.gains.shape for channels in hops.values())
    if not _match(*hops.values()):
        raise exits.Failure(
            f"--f and --g do not match: as realisations by relays, {args.f} is {f_rows} by {f_relays} "
            f"and {args.g} is {g_rows} by {g_relays}"
        )
    hops["g"] = _in_order_of(hops["f"], "--f", hops["g"], "g", args)
    shape = (max(f_rows, g_rows), f_relays)
    return {hop: dataclasses.replace(each, gains=np.broadcast_to(each.gains, shape)) for hop, each in hops.items()}


def _read_both(args: argparse.Namespace, relays: int | None, further: dict[str, bool]) -> "dict[str, Channels]":
    """A flag applies to both files. If one of them cannot obey it and still match the other, it was for the other."""
    found: dict[str, Channels | exits.Failure] = {}
    for hop in "fg":
        try:
            found[hop] = _read(hop, args, relays, **further)
        except exits.Failure as failure:
            found[hop] = failure
    flags = [name for name in ("realisations", "relay_axis", "header") if getattr(args, name) is not None]
    for (hop, other), flag in itertools.product((("f", "g"), ("g", "f")), flags):
        own, wanted = found[hop], found[other]
        if isinstance(wanted, exits.Failure) or (not isinstance(own, exits.Failure) and _match(own, wanted)):
            continue
        with contextlib.suppress(exits.Failure):
            own = _read(hop, argparse.Namespace(**vars(args) | {flag: None}), relays, **further)
            if _match(own, wanted) and (flag == "header" or 1 in own.gains.shape):
                how = "as one channel" if len(own.gains) == 1 else f"without {exits.flag_for(flag)}"
                found[hop] = dataclasses.replace(own, notes=[*own.notes, f"read instead {how}, to match --{other}"])
    for each in found.values():
        if isinstance(each, exits.Failure):
            raise each
    return cast("dict[str, Channels]", found)


def _match(one: "Channels", other: "Channels") -> bool:
    (rows, relays), (other_rows, other_relays) = one.gains.shape, other.gains.shape
    return relays == other_relays and (rows == other_rows or min(rows, other_rows) == 1)


def read_column(field: str, args: argparse.Namespace, **further: bool) -> "Channels":
    """One number for each realisation, such as the direct path's gain. The flags about the relays do not apply."""
    own = argparse.Namespace(**vars(args) | {"realisations": None, "relay_axis": None})
    return _noted(field, args, _read(field, own, 1, **further))


def read_covariance(field: str, args: argparse.Namespace) -> object:
    """The matrix in the file that a covariance's flag names, in the order of the channels' relays."""
    matrix = _noted(field, args, _read(field, args, None))
    for hop in ("f", "g"):
        if matrix.relay_labels is not None and getattr(args, hop) is not None:
            reference = _read(hop, args, getattr(args, "relays", None))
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


def _read(field: str, args: argparse.Namespace, relays: int | None, **further: bool) -> "Channels":
    from relay_opt.errors import InvalidInput
    from relay_opt.files.channels import checked_hints, load_channels, load_matrix
    from relay_opt.files.grid import BadFile

    flag, source = exits.flag_for(field), getattr(args, field)
    try:
        given = {name: getattr(args, name) for name in (*_HINTS, "relay_axis", "parts_axis")}
        hints = dataclasses.replace(checked_hints(relays=relays, **given), **cast(Any, further))
        return (load_matrix if field.endswith("_cov") else load_channels)(source, hints)
    except InvalidInput as error:
        raise exits.Failure(f"{exits.flag_for(error.field)}: {error.cause}") from None
    except BadFile as error:
        raise exits.Failure(f"{flag} {error}") from None


def _noted(field: str, args: argparse.Namespace, channels: "Channels") -> "Channels":
    for note in channels.notes:
        exits.say(f"note: {exits.flag_for(field)} {getattr(args, field)}: {note}")
    return channels
