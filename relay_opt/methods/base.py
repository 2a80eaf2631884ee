"""What a method is, and what it hands back to the pipeline."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from relay_opt import limits
from relay_opt.errors import InvalidInput
from relay_opt.options import Options
from relay_opt.problem import Problem
from relay_opt.result import Certificate, Guarantee, Randomization, Relaxation, Status
from relay_opt.scaling import Scaled
from relay_opt.values import ComplexArray


@dataclass(slots=True, eq=False)
class Outcome:
    """One method's answer. `w` is in the user's units, and has passed the method's own check."""

    status: Status
    message: str
    w: ComplexArray | None = None
    relaxation: Relaxation | None = None
    randomization: Randomization | None = None
    certificate: Certificate | None = None


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to design weights, with what it promises and the largest requests that it takes."""

    name: str
    guarantee: Guarantee
    summary: str
    choose_when: str
    solve: Callable[[Scaled, float, Options], Outcome]
    max_relays: int = limits.MAX_RELAYS
    max_relays_with_covariances: int = 16
    min_outage: float = limits.MIN_OUTAGE
    max_outage: float = 1.0

    def admit(self, problem: Problem) -> None:
        """Refuse a problem that is past this method's limits."""
        if problem.max_outage is None:
            raise InvalidInput("max_outage", "is required")
        if not self.min_outage <= problem.max_outage <= self.max_outage:
            raise InvalidInput("max_outage", f"must be from {self.min_outage:g} to {self.max_outage:g} for {self.name}")
        most, case = self.max_relays, ""
        if problem.correlated and self.max_relays_with_covariances < most:
            most, case = self.max_relays_with_covariances, " with correlated errors"
        if problem.relays > most:
            raise InvalidInput("f", f"has {problem.relays} relays, past the limit of {most} for {self.name}{case}")

    def to_dict(self) -> dict[str, Any]:
        """The method as `GET /methods` lists it."""
        about = ("name", "guarantee", "summary", "choose_when")
        bounds = {name: value for name, value in vars(self).items() if name.startswith(("max_", "min_"))}
        return {name: getattr(self, name) for name in about} | {"limits": bounds}
