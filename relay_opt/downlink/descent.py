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
from relay_opt.downlink.constraints import Constraints, Excess
from relay_opt.downlink.system import TINY, square
from relay_opt.inputs.values import ComplexArray, RealArray

_LIMIT_MARGIN = 2e-3  # of a relay's power, where a grid leaves no way to trim its gain afterwards
_MOST_PRICE_CHANGE = 20  # in one round. A multiplier that jumps would throw the next round far off
_NEARLY_ONE = 0.99995  # at a right angle the slope of sin is 0, so a weight could never leave its limit
_NEAR_ITS_LIMIT = 0.3  # the share of a relay's power limit above which the penalty will soon curve the objective
_TUNING_SCALES = np.array([1, 3, 3])  # the objective is flatter in κ and κ′ than in the receiver's gain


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
    """The objective of one round. Its variables are 0 at `points`, and are scaled to a curvature near 1.

    They are Z and B, the angle and the phase in w = sin(angle) exp(j phase), each stream's log level, and the tuning.
    """

    def __init__(self, model: Constraints, points: Points, freedom: Freedom, stiffness: float) -> None:
        self.model, self.points, self.stiffness = model, points, stiffness
        rows, powers = model.rows(points.w), square(points.precoder).sum(axis=1)
        self.power = powers.sum(axis=1)
        total = 1 + points.prices.sum(axis=1, keepdims=True) / stiffness
        shares, received = points.prices / total + TINY, square((rows @ points.precoder).diagonal(0, 1, 2))
        noise_prices = shares * model.system.targets / received / 2  # of each unit of noise or interference
        row_var = model.direct_var + square(points.w) @ model.row_var.T
        power_price = 1 / (self.power * total[:, 0]) + np.vecdot(noise_prices, row_var)
        self.row_scales = np.sqrt(noise_prices / power_price[:, None])[..., None]
        self.centre = np.concatenate([points.precoder, self.row_scales * rows @ points.precoder], axis=1)
        self.angle = np.arcsin(np.minimum(abs(points.w), np.where(freedom.modulus, _NEARLY_ONE, 1)))
        self.phase = np.angle(points.w)
        widening, turning = self._curvatures(shares, noise_prices, np.sqrt(powers / received), total)
        scales = (
            np.broadcast_to(np.sqrt(0.5 / power_price)[:, None], (len(rows), 2 * self.centre[0].size)),
            freedom.modulus / np.sqrt(widening),
            freedom.phase / np.sqrt(turning),
            1 / np.sqrt(stiffness * shares + 2 * powers / self.power[:, None] / total),
            (_TUNING_SCALES / np.sqrt(shares)[..., None]).reshape(len(rows), -1),
        )
        self.scales = np.concatenate(scales, axis=1)
        ends = np.cumsum([0] + [each.shape[1] for each in scales]).tolist()
        self.parts = list(map(slice, ends, ends[1:]))

    def _curvatures(
        self, shares: RealArray, noise_prices: RealArray, sent_over_heard: RealArray, total: RealArray
    ) -> tuple[RealArray, RealArray]:
        """In each weight's angle and phase, from its path's share of each signal and from the noise that it adds."""
        model, modulus, reach = self.model, abs(self.points.w), sent_over_heard[..., None] * self.model.path_norms
        linear = (shares[..., None] * reach).sum(axis=1) / np.sqrt(model.antennas)
        noise = model.leak + model.leak_var + self.power[:, None, None] * model.row_var
        self.curvature = (noise_prices[..., None] * noise + shares[..., None] * reach**2 / model.antennas).sum(axis=1)
        widening, least = 2 * self.curvature, 1e-3 / model.relays
        if model.limited:
            used = load(model, self.points.precoder)
            radius = 1 / np.sqrt(np.maximum(used, 1))
            self.limit_stiffness = self.stiffness * (total * (linear * radius + self.curvature * radius**2) + 1e-6)
            widening += self.limit_stiffness / total * used * (used * modulus**2 > _NEAR_ITS_LIMIT)
        common = linear * modulus + least
        return common + widening * (1 - modulus**2), common + self.curvature * modulus**2

    def __call__(self, x: RealArray) -> tuple[RealArray, RealArray]:
        step = _Step(self, x)
        return np.log(step.total), step.gradient()


