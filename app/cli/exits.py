"""The command's exit codes, and how it speaks on standard error."""

import sys

SOLVED = 0
NOT_SOLVED = 1
BAD_INPUT = 2
FAILED = 3
INTERRUPTED = 130
CLOSED_PIPE = 141

BY_STATUS = {"solved": SOLVED, "infeasible": NOT_SOLVED, "no_beamformer": NOT_SOLVED}


class Failure(Exception):
    """Ends the command with a message and an exit code."""

    def __init__(self, message: str, code: int = BAD_INPUT) -> None:
        super().__init__(message)
        self.code = code


def say(message: str) -> None:
    """Tell the user something, apart from the results on standard output."""
    print(f"relay-opt: {message}", file=sys.stderr)


def flag_for(field: str) -> str:
    """The flag that sets a field."""
    return "--" + field.replace("_", "-")
