"""The outage of anyone's design, by sampling."""

from collections.abc import Mapping
from typing import Any

from relay_opt import deadline, outage
from relay_opt.downlink import Downlink
from relay_opt.downlink import audit as downlink_audit
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.options import MonteCarlo, Options
from relay_opt.problem import Problem
from relay_opt.result import Outage


def estimate_outage(
    problem: Problem | Downlink,
    w: Any,
    samples: int = 100_000,
    *,
    precoder: Any = None,
    confidence: float = 0.95,
    estimator: str = "counting",
    actual: Mapping[str, Any] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Outage:
    """Estimate the outage Pr{SNR ≤ target} of the weights `w` by sampling, with an interval at `confidence`.

    `counting` draws channels and counts the misses. `conditional` integrates part of the error in closed form and
    samples the rest near the outage region, which suits small outages. `actual` overrides error and noise fields.

    If `problem` lists `receivers`, so does the answer, and its own figures are those of the one that is worst off.
    Interference counts as noise. Each interval holds on its own. A band has `subcarriers` in the same way.
    The ageing fields apply, and `snr_margin_db` and the limits do not. A `Downlink` needs its `precoder`, as antennas
    by receivers, and takes only `counting`.
    """
    if not isinstance(problem, Problem | Downlink):
        raise InvalidInput("problem", "must be a relay_opt.Problem or a relay_opt.Downlink")
    weights = values.complex_vector(problem.in_order("w", w), "w", limits.WEIGHT_RANGE)
    if len(weights) != (relays := problem.relays):
        raise InvalidInput("w", f"has length {len(weights)} but f has length {relays}; give one entry a relay")
    monte_carlo = MonteCarlo(samples=samples, confidence=confidence, estimator=estimator, actual=actual)
    options = Options(seed=seed, time_limit_s=time_limit_s)
    with deadline.limit(options.time_limit_s):
        if isinstance(problem, Downlink):
            problem.require_targets()
            world, precoder = downlink_audit.world(problem, monte_carlo), problem.read_precoder(precoder, "precoder")
            return downlink_audit.outage(world, weights, precoder, monte_carlo, options.seed)
        if precoder is not None:
            raise InvalidInput("precoder", "is for a Downlink; the source of a Problem has one antenna")
        return outage.audit(problem, weights, monte_carlo, options.seed)
