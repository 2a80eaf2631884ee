"""How a log writes a pattern: as hex, as a string of digits, or as one number an element."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.files.grid import BadFile, quoted

STYLES = ("hex", "digits")
_STRING = re.compile(r"'?(?P<prefix>0[xX]|0[bB](?=[01_]+$))?(?P<digits>[0-9a-fA-F][0-9a-fA-F_]*)")
_LIST = re.compile(r"[\[(]?\s*-?\d+(?:\.0*)?(?:[\s,;]+-?\d+(?:\.0*)?)+\s*[\])]?")
_VALUES = np.zeros(128, np.int32)
_VALUES[list(b"0123456789abcdef")] = np.arange(16)


def may_be_one(cell: str) -> bool:
    """Whether a cell could hold a whole pattern."""
    return bool(_STRING.fullmatch(cell) or _LIST.fullmatch(cell))


def must_be_one(cells: Sequence[str], states: int) -> bool:
    """Whether a column can hardly be anything but patterns."""
    strings = [match for cell in cells if (match := _STRING.fullmatch(cell))]
    if 2 * len(strings) <= len(cells):
        return 2 * sum(bool(_LIST.fullmatch(cell)) and len(re.findall(r"\d+", cell)) > 2 for cell in cells) > len(cells)
    digits = "".join(match["digits"] for match in strings)
    is_hex = any(match["prefix"] for match in strings) or re.search("[a-dfA-DF]", digits)
    has_few_digits = sum(character >= str(states) for character in digits) < 0.02 * len(digits) and states < 10
    return bool(is_hex or (len(digits) > 1.9 * len(strings) and has_few_digits))


class Style(NamedTuple):
    """A `list` has `mark` between its numbers. A string has `mark` before its `width` digits.

    Hex holds `bits` for each element, and the first element is in the highest.
    """

    kind: str
    mark: str
    width: int = 0
    bits: int = 0
    is_upper: bool = False
    drops_zeros: bool = False

    @classmethod
    def of(cls, cells: Sequence[str], states: int, wanted: str | None) -> "Style":
        """The style of a column of patterns. `wanted` is one of `STYLES`, if the user has said which."""
        strings = [match for cell in cells if (match := _STRING.fullmatch(cell))]
        if 2 * len(strings) <= len(cells):
            refuse_style(wanted)
            return cls("list", next((mark for mark in ",; " if mark in cells[0]), " "))
        prefix, digits = strings[0]["prefix"] or "", [match["digits"].replace("_", "") for match in strings]
        every = "".join(digits)
        stated = {"0x": "hex", "0b": "digits"}.get(prefix.lower())
        if stated and wanted not in (None, stated):
            raise BadFile(f"has patterns that start with {prefix}; leave out --pattern {wanted}")
        is_hex = sum(map(str.isalpha, every[:10_000])) > 0.02 * len(every[:10_000]) and states <= 10
        lengths = np.bincount([len(each) for each in digits])
        drops_zeros = bool(prefix) and not any(each[0] == "0" and len(each) > 1 for each in digits)
        width = len(lengths) - 1 if drops_zeros else int(lengths.argmax())
        kind = wanted or stated or ("hex" if is_hex else "digits")
        return cls(kind, prefix, width, max(1, (states - 1).bit_length()), every != every.lower(), drops_zeros)

    def read(self, cells: Sequence[str]) -> NDArray[np.int32]:
        """The state indices in a row's cell or cells of the pattern."""
        if self.kind == "list":
            numbers = cells if len(cells) > 1 else re.split(r"[\s,;]+", cells[0].strip("[]() "))
            try:
                values = np.array(
                    [number.replace(",", ".") for number in numbers] if "," in numbers[0] else numbers, float
                )
            except ValueError:
                bad = next(number for number in numbers if not re.fullmatch(r"-?\d+(?:\.0*)?", number))
                raise BadFile(f"has {quoted(bad)} for an element's state, which must be a whole number") from None
            return np.where(values == np.rint(values), values, -1).clip(-1, 2**30).astype(np.int32)
        if not (match := _STRING.fullmatch(cells[0])):
            raise BadFile(f"has {quoted(cells[0])} for a pattern; if a spreadsheet made it a number, keep it as text")
        digits = match["digits"].replace("_", "").lower()
        if len(digits) != self.width and not self.drops_zeros:
            raise BadFile(f"has a pattern of {len(digits)} digits, but most have {self.width}; keep any leading zeros")
        values = _VALUES[np.frombuffer(digits.zfill(self.width).encode(), np.uint8)]
        if self.kind == "digits":
            return values
        bits = (values[:, None] >> np.arange(3, -1, -1) & 1).ravel()
        if bits[: (spare := len(bits) % self.bits)].any():
            raise BadFile(
                f"has a pattern of {len(bits)} bits, which is no whole number of elements of {self.bits} bits"
            )
        return (bits[spare:].reshape(-1, self.bits) @ (1 << np.arange(self.bits - 1, -1, -1))).astype(np.int32)

    def write(self, states: Sequence[int]) -> str:
        """A pattern as the log would write it."""
        if self.kind == "list":
            return self.mark.join(map(str, states))
        if self.kind == "digits":
            digits = "".join(f"{state:x}" for state in states)
        else:
            digits = f"{int(''.join(f'{state:0{self.bits}b}' for state in states), 2):0{self.width}x}"
        return self.mark + (digits.upper() if self.is_upper else digits)


def refuse_style(wanted: str | None) -> None:
    """`--pattern` is for strings."""
    if wanted is not None:
        raise BadFile(f"has one number an element; leave out --pattern {wanted}")
