"""The search for a good direction, on quasi-random draws. The problem is not convex, so the optimum is local.

Draws suit only weights near those that they were placed for. So each round moves within a trust region, and the next
places its draws afresh.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import RealArray
from relay_opt.methods import scaled_weights
from relay_opt.methods.exact import single_relay
from relay_opt.methods.exact.quantile import Level, Quantile, first_guess
from relay_opt.methods.exact.steering import Family
from relay_opt.outage.channels import Channels
from relay_opt.scaling import ScaledNetwork

_ROUNDS = 12
_TRUST = 0.2
_MOST_DRAWS = 8192
_COMFORTABLE = 0.02  # a quantile below this share of the signal is worth a second start
_SHORTFALL_PRICE = 100.0
_MOST_UNKNOWNS = 64
_USUAL_AIM, _CLOSE_AIM = 0.975, 0.995
_NEAR_THE_EDGE = 0.5  # how far ln(outage) lies from the least that any power reaches; nearer, the direction is delicate


def suits(network: ScaledNetwork) -> bool:
    """Whether the network is one small link, whose margin is homogeneous in the weights."""
    unknowns = network.relays * (1 + 3 * network.correlated)
    return network.single_link and not network.direct and 0 < unknowns <= _MOST_UNKNOWNS


def family(network: ScaledNetwork, channels: Channels, near: NDArray[Any]) -> Family:
    """The best direction that is found from `near`, scaled to any outage that is asked."""
    link, caps = network.link, network.caps
    search = Search(channels, caps, _USUAL_AIM * link.outage)
    point = search.free(near)
    if abs(point.level.value) < _NEAR_THE_EDGE * point.level.sensitivity:
        point = Search(channels, caps, _CLOSE_AIM * link.outage, effort=16).polish(point)
    if point.level.value > 0 and not _is_within(point.on_target, caps):
        point = search.capped(point)
    quantile = point.quantile

    def scaled(asked: RealArray, _: NDArray[Any] | None) -> NDArray[Any] | None:
        value = quantile(point.z, float(asked[0])).value if point.level.value > 0 else 0.0
        if not value > 0:
            return None
        z = point.z / math.sqrt(value)
        if caps is None or _is_within(z, caps):
            return z
        return scaled_weights.fill(lambda z: quantile.outage(z) <= asked[0], z, caps)

    return scaled


def _is_within(z: NDArray[Any], caps: RealArray | None) -> bool:
    return caps is None or bool((scaled_weights.powers(z) <= caps * (1 - scaled_weights.INSIDE)).all())


@dataclass(frozen=True, eq=False)
class Point:
    """Weights, their quantile, and the draws that were placed for them."""

    z: NDArray[Any]
    level: Level
    quantile: Quantile

    @property
    def power(self) -> float:
        return float(scaled_weights.powers(self.z).sum())

    @property
    def on_target(self) -> NDArray[Any]:
        """The weights scaled to a quantile of 1. The quantile must be positive."""
        return self.z / math.sqrt(self.level.value)


class Search:
    """Looks for the weights of least power whose outage is `outage`."""

    def __init__(self, channels: Channels, caps: RealArray | None, outage: float, effort: int = 1) -> None:
        self.channels, self.link, self.caps, self.outage = channels, channels.link, caps, outage
        unknowns = len(self.link.f) * (1 + self.link.correlated)
        self._count = 2 ** math.ceil(math.log2(max(256, 24 * unknowns))) * (1 if outage > 0.03 else 4)
        self._count = max(self._count, min(effort * self._count, _MOST_DRAWS))
        self._scatter = self.link.f_var + self.link.f**2 * self.link.g_var

    def free(self, near: NDArray[Any]) -> Point:
        """The best direction without caps, from `near`."""
        start = near.astype(complex) if self.link.correlated else abs(near)
        best = self._climb(self.place(start / np.linalg.norm(start)))
        if best.level.value > _COMFORTABLE * self._signal(best.z)[0]:
            return best
        alone = np.zeros_like(best.z)  # a relay on its own cannot be cancelled by the others
        alone[single_relay.most_reliable(self.link)] = 1
        return max(best, self._climb(self.place(alone)), key=self._merit)

    def polish(self, point: Point) -> Point:
        """The best direction near that of `point`, which a coarser search found."""
        return self._climb(self.place(point.z, point.level.value))

    def _climb(self, best: Point) -> Point:
        for _ in range(_ROUNDS):
            if best.level.value == -math.inf:
                break
            z, value, settled = self._ascend(best)
            size = np.linalg.norm(z)
            point = self.place(z / size, value / size**2)
            improved = self._merit(point) > self._merit(best)
            crossed = best.level.value <= 0 < point.level.value
            best = point if improved or settled else best
            if not improved or (settled and not crossed):
                break
        return best

    def capped(self, free: Point) -> Point:
        """The best weights within the caps, or those that come nearest to the outage."""
        z = scaled_weights.clip(free.on_target, self.caps)
        point = self.place(z)
        for _ in range(_ROUNDS):
            if point.level.value == -math.inf:
                break
            z, value, settled = self._descend(point)
            point = self.place(z, value)
            if settled:
                break
        return point

    def place(self, z: NDArray[Any], guess: float = -math.inf) -> Point:
        """Evaluate `z` on draws of its own, placed again while its quantile is far from the guess."""
        guess = guess if guess > -math.inf else first_guess(self.channels, z, self.outage)
        for _ in range(3):
            quantile = Quantile(self.channels, z, guess, self._count)
            level = quantile(z, self.outage)
            if level.value == -math.inf or abs(max(level.value, 0) - max(guess, 0)) < 3 * level.sensitivity:
                break
            guess = level.value
        return Point(z, level, quantile)

    def _signal(self, z: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        """The mean signal power, with correlation left out, and its gradient."""
        path = self.link.f * self.link.g
        gradient = 2 * ((z @ path) * path + self._scatter * z)
        return np.vdot(gradient, z).real / 2, gradient

    def _merit(self, point: Point) -> float:
        """Quantile per power. While that is negative, per signal: else the weakest relay would look best."""
        value = point.level.value
        return value / (point.power if value > 0 else self._signal(point.z)[0] + 1e-300)

    def _stretch(self, point: Point) -> RealArray:
        """Scales for the unknowns that make the curvature in each about the same, with ‖z / stretch‖ = 1."""
        curvature = max(point.level.value, 0) / point.power + self.link.noise + 4 * self._scatter + 1e-90
        return np.sqrt(curvature @ scaled_weights.powers(point.z) / curvature)

    def _ascend(self, start: Point) -> tuple[NDArray[Any], float, bool]:
        """One round of maximising the merit."""
        feasible, (signal, _) = start.level.value > 0, self._signal(start.z)
        unit = 2 * signal / (start.power if feasible else signal)

        def cost(z: NDArray[Any], level: Level) -> tuple[float, NDArray[Any]]:
            size, size_gradient = (scaled_weights.powers(z).sum(), 2 * z) if feasible else self._signal(z)
            merit = level.value / size
            return -merit / unit, (merit * size_gradient - level.gradient) / (size * unit)

        tolerance = 1e-4 * max(abs(start.level.value) / signal, 1e-3)
        return self._round(start, cost, None, tolerance)

    def _descend(self, start: Point) -> tuple[NDArray[Any], float, bool]:
        """One round of minimising the power within the caps."""
        return self._round(
            start, lambda z, _: (scaled_weights.powers(z).sum() / start.power, 2 * z / start.power), 1.0, 1e-5
        )

    def _round(
        self,
        start: Point,
        cost: Callable[[NDArray[Any], Level], tuple[float, NDArray[Any]]],
        least: float | None,
        tolerance: float,
    ) -> tuple[NDArray[Any], float, bool]:
        """Minimise `cost` near `start`. Return the weights, their quantile, and whether they stopped by themselves.

        With `least`, keep within the caps and ask for that quantile. The last unknown is then a shortfall from it, at
        a high price, so that there is always a solution.
        """
        from scipy.optimize import Bounds, minimize  # slow to import, and only `exact` needs it

        stretch, caps = self._stretch(start), self.caps

        def pack(vector: NDArray[Any], last: float) -> RealArray:
            return np.concatenate([vector.real, vector.imag if self.link.correlated else [], [last]])

        def unpack(x: RealArray) -> NDArray[Any]:
            relays = len(stretch)
            return stretch * (x[:relays] + 1j * x[relays:-1] if self.link.correlated else x[:-1])

        origin = pack(start.z / stretch, 0.0 if least is None else max(0.0, least - start.level.value))
        seen = {origin[:-1].tobytes(): start.level}

        def level_at(x: RealArray) -> Level:
            key = x[:-1].tobytes()
            if key not in seen:
                level = start.quantile(unpack(x), self.outage)
                seen[key] = level if level.value > -math.inf else dataclasses.replace(level, value=-1e6 * start.power)
            return seen[key]

        def objective(x: RealArray) -> tuple[float, RealArray]:
            value, gradient = cost(unpack(x), level_at(x))
            return value + _SHORTFALL_PRICE * x[-1], pack(gradient * stretch, 0 if least is None else _SHORTFALL_PRICE)

        rules = []
        if least is not None and caps is not None:
            each = np.eye(len(caps))
            rules = [
                {
                    "type": "ineq",
                    "fun": lambda x: np.r_[
                        level_at(x).value + x[-1] - least, 1 - scaled_weights.powers(unpack(x)) / caps
                    ],
                    "jac": lambda x: np.array(
                        [pack(level_at(x).gradient * stretch, 1)]
                        + [pack(row, 0) for row in -2 * each * unpack(x) * stretch / caps]
                    ),
                }
            ]
        reach = _TRUST * np.maximum(abs(origin), len(stretch) ** -0.5)
        low, high = origin - reach, origin + reach
        low[-1], high[-1] = 0.0, np.inf
        options = {"ftol": tolerance, "maxiter": 30}
        x = minimize(
            objective, origin, jac=True, method="SLSQP", bounds=Bounds(low, high), constraints=rules, options=options
        ).x
        z = unpack(x) if least is None else scaled_weights.clip(unpack(x), caps)
        return z, level_at(x).value, bool((abs(x - origin) < 0.9 * reach)[:-1].all())
