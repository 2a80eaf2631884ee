"""What a method is, and what it hands back to the pipeline."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels import single_link
from relay_opt.kernels.single_link import Solver
from relay_opt.methods.convex.solvers.relaxed import CAP_MARGIN
from relay_opt.options import Options
from relay_opt.problem import Problem
from relay_opt.result import Certificate, Guarantee, Randomization, Relaxation, Status
from relay_opt.scaling import Link

_OPEN = (single_link.OPEN, 0.0, 0.0, 0.0)


@dataclass(slots=True, eq=False)
class Outcome:
    """One method's answer. `w` is in the user's units, and has passed the method's own check.

    A method that certifies gives one certificate a link.
    """

    status: Status
    message: str
    w: ComplexArray | None = None
    relaxation: Relaxation | None = None
    randomization: Randomization | None = None
    certificates: Sequence[Certificate] = ()


class Compiled:
    """A method's solver in `kernels.single_link`, with the settings that it takes for a `max_outage`."""

    def __init__(self, solver: Solver, settings: Callable[[float], Sequence[float]], certifies: bool = False) -> None:
        self.solver, self.certifies = solver, certifies
        self.settings = functools.lru_cache(64)(lambda outage: np.array(settings(outage), float))

    def __call__(self, link: Link) -> tuple[single_link.Verdict, ComplexArray]:
        """The solver's verdict, and w if that is `SOLVED`. It is `OPEN` if the link is not plain, or a cap binds."""
        w = np.empty(len(link.to_weights), complex)
        if link.rows is None:
            return _OPEN, w
        verdict = self.solver(link.rows, link.to_weights, self.settings(link.outage), w)
        if verdict[0] != single_link.SOLVED:
            return verdict, w
        if link.caps is not None and (abs(w / link.to_weights) ** 2 > link.caps * (1 - CAP_MARGIN)).any():
            return _OPEN, w
        return verdict, link.among_all(w)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to design weights, with what it promises and the largest requests that it takes.

    `solve(links, options)` takes the scaled network. It follows the verdict of `compiled`, if there is one, on a plain
    link. A network, in the limits, has several sources or receivers.
    """

    name: str
    guarantee: Guarantee
    summary: str
    choose_when: str
    solve: Callable[[Sequence[Link], Options], Outcome]
    compiled: Compiled | None = None
    max_relays: int = limits.MAX_RELAYS
    max_relays_with_covariances: int = 16
    max_relays_with_direct_path: int = 64  # these two keep a conic program to a few seconds
    max_relays_in_networks: int = 16
    max_relays_in_networks_with_covariances: int = 16
    max_sources: int = limits.MAX_SOURCES
    max_receivers: int = limits.MAX_RECEIVERS
    min_outage: float = limits.MIN_OUTAGE
    max_outage: float = 1.0

    def admit(self, problem: Problem) -> None:
        """Refuse a problem that is past this method's limits."""
        for at, goal in enumerate(problem.goals):
            if goal.max_outage is None:
                raise InvalidInput("max_outage", "is required")
            if not self.min_outage <= goal.max_outage <= self.max_outage:
                cause = f"must be from {self.min_outage:g} to {self.max_outage:g} for {self.name}"
                raise InvalidInput(problem.place_of("max_outage", at), cause)
        if problem.plain and problem.relays <= self.max_relays:
            return
        cases = [(self.max_relays, "")]
        if problem.correlated:
            cases.append((self.max_relays_with_covariances, " with correlated errors"))
        if problem.has_direct_path:
            cases.append((self.max_relays_with_direct_path, " with a direct path"))
        if not problem.single_link:
            self._admit_nodes(problem)
            cases.append((self.max_relays_in_networks, " with several sources or receivers"))
            if problem.correlated:
                cases.append((self.max_relays_in_networks_with_covariances, " with correlated errors and receivers"))
        most, case = min(cases)
        if problem.relays > most:
            cause = f"has {problem.relays} relays, past the limit of {most} for {self.name}{case}"
            raise InvalidInput("f" if problem.sources is None else ("sources", 0, "f"), cause)

    def _admit_nodes(self, problem: Problem) -> None:
        for field, count, most in (
            ("sources", len(problem.first_hops), self.max_sources),
            ("receivers", len(problem.second_hops), self.max_receivers),
        ):
            if count > most:
                raise InvalidInput(field, f"has {count} entries, past the limit of {most} for {self.name}")

    def to_dict(self) -> dict[str, Any]:
        """The method as `GET /methods` lists it."""
        about = ("name", "guarantee", "summary", "choose_when")
        bounds = {name: value for name, value in vars(self).items() if name.startswith(("max_", "min_"))}
        return {name: getattr(self, name) for name in about} | {"limits": bounds}
