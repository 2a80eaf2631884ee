"""The posterior from complex gains. It is a ridge regression, averaged over the ratio of noise to prior variance."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray
from relay_opt.readings.elements import Basis
from relay_opt.readings.posterior import FOLDS, LEAST_NOISE, Posterior, Progress

_RATIOS = np.geomspace(1e-11, 1e6, 1200)  # over the mean energy


def posterior(basis: Basis, gains: ComplexArray, folds: NDArray[np.intp], progress: Progress) -> Posterior:
    """The priors of the noise's and the elements' standard deviations are flat."""
    rows, energies = basis.rows, basis.energies
    centred, count = gains - gains.mean(), len(gains)
    seen = energies > 1e-9 * energies.max()
    sums = np.where(seen, _sums(rows, centred), 0)
    fitted = sums / np.where(seen, energies, 1)
    left = np.linalg.norm(centred - rows @ fitted.astype(np.complex64)) ** 2 + count * LEAST_NOISE

    ratios = _RATIOS[:, None] * energies.mean()
    kept = ratios / (energies + ratios)  # the share of each coordinate's prior variance that the readings leave
    squares = left + kept @ (energies * abs(fitted) ** 2)
    evidence = np.log(kept).sum(axis=1) - (count - 2) * np.log(squares) - np.log(ratios[:, 0]) / 2
    chances = np.exp(evidence - evidence.max())
    chances /= chances.sum()
    noises, means = squares / (count - 3), sums / (energies + ratios)

    mean = chances @ means
    scales = (means @ mean.conj()).real / (np.linalg.norm(mean) ** 2 + 1e-300)
    ridge = float(np.exp(chances @ np.log(ratios[:, 0])))
    return Posterior(
        offset=gains.mean(),
        mean=mean,
        variances=(chances * noises) @ (1 / (energies + ratios)),
        scale_var=float(chances @ (scales - 1) ** 2),
        noise_var=float(chances @ noises),
        held_out=_held_out(basis, gains, folds, max(ridge, 1e-6 * energies.mean()), progress),
    )


def _sums(rows: NDArray[np.inexact], values: ComplexArray) -> ComplexArray:
    """rowsᴴ values."""
    parts = np.stack([values.real, values.imag]).astype(np.float32) @ rows
    return (parts[0].conj() + 1j * parts[1].conj()).astype(complex)


def _held_out(
    basis: Basis, gains: ComplexArray, folds: NDArray[np.intp], ridge: float, progress: Progress
) -> ComplexArray:
    predicted = np.empty_like(gains)
    for fold in range(FOLDS):
        deadline.check()
        if (out := folds == fold).any():
            rows, offset = basis.rows[out].astype(complex), gains[~out].mean()
            centre = -rows.sum(axis=0) / (~out).sum()  # of the other rows, since all of them add up to 0
            matrix = np.diag(basis.energies + ridge) - rows.conj().T @ rows
            matrix -= (~out).sum() * np.outer(centre.conj(), centre)
            sums = _sums(basis.rows, np.where(out, 0, gains - offset))
            predicted[out] = offset + (rows - centre) @ linalg.lu_solve(linalg.lu_factor(matrix), sums)
        progress(1 / FOLDS)
    return predicted
