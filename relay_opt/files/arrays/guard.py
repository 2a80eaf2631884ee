"""Other libraries' parsers on damaged bytes: whatever they do becomes a `BadFile`.

One wrong byte can make SciPy's MATLAB reader or the HDF5 library crash, or loop for ever, in compiled code, so they
run in a reader process. The caller's process is never forked, because that deadlocks beside a BLAS library's threads.
The reader is a fresh interpreter with one thread. It forks for each file, so that its imports are paid for once and a
damaged file cannot spoil the next, and it ends when it has been idle for a few seconds.
"""

import atexit
import importlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from relay_opt.files.grid import BadFile, Grid

_LEAST_SECONDS = 3  # of processor time
_BYTES_A_SECOND = 50_000  # of a compressed file of tiny cells, which is the slowest kind
_LEAST_MEMORY = 2**30
_MOST_INFLATION = 8192
_BYTES_A_NUMBER, _NUMBERS_A_SECOND = 80, 500_000  # to read, decode and send
_IDLE_SECONDS = 10
_MOST_READERS = 4
_READY = b"ready for relay-opt\n"
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "HDF5_USE_FILE_LOCKING": "FALSE",  # the program that records a file may still have it open
}
# An empty module stands for the package, whose own `__init__` would load the solvers.
_START = f"""
import sys
package = sys.modules["relay_opt"] = type(sys)("relay_opt")
package.__path__, sys.path[:] = sys.argv[1:2], sys.argv[2:]
from {__name__} import serve
serve()
"""

_caps: dict[int, int] = {}  # the limits that are in force, in a process that reads one file


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """On damaged bytes the libraries raise anything from zlib.error to MemoryError."""
    try:
        yield
    except BadFile:
        raise
    except Exception as error:
        raise _damaged(form, repr(str(error)[:120] or type(error).__name__)) from None


def isolated(read: Callable[[], Grid], form: str, size: int, imports: Sequence[str] = ()) -> Grid:
    """`read()`, in another process whose time and memory are bounded by the file's `size`.

    `read` must be picklable, and `imports` names the libraries that it uses. Where no reader process can be started,
    as on Windows or in a frozen application, it runs in this one.
    """
    seconds = min(_LEAST_SECONDS + size // _BYTES_A_SECOND, 3600)
    memory = _LEAST_MEMORY + min(_MOST_INFLATION * size, 2**35)
    readers = _readers
    reader = readers.get()
    try:
        outcome = reader.ask((pickle.dumps(read), form, imports, seconds, memory))
    except (EOFError, pickle.UnpicklingError):
        outcome = _damaged(form, "its reader crashed or made no progress")
    finally:
        readers.put(reader)
    if outcome is None:
        outcome = _outcome(read, form)
    if isinstance(outcome, BadFile):
        raise outcome
    return outcome


class _Reader:
    """The caller's end of one reader process, which is started when it is first needed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._setting: tuple[list[str], dict[str, str]] | None = None

    def ask(self, request: object) -> Grid | BadFile | None:
        """The answer, or None if no process could be started."""
        try:
            hdf5 = {name: value for name, value in os.environ.items() if name.startswith("HDF5_")}
            folder = _working_folder()
            setting = [os.path.normpath(os.path.join(folder, entry)) for entry in sys.path], hdf5 | _ENVIRONMENT
            message = pickle.dumps((folder, request))
            answers = self._send(message) if setting == self._setting else None
            if answers is None:
                self._start(*setting)
                answers = self._send(message)
            return None if answers is None else pickle.load(answers)
        except BaseException as error:  # after an interrupt, too, the pipe may hold half an answer
            self.stop()
            if isinstance(error, OSError):
                return None
            raise

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()

    def _start(self, path: list[str], environment: dict[str, str]) -> None:
        self.stop()
        is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
        if is_python and hasattr(os, "fork"):
            self._setting = path, environment
            self._process = subprocess.Popen(
                [sys.executable, "-W", "ignore", "-c", _START, str(Path(__file__).parents[2]), *path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | environment,
                close_fds=sys.platform == "linux",  # elsewhere, closing them makes `subprocess` fork
            )

    def _send(self, message: bytes) -> IO[bytes] | None:
        """The stream on which the answer will come, or None if the process has ended."""
        process = self._process
        if process is None or process.poll() is not None:
            return None
        requests, answers = cast(tuple[IO[bytes], IO[bytes]], (process.stdin, process.stdout))
        with suppress(BrokenPipeError):
            requests.write(message)
            requests.flush()
        return answers if any(line.endswith(_READY) for line in answers) else None  # an import may have printed


def _working_folder() -> str:
    try:
        return os.getcwd()
    except OSError:  # it has been deleted
        return os.devnull


def _new_readers() -> None:
    """A process that the caller forks must not share its parent's readers."""
    global _readers
    _readers = queue.LifoQueue()
    for _ in range(min(os.cpu_count() or 1, _MOST_READERS)):
        _readers.put(_Reader())


def _stop_readers() -> None:
    for reader in list(_readers.queue):
        reader.stop()


_readers: "queue.LifoQueue[_Reader]"
_new_readers()
atexit.register(_stop_readers)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_readers)


