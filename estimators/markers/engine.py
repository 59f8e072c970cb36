"""The marker side of the tracker: times the frames, holds the first ones, calibrates, then filters.

| State    | Known by    | A frame is              | It is left                                                       |
|----------|-------------|-------------------------|------------------------------------------------------------------|
| holding  | no `filter` | kept, to calibrate from | for unproven, when a calibration succeeds                        |
| unproven | `_unproven` | fitted from scratch     | for tracking if it fits; for holding if frames never do          |
| tracking | neither     | filtered, or searched   | for holding if somebody else comes, or markers are placed anew   |

An engine starts holding, or unproven if it is given a calibration. The frames held are fed to the new filter, so they
get their states too. Frames in which the person only stands become the standing trial, and the markers are placed on
its skeleton again when the person moves off or new ones appear. Somebody else is a `_stranger`: calibrated from their
motion, so that there are angles to see, but with no stride kept until they have stood.
"""

from typing import Any

import msgspec

from estimators.errors import GaitstreamError
from estimators.filter.observability import Observability
from estimators.frames import MarkerFrame, MarkerSeries
from estimators.markers.calibration.calibrate import Calibration, Remarks, calibrate
from estimators.markers.health import HealthCheck
from estimators.markers.held import FEWEST_MARKERS, FrameTimer, HeldFrames, MarkerChanges, TimedFrame
from estimators.markers.identity import Verdict
from estimators.markers.steady import SteadyFrames
from estimators.markers.stranger import ANOTHER_PERSON, WAITING_FOR, Calibrated, Stranger, stranger_notice
from estimators.markers.tracking.filter import Aid, MarkerFilter
from estimators.markers.tracking.gating import HIDDEN, REJECTED, RELABELLED
from estimators.markers.visibility import count_visible
from estimators.outputs import Notice, Output
from estimators.settings import Settings

_LONGEST_WAIT_S = 10.0  # for hidden markers to come into view, before going on without them
_RETRY_S = 1.0  # of further frames between attempts, since a calibration is slow
_MISFITS = 10  # frames, before a new calibration is taken to be somebody else's
_SHORTEST_STANDING_S = 0.3  # a take of its own, if nobody moves in it, is a standing trial from this length
_SHORTEST_PASS_S = 1.0  # and one with motion is calibrated from by itself: the next may show somebody else


