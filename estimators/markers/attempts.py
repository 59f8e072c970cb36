"""When to calibrate from the frames that are held, and what to do if that fails."""

from typing import NamedTuple

from estimators.errors import GaitstreamError
from estimators.frames import MarkerSeries
from estimators.markers.calibration.calibrate import Calibration, Remarks, calibrate
from estimators.markers.held import FEWEST_MARKERS, HeldFrames, MarkerChanges, TimedFrame
from estimators.markers.visibility import count_visible
from estimators.outputs import Notice, Output
from estimators.settings import Settings

_LONGEST_WAIT_S = 10.0  # for hidden markers to come into view, before going on without them
_RETRY_S = 1.0  # of further frames between attempts, since a calibration is slow
_SHORTEST_STANDING_S = 0.3  # a take of its own, if nobody moves in it, is a standing trial from this length
_SHORTEST_PASS_S = 1.0  # and one with motion is calibrated from by itself: the next may show somebody else


class Success(NamedTuple):
    """A calibration, and the frames that were held for it. `stood` says that they have become the standing trial."""

    calibration: Calibration
    remarks: Remarks
    frames: list[TimedFrame]
    stood: bool


class Attempts:
    """Holds frames until a calibration succeeds. `problem` is what stands in the way.

    If the standing trial is `stale`, it is used only if the stream lacks landmarks of its own.
    """

    def __init__(self, settings: Settings, static: MarkerSeries | None, stale: bool) -> None:
        self.static = static
        self.stale = stale and static is not None
        self.changes = MarkerChanges(settings.markers)
        self.held = HeldFrames()
        self.problem: str | None = None
        self._settings = settings
        self._unseen_s = 0.0  # since the last frame that was held
        self._wait_s = settings.markers.calibration_s  # how much to hold before the next attempt

    def admits(self, frame: TimedFrame) -> bool:
        """Whether a frame shows somebody. If so, its step takes in those of the frames that did not."""
        if count_visible(frame.xyz) < (1 if self._settings.skeleton else FEWEST_MARKERS):
            self._unseen_s += frame.step
            return False
        frame.step += self._unseen_s
        self._unseen_s = 0.0
        return True

    def take_ends_before(self, frame: TimedFrame) -> bool:
        """Whether the frames held are a take to calibrate from, and this frame starts another."""
        shortest = _SHORTEST_STANDING_S if self.held.still else _SHORTEST_PASS_S
        return self.held.cover(shortest) and self.held.end_before(frame)

    def hold(self, frame: TimedFrame) -> bool:
        """Keep a frame. True if it is time for an attempt."""
        self.held.add(frame)
        told = (self.static is not None and not self.stale) or self._settings.skeleton is not None
        at_once = told and len(self.held.frames) == 1 and not self.problem
        return at_once or self.held.cover(self._wait_s)

    def stand(self, still: HeldFrames) -> None:
        """Make these frames the standing trial, and calibrate at the next frame; or raise `GaitstreamError`."""
        calibrate(self._settings, still.series(), None)
        self.static = still.series()
        self.changes.stood(still.frames[0])
        self.problem = None
        self._wait_s = 0.0

    def attempt(self, ended: bool, take_over: bool) -> Success | list[Output]:
        """Calibrate from the frames held, unless more would help and may yet come. A failure may give a notice."""
        held = self.held
        due = ended or take_over or held.cover(self._wait_s)
        motion = held.series()
        try:
            calibration, remarks = self._calibrate_from(motion)
        except GaitstreamError as error:
            return self._wait_longer(str(error), held.frames[-1].t) if due else []
        if remarks.wants_motion and not due:
            return []
        if remarks.waits_for and not ended and not held.cover(_LONGEST_WAIT_S):
            self._wait_s = min(held.seconds + _RETRY_S, _LONGEST_WAIT_S)
            self.problem = f"{', '.join(remarks.waits_for)} to come into view"
            return []
        stood = False
        if held.still and held.cover(_SHORTEST_STANDING_S) and self._settings.skeleton is None:
            if self.static is None:
                self.static = motion
                stood = True
                calibration, remarks = calibrate(self._settings, motion, motion)
            self.changes.stood(held.frames[0])
        self.changes.placed(motion, {marker.name for marker in calibration.skeleton.markers})
        self.held = HeldFrames()
        self._wait_s = self._settings.markers.calibration_s
        return Success(calibration, remarks, held.frames, stood)

    def report_once(self, t: float, code: str, problem: str) -> list[Output]:
        """Note a problem, and give a notice unless it is the last one again."""
        repeated = problem == self.problem
        self.problem = problem
        return [] if repeated else [Notice(t, "error", code, problem)]

    def _calibrate_from(self, motion: MarkerSeries) -> tuple[Calibration, Remarks]:
        if not self.stale:
            return calibrate(self._settings, motion, self.static)
        try:
            found = calibrate(self._settings, motion, None)
        except GaitstreamError:
            calibration, remarks = calibrate(self._settings, motion, self.static)
        else:
            self.static = None
            self.stale = False
            return found
        remarks.warnings.append(
            "The knee and ankle markers are not on, so the earlier standing trial is used again. "
            "If markers have moved, put those on and calibrate once more."
        )
        return calibration, remarks

    def _wait_longer(self, problem: str, t: float) -> list[Output]:
        """More frames may show what was hidden. Those held are kept a while, so that they still get their states."""
        if self.held.cover(_LONGEST_WAIT_S):
            self.held.halve()
        self._wait_s = self.held.seconds + _RETRY_S
        return self.report_once(t, "calibration_failed", problem)
