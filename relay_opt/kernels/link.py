"""One source and one receiver in the user's units, as the compiled solvers take them, and what they all do with it."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel, metrics, units

# A value is within a limit if only rounding puts it above, as it can |exp(jθ)| above 1.
ROUNDING = 1 + 8 * 2.0**-52
INSIDE = 1 - 1e-10  # continuous weights stay this far within their limits
# The rows of an answer's indices: each relay's phase step, and the place of its gain or state.
PHASE, LEVEL = range(2)


class Link(NamedTuple):
    """The channels are the expected ones. The limits, the `levels` and the `covariance` are empty if there are none.

    `levels` and `phases` are those of a `Grid`, with one row of levels if all relays share it. `covariance` is that of
    the errors of forward·f, where one hop is exact.
    """

    f: ComplexArray
    forward: ComplexArray
    f_var: RealArray
    g_var: RealArray
    noise: RealArray
    source_power: float
    receiver_noise: float
    target: float
    direct: complex
    direct_var: float
    power_limit: RealArray
    gain_limit: RealArray
    levels: ComplexArray
    phases: int
    covariance: ComplexArray


class Task(NamedTuple):
    """A method's `settings` for the outage, and what `tangent` is to find: the least power, unless it is `raising`.

    Then it finds the highest target within the `budget`, or one whose amplitude is `enough` times the link's own. The
    search prefers any `start`, and keeps its setting of a grid if that `is_final`.
    """

    settings: RealArray
    start: ComplexArray
    is_final: bool
    raising: bool
    budget: float
    enough: float


class Answer(NamedTuple):
    """Where a solver puts its weights, what each relay transmits, and the indices on any grid."""

    w: ComplexArray
    relay_powers: RealArray
    indices: NDArray[np.intp]


class Scaled(NamedTuple):
    """The rows and the factors of `units.normalise`, for the `active` relays. `most` bounds every relay's |w|."""

    rows: RealArray
    to_weights: ComplexArray
    active: NDArray[np.intp]
    most: RealArray
    unit: float
    fault: int


@kernel
def scale(link: Link) -> Scaled:
    """A relay is active if it can affect the receiver, and its limits are not 0."""
    relays = len(link.f)
    most, forward, g_var = np.empty(relays), link.forward.copy(), link.g_var.copy()
    if len(link.power_limit):
        metrics.receive(link.f, link.f_var, link.source_power, link.noise, most)
    for i in range(relays):
        most[i] = math.sqrt(link.power_limit[i] / most[i]) if len(link.power_limit) and most[i] > 0 else np.inf
        most[i] = min(most[i], link.gain_limit[i]) if len(link.gain_limit) else most[i]
        if most[i] == 0 or (link.levels.size and largest_level(link, i, most[i]) <= 0):
            forward[i] = g_var[i] = 0.0
    rows, to_weights = np.empty((5, relays)), np.empty(relays, np.complex128)
    unit, fault, count = units.normalise(
        link.f,
        forward,
        link.f_var,
        g_var,
        link.noise,
        link.source_power,
        link.receiver_noise,
        link.target,
        rows,
        to_weights,
    )
    active, kept, count = np.empty(count, np.intp), rows if count == relays else np.empty((5, count)), 0
    for i in range(relays if not fault else 0):
        if to_weights[i] != 0:
            active[count], to_weights[count] = i, to_weights[i]
            for row in range(5):
                kept[row, count] = rows[row, i]
            count += 1
    return Scaled(kept, to_weights[:count], active, most, unit, fault)


@kernel(_nrt=False)
def to_weights(scaled: Scaled, z: ComplexArray, w: ComplexArray) -> None:
    """Set w from the scaled weights z. Idle relays get 0."""
    for i in range(len(w)):
        w[i] = 0.0
    for i in range(len(scaled.active)):
        w[scaled.active[i]] = z[i] * scaled.to_weights[i]


@kernel(_nrt=False)
def from_weights(scaled: Scaled, w: ComplexArray, z: ComplexArray) -> None:
    """Set the active relays' z from w."""
    for i in range(len(scaled.active)):
        factor = scaled.to_weights[i]
        z[i] = w[scaled.active[i]] * factor.conjugate() * (1 / (factor.real * factor.real + factor.imag * factor.imag))


@kernel(inline="always")
def level(link: Link, i: int, k: int, most: float) -> complex:
    """Relay i's level k, or NaN if it has none within `most`."""
    value = link.levels[i if len(link.levels) > 1 else 0, k]
    return value if most == np.inf or math.hypot(value.real, value.imag) <= most * ROUNDING else complex(np.nan, 0.0)


@kernel(_nrt=False)
def largest_level(link: Link, i: int, most: float) -> float:
    """The squared modulus of relay i's largest level within `most`, or −1 if it has none."""
    largest = -1.0
    for k in range(link.levels.shape[1]):
        value = level(link, i, k, most)
        size = value.real * value.real + value.imag * value.imag
        largest = size if size > largest else largest
    return largest


@kernel(_nrt=False)
def put_on_grid(link: Link, most: RealArray, answer: Answer) -> None:
    """Replace each w by the nearest value that its indices can name. A weight of 0 has the phase step 0."""
    w, indices, phases = answer.w, answer.indices, link.phases
    for i in range(len(w)):
        size, turn = complex(math.hypot(w[i].real, w[i].imag)), 1 + 0j
        if phases == 1:
            size = w[i]
        elif phases:
            step = math.floor(math.atan2(w[i].imag, w[i].real) * phases / (2 * math.pi) + 0.5) if w[i] != 0 else 0
            indices[PHASE, i] = step % phases
            turn = cmath.rect(1.0, 2 * math.pi * (step % phases) / phases)
        elif w[i] != 0:
            turn = complex(w[i].real / size.real, w[i].imag / size.real)
        nearest, chosen = np.inf, size
        for k in range(link.levels.shape[1]):
            value = level(link, i, k, most[i])
            gap = abs(value.real - size.real) + abs(value.imag - size.imag)
            if gap < nearest:
                nearest, chosen, indices[LEVEL, i] = gap, value, k
        w[i] = chosen * turn


@kernel(_nrt=False)
def measure(link: Link, answer: Answer, within: float) -> tuple[float, float, bool]:
    """Set what each relay transmits. Returns the total, the nominal SNR, and whether `within` of each limit is kept."""
    w, powers = answer.w, answer.relay_powers
    power, snr = metrics.effects(
        w, link.f, link.f_var, link.forward, link.direct, link.source_power, link.noise, link.receiver_noise, powers
    )
    is_sound = snr < np.inf and power < np.inf and (power > 0 or link.direct != 0 or link.direct_var > 0)
    for i in range(len(link.power_limit)):
        is_sound = is_sound and powers[i] <= link.power_limit[i] * within * within
    for i in range(len(link.gain_limit)):
        is_sound = is_sound and math.hypot(w[i].real, w[i].imag) <= link.gain_limit[i] * within
    return power, snr, is_sound
