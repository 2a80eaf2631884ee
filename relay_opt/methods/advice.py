"""The messages that come with each status: what happened, and what to try."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.metrics import Links
from relay_opt.model import used
from relay_opt.model.estimates import LEAST_SQUARES
from relay_opt.model.system import System
from relay_opt.problem import to_db
from relay_opt.result import Certificate
from relay_opt.scaling import Link, ScaledNetwork

ON_THE_EDGE = (
    "The request lies on the edge of feasibility, to within the solver's accuracy. "
    "Lower the SNR target by 0.01 dB, or loosen max_outage or relay_power_limit a little."
)
_PROVEN = "proven to be "
ALL_PROVEN = f"Every receiver's outage is {_PROVEN}at most its max_outage."


def with_error_model(message: str, estimates: str) -> str:
    """`message`, and the error model that it is for."""
    if estimates == LEAST_SQUARES:
        return (
            f'{message.replace(_PROVEN, "")} This answer is for the error model "least_squares": each estimate is '
            "shrunk, and given an independent Gaussian error. That a bound on the outage then holds on the true "
            "channels is measured, not proven."
        )
    return (
        f'{message} This answer is for the error model "posterior": each true channel is its estimate plus an '
        "independent Gaussian error."
    )


def solved(method: str, gap_db: float) -> str:
    if gap_db < 5e-4:
        return f"w meets the {method} constraint with the least power possible."
    return f"w meets the {method} constraint, with at most {gap_db:.3g} dB more power than the least possible."


def solved_unproven(method: str) -> str:
    return f"w meets the {method} constraint. Its power is a local optimum, and no lower bound on it was proven."


def certified(certificate: Certificate) -> str:
    bound = _round_up(certificate.outage_upper_bound) if certificate.outage_upper_bound else "0"
    if not certificate.samples:
        return f"The outage of w is {_PROVEN}at most {bound}."
    return f"The outage of w is at most {bound}, at {certificate.confidence:.1%} confidence."


def all_certified(network: ScaledNetwork, certificates: Sequence[Certificate], silent: bool) -> str:
    """The message for a design with one certificate for each link. The relays are `silent` if w is 0."""
    if len(certificates) == 1:
        message = certified(certificates[0])
    elif any(each.samples for each in certificates):
        confidence = min(each.confidence for each in certificates)
        message = f"Every receiver's outage is at most its max_outage, at {confidence:.1%} confidence for all together."
    else:
        message = ALL_PROVEN[:-1] + " on each subcarrier." if network.system.is_band else ALL_PROVEN
    return f"{DIRECT_IS_ENOUGH} {message}" if silent else message


def _receiver(network: ScaledNetwork) -> str:
    link, system = network.link, network.system
    name = f"receivers[{link.receiver}]" if system.lists_receivers else "the receiver"
    return f"{name} on subcarrier {system.number_of(link.subcarrier)}" if system.is_band else name


def suspect_subcarriers(system: System) -> str:
    """What to add to the reason for a band's refusal, if a few of its subcarriers seem to carry no signal."""
    if not system.is_band or not (odd := used.suspects(system)):
        return ""
    others = used.as_ranges(sorted(set(map(system.number_of, range(system.subcarriers or 0))) - set(odd)))
    return (
        f" The subcarriers {used.as_ranges(odd)} (counting from 0) are dead or unlike the rest, as guard and centre "
        f'subcarriers are. If they carry no signal, give used_subcarriers: "{others}".'
    )


def margin_note(system: Links) -> str:
    """What to add to the reason for a refusal, if the design was for more than the target."""
    for goal in system.goals:
        if goal.target > goal.bare_target:
            return " The SNR target here includes snr_margin_db."
    return ""


def outage_floor(network: ScaledNetwork, cause: str, remedy: str, floor: float) -> str:
    where = "" if network.system.single_link and not network.system.is_band else f" at {_receiver(network)}"
    where += "" if network.system.single_link else ", even without interference"
    return (
        f"No weights meet max_outage{where}: {cause} an outage of at least {0.995 * floor:.3g}. "
        f"{_switched_off(network)}Lower the SNR target{_ceiling_note(_snr_ceiling(network))}, or {remedy}."
    )


NOT_FOUND = "No weights were found that meet max_outage, with no proof that none exist."


def off_the_grid(network: ScaledNetwork) -> str:
    assert network.system.grid is not None
    return (
        f"{NOT_FOUND} The grid of {' and '.join(network.system.grid.fields)} is the cause: continuous weights can "
        "meet it. Lower the SNR target, or allow more values. Max-snr finds the highest target on this grid."
    )


def overloaded(system: System) -> str:
    assert system.grid is not None
    return (
        f"Relay {system.overloaded} (counting from 0) receives so much that even its smallest value of "
        f"{system.grid.fields[-1]} passes relay_power_limit. Raise the limit, or add a smaller value such as 0."
    )


def no_path(network: ScaledNetwork) -> str:
    limit = network.system.power_caps
    cause = "a dead link" if limit is None or limit.all() else f"a dead link or a {limit_names(network)} of 0"
    return f"No signal can reach {_receiver(network)}: every relay has {cause}. Check the channels, or add a relay."


def infeasible(network: ScaledNetwork, method: str, enough: float | None) -> str:
    """`enough` is a `max_outage` that the method can meet on this channel, if one is known."""
    return f"No weights meet the {method} constraint, at any power. {remedies(network, enough, method)}"


def unproven(network: ScaledNetwork, method: str, enough: float | None) -> str:
    return (
        f"No weights were found that meet the {method} constraint, and {network.relays} relays are too many to prove "
        f"that none exist. {remedies(network, enough, method)}"
    )


