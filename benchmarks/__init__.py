"""Measurements, which print Markdown tables."""

import os

from app.workers.template import ONE_THREAD

# Both sides of a ratio get one thread. The libraries read these when they load.
os.environ.update(ONE_THREAD)
