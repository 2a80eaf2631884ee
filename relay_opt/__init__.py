"""Least-power weights for amplify-and-forward relays, with a bound on the outage under Gaussian channel errors."""

from relay_opt import deadline
from relay_opt.batch import design_batch
from relay_opt.errors import InvalidInput, RelayOptError, SolverError, TimeLimitExceeded
from relay_opt.highest_snr import max_snr
from relay_opt.methods import METHODS, Method
from relay_opt.options import MonteCarlo
from relay_opt.outage import estimate_outage
from relay_opt.pipeline import check_design, design
from relay_opt.problem import Network, Problem
from relay_opt.result import Attempt, Certificate, MaxSnrResult, Outage, Randomization, Relaxation, Result
from relay_opt.warm import warm_up

__all__ = [
    "METHODS",
    "Attempt",
    "Certificate",
    "InvalidInput",
    "MaxSnrResult",
    "Method",
    "MonteCarlo",
    "Network",
    "Outage",
    "Problem",
    "Randomization",
    "Relaxation",
    "RelayOptError",
    "Result",
    "SolverError",
    "TimeLimitExceeded",
    "check_design",
    "deadline",
    "design",
    "design_batch",
    "estimate_outage",
    "max_snr",
    "warm_up",
]
