"""Each convex method's φ at given weights, from values of the signal model alone. It shares no library code.

The margin is a quadratic in each hop's errors. So a cubature rule of degree five on each hop gives its first two
moments exactly, and differences give its terms of first and second order.
"""

import numpy as np

from tests.relay_opt.network_model import as_complex, nodes


def steps(node, name):
    """What each real whitened error adds to one channel, a row each."""
    size = len(node[name])
    covariance = node.get(f"{name}_error_cov", np.eye(size) * node.get(f"{name}_error_var", 0.0))
    eigenvalues, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(eigenvalues.clip(0) / 2)).T
    return np.vstack([root, 1j * root])


class Margin:
    """One receiver's margin over its noise. `x` holds the errors of the sources and direct paths, and `y` g's."""

    def __init__(self, fields, w, sources, receiver):
        self.fields, self.w, self.sources = fields, w, sources
        self.receiver = {"direct": np.zeros(len(sources), complex)} | receiver
        self.first = [(source, "f") for source in sources] + [(self.receiver, "direct")]
        self.sizes = [2 * len(node[name]) for node, name in self.first]

    def __call__(self, x, y):
        receiver, parts = self.receiver, np.split(x, np.cumsum(self.sizes)[:-1], axis=-1)
        *fs, direct = (as_complex(n[name]) + e @ steps(n, name) for (n, name), e in zip(self.first, parts, strict=True))
        g = as_complex(receiver["g"]) + y @ steps(receiver, "g")
        through = self.w * (g if self.fields.get("g_convention") == "transpose" else g.conj())
        target = receiver.get("snr_target") or 10 ** (receiver["snr_target_db"] / 10)
        margin = -(abs(through) ** 2 * self.fields["relay_noise_var"]).sum(axis=-1)
        for at, (source, f) in enumerate(zip(self.sources, fs, strict=True)):
            heard = source["source_power"] * abs(np.einsum("...l,...l", through, f) + direct[..., at]) ** 2
            margin = margin + (heard / target if at == receiver["source"] else -heard)
        return margin / receiver["receiver_noise_var"]

    def moments(self):
        """The margin at zero error, and the mean and mean square of its change from that."""
        (x, x_weights), (y, y_weights) = cubature(sum(self.sizes)), cubature(2 * len(self.w))
        values = self(x[:, None], y[None])
        change = values - values[0, 0]
        return values[0, 0], x_weights @ change @ y_weights, x_weights @ change**2 @ y_weights

    def expansion(self):
        """a, v and R of a + vᵀξ + ξᵀRξ. Two step lengths cancel the terms of third and fourth order."""
        split = sum(self.sizes)
        units = np.eye(split + 2 * len(self.w))

        def at(errors):
            return self(errors[..., :split], errors[..., split:])

        def odd(errors):
            return (8 * (at(errors) - at(-errors)) - at(2 * errors) + at(-2 * errors)) / 12

        def even(errors):
            return (16 * (at(errors) + at(-errors)) - at(2 * errors) - at(-2 * errors) - 30 * at(0 * errors)) / 24

        return at(0 * units[0]), odd(units), (even(units[:, None] + units) - even(units[:, None] - units)) / 4


def cubature(size):
    """Points, the first of them 0, and weights that integrate any polynomial of degree five over N(0, I)."""
    units, (i, j) = 3**0.5 * np.eye(size), np.triu_indices(size, 1)
    half = np.vstack([units, units[i] + units[j], units[i] - units[j]])
    weights = np.r_[np.full(size, (4 - size) / 18), np.full(2 * len(i), 1 / 36)]
    return np.vstack([0 * half[:1], half, -half]), np.r_[1 - 2 * weights.sum(), weights, weights]


def phi(margin, method, outage):
    """φ over the receiver's noise, for an outage above e⁻⁸."""
    if method in ("m4", "cantelli"):
        a, shift, square = margin.moments()
        if method == "m4":
            return a - np.sqrt(square / outage)
        return a + shift - np.sqrt((1 - outage) / outage * (square - shift**2))
    a, v, r = margin.expansion()
    if method == "m2":
        return a - np.sqrt((v @ v + 2 * (r * r).sum() + r.trace() ** 2) / outage)
    if method == "b2":
        t = -np.log(outage)
        return a + r.trace() - 2 * np.sqrt(t * ((r * r).sum() + v @ v / 2)) - 2 * t * max(0, -np.linalg.eigvalsh(r)[0])
    return a


def constraint_values(fields, method, w):
    """Each receiver's φ over its noise. The method's constraint is that all are at least 1."""
    sources, receivers = nodes(fields)
    return np.array([phi(Margin(fields, w, sources, each), method, each["max_outage"]) for each in receivers])
