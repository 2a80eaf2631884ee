"""Random problems, and the signal model written out plainly: the judge that shares no code with the library."""

import json
from pathlib import Path

import numpy as np
from scipy import integrate, stats

import relay_opt

CASES = json.loads((Path(__file__).parents[1] / "data" / "cases.json").read_text())["cases"]
CONVEX = ("nr", "m4", "m2", "b2", "cantelli")


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def rayleigh(seed, relays=4, variance=0.002, **changes):
    f, g = gaussian(np.random.default_rng(seed), 2, relays)
    problem = relay_opt.Problem(
        f=f,
        g=g,
        f_error_var=variance,
        g_error_var=variance,
        relay_noise_var=0.25,
        receiver_noise_var=0.25,
        source_power=10,
        snr_target_db=12,
        max_outage=0.1,
    )
    return problem.replace(**changes)


def correlated(seed, relays=4, variance=0.004, rank=None, **changes):
    roots = gaussian(np.random.default_rng([seed, 1]), 2, relays, rank or relays)
    f_cov, g_cov = (variance * root @ root.conj().T / root.shape[1] for root in roots)
    return rayleigh(seed, relays, f_error_cov=f_cov, g_error_cov=g_cov).replace(**changes)


def in_units(problem, first_hop, second_hop, power):
    """The same network with its gains and its power unit rescaled. Relay powers grow by power·first_hop²."""
    changes = {"f": problem.f * first_hop, "g": problem.g * second_hop, "source_power": problem.source_power * power}
    factors = {
        "f_error_var": first_hop**2,
        "f_error_cov": first_hop**2,
        "g_error_var": second_hop**2,
        "g_error_cov": second_hop**2,
        "relay_noise_var": power * first_hop**2,
        "relay_power_limit": power * first_hop**2,
        "receiver_noise_var": power * first_hop**2 * second_hop**2,
    }
    given = {name: getattr(problem, name) for name in factors if getattr(problem, name) is not None}
    return problem.replace(**changes, **{name: value * factors[name] for name, value in given.items()})


def true_channels(problem, samples, seed):
    """Draws of f, and of the gain from each relay's output to the receiver."""
    rng, hops = np.random.default_rng([seed, 99]), []
    for mean, variance, covariance in (
        (problem.f, problem.f_error_var, problem.f_error_cov),
        (problem.g, problem.g_error_var, problem.g_error_cov),
    ):
        eigenvalues, vectors = np.linalg.eigh(np.diag(variance) if covariance is None else covariance)
        hops.append(mean + gaussian(rng, samples, len(mean)) @ (vectors * np.sqrt(eigenvalues.clip(0))).T)
    f, g = hops
    return f, g.conj() if problem.g_convention == "hermitian" else g


def margins(problem, w, f, forward):
    """κ|signal|² − relay noise, over the receiver's noise: an outage is a margin of at most 1."""
    signal = problem.source_power * abs((forward * w * f).sum(axis=-1)) ** 2 / problem.linear_target
    return (signal - abs(forward * w) ** 2 @ problem.relay_noise_var) / problem.receiver_noise_var


def counted_outage(problem, w, samples=200_000, seed=0):
    return (margins(problem, w, *true_channels(problem, samples, seed)) <= 1).mean()


def lone_outage(problem, w):
    """One relay's outage by SciPy, integrated over |g| where the library integrates over |f|."""
    f, g = (
        stats.ncx2(2, 2 * abs(mean[0]) ** 2 / variance[0], scale=variance[0] / 2)
        for mean, variance in ((problem.f, problem.f_error_var), (problem.g, problem.g_error_var))
    )
    size = np.geomspace(1e-8, g.isf(1e-12) ** 0.5, 100_001)
    noise = problem.relay_noise_var[0] + problem.receiver_noise_var / abs(w[0] * size) ** 2
    needed = np.minimum(noise * problem.linear_target / problem.source_power, f.isf(1e-12))
    return integrate.simpson(2 * size * g.pdf(size**2) * f.cdf(needed), x=size)
