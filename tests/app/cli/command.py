"""Running the command, in this process or as a real one."""

import os
import sys
from pathlib import Path
from unittest import mock

from app.cli import main

COMMAND = [sys.executable, "-m", "app.cli"]
REQUEST = Path(__file__).parents[3] / "examples" / "request.json"


def call(capsys, *arguments):
    """The exit code, standard output and standard error of one run in this process."""
    try:
        with mock.patch.dict(os.environ):
            code = main([str(argument) for argument in arguments])
    except SystemExit as exit:
        code = exit.code
    return code, *capsys.readouterr()
