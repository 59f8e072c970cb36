"""The subjects of one process: decodes their messages, and gives them turns."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Literal

from devices.wire.inputs import Control, decode
from devices.wire.outputs import pack
from devices.wire.topics import VIEW, Address, BadMessage, parse_topic
from estimators.frames import Frame
from streamer.service.hosts.messages import Report
from streamer.service.io.checkpoints import Checkpoint
from streamer.service.runtime.clock import SECOND, now_ns
from streamer.service.subjects.resources import Resources
from streamer.service.subjects.subject import Subject

log = logging.getLogger("gaitstream.service")

TOPICS_KEPT = 2**16  # parsed; several times what the default limits on subjects and sensors allow
SHOWN_STATUSES = 20  # The terminal's table fits 24 lines.
_WORKING = SECOND // 200  # The longest stretch of estimating. Only a frame that was read is recorded.
_TICK_S = 0.5  # between looks for idle subjects
_VIEW_S = 0.04  # 25 pictures a second look smooth on the page.
_CLOSED_POLL_S = 0.005  # between looks at whether all runs have closed
_PATIENT_IDLE_S = 3600.0  # A named patient's visit outlasts putting on the markers, or a rest.
_FEWEST_STATES = 10  # With fewer, a name has not shown that it is a person.
_RUNS_A_PLACE = 2  # A run that has ended is still closing while the next one begins.


class Host:
    """`subjects` has the newest run of each name. A run that has ended stays in `runs` until it is closed.

    Its owner calls `work` after `take`, after `wake`, and for as long as `turns` remain. `on_closed` is called when a
    name's last run has closed.
    """

    def __init__(self, resources: Resources, wake: Callable[[], None], on_closed: Callable[[], None]) -> None:
        self.subjects: dict[str, Subject] = {}
        self.runs: list[Subject] = []
        self.turns: deque[Subject] = deque()
        self.taken = 0
        self._resources = resources
        self._wake_owner = wake
        self._on_closed = on_closed
        self._loop = asyncio.get_running_loop()
        self._watched: list[str] = []
        self._address = lru_cache(maxsize=TOPICS_KEPT)(parse_topic)
        self._next_tick = self._loop.call_later(_TICK_S, self._tick)

    def admit(self, name: str, checkpoint: Checkpoint | None) -> None:
        """Expect messages for a name."""
        if checkpoint and self._resources.checkpoints:
            self._resources.checkpoints.offer(checkpoint)

    def take(self, topic: str, payload: bytes, arrival: int) -> None:
        """Record and queue a message whose topic is right."""
        self.taken += 1
        address = self._address(topic)
        subject = self.subjects.get(address.subject)
        try:
            if subject and address.kind == "markers":
                item: Frame | Control = subject.intake.markers.decode(payload)
            else:
                item = decode(address, payload, arrival / SECOND)
                if type(item) is Control and item.command in ("begin", "end"):
                    self._begin_or_end(address, payload, item, arrival)
                    return
            if subject is None or subject.ended:
                subject = self._open(address.subject)
            subject.intake.add(topic, address.sensor, payload, item, arrival)
            if not subject.has_turn:
                subject.has_turn = True
                self.turns.append(subject)
        except BadMessage as error:
            logged = self._resources.metrics.refuse(error.reason, topic, error)
            if subject:
                subject.count_bad(error, notify=logged)

    def work(self) -> None:
        """Give turns, for a short while. All estimate and then all publish, so that each step's code stays cached."""
        now = now_ns()
        deadline = now + _WORKING
        served = []
        while self.turns and now < deadline:
            subject = self.turns.popleft()
            served.append(subject)
            try:
                subject.estimate(now)
            except Exception:
                self._count_exception(subject)
            now = now_ns()
        for subject in served:
            try:
                subject.has_turn = subject.publish()
            except Exception:
                self._count_exception(subject)
            if subject.has_turn:
                self.turns.append(subject)

    def evict(self, name: str) -> None:
        """End a subject as idle, to make room."""
        if (subject := self.subjects.get(name)) and not subject.ended:
            _dismiss(subject, "idle")

    def subscribed(self, prefixes: set[bytes], new: Iterable[bytes]) -> None:
        """Serve these subscriptions. A new subscriber gets the statuses that it asked for at once."""
        self._resources.publisher.subscriptions = prefixes
        view = VIEW.encode()
        self._watched = [each.removeprefix(view).decode(errors="replace") for each in prefixes if each.startswith(view)]
        asked = tuple(new)
        for subject in self.runs:
            subject.publisher.follow_subscriptions()
        for name, subject in self.subjects.items():
            if f"gait/{name}/status".encode().startswith(asked):
                subject.status_timer.soon()
        if self._watched and not self._next_tick.cancelled():
            self._next_tick.cancel()
            self._tick()

    def report(self, statuses: bool = False) -> Report:
        """How the subjects and their recordings are doing."""
        now = now_ns()
        recorder = self._resources.recorder
        latest = [run.status.latest for run in self.runs if run.status.latest]
        return Report(
            self.taken,
            set(self.subjects),
            untracked={
                name
                for name, subject in self.subjects.items()
                if subject.publisher.states < _FEWEST_STATES and not subject.publisher.patient
            },
            overloaded=sum(status["overloaded"] for status in latest),
            late=[late_s for run in self.runs if (late_s := run.backlog.late_s(now))],
            statuses=[pack(status) for status in latest[:SHOWN_STATUSES]] if statuses else [],
            disk_problem=recorder.problem() if recorder else None,
            unwritten_bytes=recorder.held if recorder else 0,
            unrecorded=recorder.lost if recorder else 0,
        )

    async def stop(self, patience_s: float) -> None:
        """Close every subject, after its last states if they come in time."""
        deadline = self._loop.time() + patience_s
        for subject in self.runs:
            if not subject.ended:
                _dismiss(subject, "stopped")
        while self.runs and self._loop.time() < deadline:
            await asyncio.sleep(_CLOSED_POLL_S)
        for subject in self.runs.copy():
            subject.close()
        self.turns.clear()
        self._next_tick.cancel()

    def _tick(self) -> None:
        self._next_tick = self._loop.call_later(_VIEW_S if self._watched else _TICK_S, self._tick)
        for name in self._watched:
            if subject := self.subjects.get(name):
                subject.publisher.publish_view()
        now = now_ns()
        idle_s = self._resources.setup.service.idle_s
        for subject in self.subjects.values():
            patience_s = max(idle_s, _PATIENT_IDLE_S) if subject.publisher.patient else idle_s
            if subject.intake.heard_at < now - patience_s * SECOND and not subject.ended:
                _dismiss(subject, "idle")

    def _begin_or_end(self, address: Address, payload: bytes, control: Control, now: int) -> None:
        subject = self.subjects.get(address.subject)
        if subject and not subject.ended:
            if control.command == "end":
                subject.intake.add(address.topic, address.sensor, payload, control, now)
            subject.end("ended")
        elif self._resources.checkpoints:
            self._resources.checkpoints.forget(address.subject)
        if control.command == "begin":
            self._open(address.subject, control)

    def _open(self, name: str, begin: Control | None = None) -> Subject:
        if len(self.runs) >= _RUNS_A_PLACE * self._resources.setup.service.max_subjects:
            raise BadMessage(
                "subjects", "Too many runs are still closing. Begin fewer, or raise [service] max_subjects."
            )
        subject = Subject(name, self._resources, self._wake, self._closed, begin)
        subject.paused = name in self.subjects
        self.subjects[name] = subject
        self.runs.append(subject)
        return subject

    def _closed(self, subject: Subject) -> None:
        self.runs.remove(subject)
        if successor := next((run for run in self.runs if run.name == subject.name), None):
            successor.paused = False
            self._wake(successor)
        else:
            del self.subjects[subject.name]
            self._on_closed()

    def _wake(self, subject: Subject) -> None:
        if not subject.has_turn:
            subject.has_turn = True
            self.turns.append(subject)
        self._wake_owner()

    def _count_exception(self, subject: Subject) -> None:
        self._resources.metrics.counts["errors"] += 1
        if self._resources.metrics.may_log("exception"):
            log.exception("%s: an output was lost. This is a fault in gaitstream.", subject.name)


def _dismiss(subject: Subject, reason: Literal["idle", "stopped"]) -> None:
    """End a run unasked. Calibrating from each stray name's few frames would hold up the people."""
    subject.end(reason, track_held=subject.intake.received >= _FEWEST_STATES)
