"""The last release, from git, in a process of its own, so that it can be timed beside this code in one run."""

import contextlib
import io
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT = "5831d8e"
ROOT = Path(__file__).parents[1]

_PROGRAM = """
import pickle, sys, time, relay_opt
assert relay_opt.__file__.startswith(sys.argv[1])
relay_opt.warm_up()
while sys.stdin.buffer.peek(1):
    call, method, fields, options = pickle.load(sys.stdin.buffer)
    started = time.perf_counter()
    result = getattr(relay_opt, call)(relay_opt.Problem(**fields), method, **options)
    seconds = time.perf_counter() - started
    pickle.dump((seconds, result.power, getattr(result, "snr_target_db", None)), sys.stdout.buffer)
    sys.stdout.flush()
"""


def python():
    """The command that runs Python on the release's code. That stays under build/, with its compiled kernels."""
    folder = ROOT / "build" / COMMIT
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT, "relay_opt", "app"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P"]


@contextlib.contextmanager
def library():
    """A function `(call, method, fields, **options)` that gives the release's seconds, power and highest target."""
    command = [*python(), "-c", _PROGRAM, ROOT / "build" / COMMIT]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def run(call, method, fields, **options):
            pickle.dump((call, method, fields, options), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield run
