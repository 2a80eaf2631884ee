"""relay-opt against the same relaxation in CVXPY, side by side in one run: `python -m benchmarks.speed`."""

import os

from app.workers.template import ONE_THREAD

# Both sides get one thread. The libraries read these when they load.
os.environ.update(ONE_THREAD)
