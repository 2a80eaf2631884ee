"""Touchstone files of S-parameters, through scikit-rf's parser. Its `Network` would try to unpickle the file first."""

import io
import re
from pathlib import Path

from relay_opt.files.arrays import tree
from relay_opt.files.grid import Axis, BadFile, Grid, Stored
from relay_opt.files.text.lines import decode

_SUFFIX = re.compile(r"\.[sgyzh][0-9]+p")
_START = re.compile(
    r"(?:\s*+!.*+)*+\s*+(?:(?P<version>\[version\])|#(?:[ \t]*+(?:[kmg]?hz|[sgyzh]|ri|ma|db|r[ \t]++[\d.]++)\b){3})",
    re.IGNORECASE,
)
_NOISE_COLUMNS = 5


def recognises(head: bytes, suffix: str) -> bool:
    """Whether a file is Touchstone, by its suffix or by its first line that is no comment."""
    if _SUFFIX.fullmatch(suffix):
        return True
    start = _START.match(head.replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", errors="ignore"))
    if start and not start["version"]:
        raise BadFile("is in the Touchstone format, whose suffix gives the number of ports; name it .s1p, .s2p, ...")
    return start is not None


def read(stored: Stored, selection: str, suffix: str) -> Grid:
    """`S` is frequencies by output ports by input ports. `S21` is short for `S[:, 1, 0]`."""
    from skrf.io import Touchstone

    text = io.StringIO(decode(stored.read_bytes() if isinstance(stored, Path) else stored.read()), newline=None)
    text.name = "file" + (suffix if _SUFFIX.fullmatch(suffix) else ".ts")
    file = Touchstone(text)
    frequencies, s = file.get_sparameter_arrays()
    if not len(frequencies):
        raise BadFile("has no numbers")
    ports, stated = s.shape[1], file.frequency_nb
    if stated not in (None, len(s)) or file.s_flat.shape[1] not in (ports**2, ports * (ports + 1) // 2):
        raise BadFile(f"is cut short or damaged: its numbers do not fill {stated or len(s)} matrices of {ports} ports")
    if file.noise is not None and file.noise.shape[1] != _NOISE_COLUMNS:
        raise BadFile("has frequencies that fall, which in a two-port file marks the start of noise data; sort them")
    if file.parameter != "s":
        raise BadFile(f"holds {file.parameter.upper()}-parameters, which are not gains; export S-parameters")
    if file.s_flat.shape[1] == 3:  # scikit-rf can leave these unset when a two-port file holds half of its matrix
        s[:, 0, 1] = s[:, 1, 0] = file.s_flat[:, 1]
    axes = (Axis("frequency", frequencies), Axis("output port"), Axis("input port"))
    if short := re.match(r"[Ss]([1-9])([1-9])\b", selection):
        selection = f"S[:, {int(short[1]) - 1}, {int(short[2]) - 1}]{selection[short.end() :]}"
    return tree.select(tree.Struct({"S": tree.Numbers(s.shape, s.__getitem__, axes=axes)}), selection)
