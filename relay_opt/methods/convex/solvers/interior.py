"""A primal-dual interior-point method, for programs whose cones are large beside their number of variables.

Clarabel factors a matrix with one row for each entry of each cone. This solver factors the normal equations, which
have one row a variable, and on the relaxation that is 10 to 1000 times faster. It takes Mehrotra's predictor and
corrector steps in the Nesterov-Todd scaling. As with Clarabel, the caller checks the points that come back.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from relay_opt import deadline
from relay_opt.inputs.values import RealArray
from relay_opt.methods.convex.solvers.cones import Cone

_MOST_STEPS = 60
_GAP = 1e-6
_RESIDUAL = 1e-9


def minimise(cost: RealArray, total: RealArray, cones: Sequence[Cone]) -> tuple[RealArray, list[RealArray], str]:
    """Minimise cost·x subject to total·x = 1 and the cones. Return x, each cone's dual point, and a status.

    It stops early once the least cost is seen to be positive, which is all that the callers need to know then.
    """
    x, floor, status = np.zeros(len(cost)), 0.0, "MaxIterations"
    for cone in cones:
        cone.start()
    degree = sum(np.vdot(cone.identity, cone.identity) for cone in cones)
    normal = np.empty((len(x), len(x)))
    try:
        for _ in range(_MOST_STEPS):
            deadline.check()
            gap = sum(np.vdot(cone.centre, cone.centre) for cone in cones)
            newton = _Newton(cost - floor * total, total, cones, x)
            if newton.dual_error < _RESIDUAL * floor or (
                gap < _GAP * abs(floor) + 1e-13 and max(newton.primal_error, newton.dual_error) < _RESIDUAL
            ):
                status = "Solved"
                break
            newton.factor(normal)
            newton.aim([-cone.centre for cone in cones])
            primal, dual = newton.lengths(1.0)
            left = sum(
                np.vdot(cone.centre + primal * ds, cone.centre + dual * dz)
                for cone, ds, dz in zip(cones, newton.scaled_ds, newton.scaled_dz, strict=True)
            )
            target = gap / degree * min(1.0, max(left, 0.0) / gap) ** max(1.0, 3 * min(primal, dual) ** 2)
            newton.aim(
                [
                    cone.divide(target * cone.identity - cone.product(ds, dz)) - cone.centre
                    for cone, ds, dz in zip(cones, newton.scaled_ds, newton.scaled_dz, strict=True)
                ]
            )
            primal, dual = newton.lengths(0.9 + 0.09 * min(primal, dual))
            x, floor = x + primal * newton.dx, floor + dual * newton.rise
            for cone, ds, scaled_ds, scaled_dz in zip(
                cones, newton.ds, newton.scaled_ds, newton.scaled_dz, strict=True
            ):
                cone.advance(primal * ds, dual * cone.unscale(scaled_dz), primal * scaled_ds, dual * scaled_dz)
    except np.linalg.LinAlgError:  # rounding has caught up with the steps
        status = "AlmostSolved" if gap < 1e-5 * abs(floor) else "NumericalError"
    return x, [cone.dual() for cone in cones], status


class _Newton:
    """The optimality conditions, linearised at one point. `aim` sets a step: dx, the dual value's rise, ds and dz."""

    def __init__(self, reduced_cost: RealArray, total: RealArray, cones: Sequence[Cone], x: RealArray) -> None:
        self._total, self._cones = total, cones
        self._lack = 1 - total @ x
        self._primal = [cone.apply(x) - cone.s for cone in cones]
        self._dual = reduced_cost - sum(cone.adjoint(cone.z) for cone in cones)
        self.primal_error = max(abs(self._lack), *(abs(each).max() for each in self._primal))
        self.dual_error = abs(self._dual).max()

    def factor(self, normal: RealArray) -> None:
        """Factor the normal equations, in the room that `normal` gives."""
        for ridge in (1e-15, 1e-12):
            normal.fill(0)
            for cone in self._cones:
                cone.add_curvature(normal)
            normal.flat[:: len(normal) + 1] *= 1 + ridge
            self._root, failed = lapack.dpotrf(normal.T, clean=False, overwrite_a=True)
            if not failed:
                self._along = lapack.dpotrs(self._root, self._total)[0]
                self._scaled_primal = [cone.scale(each) for cone, each in zip(self._cones, self._primal, strict=True)]
                return
        raise np.linalg.LinAlgError("The normal equations are singular.")

    def aim(self, sums: list[RealArray]) -> None:
        """Find the step that clears the residuals, and whose scaled ds and dz add up to `sums`."""
        cones = self._cones
        parts = zip(cones, sums, self._scaled_primal, strict=True)
        pull = sum(cone.adjoint(cone.unscale(each - primal)) for cone, each, primal in parts)
        dx = lapack.dpotrs(self._root, pull - self._dual)[0]
        self.rise = (self._lack - self._total @ dx) / (self._total @ self._along)
        self.dx = dx + self.rise * self._along
        self.ds = [cone.apply(self.dx) + primal for cone, primal in zip(cones, self._primal, strict=True)]
        self.scaled_ds = [cone.scale(ds) for cone, ds in zip(cones, self.ds, strict=True)]
        self.scaled_dz = [each - ds for each, ds in zip(sums, self.scaled_ds, strict=True)]
        if not np.isfinite(self.dx).all():
            raise np.linalg.LinAlgError("The step is not finite.")

    def lengths(self, share: float) -> tuple[float, float]:
        """How much of the primal and the dual step to take: at most `share` of the way to the cones' edge."""
        primal, dual = (
            share / max(share, *(cone.overshoot(step) for cone, step in zip(self._cones, steps, strict=True)))
            for steps in (self.scaled_ds, self.scaled_dz)
        )
        return primal, dual
