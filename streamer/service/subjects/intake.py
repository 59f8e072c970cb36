"""Where a run's messages come in: each is numbered, counted for its sensor, recorded and queued."""

from devices.wire.inputs import Control
from devices.wire.marker_stream import MarkerStream
from estimators.frames import Frame, MarkerFrame
from streamer.service.io.recorder import RecordingQueue
from streamer.service.metrics.subject import SubjectMetrics
from streamer.service.runtime.clock import now_ns
from streamer.service.subjects.backlog import Backlog, Queued


class Intake:
    """`markers` decodes the run's marker frames. It has `received` so many messages, the last at `heard_at`."""

    def __init__(self, backlog: Backlog, metrics: SubjectMetrics, recording: RecordingQueue | None) -> None:
        self.markers = MarkerStream()
        self.heard_at = now_ns()
        self._backlog = backlog
        self._metrics = metrics
        self._recording = recording
        self.received = 0

    def add(self, topic: str, sensor: str, payload: bytes, item: Frame | Control, now: int) -> None:
        """Take a message and what it says."""
        number = self.received + 1
        if isinstance(item, Control):
            queued = Queued(item, number, now, len(payload))
        else:
            meter = self._metrics.meters.get(sensor) or self._metrics.new_meter(sensor, now)
            if isinstance(item, MarkerFrame):
                t = item.t
                samples = 1
            else:
                t = float(item.t[-1])
                samples = len(item.t)
            queued = Queued(item, number, now, len(payload), meter, t)
            meter.arrivals.append((now, t, item.seq, samples))
            meter.newest = number
            self._metrics.counts["frames"] += 1
        self.received = number
        self.heard_at = now
        self._backlog.add(queued)
        if self._recording:
            self._recording.add(topic, number, now, payload)
