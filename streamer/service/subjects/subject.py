"""One run of one person: from the frames and commands that arrive to what is published.

    OPEN --end()--> DRAINING --backlog empty--> FINISHING --last stride scored--> CLOSED

OPEN takes messages. DRAINING works through those that it has; a new one under the same name starts a new run.
FINISHING publishes what the tracker still held. CLOSED has published its last status. A service that cannot wait any
longer closes a run from any stage.

In any stage a run may be `paused`, and then takes nothing from its backlog: while a background thread has its tracker,
while frames gather for that, until an earlier run of its name has closed, and while it waits for its last scores.
"""

import asyncio
import logging
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Literal

import msgspec

from devices.recording.writer import setup_message
from devices.wire.inputs import Control
from devices.wire.outputs import event_map
from devices.wire.topics import BadMessage
from estimators.outputs import Cycle, Event, Notice, Output, State
from streamer.service.io.subject_publisher import SubjectPublisher
from streamer.service.metrics.subject import SubjectMetrics
from streamer.service.runtime.clock import SECOND, now_ns
from streamer.service.subjects.backlog import Backlog
from streamer.service.subjects.calibration import CalibrationStore
from streamer.service.subjects.intake import Intake
from streamer.service.subjects.resources import Resources
from streamer.service.subjects.status import Status, StatusTimer
from streamer.service.subjects.strides import Strides
from streamer.service.subjects.tracking import SupervisedTracker
from streamer.service.subjects.trials import Trials

log = logging.getLogger("gaitstream.service")

_OUTPUTS_A_TURN = 32  # A calibration releases hundreds at once, which must not hold up the other subjects.
_TURN = SECOND // 2000  # A subject's waiting frames are cheaper in a row, while its arrays are in the cache.
_GATHERING_S = 0.05  # A tracker that only holds frames gets them in batches: a thread for each costs too much.
_RESUMED = "Resumed with the earlier calibration. Calibrate if the sensors were moved."


class Stage(Enum):
    OPEN = auto()
    DRAINING = auto()
    FINISHING = auto()
    CLOSED = auto()


_ENDING = (Stage.DRAINING, Stage.FINISHING)


