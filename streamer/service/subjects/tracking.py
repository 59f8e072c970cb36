"""A tracker whose exceptions stay with its own subject."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from estimators.errors import GaitstreamError
from estimators.frames import Frame, MarkerFrame, MarkerSeries
from estimators.outputs import Notice, Output
from estimators.settings import Settings
from estimators.tracker import Tracker
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.subjects.backlog import Backlog, Queued

log = logging.getLogger("gaitstream.service")

_FAILURES_BEFORE_RECALIBRATING = 3  # in a row. Then the calibration itself is the likely cause.
_FRAMES_A_JOB = 200  # Then the thread is given up, so that other subjects calibrate too.


class SupervisedTracker:
    """After an exception the frame is skipped, and a new tracker carries on from the last calibration.

    `feed` is for the loop, where `is_quick`. `feed_until_ready` and `finish` are for a background thread.
    """

    def __init__(
        self,
        settings: Settings,
        static: MarkerSeries | None,
        calibration: dict[str, Any] | None,
        backlog: Backlog,
        metrics: ServiceMetrics,
    ) -> None:
        self.calibration = calibration
        self.zeros: dict[str, Any] = {}
        self.status: dict[str, Any] = {"phase": "starting", "waiting_for": None, "sensors": {}, "counts": {}}
        self.errors = 0
        self._settings = settings
        self._static = static
        self._backlog = backlog
        self._metrics = metrics
        self._tracker: Tracker | None = None
        self._kinds: set[type] = set()
        self._failures_in_a_row = 0
        self._trial: str | None = None
        self._saw_anyone = False

    @property
    def ready(self) -> bool:
        """Whether the tracker is calibrated."""
        return self._tracker is not None and self._tracker.ready

    def is_quick(self, queued: Queued) -> bool:
        """Whether a message can be dealt with on the loop. The first frame of a new kind changes the estimator."""
        tracker = self._tracker
        return queued.meter is None or (type(queued.item) in self._kinds and tracker is not None and tracker.ready)

    def feed(self, queued: Queued) -> list[Output]:
        """The outputs of one frame."""
        frame: Frame = queued.item  # type: ignore[assignment]
        try:
            if not self._saw_anyone:
                self._saw_anyone = not isinstance(frame, MarkerFrame) or bool(np.nan_to_num(frame.xyz).any())
            outputs = (self._tracker or self._start()).feed(frame)
            self._kinds.add(type(frame))
        except Exception as error:
            self._backlog.skipped.append(queued.number)
            return [self._fail(error, queued.t)]
        self._failures_in_a_row = 0
        return outputs

    def feed_until_ready(self) -> list[Output]:
        """Feed the queued frames until there is something to say, or the tracker is ready."""
        queue = self._backlog.queue
        outputs: list[Output] = []
        for _ in range(_FRAMES_A_JOB):
            if outputs or not queue or self.is_quick(queue[0]):
                break
            outputs = self.feed(self._backlog.pop())
        return outputs + self.refresh(calibration=self.ready)

    def recalibrate(self) -> list[Output]:
        """Forget the calibration."""
        self.calibration = None
        self._kinds.clear()
        self._tracker = self._tracker or self._start()
        outputs = self._guarded(lambda tracker: tracker.recalibrate())
        self._static = None  # for a tracker that is started again after a failure
        return outputs + self.refresh()

    def capture(self) -> list[Output]:
        """Start capturing a standing trial."""
        self._tracker = self._tracker or self._start()
        return self._guarded(lambda tracker: tracker.capture()) + self.refresh()

    def set_trial(self, name: str | None) -> None:
        """Name the trial of the frames to come."""
        self._trial = name
        if self._tracker:
            self._tracker.set_trial(name)

    def finish(self) -> list[Output]:
        """What the tracker still holds. Cameras that saw nobody, as between two patients, are no error."""
        held = self._guarded(lambda tracker: tracker.finish()) if self._saw_anyone else []
        return held + self.refresh(calibration=True)

    def refresh(self, calibration: bool = False) -> list[Output]:
        """Bring `status`, and perhaps `calibration`, up to date. Not while another thread feeds."""

        def read(tracker: Tracker) -> None:
            self.status = tracker.status()
            if calibration:
                self.calibration = tracker.calibration()
                self.zeros = tracker.zeros()

        return self._guarded(read)

    def _start(self) -> Tracker:
        self._tracker = Tracker(self._settings, static=self._static, calibration=self.calibration)
        self._tracker.set_trial(self._trial)
        return self._tracker

    def _guarded(self, call: Callable[[Tracker], list[Output] | None]) -> list[Output]:
        try:
            return (self._tracker and call(self._tracker)) or []
        except GaitstreamError as error:
            return [Notice(0.0, "error", "unusable", str(error))]
        except Exception as error:
            return [self._fail(error, 0.0)]

    def _fail(self, error: Exception, t: float) -> Notice:
        self.errors += 1
        self._failures_in_a_row += 1
        self._tracker = None
        self._kinds.clear()
        if self._failures_in_a_row >= _FAILURES_BEFORE_RECALIBRATING:
            self._static = self.calibration = None
        if isinstance(error, GaitstreamError):
            return Notice(t, "error", "unusable", str(error))
        if self._metrics.may_log("exception"):
            log.error("A tracker failed. This is a fault in gaitstream.", exc_info=error)
        return Notice(t, "error", "tracker_failed", f"The tracker failed ({error!r:.200}) and was started again.")
