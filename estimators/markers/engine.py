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
from estimators.markers.attempts import Attempts, Success
from estimators.markers.calibration.calibrate import Calibration, Remarks
from estimators.markers.health import HealthCheck
from estimators.markers.held import FrameTimer, HeldFrames, TimedFrame
from estimators.markers.identity import Verdict
from estimators.markers.steady import SteadyFrames
from estimators.markers.stranger import ANOTHER_PERSON, WAITING_FOR, Calibrated, Stranger, stranger_notice
from estimators.markers.tracking.filter import Aid, MarkerFilter
from estimators.markers.tracking.gating import HIDDEN, REJECTED, RELABELLED
from estimators.markers.tracking.trust import forget_worn
from estimators.outputs import Notice, Output
from estimators.settings import Settings

_MISFITS = 10  # frames, before a new calibration is taken to be somebody else's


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
        self.steady: SteadyFrames | None = None  # takes the frames while they are on time
        self._settings = settings
        self._smooth = smooth
        self._attempts = Attempts(settings, static, stale)
        self._aid: Aid | None = None
        self._body: Calibrated | None = None  # kept while its markers are placed anew
        self._stranger: Stranger | None = None
        self._due = False  # a calibration is to be tried at the next frame, which a service then feeds off its loop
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
            if (taken := self.steady.feed(frame)) is not None:
                return taken
            self._end_steady()
        timed, notice = self.timer.time(frame)
        outputs = [] if timed is None else self._take(timed)
        if timed and self.filter and SteadyFrames.can_begin(self.timer, self.filter):
            settled = self._attempts.static is None or self._attempts.changes.is_settled(timed.names)
            if settled and self._body and self._stranger is None:
                self.steady = SteadyFrames(self.timer, self.filter, self._body.health, timed)
        return outputs if notice is None else [notice, *outputs]

    def finish(self) -> list[Output]:
        outputs = self._calibrate(ended=True) if self.filter is None and self._attempts.held.frames else []
        if not self._tracked:
            if self.filter is None:
                raise GaitstreamError(self._attempts.problem or "No frame showed enough markers to calibrate from.")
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
            raise GaitstreamError(self._attempts.problem or "There is no calibration yet.")
        return self._body.health.observability()

    def status(self) -> dict[str, Any]:
        counts = self.timer.counts
        if self.filter is None or self._body is None:
            waiting = (
                self._attempts.problem or f"{self._settings.markers.calibration_s:g} s of markers, to calibrate from"
            )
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
        if (
            self.filter is not None
            and self._attempts.static is not None
            and self._attempts.changes.call_for_placing(frame)
        ):
            forget_worn(self.filter.trust)
            self.filter = None
            self._attempts.held.add(frame)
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
                self._attempts.problem = None
            elif marker_filter.misfits >= _MISFITS and not self._resumed:
                problem = self._misfit()
                self.filter = self._body = None
                return self._attempts.report_once(frame.t, "calibration_misfit", problem)
        if marker_filter.state is not None:
            outputs += self._body.health.review(marker_filter.state)
        return outputs

    def _meet_stranger(self, frame: TimedFrame) -> list[Output]:
        assert self.filter is not None
        outputs = self.filter.drain()
        self.filter.verdict = None
        self._stranger = Stranger(self._stranger.earlier if self._stranger else self._body)
        self.filter = self._body = self._attempts.static = None
        self._attempts.stale = self._resumed = False
        self._attempts.problem = WAITING_FOR
        return [*outputs, stranger_notice(frame.t), *self._hold(frame)]

    def _watch_stranger(self, stranger: Stranger, frame: TimedFrame) -> list[Output]:
        """Calibrate afresh once they have stood, or take up the earlier calibration if its owner comes back."""
        if stranger.earlier is not None and stranger.has_left(frame):
            outputs = self.filter.drain() if self.filter else []
            self._body = stranger.earlier
            self._attempts.static = self._body.static
            self.filter = self._body.filter
            self.filter.aid = self._aid
            self._stranger = self._attempts.problem = None
            self._attempts.held = HeldFrames()
            self._unproven = False
            return [*outputs, Notice(frame.t, "info", "restarted", "The person who was calibrated is back.")]
        if (still := stranger.standing(frame)) is None:
            return []
        try:
            self._attempts.stand(still)
        except GaitstreamError as error:
            return self._attempts.report_once(frame.t, "calibration_failed", str(error))
        outputs = self.filter.drain() if self.filter else []
        self.filter = self._body = self._stranger = None
        return outputs

    def _hold(self, frame: TimedFrame) -> list[Output]:
        if not self._attempts.admits(frame):
            return []
        outputs: list[Output] = []
        if self._attempts.take_ends_before(frame):
            outputs = self._calibrate(take_over=True)
            if self.filter is not None:
                return outputs + self._take(frame)
        return outputs + (self._calibrate() if self._attempts.hold(frame) else [])

    def _calibrate(self, ended: bool = False, take_over: bool = False) -> list[Output]:
        """Try to calibrate, and then track the frames held."""
        found = self._attempts.attempt(ended, take_over)
        if not isinstance(found, Success):
            return found
        if found.stood:
            self._stranger = None
        notices = self._start_with(found.calibration, found.remarks, found.frames[-1].t)
        outputs: list[Output] = []
        for frame in found.frames:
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

    def _adopt(self, calibration: Calibration) -> MarkerFilter:
        self._unproven = True
        self.filter = MarkerFilter(calibration, self._settings.markers, self._smooth)
        self.filter.aid = self._aid
        whole_legs = self._settings.skeleton is None and not self._settings.model.segments
        self._body = Calibrated(calibration, self._attempts.static, self.filter, HealthCheck(self.filter, whole_legs))
        return self.filter

    def _misfit(self) -> str:
        source = self._body.calibration.source if self._body else "earlier frames"
        return (
            f"The markers do not fit the body calibrated from {source}. "
            "Is it the same person, with the same markers in the same places, rightly labelled, in the same units?"
        )
