"""A surface as its readings show it: what any pattern should read, and the best pattern."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from relay_opt.calls.highest_snr import max_snr
from relay_opt.errors import InvalidInput, SolverError
from relay_opt.inputs import limits, values
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.problem import Network
from relay_opt.readings import request
from relay_opt.readings.checks import Checks
from relay_opt.readings.elements import Elements

_NO_PROMISE = (
    "{} of the patterns change an element that never changed in the readings, or part elements that always switched "
    "together. The readings tell nothing of that, so those patterns are promised nothing, and their expected "
    "level is a guess."
)
_BLOCK = 4096  # patterns at a time
_NEARLY_GAUSSIAN = 30  # a gain over its error's deviation, above which the Rice distribution has a short expansion


class Gains(NamedTuple):
    """The next reading of the centred weights x is `offset` + `mean` @ x, with an error.

    That error's variance is `variance` + xᵀ `covariance` x*. The readings have a mean power of 1.
    """

    offset: complex
    variance: float
    mean: ComplexArray
    covariance: ComplexArray


@dataclass(frozen=True, eq=False)
class BestPattern:
    """The pattern with the highest promise.

    Attributes:
        state_index: Each element's state, counting from 0.
        expected_db: The level that it should read.
        promised_db: The level that its next reading stays above, but for a chance of `max_outage`.
    """

    state_index: NDArray[np.intp]
    expected_db: float
    promised_db: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ReadingsFit:
    """What `fit_readings` found. Levels are in dB, in the unit of the readings.

    Attributes:
        message: An account of the fit, and of whatever limits it.
        error_db: The median error on readings that were left out of the fit.
        measured_db: The readings that were not lost.
        held_out_db: For each of those, the level that a fit without it predicted.
    """

    message: str
    error_db: float
    measured_db: RealArray
    held_out_db: RealArray
    _gains: Gains
    _unit: float  # the readings' root mean square
    _elements: Elements
    _states: ComplexArray
    _checks: Checks

    @property
    def relay_of_element(self) -> NDArray[np.intp]:
        """For each element, the relay of `fields` that stands for it, or −1 if it never changed."""
        return self._elements.group

    @property
    def fields(self) -> dict[str, Any]:
        """A request's channels, errors and grid, in which an SNR in dB is a reading in dB.

        It has one relay for each free element or tied group. Its states are the surface's, less their mean over the
        patterns, so that the error of `direct` is independent of the others.
        """
        return self._request(self._unit, 1.0)

    def expected_db(self, patterns: Any) -> Any:
        """The level that each row of `patterns` should read: the median of its next reading."""
        return self._levels(patterns, 0.5, promising=False)

    def promised_db(self, patterns: Any, max_outage: float) -> Any:
        """The level that each row's next reading stays above, but for a chance of `max_outage`.

        It is −∞ for a pattern that moves an element, or parts a group, as no reading did.
        """
        return self._levels(patterns, read_outage(max_outage), promising=True)

    def best(self, max_outage: float) -> BestPattern:
        """The pattern that promises the most at `max_outage`. Tied elements stay tied."""
        outage = read_outage(max_outage)
        # The search needs a promise above 0 to start from, which a weak fit has only at a higher outage.
        for tried, widening in ((outage, self._checks.widening(outage)), (0.5, 1e-12)):
            found = max_snr(Network(**self._request(1.0, widening)), "tangent", max_outage=tried)
            if found.state_index is not None:
                break
        else:
            raise SolverError(f"No best pattern was found. {found.message}")
        places = [
            np.flatnonzero(np.isfinite(row))[at]
            for row, at in zip(self._elements.usable(), found.state_index, strict=True)
        ]
        pattern = self._elements.pattern(np.array(places))
        return BestPattern(pattern, self.expected_db(pattern), self.promised_db(pattern, outage))

    def _request(self, unit: float, widening: float) -> dict[str, Any]:
        gains, states = self._gains, self._elements.usable()
        return {
            "f": _in_range(unit * gains.mean),
            "f_error_cov": unit**2 * widening * gains.covariance,
            "g": np.ones(len(states), complex),
            "g_error_var": 0.0,
            "g_convention": "transpose",
            "direct": complex(_in_range(unit * gains.offset)),
            "direct_error_var": max(unit**2 * widening * gains.variance, limits.POWER_RANGE[0]),
            "relay_states": [_in_range(row[np.isfinite(row)]) for row in states],
            "relay_noise_var": 0.0,
            "receiver_noise_var": 1.0,
            "source_power": 1.0,
        }

    def _levels(self, given: Any, outage: float, promising: bool) -> Any:
        array = request.as_numbers(given)
        if array.ndim not in (1, 2):
            raise InvalidInput("patterns", f"must be one pattern, or rows of them; got the shape {array.shape}")
        patterns, gains = request.checked(np.atleast_2d(array), self._states), self._gains
        levels, known = np.empty(len(patterns)), np.empty(len(patterns), bool)
        for start in range(0, len(patterns), _BLOCK):
            some = patterns[rows := slice(start, start + _BLOCK)]
            known[rows] = (self._elements.pattern(some[:, self._elements.leaders]) == some).all(axis=1)
            weights = self._elements.weights(some)
            variances = gains.variance + ((weights @ gains.covariance) * weights.conj()).sum(axis=1).real
            variances *= self._checks.widening(outage)
            levels[rows] = _rice_quantile(np.abs(gains.offset + weights @ gains.mean), variances, outage)
        levels = 20 * np.log10(self._unit * levels)
        if not known.all():
            warnings.warn(_NO_PROMISE.format(np.count_nonzero(~known)), stacklevel=3)
            levels = np.where(known | (not promising), levels, -np.inf)
        return levels if array.ndim == 2 else float(levels[0])


def read_outage(max_outage: Any) -> float:
    """A promise's `max_outage`."""
    if (outage := values.probability(max_outage, "max_outage", limits.MIN_OUTAGE)) > 0.5:
        raise InvalidInput("max_outage", "must be at most 0.5")
    return outage


def _rice_quantile(gains: RealArray, variances: RealArray, outage: float) -> RealArray:
    """The amplitude that |gain + CN(0, variance)| falls below with the probability `outage`."""
    ratios = gains / np.sqrt(variances)
    near, far = np.minimum(ratios, _NEARLY_GAUSSIAN), np.maximum(ratios, _NEARLY_GAUSSIAN)
    exact = np.sqrt(special.chndtrix(outage, 2, 2 * near**2) / 2)
    expanded = far + special.ndtri(outage) / 2**0.5 + 1 / (4 * far)
    return np.where(ratios < _NEARLY_GAUSSIAN, exact, expanded) * np.sqrt(variances)


def _in_range(gains: Any) -> Any:
    return np.where(abs(gains) < limits.GAIN_RANGE[0], 0, gains)
