"""The ageing factors and error variances that predict a recording's new frames from its old ones."""

from typing import Any

import numpy as np

from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.recordings.recording import Recording


def fit(recording: Recording, g_convention: str) -> dict[str, Any]:
    """The request's fields, by least squares, once each new frame has lost the phase that all its relays share.

    That phase belongs to an oscillator. A direct path is turned as the product of both hops is, so no SNR changes.
    """
    old, new = recording.old, recording.new
    turns = {hop: np.exp(-1j * np.angle((old[hop].conj() * new[hop]).sum(axis=1, keepdims=True))) for hop in "fg"}
    fields: dict[str, Any] = {}
    for hop in "fg":
        fields[f"{hop}_ageing"], fields[f"{hop}_error_var"] = _regression(old[hop], new[hop] * turns[hop])
    if "direct" in old:
        turn = turns["f"] * (turns["g"].conj() if g_convention == "hermitian" else turns["g"])
        ageing, variance = _regression(old["direct"][:, None], new["direct"][:, None] * turn)
        fields["direct_ageing"], fields["direct_error_var"] = ageing.item(), variance.item()
    return fields


def _regression(old: ComplexArray, new: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """For each column, the factor of least mean |new − factor · old|², and that mean, within a request's ranges."""
    energy = (abs(old) ** 2).sum(axis=0)
    ageing = np.divide((old.conj() * new).sum(axis=0), energy, out=np.ones(len(energy), complex), where=energy > 0)
    low, high = limits.AGEING_RANGE
    ageing[(abs(ageing) < low) | (abs(ageing) > high)] = 0
    variance = (abs(new - ageing * old) ** 2).mean(axis=0)
    return ageing, np.where(variance < limits.POWER_RANGE[0], 0.0, variance)
