"""The amplitude that weights z deliver at the outage, over the one that they need: m(z). They are safe if m ≥ 1.

Near the weights at which it is fitted,

    m(z) = (|Σ signal·z| − √Σ spread·|z|²) / √Σ noise·|z|²,

in value and slope. That is exact if the signal's error is Gaussian and independent between the relays.
"""

import math
from typing import NamedTuple

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel
from relay_opt.kernels.scalars import square, turn_of
from relay_opt.kernels.tangent import proof, transform
from relay_opt.kernels.tangent.transform import F_VAR, G_VAR, NOISE, NORMLIKE, QUADRATIC, G

_TOLERANCE = 1e-4  # of the quantile's series, relative to the outage
_MOST_FITS = 20
_DEEPEST_FADE = 0.02  # a link that errors leave less of its amplitude is fitted as if it kept this share


class Receiver(NamedTuple):
    """A link in scaled units. `rows` are those of `transform`, and a Gaussian is `deviations` above its quantile.

    `covariance` is empty, unless one hop is exact and the other's errors are correlated. Then it is that of f·g.
    """

    f: RealArray
    rows: RealArray
    covariance: ComplexArray
    outage: float
    deviations: float


class Model(NamedTuple):
    """The terms of m. The last of `noise` includes the receiver's. `numbers` are named below."""

    signal: ComplexArray
    spread: RealArray
    noise: RealArray
    numbers: RealArray


# The best receiver gain, times the root of the noise; how far above 1 m must be, for the proof to agree; and m at the
# very gain that the last fit took.
GAIN, DOUBT, MET = range(3)


@kernel(_nrt=False)
def copy(source: ComplexArray, target: ComplexArray) -> None:
    """Numba takes seconds to compile `target[:] = source`."""
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def nominal(link: Receiver) -> Model:
    """The model in which the signal's error is Gaussian, and independent between the relays.

    A product of two errors cancels a signal more rarely than that, so each path keeps a part of its own.
    """
    columns, rows = len(link.f), link.rows
    model = Model(np.empty(columns, np.complex128), np.empty(columns), np.empty(columns), np.zeros(3))
    for i in range(columns):
        model.signal[i], model.noise[i] = link.f[i] * rows[G, i], rows[NOISE, i]
        model.spread[i] = (rows[F_VAR, i] + rows[G_VAR, i] * link.f[i] * link.f[i]) * link.deviations**2 / 2
        model.spread[i] = min(model.spread[i], 0.9 * square(model.signal[i]))
    model.noise[-1], model.numbers[GAIN], model.numbers[DOUBT] = 1.0, 1.0, 1e-9
    return model


@kernel(_nrt=False)
def sums(model: Model, z: ComplexArray) -> tuple[complex, float, float, float]:
    """The signal, the roots of the spread and of the noise, and the relays' power."""
    signal, spread, noise, power = 0j, 1e-300, 0.0, 0.0
    for i in range(len(z)):
        size = square(z[i])
        signal, spread, noise = (
            signal + model.signal[i] * z[i],
            spread + model.spread[i] * size,
            noise + model.noise[i] * size,
        )
        power += size if i < len(z) - 1 else 0.0
    return signal, math.sqrt(spread), math.sqrt(noise), power


@kernel(_nrt=False)
def value(model: Model, z: ComplexArray) -> tuple[float, float]:
    """m(z), and the relays' power."""
    signal, spread, noise, power = sums(model, z)
    return (math.sqrt(square(signal)) - spread) / noise, power


@kernel
def fit(link: Receiver, z: ComplexArray, model: Model) -> float:
    """Fit `model` at z, and return m(z). The quantile is taken at the target that the old model says z can meet."""
    if link.covariance.size:
        _fit_gaussian(link, z, model)
        model.numbers[MET] = value(model, z)[0]
        return model.numbers[MET]
    signal, spread, noise, _ = sums(model, z)
    size, columns = math.sqrt(square(signal)), len(z)
    if size < 1e-60:  # silence tells nothing of the errors
        model.numbers[MET] = 0.0
        return 0.0
    level = max(size - spread, _DEEPEST_FADE * size) / noise
    gain = _gain(model, z)
    f, rows, u = np.empty(columns), link.rows.copy(), np.empty(columns, np.complex128)
    for i in range(columns):
        f[i], u[i] = link.f[i] / level, gain * z[i]
        rows[F_VAR, i] /= level * level
    gradient, curvature = np.empty(columns, np.complex128), np.empty((2, columns))
    quantile, give = transform.quantile(rows, f, u, link.outage, _TOLERANCE, gradient, curvature, None)
    # Q(u) = 2 Re(b·u) − 2 √(along · Σ normlike |u|²) − Σ quadratic |u|² − constant, and the constant is about 1.
    constant, along = -quantile, 0.0
    for i in range(columns):
        constant += (gradient[i] * u[i]).real + curvature[QUADRATIC, i] * square(u[i])
        along += curvature[NORMLIKE, i] * square(u[i])
    root = math.sqrt(max(constant, 0.05))
    scale = level / root
    for i in range(columns):
        bend = curvature[QUADRATIC, i] + curvature[NORMLIKE, i]
        model.signal[i] = (0.5 * gradient[i] + bend * u[i].conjugate()) * scale
        model.spread[i], model.noise[i] = curvature[NORMLIKE, i] * along * scale * scale, curvature[QUADRATIC, i]
    model.noise[-1] += 1
    model.numbers[GAIN], model.numbers[DOUBT] = root, 1e-9 + (1.5 * _TOLERANCE + 2e-14 * columns * columns) * give
    model.numbers[MET] = level * (1 + (quantile - square(gain)) / 2)
    return value(model, z)[0]


