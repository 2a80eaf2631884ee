"""Lower bounds on the outage that hold for every w, and so can prove a request infeasible."""

import math
from collections.abc import Sequence

import numpy as np

from relay_opt import advice
from relay_opt.kernels import rice
from relay_opt.scaling import Link


def reason(links: Sequence[Link]) -> str | None:
    """Why no weights can serve every link, if that can be proven. Interference only adds to a link's outage."""
    for link in links:
        alone = link if link.problem.single_link else link.alone()
        if not (alone.f.any() or alone.f_var.any()):
            return advice.no_path(alone)
        if (floor := floor_from_relay_noise(alone)) > link.outage:
            return advice.outage_floor(alone, "relay noise and the first hop's error leave", "add relays", floor)
        if (floor := floor_from_caps(alone)) > link.outage:
            return advice.outage_floor(alone, f"{advice.limit_names(alone)} leaves", "raise the limits", floor)
    return None


def floor_from_relay_noise(link: Link) -> float:
    """The least outage that the first hop alone leaves, at any power and whatever the second hop does.

    Given g, let t = z ⊙ g. The signal tᵀf is Rician with some variance V, and an outage follows if it is below the
    relay noise N = Σ noise |t|². That has probability Rice(a, b), with a = |tᵀf̄|/√V and b = √(N/V). Over all t,
    b is at least `least_b`, a is at most `most_a`, and a/b is at most `ratio`. Rice falls with a and rises with b,
    and it rises along a = ratio·b if ratio ≤ 1. A direct path counts as a relay whose noise is the receiver's.
    """
    signal, noise = link.f**2, np.append(link.noise[:-1], 1) if link.direct else link.noise
    live = signal + link.f_var > 0
    if not noise[live].all():
        return 0.0
    ratio = math.sqrt((signal[live] / noise[live]).sum())
    if not link.f_var.any():
        return float(ratio <= 1)
    if link.f_root is not None:
        vectors, deviations, _ = np.linalg.svd(link.f_root[live] / np.sqrt(noise[live])[:, None], full_matrices=False)
        parts = abs(vectors.conj().T @ (link.f[live] / np.sqrt(noise[live])))
    else:
        deviations, parts = np.sqrt(link.f_var[live] / noise[live]), np.sqrt(signal[live] / noise[live])
    least_b = 1 / deviations.max()
    most_a = float(np.linalg.norm(parts / np.maximum(deviations, 1e-12 * deviations.max())))
    if (deviations < 1e-12 * deviations.max())[parts > 0].any():
        most_a = math.inf
    a = ratio * least_b if ratio <= 1 else most_a
    return rice.cdf(a, least_b, a - least_b) * (1 - 1e-6)


def floor_from_caps(link: Link) -> float:
    """The least outage that the caps leave.

    The signal is at most Σ √cap |f g|, and must pass 1. By Chebyshev's inequality, that sum strays so far above its
    nominal value with probability at most (distance / shortfall)².
    """
    if link.caps is None:
        return 0.0
    f, g, root = link.f, link.g, np.sqrt(np.append(link.caps, [1.0] * link.direct))
    nominal = root @ (f * g)
    # Each term is the root mean square error of one product f g, since E|g|² = 1.
    distance = root @ np.sqrt(link.f_var + f * f * link.g_var)
    return 0.0 if nominal >= 1 else float(1 - min(1.0, (distance / (1 - nominal)) ** 2))
