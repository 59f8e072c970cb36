"""Which subjects are this service's, when several share a broker."""

import hashlib
import secrets
import time
from dataclasses import dataclass, field
from typing import Any

import msgspec

from devices.wire.topics import check_subject
from estimators.errors import GaitstreamError

WORKERS = "gait/_service/worker"
_MOST_WORKERS = 1000  # Finding a subject's worker takes one hash for each.
_SILENT_S = 3.5  # Three claims are missing.


class _Claim(msgspec.Struct):
    id: str
    worker: int
    workers: int
    uptime_s: float


def _read_claim(payload: bytes) -> _Claim | None:
    try:
        return msgspec.msgpack.decode(payload, type=_Claim)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None


def worker_of(subject: str, workers: int) -> int:
    """The worker, counted from 1, that serves a subject. One more worker takes from each and moves nobody else."""
    return max(range(1, workers + 1), key=lambda worker: hashlib.sha256(f"{worker}/{subject}".encode()).digest())


@dataclass(frozen=True)
class Shard:
    """Worker `worker` of `workers`, serving its part of `subjects`, or of everybody if that is empty."""

    worker: int = 1
    workers: int = 1
    subjects: frozenset[str] = frozenset()
    _id: str = field(default_factory=lambda: secrets.token_hex(8))
    _started: float = field(default_factory=time.monotonic)

    @classmethod
    def parse(cls, option: str | None, subjects: tuple[str, ...]) -> "Shard":
        """From `--worker K/N` and the setup's list of subjects."""
        worker, _, workers = (option or "1/1").partition("/")
        if not (worker.isdecimal() and workers.isdecimal() and 1 <= int(worker) <= int(workers) <= _MOST_WORKERS):
            raise GaitstreamError(
                f"--worker {option} is not K/N. For two workers, start one with 1/2 and one with 2/2."
            )
        return cls(int(worker), int(workers), frozenset(map(check_subject, subjects)))

    def refusal(self, subject: str) -> str | None:
        """Why a subject is not served here, if it is not."""
        if self.subjects and subject not in self.subjects:
            return f"{subject} is not among the subjects in the setup's [service] table."
        if (owner := worker_of(subject, self.workers)) != self.worker:
            return f"{subject} belongs to worker {owner}/{self.workers}. Send to the broker, or to that worker."
        return None

    def filters(self) -> list[str]:
        """The MQTT topics to subscribe to. With a list of subjects, the broker sends only this worker's."""
        subjects = sorted(name for name in self.subjects if not self.refusal(name)) if self.subjects else ["+"]
        return [f"gait/{subject}/{kind}" for subject in subjects for kind in ("markers", "imu/+", "control")]

    def claim(self) -> dict[str, Any]:
        """What this worker tells the others."""
        return msgspec.structs.asdict(_Claim(self._id, self.worker, self.workers, time.monotonic() - self._started))

    def rival(self, payload: bytes) -> tuple[str, bool] | None:
        """If another worker's claim overlaps ours: its shard, and whether it was there first."""
        other = _read_claim(payload)
        if other is None or other.id == self._id or (other.workers == self.workers and other.worker != self.worker):
            return None
        return f"{other.worker}/{other.workers}", other.uptime_s > time.monotonic() - self._started


class Peers:
    """Notices a silent worker: one that was heard and has died, hangs or was stopped, or one that is needed."""

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._heard_at: dict[int, float] = {}

    def hear(self, payload: bytes) -> None:
        """Take a claim."""
        ours = self._shard
        other = _read_claim(payload)
        if other and other.workers == ours.workers and other.worker != ours.worker and 0 < other.worker <= ours.workers:
            self._heard_at[other.worker] = time.monotonic()

    def expect(self, subject: str) -> None:
        """A subject that is not ours is sending, so its worker should be heard, even if it never was."""
        ours = self._shard
        if (not ours.subjects or subject in ours.subjects) and (
            owner := worker_of(subject, ours.workers)
        ) != ours.worker:
            self._heard_at.setdefault(owner, time.monotonic())

    def excuse(self) -> None:
        """Without the broker nobody can be heard, so the silence so far does not count."""
        self._heard_at = dict.fromkeys(self._heard_at, time.monotonic())

    def problems(self) -> list[str]:
        """A sentence for each silent worker."""
        now = time.monotonic()
        return [
            f"Worker {worker}/{self._shard.workers} has been silent for {now - heard_at:.0f} s. "
            "Its subjects' frames are lost until it is started again."
            for worker, heard_at in sorted(self._heard_at.items())
            if now - heard_at > _SILENT_S
        ]
