"""A subject's `status` message: what it holds, and when it is due."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

from streamer.service.io.recorder import Recorder
from streamer.service.io.subject_publisher import SubjectPublisher
from streamer.service.metrics.subject import SubjectMetrics
from streamer.service.runtime.clock import SECOND, now_ns
from streamer.service.subjects.backlog import Backlog
from streamer.service.subjects.strides import Strides
from streamer.service.subjects.tracking import SupervisedTracker
from streamer.service.subjects.trials import Trials

_INTERVAL_S = 1.0  # As docs/wire.md promises.
_LISTED_PASSES = 100  # More than a visit has; a day with wearables has thousands.
_FIRST_S = 0.05  # Time for a few frames, so that the first status names the sensors.
_SOON_S = 0.02  # Too short to notice, yet a burst of changes makes one message.
_GROUPS = 10  # that report in turn. All at once would hold up the frames, and each alone would cost a wake-up.
_phases = cycle(_INTERVAL_S * group / _GROUPS for group in range(_GROUPS))


class StatusTimer:
    """Calls `report` on the loop at every interval, and sooner if asked, until it is cancelled."""

    def __init__(self, report: Callable[[], None]) -> None:
        self._report = report
        self._loop = asyncio.get_running_loop()
        self._phase_s = next(_phases)
        self._next = self._loop.call_later(_FIRST_S, self._fire)

    def soon(self) -> None:
        """Report in a moment, once for all that happens until then."""
        if not self._next.cancelled() and self._next.when() > self._loop.time() + _SOON_S:
            self._next.cancel()
            self._next = self._loop.call_later(_SOON_S, self._fire)

    def cancel(self) -> None:
        self._next.cancel()

    def _fire(self) -> None:
        wait_s = (self._phase_s - self._loop.time() - _SOON_S) % _INTERVAL_S + _SOON_S
        self._next = self._loop.call_later(wait_s, self._fire)
        self._report()


@dataclass
class Status:
    """Gathers the message from a subject's parts. `latest` is the last one published; empty before the first."""

    publisher: SubjectPublisher
    metrics: SubjectMetrics
    tracker: SupervisedTracker
    backlog: Backlog
    strides: Strides
    trials: Trials
    recorder: Recorder | None
    started: float = field(default_factory=lambda: now_ns() / SECOND)
    latest: dict[str, Any] = field(default_factory=dict)

    @property
    def outdated(self) -> bool:
        """Whether the tracker has moved on to something that the user should see at once."""
        return any(self.tracker.status.get(key) != self.latest.get(key) for key in ("phase", "waiting_for", "captured"))

    def publish(self, ended: str | None = None) -> None:
        """Publish the status. The last one of a run says why it `ended`."""
        now = now_ns()
        self.metrics.counts.update(states=self.publisher.states, errors=self.tracker.errors)
        path = self.publisher.recording_path
        recording = str(path) if path else None
        self.latest = self.metrics.report(self.tracker.status, now) | {
            "subject": self.publisher.subject,
            "patient": self.publisher.patient,
            "started": self.started,
            "t": self.publisher.t,
            "ended": ended,
            "overloaded": self.backlog.overloaded(now),
            "late_s": self.backlog.late_s(now),
            "notices": list(self.publisher.notices),
            "recording": recording,
            "recording_problem": self.recorder.problem() if self.recorder else None,
            "trial": self.trials.name,
            "trials": [{"end": None, "recording": recording} | trial for trial in self.trials.all],
            "passes": [each.as_dict() for each in self.strides.passes.all[-_LISTED_PASSES:]],
            "monitor": self.strides.scoring.status,
        }
        self.publisher.publish("status", self.latest)
