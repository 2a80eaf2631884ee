"""Lower bounds on the outage that hold for every w, and so can prove a request infeasible."""

import numpy as np

from relay_opt.kernels import rice
from relay_opt.methods import advice
from relay_opt.scaling import ScaledNetwork


def reason(network: ScaledNetwork) -> str | None:
    """Why no weights can serve every link, if that can be proven. Interference only adds to a link's outage."""
    for link in network.links:
        alone = network if network.single_link else network.alone(link)
        if not (alone.link.f.any() or alone.link.f_var.any()):
            return advice.no_path(alone)
        if (floor := floor_from_relay_noise(alone)) > link.outage:
            return advice.outage_floor(alone, "relay noise and the first hop's error leave", "add relays", floor)
        if (floor := floor_from_caps(alone)) > link.outage:
            return advice.outage_floor(alone, f"{advice.limit_names(alone)} leaves", "raise the limits", floor)
    return None


def floor_from_relay_noise(network: ScaledNetwork) -> float:
    """The least outage that the first hop alone leaves, at any power and whatever the second hop does.

    Given g, let t = z ⊙ g. An outage follows if the signal tᵀf is below the relay noise Σ noise |t|². A direct path
    counts as a relay whose noise is the receiver's. Correlated errors are first turned onto their own axes.
    """
    link = network.link
    f, f_var, noise = link.f, link.f_var, np.append(link.noise[:-1], 1) if network.direct else link.noise
    live = f * f + f_var > 0
    if link.f_root is not None and live.any() and noise[live].all():
        scale = np.sqrt(noise[live])
        vectors, deviations, _ = np.linalg.svd(link.f_root[live] / scale[:, None], full_matrices=False)
        f, f_var, noise = abs(vectors.conj().T @ (f[live] / scale)), deviations**2, np.ones(len(scale))
    return rice.least_outage(f, f_var, noise)


def floor_from_caps(network: ScaledNetwork) -> float:
    """The least outage that the caps leave."""
    if network.caps is None:
        return 0.0
    link, radii = network.link, np.sqrt(np.append(network.caps, [1.0] * network.direct))
    return rice.floor_from_limits(link.f, link.g, link.f_var, link.g_var, radii)
