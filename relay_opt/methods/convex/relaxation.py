"""What the convex methods share: solve the relaxation, get weights from its matrix, and check them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import SolverError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import single_link
from relay_opt.methods import advice, scaled_weights
from relay_opt.methods.base import Compiled, Method, Outcome
from relay_opt.methods.convex import randomization
from relay_opt.methods.convex.forms import Constraint, Forms, forms_for
from relay_opt.methods.convex.solvers import conic, newton, priced
from relay_opt.methods.convex.solvers.newton import Direction
from relay_opt.methods.convex.solvers.polish import Polisher
from relay_opt.methods.convex.solvers.relaxed import CAP_MARGIN, Relaxed
from relay_opt.model import records
from relay_opt.options import Options
from relay_opt.problem import to_db
from relay_opt.result import Randomization, Relaxation
from relay_opt.scaling import ScaledNetwork

_RANK_RATIO = 1e4
_TIGHT = 1 + 1e-4
_CLOSE = 1.1  # with a design this near the bound, more starts are not worth their time
_SPARE_STARTS = 3


@dataclass(frozen=True)
class Convex:
    """A method that is a convex constraint on W.

    `constraint` gives it for an outage ρ. `outage_for` gives the least ρ at which a direction can meet it.
    A conic program takes too long past `max_conic_relays`, so beyond that only the direct solver runs.
    """

    name: str
    constraint: Callable[[float], Constraint]
    outage_for: Callable[[Direction], float] = lambda _: 1.0
    max_conic_relays: int = 64

    @functools.cached_property
    def compiled(self) -> Compiled:
        return Compiled(
            single_link.convex_design,
            lambda outage: (*self.constraint(outage), scaled_weights.INSIDE, randomization.CANCELLATION),
        )

    def method(self, **about: Any) -> Method:
        """The `Method` that solves in this way."""
        about["max_relays_with_direct_path"] = self.max_conic_relays
        return Method(name=self.name, solve=self, compiled=self.compiled, **about)

    def __call__(self, network: ScaledNetwork, options: Options) -> Outcome:
        if network.rows is None:
            return self._relax(network, options)
        to_weights, caps, w = network.to_weights, network.caps, np.empty(network.columns, complex)
        settings = self.compiled.settings(network.link.outage)
        verdict = records.named(single_link.Verdict, single_link.convex(network.rows, to_weights, settings, w))
        if verdict.status == single_link.SOLVED and (
            caps is None or (abs(w / to_weights) ** 2 <= caps * (1 - CAP_MARGIN)).all()
        ):
            return self._rank_one(network, network.among_all(w), verdict, options)
        if verdict.status == single_link.INFEASIBLE:
            return self._infeasible(network, Direction(w.real, verdict.mean, verdict.spread, verdict.dip, None))
        return self._relax(network, options)

    def _rank_one(
        self, network: ScaledNetwork, w: ComplexArray, verdict: single_link.Verdict, options: Options
    ) -> Outcome:
        gap_db, eigenvalues, matrix = max(0.0, to_db(verdict.power / verdict.bound)), np.zeros(len(w)), None
        eigenvalues[0] = verdict.eigenvalue
        if options.include_matrix:
            matrix = np.outer(w, w.conj()) * (verdict.eigenvalue / np.vdot(w, w).real)
        relaxation = Relaxation(
            power_bound=verdict.bound * network.unit,
            rank=1,
            eigenvalues=eigenvalues,
            gap_db=gap_db,
            engine="direct",
            matrix=matrix,
        )
        return Outcome("solved", advice.solved(self.name, gap_db), w, relaxation)

    def _infeasible(self, network: ScaledNetwork, direction: Direction | None) -> Outcome:
        return Outcome("infeasible", advice.infeasible(network, self.name, self._enough(direction, network)))

    def _relax(self, network: ScaledNetwork, options: Options) -> Outcome:
        alone = network.single_link and not network.direct
        if not network.columns:
            return Outcome("infeasible", advice.no_path(network))
        forms = forms_for(network, self.constraint)
        if network.direct and _direct_is_enough(forms):
            return _silence(network, options)
        relaxed, direction = self._free(forms)
        if relaxed is None:
            return self._unproven(forms, direction)
        if relaxed.infeasible and alone:
            return self._infeasible(network, direction)
        if relaxed.infeasible:
            cause = advice.diagnosis(network.without_caps(), self.name, self._serves)
            return Outcome("infeasible", f"No weights meet the {self.name} constraint, at any power. {cause}")

        within = self._within_caps(forms, relaxed)
        if within is None:
            return self._unproven(forms, direction)
        if within.infeasible:
            return Outcome("infeasible", advice.capped(network, self.name, relaxed.factors[:, : network.relays]))
        return self._weights(forms, within, direction, options, polished=not alone)

    def _free(self, forms: Forms) -> tuple[Relaxed | None, Direction | None]:
        """The relaxation's optimum without the caps, if it can be settled, and the direct solver's direction if any."""
        form, network = forms.reduced, forms.network
        relaxed = direction = None
        if not network.relays:
            relaxed = Relaxed(math.inf, np.zeros(0), "direct")
        elif form is not None and network.direct:
            relaxed = priced.solve_beside_direct_path(network, form)
        elif form is not None:
            direction = newton.solve(form)
            relaxed = direction.relaxed
        if relaxed is None and network.relays <= self.max_conic_relays:
            relaxed = conic.solve(forms, None)
        return relaxed, direction

    def _serves(self, network: ScaledNetwork) -> bool:
        """False if the relaxation without caps is proven infeasible."""
        forms = forms_for(network, self.constraint)
        if network.direct and _direct_is_enough(forms):
            return True
        try:
            relaxed, _ = self._free(forms)
        except SolverError:
            return True
        return relaxed is None or not relaxed.infeasible

    def _within_caps(self, forms: Forms, free: Relaxed) -> Relaxed | None:
        """The relaxation's optimum within the caps, given the one without them."""
        form, network = forms.reduced, forms.network
        caps = network.caps
        if (
            caps is None
            or (scaled_weights.powers(free.factors).sum(axis=0)[: len(caps)] <= caps * (1 - CAP_MARGIN)).all()
        ):
            return free
        if free.bound > caps.sum():
            return Relaxed(math.inf, free.factors[:0], free.engine)
        relaxed = priced.solve(network, form, free) if form is not None else None
        if relaxed is None and network.relays <= self.max_conic_relays:
            relaxed = conic.solve(forms, caps)
        return relaxed

    def _weights(
        self, forms: Forms, relaxed: Relaxed, direction: Direction | None, options: Options, polished: bool
    ) -> Outcome:
        """Weights from the relaxation: its leading eigenvector if that is as good, else the best of many directions.

        One link with no direct path is not `polished`, since that is the published method.
        """
        network, factors = forms.network, relaxed.factors
        eigenvalues = _eigenvalues(network.weights(factors))
        rank = 1 if len(factors) == 1 else max(_rank(eigenvalues), _rank_with_direct_path(network, factors))
        leading = _leading(network, relaxed)
        z, _ = randomization.cheapest(forms, leading)
        draws: Randomization | None = None
        if len(factors) > 1 and (rank > 1 or z is None or network.power(z) > relaxed.bound * _TIGHT):
            found, draws = randomization.randomize(forms, factors, options.randomizations, options.seed)
            sizes = np.sqrt(scaled_weights.powers(factors).sum(axis=0))
            turned = sizes if forms.reduced else sizes * np.exp(1j * np.angle(leading[0]))
            guesses = np.array([turned] if direction is None else [turned, direction.u])
            found += [each for each in (z, randomization.cheapest(forms, guesses)[0]) if each is not None]
            z = min(found, key=network.power, default=None)
            if polished:
                z = _polish(forms, relaxed, z, options.seed)

        gap_db = None if z is None else max(0.0, to_db(network.power(z) / relaxed.bound))
        matrix = None
        if options.include_matrix:
            rows = network.weights(factors)
            matrix = rows.T @ rows.conj()
        relaxation = Relaxation(relaxed.bound * network.unit, rank, eigenvalues, gap_db, relaxed.engine, matrix)
        if z is None or gap_db is None:
            higher_rank = _rank(_eigenvalues(factors)) > 1 or (network.direct and rank > 1)
            message = advice.no_beamformer(self.name) if higher_rank else advice.ON_THE_EDGE
            return Outcome("no_beamformer", message, None, relaxation, draws)
        return Outcome("solved", advice.solved(self.name, gap_db), verified(forms, z), relaxation, draws)

    def _unproven(self, forms: Forms, direction: Direction | None) -> Outcome:
        """No solver proved anything about the relaxation. Newton's direction may still meet the constraint."""
        network = forms.network
        z = None if direction is None else randomization.cheapest(forms, direction.u[None])[0]
        if z is not None:
            return Outcome("solved", advice.solved_unproven(self.name), verified(forms, z))
        if network.relays <= self.max_conic_relays:
            return Outcome("no_beamformer", advice.ON_THE_EDGE)
        return Outcome("no_beamformer", advice.unproven(network, self.name, self._enough(direction, network)))

    def _enough(self, direction: Direction | None, network: ScaledNetwork) -> float | None:
        """A larger `max_outage` that this method is known to meet here, power limits aside."""
        if direction is None or direction.mean <= 0:
            return None
        enough = self.outage_for(direction)
        return enough if network.link.outage < enough < 1 else None


