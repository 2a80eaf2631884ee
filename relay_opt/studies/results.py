"""What a study found: one record for each point, channel and method."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from relay_opt.studies.plan import Point, Study


class Design(NamedTuple):
    """`point` indexes the study's points. `status` is a design's, or `error` with the solver's `message`."""

    point: int
    channel: int
    method: str
    status: str
    power: float | None = None
    power_bound: float | None = None
    rank: int | None = None
    draws: int | None = None
    feasible_draws: int | None = None
    outage: float | None = None
    outage_low: float | None = None
    outage_high: float | None = None
    message: str | None = None

    @property
    def feasible(self) -> bool:
        """Whether the relaxation has a solution, which is what the paper counts. For a method with none: solved."""
        return self.power_bound is not None or self.status == "solved"


class Results:
    """A study and its designs, in order of point, channel and method."""

    def __init__(self, study: Study, designs: Iterable[Design]) -> None:
        self.study = study
        self.designs = sorted(designs, key=lambda design: design[:3])
        self.errors = [design for design in self.designs if design.status == "error"]
        self._groups: dict[tuple[Point, str], list[Design]] = defaultdict(list)
        for design in self.designs:
            if design.status != "error":
                self._groups[study.points[design.point], design.method].append(design)

    def at(self, point: Point, method: str) -> list[Design]:
        """One method's designs at one point. Solver failures are left out: they say nothing about a channel."""
        return self._groups.get((point, method), [])

    def served(self, point: Point, method: str) -> dict[int, Design]:
        """The solved designs among those, by channel."""
        return {design.channel: design for design in self.at(point, method) if design.status == "solved"}

    def points(self, **fields: Any) -> list[Point]:
        """The points whose fields have these values."""
        return [point for point in self.study.points if fields.items() <= vars(point).items()]
