"""A study's folder: `study.json` says what it is, a journal grows while it runs, and `designs.csv` is the result."""

import csv
import dataclasses
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TextIO

from relay_opt import __version__
from relay_opt.errors import InvalidInput
from relay_opt.studies.plan import AXES, NODES, Conditions, Point, Study
from relay_opt.studies.results import Design, Results

FORMAT_VERSION = 2
POINT_COLUMNS = ("experiment", *AXES, "samples", "actual_noise_var", "actual_error_var")

_FORMAT = "relay-opt study"
_MANIFEST, _JOURNAL, _DESIGNS = "study.json", "progress.jsonl", "designs.csv"
_PARTIAL = ".partial"
_COLUMN_TYPES = dict.fromkeys(("point", "channel", "rank", "draws", "feasible_draws"), int) | dict.fromkeys(
    ("method", "status", "message"), lambda text: text.removeprefix("'")
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def version_of(study: Study) -> int:
    """The oldest format that holds `study`, so that older readers open what they can. Version 2 adds `NODES`."""
    return 1 if study.nodes == 1 else 2


def is_finished(folder: Path, study: Study) -> bool:
    """Whether `folder` holds all of `study`. Refuses a folder that holds anything else, and changes nothing.

    An unfinished study may be an earlier release's, so no release may change the channels or the blocks of a study.
    """
    try:
        names = {path.name for path in folder.iterdir()}
    except FileNotFoundError:
        return False
    except OSError as error:
        raise InvalidInput("folder", f"cannot be read as a folder ({error.strerror})") from None
    if _MANIFEST not in names:
        if names - {_MANIFEST + _PARTIAL}:
            raise InvalidInput("folder", "holds other files and no study; choose a new or empty folder")
        return False
    stored, release = _read_manifest(folder)
    if stored != study:
        raise InvalidInput(
            "folder",
            f"holds a study with other settings ({_difference(stored, study)}); repeat the command that made it, "
            "or choose another folder",
        )
    finished = _DESIGNS in names
    if not finished and _numbers(release) > _numbers(__version__):
        raise InvalidInput("folder", "was begun by a later release; upgrade relay-opt, or choose another folder")
    return finished


def begin(folder: Path, study: Study) -> None:
    """Make `folder` the home of `study`, unless it is already."""
    if (folder / _MANIFEST).exists():
        return
    fields = dataclasses.asdict(dataclasses.replace(study, gains=None))
    del fields["gains"]
    if (written := version_of(study)) == 1:
        fields["points"] = [{name: point[name] for name in point if name not in NODES} for point in fields["points"]]
    manifest = {"format": _FORMAT, "format_version": written, "release": __version__, "study": fields}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(folder / _MANIFEST) as file:
            file.write(json.dumps(manifest, indent=1) + "\n")
    except OSError as error:
        raise InvalidInput("folder", f"cannot be written ({error.strerror})") from None


class Journal:
    """The finished blocks of a running study, one JSON line each. A line that a kill cut short is computed again."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / _JOURNAL).open("a+b")
        self._file.seek(0)
        blocks = {}
        for line in self._file:
            with suppress(ValueError, TypeError, IndexError):
                block = [Design(*fields) for fields in json.loads(line)]
                blocks[block[0][:2]] = block
        self.designs = [design for block in blocks.values() for design in block]

    def append(self, block: list[Design]) -> None:
        """Record a block, and add it to `designs`. The newline comes first, to end any line that was cut short."""
        self._file.write(b"\n" + json.dumps(block).encode())
        self._file.flush()
        self.designs += block

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()


def finish(folder: Path, results: Results) -> None:
    """Replace the journal by `designs.csv`."""
    columns = point_columns(results.study)
    rows = (columns[design.point] | design._asdict() for design in results.designs)
    write_csv(folder / _DESIGNS, results.study, rows)
    (folder / _JOURNAL).unlink(missing_ok=True)


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a finished study that this release or an earlier one wrote."""
    folder = Path(folder)
    study, _ = _read_manifest(folder)
    try:
        with (folder / _DESIGNS).open(newline="", encoding="utf-8-sig") as file:
            results = Results(study, map(_read_design, csv.DictReader(file)))
    except FileNotFoundError:
        raise InvalidInput("folder", "holds an unfinished study; repeat its command to resume it") from None
    except (OSError, ValueError, LookupError, TypeError, csv.Error):
        results = None
    if results is None or len(results.designs) != study.size:
        raise InvalidInput("folder", f"has a damaged {_DESIGNS}; move that file away to compute it again")
    return results


def point_columns(study: Study) -> list[dict[str, Any]]:
    """For each point, the cells that place a row of a CSV file."""
    names = POINT_COLUMNS + NODES * (version_of(study) > 1)
    return [{name: getattr(point, name) for name in names} for point in study.points]


def write_csv(path: Path, study: Study, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write rows that share their keys, each with the format version. A spreadsheet takes no text for a formula."""
    written = version_of(study)
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        for at, row in enumerate(rows):
            if at == 0:
                writer.writerow(["format_version", *row])
            cells = (f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row.values())
            writer.writerow([written, *cells])


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A text file that appears whole or not at all."""
    partial = path.with_name(path.name + _PARTIAL)
    with partial.open("w", newline="", encoding="utf-8", errors="replace") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def _read_manifest(folder: Path) -> tuple[Study, str]:
    unreadable = InvalidInput("folder", f"has no {_MANIFEST} that describes a study, or a damaged one")
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        if manifest["format"] != _FORMAT:
            raise unreadable
        if manifest["format_version"] <= FORMAT_VERSION:
            fields = manifest["study"]
            conditions = Conditions(**fields["conditions"])
            points = tuple(Point(**point | {"methods": tuple(point["methods"])}) for point in fields["points"])
            return Study(**fields | {"points": points, "conditions": conditions}), manifest["release"]
    except (OSError, ValueError, LookupError, TypeError):
        raise unreadable from None
    raise InvalidInput("folder", f"has a format version above {FORMAT_VERSION}; upgrade relay-opt to open it")


def _numbers(release: object) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]{1,9}", str(release))]


def _read_design(row: dict[str, str]) -> Design:
    if None in row.values():
        raise ValueError("a row is cut short")
    cells: list[Any] = [_COLUMN_TYPES.get(name, float)(row[name]) if row[name] else None for name in Design._fields]
    return Design(*cells)


def _difference(stored: Study, study: Study) -> str:
    """The names of the settings in which two studies differ."""

    def settings(study: Study) -> dict[str, Any]:
        by_point = {name: list(dict.fromkeys(vars(p)[name] for p in study.points)) for name in vars(study.points[0])}
        shown = {name: by_point[name] for name in (*NODES, *AXES, "methods", "channels", "samples")}
        own = {"seed": study.seed, "randomizations": study.randomizations, "channel files": study.digest}
        return own | shown | vars(study.conditions)

    if stored.kind != study.kind:
        return "another kind of study"
    theirs = settings(stored)
    return ", ".join(name for name, value in settings(study).items() if value != theirs[name]) or "its points"
