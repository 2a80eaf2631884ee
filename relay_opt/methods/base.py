"""What a method is, and what it hands back to the pipeline."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels.single_link import Designer
from relay_opt.metrics import Figures
from relay_opt.model.estimates import LEAST_SQUARES
from relay_opt.model.grid import Grid
from relay_opt.model.system import Path, System
from relay_opt.options import Options
from relay_opt.problem import Problem, field_names
from relay_opt.result import Certificate, Guarantee, Randomization, Relaxation, Status
from relay_opt.scaling import ScaledNetwork, Start

# What a kernel's link has in place of an absent field. Like the others, they are read-only.
NO_LIMITS, NO_MATRIX = np.frombuffer(b""), np.frombuffer(b"", complex).reshape(0, 0)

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

    A method that certifies gives one certificate a link. A kernel that has measured w gives those `figures`.
    """

    status: Status
    message: str
    w: ComplexArray | None = None
    relaxation: Relaxation | None = None
    randomization: Randomization | None = None
    certificates: Sequence[Certificate] = ()
    figures: Figures | None = None


class Reach(NamedTuple):
    """Weights that serve the SNR target `snr_db`. If `final`, the method will find nothing higher."""

    snr_db: float
    start: Start
    final: bool


class Compiled:
    """A method's kernel for one link, with the settings that it takes for a `max_outage`.

    `plain` gives the same on a link with no direct path, limits or grid, or leaves it open. It compiles far sooner.
    """

    def __init__(
        self,
        design: Designer,
        settings: Callable[[float], Sequence[float]],
        certifies: bool = False,
        plain: Designer | None = None,
    ) -> None:
        self.design, self.plain, self.certifies = design, plain or design, certifies
        self.settings = functools.lru_cache(64)(lambda outage: np.array(settings(outage), float))


def grid_arguments(grid: Grid | None) -> tuple[ComplexArray, int]:
    """The `levels` and `phases` of a kernel's link."""
    if grid is None or grid.levels is None:
        return NO_MATRIX, 0 if grid is None else grid.phases
    return grid.levels if grid.levels.strides[0] else grid.levels[:1], grid.phases


@dataclass(frozen=True, kw_only=True)
class Method:
    """A way to design weights, with what it promises and the largest requests that it takes.

    Attributes:
        name: Its key in `METHODS`.
        guarantee: What it promises about the outage, in the error model.
        takes: The fields of a `Problem` that it honours. It refuses any other.
        solve: Designs for a scaled network. On one link it follows the verdict of `compiled`, if there is one.
        solve_link: Does the same for a system that `is_one_link`, without the time that scaling it takes in Python.
        highest: Searches for the highest targets directly, so that max-snr need not design at each.
        max_relays_with_direct_path: The limit of the conic solver. A larger request is not refused, since a path's gain
            may be 0 in one frame and not in the next. What the direct solver leaves open is then `no_beamformer`.
        max_relays_in_networks: The limit with several sources or receivers.
        max_relays_with_one_exact_hop: The limit with a covariance, if it is above the usual one and the system
            `is_one_link`.
        max_surface_elements: The limit for a surface with one receiver, if that is above `max_relays`.
    """

    name: str
    guarantee: Guarantee
    summary: str
    choose_when: str
    solve: Callable[[ScaledNetwork, Options], Outcome]
    takes: tuple[str, ...] = NETWORK_FIELDS
    compiled: Compiled | None = None
    solve_link: Callable[[System, Options, Start | None], Outcome] | None = None
    highest: Callable[[System, float, Options], Reach | None] | None = None
    max_relays: int = limits.MAX_RELAYS
    max_relays_with_covariances: int = 16
    max_relays_with_direct_path: int = 64
    max_relays_in_networks: int = 16  # keeps a conic program to a few seconds
    max_relays_in_networks_with_covariances: int = 16
    max_relays_with_one_exact_hop: int = 0
    max_surface_elements: int = 0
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
        larger = self.max_relays_with_one_exact_hop if system.correlated else self.max_surface_elements
        if system.is_one_link and system.relays <= larger:
            return
        cases = [(self.max_relays, "")]
        if system.correlated:
            hint = f" ({self.max_relays_with_one_exact_hop} on one link whose g is exact)"
            cases.append((self.max_relays_with_covariances, " with correlated errors" + hint * bool(larger)))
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