@kernel
def _fit_gaussian(link: Receiver, z: ComplexArray, model: Model) -> None:
    """What the covariance has off its diagonal goes into the signal's terms, by its slope."""
    pulls, signal, variance, diagonal = _pulls(link.covariance, z), 0j, 1e-300, 1e-300
    for i in range(len(z)):
        signal += link.f[i] * link.rows[G, i] * z[i]
        variance, diagonal = variance + (pulls[i] * z[i]).real, diagonal + link.covariance[i, i].real * square(z[i])
    variance = max(variance, 1e-9 * diagonal)
    lean = turn_of(signal).conjugate() * (link.deviations / math.sqrt(2 * variance))
    for i in range(len(z)):
        own = link.covariance[i, i].real
        model.signal[i] = link.f[i] * link.rows[G, i] - lean * (pulls[i] - own * z[i].conjugate())
        model.spread[i] = own * (diagonal / variance) * link.deviations**2 / 2


@kernel
def _pulls(covariance: ComplexArray, z: ComplexArray) -> ComplexArray:
    """covariance @ conj(z)."""
    pulls = np.zeros(len(z), np.complex128)
    for i in range(len(z)):
        total = 0j
        for k in range(len(z)):
            total += covariance[i, k] * z[k].conjugate()
        pulls[i] = total
    return pulls


@kernel
def judge(link: Receiver, z: ComplexArray, model: Model, least: float) -> float:
    """m(z), with `model` fitted there until it agrees with itself, or until m is clearly below `least`.

    Where an error in g moves the signal and the relay noise alike, the quantile has a sharp peak over the receiver's
    gain. The fits then fall to either side of it in turn, so the gain's steps are halved at each reversal.
    """
    before, stride, last, met = value(model, z)[0], 1.0, 0j, 0.0
    for number in range(_MOST_FITS):
        used = _gain(model, z)
        found = fit(link, z, model)
        move, met = _gain(model, z) - used, min(model.numbers[MET], found)
        is_clear = found + abs(found - before) < least
        is_settled = abs(found - before) < 1e-3 * abs(found) and not 0 < met < 0.99 * found
        stride, last = stride / 2 if number > 1 and (move * last.conjugate()).real < 0 else stride, move
        if stride < 1 and met > 0:
            _hold(model, z, used + stride * move, met / found)
            found, is_settled = met, abs(met - before) < 2e-4 * met and square(stride * move) < 4e-6 * square(used)
        before = found
        if is_settled or is_clear:
            return found
    return met


@kernel(_nrt=False)
def _gain(model: Model, z: ComplexArray) -> complex:
    """The receiver's gain that the model takes to be the best."""
    signal, _, noise, _ = sums(model, z)
    return turn_of(signal) * (model.numbers[GAIN] / noise)


@kernel(_nrt=False)
def _hold(model: Model, z: ComplexArray, gain: complex, factor: float) -> None:
    """Make `gain` the model's own, and multiply its m by `factor`."""
    change = _gain(model, z) / gain
    model.numbers[GAIN] /= math.sqrt(square(change))
    turn = turn_of(change).conjugate() * factor
    for i in range(len(z)):
        model.signal[i], model.spread[i] = model.signal[i] * turn, model.spread[i] * factor * factor


@kernel
def certify(link: Receiver, z: ComplexArray, model: Model) -> float:
    """The proven bound on the outage of z. The model only chooses the receiver's gain, and any gain is safe."""
    if not link.covariance.size:
        return proof.certify(link.rows, link.f, z, _gain(model, z), link.outage)[0]
    # The signal is Gaussian and the noise is fixed, so the half-plane's probability has a closed form.
    pulls, signal, size, noise, variance, widest = _pulls(link.covariance, z), 0j, 0.0, 1.0, 0.0, 0.0
    for i in range(len(z)):
        path = link.f[i] * link.rows[G, i] * z[i]
        signal, size, noise = signal + path, size + math.sqrt(square(path)), noise + link.rows[NOISE, i] * square(z[i])
        variance, widest = (
            variance + (pulls[i] * z[i]).real,
            widest + math.sqrt(link.covariance[i, i].real * square(z[i])),
        )
    rounding = proof.ROUNDING + len(z) * 4e-16
    room = math.sqrt(square(signal)) - math.sqrt(noise) * (1 + rounding) - rounding * size
    deviation = math.sqrt(max(variance, 0.0) + rounding * widest * widest + 1e-300)
    return max(math.erfc(room / deviation) / 2 * (1 + 1e-12), 1e-300) if room >= 0 else 1.0
