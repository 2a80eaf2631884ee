"""What every command that computes does: set up, translate the library's errors, and check and write its outputs."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

from . import exits

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@contextmanager
def explained(explain: Callable[[Any], str]) -> Iterator[None]:
    """Turn the library's errors into the command's. `explain` says where a bad value came from."""
    from ..workers.template import ONE_THREAD

    os.environ.update(ONE_THREAD)  # as in the service's workers, so that both give the same numbers

    from relay_opt.errors import InvalidInput, RelayOptError

    try:
        yield
    except InvalidInput as error:
        raise exits.Failure(explain(error)) from None
    except RelayOptError as error:
        raise exits.Failure(str(error), exits.FAILED) from None


def check_outputs(args: argparse.Namespace, sources: Iterable[str | None]) -> None:
    """Refuse an `--out` or a `--plot` that cannot be written, or that would replace one of the `sources`."""
    from relay_opt.files.channels import split_source
    from relay_opt.files.results import WRITERS

    inputs = [split_source(source)[0] for source in sources if source]
    for name, suffixes in (("out", tuple(WRITERS)), ("plot", _PLOT_SUFFIXES)):
        if (path := getattr(args, name, None)) is not None and (cause := _fault(path, suffixes, inputs)):
            raise exits.Failure(f"--{name} {path}: {cause}")
    if getattr(args, "plot", None) and find_spec("matplotlib") is None:
        raise exits.Failure("--plot needs matplotlib; install relay-opt[plot]")


def _fault(path: Path, suffixes: tuple[str, ...], inputs: list[Path]) -> str | None:
    if path.suffix.lower() not in suffixes:
        return f"must end in {', '.join(suffixes)}"
    if not os.path.isdir(path.parent):
        return "its folder does not exist"
    if os.path.exists(path) and not path.is_file():
        return "is not a regular file"
    if os.path.exists(path) and any(os.path.exists(each) and path.samefile(each) for each in inputs):
        return "is also an input, which would be lost; choose another name"
    return None if os.access(Path(os.path.realpath(path)).parent, os.W_OK) else "its folder cannot be written"


@contextmanager
def written(flag: str, path: Path) -> Iterator[IO[bytes]]:
    """A file that appears only if the block ends without an error."""
    from relay_opt.errors import TimeLimitExceeded
    from relay_opt.files import results

    try:
        with results.replacing(path) as file:
            yield file
    except TimeLimitExceeded:  # which is an OSError too
        raise
    except OSError as error:
        raise exits.Failure(f"{flag} {path}: cannot be written ({error.strerror})", exits.FAILED) from None


def save_plot(figure: Any, path: Path) -> None:
    """Write `--plot`."""
    with written("--plot", path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:])


def progress(total: float | None, unit: str, **options: Any) -> Any:
    """A progress bar, which shows only on a terminal."""
    from tqdm import tqdm

    return tqdm(total=total, unit=unit, unit_scale=True, disable=None, **options)


def print_json(document: dict[str, Any]) -> None:
    """One line on standard output."""
    from .. import documents

    sys.stdout.buffer.write(documents.encode(document) + b"\n")
    sys.stdout.buffer.flush()
