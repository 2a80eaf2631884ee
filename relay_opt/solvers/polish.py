"""A local search over the weights themselves, under a convex method's own constraints."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.forms import Cones
from relay_opt.forms.base import symmetric_basis, unpack
from relay_opt.scaling import Link
from relay_opt.values import RealArray

_MOST_STEPS = 150
_MARGIN = 1e-7
# The dip is not smooth. A soft maximum of each of these widths in turn stands in for it, and never understates it.
_SOFTNESS = (1e-2, 1e-4)


def improve(link: Link, rules: Sequence[Cones], start: NDArray[Any]) -> NDArray[Any]:
    """Weights of locally least power near `start`, which need not be feasible. The caller checks what comes back."""
    for softness in _SOFTNESS if any(rule.blocks for rule in rules) else (1.0,):
        start = _Search(link, rules, start, softness).run()
    return start


class _Search:
    """SLSQP over the relays' weights y, as real numbers in units that make the problem's curvature alike."""

    def __init__(self, link: Link, rules: Sequence[Cones], start: NDArray[Any], softness: float) -> None:
        self._link, self._rules, self._softness = link, rules, softness
        self._basis, self._adjoint = rules[0].basis, rules[0].basis.conj().T
        self._start = start.astype(self._basis.dtype)
        self._transposes = [(rule.spread.T, [block.T for block in rule.blocks]) for rule in rules]
        relays = self._start[: link.relays]
        self._power = float(np.vdot(relays, relays).real)
        self._parts = 2 if relays.dtype.kind == "c" else 1
        self._unit, self._at = np.ones(link.relays * self._parts), b""
        _, slopes, curves = self._measure(relays.view(float))
        # Each constraint is weighed by its steepness, which is about what its multiplier would be if it were alone.
        self._weights = 2 / np.maximum(np.linalg.norm(slopes, axis=1) * self._power**0.5, 1e-3)
        curvature = 1 / self._power + (self._weights[:, None] * curves).mean(axis=0)
        self._unit, self._at = np.repeat(curvature**-0.5, self._parts), b""

    def run(self) -> NDArray[Any]:
        from scipy.optimize import minimize  # slow to import, and needed only above rank one

        share = self._unit**2 / self._power
        rules = [{"type": "ineq", "fun": self._room, "jac": lambda y: self._weights[:, None] * self._measure(y)[1]}]
        if self._link.caps is not None:
            load = np.repeat(np.diag(1 / self._link.caps), self._parts, axis=1) * self._unit**2
            rules.append({"type": "ineq", "fun": lambda y: 1 - _MARGIN - load @ y**2, "jac": lambda y: -2 * load * y})
        y = minimize(
            lambda y: (share @ y**2, 2 * share * y),
            self._start[: self._link.relays].view(float) / self._unit,
            jac=True,
            method="SLSQP",
            constraints=rules,
            options={"maxiter": _MOST_STEPS, "ftol": 1e-8},
        ).x
        return self._weights_at(y) if 0 < share @ y**2 < 1e12 else self._start

    def _room(self, y: RealArray) -> RealArray:
        return self._weights * (self._measure(y)[0] - 1 - _MARGIN)

    def _weights_at(self, y: RealArray) -> NDArray[Any]:
        return np.concatenate([(y * self._unit).view(self._start.dtype), self._start[self._link.relays :]])

    def _measure(self, y: RealArray) -> tuple[RealArray, RealArray, RealArray]:
        """Each link's φ, its gradient in y, and the size of the diagonal of its gradient in W."""
        if y.tobytes() != self._at:
            deadline.check()
            z, relays = self._weights_at(np.clip(np.nan_to_num(y), -1e50, 1e50)), self._link.relays
            x = (self._adjoint @ np.outer(z, z.conj()).ravel()).real
            values, gradients = zip(*(self._smoothed(at, x) for at in range(len(self._rules))), strict=True)
            matrices = (self._basis @ np.array(gradients).T).T.reshape(-1, len(z), len(z))[:, :relays]
            slopes = 2 * np.ascontiguousarray(matrices @ z).view(float) * self._unit
            self._at, self._measured = y.tobytes(), (np.array(values), slopes, abs(matrices.diagonal(0, 1, 2)))
        return self._measured

    def _smoothed(self, at: int, x: RealArray) -> tuple[float, RealArray]:
        """Link number `at`'s φ with a soft dip, and its gradient in x."""
        rule, (spread_back, blocks_back) = self._rules[at], self._transposes[at]
        scatter = rule.spread @ x
        spread = float(np.linalg.norm(scatter))
        value, gradient = rule.mean @ x - spread, rule.mean - spread_back @ (scatter / (spread or 1.0))
        if rule.blocks:
            spectra = [np.linalg.eigh(unpack(block @ x)) for block in rule.blocks]
            dip = max(0.0, *(-eigenvalues[0] for eigenvalues, _ in spectra))
            shares = [np.exp((-eigenvalues - dip) / self._softness) for eigenvalues, _ in spectra]
            total = np.exp(-dip / self._softness) + np.sum(shares)
            value -= dip + self._softness * np.log(total)
            for back, share, (_, vectors) in zip(blocks_back, shares, spectra, strict=True):
                dual = (vectors * (share / total)) @ vectors.T
                gradient = gradient + back @ (dual.ravel() @ symmetric_basis(len(dual)))
        return float(value), gradient
