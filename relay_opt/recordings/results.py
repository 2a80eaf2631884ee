"""What `calibrate` and `replay` answer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.errors import RelayOptError
from relay_opt.inputs.values import ComplexArray, RealArray
from relay_opt.kernels.single_link import SOLVED
from relay_opt.methods import advice
from relay_opt.model.grid import INDEX_OF
from relay_opt.model.nodes import CHANNELS_OF
from relay_opt.problem import Problem
from relay_opt.recordings import interval
from relay_opt.recordings.frames import Frames
from relay_opt.recordings.recording import listed, placed
from relay_opt.result import Outage

TO_SERVE_MORE = "lower the SNR target, shorten the delay, or raise source_power, max_outage or any limit on the relays"


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """How the designs fared on a recording.

    Of its pairs of frames, `lost` had a gap and `frames` were whole. Of those, `served` had a design, and `missed` of
    the designs gave an SNR at or below the target. `outage` is missed / served with a 95% interval, and
    `median_power_db` is of the served frames. Both are None if none was served, and the latter also at a power of 0.

    `missed` and `outage` are those of the `worst_receiver`, which is None unless receivers were listed. In a band they
    count each subcarrier of each frame.
    """

    message: str
    method: str
    g_convention: str
    frames: int
    lost: int
    served: int
    missed: int
    outage: Outage | None
    median_power_db: float | None
    worst_receiver: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain JSON values."""
        summary = {name: getattr(self, name) for name in Summary.__dataclass_fields__}
        if self.worst_receiver is None:
            del summary["worst_receiver"]
        return summary | {"outage": self.outage and self.outage.to_dict()}


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration(Summary):
    """The `fields` to add to each request, and the step for a `MarginTracker`. They are for designs by `method`.

    In a network, `fields` has an item for each of the `sources` and `receivers`, which `applied_to` merges.

    The rest describes a replay of the same recording with these fields. That is optimistic: replay another one.
    """

    fields: dict[str, Any]
    margin_step_db: float

    def applied_to(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of a design or of a replay, with those that were found."""
        return merged(request, self.fields)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with each complex number as `[re, im]`."""
        return {"fields": _plain(self.fields), "margin_step_db": self.margin_step_db} | super().to_dict()


def merged(request: Mapping[str, Any], fields: dict[str, Any]) -> dict[str, Any]:
    """`request` with `fields`, whose sources and receivers add to its own."""
    nodes = {
        kind: [own | found for own, found in zip(listed(request[kind], kind), fields[kind], strict=True)]
        for kind in fields.keys() & CHANNELS_OF
    }
    return dict(request) | fields | nodes


def _plain(value: Any) -> Any:
    if isinstance(value, dict | list):
        return list(map(_plain, value)) if isinstance(value, list) else {key: _plain(value[key]) for key in value}
    return (np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else np.array(value)).tolist()


@dataclass(frozen=True, kw_only=True, eq=False)
class Replay(Summary):
    """Row t of each array was designed from frame t, and judged on frame t + `delay`.

    `status` is that of a `Result`, `gap` for a pair that was lost, or `error`, whose cause stands in `errors` under
    the row. Unless a row is `solved`, its numbers are NaN, its indices on a grid are −1, and `missed_target` is false.
    `snr_db` and `missed_target` have a further axis for any listed receivers, and then one for any subcarriers.
    `snr_target_db` and `max_outage` are the worst receiver's.
    `last_margin_db` is the margin after the last outcome, and `margin_step_db` is None without tracking.
    `to_dict` leaves out the rows, which `columns` gives.
    """

    status: NDArray[np.str_]
    w: ComplexArray
    power: RealArray
    snr_db: RealArray
    snr_margin_db: RealArray
    missed_target: NDArray[np.bool_]
    errors: dict[int, RelayOptError]
    snr_target_db: float
    max_outage: float
    last_margin_db: float
    margin_step_db: float | None
    phase_index: NDArray[np.intp] | None = None
    gain_index: NDArray[np.intp] | None = None
    state_index: NDArray[np.intp] | None = None

    def to_dict(self) -> dict[str, Any]:
        """All but the rows, as plain JSON values."""
        names = ("snr_target_db", "max_outage", "last_margin_db", "margin_step_db")
        return super().to_dict() | {name: getattr(self, name) for name in names}

    def columns(self) -> dict[str, NDArray[Any]]:
        """The arrays that have one row a frame, by name."""
        names = ("status", "missed_target", "snr_db", "snr_margin_db", "power", "w", *INDEX_OF.values())
        return {name: column for name in names if (column := getattr(self, name)) is not None}


def frames_needed(max_outage: float) -> int:
    """With fewer frames, under five misses are expected, which is too few to show an outage."""
    return math.ceil(round(5 / max_outage, 6))


def worst_receiver(frames: Frames) -> int:
    """The one that missed most often, against its own `max_outage`."""
    return int((frames.missed.sum(axis=(0, 2)) / frames.request.outages).argmax())


def summary(frames: Frames, opening: str = "") -> dict[str, Any]:
    """The fields of a `Summary`."""
    request, solved = frames.request, frames.verdicts == SOLVED
    worst = worst_receiver(frames)
    missed, snr = frames.missed[solved, worst], frames.snr[solved, worst]
    outage = interval.outage(missed.mean(axis=1), snr.min(axis=1), request.outages[worst])
    power = float(np.median(frames.power[solved])) if outage else 0.0
    return {
        "message": " ".join(filter(None, [opening, *_sentences(frames, outage, worst)])),
        "method": request.options["method"],
        "g_convention": request.link.g_convention,
        "frames": request.recording.pairs,
        "lost": request.recording.lost,
        "served": int(solved.sum()),
        "missed": int(missed.sum()),
        "worst_receiver": None if request.link.receivers is None else worst,
        "outage": outage,
        "median_power_db": 10 * math.log10(power) if power else None,
    }


def suspect_subcarriers(frames: Frames) -> str:
    """A sentence on any subcarriers of the first frame that seem to carry no signal."""
    request = frames.request
    first = {path: gains[0] for path, gains in request.recording.old.items()}
    return advice.suspect_subcarriers(Problem(**placed(request.link.given(), first)).system)


def _sentences(frames: Frames, outage: Outage | None, worst: int) -> list[str]:
    recording, allowed = frames.request.recording, frames.request.outages[worst]
    served, said = outage.samples if outage else 0, []
    if outage is None:
        said.append(f"None of the {recording.pairs} frames was served.")
    else:
        which = "those" if recording.used is None else f"their {served * len(recording.used)} subcarriers"
        where = "" if frames.request.link.receivers is None else f" at receivers[{worst}], the worst"
        said.append(
            f"{served} of {recording.pairs} frames were served, and {frames.missed[:, worst].sum()} of {which} missed "
            f"the target{where}: "
            f"an outage of {outage.estimate:.3g} ({outage.confidence:.0%} interval {outage.ci_low:.2g} to "
            f"{outage.ci_high:.2g}), where {allowed:g} is allowed."
        )
        if outage.ci_low > allowed:
            said.append("That is too many: calibrate on a recording like this one, and track the margin.")
        if served < (needed := frames_needed(allowed)):
            said.append(f"It takes {needed} served frames to show so small an outage.")
    if served < 0.9 * recording.pairs:
        said.append(f"To serve more frames, {TO_SERVE_MORE}.{suspect_subcarriers(frames)}")
    if recording.lost:
        said.append(f"Gaps in the recording cost {recording.lost} of its {recording.lost + recording.pairs} pairs.")
    if recording.absent:
        said.append(f"No frame has a value for {' or '.join(recording.absent)} (counting from 0), so it counts as 0.")
    if failed := frames.failures():
        first = f"frame {recording.times[min(failed)]}: {str(failed[min(failed)]).removesuffix('.')}"
        said.append(f"{len(failed)} of the designs failed, and count as not served. The first was for {first}.")
    return said
