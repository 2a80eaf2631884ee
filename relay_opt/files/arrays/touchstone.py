"""Touchstone files of S-parameters, versions 1.0 to 2.1.

scikit-rf's parser is not used. It lets comments change the data, takes the options in one order only, and joins rows
that do not fit their ports.
"""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from relay_opt.files.arrays import tree
from relay_opt.files.grid import Axis, BadFile, Grid, quoted
from relay_opt.files.text.lines import decode
from relay_opt.inputs.values import ComplexArray, RealArray

_SUFFIX = re.compile(r"\.[sgyzh]([0-9]{1,4})p")
_START = re.compile(
    r"(?:\s*+!.*+)*+\s*+(?:(?P<version>\[version\])|#(?:[ \t]*+(?:[kmg]?hz|[sgyzh]|ri|ma|db|r[ \t]++[\d.]++)\b){3})",
    re.IGNORECASE,
)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_OPTIONS = (
    dict.fromkeys(_HERTZ, "unit") | dict.fromkeys("sgyzh", "parameter") | dict.fromkeys(("ri", "ma", "db"), "form")
)
_CHOICES = {"two-port data order": ("21_12", "12_21"), "matrix format": ("full", "lower", "upper")}
_COUNTS = ("number of ports", "number of frequencies", "number of noise frequencies")
_FOR_EACH_PORT = ("reference", "mixed-mode order")
_NOISE_COLUMNS = 5

Lines = Iterator[tuple[int, str]]


@dataclass
class _Header:
    """The options, with the format's defaults, and the words after each keyword."""

    ports: int
    options: dict[str, str] = field(default_factory=dict)
    keywords: dict[str, list[str]] = field(default_factory=dict)

    def said(self, keyword: str) -> str:
        return self.keywords.get(keyword, _CHOICES.get(keyword, ("",)))[0]


