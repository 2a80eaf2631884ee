"""Other libraries' parsers on damaged bytes: whatever they do becomes a `BadFile`."""

import faulthandler
import os
import pickle
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from relay_opt.files.grid import BadFile, Grid

_LEAST_SECONDS = 3  # of processor time
_BYTES_A_SECOND = 50_000  # of a compressed file of tiny cells, which is the slowest kind
_LEAST_MEMORY = 2**30
_MOST_INFLATION = 8192


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """On damaged bytes the libraries raise anything from zlib.error to MemoryError, or only warn."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except BadFile:
        raise
    except Exception as error:
        raise _damaged(form, repr(str(error)[:120] or type(error).__name__)) from None


def isolated(read: Callable[[], Grid], form: str, size: int) -> Grid:
    """`read()`, in a child process whose time and memory are bounded by the file's `size`.

    One wrong byte can make SciPy's MATLAB reader or the HDF5 library crash, or loop for ever, in compiled code.
    Where there is no `fork`, it runs in this process.
    """
    if not hasattr(os, "fork"):
        with parsing(form):
            return read()
    ours, theirs = os.pipe()
    with open(ours, "rb") as answers:
        with open(theirs, "wb") as sink, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about threads, of which the child uses none
            if not (child := os.fork()):
                try:
                    _confine(size)
                    pickle.dump(_outcome(read, form), sink, pickle.HIGHEST_PROTOCOL)
                    sink.flush()
                finally:
                    os._exit(0)
        try:
            outcome = pickle.load(answers)
        except (EOFError, pickle.UnpicklingError):
            outcome = _damaged(form, "its reader crashed or made no progress")
        finally:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
    if isinstance(outcome, BadFile):
        raise outcome
    return outcome


def _outcome(read: Callable[[], Grid], form: str) -> Grid | BadFile:
    try:
        with parsing(form):
            return read()
    except BadFile as error:
        return error


def _confine(size: int) -> None:
    import resource

    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    seconds = min(_LEAST_SECONDS + size // _BYTES_A_SECOND, 3600)
    caps = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds}
    with suppress(OSError):
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        caps[resource.RLIMIT_AS] = in_use + _LEAST_MEMORY + min(_MOST_INFLATION * size, 2**35)
    for kind, cap in caps.items():
        with suppress(ValueError, OSError):  # a lower cap is in force already
            resource.setrlimit(kind, (cap, cap))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(60 + 10 * seconds)  # for a child that waits on a lock which another thread held at the fork


def _damaged(form: str, sign: str) -> BadFile:
    return BadFile(f"is damaged, cut short or not a {form} file ({sign})")
