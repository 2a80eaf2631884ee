"""Least-power weights for amplify-and-forward relays, with a bound on the outage under Gaussian channel errors."""

from typing import TYPE_CHECKING, Any

from relay_opt import deadline
from relay_opt.calls.audit import estimate_outage
from relay_opt.calls.batch import design_batch
from relay_opt.calls.highest_snr import max_snr
from relay_opt.calls.many import design_many
from relay_opt.calls.pipeline import check_design, design
from relay_opt.downlink import Downlink, DownlinkReceiver, DownlinkResult, check_downlink, design_downlink, max_sum_rate
from relay_opt.errors import InvalidInput, RelayOptError, SolverError, TimeLimitExceeded
from relay_opt.methods import METHODS, Method
from relay_opt.model.nodes import Receiver, Source
from relay_opt.options import MonteCarlo
from relay_opt.problem import Network, Problem
from relay_opt.readings import BestPattern, ReadingsFit, fit_readings
from relay_opt.recordings import Calibration, MarginTracker, Replay, calibrate, replay
from relay_opt.result import (
    Attempt,
    Certificate,
    Designs,
    DownlinkMaxSnrResult,
    MaxSnrResult,
    Outage,
    Randomization,
    RatedReception,
    Reception,
    Relaxation,
    Result,
    SumRateResult,
)
from relay_opt.warm import warm_up

if TYPE_CHECKING:
    from relay_opt.files.channels import read_channels

__version__ = "0.3.0"

__all__ = [
    "METHODS",
    "Attempt",
    "BestPattern",
    "Calibration",
    "Certificate",
    "Designs",
    "Downlink",
    "DownlinkMaxSnrResult",
    "DownlinkReceiver",
    "DownlinkResult",
    "InvalidInput",
    "MarginTracker",
    "MaxSnrResult",
    "Method",
    "MonteCarlo",
    "Network",
    "Outage",
    "Problem",
    "Randomization",
    "RatedReception",
    "ReadingsFit",
    "Receiver",
    "Reception",
    "Relaxation",
    "RelayOptError",
    "Replay",
    "Result",
    "SolverError",
    "Source",
    "SumRateResult",
    "TimeLimitExceeded",
    "calibrate",
    "check_design",
    "check_downlink",
    "deadline",
    "design",
    "design_batch",
    "design_downlink",
    "design_many",
    "estimate_outage",
    "fit_readings",
    "max_snr",
    "max_sum_rate",
    "read_channels",
    "replay",
    "warm_up",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    """The file readers load on first use, so that a program that only designs does not wait for them."""
    if name == "read_channels":
        from relay_opt.files.channels import read_channels

        return read_channels
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
