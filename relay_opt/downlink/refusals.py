"""Why a downlink was not served: a proof that nothing can serve it, or else advice."""

import math

import numpy as np

from relay_opt.downlink import search
from relay_opt.downlink.system import DownlinkSystem
from relay_opt.model.sinr import square
from relay_opt.problem import to_db

_NOT_FOUND = "No precoder and weights were found that meet max_outage"
NO_TARGET = "No design was found, with no proof that none exists. Raise max_outage, or estimate the channels better."
NO_RATE = "No receiver can get a rate: source_power_limit is 0, or each has the weight 0 or no path with an estimate."
_SURE = 1 + 1e-9  # far more than rounding can do


def proof(system: DownlinkSystem) -> str | None:
    """Why no precoder and weights can serve every receiver, if that can be proven."""
    receivers, _, antennas = system.f.shape
    # A relay's path is |w g| ‖f‖ at most, and by Minkowski's inequality the root mean squares of the parts add.
    g, f, direct = square(system.forward), square(system.f).sum(axis=2), np.linalg.norm(system.direct, axis=1)
    f_var = antennas * system.f_var
    nominal = direct + (np.sqrt(g) * np.sqrt(f)) @ system.largest
    distances = np.sqrt(antennas * system.direct_var) + np.sqrt(g * f_var + system.g_var * (f + f_var)) @ system.largest
    for at in range(receivers):
        if not nominal[at] + distances[at]:
            cause = "it has no direct path, and every relay has a dead link or a limit of 0"
            return f"No signal can reach receivers[{at}]: {cause}. Check the channels and the limits."
        # The channel's norm must pass this. Chebyshev's inequality says how seldom it does.
        most = system.source_power_limit
        needed = math.sqrt(system.targets[at] * system.noise[at] / most) if most else math.inf
        if needed > _SURE * (nominal[at] + distances[at] / math.sqrt(1 - system.outages[at])):
            return (
                f"No design within source_power_limit serves receivers[{at}], even alone and with every relay at its "
                "greatest gain. Raise source_power_limit or the relays' limits, or lower the SNR target."
            )
    # On any channels, Σ SINR / (1 + SINR) is below their rank. So a set of receivers whose targets reach it always has
    # one in outage, which their max_outage do not allow if they sum to less than 1.
    rank, what = antennas, "the number of antennas"
    paths = int(np.count_nonzero(system.largest) + np.count_nonzero(direct + system.direct_var))
    if not system.cascaded and paths < rank:
        rank, what = paths, "the number of relays and direct paths"
    order = np.argsort(system.outages, kind="stable")
    targets = system.targets[order[np.cumsum(system.outages[order]) * _SURE < 1]]
    if (load := (targets / (1 + targets)).sum()) > rank * _SURE:
        return (
            f"No design serves all these receivers at once, at any power: the sum of target / (1 + target) over them "
            f"is at least {load:.4g}, and must be below {rank}, {what}. Serve fewer at a time, or lower their targets."
        )
    return None


def past_source_limit(system: DownlinkSystem, power: float) -> str:
    """For a design that needs more `power` than the source has."""
    return (
        f"{_NOT_FOUND} within source_power_limit, with no proof that none exist. The best design needs a source power "
        f"of {1.0005 * power:.4g}, which is {to_db(power / system.source_power_limit):.3g} dB more. Raise the limit to "
        "that, or lower the SNR targets."
    )


def not_found(system: DownlinkSystem, seed: int) -> str:
    """Name what stands in the way, by trying the request without it."""
    head = f"{_NOT_FOUND}, with no proof that none exist."
    if np.isfinite(system.relay_power_limit).any() and search.find(system.without_power_limits(), seed, 4):
        return f"{head} A design exists without relay_power_limit: raise that, or lower the SNR targets."
    exact = system._replace(f_var=0 * system.f_var, g_var=0 * system.g_var, direct_var=0 * system.direct_var)
    if (system.f_var.any() or system.g_var.any() or system.direct_var.any()) and search.find(exact, seed, 4):
        remedy = "Lower the SNR targets, raise max_outage, or estimate the channels better"
        return f"{head} A design exists for exact channels, so their errors stand in the way. {remedy}."
    remedy = "Lower the SNR targets, serve fewer receivers at a time, or add antennas or relays"
    return f"{head} None was found for exact channels either. {remedy}."