class MarkerEngine:
    """See `estimators.engine.Engine`. With `stale`, `static` is used only if the stream lacks landmarks of its own."""

    def __init__(
        self,
        settings: Settings,
        *,
        static: MarkerSeries | None = None,
        calibration: dict[str, Any] | None = None,
        smooth: bool = False,
        stale: bool = False,
    ) -> None:
        self.filter: MarkerFilter | None = None
        self.timer = FrameTimer()
        self.steady: SteadyFrames | None = None  # takes the frames while they are ordinary
        self._settings = settings
        self._static = static
        self._smooth = smooth
        self._stale = stale and static is not None
        self._aid: Aid | None = None
        self._body: Calibrated | None = None  # kept while its markers are placed anew
        self._stranger: Stranger | None = None
        self._changes = MarkerChanges(settings.markers)
        self._held = HeldFrames()
        self._unseen_s = 0.0  # since the last frame that was held
        self._wait_s = settings.markers.calibration_s  # how much to hold before the next attempt
        self._due = False  # a calibration is to be tried at the next frame, which a service then feeds off its loop
        self._problem: str | None = None
        self._unproven = False  # the calibration has not yet fitted a frame
        self._resumed = calibration is not None
        self._tracked = False  # somebody has been
        if calibration is not None:
            try:
                self._adopt(msgspec.convert(calibration, Calibration)).body.start()
            except msgspec.ValidationError as error:
                raise GaitstreamError(f"The stored marker calibration is damaged: {error}.") from None

    @property
    def ready(self) -> bool:
        return self.filter is not None and not self._unproven and not self._due

    @property
    def aid(self) -> Aid | None:
        return self._aid

    @aid.setter
    def aid(self, aid: Aid | None) -> None:
        self._end_steady()
        self._aid = aid
        if self.filter is not None:
            self.filter.aid = aid

    def feed(self, frame: MarkerFrame) -> list[Output]:
        if self.steady is not None:
            if (ordinary := self.steady.feed(frame)) is not None:
                return ordinary
            self._end_steady()
        timed, notice = self.timer.time(frame)
        outputs = [] if timed is None else self._take(timed)
        if timed and self.filter and SteadyFrames.can_begin(self.timer, self.filter):
            settled = self._static is None or self._changes.is_settled(timed.names)
            if settled and self._body and self._stranger is None:
                self.steady = SteadyFrames(self.timer, self.filter, self._body.health, timed)
        return outputs if notice is None else [notice, *outputs]

    def finish(self) -> list[Output]:
        outputs = self._calibrate(ended=True) if self.filter is None and self._held.frames else []
        if not self._tracked:
            if self.filter is None:
                raise GaitstreamError(self._problem or "No frame showed enough markers to calibrate from.")
            if self._unproven and self.timer.counts["frames"]:
                raise GaitstreamError(self._misfit())
        return outputs + (self.filter.drain() if self.filter else [])

    def calibration(self) -> dict[str, Any] | None:
        return None if self._body is None else msgspec.to_builtins(self._body.calibration)

    def zero_sd(self) -> dict[str, float]:
        if self._body is None:
            return {}
        seen = self._body.health.cross_talk.zero_errors
        return {channel: max(sd, seen.get(channel, 0.0)) for channel, sd in self._body.calibration.zero_sd.items()}

    def assumed(self) -> dict[str, str]:
        return {} if self._body is None else dict(self._body.calibration.assumed)

    def observability(self) -> Observability:
        if self._body is None:
            raise GaitstreamError(self._problem or "There is no calibration yet.")
        return self._body.health.observability()

    def status(self) -> dict[str, Any]:
        counts = self.timer.counts
        if self.filter is None or self._body is None:
            waiting = self._problem or f"{self._settings.markers.calibration_s:g} s of markers, to calibrate from"
            return {"phase": "calibrating", "waiting_for": waiting, "sensors": {}, "counts": dict(counts)}
        totals = self.filter.markers.counts.sum(axis=0).tolist()
        samples = {"hidden": totals[HIDDEN], "rejected": totals[REJECTED], "relabelled": totals[RELABELLED]}
        phase = "tracking"
        waiting_for = self.timer.waiting_for
        if not self.filter.tracking:
            phase, waiting_for = "lost", "the person to come into view"
        elif self._stranger is not None:
            phase, waiting_for = "calibrating", WAITING_FOR
        return {
            "phase": phase,
            "waiting_for": waiting_for,
            "sensors": {"markers": self._body.health.health()},
            "counts": {**counts, **self.filter.counts, **samples},
        }

    def _end_steady(self) -> None:
        if self.steady is not None:
            self.steady.end()
            self.steady = None

    def _take(self, frame: TimedFrame) -> list[Output]:
        outputs: list[Output] = []
        if self._due:
            self._due = False
            outputs = self._calibrate()
        if self._stranger is not None:
            outputs += self._watch_stranger(self._stranger, frame)
        if self.filter is not None and self._static is not None and self._changes.call_for_placing(frame):
            self.filter.forget_worn()
            self.filter = None
            self._held.add(frame)
            self._due = True
            return outputs
        taken = self._hold(frame) if self.filter is None else self._track(frame)
        return outputs + taken if outputs else taken

    def _track(self, frame: TimedFrame) -> list[Output]:
        marker_filter = self.filter
        assert marker_filter is not None and self._body is not None
        if self._stranger is not None:
            frame.distrust = (ANOTHER_PERSON, *frame.distrust)
        outputs = marker_filter.feed(frame)
        if marker_filter.verdict is Verdict.OTHER:
            return outputs + self._meet_stranger(frame)
        if self._unproven:
            if marker_filter.tracking:
                self._unproven = False
                self._tracked = True
                self._problem = None
            elif marker_filter.misfits >= _MISFITS and not self._resumed:
                problem = self._misfit()
                self.filter = self._body = None
                return self._report_once(frame.t, "calibration_misfit", problem)
        if marker_filter.state is not None:
            outputs += self._body.health.review(marker_filter.state)
        return outputs

    def _meet_stranger(self, frame: TimedFrame) -> list[Output]:
        assert self.filter is not None
        outputs = self.filter.drain()
        self.filter.verdict = None
        self._stranger = Stranger(self._stranger.earlier if self._stranger else self._body)
        self.filter = self._body = self._static = None
        self._stale = self._resumed = False
        self._problem = WAITING_FOR
        return [*outputs, stranger_notice(frame.t), *self._hold(frame)]

    def _watch_stranger(self, stranger: Stranger, frame: TimedFrame) -> list[Output]:
        """Calibrate afresh once they have stood, or take up the earlier calibration if its owner comes back."""
        if stranger.earlier is not None and stranger.has_left(frame):
            outputs = self.filter.drain() if self.filter else []
            self._body = stranger.earlier
            self._static = self._body.static
            self.filter = self._body.filter
            self.filter.aid = self._aid
            self._stranger = self._problem = None
            self._held = HeldFrames()
            self._unproven = False
            return [*outputs, Notice(frame.t, "info", "restarted", "The person who was calibrated is back.")]
        if (still := stranger.standing(frame)) is None:
            return []
        try:
            calibrate(self._settings, still.series(), None)
        except GaitstreamError as error:
            return self._report_once(frame.t, "calibration_failed", str(error))
        outputs = self.filter.drain() if self.filter else []
        self._static = still.series()
        self._changes.stood(still.frames[0])
        self.filter = self._body = self._stranger = self._problem = None
        self._wait_s = 0.0
        return outputs

    def _report_once(self, t: float, code: str, problem: str) -> list[Output]:
        repeated = problem == self._problem
        self._problem = problem
        return [] if repeated else [Notice(t, "error", code, problem)]

    def _hold(self, frame: TimedFrame) -> list[Output]:
        if count_visible(frame.xyz) < (1 if self._settings.skeleton else FEWEST_MARKERS):
            self._unseen_s += frame.step
            return []
        frame.step += self._unseen_s
        self._unseen_s = 0.0
        held = self._held
        shortest = _SHORTEST_STANDING_S if held.still else _SHORTEST_PASS_S
        outputs: list[Output] = []
        if held.cover(shortest) and held.end_before(frame):
            outputs = self._calibrate(take_over=True)
            if self.filter is not None:
                return outputs + self._take(frame)
        self._held.add(frame)
        told = (self._static is not None and not self._stale) or self._settings.skeleton is not None
        at_once = told and len(self._held.frames) == 1 and not self._problem
        return outputs + (self._calibrate() if at_once or self._held.cover(self._wait_s) else [])

    def _calibrate(self, ended: bool = False, take_over: bool = False) -> list[Output]:
        """Calibrate and track the frames held, unless more of them would help and may yet come."""
        held = self._held
        t = held.frames[-1].t
        due = ended or take_over or held.cover(self._wait_s)
        motion = held.series()
        try:
            calibration, remarks = self._calibrate_from(motion)
        except GaitstreamError as error:
            return self._wait_longer(str(error), t) if due else []
        if remarks.wants_motion and not due:
            return []
        if remarks.waits_for and not ended and not held.cover(_LONGEST_WAIT_S):
            self._wait_s = min(held.seconds + _RETRY_S, _LONGEST_WAIT_S)
            self._problem = f"{', '.join(remarks.waits_for)} to come into view"
            return []
        if held.still and held.cover(_SHORTEST_STANDING_S) and self._settings.skeleton is None:
            if self._static is None:
                self._static = motion
                self._stranger = None
                calibration, remarks = calibrate(self._settings, motion, motion)
            self._changes.stood(held.frames[0])
        self._changes.placed(motion, {marker.name for marker in calibration.skeleton.markers})
        self._held = HeldFrames()
        self._wait_s = self._settings.markers.calibration_s
        notices = self._start_with(calibration, remarks, t)
        outputs: list[Output] = []
        for frame in held.frames:
            outputs += self._hold(frame) if self.filter is None else self._track(frame)
            if self.filter is None and self._stranger is None:
                return outputs
        return [*notices, *outputs]

    def _start_with(self, calibration: Calibration, remarks: Remarks, t: float) -> list[Output]:
        """Take up a calibration, and say so. If it only confirms the last, the filter carries on."""
        before = self._body
        if before is not None and before.calibration.skeleton == calibration.skeleton:
            self.filter = before.filter
            self.filter.aid = self._aid
            return []
        outputs = before.filter.drain() if before else []
        marker_filter = self._adopt(calibration)
        if before is not None:  # the standing trial may have been somebody else's
            marker_filter.body.start()
        self._resumed = before is not None
        skeleton = calibration.skeleton
        summary = f"{len(skeleton.markers)} markers, {skeleton.dof} degrees of freedom"
        outputs.append(Notice(t, "info", "calibrated", f"Calibrated from {calibration.source}: {summary}."))
        outputs += [Notice(t, "info", "assumed", text) for text in remarks.notes]
        outputs += [Notice(t, "warning", "calibration", text) for text in remarks.warnings]
        outputs += [Notice(t, "warning", "unobservable", str(free)) for free in self.observability().free if free.axis]
        return outputs

    def _calibrate_from(self, motion: MarkerSeries) -> tuple[Calibration, Remarks]:
        if not self._stale:
            return calibrate(self._settings, motion, self._static)
        try:
            found = calibrate(self._settings, motion, None)
        except GaitstreamError:
            calibration, remarks = calibrate(self._settings, motion, self._static)
        else:
            self._static = None
            self._stale = False
            return found
        remarks.warnings.append(
            "The knee and ankle markers are not on, so the earlier standing trial is used again. "
            "If markers have moved, put those on and calibrate once more."
        )
        return calibration, remarks

    def _wait_longer(self, problem: str, t: float) -> list[Output]:
        """More frames may show what was hidden. Those held are kept a while, so that they still get their states."""
        if self._held.cover(_LONGEST_WAIT_S):
            self._held.halve()
        self._wait_s = self._held.seconds + _RETRY_S
        return self._report_once(t, "calibration_failed", problem)

    def _adopt(self, calibration: Calibration) -> MarkerFilter:
        self._unproven = True
        self.filter = MarkerFilter(calibration, self._settings.markers, self._smooth)
        self.filter.aid = self._aid
        whole_legs = self._settings.skeleton is None and not self._settings.model.segments
        self._body = Calibrated(calibration, self._static, self.filter, HealthCheck(self.filter, whole_legs))
        return self.filter

    def _misfit(self) -> str:
        source = self._body.calibration.source if self._body else "earlier frames"
        return (
            f"The markers do not fit the body calibrated from {source}. "
            "Is it the same person, with the same markers in the same places, rightly labelled, in the same units?"
        )
