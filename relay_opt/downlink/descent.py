"""One round of the method of multipliers, over the weights and the precoder together.

A round lowers the logarithm of its aim's total, and then updates the multipliers. Limits on the relays' power join
the total as a quadratic penalty.

At a high target, a small change of w spoils the precoder's nulls, so that w and V could only creep along together.
The precoder therefore follows the nominal channels H. With Ĥ their weighted rows, V = (I + ĤᴴĤ)⁻¹(Z + ĤᴴB), and the
variables are Z and B. This keeps ĤV near B whatever w does, and gives them all a curvature near 1.
"""

from typing import Any, NamedTuple

import numpy as np

from relay_opt.downlink import quasi_newton
from relay_opt.downlink.constraints import Constraints, Excess
from relay_opt.downlink.system import TINY
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model.sinr import square

_LIMIT_MARGIN = 2e-3  # of a relay's power, where a grid leaves no way to trim its gain afterwards
_MOST_PRICE_CHANGE = 20  # in one round. A multiplier that jumps would throw the next round far off
_NEARLY_ONE = 0.99995  # at a right angle the slope of sin is 0, so a weight could never leave its limit
_NEAR_ITS_LIMIT = 0.3  # the share of a relay's power limit above which the penalty will soon curve the objective
_TUNING_SCALES = np.array([1, 3, 3])  # the objective is flatter in κ and κ′ than in the receiver's gain


class Points(NamedTuple):
    """One point for each start, in the units of `Constraints`.

    `prices` and `limit_prices` are the multipliers of the receivers and of the relays' limits, as shares of the power.
    The last round left the others: `cost` and `violation` are the aim's, with the limits counted in,
    and `slope` and `curvature` are the gradient and half the second derivative of the cost in each weight.
    """

    w: ComplexArray
    precoder: ComplexArray
    tuning: RealArray
    rises: RealArray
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
    An aim that raises the targets has one more: the precoder's norm is sin(angle) times the root of its budget.
    """

    def __init__(self, model: Constraints, points: Points, freedom: Freedom, stiffness: float) -> None:
        self.model, self.points, self.stiffness = model, points, stiffness
        rows, powers = model.rows(points.w), square(points.precoder).sum(axis=1)
        self.power = powers.sum(axis=1)
        shares, total = model.aim.shares(points, stiffness)
        shares, received = shares + TINY, square((rows @ points.precoder).diagonal(0, 1, 2))
        targets = model.system.targets * np.exp(2 * points.rises)
        noise_prices = shares * targets / received / 2  # of each unit of noise or interference
        power_share = noise_prices.sum(axis=1, keepdims=True) if model.aim.is_raising else 1 / total
        row_var = model.direct_var + square(points.w) @ model.row_var.T
        power_price = power_share[:, 0] / self.power + np.vecdot(noise_prices, row_var)
        self.row_scales = np.sqrt(noise_prices / power_price[:, None])[..., None]
        self.centre = np.concatenate([points.precoder, self.row_scales * rows @ points.precoder], axis=1)
        self.angle = np.arcsin(np.minimum(abs(points.w), np.where(freedom.modulus, _NEARLY_ONE, 1)))
        self.phase = np.angle(points.w)
        widening, turning = self._curvatures(shares, noise_prices, np.sqrt(powers / received), total)
        level_stiffness = model.aim.level_stiffness(stiffness)
        scales = (
            np.broadcast_to(np.sqrt(0.5 / power_price)[:, None], (len(rows), 2 * self.centre[0].size)),
            freedom.modulus / np.sqrt(widening),
            freedom.phase / np.sqrt(turning),
            1 / np.sqrt(level_stiffness * shares + 2 * powers / self.power[:, None] * power_share),
            (_TUNING_SCALES / np.sqrt(shares)[..., None]).reshape(len(rows), -1),
            self._spending(shares),
        )
        self.scales = np.concatenate(scales, axis=1)
        ends = np.cumsum([0] + [each.shape[1] for each in scales]).tolist()
        self.parts = list(map(slice, ends, ends[1:]))

    def _spending(self, shares: RealArray) -> RealArray:
        """The scale of the angle that says how much of the budget is spent. Only the relays' limits can save any."""
        if not self.model.aim.is_raising:
            return shares[:, :0]
        self.root_budget = np.sqrt(self.model.system.source_power_limit) / self.model.unit
        spent = np.sqrt(self.power)[:, None] / self.root_budget
        self.spent_angle = np.arcsin(np.minimum(spent, _NEARLY_ONE) if self.model.limited else spent**0)
        return (
            self.model.limited
            * spent
            / np.sqrt((1 + self.stiffness * (1 - spent.clip(0, 1))) * shares.sum(axis=1, keepdims=True))
        )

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

    precoder: ComplexArray
    levels: RealArray

    def __init__(self, of: Round, x: RealArray) -> None:
        self.of, self.model, points, moved = of, of.model, of.points, x * of.scales
        free, angle, phase, level, tuning, spent = (moved[:, part] for part in of.parts)
        self.angle, self.turn = of.angle + angle, np.exp(1j * (of.phase + phase))
        self.w, self.tuning = np.sin(self.angle) * self.turn, points.tuning + tuning.reshape(points.tuning.shape)
        rows = self.model.rows(self.w)
        self._precode(rows, of.centre + np.ascontiguousarray(free).view(complex).reshape(of.centre.shape), level)
        flat = self.precoder.reshape(len(x), -1)
        self.power = np.vecdot(flat, flat).real
        if self.model.aim.is_raising:
            self.spent_angle = of.spent_angle + spent
            factor = (of.root_budget * np.sin(self.spent_angle) / np.sqrt(self.power)[:, None])[..., None]
            self.precoder, self.levels = self.precoder * factor, self.levels * factor
            self.power = self.power * factor[:, 0, 0] ** 2
        self.excess = Excess(self.model, self.w, self.precoder, self.tuning, rows, points.rises)
        self.terms = self.model.aim.terms(points, self.excess.value, self.power, of.power, of.stiffness)
        self.total, self.limit_prices = self.terms.total, points.limit_prices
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
        of_w, of_rows, of_precoder, of_tuning = self.excess.gradients(self.terms.prices)
        if model.limited:
            of_w += self.limit_prices * self.used * self.w
            received = model.system.received_power(precoder * model.unit) + 1e-300
            of_received = self.limit_prices * square(self.w) * self.used / received
            of_precoder += model.f.conj().T @ (of_received[..., None] * (model.f @ precoder))
            of_precoder += (of_received @ model.system.f_var[0] * model.unit**2)[:, None, None] * precoder
        if model.aim.is_raising:  # the norm has a variable of its own
            along = np.vecdot(precoder.reshape(starts, -1), of_precoder.reshape(starts, -1)).real
            of_precoder -= precoder * (along / self.power)[:, None, None]
            of_spent = along[:, None] / np.tan(self.spent_angle)
        else:
            of_precoder += precoder * (2 / self.of.power)[:, None, None]
            of_spent = np.empty((starts, 0))
        of_level, of_unlevelled = np.vecdot(precoder.mT, of_precoder.mT).real, of_precoder * self.levels
        of_b = self.inverse @ (self.weighted @ of_unlevelled)
        of_z = of_unlevelled - self.adjoint @ of_b
        of_rows += self.of.row_scales * (self.residual @ of_z.conj().mT - of_b @ self.unlevelled.conj().mT)
        self.of_w = of_w + of_rows.reshape(starts, -1) @ model.paths_adjoint
        turned, of_free = self.of_w * self.turn.conj(), np.concatenate([of_z, of_b], axis=1).reshape(starts, -1)
        of_angles = turned.real * np.cos(self.angle), turned.imag * np.sin(self.angle)
        parts = of_free.view(float), *of_angles, of_level, of_tuning.reshape(starts, -1), of_spent
        return np.concatenate(parts, axis=1) * self.of.scales / self.total[:, None]

    def points(self) -> Points:
        """With the multipliers for the next round."""
        (total, prices, unit, cost, violation), before = self.terms, self.of.points.prices
        shares = prices / unit.reshape(len(unit), -1)
        limit_shares = self.limit_prices / (total if self.model.aim.is_raising else unit)[:, None]
        if self.model.limited:
            cost, violation = cost + np.vecdot(limit_shares, self.over), np.maximum(violation, self.over.max(axis=1))
        self.gradient()
        shares = np.clip(shares, before / _MOST_PRICE_CHANGE, before * _MOST_PRICE_CHANGE)
        found = np.where(np.isfinite(cost), cost, np.inf), violation, self.of_w / self.total[:, None], self.of.curvature
        by_errors = self.excess.quantile.value / (2 * np.exp(self.tuning[..., 0]))
        rises, tuning = self.model.aim.recentred(self.of.points.rises, self.tuning, self.excess.value, by_errors)
        return Points(self.w, self.precoder, tuning, rises, shares, limit_shares, *found)


