"""How one sensor's stream is arriving: rate, loss, delay and silence."""

import math
from collections import deque
from statistics import median
from typing import Any, NamedTuple

from estimators.timing.loss import LossCounter, loss_share
from streamer.service.runtime.clock import SECOND

_WINDOW_S = 5.0  # Rate and loss are of this long: steady, yet a cure soon shows.
_SHORTEST_SPAN_S = 0.05  # A report straight after the first frame must not divide by nearly nothing.
_CLOCK_JUMP_S = 30.0  # No network delays a frame so long, so a clock was set.
_OFFSET_CREEP_S = 1e-4  # a report: 100 ppm, which lets the quickest transit follow a device whose clock runs slow


class _Totals(NamedTuple):
    time: int
    samples: int = 0
    messages: int = 0
    lost: int = 0


class SensorMeter:
    """The loop only appends `(arrival, t, seq, samples)` to `arrivals`; `report` does the sums."""

    def __init__(self, now: int) -> None:
        self.arrivals: list[tuple[int, float, int | None, int]] = []
        self.newest = 0  # the number of its newest message
        self.estimated_t = -math.inf  # the time stamp that the tracker had last
        self._loss = LossCounter()
        self._heard_at = now
        self._offset: float | None = None
        self._delay = 0.0
        self._history = deque([_Totals(now)])

    def report(self, now: int) -> dict[str, Any]:
        """Rate and loss are those of the last few seconds. The delay is counted from the quickest frame's."""
        arrivals, self.arrivals = self.arrivals, []
        before = self._history[-1]
        samples = before.samples
        if arrivals:
            heard, times, numbers, counts = zip(*arrivals, strict=True)
            self._heard_at = heard[-1]
            samples += sum(counts)
            self._count_loss(times, numbers)
            self._compare_clocks([arrival / SECOND - t for arrival, t in zip(heard, times, strict=True)])
        last = _Totals(now, samples, before.messages + len(arrivals), self._loss.lost)
        self._history.append(last)
        while len(self._history) > 2 and now - self._history[0].time > _WINDOW_S * SECOND:
            self._history.popleft()
        first = self._history[0]
        return {
            "rate_hz": (last.samples - first.samples) / max((now - first.time) / SECOND, _SHORTEST_SPAN_S),
            "loss": loss_share(last.lost - first.lost, last.messages - first.messages),
            "lost": last.lost,
            "delay_ms": 1000 * self._delay,
            "clock_offset_s": self._offset,
            "silent_s": (now - self._heard_at) / SECOND,
        }

    def _count_loss(self, times: tuple[float, ...], numbers: tuple[int | None, ...]) -> None:
        if self._loss.add_unbroken(numbers, times[-1]):
            return
        for t, number in zip(times, numbers, strict=True):
            if number is None:
                self._loss.add_time(t)
            else:
                self._loss.add_number(number, t)
        self._loss.count_gaps()

    def _compare_clocks(self, offsets: list[float]) -> None:
        offsets.sort()
        typical = median(offsets)
        least = next((offset for offset in offsets if typical - offset < _CLOCK_JUMP_S), typical)
        if self._offset is None or not abs(least - self._offset) < _CLOCK_JUMP_S:
            self._offset = least
        self._offset = min(least, self._offset + _OFFSET_CREEP_S)
        self._delay = typical - self._offset
