"""What a method is, and what it hands back to the pipeline."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels import single_link
from relay_opt.kernels.single_link import Solver, Verdict
from relay_opt.methods.convex.solvers.relaxed import CAP_MARGIN
from relay_opt.model.estimates import LEAST_SQUARES
from relay_opt.model.system import Path, System
from relay_opt.options import Options
from relay_opt.problem import Problem, field_names
from relay_opt.result import Certificate, Guarantee, Randomization, Relaxation, Status
from relay_opt.scaling import ScaledNetwork, Start

_OPEN = Verdict(single_link.OPEN, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

# The fields that the scaled network expresses in full, so that a method honours them by solving for it.
NETWORK_FIELDS = (
    *("f", "f_error_var", "f_error_cov", "source_power", "sources"),
    *("g", "g_error_var", "g_error_cov", "g_convention", "receiver_noise_var", "receivers"),
    *("direct", "direct_error_var", "relay_noise_var", "relay_power_limit", "relay_gain_limit"),
    *("snr_target_db", "snr_target", "max_outage"),
    *("f_ageing", "g_ageing", "direct_ageing", "snr_margin_db", "estimates"),
)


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


class Reach(NamedTuple):
    """Weights that serve targets `rise_db` above the network's own. If `final`, the method will find nothing higher."""

    rise_db: float
    start: Start
    final: bool


class Compiled:
    """A method's solver in `kernels.single_link`, with the settings that it takes for a `max_outage`."""

    def __init__(self, solver: Solver, settings: Callable[[float], Sequence[float]], certifies: bool = False) -> None:
        self.solver, self.certifies = solver, certifies
        self.settings = functools.lru_cache(64)(lambda outage: np.array(settings(outage), float))

    def __call__(self, network: ScaledNetwork) -> tuple[Verdict, ComplexArray]:
        """The solver's verdict, and w if that is `SOLVED`. It is `OPEN` if the link is not plain, or a cap binds."""
        to_weights, caps = network.to_weights, network.caps
        w = np.empty(len(to_weights), complex)
        if network.rows is None:
            return _OPEN, w
        verdict = self.solver(network.rows, to_weights, self.settings(network.link.outage), w)
        if verdict.status != single_link.SOLVED:
            return verdict, w
        if caps is not None and (abs(w / to_weights) ** 2 > caps * (1 - CAP_MARGIN)).any():
            return _OPEN, w
        return verdict, network.among_all(w)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to design weights, with what it promises and the largest requests that it takes.

    Attributes:
        name: Its key in `METHODS`.
        guarantee: What it promises about the outage, in the error model.
        takes: The fields of a `Problem` that it honours. It refuses any other.
        solve: Designs for a scaled network. On a plain link it follows the verdict of `compiled`, if there is one.
        highest: Searches for the highest targets directly, so that max-snr need not design at each.
        max_relays_in_networks: The limit with several sources or receivers.
    """

    name: str
    guarantee: Guarantee
    summary: str
    choose_when: str
    solve: Callable[[ScaledNetwork, Options], Outcome]
    takes: tuple[str, ...] = NETWORK_FIELDS
    compiled: Compiled | None = None
    highest: Callable[[ScaledNetwork, float, Options], Reach | None] | None = None
    max_relays: int = limits.MAX_RELAYS
    max_relays_with_covariances: int = 16
    max_relays_with_direct_path: int = 64  # these two keep a conic program to a few seconds
    max_relays_in_networks: int = 16
    max_relays_in_networks_with_covariances: int = 16
    max_sources: int = limits.MAX_SOURCES
    max_receivers: int = limits.MAX_RECEIVERS
    min_outage: float = limits.MIN_OUTAGE
    max_outage: float = 1.0

    def guarantee_for(self, estimates: str) -> Guarantee:
        """What it promises for this kind of estimate. Under least squares, the promise rests on measurements."""
        return "approximate" if estimates == LEAST_SQUARES and self.guarantee != "none" else self.guarantee

    def admit(self, problem: Problem) -> None:
        """Refuse a problem that has a field which this method does not take, or that is past its limits."""
        system, given, not_taken = problem.system, problem.__dict__, self._not_taken
        for name in not_taken:
            if given[name] is not None:
                raise self._refusal((name,))
        for path in system.own_fields:
            if path[-1] in not_taken:
                raise self._refusal(min(each for each in system.own_fields if each[-1] == path[-1]))
        self.check_limits(system)

    @functools.cached_property
    def _not_taken(self) -> tuple[str, ...]:
        return tuple(name for name in field_names(Problem) if name not in self.takes)

    def _refusal(self, path: Path) -> InvalidInput:
        others = [method.name for method in METHODS.values() if path[-1] in method.takes and method.name != self.name]
        remedy = f"use {' or '.join(others)}" if others else "no method takes it"
        return InvalidInput(path, f"is not taken by the method {self.name}; {remedy}")

    def check_limits(self, system: System) -> None:
        """Refuse a system that is past this method's limits."""
        for at, goal in enumerate(system.goals):
            if goal.max_outage is None:
                raise InvalidInput("max_outage", "is required")
            if not self.min_outage <= goal.max_outage <= self.max_outage:
                cause = f"must be from {self.min_outage:g} to {self.max_outage:g} for {self.name}"
                raise InvalidInput(system.place_of("max_outage", at), cause)
        if system.plain and system.relays <= self.max_relays:
            return
        cases = [(self.max_relays, "")]
        if system.correlated:
            cases.append((self.max_relays_with_covariances, " with correlated errors"))
        if system.has_direct_path:
            cases.append((self.max_relays_with_direct_path, " with a direct path"))
        if not system.single_link:
            self._admit_nodes(system)
            cases.append((self.max_relays_in_networks, " with several sources or receivers"))
            if system.correlated:
                cases.append((self.max_relays_in_networks_with_covariances, " with correlated errors and receivers"))
        most, case = min(cases)
        if system.relays > most:
            cause = f"has {system.relays} relays, past the limit of {most} for {self.name}{case}"
            raise InvalidInput(("sources", 0, "f") if ("sources", 0, "f") in system.own_fields else "f", cause)

    def _admit_nodes(self, system: System) -> None:
        for field, count, most in (
            ("sources", len(system.first_hops), self.max_sources),
            ("receivers", len(system.second_hops), self.max_receivers),
        ):
            if count > most:
                raise InvalidInput(field, f"has {count} entries, past the limit of {most} for {self.name}")

    def to_dict(self) -> dict[str, Any]:
        """The method as `GET /methods` lists it."""
        about = ("name", "guarantee", "summary", "choose_when")
        bounds = {name: value for name, value in vars(self).items() if name.startswith(("max_", "min_"))}
        return {name: getattr(self, name) for name in about} | {"takes": list(self.takes), "limits": bounds}


# Every method by its name. `relay_opt.methods` fills this in.
METHODS: dict[str, Method] = {}