def descend(
    model: Constraints, points: Points, freedom: Freedom, stiffness: float, evaluations: int, tolerance: float = 1e-6
) -> Points:
    """The points after one round with μ = `stiffness`."""
    objective = Round(model, points, freedom, stiffness)
    x = quasi_newton.minimise(objective, np.zeros(objective.scales.shape), evaluations, tolerance)
    return _Step(objective, x).points()


def start(model: Constraints, w: ComplexArray, precoder: Any = None) -> Points:
    """Points at these weights. The default precoder is regularised zero forcing, whose signals alone meet the targets.

    Under an aim that raises the targets, it spends what it may, and they start at the nominal SINRs.
    """
    rows, noise = model.rows(w), 1 + square(w) @ model.leak.T
    if precoder is None:
        weighted = rows * (model.root_targets / np.sqrt(square(rows).sum(axis=2) + TINY))[..., None]
        beams = weighted.conj().mT @ _inverse(model.own + weighted @ weighted.conj().mT)
        precoder = beams * (model.root_targets * np.sqrt(1.5 * noise) / (rows @ beams).diagonal(0, 1, 2))[:, None]
    powers = square(precoder).sum(axis=1)
    prices, each, unknown = 3 * powers / powers.sum(axis=1, keepdims=True), np.zeros(w.shape), np.full(len(w), np.inf)
    rises = np.zeros(prices.shape)
    if model.aim.is_raising:
        precoder = precoder * np.sqrt(model.system.source_power_limit / powers.sum(axis=1))[:, None, None] / model.unit
        if model.limited:
            precoder = precoder / np.sqrt(np.fmax(1, (load(model, precoder) * square(w)).max(axis=1)))[:, None, None]
        heard = square(rows @ precoder)
        sinrs = heard.diagonal(0, 1, 2) / (noise + (heard * model.others).sum(axis=2))
        rises = np.log(sinrs / model.system.targets) / 2
    return Points(w, precoder, np.zeros((*prices.shape, 3)), rises, prices, each, unknown, unknown, 0 * w, each)


def _inverse(matrices: ComplexArray) -> Any:
    """Of matrices I + ĤĤᴴ. One that rounding has made singular must not stop the other starts."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.inv(
            np.nan_to_num(matrices) * (1 + 1e-12 * np.eye(matrices.shape[1])) + np.eye(matrices.shape[1])
        )
