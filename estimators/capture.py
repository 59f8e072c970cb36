"""Captures a standing trial from a live stream, and tries it out before it replaces a calibration."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, Protocol

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.frames import Frame, MarkerFrame, MarkerSeries
from estimators.markers.visibility import with_gaps
from estimators.outputs import Notice, Output

STANDING_S = 2.0  # Sway averages out, and a patient can hold it.
_MARKERS_PATIENCE_S = 15.0  # to step into view and settle
_IMU_PATIENCE_S = 60.0  # to stand, and then walk a few strides
_LONGEST_STEP_S = 1.0  # A longer one is a jump of the clock, or a break in the stream.
_FEWEST_MARKERS = 4  # Fewer are stray reflections.
_SWAY = 0.04  # of the markers' extent, whatever their unit: 4 cm from the floor to an adult's pelvis
_STILL_SHARE = 0.75  # of the markers stay within that; a hand may move


class Rehearsal(Protocol):
    """A new tracker."""

    @property
    def ready(self) -> bool: ...

    def feed(self, frame: Frame) -> list[Output]: ...

    def finish(self) -> list[Output]: ...

    def status(self) -> dict[str, Any]: ...


class Capture:
    """One attempt. It is over once `feed` gives True, or raises the reason why it failed.

    With markers the result is `static`. IMUs calibrate from standing and then walking, so their frames are `held`,
    for whichever calibration comes out of it.
    """

    def __init__(self, rehearse: Callable[[MarkerSeries | None], Rehearsal], markers: bool) -> None:
        self.markers = markers
        self.static: MarkerSeries | None = None
        self.held: list[Frame] = []
        self._rehearsal: Rehearsal | None = None
        self._rehearse = rehearse
        self._still: list[MarkerFrame] = []
        self._seen = False
        self._last_t: dict[str, float] = {}
        self._waited_s: dict[str, float] = {}

    @property
    def progress(self) -> float:
        """The share of the standing trial that is there."""
        return min((self._still[-1].t - self._still[0].t) / STANDING_S, 1.0) if self._still else 0.0

    def status(self) -> dict[str, Any]:
        """What it is `waiting_for`, and with markers the share that is `captured`."""
        if self._rehearsal:
            return {"waiting_for": self._rehearsal.status()["waiting_for"]}
        awaited = "the person to stand still" if self._still else "the person to come into view"
        return {"waiting_for": awaited, "captured": round(self.progress, 1)}

    def feed(self, frame: Frame) -> bool:
        waited_s = self._count_time(frame)
        if not self.markers:
            return self._feed_imus(frame, waited_s)
        if isinstance(frame, MarkerFrame):
            self._collect(frame)
        if self.progress >= 1:
            xyz = np.array([still.xyz for still in self._still])
            self.static = MarkerSeries(np.array([still.t for still in self._still]), self._still[0].names, xyz)
            rehearsal = self._rehearse(self.static)
            for still in self._still:
                _raise_errors(rehearsal.feed(still))
            _raise_errors(rehearsal.finish())
            return True
        if waited_s > _MARKERS_PATIENCE_S:
            raise GaitstreamError(
                f"The person did not stand still for {STANDING_S:g} s." if self._seen else "Nobody was in view."
            )
        return False

    def _feed_imus(self, frame: Frame, waited_s: float) -> bool:
        self.held.append(deepcopy(frame))  # a sender may fill its arrays anew
        self._rehearsal = self._rehearsal or self._rehearse(None)
        _raise_errors(self._rehearsal.feed(frame))
        if not self._rehearsal.ready and waited_s > _IMU_PATIENCE_S:
            raise GaitstreamError(f"The person did not stand still and then walk within {_IMU_PATIENCE_S:g} s.")
        return self._rehearsal.ready

    def _count_time(self, frame: Frame) -> float:
        """The time since the start, by the clock of this frame's sensor."""
        sensor, t = ("", frame.t) if isinstance(frame, MarkerFrame) else (frame.sensor, float(frame.t[-1]))
        step = t - self._last_t.get(sensor, t)
        self._last_t[sensor] = t
        self._waited_s[sensor] = self._waited_s.get(sensor, 0.0) + (step if 0 < step <= _LONGEST_STEP_S else 0.0)
        return self._waited_s[sensor]

    def _collect(self, frame: MarkerFrame) -> None:
        xyz = with_gaps(frame.xyz)
        if np.isfinite(xyz[:, 0]).sum() < _FEWEST_MARKERS:
            self._still = []
            return
        self._seen = True
        if self._still and not self._continues(frame, xyz):
            self._still = []
        self._still.append(MarkerFrame(frame.t, frame.names, xyz.copy()))

    def _continues(self, frame: MarkerFrame, xyz: Array) -> bool:
        first = self._still[0]
        if frame.names != first.names or abs(frame.t - self._still[-1].t) > _LONGEST_STEP_S:
            return False
        moved = np.linalg.norm(xyz - first.xyz, axis=1)
        both = np.isfinite(moved)
        if both.sum() < _FEWEST_MARKERS:
            return False
        return bool(np.mean(moved[both] < _SWAY * np.ptp(xyz[both], axis=0).max()) >= _STILL_SHARE)


def _raise_errors(outputs: list[Output]) -> None:
    for output in outputs:
        if isinstance(output, Notice) and output.level == "error":
            raise GaitstreamError(output.text)
