"""What the search sees of a network: each link's quantile Q at u = a z, to second order."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt import deadline
from relay_opt.inputs.values import ComplexArray
from relay_opt.kernels.tangent import tail
from relay_opt.kernels.tangent.network import Links, Shape, matched_sizes, measure
from relay_opt.kernels.tangent.transform import G
from relay_opt.methods.tangent.spectrum import Spectrum
from relay_opt.scaling import Link, ScaledNetwork


class Model:
    """Some `links` of a network, `stacked`. Unless strict, interference lacks the κ terms: truer, but no proof."""

    def __init__(self, network: ScaledNetwork, strict: bool) -> None:
        links, nobody = network.links, np.zeros((0, network.columns))
        self.network, self.links, self.correlated = network, links, network.correlated
        self.stacked = Links(
            np.array([(link.g, link.f_var, link.g_var, link.noise) for link in links]),
            np.array([link.f for link in links], complex),
            np.array([nobody if link.others is None else link.others for link in links], complex),
            np.array([nobody if link.others_var is None else link.others_var for link in links]),
            np.array([link.outage for link in links]),
            strict,
        )

    def among(self, chosen: NDArray[np.intp]) -> "Model":
        """The model of only the `chosen` links."""
        part = copy.copy(self)
        part.links = [self.links[at] for at in chosen]
        part.stacked = Links._make((*(array[chosen] for array in self.stacked[:-1]), self.stacked.strict))
        return part

    @property
    def step_cost(self) -> float:
        """About the microseconds that a step of the descent takes."""
        links, others, columns = self.stacked.others.shape
        if self.correlated:
            return links * (300 + columns**3 / 25)
        unknowns, rank = 2 * (columns + links), links * (2 * others + 5)
        solving = min(unknowns * rank * (rank + links) / 500, unknowns**2 * (rank / 4 + unknowns / 6 + links) / 3000)
        measuring = links * columns * (1 + others * (0.25 + others / 150))
        return 50 + measuring + solving * (1 if self.network.caps is None else 3)

    def shape(self, z: ComplexArray, gains: ComplexArray, tolerance: float, rise: float = 0.0) -> Shape:
        """The quantiles at weights z and receiver gains `gains`, to within `tolerance` of each outage.

        Every target is exp(2·rise) times its own.
        """
        deadline.check()
        if not self.correlated:
            return measure(self.stacked, z, gains, tolerance, rise)
        each = zip(self.links, gains, self.stacked.outages, strict=True)
        shapes = [_correlated(link.raised(rise), gain * z, outage) for link, gain, outage in each]
        return Shape(*(np.array(field) for field in zip(*shapes, strict=True)))

    def signals(self, z: ComplexArray) -> ComplexArray:
        """What each receiver hears of its own source, if the estimates are exact."""
        return (self.stacked.f * self.stacked.rows[:, G]) @ z

    def matched_gains(self, z: ComplexArray) -> ComplexArray:
        """Gains of the `matched_sizes`, which turn each nominal signal real."""
        return np.exp(-1j * np.angle(self.signals(z))) * matched_sizes(self.stacked, z)


def better_gains(shape: Shape, z: ComplexArray, gains: ComplexArray) -> ComplexArray:
    """The receiver gains after one step of Newton's method on Q(a z) − |a|², from the `shape` at `gains`."""
    squares, along = abs(gains) ** 2, (shape.gradients @ z) * gains
    bend = 1 + shape.curvatures @ abs(z) ** 2 + (abs(shape.rows @ z) ** 2).sum(axis=1) - abs(shape.leans @ z) ** 2
    stretch = np.clip(1 + (along.real / (2 * squares) - 1) / bend, 0.25, 4)
    return gains * stretch * np.exp(-1j * np.clip(along.imag / np.maximum(2 * squares * bend, 2), -0.5, 0.5))


def _correlated(link: Link, u: ComplexArray, outage: float) -> tuple[Any, ...]:
    """One link's entries of a `Shape`. The gradient is X's own, averaged over the errors that put X at its quantile."""
    deadline.check()
    spectrum, (f_root, g_root), columns = Spectrum.of(link, u, with_vectors=True), link.roots(), len(u)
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
