"""Many plain links in one compiled loop: scale, solve, check and measure each, as `design` does."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, metrics, single_link, units
from relay_opt.kernels.single_link import Solver
from relay_opt.kernels.tangent import verdict


def _loop(solve: Solver) -> Callable[..., None]:
    """Each solver gets a loop of its own, so that a program compiles only the one that it uses."""

    @kernel
    def loop(
        f: ComplexArray,
        forward: ComplexArray,
        f_var: RealArray,
        g_var: RealArray,
        noise: RealArray,
        source_power: RealArray,
        receiver_noise: RealArray,
        target: RealArray,
        settings: RealArray,
        verdicts: NDArray[np.int8],
        w: ComplexArray,
        relay_powers: RealArray,
        numbers: RealArray,
    ) -> None:
        """Each array has one row a link. `numbers` take the power, the nominal SNR, and the verdict's bound."""
        rows, to_weights = np.empty((5, f.shape[1])), np.empty(f.shape[1], np.complex128)
        for at in range(len(f)):
            power, floor = source_power[at], receiver_noise[at]
            _, fault, active = units.normalise(
                f[at], forward[at], f_var[at], g_var[at], noise[at], power, floor, target[at], rows, to_weights
            )
            verdicts[at] = single_link.OPEN
            if fault or active < f.shape[1]:
                continue
            answer = solve(rows, to_weights, settings[at], w[at])
            found, numbers[at, 2] = answer.status, answer.bound
            if found == single_link.SOLVED:
                numbers[at, 0], numbers[at, 1] = metrics.effects(
                    w[at], f[at], f_var[at], forward[at], power, noise[at], floor, relay_powers[at]
                )
                if not (0 < numbers[at, 0] < np.inf and 0 < numbers[at, 1] < np.inf):
                    continue
            verdicts[at] = found

    return loop


LOOPS: dict[Solver, Callable[..., None]] = {solve: _loop(solve) for solve in (single_link.convex, verdict.tangent)}
