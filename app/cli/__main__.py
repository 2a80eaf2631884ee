"""`python -m app.cli`, the same as `relay-opt`."""

import importlib
import sys
from pathlib import Path

if __name__ == "__main__":
    # Under the folder's own name, which tasks carry to Dask's workers: there, `app` may be someone else's.
    sys.exit(importlib.import_module(f"{Path(__file__).parents[1].name}.cli").main())
