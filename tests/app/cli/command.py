"""Running the command, in this process or as a real one."""

import sys
from pathlib import Path

from app.cli import main

COMMAND = [sys.executable, "-m", "app.cli"]
REQUEST = Path(__file__).parents[3] / "examples" / "request.json"


def call(capsys, *arguments):
    """The exit code, standard output and standard error of one run in this process."""
    try:
        code = main([str(argument) for argument in arguments])
    except SystemExit as exit:
        code = exit.code
    return code, *capsys.readouterr()
