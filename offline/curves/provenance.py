"""Which calibration each stride was measured under, and what the tracker said about that calibration."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from devices.files.cycles.table import CalibrationInfo, merge_calibrations
from devices.recording.reader import Recording
from devices.wire.outputs import cycle_from_map
from estimators.frames import MarkerSeries
from estimators.outputs import Cycle
from offline.curves.passes import PassFinder

# Warnings about a moment, whose strides are left out or are right, or about the service. All others travel.
_PASSING = frozenset(
    {"bad_message", "baseline", "capture_failed", "change", "clock_jump", "diverged", "imu_loss", "imu_silent", "lost"}
    | {"markers_frozen", "markers_rejected", "markers_relabelled", "overload", "pass", "trial"}
)
_MOST_OF_A_KIND = 4  # different texts under one code; a long walk repeats a warning with new figures
_ID_DIGITS = 8  # hexadecimal: two of a thousand calibrations share an id in one study of 10,000


def travels(code: str) -> bool:
    """Whether a warning of this code casts doubt on a calibration's strides."""
    return code not in _PASSING


@dataclass
class _Period:
    """The time from one calibration to the next."""

    id: str = ""
    info: CalibrationInfo = field(default_factory=CalibrationInfo)
    warnings: dict[str, list[str]] = field(default_factory=dict)  # by notice code


class Provenance:
    """Follows a tracker's calibrations, notices and strides, in their order.

    `static` is the standing trial that the tracker began with. It names the first marker calibration, so that all
    passes of a visit have one, although each pass also refines where the markers sit.
    """

    def __init__(self, static: MarkerSeries | None) -> None:
        self._static = static
        self._periods: list[_Period] = []
        self._period_of: dict[Cycle, _Period] = {}
        self._early: list[tuple[str, str, str]] = []  # notices from before the first calibration

    @property
    def started(self) -> bool:
        """Whether there has been a calibration."""
        return bool(self._periods)

    def begin(self) -> None:
        """The tracker has calibrated. `describe` says how."""
        self._periods.append(_Period())
        while self._early:
            self.notice(*self._early.pop(0))

    def describe(self, calibration: Mapping[str, Any], **facts: Any) -> None:
        """Take the latest calibration as `Tracker.calibration` gives it, and other fields of its `CalibrationInfo`."""
        period = self._periods[-1]
        sensors = next((kind for kind in ("fused", "markers", "imu") if kind in calibration), "")
        period.info = replace(period.info, sensors=sensors, **facts)
        if not period.id:
            by_static = self._static is not None and len(self._periods) == 1 and sensors != "imu"
            period.id = _identity(self._static if by_static else calibration)

    def notice(self, level: str, code: str, text: str) -> None:
        """Keep a notice if it casts doubt on the calibration's strides."""
        if level != "warning" or not travels(code):
            return
        if not self._periods:
            self._early.append((level, code, text))
            return
        texts = self._periods[-1].warnings.setdefault(code, [])
        if text not in texts and (code == "calibration" or len(texts) < _MOST_OF_A_KIND):
            texts.append(text)

    def add(self, cycle: Cycle) -> None:
        """A stride of the latest calibration."""
        if self._periods:
            self._period_of[cycle] = self._periods[-1]

    def id_of(self, cycle: Cycle) -> str:
        """The id of a stride's calibration; blank if it is not known."""
        return self._period_of[cycle].id if cycle in self._period_of else ""

    def calibrations(self) -> dict[str, CalibrationInfo]:
        """Every calibration so far, by id."""
        return merge_calibrations(
            {period.id: replace(period.info, warnings=tuple(t for texts in period.warnings.values() for t in texts))}
            for period in self._periods
            if period.id
        )


def recorded_cycles(recording: Recording) -> tuple[list[Cycle], Provenance]:
    """The strides that a recording published, with their calibrations.

    A calibration is recorded before its first stride, and its notices come in later statuses. One that no
    `calibrated` notice follows only refines the calibration before it.
    """
    with recording.explaining_errors():
        return _recorded_cycles(recording)


def _recorded_cycles(recording: Recording) -> tuple[list[Cycle], Provenance]:
    found: list[tuple[dict[str, Any], list[Cycle], list[dict[str, Any]]]] = [
        ({"calibration": recording.calibration}, [], [])
    ]
    heard: set[int] = set()
    passes = PassFinder.for_rejecting(recording)
    for kind, fields in recording.messages("calibration", "cycle", "status"):
        if kind == "calibration":
            found.append((fields, [], []))
        elif kind == "cycle":
            found[-1][1].append(passes.judged(cycle_from_map(fields)))
        else:
            new = [notice for notice in fields.get("notices", ()) if notice["id"] not in heard]
            heard.update(notice["id"] for notice in new)
            found[-1][2].extend(new)
    provenance = Provenance(recording.static)
    for fields, cycles, notices in found:
        if fields["calibration"]:
            if not provenance.started or any(notice["code"] == "calibrated" for notice in notices):
                provenance.begin()
            facts = {name: fields[name] for name in ("zero_sd_deg", "assumed") if fields.get(name)}
            provenance.describe(fields["calibration"], **facts)
        for notice in notices:
            provenance.notice(notice["level"], notice["code"], notice["text"])
        for cycle in cycles:
            provenance.add(cycle)
    return [cycle for _, cycles, _ in found for cycle in cycles], provenance


def calibrations_in(summary: Any) -> dict[str, CalibrationInfo]:
    """The calibrations in a folder's summary; none if it is from before they were kept, or is damaged."""
    try:
        return msgspec.convert(summary["calibrations"], dict[str, CalibrationInfo])
    except (KeyError, TypeError, msgspec.ValidationError):
        return {}


def _identity(source: MarkerSeries | Mapping[str, Any] | None) -> str:
    if isinstance(source, MarkerSeries):  # in single precision, as a recording holds it
        content = np.nan_to_num(source.xyz).astype("<f4").tobytes()
    else:
        content = json.dumps(source, sort_keys=True).encode()
    return f"cal-{hashlib.sha256(content).hexdigest()[:_ID_DIGITS]}"  # the letters keep a spreadsheet from a number