def recognises(head: bytes, suffix: str) -> bool:
    """Whether a file is Touchstone, by its suffix or by its first line that is no comment."""
    if _SUFFIX.fullmatch(suffix):
        return True
    start = _START.match(head.replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", errors="ignore"))
    if start and not start["version"]:
        raise BadFile("is in the Touchstone format, whose suffix gives the number of ports; name it .s1p, .s2p, ...")
    return start is not None


def read(data: bytes, selection: str, suffix: str) -> Grid:
    """`S` is frequencies by output ports by input ports. `S21` is short for `S[:, 1, 0]`."""
    named = _SUFFIX.fullmatch(suffix)
    header = _Header(int(named[1]) if named else 0)
    numbered = enumerate(re.split(r"\r*\n|\r", decode(data)), 1)
    rows = _rows(((at, text) for at, line in numbered if (text := line.partition("!")[0].strip().lower())), header)
    if (parameter := header.options.get("parameter", "s")) != "s":
        raise BadFile(f"holds {parameter.upper()}-parameters, which are not gains; export S-parameters")
    s = _matrices(rows, header)
    axes = (
        Axis("frequency", rows[:, 0] * _HERTZ[header.options.get("unit", "ghz")]),
        Axis("output port"),
        Axis("input port"),
    )
    if short := re.match(r"[Ss]([1-9])([1-9])\b", selection):
        selection = f"S[:, {int(short[1]) - 1}, {int(short[2]) - 1}]{selection[short.end() :]}"
    grid = tree.select(tree.Struct({"S": tree.Numbers(s.shape, s.__getitem__, axes=axes)}), selection)
    notes = ["has no option line, so it was read as magnitudes and angles in degrees"] * (not header.options)
    if header.ports == 2 and "version" in header.keywords and not header.keywords.keys() & _CHOICES.keys():
        notes.append("has no [Two-Port Data Order], so it was read as S11, S21, S12, S22")
    return replace(grid, notes=[*notes, *grid.notes])


def _rows(lines: Lines, header: _Header) -> RealArray:
    """One row a frequency, which fills in the `header` on the way. Each begins a line, and ends with one."""
    numbers, width, is_noise, began = array("d"), 0, False, 0
    for at, text in lines:
        try:
            if text[0] == "#":
                header.options = header.options or _options(text[1:].split())  # any later one counts for nothing
                continue
            if text[0] == "[":
                if (keyword := _keyword(text, lines, header, bool(numbers))) == "end":
                    break
                is_noise = is_noise or keyword == "noise data"
                continue
            row, width = _numbers(text), width or _width(header)
            filled, is_old = len(numbers) % width, "version" not in header.keywords
            if is_old and header.ports == 2 and numbers and not filled and not is_noise and row[0] <= numbers[-width]:
                is_noise = len(row) == _NOISE_COLUMNS
                if not is_noise and row[0] < numbers[-width]:
                    raise BadFile("has frequencies that fall, which in a two-port file marks noise data; sort them")
            if is_noise:
                if len(row) != _NOISE_COLUMNS:
                    raise BadFile(f"has {len(row)} numbers among the noise data, whose rows have {_NOISE_COLUMNS}")
                continue
            began = began if filled else at
            # A line that begins a frequency has that and whole pairs. Only version 2 may break a pair.
            if filled + len(row) > width or (is_old and len(row) % 2 == bool(filled)):
                raise BadFile(f"has {len(row)} numbers, which do not fit the {_needs(header, width)} from line {began}")
            numbers.extend(row)
        except BadFile as error:
            raise BadFile(f"line {at}: {error}") from None
    if not numbers:
        raise BadFile("has no numbers")
    stated = header.said("number of frequencies")
    if len(numbers) % width or (stated and int(stated) * width != len(numbers)):
        count = stated or -(-len(numbers) // width)
        raise BadFile(f"is cut short or damaged: its numbers are not {count} times the {_needs(header, width)}")
    return np.frombuffer(numbers).reshape(-1, width)


def _needs(header: _Header, width: int) -> str:
    return f"{width} numbers that a frequency has with {header.ports} ports"


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace("_", "?").split()]
    except ValueError:
        raise BadFile(f"holds {quoted(text)}, so this is not a valid Touchstone file") from None


def _width(header: _Header) -> int:
    if not (ports := header.ports):
        raise BadFile("has numbers before any [Number of Ports]")
    return 1 + (2 * ports * ports if header.said("matrix format") == "full" else ports * (ports + 1))


def _options(words: list[str]) -> dict[str, str]:
    """They come in any order, and each may be left out. R has one resistance, or one for each port."""
    options, is_resistance = {"line": ""}, False
    for word in words:
        is_resistance = bool(re.fullmatch(r"r[\d.]*", word) or (is_resistance and re.match(r"\(?[+-]?\.?\d", word)))
        if not is_resistance and (word not in _OPTIONS or options.setdefault(_OPTIONS[word], word) != word):
            raise BadFile(f"has {quoted(word)} in its option line, which is no option or contradicts another")
    return options


def _keyword(text: str, lines: Lines, header: _Header, has_data: bool) -> str:
    """Read a keyword and its words, which may go on in the next `lines`."""
    name, _, rest = text[1:].partition("]")
    name, words = " ".join(name.replace("_", " ").split()).replace("two port", "two-port"), rest.split()
    if name == "begin information" and not any(re.match(r"\[end[ _]+information\]", line) for _, line in lines):
        raise BadFile("has [Begin Information] with no [End Information]")
    if name in ("begin information", "network data", "noise data", "end") and not words:
        return name
    if name not in ("version", *_COUNTS, *_CHOICES, *_FOR_EACH_PORT) or (has_data and name != _COUNTS[-1]):
        raise BadFile(f"has {quoted(text)}, which is no keyword of Touchstone's or is out of its place")
    while len(words) < (header.ports if name in _FOR_EACH_PORT else 1) and (more := next(lines, None)):
        words += more[1].split()
    fits = words and (len(words) == header.ports if name in _FOR_EACH_PORT else len(words) == 1)
    if (
        not fits
        or (name in _COUNTS and not re.fullmatch(r"\d{1,9}", words[0]))
        or words[0] not in _CHOICES.get(name, words)
    ):
        raise BadFile(f"has {quoted(' '.join(words))} after [{name}], which does not suit it")
    header.keywords[name] = words
    header.ports = int(words[0]) if name == "number of ports" else header.ports
    return name


def _matrices(rows: RealArray, header: _Header) -> ComplexArray:
    first, second, form, ports = rows[:, 1::2], rows[:, 2::2], header.options.get("form", "ma"), header.ports
    sizes = 10 ** (first / 20) if form == "db" else first
    flat = first + 1j * second if form == "ri" else sizes * np.exp(1j * second * np.pi / 180)
    if (half := header.said("matrix format")) == "full":
        s = flat.reshape(-1, ports, ports)
        s = s.swapaxes(1, 2) if ports == 2 and header.said("two-port data order") == "21_12" else s
    else:
        s = np.empty((len(flat), ports, ports), complex)
        outputs, inputs = np.tril_indices(ports) if half == "lower" else np.triu_indices(ports)
        s[:, outputs, inputs] = s[:, inputs, outputs] = flat
    modes = header.keywords.get("mixed-mode order", [f"s{port}" for port in range(1, ports + 1)])
    if set(modes) != {f"s{port}" for port in range(1, ports + 1)}:
        raise BadFile("has differential or common modes in its [Mixed-Mode Order]; export single-ended ports")
    order = np.argsort([int(mode[1:]) for mode in modes])
    return np.asarray(s[:, order][:, :, order], complex)