class Subject:
    """All methods run on the loop. `wake` asks for a turn; `on_closed` is told when the run is over."""

    def __init__(
        self,
        name: str,
        resources: Resources,
        wake: Callable[["Subject"], None],
        on_closed: Callable[["Subject"], None],
        begin: Control | None = None,
    ) -> None:
        self.name = name
        self.stage = Stage.OPEN
        self.paused = False
        self.has_turn = False  # kept by the host
        self.ended = False  # whether it is past OPEN
        self._end_reason: str | None = None
        self._track_held = True
        self._resources = resources
        self._wake = wake
        self._on_closed = on_closed

        setup = resources.setup
        if begin and begin.stand:
            setup = msgspec.structs.replace(setup, imu=msgspec.structs.replace(setup.imu, stand=begin.stand))
        checkpoint = resources.checkpoints.take(name) if resources.checkpoints else None
        calibration = checkpoint.calibration if checkpoint else None
        patient = (begin and begin.name) or (checkpoint and checkpoint.patient) or None
        static = (begin and begin.static) or (None if patient else resources.static)  # the setup's is somebody else's
        recorder = resources.recorder
        self._recording = recorder.open(name, setup_message(setup, static, calibration), patient) if recorder else None
        self.publisher = SubjectPublisher(
            name, resources.publisher, resources.encoders, self._recording, patient, setup.service.mqtt_lite
        )
        self._calibration = CalibrationStore(self.publisher, resources.checkpoints, calibration)
        self.backlog = Backlog(setup.service.max_wait_s)
        self._tracker = SupervisedTracker(setup, static, calibration, self.backlog, resources.metrics)
        self._strides = Strides(resources, self.publisher, self._notify, partial(wake, self))
        self._trials = Trials(self.publisher, self._notify)
        self._metrics = SubjectMetrics(resources.metrics)
        self.intake = Intake(self.backlog, self._metrics, self._recording)
        self._counts = self._metrics.counts
        self._unpublished: list[Output] = []
        self._arrivals: list[int] = []  # of the frames that gave those
        self.status = Status(
            self.publisher, self._metrics, self._tracker, self.backlog, self._strides, self._trials, recorder
        )
        self.status_timer = StatusTimer(self._report)

        log.info("%s connected.", name)
        if checkpoint:
            self._notify("warning", "resumed", _RESUMED)
            if checkpoint.trial:
                self._apply_control(Control("start_trial", checkpoint.trial))

    def count_bad(self, error: BadMessage, notify: bool) -> None:
        """Count a bad message that was addressed to this subject."""
        self._counts["bad"] += 1
        if notify:
            self.publisher.notice(Notice(self.publisher.t or 0.0, "warning", "bad_message", str(error)), logged=True)

    def end(self, reason: Literal["ended", "idle", "stopped"], track_held: bool = True) -> None:
        """Close after what has been received. Unless the service was `stopped`, the calibration is not kept.

        With `track_held`, frames that still wait for a calibration get one from what there is.
        """
        self._track_held = track_held
        self.stage = Stage.DRAINING
        self.ended = True
        self._end_reason = reason
        if reason != "stopped":
            self._calibration.forget()
        self._wake(self)

    def estimate(self, now: int) -> None:
        """The first half of a turn: a short piece of work, unless outputs are still waiting for `publish`."""
        if self._unpublished or self.paused or self._strides.congested:
            return
        if self.backlog.queue:
            self._take_messages(now)
        elif self.stage is Stage.DRAINING:
            self.stage = Stage.FINISHING
            if self._track_held or self._tracker.ready:
                self._run_in_background(self._tracker.finish)
        elif self.stage is Stage.FINISHING:
            self.paused = True
            self._strides.scoring.when_done(self.close)

    def publish(self) -> bool:
        """The second half of a turn. Says whether another would get anything done."""
        outputs = self._unpublished
        self._unpublished = outputs[_OUTPUTS_A_TURN:]
        if sent := self._publish(outputs[:_OUTPUTS_A_TURN] if self._unpublished else outputs):
            for arrival in self._arrivals:
                self._metrics.latencies.append(sent - arrival)
        self._arrivals.clear()
        if self.backlog.skipped:
            self._record_skipped()
        can_go_on = (self.backlog.queue or self.stage in _ENDING) and not (self.paused or self._strides.congested)
        return bool(self._unpublished or can_go_on)

    def close(self) -> None:
        """Publish the last status and have the recording closed."""
        if self.stage is Stage.CLOSED:
            return
        self.stage = Stage.CLOSED
        self.status_timer.cancel()
        self._strides.close()
        self._record_skipped()
        self.status.publish(self._end_reason)
        if self._recording and self._resources.recorder:
            self._resources.recorder.end(self._recording)
        strides = self._counts["strides_l"] + self._counts["strides_r"]
        recording = self.status.latest["recording"]
        where = f" Recording: {recording}" if recording else ""
        log.info(
            "%s closed (%s): %d frames, %d states, %d strides.%s",
            *(self.name, self._end_reason, self._counts["frames"], self.publisher.states, strides, where),
        )
        self._on_closed(self)

    def _take_messages(self, now: int) -> None:
        """Track a few frames in a row. A command ends the turn."""
        queue = self.backlog.queue
        tracker = self._tracker
        if not tracker.is_quick(queue[0]):
            self._run_in_background(tracker.feed_until_ready)
            return
        began = now
        while True:
            queued = self.backlog.take(now)
            if queued.meter is None:
                self.publish()  # What came before it is of the earlier trial, or calibration.
                self._apply_control(queued.item)  # type: ignore[arg-type]
                return
            outputs = tracker.feed(queued)
            self._unpublished += outputs
            if 0 < len(outputs) <= _OUTPUTS_A_TURN:
                self._arrivals.append(queued.arrival)
            if not (queue and len(self._unpublished) < _OUTPUTS_A_TURN):
                return
            if (now := now_ns()) - began > _TURN or not tracker.is_quick(queue[0]):
                return

    def _run_in_background(self, job: Callable[[], list[Output]]) -> None:
        asked = now_ns()

        def timed() -> list[Output]:
            began = now_ns()
            outputs = job()
            self.backlog.allow_catching_up(asked, now_ns() - began)
            return outputs

        self.paused = True
        self._resources.calibration_executor.submit(timed, self._background_done)

    def _background_done(self, outputs: list[Output]) -> None:
        if self.stage is Stage.CLOSED:
            return
        self._unpublished += outputs
        self._record_skipped()
        if self._tracker.ready or self.stage is Stage.FINISHING:
            self._save_calibration()
        if self.status.outdated:
            self.status_timer.soon()
        if outputs or self._tracker.ready or self.backlog.queue or self.ended:
            self._go_on()
        else:
            asyncio.get_running_loop().call_later(_GATHERING_S, self._go_on)

    def _go_on(self) -> None:
        self.paused = False
        self._wake(self)

    def _publish(self, outputs: list[Output]) -> int:
        """Publish outputs, and give the time at which the last state went, or 0."""
        sent = 0
        for output in outputs:
            if type(output) is State:
                if self._trials.all:
                    self._trials.note(output)
                sent = self.publisher.state(output)
            elif isinstance(output, Event):
                self.publisher.publish("event", event_map(output) | {"trial": output.trial})
            elif isinstance(output, Cycle):
                self._counts["left_out" if output.left_out else f"strides_{output.side}"] += 1
                self._trials.count(output)
                self._strides.add(output)
            elif isinstance(output, Notice):
                if output.code == "calibrated":  # which moves every angle's zero
                    self._strides.scoring.reset()
                if self.publisher.notice(output):
                    self.status_timer.soon()
        return sent

    def _apply_control(self, control: Control) -> None:
        if control.command == "calibrate":
            self._strides.scoring.reset()
            if not self.ended:
                self._calibration.forget()
            self._run_in_background(self._tracker.recalibrate)
        elif control.command == "capture":
            self._run_in_background(self._tracker.capture)
        elif control.command == "mark_pass":
            self._strides.mark_pass(control, self.status_timer.soon)
        elif control.command == "set_baseline":
            self._strides.set_baseline(control.strides)
        elif control.command in ("start_trial", "stop_trial"):
            self._trials.switch(control.name if control.command == "start_trial" else None)
            self._tracker.set_trial(self._trials.name)
            self._save_calibration()
        self.status_timer.soon()

    def _record_skipped(self) -> None:
        skipped = self.backlog.skipped  # A background thread may be appending to it.
        if numbers := [skipped.pop() for _ in range(len(skipped))]:
            self.publisher.record("thinned", {"frames": numbers[::-1]})
            self._counts["thinned"] += len(numbers)
            if not self.status.latest.get("overloaded") and self.backlog.overloaded(now_ns()):
                self._notify("warning", "overload", "Too many frames to estimate: some are skipped. All are recorded.")

    def _save_calibration(self) -> None:
        resumable = self._end_reason in (None, "stopped")
        final = self.stage is Stage.FINISHING
        self._calibration.save(
            self._tracker.calibration, self._tracker.zeros, self._trials.name, resumable=resumable, final=final
        )

    def _notify(self, level: Literal["info", "warning", "error"], code: str, text: str) -> None:
        if self.publisher.notice(Notice(self.publisher.t or 0.0, level, code, text)):
            self.status_timer.soon()

    def _report(self) -> None:
        if not self.paused:
            due = self._calibration.due
            self._publish(self._tracker.refresh(calibration=due))
            if due:
                self._save_calibration()
        self._record_skipped()
        self.status.publish()
