"""What the convex methods share: relax, round, verify."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import advice, rounding
from relay_opt.errors import SolverError
from relay_opt.forms import Constraint, Form, ReducedForm, form_for
from relay_opt.methods.base import Outcome
from relay_opt.options import Options
from relay_opt.problem import to_db
from relay_opt.result import Randomization, Relaxation
from relay_opt.scaling import Scaled
from relay_opt.solvers import conic, direct, priced
from relay_opt.solvers.direct import Direction
from relay_opt.solvers.relaxed import CAP_MARGIN, Relaxed
from relay_opt.values import ComplexArray, RealArray

_RANK_RATIO = 1e4
_TIGHT = 1 + 1e-4


@dataclass(frozen=True)
class Convex:
    """A method that is a convex constraint on W.

    `constraint` gives it for an outage ρ. `outage_for` gives the least ρ at which a direction can meet it.
    Clarabel takes minutes and gigabytes past `max_conic_relays`, so beyond that only the direct solver runs.
    """

    name: str
    constraint: Callable[[float], Constraint]
    outage_for: Callable[[Direction], float] = lambda _: 1.0
    max_conic_relays: int = 64

    def __call__(self, network: Scaled, outage: float, options: Options) -> Outcome:
        if not network.relays:
            return Outcome("infeasible", advice.no_path(network))
        form = form_for(network, self.constraint(outage))
        direction = direct.solve(form) if isinstance(form, ReducedForm) else None
        relaxed = None if direction is None else direction.relaxed
        if relaxed is None and network.relays <= self.max_conic_relays:
            relaxed = conic.solve(form, None)
        if relaxed is None:
            return self._unproven(form, direction, outage)
        if relaxed.infeasible:
            return Outcome("infeasible", advice.infeasible(network, self.name, self._enough(direction, outage)))

        within = self._within_caps(form, relaxed)
        if within is None:
            return self._unproven(form, direction, outage)
        if within.infeasible:
            return Outcome("infeasible", advice.capped(network, self.name, relaxed.factors))
        return self._round(form, within, direction, options)

    def _within_caps(self, form: Form, free: Relaxed) -> Relaxed | None:
        """The relaxation's optimum within the caps, given the one without them."""
        caps = form.network.caps
        if caps is None or (rounding.powers(free.factors).sum(axis=0) <= caps * (1 - CAP_MARGIN)).all():
            return free
        if free.bound > caps.sum():
            return Relaxed(math.inf, free.factors[:0], free.engine)
        relaxed = priced.solve(form, free) if isinstance(form, ReducedForm) else None
        if relaxed is None and form.network.relays <= self.max_conic_relays:
            relaxed = conic.solve(form, caps)
        return relaxed

    def _round(self, form: Form, relaxed: Relaxed, direction: Direction | None, options: Options) -> Outcome:
        """Weights from the relaxation: its leading eigenvector if that is as good, else the best of many directions."""
        network, factors = form.network, relaxed.factors
        eigenvalues = _eigenvalues(network.weights(factors))
        rank = 1 if len(factors) == 1 else _rank(eigenvalues)
        z, _ = rounding.cheapest(form, factors[:1])
        randomization: Randomization | None = None
        if len(factors) > 1 and (rank > 1 or z is None or _power(z) > relaxed.bound * _TIGHT):
            found, randomization = rounding.randomize(form, factors, options.randomizations, options.seed)
            sizes = np.sqrt(rounding.powers(factors).sum(axis=0))
            guesses = [sizes * np.exp(1j * np.angle(factors[0]))] if direction is None else [sizes, direction.u]
            found += [each for each in (z, rounding.cheapest(form, np.array(guesses))[0]) if each is not None]
            z = min(found, key=_power, default=None)

        gap_db = None if z is None else max(0.0, to_db(_power(z) / relaxed.bound))
        matrix = None
        if options.include_matrix:
            rows = network.weights(factors)
            matrix = rows.T @ rows.conj()
        relaxation = Relaxation(relaxed.bound * network.unit, rank, eigenvalues, gap_db, relaxed.engine, matrix)
        if z is None or gap_db is None:
            message = advice.no_beamformer(self.name) if _rank(_eigenvalues(factors)) > 1 else advice.ON_THE_EDGE
            return Outcome("no_beamformer", message, None, relaxation, randomization)
        return Outcome("solved", advice.solved(self.name, gap_db), verified(form, z), relaxation, randomization)

    def _unproven(self, form: Form, direction: Direction | None, outage: float) -> Outcome:
        """No solver could settle the relaxation. The direct solver's direction may still meet the constraint."""
        z = None if direction is None else rounding.cheapest(form, direction.u[None])[0]
        if z is not None:
            return Outcome("solved", advice.solved_unproven(self.name), verified(form, z))
        if form.network.relays <= self.max_conic_relays:
            return Outcome("no_beamformer", advice.ON_THE_EDGE)
        return Outcome("no_beamformer", advice.unproven(form.network, self.name, self._enough(direction, outage)))

    def _enough(self, direction: Direction | None, outage: float) -> float | None:
        """A larger `max_outage` that this method is known to meet here, power limits aside."""
        enough = 1.0 if direction is None or direction.mean <= 0 else self.outage_for(direction)
        return enough if outage < enough < 1 else None


def verified(form: Form, z: NDArray[Any]) -> ComplexArray:
    """The physical weights for `z`, once those very numbers are seen to lie strictly inside the constraint."""
    w = form.network.weights(z)
    if not form.values(form.network.scaled(w)[None], rounding.CANCELLATION)[0] > 1:
        raise SolverError("The weights that were found failed the check against their constraint.")
    return w


def _power(z: NDArray[Any]) -> float:
    return float(np.vdot(z, z).real)


def _eigenvalues(rows: ComplexArray) -> RealArray:
    """The eigenvalues of W = Σ row rowᴴ, in descending order."""
    eigenvalues = np.zeros(rows.shape[1])
    eigenvalues[: len(rows)] = _power(rows) if len(rows) == 1 else np.linalg.svd(rows, compute_uv=False) ** 2
    return eigenvalues


def _rank(eigenvalues: RealArray) -> int:
    """The paper's rule: the first k with λ_k > 10⁴ λ_{k+1}."""
    return int((eigenvalues > _RANK_RATIO * np.r_[eigenvalues[1:], 0]).argmax()) + 1
