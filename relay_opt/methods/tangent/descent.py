"""A local search that can be run roughly, and then on from there."""

import math

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import descent, step
from relay_opt.kernels.tangent.descent import Point
from relay_opt.kernels.tangent.step import Rules
from relay_opt.methods import scaled_weights
from relay_opt.methods.tangent.model import Model
from relay_opt.scaling import ScaledNetwork

# The compiled descent cannot watch the time limit, so it takes only networks whose steps cost fewer microseconds.
_SHORT_STEP = 300
NONE_KNOWN = np.zeros(0, complex)
_watchful = np.errstate(invalid="ignore")(descent.descent_by(Model.shape))


def least_power(network: ScaledNetwork) -> Rules:
    """The rules for the least power, within the caps."""
    caps = np.full(network.relays, math.inf) if network.caps is None else network.caps * (1 - scaled_weights.INSIDE)
    return Rules(np.sqrt(caps), False, math.inf, math.inf, False, False)


def highest_target(network: ScaledNetwork, budget: float, enough: float) -> Rules:
    """The rules for the highest targets, within the caps and a scaled `budget`."""
    return least_power(network)._replace(raising=True, budget=budget * (1 - 1e-9), enough=enough)


def within(rules: Rules, z: ComplexArray) -> tuple[ComplexArray, float]:
    """`z` brought within the caps and the budget, and its power."""
    z, _, power, _ = step.move(z.astype(complex), np.zeros(0, complex), np.zeros(2 * len(z) + 1), 0.0, rules)
    return z, power


class Descent:
    """A search from `z`. `point` is the best that its last run found, or where that ended if nothing was safe.

    The receivers' `gains`, the links' `prices` and the `rise` of the targets are guessed where they are not given.
    """

    def __init__(
        self,
        model: Model,
        rules: Rules,
        z: ComplexArray,
        gains: ComplexArray | None = None,
        prices: RealArray | None = None,
        rise: float | None = None,
    ) -> None:
        self.model, self.rules, self._fresh = model, rules, True
        z, power = within(rules, z)
        gains = model.matched_gains(z) if gains is None else gains
        if rise is None:
            rise = math.log(max(abs(model.signals(z) * gains).min(), 1e-6)) if rules.raising else 0.0
        if prices is None:
            prices = (abs(gains) / 2 if rules.raising else (power + 1e-100) / abs(gains)) / len(gains)
        self.prices = np.array([*prices.tolist(), 0.5 / (power + 1e-100) if rules.raising else 1.0])
        self.cap_prices = np.zeros(len(rules.radii))
        self.point = Point(z, gains, rise, power, math.inf, math.inf)

    def run(self, accuracy: float, most_steps: int, rival: float = math.inf, known: ComplexArray = NONE_KNOWN) -> Point:
        """Descend until the cost is within about `accuracy` of a local optimum, or the weights are near those `known`.

        `rival` matters only in a band.
        """
        deadline.check()
        state = (self.point, self.rules, self.prices, self.cap_prices, accuracy, most_steps, self._fresh, known)
        short = self.model.step_cost < _SHORT_STEP
        self.point = descent.compiled(self.model.stacked, *state) if short else _watchful(self.model, *state)
        self._fresh = False
        return self.point
