"""When each frame of a recording was taken, from a column or an axis that says so."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from relay_opt.files import labels
from relay_opt.files.grid import BadFile, quoted
from relay_opt.inputs.values import RealArray

_CLOCKS = frozenset(("t", "ts", "time", "times", "timestamp", "timestamps", "date", "datetime", "epoch", "elapsed"))
_COUNTERS = frozenset(("frame", "frames", "packet", "slot", "symbol", "sample", "samples"))
_IN_SECONDS = re.compile(r"(?:^|[\W_])(?:[mµμunp]?s|(?:milli|micro|nano|m|u|n)?sec(?:ond)?s?)\W*$", re.IGNORECASE)
_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
_WITH_UNIT = re.compile(r"([+-]?\d+(?:[.,]\d*)?) ?([muµμn]?)s")
_OF_DAY = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d*)?)")


def rank(name: str) -> int:
    """2 for a heading of times, 1 for one that counts frames, and otherwise 0."""
    label = labels.read(name)
    if label.subject != "instant" and label.name not in _CLOCKS:
        return 0
    return 2 if _CLOCKS & set(label.words) or _IN_SECONDS.search(name) else int(bool(_COUNTERS & set(label.words)))


def of_texts(texts: Sequence[str], title: str) -> RealArray:
    """Seconds after the first, from times of day, ISO dates, or numbers with a unit."""
    if all(stated := [_WITH_UNIT.fullmatch(text) for text in texts]):
        return np.array([float(each[1].replace(",", ".")) * _SECONDS[each[2]] for each in stated if each])
    clocks = [_OF_DAY.fullmatch(text) for text in texts]
    if all(clocks):
        seconds = np.array(
            [3600 * int(each[1] or 0) + 60 * int(each[2]) + float(each[3].replace(",", ".")) for each in clocks if each]
        )
        return np.unwrap(seconds - seconds[0], period=86_400)  # past midnight
    stamps = np.empty(len(texts), "datetime64[ns]")
    for at, text in enumerate(texts):
        try:
            with warnings.catch_warnings(action="ignore"):  # that NumPy keeps no time zone, once it has applied it
                stamps[at] = (
                    np.datetime64(text.replace(",", ".").replace("/", "-")) if re.match(r"\d{4}\D", text) else "NaT"
                )
        except ValueError:
            stamps[at] = "NaT"
        if np.isnat(stamps[at]):
            remedy = "write numbers, or dates as 2026-01-31T12:00:00.5; or, if evenly spaced, pass --times even"
            raise BadFile(f"has {quoted(text)} under {quoted(title)} in frame {at} (counting from 0); {remedy}")
    return (stamps - stamps[0]) / np.timedelta64(1, "s")
