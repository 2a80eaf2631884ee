"""The relaxation at any rank, by a conic solver. `evidence` checks each answer before it is used."""

import math
from collections.abc import Sequence

import numpy as np

from relay_opt.errors import SolverError
from relay_opt.inputs.values import RealArray
from relay_opt.methods.convex.forms import Cones, Forms
from relay_opt.methods.convex.solvers import program
from relay_opt.methods.convex.solvers.evidence import Evidence
from relay_opt.methods.convex.solvers.relaxed import GOOD_GAP, Relaxed
from relay_opt.result import Engine

_CONVERGED = {"Solved", "AlmostSolved"}
_FAIR_GAP = 1e-3
_EDGE = 1e-5
_FEW_ROWS = 200
_MANY_ROWS = 1500


def solve(forms: Forms, caps: RealArray | None) -> Relaxed | None:
    """The relaxation's optimum, or None if it lies on the edge of feasibility to within the solvers' accuracy.

    The first program suits relays of like strength. If its evidence leaves a gap, the second decides feasibility with
    every relay brought to the same strength, and the others minimise again, scaled to the power found so far. Caps and
    direct paths can leave nothing to minimise over, so with those the decision comes first.
    """
    network, rules = forms.network, [form.cones() for form in forms.each]
    deciding_turn = 1 if caps is None and not network.direct else 0
    bound, ceiling, statuses = 0.0, math.inf, []
    best: tuple[Evidence, Engine] | None = None
    power = math.inf
    for engine in _engines(forms, rules):
        for turn in range(4):
            level = 0.0 if turn == deciding_turn else 1.0 if best is None else 1 / power
            evidence = program.run(network, rules, caps, level, engine)
            statuses.append(evidence.status)
            bound = max(bound, evidence.bound)
            if evidence.power < power:
                best, power = (evidence, engine), evidence.power
            if best is None and bound == math.inf:
                return Relaxed(math.inf, np.zeros(0), engine)
            if best is None and not level:
                ceiling = min(ceiling, evidence.ceiling)
                break
            if best is not None and power <= bound * (1 + GOOD_GAP):
                break
        if best is not None and power <= bound * (1 + _FAIR_GAP):
            break
    if best is None and ceiling < _EDGE:
        return None
    # A wider gap than GOOD_GAP is left near the edge, and by relays of vastly different strength. `gap_db` shows it.
    if best is None or bound > power * (1 + GOOD_GAP):
        raise _unverified(statuses)
    if power > bound * (1 + _FAIR_GAP) and _CONVERGED.isdisjoint(statuses):
        raise _unverified(statuses)
    return Relaxed(min(bound, power), best[0].factors, best[1])


def _engines(forms: Forms, rules: Sequence[Cones]) -> tuple[Engine, ...]:
    """The solvers to try in turn, where `direct` stands for `interior`.

    Clarabel is first for a single link that is small or has covariances. Elsewhere it comes second, if time allows.
    """
    network = forms.network
    rows = sum(part.shape[0] for rule in rules for part in (rule.spread, *rule.blocks)) + len(rules[0].mean)
    if network.system.single_link and not network.direct:
        if network.correlated and forms.reduced is None:
            return ("clarabel",)
        if rows <= _FEW_ROWS:
            return ("clarabel", "direct")
    return ("direct", "clarabel") if rows <= _MANY_ROWS else ("direct",)


def _unverified(statuses: list[str]) -> SolverError:
    return SolverError(f"The conic solver ended with {', '.join(statuses)}, and its answer could not be verified.")
