"""Subscribes to the service, and hands each browser the messages of the subject that it watches."""

import asyncio
import logging
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import msgspec
import zmq.asyncio

from devices.wire.outputs import unpack
from devices.wire.topics import SERVICE_STATUS, VIEW, Address
from streamer.page.advice import problems_of
from streamer.page.notices import Notices

log = logging.getLogger("gaitstream.page")

SILENT_S = 5.0  # without the service's status for this long, it counts as away
KEPT_CYCLES = 12  # a browser that joins late still gets strides to draw
KEPT_ENDED = 20  # subjects that have left, whose trials can still be compared
REFUSAL_SHOWN_S = 10.0  # time to read it
BACKLOG = 200  # messages for one browser: several seconds
_POLL_MS = 1000  # the interval of the service's status
_KINDS = ("status", "event", "cycle")


class Viewer:
    """One browser's subject and its unsent messages. One that falls behind loses the oldest."""

    def __init__(self) -> None:
        self.subject: str | None = None
        self._unsent: deque[str] = deque(maxlen=BACKLOG)
        self._waiting = asyncio.Event()

    def tell(self, kind: str, fields: dict[str, Any]) -> None:
        """Queue a message. NaN becomes null."""
        self._unsent.append(msgspec.json.encode([kind, fields]).decode())
        self._waiting.set()

    async def next(self) -> str:
        while not self._unsent:
            self._waiting.clear()
            await self._waiting.wait()
        return self._unsent.popleft()


@dataclass
class Subject:
    """A subject's newest status, and its cycles, which stay packed until someone looks."""

    status: dict[str, Any] = field(default_factory=dict)
    notices: Notices = field(default_factory=Notices)
    cycles: deque[bytes] = field(default_factory=lambda: deque(maxlen=KEPT_CYCLES))

    def take_status(self, status: dict[str, Any]) -> bool:
        """False for one of an earlier run, whose last status may come after the next run's first."""
        started, before = status.get("started", 0), self.status.get("started", 0)
        if started < before and not self.status.get("ended"):
            return False
        if self.status and started != before:
            self.cycles.clear()
            self.notices = Notices()
        visit = PurePath(status["recording"]).name if status.get("recording") else None
        self.status = status | {
            "problems": problems_of(status),
            "warnings": self.notices.current(status),
            "visit": visit,
        }
        return True


class Feed:
    """The subscriber. The service makes a subject's views only while a browser watches it.

    `opened` names the file that the page shows in place of a service.
    """

    def __init__(self, socket: zmq.asyncio.Socket, opened: str | None = None) -> None:
        self._opened = opened
        self._socket = socket
        self._viewers: set[Viewer] = set()
        self._subjects: dict[str, Subject] = {}
        self._service: dict[str, Any] = {}
        self._heard_at = -SILENT_S
        self._refusing_until = 0.0
        socket.subscribe(SERVICE_STATUS)

    @property
    def service(self) -> dict[str, Any] | None:
        """The service's status, or None if it is away."""
        return self._service if self._service and time.monotonic() - self._heard_at < SILENT_S else None

    def is_live(self, subject: str) -> bool:
        return self.service is not None and subject in self._service["subjects"]

    def status_of(self, subject: str | None) -> dict[str, Any]:
        """A subject's last status; empty if there is none."""
        known = self._subjects.get(subject or "")
        return known.status if known else {}

    def join(self) -> Viewer:
        viewer = Viewer()
        self._viewers.add(viewer)
        viewer.tell("service", self._summary())
        return viewer

    def leave(self, viewer: Viewer) -> None:
        self.watch(viewer, None)
        self._viewers.discard(viewer)

    def watch(self, viewer: Viewer, name: str | None) -> None:
        """Turn a browser to a subject, and bring it up to date. ZeroMQ counts repeated subscriptions."""
        if viewer.subject is not None:
            self._socket.unsubscribe(VIEW + viewer.subject)
        viewer.subject = name if name in self._subjects else None
        if viewer.subject is None:
            return
        self._socket.subscribe(VIEW + viewer.subject)
        subject = self._subjects[viewer.subject]
        if subject.status:
            viewer.tell("status", subject.status | {"subject": viewer.subject})
        for payload in subject.cycles:
            viewer.tell("cycle", unpack(payload) | {"subject": viewer.subject})

    async def run(self) -> None:
        """Pass messages on for ever. Browsers hear of the service every second, also while it is away."""
        while True:
            if not await self._socket.poll(_POLL_MS):
                if self.service is None:
                    self._tell_all()
                continue
            topic, payload = await self._socket.recv_multipart()
            try:
                self._take(topic.decode(), payload)
            except Exception:
                log.exception("The page cannot show a message on %r.", topic)
            await asyncio.sleep(0)  # a busy socket never suspends this task

    def _take(self, topic: str, payload: bytes) -> None:
        if topic == SERVICE_STATUS:
            self._take_service(unpack(payload))
            return
        name, kind = (topic.removeprefix(VIEW), "view") if topic.startswith(VIEW) else topic.split("/")[1:]
        if (subject := self._subjects.get(name)) is None:
            return
        if kind == "status" and not subject.take_status(unpack(payload)):
            return
        if kind == "cycle":
            subject.cycles.append(payload)
        if viewers := [viewer for viewer in self._viewers if viewer.subject == name]:
            fields = (subject.status if kind == "status" else unpack(payload)) | {"subject": name}
            for viewer in viewers:
                viewer.tell(kind, fields)

    def _take_service(self, service: dict[str, Any]) -> None:
        if sum(service["bad"].values()) > sum(self._service.get("bad", service["bad"]).values()):
            self._refusing_until = time.monotonic() + REFUSAL_SHOWN_S
        self._service = service
        self._heard_at = time.monotonic()
        for name in service["subjects"]:
            if name not in self._subjects:
                self._subjects[name] = Subject()
                for kind in _KINDS:
                    self._socket.subscribe(Address(name, kind).topic)
        for name in [name for name in self._subjects if name not in service["subjects"]][:-KEPT_ENDED]:
            del self._subjects[name]
            for kind in _KINDS:
                self._socket.unsubscribe(Address(name, kind).topic)
        self._tell_all()

    def _tell_all(self) -> None:
        summary = self._summary()
        for viewer in self._viewers:
            viewer.tell("service", summary)

    def _summary(self) -> dict[str, Any]:
        service = self.service or {}
        return {
            "up": self.service is not None,
            "preparing": service.get("preparing", False),
            "opened": self._opened,
            "subjects": [{"name": name, "live": self.is_live(name)} for name in self._subjects],
            "problems": service.get("problems", []),
            "refused": service.get("last_bad") if time.monotonic() < self._refusing_until else None,
            "ingest": self._service.get("ingest"),
            "mqtt": self._service.get("mqtt"),
        }
