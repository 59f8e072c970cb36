"""Records off the loop. The loop only appends to a queue; one thread writes, and another waits for the disk."""

import errno
import logging
import os
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from operator import itemgetter
from pathlib import Path

from devices.recording.writer import Entry, RecordingWriter
from devices.wire.outputs import pack
from estimators.errors import GaitstreamError
from streamer.service.runtime.clock import now_ns

log = logging.getLogger("gaitstream.service")

WRITE_INTERVAL_S = 0.1  # What a crash of the service can lose.
SYNC_INTERVAL_S = 2.0  # What a power cut can lose.
SLOW_S = 1.0  # A round of writing that takes ten intervals is reported.
MAX_HELD_BYTES = 512 * 2**20  # From half of this on, states are left out first: `track` can make them again.
CLOSING_S = 60.0  # Time for a slow disk to take all that is held.
_FILES_AT_ONCE = 8  # More are spread over the interval, since all in one go would hold up the frames.
_payload_of = itemgetter(3)


class RecordingQueue:
    """One subject's queue to its file."""

    def __init__(self, recorder: "Recorder", subject: str, patient: str | None = None) -> None:
        self.subject = subject
        self.patient = patient
        self.entries: list[Entry] = []
        self.writer: RecordingWriter | None = None
        self.lost = 0
        self.lost_noted = 0
        self.ended = False
        self._recorder = recorder

    @property
    def path(self) -> Path | None:
        """The file, once it has been made."""
        return self.writer.path if self.writer else None

    def add(self, topic: str, sequence: int, time_ns: int, payload: bytes) -> None:
        """Queue a message, unless too much is waiting for the disk."""
        recorder = self._recorder
        held = recorder.queued - recorder.taken
        if held > MAX_HELD_BYTES // 2 and (held > MAX_HELD_BYTES or topic.endswith("/state")):
            self.lost += 1
            recorder.lost += 1
        else:
            recorder.queued += len(payload)
            self.entries.append((topic, sequence, time_ns, payload))


