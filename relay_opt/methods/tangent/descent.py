"""From one start to a local optimum, by the steps of `kernels.tangent.step` under an exact penalty."""

import math
from dataclasses import dataclass

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import step
from relay_opt.methods import scaled_weights
from relay_opt.methods.tangent.model import Model, Shape

_PENALTY = 1.5  # times a link's price. Above 2, the curvature of the constraints would block full steps
_MOST_STALLS = 4  # each raises the prices' ceiling, by 1e16 in all


@dataclass(slots=True, eq=False)
class Point:
    """Weights, one a column, with each receiver's gain and each link's slack."""

    z: ComplexArray
    gains: ComplexArray
    power: float
    shape: Shape
    slacks: RealArray

    @property
    def safe(self) -> bool:
        return bool(self.slacks.min() >= 0)


class Descent:
    """A search that can be run roughly, and then on from there. `shortfall` is the slack that it last lacked."""

    def __init__(self, model: Model, z: ComplexArray, gains: ComplexArray, prices: RealArray) -> None:
        network = model.network
        self.model, self.prices, self.cap_prices = model, prices.copy(), np.zeros(network.relays)
        self.radii = np.sqrt(
            np.full(network.relays, np.inf) if network.caps is None else network.caps * (1 - scaled_weights.INSIDE)
        )
        self.z, self.gains, _, _ = step.move(z, gains, np.zeros(2 * (network.relays + len(gains))), 0.0, self.radii)
        self.best: Point | None = None
        self._steps = 0
        self.shortfall = math.inf

    @np.errstate(invalid="ignore")  # a wild trial step has a merit of NaN, and is refused
    def run(self, accuracy: float, most_steps: int) -> Point | None:
        """Descend until the power is within about `accuracy` of a local optimum, and return the best safe point."""
        tolerance = min(1e-3, max(accuracy, 1e-5))
        relays = len(self.radii)
        self.best = None
        point = self._point(self.z, self.gains, float(scaled_weights.powers(self.z[:relays]).sum()), tolerance)
        stalls = 0
        for _ in range(most_steps):
            shape, strengths = point.shape, abs(point.gains)
            # Aim inside by what the last steps and the series' own error can cost.
            margins = accuracy / 2 * strengths + 2 * tolerance * shape.gives / strengths
            slacks, turning, growth = point.slacks - margins, float(self._steps >= 2), 10.0 ** (1 + 2 * stalls)
            state = (self.radii, turning, growth, self.prices, self.cap_prices)
            model = (shape.quantiles, shape.gradients, shape.curvatures, shape.rows, shape.leans)
            x, rate, met = step.direction(point.z, point.gains, slacks, *model, *state)
            self._steps += 1
            if not math.isfinite(x.sum()):  # the prices have overflowed, against a limit that cannot be met
                break
            lack = np.maximum(-slacks, 0)
            owed = float(self.prices @ lack)
            if point.safe and abs(rate) + owed < accuracy * (point.power + self.prices @ strengths):
                break
            trial = self._line_search(point, x, margins, point.power + _PENALTY * owed, tolerance)
            stuck = trial is None or not (met or np.maximum(margins - trial.slacks, 0).sum() < 0.9 * lack.sum())
            stalls, point = stalls + 1 if stuck else 0, trial or point
            if stalls >= _MOST_STALLS or (trial is None and point.safe):
                break
        self.shortfall = np.maximum(-point.slacks, 0).sum()
        self.z, self.gains = (self.best or point).z, (self.best or point).gains
        return self.best

    def _line_search(
        self, start: Point, x: RealArray, margins: RealArray, merit: float, tolerance: float
    ) -> Point | None:
        length = 1.0
        for _ in range(6):
            z, gains, power, length = step.move(start.z, start.gains, x, length, self.radii)
            point = self._point(z, gains, power, tolerance)
            if power + _PENALTY * self.prices @ np.maximum(margins - point.slacks, 0) < merit:
                return point
            length *= 0.4
        return None

    def _point(self, z: ComplexArray, gains: ComplexArray, power: float, tolerance: float) -> Point:
        shape, strengths = self.model.shape(z, gains, tolerance), abs(gains)
        point = Point(z, gains, power, shape, shape.quantiles / strengths - strengths)
        if power < (math.inf if self.best is None else self.best.power) and point.safe:
            self.best = point
        return point
