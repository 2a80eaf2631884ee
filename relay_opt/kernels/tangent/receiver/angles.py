"""The common angle: each relay takes the phase or the state that brings its signal nearest to it."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square, turn_of

_SPACING = 0.06  # between the angles that are tried. Half of it costs 0.004 dB
_FINE = 16  # with more phases than this, the best angle is all but as good as the second
_FEWEST = 8  # within one step of the phases


@kernel(inline="always")
def step_toward(signal: complex, phases: int) -> complex:
    """The turn that brings `signal` nearest to the angle 0, of `phases` equal steps, or of any if that is 0."""
    if phases == 0:
        return turn_of(signal)
    if phases == 1:
        return 1 + 0j
    step = 2 * math.pi / phases
    return cmath.rect(1.0, -step * math.floor(math.atan2(signal.imag, signal.real) / step + 0.5))


@kernel
def spread(phases: int, most: int) -> ComplexArray:
    """Turns to try, evenly over one step of the phases. Turning by a whole step leaves the relays' signal as it is."""
    width = 2 * math.pi / phases if phases else 0.0
    count = min(most, max(_FEWEST, math.ceil(width / _SPACING))) if phases else 1
    turns = np.empty(count, np.complex128)
    for at in range(count):
        turns[at] = cmath.rect(1.0, width * (at - count // 2) / count)
    return turns


@kernel(inline="always")
def along(aligned: complex, turn: complex, step: complex) -> float:
    """The most real part that `aligned`·`turn` has at any step. Both are within half a step of the angle 0."""
    turned = aligned * turn
    return max(turned.real, turned.real * step.real + abs(turned.imag) * step.imag)


@kernel(_nrt=False)
def take_best(worths: RealArray, phases: int) -> int:
    """The place of the highest of `worths`, one for each of `spread`, or −1. It and its neighbours are struck out."""
    count, top = len(worths), 0
    for at in range(count):
        top = at if worths[at] > worths[top] else top
    if worths[top] == -np.inf:
        return -1
    reach = count if phases > _FINE else count // 6 if phases > 2 else count * phases // 18
    for shift in range(-reach, reach + 1):
        worths[(top + shift) % count] = -np.inf
    return top


@kernel
def order_of(keys: RealArray) -> NDArray[np.intp]:
    """The order that sorts `keys`. Equal ones keep theirs, so the interpreter agrees."""
    return np.argsort(keys, kind="mergesort")


@kernel
def strongest(signal: ComplexArray, values: ComplexArray, phases: int) -> complex:
    """The turn that makes the greatest |Σ signal·z| real, where z is one of each row of `values`, at any phase step.

    A relay changes its choice only at a few angles: with steps, once a step, and otherwise at each edge of the convex
    hull of its states. One sweep through all those angles in order visits every setting that can be the best.
    """
    relays, count = values.shape
    width = 2 * math.pi / max(phases, 1)
    places = np.empty(relays * (count if phases == 1 else 1))
    changes, total, events = np.empty(len(places), np.complex128), 0j, 0
    for i in range(relays):
        first = _farthest(signal[i], values[i], phases)
        now = signal[i] * values[i, first]
        now *= step_toward(now, phases)
        total += now
        if phases > 1:
            places[events] = math.atan2(now.imag, now.real) + width / 2
            changes[events], events = now * cmath.rect(1.0, width) - now, events + 1
        state, angle = first, 0.0
        for _ in range(count if phases == 1 else 0):
            following, angle = _next_on_hull(signal[i], values[i], state, angle)
            if following < 0:
                break
            places[events], changes[events] = angle, signal[i] * (values[i, following] - values[i, state])
            state, events = following, events + 1
    top, chosen = -1.0, total
    order = order_of(places[:events])
    for number in range(events + 1):
        whole = total + signal[-1]
        if phases != 1 and signal[-1] != 0:
            whole = total * step_toward(total * signal[-1].conjugate(), phases) + signal[-1]
        if square(whole) > top:
            top, chosen = square(whole), whole
        total += changes[order[number]] if number < events else 0j
    return turn_of(chosen)


@kernel(_nrt=False)
def _farthest(signal: complex, values: ComplexArray, phases: int) -> int:
    """The value that goes farthest along the angle 0."""
    chosen, top = 0, -np.inf
    for k in range(len(values)):
        reach = (signal * values[k]).real if phases == 1 else square(values[k])
        chosen, top = (k, reach) if reach > top else (chosen, top)
    return chosen


@kernel(_nrt=False)
def _next_on_hull(signal: complex, values: ComplexArray, state: int, angle: float) -> tuple[int, float]:
    """The state that first overtakes `state` as the angle rises, and at which angle. −1 if none does in this circle."""
    chosen, first = -1, 2 * math.pi
    for k in range(len(values)):
        edge = signal * (values[k] - values[state])
        if square(edge) > 0:  # which a forbidden state's NaN is not
            at = math.atan2(-edge.real, edge.imag)
            at += 2 * math.pi if at < angle - 1e-9 else 0.0
            chosen, first = (k, at) if at < first and at >= angle - 1e-9 else (chosen, first)
    return chosen, first
