"""`relay-opt calibrate` and `relay-opt replay`."""

from typing import Any


def register(subparsers: Any) -> None:
    """Add the subcommands."""
