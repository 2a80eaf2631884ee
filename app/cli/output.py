"""Where the answers of `relay-opt design` go: to standard output as JSON lines, or into the file that `--out` names."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import METHODS, Designs
from relay_opt.files import results
from relay_opt.model.grid import INDEX_OF

from .. import documents
from . import running

Answer = dict[str, Any]

_TEXTS = ("method", "guarantee", "g_convention", "message")
_MESSAGES = {
    "solved": "",
    "infeasible": "Design this row alone for advice.",
    "no_beamformer": "Design this row alone for advice.",
    "error": "",
}
# Each column of numbers, and where it stands in an answer. A nested one is written only if some answer has it.
_NUMBERS = {
    "power_db": ("power_db",),
    "nominal_snr_db": ("nominal_snr_db",),
    "outage_upper_bound": ("certificate", "outage_upper_bound"),
    "outage": ("outage", "estimate"),
    "outage_ci_low": ("outage", "ci_low"),
    "outage_ci_high": ("outage", "ci_high"),
}
# The lists in an answer whose items have such numbers too, and what their columns' names start with.
_LISTS = {"receivers": "receiver_", "subcarriers": "subcarrier_"}


class Table:
    """Answers, gathered into the columns that `results` writes."""

    def __init__(self, rows: int, relays: int) -> None:
        self._row = 0
        self._columns: dict[str, NDArray[Any]] = {
            "status": np.full(rows, "", object),
            "power": np.full(rows, math.nan),
            "w": np.full((rows, relays), complex(math.nan, math.nan)),
            "relay_powers": np.full((rows, relays), math.nan),
            **{name: np.full(rows, math.nan) for name in _NUMBERS},
            **{name: np.full(rows, "", object) for name in _TEXTS},
        }

    def add(self, answer: Answer) -> None:
        columns, row = self._columns, self._row
        self._row += 1
        for name in ("status", *_TEXTS):
            columns[name][row] = sys.intern(answer.get(name, ""))
        if "detail" in answer:
            columns["message"][row] = _cause(answer)
        if answer.get("w") is not None:
            columns["w"][row] = [complex(*pair) for pair in answer["w"]]
            columns["power"][row], columns["relay_powers"][row] = answer["power"], answer["relay_powers"]
        for name, place in _NUMBERS.items():
            columns[name][row] = _number(answer, place)
            for field, prefix in _LISTS.items():
                each = [_number(item or {}, place) for item in answer.get(field) or ()]
                if not all(map(math.isnan, each)):
                    self._column(prefix + name, math.nan, len(each))[row] = each
        for name in INDEX_OF.values():
            if name in answer:
                self._column(name, -1, columns["w"].shape[1])[row] = answer[name] or -1
        if "snr_target_db" in answer:
            self._column("snr_target_db", math.nan)[row] = _number(answer, ("snr_target_db",))

    def _column(self, name: str, empty: float, *width: int) -> NDArray[Any]:
        """A column that only some requests have."""
        if name not in self._columns:
            self._columns[name] = np.full((len(self._columns["status"]), *width), empty)
        return self._columns[name]

    def extend(self, designs: Designs) -> None:
        """Add rows from `design_many`, which has no advice to give."""
        rows = slice(self._row, self._row + len(designs.status))
        self._row = rows.stop
        for name in ("w", "power", "relay_powers", "nominal_snr_db", "outage_upper_bound"):
            if (column := getattr(designs, name)) is not None:
                self._columns[name][rows] = column
        self._columns["power_db"][rows] = 10 * np.log10(designs.power)
        texts = {name: self._columns[name][rows] for name in ("status", *_TEXTS)}
        for status, message in _MESSAGES.items():
            chosen = designs.status == status
            texts["status"][chosen], texts["message"][chosen] = status, message
        for method in METHODS.values():
            chosen = (designs.method == method.name) & (designs.status != "error")
            texts["method"][chosen], texts["guarantee"][chosen] = method.name, method.guarantee_for(designs.estimates)
            texts["g_convention"][chosen] = designs.g_convention
        for (row,), error in designs.errors.items():
            texts["message"][row] = str(error)

    def columns(self) -> results.Columns:
        optional = [name for name, place in _NUMBERS.items() if len(place) > 1]
        return {name: item for name, item in self._columns.items() if name not in optional or not np.isnan(item).all()}


class Lines:
    """Answers, written at once as JSON lines."""

    def __init__(self, file: IO[bytes], flush: bool = False) -> None:
        self._file, self._flush = file, flush

    def add(self, answer: Answer) -> None:
        self._file.write(documents.encode(answer) + b"\n")
        if self._flush:
            self._file.flush()


def _number(answer: Answer, place: tuple[str, ...]) -> float:
    value = answer.get(place[0])
    return math.nan if value is None else value[place[1]] if len(place) > 1 else value


def _cause(error: Answer) -> str:
    """What went wrong, from the item that stands in a failed row's place."""
    return error["detail"] if isinstance(error["detail"], str) else error["detail"][0]["msg"]


@contextmanager
def opened(out: Path | None, rows: int, relays: int) -> Iterator[Lines | Table]:
    """What takes each row's answer in turn. A file appears only if the block ends without an error."""
    if out is None:
        yield Lines(sys.stdout.buffer, flush=True)
        return
    with running.written("--out", out) as file:
        if out.suffix.lower() == ".jsonl":
            yield Lines(file)
        else:
            yield (table := Table(rows, relays))
            results.WRITERS[out.suffix.lower()](file, table.columns())