def no_beamformer(method: str) -> str:
    return (
        f"The {method} relaxation is feasible at a rank above one, but no single w was found that meets it. "
        f"Try more randomizations, a lower SNR target or a larger max_outage.{try_another(method)}"
    )


def capped(network: ScaledNetwork, method: str, free: NDArray[Any], proven: bool = True) -> str:
    """`free` holds the factors of the design without power limits."""
    assert network.caps is not None
    excess = ((abs(free) ** 2).sum(axis=0) / network.caps).max()
    verdict = "is what makes this request infeasible" if proven else "is what kept weights from being found"
    return (
        f"{limit_names(network)} {verdict}: {method} has a solution without the limits. "
        f"Raise the limits by {_round_up(to_db(max(excess, 1.001)))} dB, or lower the SNR target."
    )


def limit_names(network: ScaledNetwork) -> str:
    """The fields that cap the relays."""
    if (grid := network.system.grid) is not None and grid.levels is not None:
        return grid.fields[-1]
    given = (name for name in ("relay_power_limit", "relay_gain_limit") if getattr(network.system, name) is not None)
    return " or ".join(given)


DIRECT_IS_ENOUGH = "The direct paths are enough, so the relays stay silent."


def diagnosis(network: ScaledNetwork, method: str, served: Callable[[ScaledNetwork], bool]) -> str:
    """Why `method` cannot serve a network or a link with a direct path, and what to try.

    `served` says whether it finds a design, or a feasible relaxation, for an easier network. It may be rough.
    """
    if network.caps is not None and served(network.without_caps()):
        return (
            f"{limit_names(network)} is the cause: {method} has a solution without the limits. "
            "Raise them, or lower the SNR target."
        )
    if network.single_link:
        return remedies(network, None, method)
    for link in _weakest(network):
        alone = network.alone(link)
        if not (alone.columns and served(alone)):
            cause = f"Even on its own and with no interference, {_receiver(alone)} cannot be served by {method}."
            return f"{cause} {remedies(alone, None, method)}"
    if network.system.is_band:
        cause = "The weakest subcarriers can each be served alone, but no one w was found for the whole band."
        return f"{cause} More relays would help. Or lower the SNR target, raise max_outage, or narrow the band."
    if len(network.system.first_hops) == 1:
        cause = "Each receiver can be served on its own, but one w does not suit them all."
    else:
        cause = "Interference is the cause: each receiver could be served if the other sources were silent."
    return (
        f"{cause} More relays would help. Or lower the SNR targets, or raise max_outage.{_try_another(network, method)}"
    )


def _weakest(network: ScaledNetwork) -> list[Link]:
    """The links that are worth trying alone. In a band, those whose relays hear the least signal over their noise."""
    if not network.system.is_band:
        return network.links
    return sorted(network.links, key=lambda link: (abs(link.f) ** 2 / (link.noise + link.f_var + 1e-30)).sum())[:32]


def try_another(method: str) -> str:
    if method == "tangent":
        return " Method exact serves a few more channels, with a statistical certificate."
    return " Method tangent serves many channels that this one refuses, with a proof."


def _try_another(network: ScaledNetwork, method: str) -> str:
    """No other method takes a grid or a band."""
    return try_another(method) if network.system.grid is network.system.subcarriers is None else ""


def remedies(network: ScaledNetwork, enough: float | None, method: str) -> str:
    """What to change in a request that fails whatever the power."""
    return _switched_off(network) + _other_remedies(network, enough, method)


def _switched_off(network: ScaledNetwork) -> str:
    limit = network.system.power_caps
    off = 0 if limit is None else len(limit) - np.count_nonzero(limit)
    return f"{limit_names(network)} is 0 for {off} of the relays, which may be the cause. " if off else ""


def _other_remedies(network: ScaledNetwork, enough: float | None, method: str) -> str:
    link, ceiling = network.link, _snr_ceiling(network)
    if not link.f.dot(link.g):
        return "No relay has a nonzero estimate on both hops. Check the channels, or add a relay."
    if ceiling <= network.system.goals[link.receiver].target * (1 + 1e-9):
        return (
            f"Relay noise puts the SNR ceiling at {to_db(ceiling):.2f} dB even without channel errors: "
            "lower the SNR target below that, or add relays."
        )
    options = ["Raise max_outage" if enough is None else f"Raise max_outage to {_round_up(enough)}"]
    if ceiling < math.inf:
        options.append(f"lower the SNR target{_ceiling_note(ceiling)}")
    options.append("improve the channel estimates")
    return ", or ".join(options) + f".{_try_another(network, method)}"


def _ceiling_note(ceiling: float) -> str:
    return f" (its ceiling without channel errors is {to_db(ceiling):.2f} dB)" if 0 < ceiling < math.inf else ""


def _snr_ceiling(network: ScaledNetwork) -> float:
    """The SNR that the relays approach at infinite power without channel errors: Σ P|f|²/σ² over live second hops.

    A direct path adds its own SNR.
    """
    link = network.link
    columns = zip(link.f.tolist(), link.g.tolist(), link.noise.tolist(), strict=True)
    parts = [(f * f / noise if noise else math.inf) if f and g else 0.0 for f, g, noise in columns]
    if network.direct:
        parts[-1] = link.f[-1] ** 2
    return network.system.goals[link.receiver].target * sum(parts)


def _round_up(value: float) -> str:
    """`value` in three digits, and never below it. Just under 1, as many as it takes to stay there."""
    step = 10.0 ** (math.floor(math.log10(min(value, 1 - value) if value < 1 else value)) - 2)
    return f"{math.ceil(value / step * (1 + 1e-9)) * step:.12g}"
