"""relay-opt against the same relaxation in CVXPY, side by side in one run: `python -m benchmarks.speed`."""

import os

# Both sides get one thread. The libraries read these when they load.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1"))
