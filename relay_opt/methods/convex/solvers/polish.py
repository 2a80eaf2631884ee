"""A local search over the weights themselves, under a convex method's own constraints."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.inputs.values import RealArray
from relay_opt.methods import scaled_weights
from relay_opt.methods.convex.forms import Cones
from relay_opt.methods.convex.forms.base import symmetric_basis, triangle_order, unpack
from relay_opt.scaling import ScaledNetwork

_MARGIN = 1e-7
# The dip is not smooth, so a soft maximum stands in for it. These are its widths in turn, as shares of the dip.
_SOFTNESS = (1e-2, 1e-4)
# A search may measure the constraints this often. All searches together may do this much work, a few seconds' worth.
_MOST_MEASURES = 250
_MOST_WORK = 4e9


class _Stop(Exception):
    """The search has what it wanted, or has used up its allowance."""


class Polisher:
    """SLSQP over the relays' weights y, as real numbers in units that make the problem's curvature alike.

    No feasible weights have less power than `bound`.
    """

    def __init__(self, network: ScaledNetwork, rules: Sequence[Cones], bound: float) -> None:
        self._network, self._rules, self._bound = network, rules, bound
        self._basis, self._adjoint = rules[0].basis, rules[0].basis.conj().T
        self._transposes = [(rule.spread.T, [block.T for block in rule.blocks]) for rule in rules]
        self._parts = 2 if self._basis.dtype.kind == "c" else 1
        orders = [triangle_order(block.shape[0]) for rule in rules for block in rule.blocks]
        work = sum(2e4 + 2 * rule.spread.nnz for rule in rules) + sum(150 * order**2 for order in orders)
        self._allowance = _MOST_WORK / work

    def improve(self, start: NDArray[Any]) -> NDArray[Any]:
        """Weights of locally least power near `start`, which need not be feasible. The caller checks the answer."""
        z = start.astype(self._basis.dtype)
        z[: self._network.relays] = scaled_weights.clip(z[: self._network.relays], self._network.caps)
        stages = _SOFTNESS if any(rule.blocks for rule in self._rules) else _SOFTNESS[-1:]
        with contextlib.suppress(_Stop):
            if self._shortfall(self._begin(z, _SOFTNESS[-1])) > 0.01:
                z = self._reach(self._begin(z, stages[0]))
                if self._shortfall(self._begin(z, _SOFTNESS[-1])) > 0.01:
                    return z
            for softness in stages:
                z = self._descend(self._begin(z, softness))
        return z

    def _begin(self, z: NDArray[Any], softness: float) -> RealArray:
        """Choose the units for a search from `z`, and return `z` in them."""
        relays, x = z[: self._network.relays].view(float), self._coordinates(z)
        self._fixed, self._power = z[self._network.relays :], max(relays @ relays, self._bound)
        self._widths = [softness * max(1.0, rule.dip(x)) for rule in self._rules]
        self._unit, self._at, self._left = np.ones(len(relays)), b"", _MOST_MEASURES
        _, slopes, curves = self._measure(relays)
        # Each constraint is weighed by its steepness, which is about what its multiplier would be if it were alone.
        self._weights = 2 / np.maximum(np.linalg.norm(slopes, axis=1) * self._power**0.5, 1e-3)
        curvature = 1 / self._power + (self._weights[:, None] * curves).mean(axis=0)
        self._unit, self._at = np.repeat(curvature**-0.5, self._parts), b""
        return relays / self._unit

    def _shortfall(self, y: RealArray) -> float:
        return 1 - self._measure(y)[0].min()

    def _reach(self, y: RealArray) -> NDArray[Any]:
        """Raise the least room of the links until it is positive. Keeping the power above the bound avoids z = 0."""
        share, last = np.append(self._unit**2 / self._bound, 0), np.eye(len(y) + 1)[-1]

        def room(point: RealArray) -> RealArray:
            return np.append(self._room(point[:-1]) - point[-1], share @ point**2 - 1)

        def slopes(point: RealArray) -> RealArray:
            return np.vstack([np.c_[self._slopes(point[:-1]), -np.ones(len(self._rules))], 2 * share * point])

        start = np.append(y, self._room(y).min())
        return self._run(lambda point: (-point[-1], -last), room, slopes, start, 1e-5, until_feasible=True)

    def _descend(self, y: RealArray) -> NDArray[Any]:
        share = self._unit**2 / self._power
        return self._run(lambda y: (share @ y**2, 2 * share * y), self._room, self._slopes, y, 1e-8)

    def _run(
        self,
        objective: Callable[[RealArray], tuple[Any, RealArray]],
        room: Callable[[RealArray], RealArray],
        slopes: Callable[[RealArray], RealArray],
        point: RealArray,
        tolerance: float,
        until_feasible: bool = False,
    ) -> NDArray[Any]:
        """Minimise `objective` with `room` ≥ 0 and within the caps, over points that start with y."""
        from scipy.optimize import minimize  # slow to import, and needed only above rank one

        size, caps = len(self._unit), self._network.caps

        def watched(reached: RealArray) -> RealArray:
            nonlocal point
            point = reached.copy()  # SLSQP asks for slopes only at the points that it accepts
            if until_feasible and self._shortfall(point[:size]) < 0:
                raise _Stop
            return slopes(point)

        rules = [{"type": "ineq", "fun": room, "jac": watched}]
        if caps is not None:
            load = np.zeros((len(caps), len(point)))
            load[:, :size] = np.repeat(np.diag(1 / caps), self._parts, axis=1) * self._unit**2
            rules.append({"type": "ineq", "fun": lambda y: 1 - _MARGIN - load @ y**2, "jac": lambda y: -2 * load * y})
        with contextlib.suppress(_Stop):
            options = {"maxiter": _MOST_MEASURES, "ftol": tolerance}
            point = minimize(objective, point, jac=True, method="SLSQP", constraints=rules, options=options).x
        return self._weights_at(point[:size])

    def _room(self, y: RealArray) -> RealArray:
        return self._weights * (self._measure(y)[0] - 1 - _MARGIN)

    def _slopes(self, y: RealArray) -> RealArray:
        return self._weights[:, None] * self._measure(y)[1]

    def _weights_at(self, y: RealArray) -> NDArray[Any]:
        return np.concatenate([(np.nan_to_num(y).clip(-1e10, 1e10) * self._unit).view(self._fixed.dtype), self._fixed])

    def _coordinates(self, z: NDArray[Any]) -> RealArray:
        return (self._adjoint @ np.outer(z, z.conj()).ravel()).real

    def _measure(self, y: RealArray) -> tuple[RealArray, RealArray, RealArray]:
        """Each link's φ, its gradient in y, and the size of the diagonal of its gradient in W."""
        if y.tobytes() != self._at:
            deadline.check()
            self._left, self._allowance = self._left - 1, self._allowance - 1
            if min(self._left, self._allowance) < 0:
                raise _Stop
            z = self._weights_at(y)
            x = self._coordinates(z)
            values, gradients = zip(*(self._smoothed(at, x) for at in range(len(self._rules))), strict=True)
            matrices = (self._basis @ np.array(gradients).T).T.reshape(-1, len(z), len(z))[:, : self._network.relays]
            slopes = 2 * np.ascontiguousarray(matrices @ z).view(float) * self._unit
            self._at, self._measured = y.tobytes(), (np.array(values), slopes, abs(matrices.diagonal(0, 1, 2)))
        return self._measured

    def _smoothed(self, at: int, x: RealArray) -> tuple[float, RealArray]:
        """Link number `at`'s φ with a soft dip, which never overstates φ, and its gradient in x."""
        rule, width, (spread_back, blocks_back) = self._rules[at], self._widths[at], self._transposes[at]
        scatter = rule.spread @ x
        spread = float(np.linalg.norm(scatter))
        value, gradient = rule.mean @ x - spread, rule.mean - spread_back @ (scatter / (spread or 1.0))
        if rule.blocks:
            spectra = [np.linalg.eigh(unpack(block @ x)) for block in rule.blocks]
            dip = max(0.0, *(-eigenvalues[0] for eigenvalues, _ in spectra))
            shares = [np.exp((-eigenvalues - dip) / width) for eigenvalues, _ in spectra]
            total = np.exp(-dip / width) + np.sum(shares)
            value -= dip + width * np.log(total)
            for back, share, (_, vectors) in zip(blocks_back, shares, spectra, strict=True):
                dual = (vectors * (share / total)) @ vectors.T
                gradient = gradient + back @ (symmetric_basis(len(dual)).T @ dual.ravel())
        return float(value), gradient
