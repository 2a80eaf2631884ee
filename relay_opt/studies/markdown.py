"""Small pieces of Markdown."""

import re
from collections.abc import Iterable, Sequence

from relay_opt.studies.statistics import Rate

NONE = "–"


def text(raw: str) -> str:
    """Someone else's text, on one line and with no character that Markdown or HTML would act on."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", " ".join(raw.split()))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table."""
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))


def number(value: float | None, form: str) -> str:
    """A number, or a dash where there is none."""
    return NONE if value is None else format(value, form)


def estimate(value: float | None, interval: tuple[float, float], form: str = ".3f") -> str:
    """A value with its interval."""
    return NONE if value is None else f"{value:{form}} ({interval[0]:{form}}–{interval[1]:{form}})"


def rate(share: Rate) -> str:
    """A share with its interval."""
    return estimate(share.value, share.interval)
