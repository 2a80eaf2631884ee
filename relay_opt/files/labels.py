"""What a label says of its numbers, be it a column's heading or a variable's name."""

import re
from typing import NamedTuple

from relay_opt.files.grid import BadFile, quoted

DECIBELS = re.compile(r"(?:dB|Db|(?<![A-Za-z])(?:db|DB)|(?<=gain|loss)db|(?<=mag)db)(?P<of>[mMW]|FS|fs)?i?(?![a-z])")
POWER_OF_TEN = r"(?:1(?:\.0*)?[eE][+\-−]?\d|10\s*(?:\^|\*\*|[⁻²³⁴-⁹]))"
MAGNITUDES = frozenset(("mag", "magnitude", "abs", "amp", "ampl", "amplitude", "modulus", "mod"))
PHASES = frozenset(("phase", "angle", "ang", "arg", "argument", "phi", "theta", "ph"))
NEEDS_PHASES = "a design needs each gain's phase too: give linear complex gains, or columns such as mag_dB,phase_deg"

_PARTS = {"re": "re", "real": "re", "inphase": "re", "im": "im", "imag": "im", "imaginary": "im", "quadrature": "im"}
_UNITS = {"db": "dB", "decibel": "dB", "dbm": "dBm", "deg": "degrees", "degree": "degrees"}
_UNITS |= {"rad": "radians", "radian": "radians"}
_POWERS = frozenset(
    ("power", "pow", "pwr", "squared", "energy", "rssi", "rsrp", "snr", "loss", "pathloss", "attenuation")
)
_FACTOR = re.compile(
    rf"(?<![\d.A-Za-wyz]){POWER_OF_TEN}|(?:[×*/]|(?<![A-Za-z])x)\s*(?:10{{2,}}(?!\d)|0\.0*1)|[×*/]\s*(?:\d|pi|π)|%"
    r"|(?<![A-Za-z])(?:[mµμun][VW]|milli|micro|percent|mrad)(?![A-Za-z])"
)
_NUMBERING = frozenset(("id", "index", "idx", "no", "nr", "num", "number"))
_ROLES = {
    "relay": ("relay", "relays"),
    "realisation": ("realisation", "realization", "realisations", "realizations", "trial", "draw", "snapshot"),
    # These may tell realisations apart, or may only say when each relay was measured.
    "instant": (
        *("sample", "time", "timestamp", "slot", "frame", "packet", "symbol", "run", "iteration", "seed"),
        *("subcarrier", "tone", "frequency", "freq", "stimulus", "date", "datetime", "epoch", "elapsed"),
        *("samples", "times", "timestamps", "frames", "subcarriers", "frequencies", "freqs"),
    ),
    "index": ("", "row", "unnamed", "level", "antenna", "node"),
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names}
_BESIDE_AN_INSTANT = frozenset(
    ("s", "ms", "us", "ns", "k", "hz", "utc", "unix", "local", "stamp", "step", "of", "day", "in", "offset", "bin")
) | {"center", "centre", "carrier", "rf", "rx", "tx", "relative", "rel", "start", "point", *_NUMBERING}
INSTANT_UNIT = r"(?:(?i:[kmgt]?hz|(?:milli|micro|nano|m|u|n)?sec(?:ond)?s?)|[mµμunp]s)"
_IN_INSTANT_UNITS = re.compile(
    rf"(?:(?<![^\W_])|(?<=[a-z])(?=[A-Z])){INSTANT_UNIT}\W*$|[(\[/] ?[sh] ?[)\]]?$|^(?i:t[ _][mun]?s)$"
)


class Label(NamedTuple):
    """`Re(f_2)` has the name f, the number 2 and the part re. `f (dB)` has the name f and the unit dB."""

    text: str
    words: tuple[str, ...]
    number: str
    part: str | None
    unit: str | None

    @property
    def name(self) -> str:
        return "_".join(self.words)

    @property
    def subject(self) -> str | None:
        """What the label counts, if anything: relay, realisation, instant or index."""
        if subject := _ROLE_OF.get("_".join(word for word in self.words if word not in _NUMBERING)):
            return subject
        rest = {_ROLE_OF.get(word) for word in self.words if word not in _BESIDE_AN_INSTANT}
        in_units = not self.number and not self.is_phase and _IN_INSTANT_UNITS.search(self.text[-40:])
        return "instant" if rest == {"instant"} or in_units else None

    @property
    def role(self) -> str | None:
        """The subject of a column that only labels the rows."""
        plain = self.part is None and self.unit is None and (not self.number or self.name in ("unnamed", "level"))
        return self.subject if plain else None

    @property
    def is_phase(self) -> bool:
        return self.unit in ("degrees", "radians") or not PHASES.isdisjoint(self.words)

    @property
    def is_magnitude(self) -> bool:
        return not MAGNITUDES.isdisjoint(self.words)

    @property
    def is_power(self) -> bool:
        return not _POWERS.isdisjoint(self.words)


def read(text: str) -> Label:
    """Take a label apart."""
    plain = DECIBELS.sub(lambda match: " dbm " if match["of"] else " db ", text[:200])
    plain = re.sub(r"(?i)in[\s_-]?phase", " inphase ", plain)
    for sign, word in (
        (r"(?:\^|\*\*)\s*2\b|²|(?<=abs)2\b", "squared"),
        ("°|º", "deg"),
        ("∠", "phase"),
        (r"\|$", "mag"),
    ):
        plain = re.sub(sign, f" {word} ", plain)
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[^\W\d_]+|\d+", plain)]
    units = {word: _UNITS[word.removesuffix("s")] for word in words if word.removesuffix("s") in _UNITS}
    dropped = {*_PARTS, *units, "part", "linear", *["in"] * bool(units)}
    return Label(
        text,
        tuple(word for word in words if word not in dropped and not word.isdigit()),
        "_".join(word for word in words if word.isdigit()),
        next((_PARTS[word] for word in words if word in _PARTS), None),
        next(iter(units.values()), None),
    )


def refuse_factor(label: Label) -> None:
    """`×10⁻³` beside a name is used both for "multiply by" and for "was multiplied by"."""
    if _FACTOR.search(label.text[:200]):
        raise BadFile(
            f"has a factor or a unit in {quoted(label.text)}, which may or may not have been applied; write the "
            "gains at their true size, and take it out of the heading"
        )


def check_real_gains(label: Label) -> list[str]:
    """Refuse real numbers that their label says are not amplitude gains. Returns any note on them."""
    if label.unit in ("dB", "dBm"):
        raise BadFile(f"has {quoted(label.text)} in dB, not as amplitudes, and phases are needed; {NEEDS_PHASES}")
    if label.is_phase:
        raise BadFile(f"has phases in {quoted(label.text)}, with no magnitudes to match; head them as mag,phase_rad")
    if label.is_power:
        raise BadFile(f"has powers in {quoted(label.text)}, not amplitudes; {NEEDS_PHASES}")
    if label.is_magnitude or label.part:
        return [f"{quoted(label.text)} was read as whole gains with no phase, so w suits only such channels"]
    return []