class _Step:
    """The objective's terms at one value of a round's variables."""

    def __init__(self, of: Round, x: RealArray) -> None:
        self.of, self.model, points, moved = of, of.model, of.points, x * of.scales
        free, angle, phase, level, tuning = (moved[:, part] for part in of.parts)
        self.angle, self.turn = of.angle + angle, np.exp(1j * (of.phase + phase))
        self.w, self.tuning = np.sin(self.angle) * self.turn, points.tuning + tuning.reshape(points.tuning.shape)
        rows = self.model.rows(self.w)
        self._precode(rows, of.centre + np.ascontiguousarray(free).view(complex).reshape(of.centre.shape), level)
        self.excess = Excess(self.model, self.w, self.precoder, self.tuning, rows)
        flat = self.precoder.reshape(len(x), -1)
        self.power = np.vecdot(flat, flat).real / of.power
        self.prices = points.prices * np.exp(of.stiffness * self.excess.value)
        self.total, self.limit_prices = self.power + self.prices.sum(axis=1) / of.stiffness, points.limit_prices
        if self.model.limited:
            self._penalise_limits()

    def _precode(self, rows: ComplexArray, free: ComplexArray, level: RealArray) -> None:
        """V = (Z + Ĥᴴ (I + ĤĤᴴ)⁻¹ (B − ĤZ)) Diag(exp(level)), in which the inverse is only receivers by receivers."""
        z, b, self.weighted = free[:, : self.model.antennas], free[:, self.model.antennas :], self.of.row_scales * rows
        self.adjoint = self.weighted.conj().mT
        self.inverse = _inverse(self.model.own + self.weighted @ self.adjoint)
        self.residual = self.inverse @ (b - self.weighted @ z)
        self.unlevelled, self.levels = z + self.adjoint @ self.residual, np.exp(level)[:, None]
        self.precoder = self.unlevelled * self.levels

    def _penalise_limits(self) -> None:
        """Add max(0, ν + μ over)² / 2μ for each relay, where over = (its power / its limit − 1) / 2."""
        self.used = load(self.model, self.precoder) * (1 + _LIMIT_MARGIN * (self.model.system.grid is not None))
        self.over = (self.used * square(self.w) - 1) / 2
        self.limit_prices = np.maximum(0, self.limit_prices + self.of.limit_stiffness * self.over)
        self.total = self.total + (self.limit_prices**2 / self.of.limit_stiffness).sum(axis=1) / 2

    def gradient(self) -> RealArray:
        """That of ln(total) in the variables."""
        model, precoder, starts = self.model, self.precoder, len(self.w)
        of_w, of_rows, of_precoder, of_tuning = self.excess.gradients(self.prices)
        of_precoder += precoder * (2 / self.of.power)[:, None, None]
        if model.limited:
            of_w += self.limit_prices * self.used * self.w
            received = model.system.received_power(precoder * model.unit) + 1e-300
            of_received = self.limit_prices * square(self.w) * self.used / received
            of_precoder += model.f.conj().T @ (of_received[..., None] * (model.f @ precoder))
            of_precoder += (of_received @ model.system.f_var[0] * model.unit**2)[:, None, None] * precoder
        of_level, of_unlevelled = np.vecdot(precoder.mT, of_precoder.mT).real, of_precoder * self.levels
        of_b = self.inverse @ (self.weighted @ of_unlevelled)
        of_z = of_unlevelled - self.adjoint @ of_b
        of_rows += self.of.row_scales * (self.residual @ of_z.conj().mT - of_b @ self.unlevelled.conj().mT)
        self.of_w = of_w + of_rows.reshape(starts, -1) @ model.paths_adjoint
        turned, of_free = self.of_w * self.turn.conj(), np.concatenate([of_z, of_b], axis=1).reshape(starts, -1)
        of_angles = turned.real * np.cos(self.angle), turned.imag * np.sin(self.angle)
        parts = of_free.view(float), *of_angles, of_level, of_tuning.reshape(starts, -1)
        return np.concatenate(parts, axis=1) * self.of.scales / self.total[:, None]

    def points(self) -> Points:
        """With the multipliers for the next round."""
        excess, before = self.excess.value, self.of.points.prices
        shares, limit_shares = self.prices / self.power[:, None], self.limit_prices / self.power[:, None]
        cost, violation = np.log(self.power * self.of.power) + np.vecdot(shares, excess), excess.max(axis=1)
        if self.model.limited:
            cost, violation = cost + np.vecdot(limit_shares, self.over), np.maximum(violation, self.over.max(axis=1))
        self.gradient()
        shares = np.clip(shares, before / _MOST_PRICE_CHANGE, before * _MOST_PRICE_CHANGE)
        found = np.where(np.isfinite(cost), cost, np.inf), violation, self.of_w / self.total[:, None], self.of.curvature
        return Points(self.w, self.precoder, self.tuning, shares, limit_shares, *found)


def descend(
    model: Constraints, points: Points, freedom: Freedom, stiffness: float, evaluations: int, tolerance: float = 1e-6
) -> Points:
    """The points after one round with μ = `stiffness`."""
    objective = Round(model, points, freedom, stiffness)
    x = quasi_newton.minimise(objective, np.zeros(objective.scales.shape), evaluations, tolerance)
    return _Step(objective, x).points()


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
