"""A local search over discrete weights, which changes one relay at a time.

Link k is served if its ratio, |b·z|² / (1 + Σ d|z|² + ‖R z‖²), is at least 1. Each change raises a smooth minimum of
the ratios' logarithms, less a price on the power. That price falls while the constraint is missed and rises while it is
met, so the search keeps crossing the constraint's edge. It remembers the best weights among all that it has tried.
"""

import math

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square


@kernel
def improve(
    b: ComplexArray,
    d: RealArray,
    rows: ComplexArray,
    options: ComplexArray,
    start: ComplexArray,
    raising: bool,
    budget: float,
    sweeps: int,
) -> tuple[ComplexArray, bool, float]:
    """Weights, whether they meet the constraint, and their cost. `options` has a row a relay, with NaN for no value.

    The cost is the power with every ratio at least 1. If `raising`, it is minus the least ratio, within the `budget`.
    While the constraint is missed, the two change places. Entries of `start` after the relays' stay as they are.
    """
    (links, count, columns), relays = rows.shape, len(options)
    z, best, best_met, best_cost = start.copy(), start.copy(), False, np.inf
    signals, rests, heard = np.zeros(links, np.complex128), np.ones(links), np.zeros((links, count), np.complex128)
    emphasis, ratios, power, price = np.ones(links), np.empty(links), 1e-300, 0.0
    for i in range(columns):
        power += square(z[i]) if i < relays else 0.0
        for k in range(links):
            signals[k], rests[k] = signals[k] + b[k, i] * z[i], rests[k] + d[k, i] * square(z[i])
            for j in range(count):
                heard[k, j] += rows[k, j, i] * z[i]
    for k in range(links if budget < np.inf or not raising else 0):
        price += 1 / (rests[k] * power * links)
    for _ in range(sweeps):
        for i in range(relays):
            top, chosen, chosen_met = -np.inf, z[i], False
            for m in range(-1, options.shape[1]):
                value = z[i] if m < 0 else options[i, m]
                if value != value or (m >= 0 and value == z[i]):
                    continue
                change, growth, least, total = value - z[i], square(value) - square(z[i]), np.inf, 1e-300
                for k in range(links):
                    rest = rests[k] + d[k, i] * growth
                    for j in range(count):
                        rest += square(heard[k, j] + rows[k, j, i] * change)
                    ratio = square(signals[k] + b[k, i] * change) / rest + 1e-30
                    least, inverse = min(least, ratio), 1 / (ratio * ratio * ratio * ratio)
                    total += emphasis[k] * inverse * inverse
                    if m < 0:
                        ratios[k] = ratio
                spent = power + growth
                met = spent <= budget if raising else least >= 1
                cost = -least if met == raising else spent * (1 + 1e-9 / (1 + least))
                if met > best_met or (met == best_met and cost < best_cost):
                    for at in range(relays):
                        best[at] = z[at]
                    best[i], best_met, best_cost = value, met, cost
                score = -math.log(total) / 8 - price * spent
                if score > top + 1e-12:
                    top, chosen, chosen_met = score, value, met
            change, growth = chosen - z[i], square(chosen) - square(z[i])
            for k in range(links if change != 0 else 0):
                signals[k], rests[k] = signals[k] + b[k, i] * change, rests[k] + d[k, i] * growth
                for j in range(count):
                    heard[k, j] += rows[k, j, i] * change
            z[i], power = chosen, power + growth
            price *= math.exp((0.4 if chosen_met != raising else -0.4) / relays)
        least, most = np.inf, 1e-300
        for k in range(links):
            least = min(least, ratios[k])
        for k in range(links):  # a link that stays the worst counts for more and more
            emphasis[k] *= (least / ratios[k]) ** 4
            most = max(most, emphasis[k])
        for k in range(links):
            emphasis[k] = max(emphasis[k] / most, 1e-3)
    return best, best_met, best_cost
