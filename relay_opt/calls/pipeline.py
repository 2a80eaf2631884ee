"""A design from start to end: validate, scale, solve with each method in turn, check, audit, answer."""

import contextlib
import functools
import time
from dataclasses import replace
from typing import Any, TypeVar

from relay_opt import deadline, metrics
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.inputs import values
from relay_opt.methods import METHODS, Method, Outcome, advice
from relay_opt.model import records, steady
from relay_opt.model.system import System
from relay_opt.options import DEFAULT_METHOD, Options, Unchosen
from relay_opt.outage import audit, with_outage
from relay_opt.problem import Problem
from relay_opt.result import Attempt, Result
from relay_opt.scaling import OutOfRange, Start, scale

_Result = TypeVar("_Result", bound=Result)
_attempt = functools.cache(Attempt)


def design(problem: Problem, method: str = DEFAULT_METHOD, **options: Any) -> Result:
    """Find the relay weights of least power that keep the outage of `problem` within its `max_outage`.

    The outage is the probability that the SNR misses its target, under the problem's Gaussian channel errors. A
    guarantee holds for that error model. Use `calibrate` and `replay` to keep it on measured channels.

    Args:
        problem: The channels, their errors and the goal.
        method: A name in `METHODS`. `tangent` is recommended. The default is `m4`, or `tangent` for a problem with a
            grid or a band, which `m4` does not take.

    Keyword Args:
        fallback (Sequence[str]): Further methods to try in turn, until one gives `solved`.
        randomizations (int): How many candidates to draw if the relaxation's rank is above one. The default is 1000.
        seed (int): The seed of all random draws, so that a request always gives the same numbers. The default is 0.
        monte_carlo (MonteCarlo | Mapping): Asks for an estimate of the design's outage, by sampling.
        previous_w (ArrayLike): The weights in use. The search starts there, and the answer takes the nearest common
            phase. It never costs a design.
        include_matrix (bool): Whether to return the relaxation's matrix.
        time_limit_s (float): A time limit in seconds.

    Returns:
        The design. Read its `status` first: only `solved` has weights.

    Raises:
        InvalidInput: A value is bad, or the method does not take a field of the problem.
        SolverError: A solver failed.
        TimeLimitExceeded: The time limit passed.
    """
    methods, settings = plan(problem, method, options)
    if settings.time_limit_s is settings.monte_carlo is None:
        return solve(problem.system, methods, settings, None)
    with deadline.limit(settings.time_limit_s):
        return run(problem, methods, settings)


def check_design(problem: Problem, method: str = DEFAULT_METHOD, **options: Any) -> None:
    """Raise `InvalidInput` if `design` would refuse these arguments before it starts to solve."""
    plan(problem, method, options)


def plan(problem: Problem, method: str, options: dict[str, Any]) -> tuple[list[Method], Options]:
    """The methods to try and the options, after checking that they suit `problem`."""
    if not isinstance(problem, Problem):
        raise InvalidInput("problem", "must be a relay_opt.Problem")
    settings = Options.read(options)
    if type(method) is Unchosen:
        method = "m4" if problem.system.grid is problem.subcarriers is None else "tangent"
    is_named = type(method) is str and method in METHODS
    methods = [METHODS[method if is_named else values.choice(method, "method", METHODS)]]
    if settings.fallback:
        if len(settings.fallback) > len(METHODS):
            raise InvalidInput("fallback", f"is past the limit of {len(METHODS)} methods")
        for at, name in enumerate(settings.fallback):
            if (other := METHODS[values.choice(name, ("fallback", at), METHODS)]) not in methods:
                methods.append(other)
    for each in methods:
        each.admit(problem)
    if settings.previous_w is not None:
        previous = steady.read(problem.in_order("previous_w", settings.previous_w), problem.relays)
        vars(settings)["previous_w"] = previous
    if settings.monte_carlo is not None:
        try:
            settings.monte_carlo.world(problem)
        except InvalidInput as error:
            raise error.within("monte_carlo") from None
    return methods, settings


def run(problem: Problem, methods: list[Method], options: Options) -> Result:
    """`design` for a request that `plan` has accepted."""
    result = solve(problem.system, methods, options, None)
    return result if options.monte_carlo is None else audited(result, problem, options)


def solve(system: System, methods: list[Method], options: Options, start: Start | None) -> Result:
    """The design, without its audit. A search begins at `start`, if that is given."""
    started, attempts = time.perf_counter(), []
    for method in methods:
        deadline.check()
        if start is None and options.previous_w is not None:
            outcome = _from_previous(system, method, options)
        else:
            outcome = _outcome(system, method, options, start)
        attempts.append(_attempt(method.name, outcome.status))
        if outcome.status == "solved":
            break
    if options.previous_w is not None and outcome.w is not None and system.has_free_phase:
        outcome = replace(outcome, w=steady.turned(outcome.w, options.previous_w, system.grid), figures=None)
    fields = metrics.of_design(system, outcome.w, outcome.certificates, outcome.figures)
    fields["solve_seconds"], message = time.perf_counter() - started, outcome.message
    if outcome.w is None:
        message += advice.margin_note(system)
        if system.subcarriers is not None:
            message = f"{advice.suspect_subcarriers(system)} {message}".lstrip()
    if not system.plain and system.correlated:
        notes = [system.first_hops[0].error.note, *(hop.error.note for hop in system.second_hops)]
        message = " ".join(filter(None, dict.fromkeys((message, *notes))))
    fields["status"], fields["message"] = outcome.status, advice.with_error_model(message, system.estimates)
    fields["method"], fields["guarantee"] = method.name, method.guarantee_for(system.estimates)
    fields["relaxation"], fields["randomization"] = outcome.relaxation, outcome.randomization
    fields["attempts"], fields["g_convention"] = tuple(attempts), system.g_convention
    return records.filled(Result, fields)


def _from_previous(system: System, method: Method, options: Options) -> Outcome:
    """Where the search from `previous_w` finds nothing, the ordinary one runs."""
    if method.solve_link is not None and not (system.is_one_link and system.grid is None):  # which has one optimum
        with contextlib.suppress(SolverError):
            outcome = _outcome(system, method, options, Start(options.previous_w, is_probe=False))
            if outcome.status != "no_beamformer":
                return outcome
    return _outcome(system, method, options, None)


def _outcome(system: System, method: Method, options: Options, start: Start | None) -> Outcome:
    if system.overloaded is not None:
        return Outcome("infeasible", advice.overloaded(system))
    try:
        if method.solve_link is not None and system.is_one_link:
            return method.solve_link(system, options, start)
        return method.solve(scale(system, None, start), options)
    except OutOfRange as error:
        return Outcome("no_beamformer", f"No weights were sought, as the numbers are too far apart: {error}.")


def audited(result: _Result, problem: Problem, options: Options) -> _Result:
    """`result` with the Monte Carlo outage of its weights, if `options` ask for it."""
    if result.w is None or options.monte_carlo is None:
        return result
    return with_outage(result, audit(problem, result.w, options.monte_carlo, options.seed))
