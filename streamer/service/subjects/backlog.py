"""A subject's frames that wait to be estimated, and which of them to skip under overload."""

from collections import deque
from contextlib import suppress

import msgspec

from devices.wire.inputs import Control
from estimators.frames import Frame
from streamer.service.metrics.sensor import SensorMeter
from streamer.service.runtime.clock import SECOND

MAX_BYTES = 32 * 2**20  # Minutes of frames, so that only a flood fills it.
LATE_S = 0.25  # A state that comes later is no use for feedback. One calibration of markers takes far less.
_LATE = int(LATE_S * SECOND)
_OVERHEAD_BYTES = 500  # What Python adds to a message, so that tiny ones are bounded too.
_CURRENT = SECOND // 20  # Under overload, a frame that has waited less than this is still estimated.
_CALM = SECOND  # Overload or lateness is over when there was none for this long.
_CATCHING_UP = 3 * SECOND // 2  # Added to the time that a calibration took, for the frames that come meanwhile.
_GAP_S = 0.045  # Thinning leaves about 20 frames a second. Gait has little above 10 Hz.
# Times `max_wait_s`. From there all that waits is skipped in one go. Wider gaps instead would make every frame
# dear, since after each the tracker has to find the pose afresh, and the overload would feed itself.
_HOPELESS = 2


class Queued(msgspec.Struct, gc=False):
    """A message that was received. `meter` is its sensor's, and `t` its newest time stamp; a command has neither."""

    item: Frame | Control
    number: int
    arrival: int
    size: int
    meter: SensorMeter | None = None
    t: float = 0.0


class Backlog:
    """The loop adds; one thread at a time takes. The numbers of skipped messages collect in `skipped`."""

    def __init__(self, max_wait_s: float) -> None:
        self.queue: deque[Queued] = deque()
        self.skipped: list[int] = []
        self._max_wait = int(max_wait_s * SECOND)
        self._current = min(_CURRENT, self._max_wait)
        self._added = self._removed = 0
        self._catching_up_until = 0
        self._overloaded_until = 0
        self._given_up_until = 0
        self._late_by = 0
        self._late_until = 0

    def add(self, queued: Queued) -> None:
        """Queue a message, or skip it if the queue is full. There is room for commands beyond that for frames."""
        if self._added - self._removed > (MAX_BYTES if queued.meter else 2 * MAX_BYTES):
            self.skipped.append(queued.number)
            self._overloaded_until = queued.arrival + _CALM
        else:
            self._added += queued.size + _OVERHEAD_BYTES
            self.queue.append(queued)

    def pop(self) -> Queued:
        """The oldest message."""
        queued = self.queue.popleft()
        self._removed += queued.size + _OVERHEAD_BYTES
        return queued

    def take(self, now: int) -> Queued:
        """The oldest message that is worth estimating. Commands and each sensor's newest frame always are."""
        queued = self.pop()
        if now - queued.arrival >= self._current:
            queued = self._catch_up(queued, now)
        if queued.meter:
            queued.meter.estimated_t = queued.t
        return queued

    def allow_catching_up(self, asked: int, took: int) -> None:
        """A calibration that was asked for at `asked` has held the frames up. They get as long again, and more.

        What it `took` leaves out its wait for other calibrations. That is load, under which a live state comes first.
        """
        self._catching_up_until = max(self._catching_up_until, asked + 2 * took + _CATCHING_UP)

    def overloaded(self, now: int) -> bool:
        """Whether frames are being skipped."""
        return now < self._overloaded_until

    def late_s(self, now: int) -> float:
        """How long a message has waited, or had to in this spell of lateness. 0 unless that is late."""
        wait = self._late_by if now < self._late_until else 0
        with suppress(IndexError):  # A background thread may take the last one at any time.
            wait = max(wait, now - self.queue[0].arrival)
        return wait / SECOND if wait > _LATE else 0.0

    def _catch_up(self, queued: Queued, now: int) -> Queued:
        if now - queued.arrival > _LATE:
            self._late_by = max(now - queued.arrival, self._late_by if now < self._late_until else 0)
            self._late_until = now + _CALM
        while self.queue and self._skips(queued, now):
            self.skipped.append(queued.number)
            self._overloaded_until = now + _CALM
            queued = self.pop()
        return queued

    def _skips(self, queued: Queued, now: int) -> bool:
        meter = queued.meter
        if meter is None or queued.number == meter.newest:
            return False
        if queued.arrival < self._given_up_until:
            return True
        wait = now - max(queued.arrival, self._catching_up_until)
        if wait < (self._current if self.overloaded(now) else self._max_wait):
            return False
        if wait > _HOPELESS * self._max_wait:
            self._given_up_until = now - _CURRENT
            return True
        return abs(queued.t - meter.estimated_t) < _GAP_S
