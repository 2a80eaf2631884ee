"""What a study computes: operating points, and the channels and seeds that they share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import relay_opt
from relay_opt import limits, values
from relay_opt.errors import InvalidInput
from relay_opt.problem import Problem
from relay_opt.values import ComplexArray

MAX_DESIGNS = 5_000_000
MAX_GAINS = 20_000_000
AXES = ("relays", "f_error_var", "g_error_var", "max_outage", "snr_target_db")
_CHANNEL_STREAM, _DESIGN_STREAM = range(2)


@dataclass(frozen=True, kw_only=True)
class Point:
    """One operating point: each method on each of `channels` channels, from `first_channel` on.

    Each design's outage is counted over `samples` errors, if any. The `actual_` values then replace the noise at the
    relays and the receiver, or the error variance on both hops.
    """

    experiment: str
    relays: int
    f_error_var: float
    g_error_var: float
    max_outage: float
    snr_target_db: float
    methods: tuple[str, ...]
    channels: int
    first_channel: int = 0
    samples: int = 0
    actual_noise_var: float | None = None
    actual_error_var: float | None = None

    @property
    def channel_range(self) -> range:
        """The indices of this point's channels."""
        return range(self.first_channel, self.first_channel + self.channels)

    @property
    def audit(self) -> dict[str, Any]:
        """The arguments of `estimate_outage`."""
        actual = dict.fromkeys(("relay_noise_var", "receiver_noise_var"), self.actual_noise_var)
        actual |= dict.fromkeys(("f_error_var", "g_error_var"), self.actual_error_var)
        return {"samples": self.samples, "actual": {name: value for name, value in actual.items() if value is not None}}


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The fields that every problem of a study shares. The defaults are the paper's, with its source power inferred."""

    relay_noise_var: float = 0.25
    receiver_noise_var: float = 0.25
    source_power: float = 10.0
    g_convention: str = "hermitian"
    relay_power_limit: float | None = None

    def problem(self, point: Point, f: ComplexArray, g: ComplexArray) -> Problem:
        """The problem of one channel at `point`."""
        axes = {name: getattr(point, name) for name in AXES if name != "relays"}
        return Problem(f=f, g=g, **axes, **vars(self))


@dataclass(frozen=True, kw_only=True)
class Study:
    """Everything that decides a study's numbers. Equal studies give equal results, wherever they run.

    `gains` is channels by hops (f, g) by relays, or None for Rayleigh channels. A stored study keeps only its `digest`,
    and `source`, the user's description of where it came from.
    """

    kind: str
    points: tuple[Point, ...]
    seed: int = 0
    randomizations: int = 1000
    conditions: Conditions = Conditions()
    digest: str | None = None
    source: str | None = field(default=None, compare=False)
    gains: ComplexArray | None = field(default=None, compare=False, repr=False)

    @property
    def size(self) -> int:
        """The number of designs."""
        return sum(point.channels * len(point.methods) for point in self.points)

    def check(self) -> None:
        """Refuse a study that is too large, or that the library would refuse at any point."""
        values.integer(self.seed, "seed", 0, limits.MAX_SEED)
        if self.size > MAX_DESIGNS:
            raise InvalidInput("channels", f"would take {self.size:,} designs, past the limit of {MAX_DESIGNS:,}")
        for point in self.points:
            if point.channel_range.stop * point.relays > MAX_GAINS:
                raise InvalidInput("channels", f"times relays is past the limit of {MAX_GAINS:,}")
            ones = np.ones(point.relays, complex)
            problem = self.conditions.problem(point, ones, ones)
            audit = point.audit if point.samples else None
            for method in point.methods:
                try:
                    relay_opt.check_design(problem, method, randomizations=self.randomizations, monte_carlo=audit)
                except InvalidInput as error:
                    raise InvalidInput("relays", error.cause) if error.path == ("f",) else error from None

    def channel_gains(self) -> ComplexArray:
        """Every channel that a point uses. A point with fewer relays takes the first ones."""
        if self.gains is not None:
            return self.gains
        if self.digest is not None:
            raise InvalidInput("gains", "are not stored with a study; build it again from its channels")
        count = max(point.channel_range.stop for point in self.points)
        return rayleigh(self.seed, count, max(point.relays for point in self.points))


def rayleigh(seed: int, channels: int, relays: int) -> ComplexArray:
    """CN(0, 1) gains, channels by hops by relays. More channels or relays leave the first ones unchanged."""
    streams = (np.random.SeedSequence(seed, spawn_key=(_CHANNEL_STREAM, relay)) for relay in range(relays))
    parts = np.stack([np.random.default_rng(stream).standard_normal((channels, 2, 2)) for stream in streams], axis=-1)
    return (parts[:, :, 0] + 1j * parts[:, :, 1]) / np.sqrt(2)


def channel_seeds(seed: int, channel: int) -> list[int]:
    """The seeds of a channel's designs and of their audits. All methods and points meet the same errors."""
    return np.random.SeedSequence(seed, spawn_key=(_DESIGN_STREAM, channel)).generate_state(2, np.uint64).tolist()