def verified(forms: Forms, z: NDArray[Any]) -> ComplexArray:
    """The physical weights for `z`, once those very numbers are seen to lie strictly inside every constraint."""
    network = forms.network
    w = network.weights(z)
    again = network.scaled(w)[None]
    for form in forms.each:
        if not form.values(again, randomization.CANCELLATION)[0] > 1:
            raise SolverError("The weights that were found failed the check against their constraint.")
    return w


def _direct_is_enough(forms: Forms) -> bool:
    columns = forms.network.columns
    return randomization.worst(forms, np.eye(1, columns, columns - 1), 1.0)[0] > 1


def _silence(network: ScaledNetwork, options: Options) -> Outcome:
    """The answer w = 0, whose W is 0 too."""
    relays = network.system.relays
    matrix = np.zeros((relays, relays), complex) if options.include_matrix else None
    relaxation = Relaxation(0.0, 0, np.zeros(relays), 0.0, "direct", matrix)
    return Outcome("solved", advice.DIRECT_IS_ENOUGH, np.zeros(relays, complex), relaxation)


def _leading(network: ScaledNetwork, relaxed: Relaxed) -> NDArray[Any]:
    """W's leading eigenvector, as one row. A direct path's entry is left out when choosing it."""
    factors = relaxed.factors
    if not network.direct or len(factors) == 1:
        return factors[:1]
    mix = np.linalg.svd(factors[:, :-1], full_matrices=False).U[:, :1]
    return randomization.beside_direct_path(network, mix.conj().T @ factors, relaxed.bound)


