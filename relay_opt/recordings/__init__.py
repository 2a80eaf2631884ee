"""Keeping `max_outage` on measured channels: fit a recording, replay it, and move the margin by feedback."""

from relay_opt.recordings.calibration import calibrate
from relay_opt.recordings.replaying import replay
from relay_opt.recordings.results import Calibration, Replay
from relay_opt.recordings.tracker import MarginTracker

__all__ = ["Calibration", "MarginTracker", "Replay", "calibrate", "replay"]
