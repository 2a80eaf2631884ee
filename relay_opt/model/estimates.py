"""What kind of estimate a request's channels are, and the channel that is expected from one.

A `posterior` estimate is the true channel's mean: the error is independent of it. A `least_squares` estimate is the
true channel plus independent noise. Weights that line up with it line up with that noise too, and count on a gain that
is not there. Shrinking each estimate takes that gain away. docs/channel-estimates.md has the measurements.
"""

from typing import Any

import numpy as np

from relay_opt.errors import InvalidInput
from relay_opt.inputs import values
from relay_opt.inputs.values import ComplexArray, RealArray

POSTERIOR, LEAST_SQUARES = KINDS = ("posterior", "least_squares")
_LEAST_SHARE = 0.05  # of an estimate that is weaker than its noise, whose phase is still the best guess
_WITH_A_PRECODER = 1.5  # times the noise. A precoder lines up with it too, and at 1 the outage is just above its bound


def read(fields: dict[str, Any]) -> str:
    """The kind that `fields` give, which is replaced there by its validated value."""
    if fields["estimates"] is None:
        return POSTERIOR
    fields["estimates"] = values.choice(fields["estimates"], "estimates", KINDS)
    return fields["estimates"]


def expected(
    estimate: ComplexArray, kind: str | None, error_var: Any, ageing: ComplexArray | None, by_antenna: bool = False
) -> ComplexArray:
    """The channel at the time of use, around which the errors lie.

    A least-squares estimate ĥ with noise of variance s is multiplied by max(1 − s/|ĥ|², 0.05), before any ageing. If
    its first axis is `by_antenna`, |ĥ|² is the mean over the antennas, so that a precoder keeps its nulls, and s
    counts 1.5 times.
    """
    channel = estimate * _share(estimate, error_var, by_antenna) if kind == LEAST_SQUARES else estimate
    if ageing is not None:
        channel = channel * ageing
    if channel is not estimate:
        channel.setflags(write=False)
    return channel


def with_interference(estimate: ComplexArray, kind: str | None, error_var: Any, by_antenna: bool = False) -> Any:
    """The error variance, in a network whose signals interfere.

    Shrinking an estimate moves it, and so fills the nulls that w puts on interferers. The square of that move is added.
    """
    if kind != LEAST_SQUARES:
        return error_var
    variance = np.array(error_var + _power(estimate, by_antenna) * (1 - _share(estimate, error_var, by_antenna)) ** 2)
    variance.setflags(write=False)
    return variance


def refuse_covariances(fields: dict[str, Any]) -> None:
    """The shrinking is for independent noise. The sources and receivers of `fields` must have been read."""
    nodes = [
        ((kind, at), vars(node)) for kind in ("sources", "receivers") for at, node in enumerate(fields[kind] or ())
    ]
    for place, own in (((), fields), *nodes):
        for hop in "fg":
            if own.get(f"{hop}_error_cov") is not None:
                cause = f"cannot stand beside estimates {LEAST_SQUARES}, whose noise is independent"
                raise InvalidInput((*place, f"{hop}_error_cov"), f"{cause}; give {hop}_error_var")


def _share(estimate: ComplexArray, error_var: Any, by_antenna: bool) -> RealArray:
    power = _power(estimate, by_antenna)
    noise = error_var * _WITH_A_PRECODER if by_antenna and len(estimate) > 1 else error_var
    return np.maximum(1 - noise / np.where(power > 0, power, np.inf), _LEAST_SHARE)


def _power(estimate: ComplexArray, by_antenna: bool) -> RealArray:
    power = np.square(estimate.real) + np.square(estimate.imag)
    return power.mean(axis=0) if by_antenna else power
