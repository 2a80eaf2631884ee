"""One step of sequential quadratic programming for: minimise ‖z‖² subject to |z| ≤ radii and, for each link,

    slack = (Q(a z) − |a|²) / |a|  ≥  0.

A step adds δ to z and multiplies each a by exp(−jφ) / (1 + σ). For fixed phases, the slack is then nearly concave in z
and σ together. The unknowns are each δ's parts along and across its z, and then each link's σ and φ. The Lagrangian's
quadratic term is Σ diagonal x² + Σ sign (column·x)², with a few columns a link and two more an interferer.

For the highest SNR the aim is another. One more unknown raises all the targets, and the power has a budget.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, low_rank
from relay_opt.kernels.low_rank import INNER
from relay_opt.kernels.scalars import square
from relay_opt.kernels.tangent.network import Shape

_FLAT = 0.9  # as in `single`
_WALL = 1e8  # a cap is a spring, this much stiffer than its relay's own curvature
_RISE_CURVATURE = 0.25  # only bounds the step in the targets, which the constraints then set


class Rules(NamedTuple):
    """What a search may do. If `raising`, it raises the targets within the `budget`, until the rise is `enough`.

    With `fixed_moduli`, each |z| stays at its radius. With `fixed_phases`, each z stays on its line through 0.
    """

    radii: RealArray
    raising: bool
    budget: float
    enough: float
    fixed_moduli: bool
    fixed_phases: bool


@kernel(_nrt=False)
def _functional(column: RealArray, p: ComplexArray, factor: complex, z: ComplexArray, relays: int, at: int) -> None:
    """Set `column` to x ↦ Re(factor p·(δ − (σ + jφ) z)), for the link whose σ is unknown number `at`."""
    whole = 0j
    for i in range(len(z)):
        size = math.sqrt(z[i].real * z[i].real + z[i].imag * z[i].imag)
        entry = factor * p[i] * z[i]
        whole += entry
        if i < relays:
            entry = entry * (1 / size) if size > 0 else factor * p[i]
            column[2 * i], column[2 * i + 1] = entry.real, -entry.imag
    column[at], column[at + 1] = -whole.real, whole.imag


@kernel(_nrt=False)
def _lagrangian(
    z: ComplexArray,
    gains: ComplexArray,
    curvatures: RealArray,
    rows: ComplexArray,
    leans: ComplexArray,
    slopes: RealArray,
    prices: RealArray,
    turning: float,
    diagonal: RealArray,
    columns: RealArray,
    signs: RealArray,
) -> None:
    """Add the links' terms. `turning` scales the one between φ and δ, which is what makes the problem nonconvex."""
    count, each = len(gains), 2 * rows.shape[1] + 5
    relays = len(diagonal) // 2 - count
    for k in range(count):
        price, at, first = prices[k], 2 * (relays + k), k * each
        weight, turn = price * abs(gains[k]), gains[k] / abs(gains[k])
        for j in range(rows.shape[1]):
            for part in range(2):
                factor = math.sqrt(weight) * (1j if part else 1 + 0j)
                _functional(columns[first + 5 + 2 * j + part], rows[k, j], factor, z, relays, at)
        _functional(columns[first + 4], leans[k], math.sqrt(_FLAT * weight) * turn, z, relays, at)
        whole = 0.0
        for i in range(len(z)):
            whole += weight * curvatures[k, i] * (z[i].real * z[i].real + z[i].imag * z[i].imag)
        diagonal[at] = whole + weight
        diagonal[at + 1] = whole + max(price * slopes[k, len(diagonal)] / 2, 0.1 * weight)
        # A product of an unknown with a sum is the difference of two squares.
        size = math.sqrt(whole + weight)
        for part in range(2):
            plus, minus = columns[first + 2 * part], columns[first + 2 * part + 1]
            for i in range(relays):
                own = -2 * weight * curvatures[k, i] * math.sqrt(square(z[i]))
                along, across = own, 0.0
                if part:
                    along, across = turning * price * slopes[k, 2 * i + 1], own - turning * price * slopes[k, 2 * i]
                plus[2 * i] = minus[2 * i] = along / (2 * size)
                plus[2 * i + 1] = minus[2 * i + 1] = across / (2 * size)
            plus[at + part], minus[at + part] = size / 2, -size / 2
        for i in range(2 * relays):
            diagonal[i] += weight * curvatures[k, i // 2]
        for j in range(each):
            signs[first + j] = -1.0 if j == 1 or j == 3 or j == 4 else 1.0


@kernel(**INNER)
def _dot(left: RealArray, right: RealArray, count: int) -> float:
    """In four sums that do not wait for each other. `fastmath` would make the digits depend on the processor."""
    first = second = third = fourth = 0.0
    for i in range(0, count - 3, 4):
        first, second = first + left[i] * right[i], second + left[i + 1] * right[i + 1]
        third, fourth = third + left[i + 2] * right[i + 2], fourth + left[i + 3] * right[i + 3]
    for i in range(count - count % 4, count):
        first += left[i] * right[i]
    return (first + third) + (second + fourth)


@kernel
def _solve_all(diagonal: RealArray, columns: RealArray, signs: RealArray, sides: RealArray) -> bool:
    """Overwrite each row of `sides` with the Lagrangian's inverse times it. False unless that is positive definite."""
    rank, size = columns.shape
    vectors = np.empty((size, rank))
    thin = 3 * rank < size
    for j in range(rank):
        for i in range(size):
            vectors[i, j] = columns[j, i] if thin else columns[j, i] * signs[j]
    if thin:
        core, pivots, gains = np.zeros((rank, rank)), np.empty(size), np.empty((size, rank))
        for j in range(rank):
            core[j, j] = signs[j]
        if not low_rank.factor(diagonal, vectors, core, pivots, gains):
            return False
        for side in range(len(sides)):
            low_rank.solve(vectors, pivots, gains, sides[side])
        return True
    matrix = np.dot(vectors, columns)
    for i in range(size):
        for j in range(i):
            matrix[i, j] = (matrix[i, j] - _dot(matrix[i], matrix[j], j)) / matrix[j, j]
        pivot = matrix[i, i] + diagonal[i] - _dot(matrix[i], matrix[i], i)
        if not 0 < pivot < np.inf:
            return False
        matrix[i, i] = math.sqrt(pivot)
    for side in range(len(sides)):
        x = sides[side]
        for i in range(size):
            x[i] = (x[i] - _dot(matrix[i], x, i)) / matrix[i, i]
        for i in range(size - 1, -1, -1):
            x[i] /= matrix[i, i]
            for j in range(i):
                x[j] -= matrix[i, j] * x[i]
    return True


@kernel
def _settle_prices(
    slopes: RealArray, sides: RealArray, slacks: RealArray, drops: RealArray, ceiling: float, prices: RealArray
) -> None:
    """The dual of the quadratic program, by projected Gauss-Seidel. Leaves the linearised slacks in `slacks`."""
    count, size = len(slacks), sides.shape[1]
    coupling = np.empty((count, count))
    for k in range(count):
        slacks[k] -= (_dot(slopes[k], sides[count], size) + drops[k] / _RISE_CURVATURE) / 2
        for j in range(count):
            coupling[k, j] = (_dot(slopes[k], sides[j], size) + drops[k] * drops[j] / _RISE_CURVATURE) / 2
        slacks[k] += _dot(coupling[k], prices, count)
    for _ in range(2000):
        change = scale = 0.0
        for k in range(count):
            price = min(max(prices[k] - slacks[k] / (coupling[k, k] + 1e-300), 0.0), ceiling)
            move, prices[k] = price - prices[k], price
            change, scale = max(change, move * move * coupling[k, k]), max(scale, price * price * coupling[k, k])
            for j in range(count if move else 0):
                slacks[j] += move * coupling[k, j]
        if change <= 1e-20 * scale:
            break


@kernel
def direction(
    z: ComplexArray,
    gains: ComplexArray,
    slacks: RealArray,
    link_drops: RealArray,
    shape: Shape,
    rules: Rules,
    turning: float,
    growth: float,
    weights: RealArray,
    cap_prices: RealArray,
) -> tuple[RealArray, float, bool]:
    """The step with the rise last, the rate at which it changes the aim, and whether it meets the linear constraints.

    `weights` are the multipliers in the Lagrangian of the links, and last of the power. They follow the quadratic
    program's prices, but fall slowly, lest a link with slack lose its curvature. No price passes `growth` times the top
    weight, so there is always a step. `weights` and the caps' multipliers `cap_prices` are updated.
    """
    count, relays, radii, raising = len(gains), len(rules.radii), rules.radii, rules.raising
    size, rank, total = 2 * (relays + count), count * (2 * shape.rows.shape[1] + 5), count + int(raising)
    slopes = np.zeros((count + 1, size + 1))  # each slack's gradient, and last its rate as z grows; then the budget's
    moduli, drops, power, top = np.empty(relays), np.zeros(total), 1e-300, 0
    for k in range(count):
        at, strength = 2 * (relays + k), abs(gains[k])
        _functional(slopes[k], shape.gradients[k], gains[k] / strength, z, relays, at)
        slopes[k, size] = -slopes[k, at]
        slopes[k, at] += shape.quantiles[k] / strength + strength
        drops[k], top = link_drops[k] if raising else 0.0, k if weights[k] > weights[top] else top
    x, left, walled = np.zeros(size + 1), np.empty(total), np.empty(relays, np.bool_)
    free, diagonal, sides = np.empty(size), np.empty(size), np.empty((total + 1, size))
    columns, signs, prices = np.zeros((rank, size)), np.empty(rank), weights.copy()
    ceiling = np.inf if raising else growth * weights[top]  # lower targets can always be met
    for i in range(relays):
        moduli[i], walled[i] = abs(z[i]), cap_prices[i] > 0 or rules.fixed_moduli
        slopes[count, 2 * i], power = -2 * moduli[i], power + moduli[i] * moduli[i]
    rounds, retries, repeats, stale = 0, 0, 0, True
    while rounds < 16 and retries < 5:
        if stale:
            for i in range(relays):
                bend = cap_prices[i] / (2 * radii[i]) if cap_prices[i] > 0 and radii[i] > 0 else 0.0
                free[2 * i], free[2 * i + 1] = weights[count], weights[count] + bend
            _lagrangian(
                z, gains, shape.curvatures, shape.rows, shape.leans, slopes, weights, turning, free, columns, signs
            )
            if len(z) == relays and not rules.fixed_phases:  # turning every weight, and every gain back, is no change
                free[2 * (relays + top) + 1] *= 1e4
        for i in range(size):
            diagonal[i], sides[total, i] = free[i], 0.0 if raising else -slopes[count, i]
            for k in range(total):
                sides[k, i] = slopes[k, i]
        for i in range(relays):
            wall = _WALL * free[2 * i + 1]
            if walled[i]:
                diagonal[2 * i] += wall
                sides[total, 2 * i] -= 2 * wall * (radii[i] - moduli[i])
            if rules.fixed_phases or radii[i] == 0:
                diagonal[2 * i + 1] += 1e6 * wall
        stale = not _solve_all(diagonal, columns, signs, sides)
        if stale:
            retries += 1
            turning *= 0.8 if retries == 1 else 0.6 if retries == 2 else 0.0
            continue
        for k in range(total):
            left[k] = slacks[k] if k < count else min(rules.budget - power, 8 * power)
        _settle_prices(slopes, sides, left, drops, ceiling, prices)
        for i in range(size):
            x[i] = -sides[total, i] / 2
            for k in range(total):
                x[i] += prices[k] * sides[k, i] / 2
        x[size] = (1 - _dot(drops, prices, total)) / (2 * _RISE_CURVATURE) if raising else 0.0
        rounds, settled = rounds + 1, True
        for i in range(relays):
            past = x[2 * i] - (radii[i] - moduli[i])
            cap_prices[i] = 2 * _WALL * free[2 * i + 1] * past if walled[i] and past > 0 else 0.0
            pressed = past > 0 or rules.fixed_moduli
            settled, walled[i] = settled and walled[i] == pressed, pressed
        for k in range(total if settled and repeats < 2 else 0):  # a price far above its weight overshoots
            if prices[k] > 3 * weights[k]:
                weights[k], stale = prices[k] if prices[k] == ceiling else math.sqrt(3 * weights[k] * prices[k]), True
        repeats += stale
        if settled and not stale:
            break
    highest, met = 0.0, True
    for k in range(count if rounds else 0):
        for at in range(2 * (relays + k), 2 * (relays + k + 1)):  # a link with slack still gains from a better a
            x[at] += (weights[k] * slopes[k, at] / (2 * free[at])) * (prices[k] == 0)
        weights[k], met = max(prices[k], 0.25 * weights[k]), met and prices[k] < ceiling
        highest = max(highest, weights[k])
    for k in range(count):
        weights[k] = max(weights[k], 1e-7 * highest)
    if raising:
        weights[count] = max(prices[count], 0.25 * weights[count], 1e-9 / power)
    return x, x[size] if raising else -_dot(slopes[count], x, size), met


@kernel
def move(
    z: ComplexArray, gains: ComplexArray, x: RealArray, length: float, rules: Rules
) -> tuple[ComplexArray, ComplexArray, float, float]:
    """The weights, gains and power after up to `length` times the step x, within the rules; and the length taken."""
    relays, radii = len(rules.radii), rules.radii
    for k in range(len(gains)):
        stretch, turn = x[2 * (relays + k)], x[2 * (relays + k) + 1]
        length = min(length, 0.8 / max(-stretch, abs(turn), abs(x[-1]), 1e-300))
    moved, new_gains, power = z.copy(), gains.copy(), 0.0
    for i in range(relays):
        size, across = abs(z[i]), 0.0 if rules.fixed_phases else x[2 * i + 1]
        along = 0.0 if rules.fixed_moduli else x[2 * i]
        moved[i] += length * complex(along, across) * (z[i] * (1 / size) if size > 0 else 1 + 0j)
        size = abs(moved[i])
        if size > radii[i]:
            moved[i], size = moved[i] * (radii[i] / size), radii[i]
        power += size * size
    if power > rules.budget:
        for i in range(relays):
            moved[i] *= math.sqrt(rules.budget / power)
        power = rules.budget
    for k in range(len(gains)):
        new_gains[k] *= cmath.rect(1 / (1 + length * x[2 * (relays + k)]), -length * x[2 * (relays + k) + 1])
    return moved, new_gains, power, length
