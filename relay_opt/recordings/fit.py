"""The ageing factors and error variances that predict a recording's new frames from its old ones."""

from typing import Any

import numpy as np

from relay_opt.inputs import limits
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.model.system import Path
from relay_opt.recordings.recording import Recording


def fit(recording: Recording, g_convention: str) -> dict[Path, Any]:
    """The request's fields, by least squares, once each new channel has lost the phase that all its relays share.

    That phase belongs to an oscillator. A direct path is turned as the product of both hops is, so no SNR changes.
    A band's subcarriers are pooled.
    """
    fields: dict[Path, Any] = {}
    turns: dict[Path, ComplexArray] = {}
    for path in recording.old:
        (*node, name), old, new = path, recording.in_use(recording.old[path]), recording.in_use(recording.new[path])
        if name == "direct":
            second, firsts = turns[(*node, "g")], [turn for each, turn in turns.items() if each[-1] == "f"]
            turn = np.concatenate(firsts, axis=-1) * (second.conj() if g_convention == "hermitian" else second)
        else:
            turn = turns[path] = np.exp(-1j * np.angle((old.conj() * new).sum(axis=-1, keepdims=True)))
        found = _regression(old.reshape(-1, old.shape[-1]), (new * turn).reshape(-1, old.shape[-1]))
        for kind, each in zip(("ageing", "error_var"), found, strict=True):
            fields[(*node, f"{name}_{kind}")] = each.item() if name == "direct" and len(each) == 1 else each
    return fields


def _regression(old: ComplexArray, new: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """For each column, the factor of least mean |new − factor · old|², and that mean, within a request's ranges."""
    energy = (abs(old) ** 2).sum(axis=0)
    ageing = np.divide((old.conj() * new).sum(axis=0), energy, out=np.ones(len(energy), complex), where=energy > 0)
    low, high = limits.AGEING_RANGE
    ageing[(abs(ageing) < low) | (abs(ageing) > high)] = 0
    variance = (abs(new - ageing * old) ** 2).mean(axis=0)
    return ageing, np.where(variance < limits.POWER_RANGE[0], 0.0, variance)
