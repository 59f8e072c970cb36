"""All that is published about one subject, which also goes to its recording."""

import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, Literal, TypeAlias

from devices.wire.outputs import pack, view_map
from devices.wire.states import StateEncoders
from devices.wire.topics import VIEW, Address
from estimators.outputs import Layout, Notice, State
from streamer.service.io.lite import LitePublisher
from streamer.service.io.publisher import Outlet
from streamer.service.io.recorder import RecordingQueue
from streamer.service.runtime.clock import SECOND, now_ns

log = logging.getLogger("gaitstream.service")

_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
_REPEAT = 10 * SECOND  # A warning is not repeated within this, so that the log stays readable.
_MOST_OF_A_CODE = 10  # notices in that time
_KEPT_NOTICES = 20  # Every status repeats them, for subscribers that join late.
_KEPT_STATES = 100  # for the page, which is given them 25 times a second

Notify: TypeAlias = Callable[[Literal["info", "warning", "error"], str, str], None]
"""Tells the user something, by level, code and text."""


class SubjectPublisher:
    """Publishes and records under `gait/<subject>/`, and keeps the latest notices for `status`."""

    def __init__(
        self,
        subject: str,
        publisher: Outlet,
        encoders: StateEncoders,
        recording: RecordingQueue | None,
        patient: str | None = None,
        mqtt_lite: Collection[str] = (),
    ) -> None:
        self.subject = subject
        self.patient = patient
        self.states = 0
        self.t: float | None = None
        self.notices: deque[dict[str, Any]] = deque(maxlen=_KEPT_NOTICES)
        self._publisher = publisher
        self._recording = recording
        self._lite = LitePublisher(subject, publisher, encoders, mqtt_lite)
        self._state_topic = Address(subject, "state").topic
        self._encoders = encoders
        self._layout: Layout | None = None
        self._unviewed: deque[State] = deque()
        self._notices_made = 0
        self._said: set[str] = set()
        self._said_by_code: Counter[str] = Counter()
        self._said_since = 0
        self.follow_subscriptions()

    @property
    def recording_path(self) -> Path | None:
        """The run's file, once it has been made."""
        return self._recording.path if self._recording else None

    def follow_subscriptions(self) -> None:
        """Make only what somebody takes. Until a page shows the subject, just the last state is kept for it."""
        self._lite.choose()
        viewed = (VIEW + self.subject).encode() in self._publisher.subscriptions
        self._unviewed = deque(self._unviewed, maxlen=_KEPT_STATES if viewed else 1)

    def state(self, state: State) -> int:
        """Publish a state, and give the time at which it went."""
        if state.layout is not self._layout:
            self._layout = state.layout
            self._encode = self._encoders.of(state.layout).encode
            self._unviewed.clear()
        payload = self._encode(state)
        self._publisher.publish(self._state_topic, payload)
        now = now_ns()
        if self._lite.wanted:
            self._lite.publish(state, payload)
        self.states += 1
        self.t = state.t
        self._unviewed.append(state)
        if self._recording:
            self._recording.add(self._state_topic, self.states, now, payload)
        return now

    def publish(self, kind: str, fields: dict[str, Any]) -> None:
        """Publish and record a message."""
        payload = pack(fields)
        self._publisher.publish(Address(self.subject, kind).topic, payload)
        self._record(kind, payload)

    def record(self, kind: str, fields: dict[str, Any]) -> None:
        """Record a message that is not published."""
        self._record(kind, pack(fields))

    def publish_view(self) -> None:
        """Give the live page the states since it was last given any."""
        if self._unviewed:
            self._publisher.publish(VIEW + self.subject, pack(view_map(self._unviewed)), local=True)
            self._unviewed.clear()

    def notice(self, notice: Notice, logged: bool = False) -> bool:
        """Keep and log a notice, unless it was just said or its kind is flooding. The result says whether it was."""
        now = now_ns()
        if now - self._said_since > _REPEAT:
            self._said_since = now
            self._said.clear()
            self._said_by_code.clear()
        repeated = notice.level != "info" and notice.text in self._said
        if repeated or self._said_by_code[notice.code] >= _MOST_OF_A_CODE:
            return False
        self._said.add(notice.text)
        self._said_by_code[notice.code] += 1
        self._notices_made += 1
        t = notice.t if math.isfinite(notice.t) else 0.0
        self.notices.append(
            {"id": self._notices_made, "t": t, "level": notice.level, "code": notice.code, "text": notice.text}
        )
        if not logged:
            log.log(_LEVELS[notice.level], "%s: %s", self.subject, _printable(notice.text))
        return True

    def _record(self, kind: str, payload: bytes) -> None:
        if self._recording:
            self._recording.add(Address(self.subject, kind).topic, 0, now_ns(), payload)


def _printable(text: str) -> str:
    """Marker names come from the wire, and must not steer a terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
