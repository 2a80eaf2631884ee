"""What the readings that were left out of a fit say about it, and the words for that."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from relay_opt.inputs.values import RealArray
from relay_opt.readings.elements import FIXED
from relay_opt.readings.posterior import Posterior
from relay_opt.readings.request import Request

_SIGNIFICANT = 3.0  # standard errors
_WILD = 7.0  # robust standard deviations
_LEAST_EXPLAINED = 0.03  # of the readings' variance
_SHOWN = 8


class Checks(NamedTuple):
    """`predicted` is each reading's amplitude, from a fit without it. `is_explained` if that beats their mean.

    `relative_var` is the variance of any error that grows with the gain, over that gain's square, as a drifting
    amplifier gives. `residuals` are sorted, and have a mean square of 1. `wild` numbers the readings that are far off.
    """

    predicted: RealArray
    error_db: float
    is_explained: bool
    relative_var: float
    residuals: RealArray
    wild: list[int]

    def widening(self, outage: float) -> float:
        """The factor on the variances that covers the tail at `outage`, where that is heavier than a Gaussian's.

        It can be, because the variances are estimates, or because the residuals show it.
        """
        if outage >= 0.25:
            return 1.0
        count = len(self.residuals)
        freedom, seen = max(count // 2, 3), max(outage, 0.5 / count)
        estimated = special.stdtrit(freedom, outage) / special.ndtri(outage) * math.sqrt(1 - 2 / freedom)
        # A Gaussian sample's own quantile scatters, so it is compared with one a standard error farther out.
        farther = special.ndtri(seen * math.exp(-1 / math.sqrt(seen * count)))
        return float(max(1, estimated, self.residuals[int(seen * count)] / farther) ** 2)


def of(readings: np.ndarray, posterior: Posterior) -> Checks:
    """`readings` have unit mean power."""
    amplitudes, gains = abs(readings), posterior.held_out
    # Noise raises an amplitude, by the half of it that lies across the gain.
    predicted = np.sqrt(abs(gains) ** 2 + posterior.noise_var / 2)
    errors = readings - (gains if readings.dtype.kind == "c" else predicted)
    squares = abs(errors) ** 2
    radial = (errors * np.exp(-1j * np.angle(gains))).real if readings.dtype.kind == "c" else errors
    relative_var = _growth(predicted**2, radial**2, posterior.noise_var)
    scaled = radial / np.sqrt(relative_var * predicted**2 + np.mean(radial**2) + 1e-300)
    far = abs(scaled) > _WILD * 1.48 * np.median(abs(scaled))
    return Checks(
        predicted=predicted,
        error_db=float(np.median(abs(20 * np.log10(np.maximum(amplitudes, 1e-30) / predicted)))),
        is_explained=bool(squares.mean() < (1 - _LEAST_EXPLAINED) * readings.var()),
        relative_var=relative_var,
        residuals=np.sort(scaled) / (np.sqrt(np.mean(scaled**2)) + 1e-300),
        wild=np.flatnonzero(far & (abs(radial) > 0.1 * predicted)).tolist(),
    )


def _growth(powers: RealArray, squares: RealArray, noise_var: float) -> float:
    """The slope of the squared errors against the power, if there clearly is one.

    Near the noise an amplitude's variance grows of itself, so the weakest readings are passed over.
    """
    clear = powers > 3 * noise_var
    if clear.sum() < 20 or not (spread := powers[clear] - powers[clear].mean()).any():
        return 0.0
    terms = spread * (squares[clear] - squares[clear].mean())
    return float(terms.sum() / (spread @ spread)) if terms.sum() > _SIGNIFICANT * np.linalg.norm(terms) else 0.0


def message(request: Request, checks: Checks) -> str:
    """An account of the fit, and of whatever limits it."""
    found, count = request.elements, len(request.readings)
    free, fixed, sizes = len(found.leaders), np.flatnonzero(found.group == FIXED), found.sizes
    said = [
        f"The fit is of {free} free elements, to {count} {'gains' if request.has_phases else 'powers'}. It predicts "
        f"readings that it has not seen with a median error of {checks.error_db:.2f} dB."
    ]
    if not checks.is_explained:
        said.append(
            "The model does not explain these readings, so the best pattern is little better than any other. Check "
            "the unit and the states, and that each reading stands beside its own pattern. Or take more readings."
        )
    elif count < (advised := free * (2 if request.has_phases else 8)) / 2:
        said.append(f"The readings are few, which lowers the promise: {advised} usually give a good pattern.")
    if request.lost:
        said.append(f"{request.lost} readings were lost, and are left out.")
    if checks.wild:
        rows = _some(request.kept[checks.wild])
        said.append(f"The readings {rows} (counting from 0) are far from the fit; if they are faults, mark them lost.")
    if (tied := np.flatnonzero(sizes > 1)).size:
        said.append(
            f"{sizes[tied].sum()} elements always switch together with others, such as "
            f"{_some(np.flatnonzero(found.group == tied[0]))} (counting from 0). Each of those {len(tied)} groups is "
            "fitted as one, and stays tied in the best pattern."
        )
    if len(fixed):
        said.append(f"The elements {_some(fixed)} (counting from 0) never change, so they keep their state.")
    said.append(
        "A promise is for a gain that is linear in the states, with Gaussian errors of the size that the readings "
        "show. It is measured, not proven."
    )
    return " ".join(said)


def _some(places: np.ndarray) -> str:
    more = f" and {len(places) - _SHOWN} more" if len(places) > _SHOWN else ""
    return ", ".join(map(str, places[:_SHOWN].tolist())) + more
