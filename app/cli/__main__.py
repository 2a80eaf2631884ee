"""`python -m app.cli`, the same as `relay-opt`."""

import sys

from app.cli import main

if __name__ == "__main__":
    sys.exit(main())
