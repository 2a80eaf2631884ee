"""The table of calls. Each row gives a route, its page in /docs, and what a worker does for it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from relay_opt.inputs import limits
from relay_opt.readings.request import MAX_READINGS
from relay_opt.recordings import calibration, replaying

from . import examples, jobs, many, readings, recordings
from .jobs import Document

Tally = dict[tuple[str, str], int]


def _one_design(answer: Document) -> Tally:
    return {(answer["method"], answer["status"]): 1}


def _no_design(_: Document) -> Tally:
    return {}


class Call(NamedTuple):
    """`check` refuses what `solve` would, without solving. `request` and `answer` name the schemas in `api`.

    `tally` counts the designs in an answer by their method and status. In a large body, a list of more than `most`
    entries is refused before parsing, as too many `of` something.
    """

    route: str
    about: str
    request: str
    answer: str
    examples: dict[str, Any]
    solve: Callable[[Any], Document]
    check: Callable[[Any], object]
    tally: Callable[[Document], Tally] = _one_design
    most: int = limits.MAX_ELEMENTS
    of: str = f"elements of a surface, and the limit of {limits.MAX_RELAYS} relays"


_STATUSES = "`solved`, `infeasible` and `no_beamformer` are all HTTP 200: read `status` before using"
_FRAMES = f"frames; {recordings.LONGER}"

# By the operation's name in the OpenAPI document.
CALLS = {
    "design": Call(
        "/design",
        f"The relay weights of least total power for which Pr{{SNR ≤ target}} ≤ `max_outage`.\n\n{_STATUSES} `w`.",
        "DesignRequest",
        "Design",
        {"One link": examples.DESIGN} | examples.NETWORKS,
        jobs.design,
        jobs.check_design,
    ),
    "highest_snr": Call(
        "/design/max-snr",
        "The highest SNR target that can be met within the power limits, to 0.01 dB, with its design.",
        "MaxSnrRequest",
        "MaxSnrDesign",
        {"Within a budget": examples.MAX_SNR},
        jobs.max_snr,
        jobs.check_max_snr,
    ),
    "design_many": Call(
        "/design/many",
        "One design for each row of `f` and `g`, far faster than a batch. A bad row fails alone.",
        "ManyRequest",
        "Designs",
        examples.MANY,
        many.design,
        many.check,
        many.tally,
        many.MAX_ROWS,
        "rows; split the request",
    ),
    "outage": Call(
        "/outage",
        "The Monte Carlo outage of any `w`, with a confidence interval.",
        "OutageRequest",
        "Outage",
        {"Given weights": examples.OUTAGE},
        jobs.outage,
        jobs.check_outage,
        _no_design,
    ),
    "design_downlink": Call(
        "/design/downlink",
        "For a source with several antennas: the precoder and relay weights of least source power.\n\nEach receiver "
        f"has a stream of its own, and an outage of at most its `max_outage`. {_STATUSES} `precoder` and `w`.",
        "DownlinkRequest",
        "DownlinkDesign",
        examples.DOWNLINKS,
        jobs.downlink,
        jobs.check_downlink,
    ),
    "downlink_highest_snr": Call(
        "/design/downlink/max-snr",
        "The highest SNR target that all of a downlink's receivers share within `source_power_limit`, and its design.",
        "DownlinkBudgetRequest",
        "DownlinkMaxSnrDesign",
        {"Within a budget": examples.DOWNLINK_BUDGET},
        partial(jobs.downlink, call="max_snr"),
        partial(jobs.check_downlink, call="max_snr"),
    ),
    "downlink_sum_rate": Call(
        "/design/downlink/sum-rate",
        "The highest weighted sum rate within `source_power_limit`. Each rate holds at its receiver's `max_outage`.",
        "DownlinkBudgetRequest",
        "SumRateDesign",
        {"Within a budget": examples.DOWNLINK_BUDGET},
        partial(jobs.downlink, call="max_sum_rate"),
        partial(jobs.check_downlink, call="max_sum_rate"),
    ),
    "downlink_outage": Call(
        "/outage/downlink",
        "The Monte Carlo outage of any `precoder` and `w` at each receiver of a downlink.",
        "DownlinkOutageRequest",
        "Outage",
        {"A given design": examples.DOWNLINK_OUTAGE},
        jobs.downlink_outage,
        jobs.read_downlink_outage,
        _no_design,
    ),
    "calibrate": Call(
        "/calibrate",
        "From a recording of both hops to the ageing factors, error variances and SNR margin that a request needs.\n\n"
        "It takes at least 5 / `max_outage` pairs of frames. A recording that no margin can serve is refused with 422.",
        "CalibrateRequest",
        "Calibration",
        {"A short recording": examples.RECORDING},
        recordings.calibrate,
        lambda document: calibration.plan(recordings.read(document)),
        _no_design,
        many.MAX_ROWS,
        _FRAMES,
    ),
    "replay": Call(
        "/replay",
        "Design from each frame of a recording, and see what SNR those weights give `delay` frames later.",
        "ReplayRequest",
        "Replay",
        {"With tracking": examples.TRACKED},
        recordings.replay,
        lambda document: replaying.plan(recordings.read(document)),
        _no_design,
        many.MAX_ROWS,
        _FRAMES,
    ),
    "readings": Call(
        "/readings",
        "From a surface's patterns and what each read, to its best pattern and a level that this keeps.",
        "ReadingsRequest",
        "Readings",
        {"Powers of a 1-bit surface": examples.READINGS},
        readings.solve,
        readings.check,
        _no_design,
        MAX_READINGS,
        "readings",
    ),
}
