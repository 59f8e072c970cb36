"""Writes a recording, and rides out a full disk."""

import os
import re
import tempfile
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import msgspec

from devices.recording.container import Builder, Message
from devices.recording.schemas import FORMAT_VERSION, json_schema
from devices.wire.inputs import Control, encode, is_json
from devices.wire.outputs import pack
from devices.wire.topics import Address
from estimators.frames import MarkerSeries
from estimators.settings import Settings

_CHUNK_BYTES = 2**20  # Damage costs a whole chunk, so a backlog is written as several.
_INDEX_IN_MEMORY = 2**18  # bytes. A longer index waits in a temporary file.
_LONGEST_STEM = 48  # characters of up to 4 bytes, which with the date fit a file name of 255

Entry = tuple[str, int, int, bytes]
"""Topic, sequence number, time in nanoseconds since 1970, payload."""


def file_stem(subject: str) -> str:
    """A subject's name as every file system takes it."""
    return re.sub(r"[^\w-]", "_", subject)[:_LONGEST_STEM]


def setup_message(
    settings: Settings, static: MarkerSeries | None = None, calibration: dict[str, Any] | None = None
) -> bytes:
    """The first message of a recording: all that its tracker was made from."""
    begin = encode("unnamed", Control("begin", static=static))[1] if static else None
    setup = msgspec.to_builtins(settings, enc_hook=str)
    return pack({"setup": setup, "begin": begin, "calibration": calibration})


class RecordingWriter:
    """Appends to a new file, named after the patient or else the subject, and the time.

    What `write` is given is with the operating system when it returns. If the disk refuses it, `OSError` is raised,
    but the bytes stay `pending` and go out with the next call, so the file never has a hole.
    """

    def __init__(self, folder: Path, subject: str, patient: str | None = None) -> None:
        self.subject = subject
        started = datetime.now().astimezone()
        self._index = tempfile.SpooledTemporaryFile(_INDEX_IN_MEMORY, buffering=0, dir=str(folder))  # noqa: SIM115
        self.path, self._file = _create(folder, f"{file_stem(patient or subject)}_{started:%Y-%m-%d_%H%M%S}")
        self._builder = Builder(self._index)
        self._channels: dict[tuple[str, bool], int] = {}
        self._by_start: dict[tuple[str, bytes], int] = {}  # the same by a payload's first byte, which is quicker
        self._unwritten: deque[bytes] = deque()
        self.pending = 0
        metadata = {"format_version": str(FORMAT_VERSION), "subject": subject, "started": started.isoformat()}
        self._queue(self._builder.start("gaitstream", metadata | ({"patient": patient} if patient else {})))

    def write(self, entries: Iterable[Entry]) -> None:
        """Append messages."""
        chunk: list[Message] = []
        size = 0
        for topic, sequence, time, payload in entries:
            key = (topic, payload[:1])
            chunk.append((self._by_start.get(key) or self._find_channel(*key), sequence & 0xFFFFFFFF, time, payload))
            size += len(payload)
            if size > _CHUNK_BYTES:
                self._queue(self._builder.chunk(chunk))
                chunk = []
                size = 0
        if chunk:
            self._queue(self._builder.chunk(chunk))
        self._drain()

    def topic(self, kind: str) -> str:
        """This subject's topic of one kind."""
        return Address(self.subject, kind).topic

    def sync(self) -> None:
        """Have the operating system put what was written on the disk, against a power cut. Any thread may call it."""
        with suppress(ValueError):  # closed meanwhile
            os.fsync(self._file.fileno())
            if not self.path.exists() and not os.fstat(self._file.fileno()).st_nlink:
                raise OSError(f"{self.path.name} was deleted while it was being written")

    def close(self) -> None:
        """Finish the file with its index."""
        try:
            self._drain()
            for piece in self._builder.end():
                self._queue(piece)
                self._drain()
            self.sync()
        finally:
            self._index.close()
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()

    def _find_channel(self, topic: str, start: bytes) -> int:
        key = (topic, is_json(start))
        self._by_start[topic, start] = self._channels.get(key) or self._add_channel(*key)
        return self._by_start[topic, start]

    def _add_channel(self, topic: str, as_json: bool) -> int:
        kind = topic.split("/")[2]
        encoding = "json" if as_json else "msgpack"
        channel, definition = self._builder.channel(topic, encoding, f"gaitstream.{kind}", json_schema(kind))
        self._channels[topic, as_json] = channel
        self._queue(definition)
        return channel

    def _queue(self, data: bytes) -> None:
        self._unwritten.append(data)
        self.pending += len(data)

    def _drain(self) -> None:
        while self._unwritten:
            written = self._file.write(self._unwritten[0])
            self.pending -= written
            if rest := self._unwritten.popleft()[written:]:
                self._unwritten.appendleft(rest)


def _create(folder: Path, stem: str) -> tuple[Path, Any]:
    path = folder / f"{stem}.mcap"
    number = 1
    while True:
        try:
            return path, path.open("xb", buffering=0)
        except FileExistsError:
            number += 1
            path = folder / f"{stem}_{number}.mcap"
