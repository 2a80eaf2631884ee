"""The outage constraints as the search sees them: the form X of docs/downlink.md, with exact gradients.

Arrays are starts by receivers k, then by streams j, and then by relays, antennas or errors. The gradient of a real y
in a complex x is the array `of_x` for which dy = Re Σ conj(of_x) dx.
"""

from statistics import NormalDist
from typing import Any

import numpy as np

from relay_opt.downlink.aims import LeastPower
from relay_opt.downlink.quantile import Quantile, inner
from relay_opt.downlink.system import TINY, DownlinkSystem
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model.sinr import square


class Constraints:
    """A downlink in units where each receiver's noise is 1, each |w| is at most 1, and the channels are at most 1."""

    def __init__(self, system: DownlinkSystem, aim: LeastPower) -> None:
        self.system, self.aim = system, aim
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
        self.deviations = np.array([-NormalDist().inv_cdf(outage) for outage in system.outages])
        self.skews = (self.deviations**2 - 1) / 6

    def rows(self, w: ComplexArray) -> ComplexArray:
        """Each receiver's nominal channel from the antennas."""
        return self.direct + (w @ self.paths).reshape(-1, self.receivers, self.antennas)


class Excess:
    """`value` is ln(1 + T + quantile of the errors' part of −X) − ln(2 e_k), which is at most 0 if k is served.

    Without errors it is ln(target / SINR) / 2 at best. `tuning` holds each receiver's numbers for `proof.spectrum`.
    The targets are the system's times exp(2 `rises`).
    """

    def __init__(
        self,
        model: Constraints,
        w: ComplexArray,
        precoder: ComplexArray,
        tuning: RealArray,
        rows: Any = None,
        rises: Any = 0.0,
    ):
        self.model, self.w, self.precoder, self.rows = model, w, precoder, model.rows(w) if rows is None else rows
        self.power, self.columns = square(w), precoder.mT[:, None]
        self.relays = model.relays if model.uncertain_g else 0  # how many of the errors are those of g
        signal = np.exp(tuning[..., 0])
        self._nominal_gains(signal, model.root_targets * np.exp(rises))
        self._linear_errors()
        if model.uncertain_g:
            self._relay_noise()
        if model.both_uncertain:
            self._product_of_errors(np.exp(tuning[..., 1:]))
        self.quantile = Quantile(self.root, self.diagonal, self.slope, model.deviations, model.skews)
        self.needed = 1 + self.noise + inner(self.mean, self.mean) + self.quantile.value
        self.value = np.log(self.needed / (2 * signal))

    def _nominal_gains(self, signal: RealArray, root_targets: RealArray) -> None:
        """The gain a makes e_k equal `signal`. `scales` turn V into the v_j, and `mean` holds the other e_j."""
        model, gains = self.model, self.rows @ self.precoder
        self.wanted = gains.diagonal(0, 1, 2)
        gain = signal * root_targets / self.wanted
        self.scales = gain[..., None] * (model.others + model.own / root_targets[..., None])
        self.mean, self.gain_power = self.scales * gains * model.others, square(gain)
        self.noise = self.gain_power * (1 + self.power @ model.leak.T)

    def _linear_errors(self) -> None:
        """e_j moves by heard[j] · (whitened Δg, ζ). That gives −2 Re e_k + Σ |e_j|² its `slope` and its `root`."""
        model = self.model
        self.row_deviation = np.sqrt(model.direct_var + self.power @ model.row_var.T)[..., None, None]  # √S(ḡ)
        unscaled = self.row_deviation * self.columns
        if self.relays:
            self.relayed = (model.f @ self.precoder).mT
            via_g = (self.w[:, None] * self.relayed)[:, None] * model.g_deviation[:, None]
            unscaled = np.concatenate([via_g, unscaled], axis=3)
        self.heard, self.pull = self.scales[..., None] * unscaled, (self.mean - model.own)[:, :, None]
        self.slope, self.root = self.pull.conj() @ self.heard, self.heard * model.others[..., None]
        self.diagonal: Any = np.zeros(self.slope.shape) if self.relays else None

    def _relay_noise(self) -> None:
        """noise(g) − noise(ḡ) = |a|² Σ_l |w_l|² relay_noise_var_l (2 Re conj(ḡ_l) Δg_l + |Δg_l|²)."""
        self.amplified = self.gain_power[..., None] * self.power[:, None]
        self.slope[:, :, 0, : self.relays] += self.amplified * self.model.leak_slope
        self.diagonal[:, :, 0, : self.relays] = self.amplified * self.model.leak_var

    def _product_of_errors(self, factors: RealArray) -> None:
        """(κ + κ′) r² joins the diagonal, and p²/κ + q²/κ′ the root. With `factors` of 1, each pair has equal means."""
        model, groups = self.model, self.model.groups  # the receiver's own stream, and all the others
        self.product = (self.power @ model.product_var.T + TINY)[..., None]  # the mean of r²
        self.norms = (groups @ square(self.precoder).sum(axis=1)[:, None, :, None])[..., 0] + TINY
        sizes = np.sqrt((groups @ square(self.scales)[..., None])[..., 0] / groups.sum(axis=2).clip(1))
        ratios = factors * np.sqrt(self.norms / self.product)
        self.kappas, self.widened = sizes * ratios, self.power[:, None] * model.product_var
        self.diagonal[:, :, 0, : self.relays] += self.kappas.sum(axis=2, keepdims=True) * self.widened
        self.shares = np.sqrt((sizes / ratios)[:, :, None] @ groups).mT
        self.root = np.concatenate([self.root, np.zeros_like(self.root)], axis=2)
        self.root[:, :, model.receivers :, self.relays :] = self.shares * self.columns

    def gradients(self, weights: RealArray) -> tuple[ComplexArray, ComplexArray, ComplexArray, RealArray]:
        """Of Σ weights · value: in w with the rows held fixed, in the rows, in the precoder and in the tuning."""
        model, price, of_tuning = self.model, weights / self.needed, np.zeros((*weights.shape, 3))
        of_root, of_diagonal, of_slope = self.quantile.gradients(price)
        of_mean = (2 * price[..., None] * self.mean + np.vecdot(of_slope, self.heard)) * model.others
        self._of_gain = np.vecdot(self.mean, of_mean) + 2 * price * self.noise  # in ln(a)
        self._of_power = (price * self.gain_power) @ model.leak  # in |w|²
        of_w = self._through_linear_errors(of_root[:, :, : model.receivers], of_slope)
        if model.uncertain_g:
            self._through_relay_noise(of_diagonal[..., : self.relays], of_slope[:, :, 0, : self.relays])
        if model.both_uncertain:
            of_tuning[..., 1:] = self._through_product(of_root, of_diagonal[..., : self.relays])
        of_tuning[..., 0] = self._of_gain.real - weights
        of_gains = self.scales.conj() * of_mean - model.own * (self._of_gain / self.wanted.conj())[..., None]
        of_precoder = self._of_columns.mT + self.rows.conj().mT @ of_gains
        return of_w + 2 * self._of_power * self.w, of_gains @ self.precoder.conj().mT, of_precoder, of_tuning

    def _through_linear_errors(self, of_root: ComplexArray, of_slope: ComplexArray) -> Any:
        model, of_heard = self.model, of_root * self.model.others[..., None] + self.pull.mT * of_slope
        of_unscaled = self.scales.conj()[..., None] * of_heard
        of_zeta = of_unscaled[..., self.relays :]
        self._of_gain += np.vecdot(self.heard, of_heard).sum(axis=2)
        self._of_columns = (self.row_deviation * of_zeta).sum(axis=1)
        self._of_power += inner(self.columns, of_zeta).sum(axis=2) / (2 * self.row_deviation[..., 0, 0]) @ model.row_var
        if not self.relays:
            return 0
        of_via_g = (of_unscaled[..., : self.relays] * model.g_deviation[:, None]).sum(axis=1)
        self._of_columns += (self.w.conj()[:, None] * of_via_g) @ model.f.conj()
        return (self.relayed.conj() * of_via_g).sum(axis=1)

    def _through_relay_noise(self, of_diagonal: RealArray, of_slope: ComplexArray) -> None:
        of_amplified = (of_slope * self.model.leak_slope.conj()).real + of_diagonal * self.model.leak_var
        self._of_gain += 2 * inner(self.amplified, of_amplified)
        self._of_power += (self.gain_power[..., None] * of_amplified).sum(axis=1)

    def _through_product(self, of_root: ComplexArray, of_diagonal: RealArray) -> RealArray:
        model, added = self.model, np.s_[:, :, self.model.receivers :, self.relays :]
        by_diagonal = self.kappas * inner(self.widened, of_diagonal)[..., None]
        by_root = (model.groups @ inner(self.root[added], of_root[added])[..., None])[..., 0] / 2
        of_factors = by_diagonal - by_root
        self._of_gain += (by_diagonal + by_root).sum(axis=2)
        of_norms = ((of_factors / self.norms)[:, :, None] @ model.groups).sum(axis=1).mT
        self._of_columns += (self.shares * of_root[added]).sum(axis=1) + of_norms * self.precoder.mT
        of_widened = self.kappas.sum(axis=2, keepdims=True) * of_diagonal
        of_product = of_factors.sum(axis=2, keepdims=True) / (2 * self.product)
        self._of_power += ((of_widened - of_product) * model.product_var).sum(axis=1)
        return of_factors