def serve() -> None:
    """The reader process. It ends if a parser crashes, which is how the caller learns of it."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    for number in (signal.SIGALRM, signal.SIGCHLD):  # the caller's own settings are inherited
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    while True:
        signal.alarm(_IDLE_SECONDS)
        folder, (pickled, form, imports, seconds, memory) = pickle.load(sys.stdin.buffer)
        signal.alarm(0)
        for name in imports:
            with suppress(ImportError):
                importlib.import_module(name)
        read = pickle.loads(pickled)
        answers.write(_READY)
        answers.flush()
        if not (child := os.fork()):
            try:
                with suppress(OSError):
                    os.chdir(folder)
                _confine(seconds, memory)
                pickle.dump(_outcome(read, form), answers, pickle.HIGHEST_PROTOCOL)
                answers.flush()
                os._exit(0)
            finally:
                os._exit(1)
        if os.waitpid(child, 0)[1]:
            os._exit(1)


def _outcome(read: Callable[[], Grid], form: str) -> Grid | BadFile:
    try:
        with parsing(form):
            return read()
    except BadFile as error:
        return error


def _confine(seconds: int, memory: int) -> None:
    import resource

    caps = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: seconds}
    with suppress(OSError):
        caps[resource.RLIMIT_AS] = (
            int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + memory
        )
    for kind, cap in caps.items():
        soft, hard = resource.getrlimit(kind)
        if soft == resource.RLIM_INFINITY or cap < soft:  # or a lower cap is in force already
            resource.setrlimit(kind, (cap, hard))
            _caps[kind] = cap
    signal.alarm(60 + 10 * seconds)  # for a parser that waits, and so uses no processor time


def allow_for(shape: Sequence[int], box: Sequence[slice]) -> None:
    """Raise this reader's limits by what the `box` of an array takes. A small file may stand for a large array."""
    if not _caps:
        return
    import resource

    count = math.prod(len(range(*side.indices(length))) for side, length in zip(box, shape, strict=True))
    for kind, more in (
        (resource.RLIMIT_AS, count * _BYTES_A_NUMBER),
        (resource.RLIMIT_CPU, count // _NUMBERS_A_SECOND),
    ):
        with suppress(KeyError, ValueError, OSError):
            resource.setrlimit(kind, (_caps[kind] + more, resource.getrlimit(kind)[1]))
    signal.alarm(signal.alarm(0) + 10 * (count // _NUMBERS_A_SECOND))


def _damaged(form: str, sign: str) -> BadFile:
    return BadFile(f"is damaged, cut short or not a valid {form} file ({sign})")
