"""The outage constraints as the search sees them: smooth, cheap, and with exact gradients.

The quantile of each receiver's loss comes from its first three cumulants, by the Cornish-Fisher expansion. That needs
no eigenvalues. The search corrects it against the proof, through the factor on the standard deviation.

Arrays have a leading axis of starts, so that one pass serves them all. The gradient of a real y in a complex x is the
array for which dy = Re Σ conj(gradient) dx.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_opt.downlink.system import DownlinkSystem, square
from relay_opt.inputs.values import ComplexArray, RealArray

TINY = 1e-60


class Gradients(NamedTuple):
    """`w` leaves out what reaches the constraints through the nominal `rows`."""

    w: ComplexArray
    rows: ComplexArray
    precoder: ComplexArray
    tuning: RealArray


class Values(NamedTuple):
    """Each receiver's `excess`, which is at most 0 if it is served. Without errors, it is ln(target / SINR) / 2.

    `deviation` is that of its loss. `gradients(weights)` differentiates Σ weights · excess.
    """

    excess: RealArray
    deviation: RealArray
    gradients: Callable[[RealArray], Gradients]


class Constraints:
    """A downlink in units where each receiver's noise is 1, each |w| is at most 1, and the channels are at most 1."""

    def __init__(self, system: DownlinkSystem) -> None:
        self.system = system
        self.receivers, self.relays, self.antennas = system.f.shape
        self.limited = bool(np.isfinite(system.relay_power_limit).any())
        heard = system.largest / np.sqrt(system.noise)[:, None]
        paths = (system.forward * heard)[..., None] * system.f
        direct = system.direct / np.sqrt(system.noise)[:, None]
        self.unit = 1 / ((np.linalg.norm(direct, axis=1) + np.linalg.norm(paths, axis=2).sum(axis=1)).max() or 1.0)
        self.direct, self.path_norms = direct * self.unit, np.linalg.norm(paths * self.unit, axis=2)
        self.paths = (paths * self.unit).transpose(1, 0, 2).reshape(self.relays, -1)
        self.paths_adjoint = self.paths.conj().T
        self.g, self.g_deviation = system.forward * heard, np.sqrt(system.g_var) * heard
        self.f = system.f[0] * self.unit
        f_deviation, relay_deviation = np.sqrt(system.f_var) * self.unit, np.sqrt(system.relay_noise)
        self.direct_var = system.direct_var / system.noise * self.unit**2 + TINY
        # Each of these is what a relay adds for each unit of |w|².
        self.row_var, self.leak = square(self.g * f_deviation), square(self.g * relay_deviation)
        self.leak_var = (self.g_deviation * relay_deviation) ** 2
        self.leak_slope = (self.g * relay_deviation).conj() * (self.g_deviation * relay_deviation)
        self.product_var = (self.g_deviation * f_deviation) ** 2
        self.uncertain_g, self.both_uncertain = bool(self.g_deviation.any()), bool(self.product_var.any())

        self.own = np.eye(self.receivers)
        self.others = 1 - self.own
        self.groups = np.stack([self.own, self.others], axis=1)
        self.root_targets = np.sqrt(system.targets)
        self.column_scales = self.others + self.own / self.root_targets
        self.deviations = np.array([-NormalDist().inv_cdf(outage) for outage in system.outages])
        self.skews = (self.deviations**2 - 1) / 6

    def rows(self, w: ComplexArray) -> ComplexArray:
        """Each receiver's nominal channel from the antennas."""
        return self.direct + (w @ self.paths).reshape(-1, self.receivers, self.antennas)

    def __call__(self, w: ComplexArray, rows: ComplexArray, precoder: ComplexArray, tuning: RealArray) -> Values:
        """The constraints, where `tuning` holds each receiver's three numbers for `proof.spectrum`."""
        relays = self.relays if self.uncertain_g else 0
        power, columns, gains = square(w), precoder.mT[:, None], rows @ precoder
        wanted, signal = gains.diagonal(0, 1, 2), np.exp(tuning[..., 0])
        gain = signal * self.root_targets / wanted
        scales, gain_power = gain[..., None] * self.column_scales, square(gain)
        mean = scales * gains * self.others
        noise = gain_power * (1 + power @ self.leak.T)
        row_deviation = np.sqrt(self.direct_var + power @ self.row_var.T)[..., None, None]

        # Stream j's gain moves by heard[j] · η, for the whitened errors η of g and then ζ.
        unscaled = row_deviation * columns
        if relays:
            relayed = (self.f @ precoder).mT
            via_g = (w[:, None] * relayed)[:, None] * self.g_deviation[:, None]
            unscaled = np.concatenate([via_g, unscaled], axis=3)
        heard = scales[..., None] * unscaled
        pull = (mean - self.own)[:, :, None]
        slope, root, diagonal = pull.conj() @ heard, heard * self.others[..., None], None
        if relays:
            amplified = gain_power[..., None] * power[:, None]
            slope[:, :, 0, :relays] += amplified * self.leak_slope
            diagonal = np.zeros(slope.shape)
            diagonal[:, :, 0, :relays] = amplified * self.leak_var
        if diagonal is not None and self.both_uncertain:
            product = (power @ self.product_var.T + TINY)[..., None]
            norms = (self.groups @ square(precoder).sum(axis=1)[:, None, :, None])[..., 0] + TINY
            sizes = np.sqrt((self.groups @ square(scales)[..., None])[..., 0] / self.groups.sum(axis=2).clip(1))
            kappas = np.exp(tuning[..., 1:]) * np.sqrt(norms / product)
            widened = power[:, None] * self.product_var
            diagonal[:, :, 0, :relays] += (sizes * kappas).sum(axis=2, keepdims=True) * widened
            shares = np.sqrt((sizes / kappas)[:, :, None] @ self.groups).mT
            root = np.concatenate([root, np.zeros_like(root)], axis=2)
            root[:, :, self.receivers :, relays:] = shares * columns
        quantile, deviation, through_quantile = _quantile(root, diagonal, slope, self.deviations, self.skews)
        needed = 1 + noise + _inner(mean, mean) + quantile

        def gradients(weights: RealArray) -> Gradients:
            price = weights / needed
            of_root, of_diagonal, of_slope = through_quantile(price)
            of_heard = of_root[:, :, : self.receivers] * self.others[..., None] + pull.mT * of_slope
            of_mean = (2 * price[..., None] * mean + np.vecdot(of_slope, heard)) * self.others
            of_unscaled = scales.conj()[..., None] * of_heard
            # In ln(gain), whose real part scales the noise as well.
            of_gain = np.vecdot(mean, of_mean) + np.vecdot(heard, of_heard).sum(axis=2) + 2 * price * noise
            of_zeta = of_unscaled[..., relays:]
            of_columns = (row_deviation * of_zeta).sum(axis=1)
            of_variance = _inner(columns, of_zeta).sum(axis=2) / (2 * row_deviation[..., 0, 0])
            of_power = (price * gain_power) @ self.leak + of_variance @ self.row_var
            of_tuning, of_w = np.zeros(tuning.shape), 0
            if relays:
                of_via_g = (of_unscaled[..., :relays] * self.g_deviation[:, None]).sum(axis=1)
                of_w = (relayed.conj() * of_via_g).sum(axis=1)
                of_columns += (w.conj()[:, None] * of_via_g) @ self.f.conj()
                of_diagonal = of_diagonal[..., :relays]
                of_amplified = (of_slope[:, :, 0, :relays] * self.leak_slope.conj()).real + of_diagonal * self.leak_var
                of_gain += 2 * _inner(amplified, of_amplified)
                of_power += (gain_power[..., None] * of_amplified).sum(axis=1)
            if self.both_uncertain:
                of_extra, extra = of_root[:, :, self.receivers :, relays:], root[:, :, self.receivers :, relays:]
                by_diagonal = sizes * kappas * _inner(widened, of_diagonal)[..., None]
                by_root = (self.groups @ _inner(extra, of_extra)[..., None])[..., 0] / 2
                of_tuning[..., 1:] = of_kappas = by_diagonal - by_root
                of_gain += (by_diagonal + by_root).sum(axis=2)
                of_norms = ((of_kappas / norms)[:, :, None] @ self.groups).sum(axis=1).mT
                of_columns += (shares * of_extra).sum(axis=1) + of_norms * precoder.mT
                of_widened = (sizes * kappas).sum(axis=2, keepdims=True) * of_diagonal
                of_product = of_kappas.sum(axis=2, keepdims=True) / (2 * product)
                of_power += ((of_widened - of_product) * self.product_var).sum(axis=1)
            of_tuning[..., 0] = of_gain.real - weights
            of_gains = scales.conj() * of_mean - self.own * (of_gain / wanted.conj())[..., None]
            of_precoder = of_columns.mT + rows.conj().mT @ of_gains
            return Gradients(of_w + 2 * of_power * w, of_gains @ precoder.conj().mT, of_precoder, of_tuning)

        return Values(np.log(needed / (2 * signal)), deviation, gradients)