def _polish(forms: Forms, relaxed: Relaxed, best: NDArray[Any] | None, seed: int) -> NDArray[Any] | None:
    """The cheapest of `best` and of local searches from it, from the leading eigenvector, and from a few draws."""
    network = forms.network
    polisher = Polisher(network, [form.cones() for form in forms.each], relaxed.bound)
    draws = next(randomization.draws_from(forms, relaxed.factors, _SPARE_STARTS, seed))
    starts = [*([] if best is None else [best]), *_leading(network, relaxed), *draws]
    for at, start in enumerate(starts):
        if best is not None and network.power(best) <= relaxed.bound * (_TIGHT if at < 2 else _CLOSE):
            break
        z, _ = randomization.cheapest(forms, polisher.improve(start)[None])
        if z is not None and (best is None or network.power(z) < network.power(best)):
            best = z
    return best


def _eigenvalues(rows: ComplexArray) -> RealArray:
    """The eigenvalues of W = Σ row rowᴴ, in descending order."""
    eigenvalues = np.zeros(rows.shape[1])
    if len(rows) == 1:
        eigenvalues[0] = np.vdot(rows, rows).real
    else:
        eigenvalues[: len(rows)] = np.linalg.svd(rows, compute_uv=False) ** 2
    return eigenvalues


def _rank_with_direct_path(network: ScaledNetwork, factors: NDArray[Any]) -> int:
    """The rank of W with its row for a direct path, which counts as much as all the relays. 1 without one."""
    if not network.direct:
        return 1
    rows = network.weights(factors)
    return _rank(_eigenvalues(np.c_[rows, np.linalg.norm(rows) * factors[:, -1]]))


def _rank(eigenvalues: RealArray) -> int:
    """The paper's rule: the first k with λ_k > 10⁴ λ_{k+1}."""
    return int((eigenvalues > _RANK_RATIO * np.r_[eigenvalues[1:], 0]).argmax()) + 1
