"""A design from start to end: validate, scale, solve with each method in turn, check, audit, answer."""

import math
import time
from typing import Any

from relay_opt import deadline, values
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.methods import METHODS, Method, Outcome
from relay_opt.options import Options
from relay_opt.outage import audit
from relay_opt.problem import Problem, to_db
from relay_opt.result import Attempt, Result
from relay_opt.scaling import scale


def design(problem: Problem, method: str = "m4", **options: Any) -> Result:
    """The relay weights of least power that keep the outage of `problem` below its `max_outage`, by `method`.

    Options:
        fallback: Methods to try in order while the result is not `solved`.
        randomizations: Gaussian draws to make if the relaxation's rank is above one. Default 1000.
        seed: Seeds every draw, so that a request always gives the same numbers. Default 0.
        monte_carlo: A `MonteCarlo`, or a mapping of its fields, to measure the design's true outage.
        include_matrix: Whether to return the relaxation's matrix.
        time_limit_s: Seconds after which to raise `TimeLimitExceeded`.

    Raises `InvalidInput` for a bad request, and `SolverError` if a solver fails.
    """
    methods, settings = plan(problem, method, options)
    if settings.time_limit_s is None:
        return run(problem, methods, settings)
    with deadline.limit(settings.time_limit_s):
        return run(problem, methods, settings)


def check_design(problem: Problem, method: str = "m4", **options: Any) -> None:
    """Raise `InvalidInput` if `design` would refuse these arguments before it starts to solve."""
    plan(problem, method, options)


def plan(problem: Problem, method: str, options: dict[str, Any]) -> tuple[list[Method], Options]:
    """The methods to try and the options, once they are seen to suit `problem`."""
    if not isinstance(problem, Problem):
        raise InvalidInput("problem", "must be a relay_opt.Problem")
    settings = Options.read(options)
    if len(settings.fallback) > len(METHODS):
        raise InvalidInput("fallback", f"is past the limit of {len(METHODS)} methods")
    names = [values.choice(method, "method", METHODS)]
    names += [values.choice(name, ("fallback", at), METHODS) for at, name in enumerate(settings.fallback)]
    methods = [METHODS[name] for name in dict.fromkeys(names)]
    for each in methods:
        each.admit(problem)
    if settings.monte_carlo is not None:
        try:
            settings.monte_carlo.world(problem)
        except InvalidInput as error:
            raise error.within("monte_carlo") from None
    return methods, settings


def run(problem: Problem, methods: list[Method], options: Options) -> Result:
    """`design` for a request that `plan` has accepted."""
    assert problem.max_outage is not None
    started = time.perf_counter()
    network = scale(problem)
    attempts = []
    for method in methods:
        deadline.check()
        outcome = method.solve(network, problem.max_outage, options)
        attempts.append(Attempt(method.name, outcome.status))
        if outcome.status == "solved":
            break
    figures = _figures(problem, outcome)
    seconds = time.perf_counter() - started
    if outcome.w is not None and options.monte_carlo is not None:
        figures["outage"] = audit(problem, outcome.w, options.monte_carlo, options.seed)
    return Result(
        outcome.status,
        outcome.message,
        method.name,
        method.guarantee,
        relaxation=outcome.relaxation,
        randomization=outcome.randomization,
        certificate=outcome.certificate,
        attempts=tuple(attempts),
        solve_seconds=seconds,
        **figures,
    )


def _figures(problem: Problem, outcome: Outcome) -> dict[str, Any]:
    """The weights with their power and SNR, worked out afresh in the user's units and checked against the limits."""
    w = outcome.w
    if w is None:
        return {}
    relay_powers = problem.received_power * abs(w) ** 2
    power, snr = math.fsum(relay_powers.tolist()), problem.nominal_snr(w)
    limit = problem.relay_power_limit
    if not (0 < power < math.inf and snr < math.inf) or (limit is not None and (relay_powers > limit).any()):
        raise SolverError("The weights that were found failed the check of their power.")
    snr_db = to_db(snr) if snr else None
    return {"w": w, "power": power, "power_db": to_db(power), "relay_powers": relay_powers, "nominal_snr_db": snr_db}