def _quantile(
    root: ComplexArray, diagonal: RealArray | None, slope: ComplexArray, deviations: RealArray, skews: RealArray
) -> tuple[RealArray, RealArray, Callable[[RealArray], tuple[ComplexArray, Any, ComplexArray]]]:
    """The quantile and the deviation of ηᴴΛη + 2 Re(slope · η), with Λ = Diag(diagonal) + rootᴴ root.

    The third value gives the gradients of Σ weights · quantile in `root`, `diagonal` and `slope`.
    """
    adjoint = root.conj().mT

    def times_form(vectors: ComplexArray) -> ComplexArray:
        low_rank = (vectors @ adjoint) @ root
        return low_rank if diagonal is None else low_rank + vectors * diagonal

    both = np.concatenate([root, slope], axis=2)
    formed = times_form(both)
    root_formed, slope_formed = formed[:, :, :-1], formed[:, :, -1:]
    lengths, forms = _inner(both, both), _inner(both, formed)
    first, second = lengths[..., :-1].sum(axis=2), forms[..., :-1].sum(axis=2) + 2 * lengths[..., -1] + TINY
    third = 2 * _inner(root_formed, root_formed).sum(axis=2) + 6 * forms[..., -1]
    if diagonal is not None:
        own = diagonal[:, :, 0]
        once = own + _inner(root.mT, root.mT)  # the diagonals of Λ and Λ²
        twice = own * once + _inner(root.mT, root_formed.mT)
        first, second, third = first + own.sum(axis=2), second + _inner(own, once), third + 2 * _inner(own, twice)
    deviation, skewed = np.sqrt(second), skews * third / second

    def gradients(weights: RealArray) -> tuple[ComplexArray, Any, ComplexArray]:
        by_first = 2 * weights[..., None, None]
        by_second = by_first * (deviations / deviation - 2 * skewed / second)[..., None, None]
        by_third = by_first * (6 * skews / second)[..., None, None]
        cubed = times_form(root_formed) + np.vecdot(slope, root)[..., None] * slope
        of_diagonal = None
        if diagonal is not None:
            of_diagonal = (
                by_first[..., 0] + by_second[..., 0] * once + by_third[..., 0] * (twice + square(slope[:, :, 0]))
            ) / 2
        of_root = by_first * root + by_second * root_formed + by_third * cubed
        return of_root, of_diagonal, by_second * slope + by_third * slope_formed

    return first + deviations * deviation + skewed, deviation, gradients


def _inner(first: NDArray[Any], second: NDArray[Any]) -> RealArray:
    return np.vecdot(first, second).real
