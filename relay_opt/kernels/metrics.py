"""What weights do, in the user's units."""

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel


@kernel(_nrt=False)
def receive(f: ComplexArray, f_var: RealArray, power: float, rest: RealArray, total: RealArray) -> None:
    """Set each relay's mean input power: what a source of this `power` brings, and the `rest`."""
    for i in range(len(f)):
        total[i] = rest[i] + power * (f[i].real * f[i].real + f[i].imag * f[i].imag + f_var[i])


@kernel(_nrt=False)
def spend(w: ComplexArray, powers: RealArray) -> float:
    """Turn each relay's input power into what it transmits, and return the total."""
    total = 0.0
    for i in range(len(w)):
        size = abs(w[i])
        powers[i] *= size * size
        total += powers[i]
    return total


@kernel(_nrt=False)
def snr(
    w: ComplexArray, f: ComplexArray, forward: ComplexArray, power: float, noise: RealArray, receiver_noise: float
) -> float:
    """The SNR of one link with no direct path, if the estimates are exact."""
    gain, passed = 0j, 0.0
    for i in range(len(w)):
        through = w[i] * forward[i]
        gain += through * f[i]
        passed += (through.real * through.real + through.imag * through.imag) * noise[i]
    return power * (gain.real * gain.real + gain.imag * gain.imag) / (passed + receiver_noise)
