"""One round of the method of multipliers, over the weights and the precoder together.

A round lowers ln(power + Σ λ exp(μ excess) / μ), and then multiplies each λ by exp(μ excess). Limits on the relays'
power join the sum as a quadratic penalty.

At a high target, a small change of w spoils the precoder's nulls, so that w and V could only creep along together.
The precoder therefore follows the nominal channels H. With Ĥ their weighted rows, V = (I + ĤᴴĤ)⁻¹(Z + ĤᴴB), and the
variables are Z and B. This keeps ĤV near B whatever w does, and gives them all a curvature near 1.
"""

from typing import Any, NamedTuple

import numpy as np

from relay_opt.downlink import quasi_newton
from relay_opt.downlink.constraints import TINY, Constraints
from relay_opt.downlink.system import square
from relay_opt.inputs.values import ComplexArray, RealArray

_LIMIT_MARGIN = 2e-3  # of a relay's power, where a grid leaves no way to trim its gain afterwards


class Points(NamedTuple):
    """One point for each start, in the units of `Constraints`.

    `prices` and `limit_prices` are the multipliers of the receivers and of the relays' limits, as shares of the power.
    The last round left the others: `cost` estimates ln(power) once all constraints are met, `violation` is the worst
    excess, and `slope` and `curvature` are the gradient and half the second derivative of the cost in each weight.
    """

    w: ComplexArray
    precoder: ComplexArray
    tuning: RealArray
    prices: RealArray
    limit_prices: RealArray
    cost: RealArray
    violation: RealArray
    slope: ComplexArray
    curvature: RealArray

    def pick(self, chosen: Any) -> "Points":
        return Points(*(each[chosen] for each in self))

    def beside(self, others: "Points") -> "Points":
        return Points._make(np.concatenate(pair) for pair in zip(self, others, strict=True))

    def best(self, count: int) -> "Points":
        return self.pick(np.argsort(self.cost, kind="stable")[:count])


class Freedom(NamedTuple):
    """Whether the modulus and the phase of each weight may move."""

    modulus: Any
    phase: Any


def load(model: Constraints, precoder: ComplexArray) -> RealArray:
    """Each relay's power at |w| = 1, as a share of its limit."""
    system = model.system
    share = np.divide(system.largest**2, system.relay_power_limit, out=np.zeros(model.relays), where=system.largest > 0)
    return share * system.received_power(precoder * model.unit)


