"""The posterior from powers alone, by Gibbs sampling of the phases that were not read.

Given the phases, θ is Gaussian. Given θ, each phase has a von Mises distribution. Both draws are over-relaxed, or a
chain would take hundreds of steps to cross the posterior where a direct path is strong. One chain runs for each fold.
It first leaves that fold out, and so predicts it. Then all chains go on with all the readings.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.readings.elements import Basis
from relay_opt.readings.posterior import FOLDS, LEAST_NOISE, Posterior, Progress

Singles = NDArray[Any]  # complex numbers in single precision

_RELAXATION = 0.9  # a Gaussian draw lands this far across its mean, and this share of the phases is mirrored
_SPECTRAL_STEPS = 30
_STEPS = 40  # in a round
_MOST_ROUNDS = 15  # to settle in
_KEPT_ROUNDS = 4
_SETTLED = 0.9  # a round leaves the noise's variance above this share of what it was


def posterior(basis: Basis, amplitudes: RealArray, folds: NDArray[np.intp], progress: Progress) -> Posterior:
    """The samples are turned to one common phase, which no power can tell, and then averaged."""
    chains = _Chains(basis, amplitudes, folds[:, None] == np.arange(FOLDS))
    chains.settle()
    progress(0.5)
    samples = chains.run()
    own = _aligned(samples, samples[-1], chains).mean(axis=0)
    held_out = chains.gains(own)[np.arange(len(folds)), folds]

    chains.take_all_readings()
    chains.settle()
    progress(0.2)
    chains.replace_stragglers()
    rounds, noises = [], []
    for _ in range(_KEPT_ROUNDS):
        rounds.append(chains.run())
        noises.append(chains.noise_var)
        progress(0.3 / _KEPT_ROUNDS)
    return _summary(np.concatenate(rounds), float(np.mean(noises)), held_out, chains)


class _Chains:
    """Each array has a column a chain. Row 0 of `theta` is the offset, whose prior is flat."""

    def __init__(self, basis: Basis, amplitudes: RealArray, left_out: NDArray[np.bool_]) -> None:
        self._rng, self._rows = np.random.default_rng(0), basis.rows
        self._amplitudes = amplitudes.astype(np.float32)[:, None]
        self._left_out = np.flatnonzero(left_out)
        self.energies = np.r_[len(amplitudes), basis.energies][:, None]
        self.is_real = basis.rows.dtype.kind == "f"
        self.theta = self._starts(left_out)
        self._gains = self.gains(self.theta)
        self._readings = np.where(left_out, self._gains, self._amplitudes * self._turns(self._gains))
        self.noise_var = np.maximum((abs(self._readings - self._gains) ** 2).mean(axis=0), LEAST_NOISE)
        self.prior_var = (abs(self.theta[1:]) ** 2).mean(axis=0) + LEAST_NOISE

    def gains(self, theta: ComplexArray) -> Singles:
        """Each reading's gain without its noise."""
        single = theta.astype(np.complex64, order="C")
        return self._product(self._rows, single[1:]) + single[0]

    def settle(self) -> None:
        """Run until no chain explains the readings any better."""
        for _ in range(_MOST_ROUNDS):
            before = self.noise_var
            self.run()
            if (self.noise_var > _SETTLED * before).all():
                return

    def run(self) -> ComplexArray:
        """One round's samples of θ, along a new first axis. `noise_var` becomes its mean over the second half."""
        deadline.check()
        samples, noises = [], []
        for _ in range(_STEPS):
            self._draw_theta()
            self._draw_variances()
            self._draw_readings()
            samples.append(self.theta)
            noises.append(self.noise_var)
        self.noise_var = np.mean(noises[_STEPS // 2 :], axis=0)
        return np.array(samples[1::2])

    def take_all_readings(self) -> None:
        self._left_out = self._left_out[:0]
        self._readings = self._amplitudes * self._turns(self._readings)

    def replace_stragglers(self) -> None:
        """A chain with far more noise than the best has not found the surface, so it goes on from the best."""
        best = self.noise_var.argmin()
        source = np.where(self.noise_var > 2 * self.noise_var[best], best, np.arange(FOLDS))
        self.theta, self._gains, self._readings = (
            each.take(source, 1) for each in (self.theta, self._gains, self._readings)
        )
        self.noise_var, self.prior_var = self.noise_var[source], self.prior_var[source]

    def _draw_theta(self) -> None:
        precision = self.energies + self.noise_var / self.prior_var
        precision[0] = self.energies[0]
        mean = (self._sums(self._readings - self._gains) + self.energies * self.theta) / precision
        self.theta = self._across(self.theta, mean, self.noise_var / precision)
        self._gains = self.gains(self.theta)

    def _draw_variances(self) -> None:
        """Both standard deviations have flat priors."""
        residuals = (self._readings - self._gains).view(np.float32)
        squares = np.einsum("ij,ij->j", residuals, residuals).reshape(-1, 2).sum(axis=1)
        self.noise_var = np.maximum(squares / self._rng.gamma(len(residuals) - 0.5, size=FOLDS), LEAST_NOISE)
        spread = (abs(self.theta[1:]) ** 2).sum(axis=0)
        self.prior_var = spread / self._rng.gamma(len(self.theta) - 1.5, size=FOLDS) + LEAST_NOISE

    def _draw_readings(self) -> None:
        """Mirroring a phase about its mean keeps its distribution. A reading that is left out is drawn whole."""
        turns, out = self._turns(self._gains), self._left_out
        unknown = self._across(self._readings.flat[out], self._gains.flat[out], self.noise_var[out % FOLDS])
        self._readings = self._readings.conj() * turns * turns
        fresh = slice(self._rng.integers(period := round(1 / (1 - _RELAXATION))), None, period)
        concentration = 2 * self._amplitudes[fresh] * abs(self._gains[fresh]) / self.noise_var
        phases = self._rng.vonmises(0, concentration).astype(np.float32)
        self._readings[fresh] = self._amplitudes[fresh] * turns[fresh] * (np.cos(phases) + 1j * np.sin(phases))
        self._readings.flat[out] = unknown

    def _across(self, now: NDArray[np.inexact], mean: NDArray[np.inexact], variance: RealArray) -> ComplexArray:
        """Adler's over-relaxed draw from CN(mean, variance)."""
        normals = self._rng.standard_normal((*mean.shape, 2), np.float32).view(np.complex64)[..., 0]
        return mean - _RELAXATION * (now - mean) + np.sqrt((1 - _RELAXATION**2) / 2 * variance) * normals

    def _starts(self, left_out: NDArray[np.bool_]) -> ComplexArray:
        """The direction in which the strong readings lie, by power iteration from the fit to phases of 0."""
        powers = self._amplitudes**2
        emphasis = np.where(left_out, 1, 2 * powers / (powers + 1)).astype(np.float32)
        inverse = 1 / (self.energies + 1e-3 * self.energies[1:].mean())
        theta = self._sums(np.where(left_out, 1, self._amplitudes).astype(np.complex64)) * inverse
        theta = theta + 0.3j * self._rng.standard_normal(theta.shape) * np.sqrt(inverse * len(powers) / len(theta))
        for _ in range(_SPECTRAL_STEPS):
            deadline.check()
            theta = self._sums((emphasis - np.float32(0.5)) * self.gains(theta)) * inverse
            theta /= np.sqrt((self.energies * abs(theta) ** 2).sum(axis=0) / len(powers)) + 1e-300
        return theta

    def _sums(self, values: Singles) -> ComplexArray:
        """The adjoint of `gains`."""
        return np.vstack([values.sum(axis=0, dtype=complex), self._product(self._rows.T, values.conj()).conj()])

    def _product(self, matrix: NDArray[np.inexact], columns: Singles) -> Singles:
        return (matrix @ columns.view(np.float32)).view(np.complex64) if self.is_real else matrix @ columns

    @staticmethod
    def _turns(gains: Singles) -> Singles:
        shifted = gains + np.float32(1e-15)
        return shifted * (1 / abs(shifted))


def _aligned(samples: ComplexArray, reference: ComplexArray, chains: _Chains) -> ComplexArray:
    """Each sample at the common phase that is nearest to `reference`. With real rows, its conjugate may be nearer."""
    weighted = chains.energies * reference.conj()
    overlap = (samples * weighted).sum(axis=1, keepdims=True)
    if chains.is_real:
        mirrored = (samples.conj() * weighted).sum(axis=1, keepdims=True)
        nearer = abs(mirrored) > abs(overlap)
        samples, overlap = np.where(nearer, samples.conj(), samples), np.where(nearer, mirrored, overlap)
    return samples * np.exp(-1j * np.angle(overlap))


def _summary(samples: ComplexArray, noise_var: float, held_out: ComplexArray, chains: _Chains) -> Posterior:
    """The Gaussian that stands for the samples."""
    mean = samples[-1, :, chains.noise_var.argmin()]
    for _ in range(2):
        aligned = _aligned(samples, mean[:, None], chains)
        mean = aligned.mean(axis=(0, 2))
    offset, mean, aligned, energies = mean[0], mean[1:], aligned[:, 1:], chains.energies[1:, 0]
    # What the chains' means do not share is sampling error. The best pattern would count on it as a gain.
    size = np.linalg.norm(mean) ** 2 + 1e-300
    share = max(1 - aligned.mean(axis=0).var(axis=1, ddof=1).sum() / FOLDS / size, 1e-3)
    scales, direction = (mean.conj() @ aligned).real / size, abs(mean / size) ** 2
    mean, prior_var = share * mean, chains.prior_var.mean()

    # Too few samples are independent to give each variance. Fit one number: how much of a gain a power tells.
    def variances(log_information: float) -> RealArray:
        return 1 / (np.exp(log_information) * energies / noise_var + 1 / prior_var)

    errors = aligned - mean[:, None]
    if chains.is_real:  # a direct path then hides the parts across it, but only those along the best gain count
        errors = 2**0.5 * (errors * _best_turn(offset, mean)).real
    spread = energies @ (abs(errors) ** 2).mean(axis=(0, 2))
    mismatch = optimize.minimize_scalar(
        lambda log: np.log(energies @ variances(log) / spread) ** 2,
        bounds=(-25, np.log(1 if chains.is_real else 0.5)),
        method="bounded",
    )
    each = variances(mismatch.x)
    scale_var = max(0.0, float(scales.var() - direction @ each / 2))  # beyond what the independent errors give
    return Posterior(offset, mean, each, scale_var, noise_var, held_out.astype(complex))


def _best_turn(offset: complex, mean: ComplexArray) -> complex:
    """About what turns the best pattern's gain real. Each of L elements adds √(2/π) of its deviation along it."""
    turns = np.exp(2j * np.pi * np.arange(72) / 72)
    along = np.linalg.norm((turns[:, None] * mean).real, axis=1)
    return turns[((turns * offset).real + np.sqrt(2 / np.pi * len(mean)) * along).argmax()]
