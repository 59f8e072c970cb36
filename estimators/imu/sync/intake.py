"""The way in for IMU frames: which segment each is for, when its samples were taken, and how each sensor is doing."""

import math
from typing import Any

from estimators.arrays import Array
from estimators.body.models import SEGMENTS
from estimators.frames import ImuFrame
from estimators.imu.sync.first_messages import TimeUnitCheck, TwinCheck, nearest_segment
from estimators.imu.sync.signals import RatesFromOrientations
from estimators.imu.sync.timeline import Timeline
from estimators.outputs import Notice
from estimators.settings import ImuSettings

_MOST_REFUSED = 32  # sensors told of, so that a flood of names cannot fill the memory
_REVIEW_S = 0.1  # between looks at the sensors' health: at once, to a person
_TWIN_CHECK_S = 5.0  # between looks for a second sender, which may be switched on later
_SLOWEST_HZ = 20.0  # fewer samples cannot follow a swinging leg
_LOSSY = 0.2  # the share of samples lost from which holes of several in a row are common


class Intake:
    """Gives ticks in the sensors' own units. `notices` collects what the user should hear; the owner empties it."""

    def __init__(self, settings: ImuSettings) -> None:
        self.timeline = Timeline(settings)
        self.notices: list[Notice] = []
        self.refused: dict[str, str] = {}
        self.frames = 0
        self._settings = settings
        self._rates = RatesFromOrientations()
        self._segment_of: dict[str, str] = {}
        self._unchecked: dict[str, TimeUnitCheck | TwinCheck] = {}
        self._next_twin_check = -math.inf
        self._problems: dict[str, tuple[str, str]] = {}
        self._next_review = -math.inf

    def push(self, frame: ImuFrame) -> Array | None:
        """The ticks that a frame completes."""
        self.frames += 1
        if frame.quat is None and (frame.gyr is None or frame.acc is None):
            if frame.sensor not in self._segment_of:
                lacking = "gyroscope" if frame.gyr is None else "accelerometer"
                self._refuse(frame, f"has no {lacking}. It needs a gyroscope and an accelerometer, or orientations.")
            return None
        segment = self._segment_of.get(frame.sensor) or self._recognise(frame)
        if segment is None or not len(frame.t) or (frame.sensor in self._unchecked and not self._passes(frame)):
            return None
        return self._complete(self.timeline.push(segment, frame))

    def end_turn(self) -> Array | None:
        """The ticks that stored frames complete, now that something else has come."""
        return self._complete(self.timeline.end_turn())

    def flush(self) -> Array | None:
        """The ticks that are still being waited for."""
        return self._complete(self.timeline.flush())

    def health(self) -> dict[str, dict[str, Any]]:
        """Each sensor's figures by its own name, with its `segment`, and its `problem` in words or None."""
        by_segment = self.timeline.health()
        report = {sensor: {"segment": None, "problem": text} for sensor, text in self.refused.items()}
        for sensor, segment in self._segment_of.items():
            if segment in by_segment and sensor not in self.refused:
                found = _problem(segment, by_segment[segment])
                report[sensor] = {"segment": segment, **by_segment[segment], "problem": found and found[1]}
        return report

    def _recognise(self, frame: ImuFrame) -> str | None:
        segment = self._settings.sensors.get(frame.sensor, frame.sensor.lower())
        if segment not in SEGMENTS:
            if frame.sensor not in self.refused and len(self.refused) < _MOST_REFUSED:
                nearest = nearest_segment(frame.sensor)
                self._refuse(
                    frame,
                    f"is on no known segment.{f' Is it {nearest}?' if nearest else ''} Name it after one of "
                    f"{', '.join(SEGMENTS)}, or put it in the setup's [imu.sensors] table: "
                    f'"{frame.sensor}" = "{nearest or "SEGMENT"}".',
                )
            return None
        if other := next((sensor for sensor, taken in self._segment_of.items() if taken == segment), None):
            self._refuse(frame, f"is on {segment}, which {other} already has. Give each segment one sensor.")
            return None
        self.refused.pop(frame.sensor, None)
        self._segment_of[frame.sensor] = segment
        self._unchecked[frame.sensor] = TimeUnitCheck()
        return segment

    def _passes(self, frame: ImuFrame) -> bool:
        """False from when a sensor has failed a check, until that is mended."""
        check = self._unchecked[frame.sensor]
        check.add(frame)
        if check.plausible:
            del self._unchecked[frame.sensor]
            self.refused.pop(frame.sensor, None)
            if isinstance(check, TimeUnitCheck) and frame.arrival is not None:
                self._unchecked[frame.sensor] = TwinCheck()
        elif check.problem:
            self._refuse(frame, check.problem)
        return check.plausible or not check.problem

    def _refuse(self, frame: ImuFrame, why: str) -> None:
        if frame.sensor not in self.refused and len(self.refused) < _MOST_REFUSED:
            self.refused[frame.sensor] = text = f"The sensor {frame.sensor} {why}"
            self.notices.append(Notice(max(self.timeline.now, 0.0), "error", "imu_unusable", text))

    def _complete(self, ticks: Array | None) -> Array | None:
        if ticks is not None:
            self._rates.fill(ticks)
            if self.timeline.now >= self._next_review:
                self._review()
        return ticks

    def _review(self) -> None:
        """Tell of each problem when it starts, and of a silence when it ends."""
        now = self.timeline.now
        self._next_review = now + _REVIEW_S
        if self.timeline.live and now >= self._next_twin_check:
            self._next_twin_check = now + _TWIN_CHECK_S
            self._unchecked = {sensor: TwinCheck() for sensor in self._segment_of} | self._unchecked
        if not self._problems and not self.timeline.troubled(_SLOWEST_HZ, _LOSSY):
            return
        for segment, figures in self.timeline.health().items():
            before = self._problems.pop(segment, None)
            found = _problem(segment, figures)
            if found:
                self._problems[segment] = found
                if before is None or before[0] != found[0]:
                    self.notices.append(Notice(now, "warning", *found))
            elif before and before[0] == "imu_silent":
                self.notices.append(Notice(now, "info", "imu_back", f"The sensor on {segment} is back."))


def _problem(segment: str, figures: dict[str, Any]) -> tuple[str, str] | None:
    """The code and the words for what most ails a sensor."""
    if figures["silent_s"]:
        return "imu_silent", (
            f"The sensor on {segment} is silent or late, so the angles next to it are unknown. Check its battery and "
            "its connection; if it is only late, raise wait_s in the setup's [imu] table."
        )
    if figures["rate_hz"] is not None and figures["rate_hz"] < _SLOWEST_HZ:
        return "imu_rate", (
            f"The sensor on {segment} samples at {figures['rate_hz']:g} Hz, too slowly for gait. "
            "Set it to 50 or more, and see that its times are in seconds."
        )
    if figures["loss"] > _LOSSY:
        return "imu_loss", (
            f"Over a fifth of the samples from {segment} are lost or late, which costs accuracy. "
            "Move closer to the receiver, send in batches, or raise wait_s in the setup's [imu] table."
        )
    return None
