"""What the search sees of a network: each link's quantile Q at u = a z, to second order."""

import math
from typing import Any, NamedTuple

import numpy as np

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent import network, tail
from relay_opt.methods.tangent.spectrum import Spectrum
from relay_opt.scaling import Link, ScaledNetwork


class Shape(NamedTuple):
    """One entry a link. Q(u + du) ≈ quantile + Re(gradient·du) − Σ curvature |du|² − ‖rows @ du‖² + Re(lean·du)².

    Q falls by `give` when the outage is to be e times smaller.
    """

    quantiles: RealArray
    gives: RealArray
    gradients: ComplexArray
    curvatures: RealArray
    rows: ComplexArray
    leans: ComplexArray


def rows_of(link: Link) -> RealArray:
    """A link as the kernels take it, but for its f."""
    return np.array((link.g, link.f_var, link.g_var, link.noise))


class Model:
    """The links, stacked. Unless `strict`, interference lacks the κ terms: nearer the truth, and no proof."""

    def __init__(self, network: ScaledNetwork, strict: bool) -> None:
        links = network.links
        self.network, self.links, self.strict = network, links, strict
        self.correlated = network.correlated
        self.outages = np.array([link.outage for link in links])
        self.rows = np.array([rows_of(link) for link in links])
        self.f = np.array([link.f for link in links], complex)
        nobody = np.zeros((0, self.f.shape[1]))
        self.others = np.array([nobody if link.others is None else link.others for link in links], complex)
        self.others_var = np.array([nobody if link.others_var is None else link.others_var for link in links])

    def shape(self, z: ComplexArray, gains: ComplexArray, tolerance: float) -> Shape:
        """The quantiles at weights z and receiver gains `gains`, to within `tolerance` of each outage."""
        deadline.check()
        if not self.correlated:
            data = (self.rows, self.f, self.others, self.others_var, self.outages)
            return Shape(*network.measure(*data, z, gains, tolerance, self.strict))
        each = zip(self.links, gains, self.outages, strict=True)
        shapes = [_correlated(link, gain * z, outage) for link, gain, outage in each]
        return Shape(*(np.array(field) for field in zip(*shapes, strict=True)))

    def matched_gains(self, z: ComplexArray) -> ComplexArray:
        """The receiver gains that turn each nominal signal real, and bring all else that is heard to a power of 1."""
        g, noise = self.rows[:, 0], self.rows[:, 3]
        unwanted = (noise + self.others_var.sum(axis=1)) @ abs(z) ** 2
        unwanted += (abs((self.others * g[:, None]) @ z) ** 2).sum(axis=1)
        return np.exp(-1j * np.angle((self.f * g) @ z)) / np.sqrt(1 + unwanted)


def _correlated(link: Link, u: ComplexArray, outage: float) -> tuple[Any, ...]:
    """One link's entries of a `Shape`. The gradient is X's own, averaged over the errors that put X at its quantile."""
    deadline.check()
    spectrum, (f_root, g_root), columns = Spectrum.of(link, u), link.roots(), len(u)
    eigenvalues, pulls = spectrum.eigenvalues, spectrum.pulls
    weights, nodes, loss, give = np.ones(1, complex), np.ones(1, complex), 0.0, 0.0
    if eigenvalues @ eigenvalues + pulls.sum() > tail.NO_SPREAD:
        weights, step, theta, log_moment = tail.series(eigenvalues, pulls, outage)
        loss = tail.crossing(weights, step, theta, log_moment, outage)
        give = 1 / tail.condition(weights, step, theta, loss)
        nodes = theta + 1j * step * np.arange(len(weights))
    weights = weights * nodes

    # Under the tilt at t, η has the variances 1/(1 − tλ), and the mean β·shrink.
    variances = 1 / (1 - np.outer(eigenvalues, nodes))
    shrink = nodes * variances
    to_f, to_g = f_root.conj() @ spectrum.vectors[:columns], g_root @ spectrum.vectors[columns:]
    f_means, g_means = (
        (to * spectrum.betas) @ shrink + mean[:, None] for to, mean in ((to_f, link.f.conj()), (to_g, link.g))
    )
    g_twins = (to_g * spectrum.betas) @ shrink.conj() + link.g[:, None]
    f_twins = (to_f * spectrum.betas) @ shrink.conj() + link.f.conj()[:, None]
    variance = (variances @ weights).real
    product = (to_f.conj() * to_g) @ variance + (f_twins.conj() * g_means) @ weights / 2
    product += (f_means.conj() * g_twins) @ weights.conj() / 2
    gain = abs(to_g) ** 2 @ variance + ((g_means * g_twins.conj()) @ weights).real
    gradient = 2 * (product - link.noise * gain * u.conj())

    slope = max((weights @ nodes).real, 0.3 * nodes[0].real) if give else 0.0
    # X's spread comes from each hop's error times the other's gain, and from their product.
    f_mean, g_mean = (
        ((means @ weights) + (twins @ weights.conj())) / 2 for means, twins in ((f_means, f_twins), (g_means, g_twins))
    )
    sizes, vectors = np.linalg.eigh((f_root @ f_root.conj().T) * (g_root @ g_root.conj().T))
    both = (vectors * np.sqrt(np.maximum(sizes, 0))).T
    rows = math.sqrt(slope) * np.vstack([f_root.T * g_mean, g_root.T * f_mean.conj(), both])
    spread = rows @ u
    lean = spread.conj() @ rows / (np.linalg.norm(spread) + 1e-300)
    return spectrum.nominal - loss, give, gradient, link.noise * np.maximum(gain, 0.05), rows, lean
