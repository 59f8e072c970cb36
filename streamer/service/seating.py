"""Which host serves which name, and who is let in when the service is full."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from devices.wire.topics import BadMessage
from streamer.service.hosts.host import Host
from streamer.service.hosts.remote import RemoteHost
from streamer.service.io.checkpoints import Checkpoints
from streamer.service.runtime.clock import SECOND

_SILENT = SECOND  # A device that is running sends more often.
_SEARCH_INTERVAL = SECOND // 20  # between searches for silent names that find none, since a flood asks for each message


@dataclass(slots=True)
class Seat:
    """A name's host. Its newest message came at `heard_at`, and was the host's `number`th."""

    host: Host | RemoteHost
    heard_at: int = 0
    number: int = 0


class Seating:
    """A name keeps its host until that has closed its last run, so its runs follow each other.

    The main process takes one name, which saves a person alone the way to another process and back. The others go to
    the tracking process that has the fewest. `seats` has those that count towards the limit.
    """

    def __init__(self, local: Host, remotes: Sequence[RemoteHost], checkpoints: Checkpoints | None, limit: int) -> None:
        self.seats: dict[str, Seat] = {}
        self.changed = False
        self._evicted: dict[str, Seat] = {}
        self._local = local
        self._remotes = remotes
        self._checkpoints = checkpoints
        self._limit = limit
        self._next_search = 0

    @property
    def heard_at(self) -> int:
        """When the newest message of anybody came, or 0."""
        return max((seat.heard_at for seat in self.seats.values()), default=0)

    def seat(self, name: str, now: int) -> Seat:
        """Find a place for a name that has none, or raise `BadMessage`."""
        if len(self.seats) >= self._limit and not self._evict_one(now):
            raise BadMessage(
                "subjects",
                f"{self._limit} subjects are open, which is the limit. End one, or raise [service] max_subjects.",
            )
        seat = self._evicted.pop(name, None) or Seat(self._freest())
        seat.host.admit(name, self._checkpoints.take(name) if self._checkpoints else None)
        self.seats[name] = seat
        self.changed = True
        return seat

    def forget(self, name: str) -> None:
        """End a name that has no seat: only its checkpoint can be left."""
        if self._checkpoints:
            self._checkpoints.forget(name)

    def release(self, host: Host | RemoteHost) -> None:
        """Free the seats of those whom a host has closed, unless more of their messages are on the way to it."""
        report = host.report()
        for seats in (self.seats, self._evicted):
            for name, seat in list(seats.items()):
                if seat.host is host and name not in report.subjects and seat.number <= report.taken:
                    del seats[name]
                    self.changed = True

    def _freest(self) -> Host | RemoteHost:
        served = Counter(seat.host for seat in self.seats.values())
        return min(self._remotes, key=served.__getitem__) if self._remotes and served[self._local] else self._local

    def _evict_one(self, now: int) -> bool:
        """End the name that has been silent longest, of those that never were tracked."""
        if now < self._next_search:
            return False
        untracked = self._local.report().untracked.union(*(remote.report().untracked for remote in self._remotes))
        silent = [name for name, seat in self.seats.items() if name in untracked and seat.heard_at < now - _SILENT]
        if not silent:
            self._next_search = now + _SEARCH_INTERVAL
            return False
        name = min(silent, key=lambda name: self.seats[name].heard_at)
        self._evicted[name] = self.seats.pop(name)
        self._evicted[name].host.evict(name)
        return True
