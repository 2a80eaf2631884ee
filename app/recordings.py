"""From the documents of POST /calibrate and POST /replay to their answers."""

from .jobs import Job

JOBS: dict[str, Job] = {}
