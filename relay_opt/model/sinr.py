"""The SINR of weights on given channels. A sampler, a recording or a band supplies the channels."""

from collections.abc import Sequence

import numpy as np

from relay_opt.inputs.values import ComplexArray, RealArray


def sinr(
    w: ComplexArray,
    f: Sequence[ComplexArray],
    forward: ComplexArray,
    direct: ComplexArray | None,
    *,
    source_powers: Sequence[float],
    wanted: int,
    relay_noise_var: RealArray,
    receiver_noise_var: float,
) -> RealArray:
    """One receiver's linear SINR, where source j arrives with the gain direct_j + Σ_l forward_l w_l f_jl.

    `f` has one array a source, and `wanted` is the source that the receiver listens to. `forward` is g, conjugated if
    the convention asks. The last axis is that of the relays, or in `direct` that of the sources. Any axes before it
    broadcast, and are those of the answer.
    """
    through = w * forward
    heard = []
    for at, (first_hop, power) in enumerate(zip(f, source_powers, strict=True)):
        gain = (first_hop * through).sum(axis=-1)
        heard.append(power * square(gain if direct is None else gain + direct[..., at]))
    signal = heard.pop(wanted)
    return signal / sum(heard, square(through) @ relay_noise_var + receiver_noise_var)


def square(gains: ComplexArray | RealArray) -> RealArray:
    """|gains|²."""
    return np.square(gains.real) + np.square(gains.imag)
