"""What weights do, in the user's units."""

from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels import kernel


@kernel(_nrt=False)
def receive(f: ComplexArray, f_var: RealArray, power: float, rest: RealArray, total: RealArray) -> None:
    """Set each relay's mean input power: what a source of this `power` brings, and the `rest`."""
    for i in range(len(f)):
        total[i] = rest[i] + power * (f[i].real * f[i].real + f[i].imag * f[i].imag + f_var[i])


@kernel(_nrt=False)
def snr(
    w: ComplexArray,
    f: ComplexArray,
    forward: ComplexArray,
    direct: complex,
    power: float,
    noise: RealArray,
    receiver_noise: float,
) -> float:
    """The SNR of one link, on these channels."""
    gain, passed = direct, 0.0
    for i in range(len(w)):
        through = w[i] * forward[i]
        gain += through * f[i]
        passed += (through.real * through.real + through.imag * through.imag) * noise[i]
    return power * (gain.real * gain.real + gain.imag * gain.imag) / (passed + receiver_noise)


@kernel(_nrt=False)
def effects(
    w: ComplexArray,
    f: ComplexArray,
    f_var: RealArray,
    forward: ComplexArray,
    direct: complex,
    source_power: float,
    noise: RealArray,
    receiver_noise: float,
    relay_powers: RealArray,
) -> tuple[float, float]:
    """For one link: set what each relay transmits, and return the total and the nominal SNR."""
    receive(f, f_var, source_power, noise, relay_powers)
    total = 0.0
    for i in range(len(w)):
        size = abs(w[i])
        relay_powers[i] *= size * size
        total += relay_powers[i]
    return total, snr(w, f, forward, direct, source_power, noise, receiver_noise)