class Round:
    """The objective of one round, in variables that are 0 at `points`. w = sin(angle) exp(j phase)."""

    def __init__(self, model: Constraints, points: Points, freedom: Freedom, stiffness: float) -> None:
        self.model, self.points, self.stiffness = model, points, stiffness
        w, precoder, prices = points.w, points.precoder, points.prices
        starts = len(w)
        rows, powers = model.rows(w), square(precoder).sum(axis=1)
        self.power = powers.sum(axis=1)
        total = 1 + prices.sum(axis=1, keepdims=True) / stiffness
        shares = prices / total + TINY
        gain_power = model.system.targets / square((rows @ precoder).diagonal(0, 1, 2))
        weights = shares * gain_power / 2  # of each unit of noise or interference
        row_var = model.direct_var + square(w) @ model.row_var.T
        floor = 1 / (self.power * total[:, 0]) + np.vecdot(weights, row_var)
        self.row_scales = np.sqrt(weights / floor[:, None])[..., None]
        self.centre = np.concatenate([precoder, self.row_scales * rows @ precoder], axis=1)

        modulus = abs(w)
        reach = np.sqrt(gain_power * powers / model.system.targets)[..., None] * model.path_norms
        linear = (shares[..., None] * reach).sum(axis=1) / np.sqrt(model.antennas)
        noise = model.leak + model.leak_var + self.power[:, None, None] * model.row_var
        self.curvature = (weights[..., None] * noise + shares[..., None] * reach**2 / model.antennas).sum(axis=1)
        self.limit_stiffness = 0.0
        by_limit: Any = 0.0
        if model.limited:
            used = load(model, precoder)
            radius = 1 / np.sqrt(np.maximum(used, 1))
            self.limit_stiffness = stiffness * (total * (linear * radius + self.curvature * radius**2) + 1e-6)
            by_limit = self.limit_stiffness / total * used * (used * modulus**2 > 0.3)
        # At a right angle the slope is 0, so a weight could never leave its limit.
        self.angle = np.arcsin(np.minimum(modulus, np.where(freedom.modulus, 0.99995, 1)))
        self.phase = np.angle(w)
        turning = linear * modulus + self.curvature * modulus**2
        widening = linear * modulus + (2 * self.curvature + by_limit) * (1 - modulus**2)
        least = 1e-3 / model.relays
        scales = (
            np.broadcast_to(np.sqrt(0.5 / floor)[:, None], (starts, 2 * self.centre[0].size)),
            freedom.modulus / np.sqrt(widening + least),
            freedom.phase / np.sqrt(turning + least),
            1 / np.sqrt(stiffness * shares + 2 * powers / self.power[:, None] / total),
            (np.array([1, 3, 3]) / np.sqrt(shares)[..., None]).reshape(starts, -1),
        )
        self.scales = np.concatenate(scales, axis=1)
        ends = np.cumsum([0] + [each.shape[1] for each in scales]).tolist()
        self.parts = list(map(slice, ends, ends[1:]))

    def __call__(self, x: RealArray) -> tuple[RealArray, RealArray]:
        value, gradient, _ = self.evaluate(x)
        return value, gradient

    def evaluate(self, x: RealArray) -> tuple[RealArray, RealArray, Any]:
        """The objective, its gradient, and a function that gives the `Points` there."""
        model, points, antennas, moved = self.model, self.points, self.model.antennas, x * self.scales
        free, angle, phase, level, tuning = (moved[:, part] for part in self.parts)
        free = self.centre + np.ascontiguousarray(free).view(complex).reshape(self.centre.shape)
        angle, turn = self.angle + angle, np.exp(1j * (self.phase + phase))
        w, tuning = np.sin(angle) * turn, points.tuning + tuning.reshape(points.tuning.shape)
        rows = model.rows(w)
        weighted = self.row_scales * rows
        adjoint = weighted.conj().mT
        inverse = _inverse(model.own + weighted @ adjoint)
        residual = inverse @ (free[:, antennas:] - weighted @ free[:, :antennas])
        unlevelled, levels = free[:, :antennas] + adjoint @ residual, np.exp(level)[:, None]
        precoder = unlevelled * levels

        found = model(w, rows, precoder, tuning)
        flat = precoder.reshape(len(x), -1)
        power = np.vecdot(flat, flat).real / self.power
        prices = points.prices * np.exp(self.stiffness * found.excess)
        total = power + prices.sum(axis=1) / self.stiffness
        limit_prices = points.limit_prices
        if model.limited:
            used = load(model, precoder) * (1 + _LIMIT_MARGIN * (model.system.grid is not None))
            over = (used * square(w) - 1) / 2
            limit_prices = np.maximum(0, limit_prices + self.limit_stiffness * over)
            total = total + (limit_prices**2 / self.limit_stiffness).sum(axis=1) / 2

        of_w, of_rows, of_precoder, of_tuning = found.gradients(prices)
        of_precoder += precoder * (2 / self.power)[:, None, None]
        if model.limited:
            of_w += limit_prices * used * w
            system = model.system
            of_received = limit_prices * square(w) * used / (system.received_power(precoder * model.unit) + 1e-300)
            of_precoder += model.f.conj().T @ (of_received[..., None] * (model.f @ precoder))
            of_precoder += (of_received @ system.f_var[0] * model.unit**2)[:, None, None] * precoder
        of_level = np.vecdot(precoder.mT, of_precoder.mT).real
        of_precoder *= levels
        of_gains = inverse @ (weighted @ of_precoder)
        of_rest = of_precoder - adjoint @ of_gains
        of_rows += self.row_scales * (residual @ of_rest.conj().mT - of_gains @ unlevelled.conj().mT)
        of_w += of_rows.reshape(len(x), -1) @ model.paths_adjoint
        turned = of_w * turn.conj()
        of_free = np.concatenate([of_rest, of_gains], axis=1).reshape(len(x), -1).view(float)
        parts = (
            of_free,
            turned.real * np.cos(angle),
            turned.imag * np.sin(angle),
            of_level,
            of_tuning.reshape(len(x), -1),
        )

        def arrive() -> Points:
            shares, limit_shares = prices / power[:, None], limit_prices / power[:, None]
            cost, violation = np.log(power * self.power) + np.vecdot(shares, found.excess), found.excess.max(axis=1)
            if model.limited:
                cost, violation = cost + np.vecdot(limit_shares, over), np.maximum(violation, over.max(axis=1))
            # A multiplier that jumps would throw the next round far off.
            shares = np.clip(shares, points.prices / 20, points.prices * 20)
            cost, slope = np.where(np.isfinite(cost), cost, np.inf), of_w / total[:, None]
            return Points(w, precoder, tuning, shares, limit_shares, cost, violation, slope, self.curvature)

        return np.log(total), np.concatenate(parts, axis=1) * self.scales / total[:, None], arrive


def descend(
    model: Constraints, points: Points, freedom: Freedom, stiffness: float, evaluations: int, tolerance: float = 1e-6
) -> Points:
    """The points after one round with μ = `stiffness`."""
    objective = Round(model, points, freedom, stiffness)
    x = quasi_newton.minimise(objective, np.zeros(objective.scales.shape), evaluations, tolerance)
    return objective.evaluate(x)[2]()


def start(model: Constraints, w: ComplexArray) -> Points:
    """Points at these weights, with a regularised zero-forcing precoder whose signals alone would meet the targets."""
    rows = model.rows(w)
    weighted = rows * (model.root_targets / np.sqrt(square(rows).sum(axis=2) + TINY))[..., None]
    beams = weighted.conj().mT @ _inverse(model.own + weighted @ weighted.conj().mT)
    needed = model.root_targets * np.sqrt(1.5 * (1 + square(w) @ model.leak.T))
    precoder = beams * (needed / (rows @ beams).diagonal(0, 1, 2))[:, None]
    powers = square(precoder).sum(axis=1)
    prices, each, unknown = 3 * powers / powers.sum(axis=1, keepdims=True), np.zeros(w.shape), np.full(len(w), np.inf)
    return Points(w, precoder, np.zeros((*prices.shape, 3)), prices, each, unknown, unknown, 0 * w, each)


def _inverse(matrices: ComplexArray) -> Any:
    """Of matrices I + ĤĤᴴ. One that rounding has made singular must not stop the other starts."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.inv(
            np.nan_to_num(matrices) * (1 + 1e-12 * np.eye(matrices.shape[1])) + np.eye(matrices.shape[1])
        )
