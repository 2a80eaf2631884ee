"""What a study computes: operating points, and the channels and seeds that they share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import relay_opt
from relay_opt.errors import InvalidInput
from relay_opt.inputs import limits, values
from relay_opt.inputs.values import ComplexArray
from relay_opt.problem import Problem

MAX_DESIGNS = 5_000_000
MAX_GAINS = 20_000_000
AXES = ("relays", "f_error_var", "g_error_var", "max_outage", "snr_target_db")
NODES = ("sources", "receivers")
_CHANNEL_STREAM, _DESIGN_STREAM = range(2)


@dataclass(frozen=True, kw_only=True)
class Point:
    """One operating point: each method on each of `channels` channels, from `first_channel` on.

    Each design's outage is counted over `samples` errors, if any. The `actual_` values then replace the noise at the
    relays and the receiver, or the error variance on both hops. Receiver k wants source k, or the only one.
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
    sources: int = 1
    receivers: int = 1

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

    def fields(self, point: Point) -> dict[str, Any]:
        """All the fields of a problem at `point`, but for its channels."""
        return {name: getattr(point, name) for name in AXES if name != "relays"} | vars(self)

    def problem(self, point: Point, f: ComplexArray, g: ComplexArray) -> Problem:
        """The problem of one channel at `point`. `f` and `g` have a row for each source and receiver, or more."""
        sources = [{"f": row} for row in np.atleast_2d(f)[: point.sources]]
        receivers = [{"g": row} for row in np.atleast_2d(g)[: point.receivers]]
        nodes = sources[0] | receivers[0] if point.receivers == 1 else {"sources": sources, "receivers": receivers}
        return Problem(**nodes, **self.fields(point))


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

    @property
    def nodes(self) -> int:
        """The most receivers at any point. There are never more sources."""
        return max(point.receivers for point in self.points)

    def check(self) -> None:
        """Refuse a study that is too large, or that the library would refuse at any point."""
        values.integer(self.seed, "seed", 0, limits.MAX_SEED)
        if self.size > MAX_DESIGNS:
            raise InvalidInput("channels", f"would take {self.size:,} designs, past the limit of {MAX_DESIGNS:,}")
        for point in self.points:
            if point.channel_range.stop * point.relays * point.receivers > MAX_GAINS:
                raise InvalidInput("channels", f"times relays and receivers is past the limit of {MAX_GAINS:,}")
            ones = np.ones((point.receivers, point.relays), complex)
            problem = self.conditions.problem(point, ones, ones)
            audit = point.audit if point.samples else None
            for method in point.methods:
                try:
                    relay_opt.check_design(problem, method, randomizations=self.randomizations, monte_carlo=audit)
                except InvalidInput as error:
                    if error.path[-1:] == ("f",):
                        raise InvalidInput("relays", error.cause) from None
                    if error.path in (("sources",), ("receivers",)) and point.sources > 1:
                        raise InvalidInput("pairs", error.cause) from None
                    raise

    def channel_gains(self) -> ComplexArray:
        """Every channel that a point uses. A point with fewer relays or nodes takes the first ones."""
        if self.gains is not None:
            return self.gains
        if self.digest is not None:
            raise InvalidInput("gains", "are not stored with a study; build it again from its channels")
        count = max(point.channel_range.stop for point in self.points)
        return rayleigh(self.seed, count, max(point.relays for point in self.points), self.nodes)


def rayleigh(seed: int, channels: int, relays: int, nodes: int = 1) -> ComplexArray:
    """CN(0, 1) gains, channels by hops by relays. More channels, relays or nodes leave the first ones unchanged.

    The hops are f and g of the first source and receiver, then those of the second, and so on.
    """
    gains = np.empty((channels, nodes, 2, relays), complex)
    for node, relay in np.ndindex(nodes, relays):
        key = (_CHANNEL_STREAM, relay, node) if node else (_CHANNEL_STREAM, relay)
        parts = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key)).standard_normal((channels, 2, 2))
        gains[:, node, :, relay] = (parts[..., 0] + 1j * parts[..., 1]) / np.sqrt(2)
    return gains.reshape(channels, 2 * nodes, relays)


def channel_seeds(seed: int, channel: int) -> list[int]:
    """The seeds of a channel's designs and of their audits. All methods and points meet the same errors."""
    return np.random.SeedSequence(seed, spawn_key=(_DESIGN_STREAM, channel)).generate_state(2, np.uint64).tolist()
