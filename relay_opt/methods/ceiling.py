"""An SNR near or above the highest that a system can reach, for max-snr to start from."""

import math

import numpy as np

from relay_opt.inputs import limits
from relay_opt.model.system import System
from relay_opt.problem import to_db


def guess_db(system: System, budget: float) -> float:
    """The SNR if every relay had its mean gains and all the power that it may."""
    caps, snr, received = system.power_caps, math.inf, system.received_power
    system = system.averaged() if system.is_band else system
    allowed = budget if caps is None else np.minimum(caps, budget)
    for hop in system.second_hops:
        source, gain = system.first_hops[hop.source], abs(hop.forward) ** 2 + hop.error.variance
        direct = 0.0 if hop.direct is None else math.sqrt(source.power / hop.noise) * abs(hop.direct[hop.source])
        with np.errstate(all="ignore"):
            passed = allowed * gain / received
            amplitude = np.sqrt(np.nan_to_num(source.mean_power * passed, posinf=np.inf) / hop.noise).sum()
            ceiling = np.nan_to_num(source.mean_power / system.relay_noise_var, posinf=np.inf)[gain > 0].sum()
            snr = min(snr, ceiling + direct**2, (amplitude + direct) ** 2)
    lowest, highest = limits.SNR_RANGE_DB
    return min(max(to_db(max(snr, 1e-300)), lowest), highest)