class Recorder:
    """Writes every queue ten times a second. While the disk refuses, messages are held in memory and tried again."""

    def __init__(self, folder: Path) -> None:
        self.folder = _writable(folder)
        self.queued = 0  # Bytes. Only the loop changes this,
        self.taken = 0  # and only the writing thread this.
        self.lost = 0
        self._recordings: list[RecordingQueue] = []
        self._written: deque[RecordingWriter] = deque()
        self._file_jobs: deque[Callable[[], None]] = deque()
        self._errors: dict[str, OSError | None] = {"write": None, "sync": None}
        self._round_began = time.monotonic()
        self._stopping = False
        self._wake_writer = threading.Event()
        self._wake_syncer = threading.Event()
        self._writing = threading.Thread(target=self._write_forever, name="record", daemon=True)
        self._syncing = threading.Thread(target=self._sync_forever, name="sync", daemon=True)
        self._all_written = False
        self._writing.start()
        self._syncing.start()

    def open(self, subject: str, first: bytes, patient: str | None = None) -> RecordingQueue:
        """The queue of a new recording, which starts with this setup message."""
        recording = RecordingQueue(self, subject, patient)
        recording.entries.append((f"gait/{subject}/setup", 0, now_ns(), first))
        self.queued += len(first)
        self._recordings.append(recording)
        self._wake_writer.set()
        return recording

    def end(self, recording: RecordingQueue) -> None:
        """Have the recording's file closed, once all of it is written."""
        recording.ended = True
        self._wake_writer.set()

    def submit(self, job: Callable[[], None]) -> None:
        """Do a small piece of file work in the writing thread."""
        self._file_jobs.append(job)

    @property
    def held(self) -> int:
        """The bytes that wait for the disk."""
        return self.queued - self.taken

    def problem(self) -> str | None:
        """What is wrong with the disk, in words."""
        held = f"{self.held / 1e6:.0f} MB wait in memory"
        if self.lost:
            held += f", and {self.lost} messages are lost"
        if error := self._errors["write"]:
            cure = "Make room on that disk now." if error.errno == errno.ENOSPC else "Check that disk and folder now."
            return f"NOT RECORDING to {self.folder}: {error.strerror or error}. {held}. {cure}"
        if error := self._errors["sync"]:
            return f"NOT RECORDING to {self.folder}: {error.strerror or error}. End the subject to start a new file."
        if (late := time.monotonic() - self._round_began) > SLOW_S:
            return f"The disk of {self.folder} is too slow: the recording is {late:.0f} s behind. {held}."
        return None

    def flush(self) -> None:
        """Wait a moment for all that is queued to be written. The files stay unfinished."""
        for _ in range(2):  # A round that is under way may have passed some queues already.
            written = threading.Event()
            self.submit(written.set)
            self._wake_writer.set()
            if not (self._writing.is_alive() and written.wait(SLOW_S)):
                return

    def close(self) -> None:
        """Write and close everything, or raise."""
        self._stopping = True
        self._wake_writer.set()
        self._writing.join(CLOSING_S)
        if not self._writing.is_alive():  # Had it died, nothing would tell the other thread to end.
            self._all_written = True
            self._wake_syncer.set()
            self._syncing.join(CLOSING_S)
        if self._recordings or self._written:
            cause = self._errors["write"] or "the disk does not answer"
            raise GaitstreamError(
                f"The end of the recording could not be written to {self.folder}: {cause}. What is there can be read."
            )

    def _write_forever(self) -> None:
        while not self._all_written:
            last_round = self._stopping
            self._round_began = time.monotonic()
            self._errors["write"] = self._write_round(last_round)
            if last_round:
                self._all_written = True
                self._wake_syncer.set()
            elif self._wake_writer.wait(self._round_began + WRITE_INTERVAL_S - time.monotonic()):
                self._wake_writer.clear()

    def _write_round(self, last_round: bool) -> OSError | None:
        failure = None
        recordings = self._recordings.copy()
        for place, recording in enumerate(recordings):
            if place and not (place % _FILES_AT_ONCE or last_round):
                due = self._round_began + WRITE_INTERVAL_S * place / len(recordings)
                self._wake_writer.wait(due - time.monotonic())
            ended = recording.ended or last_round
            try:
                writer = self._write(recording)
            except OSError as error:
                failure = error
                continue
            if ended:
                self._written.append(writer)
                self._recordings.remove(recording)
                self._wake_syncer.set()
        for _ in range(len(self._file_jobs)):
            try:
                self._file_jobs.popleft()()
            except OSError as error:
                log.debug("A checkpoint was not written: %s", error)
        return failure

    def _write(self, recording: RecordingQueue) -> RecordingWriter:
        writer = recording.writer or RecordingWriter(self.folder, recording.subject, recording.patient)
        recording.writer = writer
        if writer.pending:
            writer.write([])
        entries = recording.entries.copy()
        del recording.entries[: len(entries)]  # The loop may have appended more.
        self.taken += sum(map(len, map(_payload_of, entries)))
        if lost := recording.lost - recording.lost_noted:
            recording.lost_noted += lost
            entries.append((writer.topic("lost"), 0, now_ns(), pack({"messages": lost})))
        writer.write(entries)
        return writer

    def _sync_forever(self) -> None:
        while True:
            if self._wake_syncer.wait(SYNC_INTERVAL_S):
                self._wake_syncer.clear()
            last_round = self._all_written
            failure = None
            while self._written:
                try:
                    self._written[0].close()
                except OSError as error:
                    log.error("%s could not be closed properly: %s", self._written[0].path, error)
                self._written.popleft()
            for writer in [recording.writer for recording in self._recordings.copy() if recording.writer]:
                try:
                    writer.sync()
                except OSError as error:
                    failure = error
            self._errors["sync"] = failure
            if last_round:
                return


def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(buffering=0, dir=folder) as probe:
            probe.write(b"\0")
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or error
        raise GaitstreamError(f"Cannot record to {folder}: {cause}. Choose another folder with --record.") from None
    return Path(os.path.abspath(folder))
