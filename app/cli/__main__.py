"""`python -m app.cli`, the same as `relay-opt`."""

import sys

from . import main

if __name__ == "__main__":
    sys.exit(main())
