"""From a surface's patterns and their readings to its best pattern. docs/readings.md describes the method.

The gain of a pattern is linear in its elements' states, so a few readings an element determine it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.readings import checks, elements, gains, powers, request
from relay_opt.readings.elements import Basis, Patterns
from relay_opt.readings.fit import BestPattern, Gains, ReadingsFit
from relay_opt.readings.posterior import FOLDS, Posterior, Progress

__all__ = ["BestPattern", "ReadingsFit", "fit_readings"]


def fit_readings(*, progress: Progress | None = None, **fields: Any) -> ReadingsFit:
    """Fit a surface to patterns that were set on it, and to what a receiver read for each.

    Keyword Args:
        patterns: One row a reading, with each element's state index, counting from 0. Up to 100,000 rows, in which up
            to 1024 elements change freely. Others may switch together with those, or never change.
        powers_db: Each pattern's power, in dB over any one unit. NaN marks a lost reading.
        gains: In place of `powers_db`: each pattern's complex gain y. Its level is 20 log₁₀ |y|.
        phase_bits: State k has the phase 2πk / 2**phase_bits.
        relay_states: In place of `phase_bits`: the states' complex values, as one list for all elements or one each.
        time_limit_s: Seconds after which to raise `TimeLimitExceeded`.

    `progress` is called now and then with the share of the work that was done since its last call.

    Raises `InvalidInput` for too few readings, or for a state that its element does not have.
    """
    asked = request.read(fields)
    unit = float(np.sqrt(np.mean(abs(asked.readings) ** 2)))
    readings = asked.readings / unit
    with deadline.limit(asked.time_limit_s):
        basis = elements.basis(asked.elements, asked.patterns)
        fitted = gains.posterior if asked.has_phases else powers.posterior
        posterior = fitted(basis, readings, _folds(asked.patterns), progress or (lambda share: None))
    found = checks.of(readings, posterior)
    if not found.is_explained:
        posterior = _unexplained(posterior, basis)
    return ReadingsFit(
        message=checks.message(asked, found),
        error_db=found.error_db,
        measured_db=20 * np.log10(np.maximum(abs(asked.readings), 1e-30 * unit)),
        held_out_db=20 * np.log10(unit * found.predicted),
        _gains=_of_groups(posterior, basis, asked, found.relative_var),
        _unit=unit,
        _elements=asked.elements,
        _states=asked.states,
        _checks=found,
    )


def _folds(patterns: Patterns) -> NDArray[np.intp]:
    """Each reading's fold. Those of one pattern share it, so that a fit is tried on patterns that it has not seen."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in patterns]) % FOLDS


def _unexplained(posterior: Posterior, basis: Basis) -> Posterior:
    """Promise no more than any pattern reads: what the elements seem to give counts as noise, and only breaks ties."""
    seeming = float(basis.energies @ (abs(posterior.mean) ** 2 + posterior.variances)) / len(basis.rows)
    mean, variances = 1e-3 * posterior.mean, 1e-12 * posterior.variances
    return posterior._replace(mean=mean, variances=variances, scale_var=0.0, noise_var=posterior.noise_var + seeming)


def _of_groups(posterior: Posterior, basis: Basis, asked: request.Request, relative_var: float) -> Gains:
    """The posterior for the groups' own gains, with all errors as circular ones.

    An error along a gain counts twice, since only half of a circular error lies along it. One that grows with the
    whole gain, offset and surface together, is split between the two in the ratio that they have at the best pattern.
    """
    mean = basis.to_groups @ posterior.mean
    offset, surface = abs(posterior.offset), abs(mean) @ np.nanmax(abs(asked.elements.centred), axis=1) + 1e-300
    along = posterior.scale_var + relative_var * (1 + offset / surface)
    covariance = (basis.to_groups * posterior.variances) @ basis.to_groups.conj().T
    covariance += 2 * along * np.outer(mean, mean.conj())
    variance = posterior.noise_var * (1 + 2 / len(asked.readings)) + 2 * relative_var * offset * (offset + surface)
    return Gains(complex(posterior.offset), variance, mean, (covariance + covariance.conj().T) / 2)
