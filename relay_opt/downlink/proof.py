"""The proven bound on one receiver's outage, from the very precoder and weights. docs/downlink.md derives it."""

import math

import numpy as np

from relay_opt import deadline
from relay_opt.downlink.system import DownlinkSystem
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.tangent.proof import ROUNDING
from relay_opt.methods.tangent.spectrum import Spectrum
from relay_opt.model.sinr import square


def spectrum(
    system: DownlinkSystem, receiver: int, w: ComplexArray, precoder: ComplexArray, tuning: RealArray
) -> Spectrum:
    """A Gaussian quadratic form X such that an outage of `receiver` implies X ≤ 0.

    Its variables are the whitened errors of g, and then ζ. `tuning` holds the logarithms of the nominal gain that the
    receiver gives its own stream, and of factors on κ and κ′. Any values are safe, and good ones are tight.
    """
    deadline.check()
    f, g, direct = system.f[receiver], system.forward[receiver], system.direct[receiver]
    f_deviation, g_deviation = np.sqrt(system.f_var[receiver]), np.sqrt(system.g_var[receiver])
    own = np.arange(len(system.noise)) == receiver
    columns = precoder / np.where(own, math.sqrt(system.targets[receiver]), 1.0)
    row = direct + (w * g) @ f
    gain = math.exp(tuning[0]) / (row @ columns[:, receiver])
    columns = gain * columns
    # Each stream's nominal gain, and what that would be if no terms cancelled, which bounds its rounding.
    mean, reach = row @ columns, (abs(direct) + abs(w * g) @ abs(f)) @ abs(columns)

    felt = (w != 0) & (g_deviation > 0)
    relays, shaken = int(felt.sum()), (w * g_deviation)[felt]
    deviation = math.sqrt(system.direct_var[receiver] + square(w * g * f_deviation).sum())
    heard = np.hstack([(f[felt] @ columns).T * shaken, deviation * columns.T])
    norms = np.linalg.norm(columns, axis=0)
    scatter = np.linalg.norm((abs(f[felt]) @ abs(columns)).T * abs(shaken), axis=1) + deviation * norms
    leak = abs(gain * w) * np.sqrt(system.relay_noise)
    mean_leak, varying_leak = leak * g, (leak * g_deviation)[felt]

    form = heard[~own].conj().T @ heard[~own]
    slope = heard.conj().T @ np.where(own, -1, mean)
    slope[:relays] += varying_leak * mean_leak[felt]
    diagonal = varying_leak**2
    noise = (abs(gain) * math.sqrt(system.noise[receiver])) ** 2 + square(mean_leak).sum()
    nominal = 2 * mean[receiver].real - 1 - noise - square(mean[~own]).sum()
    size = 1 + noise + reach @ np.where(own, 2, abs(mean) + ROUNDING * reach)
    spread = scatter @ np.where(own, 1, scatter + reach) + varying_leak @ (varying_leak + abs(mean_leak[felt]))

    both = abs(shaken) * f_deviation[felt]
    if r := math.hypot(*both):  # the product of both hops' errors
        for group, factor in zip((own, ~own), np.exp(tuning[1:]), strict=True):
            if norm := math.hypot(*norms[group]):
                unit = columns[:, group] / norm
                diagonal += (factor * norm * r) * (both / r) ** 2
                form[relays:, relays:] += (norm * r / factor) * (unit.conj() @ unit.T)
                spread += norm * r * (factor + 1 / factor)
    form[np.arange(relays), np.arange(relays)] += diagonal
    # The sums over relays and antennas are longer than the form is wide, if g is exact.
    longer = 1 + (len(w) + len(direct)) * 4e-16 / ROUNDING
    return Spectrum.of_form(nominal, form, slope, longer * size, longer * spread)
