"""How a design is run and audited: validated once, whatever the entry point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from relay_opt import actual
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.problem import Problem

ESTIMATORS = ("counting", "conditional")


class Unchosen(str):
    """A method's name that the caller did not choose."""


DEFAULT_METHOD = Unchosen("m4")


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """A Monte Carlo audit. `actual` overrides error and noise fields of the problem, to test a mismatch."""

    samples: int = 100_000
    confidence: float = 0.95
    estimator: str = "counting"
    actual: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        store = self.__dict__
        store["samples"] = values.integer(self.samples, "samples", 1, limits.MAX_SAMPLES)
        store["confidence"] = values.probability(self.confidence, "confidence", 0.5)
        store["estimator"] = values.choice(self.estimator, "estimator", ESTIMATORS)
        if self.actual is not None and not isinstance(self.actual, Mapping):
            raise InvalidInput("actual", "must be an object with error or noise fields")

    @classmethod
    def read(cls, value: Any) -> "MonteCarlo":
        """The audit that a `monte_carlo` field asks for: an instance, or a mapping of its fields."""
        if isinstance(value, cls):
            return value
        if not isinstance(value, Mapping):
            raise InvalidInput("monte_carlo", 'must be an object such as {"samples": 100000}')
        try:
            values.known_fields(value, cls.__dataclass_fields__)
            return cls(**value)
        except InvalidInput as error:
            raise error.within("monte_carlo") from None

    def world(self, problem: Problem) -> Problem:
        """The problem that the samples are drawn from. Refuses an audit that is too large for it."""
        if self.samples * problem.relays * (problem.subcarriers or 1) > limits.MAX_SAMPLES_TIMES_RELAYS:
            sizes = "relays times subcarriers" if problem.subcarriers else "relays"
            raise InvalidInput("samples", f"times {sizes} is past the limit of {limits.MAX_SAMPLES_TIMES_RELAYS}")
        return actual.world(problem, self.actual) if self.actual else problem


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `design`, which documents them."""

    fallback: Sequence[str] = ()
    randomizations: int = 1000
    seed: int = 0
    monte_carlo: Any = None
    include_matrix: bool = False
    time_limit_s: float | None = None
    previous_w: Any = None

    def __post_init__(self) -> None:
        store = self.__dict__
        if type(self.fallback) is not tuple:
            if not isinstance(self.fallback, str | list | tuple) and not hasattr(self.fallback, "__array__"):
                raise InvalidInput("fallback", f"must be a list of methods; got {values.described(self.fallback)}")
            store["fallback"] = values.listed(self.fallback, "fallback")
        store["randomizations"] = values.integer(self.randomizations, "randomizations", 0, limits.MAX_RANDOMIZATIONS)
        store["seed"] = values.integer(self.seed, "seed", 0, limits.MAX_SEED)
        store["include_matrix"] = values.flag(self.include_matrix, "include_matrix")
        if self.monte_carlo is not None:
            store["monte_carlo"] = MonteCarlo.read(self.monte_carlo)
        if self.time_limit_s is not None:
            store["time_limit_s"] = values.positive(self.time_limit_s, "time_limit_s")

    @classmethod
    def read(cls, given: dict[str, Any]) -> "Options":
        """The options for these keyword arguments."""
        if not given:
            return _DEFAULTS
        values.known_fields(given, cls.__dataclass_fields__)
        return cls(**given)


_DEFAULTS = Options()
