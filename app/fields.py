"""What each field of a request means. The OpenAPI schema and the command's flags both follow from this table.

The library says which fields a request has, and validates them against its limits. This file imports none of
it, so that `--help` is quick.
"""

from typing import NamedTuple


class Field(NamedTuple):
    """`kind` names a type with its limits. A field with a `placeholder` also has a flag."""

    kind: str
    meaning: str
    placeholder: str = ""


EACH = "one number, or one a relay"
_UNIT = "in the linear power unit"

FIELDS = {
    "f": Field("vector", "The estimated channels from the source to the relays: complex gains, one a relay."),
    "g": Field("vector", "The estimated channels from the relays to the receiver: complex gains, one a relay."),
    "sources": Field("sources", "In place of f: several sources. A top-level field is the default for each."),
    "receivers": Field("receivers", "In place of g: several receivers. A top-level field is the default for each."),
    "source": Field("source", "The source that it wants, from 0. By default its own number, or 0 with one source."),
    "f_error_var": Field("powers", f"The variance of the error in f, in the unit of |f|^2: {EACH}.", "VAR"),
    "g_error_var": Field("powers", f"The variance of the error in g, in the unit of |g|^2: {EACH}.", "VAR"),
    "f_error_cov": Field("matrix", "In place of f_error_var: that error's L by L covariance.", "FILE[:name]"),
    "g_error_cov": Field("matrix", "In place of g_error_var: that error's L by L covariance.", "FILE[:name]"),
    "estimates": Field(
        "estimates",
        "least_squares for raw pilot estimates, whose noise has the error variances. By default posterior: the errors "
        "are independent of the estimates.",
        "KIND",
    ),
    "relay_noise_var": Field("powers", f"The noise power at the relays, {_UNIT}: {EACH}.", "VAR"),
    "receiver_noise_var": Field("power", f"The noise power at the receiver, {_UNIT}.", "VAR"),
    "source_power": Field("power", "The source's transmit power, in the same linear unit as the noise.", "POWER"),
    "snr_target_db": Field("decibels", "The SNR target in dB. Interference counts as noise.", "DB"),
    "snr_target": Field("ratio", "In place of snr_target_db: the target as a linear ratio.", "RATIO"),
    "max_outage": Field(
        "outage", "The highest acceptable chance of missing the target; at most 0.5 for tangent and exact.", "RHO"
    ),
    "relay_power_limit": Field("limits", f"A cap on each relay's mean transmit power, {_UNIT}: {EACH}.", "POWER"),
    "relay_gain_limit": Field("limits", f"A cap on the modulus of each relay's weight: {EACH}.", "GAIN"),
    "total_power_limit": Field("power", f"A cap on the relays' total mean transmit power, {_UNIT}.", "POWER"),
    "direct": Field("direct", "The gain from each source that passes no relay. It is never conjugated.", "A+Bj|FILE"),
    "direct_error_var": Field("powers", "The variance of the error in each gain of direct. By default 0.", "VAR"),
    "f_ageing": Field("factors", f"Multiplies f, to predict the channel at the time of use: {EACH}.", "A+Bj"),
    "g_ageing": Field("factors", f"Multiplies g as it was sent, likewise: {EACH}.", "A+Bj"),
    "direct_ageing": Field("factors", "Multiplies direct, likewise. Each ageing factor is 1 by default.", "A+Bj"),
    "snr_margin_db": Field("margin", "Design for the target plus this many dB. An audit uses the target itself.", "DB"),
    "phase_bits": Field("bits", "Restricts the phase of each weight to 2 pi k / 2^bits, for whole k.", "BITS"),
    "relay_gains": Field(
        "gains", "The moduli that a weight may have, linear. 0 is off, and 1 alone is a passive surface.", "GAIN,GAIN"
    ),
    "relay_states": Field(
        "states",
        "In place of phase_bits and relay_gains: the complex values of a weight, or a list of them a relay.",
        "A+Bj,A+Bj",
    ),
    "subcarriers": Field(
        "subcarriers", "The length of a leading axis on f, g and direct. One w then serves all these subcarriers.", "N"
    ),
    "used_subcarriers": Field(
        "indices", "The subcarriers that carry the signal, from 0. The other rows may hold anything.", "6-31,33-58"
    ),
    "cascaded": Field("matrix", "In place of f and g: the product of both hops, relays by antennas. Never conjugated."),
    "cascaded_error_var": Field("powers", f"The variance of the error in each entry of cascaded: {EACH}.", "VAR"),
    "source_power_limit": Field("power", f"A cap on the source's transmit power, {_UNIT}.", "POWER"),
    "weight": Field("weight", "Multiplies the receiver's rate in the sum rate. By default 1."),
    "precoder": Field("matrix", "What the source's antennas send of each stream: antennas by receivers."),
    "previous_precoder": Field("matrix", "The precoder in use, antennas by receivers. The search starts there."),
    "patterns": Field("patterns", "One row a reading, with each element's state index, counting from 0."),
    "powers_db": Field("levels", "Each pattern's power, in dB over any one unit. A null marks a lost reading."),
    "gains": Field(
        "vector", "In place of powers_db: each pattern's complex gain. Its level is 20 log10 of its modulus."
    ),
    "delay": Field("frames", "How many frames pass between measuring the channels and using the weights.", "FRAMES"),
    "times": Field("times", "When each frame was taken, rising, in any one unit. A gap is lost frames."),
    "track": Field("switch", "Whether to adjust the margin after each frame, by whether it missed the target."),
    "margin_step_db": Field("step", "The step of that adjustment. By default 0.3 dB over the root of delay.", "DB"),
    "g_convention": Field(
        "convention",
        "hermitian, the default, means y = g^H x. Measured and ray-traced channels need transpose: y = g^T x.",
        "NAME",
    ),
    "method": Field(
        "method",
        "tangent (recommended), exact, m4 (the default, but for a grid or a band), m2, b2, nr or cantelli.",
        "NAME",
    ),
    "fallback": Field("methods", "Methods to try in order while the result is not solved.", "NAME,NAME"),
    "randomizations": Field("draws", "Gaussian draws if the relaxation's rank is above one. By default 1000.", "N"),
    "seed": Field("seed", "Seeds every random draw, so a request always gives the same numbers. By default 0.", "N"),
    "previous_w": Field(
        "factors", "The weights in use. The search starts there, and the answer keeps near them.", "A+Bj,A+Bj"
    ),
    "include_matrix": Field("switch", "Whether to return the relaxation's matrix."),
    "time_limit_s": Field(
        "seconds", "The time limit in seconds. A server counts queueing too, and caps it at its own.", "SECONDS"
    ),
    "w": Field("vector", "The relays' weights: complex gains, one a relay."),
    "monte_carlo": Field("audit", "How to estimate the outage. A design has no estimate without it."),
    "samples": Field("samples", "The number of channel draws in a Monte Carlo estimate of the outage.", "N"),
    "confidence": Field("confidence", "The chance that its interval covers the outage. By default 0.95.", "LEVEL"),
    "estimator": Field("estimator", "counting, the default, or conditional, which suits rare outages.", "NAME"),
    "actual": Field("actual", "The errors and noise to draw from, to test a mismatch."),
}
