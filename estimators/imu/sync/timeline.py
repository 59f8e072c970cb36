"""Puts sensors with their own clocks, rates and batches on one time axis: that of the leading sensor."""

import math
from collections import deque
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.frames import ImuFrame
from estimators.imu.placement import FROM_PELVIS
from estimators.imu.sync.resample import STREAM, overdue, release, sort_in
from estimators.imu.sync.samples import SAMPLE, blank, join
from estimators.settings import ImuSettings
from estimators.timing.clock import Clock
from estimators.timing.steps import LATE_S, LEAP_S, unbroken_runs

_WARM_UP_S = 1.0  # to hear from every sensor, and learn its rate and clock
_FEWEST_SAMPLES = 5  # for a sensor to have a rate
_SAME_RATE = 1.1  # periods within this ratio are one nominal rate
_LONGEST_BATCH_S = 2.0  # bounds the first guess of what a message spans
_REVIEW_S = 0.25  # between updates of the clocks' shifts, which drift slowly
_SAME_CLOCK_S = 0.002  # arrivals cannot show an offset smaller than this plus their scatter

# The period is measured again when a sensor's count of samples has grown by this factor, or by this many.
_REMEASURE_FACTOR = 1.5
_REMEASURE_SAMPLES = 1000
_SHORTEST_PERIOD_S = 5e-4  # bounds the rate of ticks, whatever the stamps say
_PAUSE_S = 1.0  # a longer step is a pause, not a period
_BUNCHED = 0.4  # a median step under this share of the mean shows stamps given on arrival, in bunches

# Sizes of buffers
_KEPT_ROWS = 64  # behind the last tick, to know a repeat and to measure the rate
_FIRST_ROWS = 512
_FULL_SHARE = 0.75  # a fuller buffer grows, so that samples are seldom moved
_TICKS_AT_ONCE = 256
_KEPT_ARRIVALS = 4096

_COUNTS = ("received", "repeated", "reordered", "late", "invalid")


class Timeline:
    """Takes frames in any order, and gives ticks: (ticks, sensors) arrays of `SAMPLE`, sensors as in `segments`."""

    def __init__(self, settings: ImuSettings) -> None:
        self.segments: list[str] = []
        self.now = -math.inf  # the newest sample of any sensor, in common time
        self.patience_s = 0.0  # a longer wait for a late sensor, while nothing is urgent
        self._progress: deque[tuple[float, float]] = deque(maxlen=_KEPT_ARRIVALS)  # recent arrivals, and `now`
        self._settings = settings
        self._clocks: list[Clock] = []
        self._counts: list[int] = []
        self._shifts: list[float] = []
        self._samples = blank(0, _FIRST_ROWS)  # and blank beyond each sensor's count
        self._streams = np.zeros(0, STREAM)
        self._out = np.empty((0, 0), SAMPLE)
        self.live = False
        self._lead = -1
        self._last = -math.inf
        self._review_at = -math.inf
        self._reviewed: list[int] = []
        self._round: set[int] = set()

    @property
    def last_tick(self) -> float:
        """The time of the newest tick given."""
        return self._last

    @property
    def period(self) -> float:
        """Seconds between ticks."""
        return float(self._streams["period"][self._lead])

    @property
    def batch(self) -> float:
        """Seconds that the longest messages span."""
        return max(self._streams["batch"].tolist(), default=0.0)

    def push(self, segment: str, frame: ImuFrame) -> Array | None:
        """Take a frame, and give the ticks that it completes."""
        if segment not in self.segments:
            self._join(segment)
        index = self.segments.index(segment)
        if frame.arrival is None:
            return self._push_stored(index, frame)
        self.live = True
        t = frame.t
        if len(t) > 1 and t[-1] < t[0] - LATE_S:  # the counter wrapped or restarted inside this batch
            for run in unbroken_runs(t):
                self._push_live(index, frame, run)
        else:
            self._push_live(index, frame, None)
        if self._lead >= 0:
            self._progress.append((frame.arrival, self.now))
            while len(self._progress) > 1 and self._progress[1][0] <= frame.arrival - self._settings.wait_s:
                self._progress.popleft()
        return self._release(self.now) if self._lead >= 0 or self._start(_WARM_UP_S) else None

    def end_turn(self) -> Array | None:
        """The ticks that stored frames complete, when no more of this turn will come."""
        if not self._round:
            return None
        self._round.clear()
        return self._release(self.now) if self._lead >= 0 or self._start(_WARM_UP_S) else None

    def flush(self) -> Array | None:
        """The ticks that are still being waited for."""
        return self._release(self.now, final=True) if self._lead >= 0 or self._start(0.0) else None

    def troubled(self, slowest_hz: float, loss: float) -> bool:
        """Whether any sensor is silent, slower or more lossy than this: a quick look before `health`."""
        return bool(
            self._silence().any()
            or (self._streams["period"] * slowest_hz > 1).any()
            or self._streams["loss"].max() > loss
        )

    def _silence(self) -> Array:
        """Seconds for which the ticks have gone on without each sensor."""
        silence = np.zeros(len(self.segments))
        if self._lead >= 0:
            overdue(self._samples, self._streams, self._last, silence)
        return silence

    def health(self) -> dict[str, dict[str, Any]]:
        """Each sensor's rate, loss, delay, clock and counts."""
        report = {}
        for segment, stream, clock, silent in zip(
            self.segments, self._streams, self._clocks, self._silence().tolist(), strict=True
        ):
            lead = self._clocks[self._lead]
            report[segment] = {
                "rate_hz": round(1 / float(stream["period"]), 1) if stream["period"] else None,
                "loss": round(float(stream["loss"]), 3),
                "delay_ms": round(1e3 * clock.delay, 1),
                "clock_offset_s": round(0.0 - float(stream["shift"]), 4),
                "clock_drift_ppm": round(1e6 * ((1 + lead.drift) / (1 + clock.drift) - 1)),
                "silent_s": round(silent, 2),
                "wraps": clock.wraps,
                "restarts": clock.restarts,
                **{name: int(stream[name]) for name in _COUNTS},
            }
        return report

    def _join(self, segment: str) -> None:
        self.segments.append(segment)
        self._clocks.append(Clock())
        self._counts.append(0)
        self._shifts.append(0.0)
        self._reviewed.append(-1)
        self._hold(join([self._samples, blank(1, self._samples.shape[1])]))
        self._streams = np.concatenate([self._streams, np.zeros(1, STREAM)])
        self._streams["used_until"][-1] = -math.inf
        self._out = np.empty((_TICKS_AT_ONCE, len(self.segments)), SAMPLE)

    def _hold(self, samples: Array) -> None:
        """Take a new buffer. Its fields are looked up once, since every message writes to them."""
        self._samples = samples

    def _push_stored(self, index: int, frame: ImuFrame) -> Array | None:
        """Files come in turns of any length, so a sensor is overdue only when the others have had their next turn."""
        ticks = self.end_turn() if index in self._round else None
        self._round.add(index)
        self.now = max(self.now, self._store(index, frame, None, 0.0))
        if ticks is None and self._lead >= 0 and len(self._round) == len(self.segments):
            ticks = self.end_turn()
        return ticks

    def _push_live(self, index: int, frame: ImuFrame, part: slice | None) -> None:
        assert frame.arrival is not None
        clock = self._clocks[index]
        stamp = frame.t.item(-1 if part is None else part.stop - 1)
        restarts = clock.restarts
        added = clock.place(stamp, frame.arrival) if math.isfinite(stamp) else None
        if added is None:
            self._streams["invalid"][index] += 1
            return
        newest = self._store(index, frame, part, added)
        if self._lead >= 0:
            if self._reviewed[index] < 0 or clock.restarts != restarts:
                self._review()
            if newest + self._shifts[index] > self.now:
                self.now = newest + self._shifts[index]

    def _store(self, index: int, frame: ImuFrame, part: slice | None, added: float) -> float:
        size = len(frame.t) if part is None else part.stop - part.start
        if self._counts[index] + size >= self._samples.shape[1]:  # sorting needs a place to spare
            self._make_room(index, size)
        start = self._counts[index]
        rows = index, slice(start, start + size)
        fields = self._samples
        fields["t"][rows] = frame.t if part is None else frame.t[part]
        if added:
            fields["t"][rows] += added
        if frame.seq is not None:
            fields["seq"][rows] = frame.seq
        if frame.gyr is not None:
            fields["gyr"][rows] = frame.gyr if part is None else frame.gyr[part]
        if frame.acc is not None:
            fields["acc"][rows] = frame.acc if part is None else frame.acc[part]
        if frame.mag is not None:
            fields["mag"][rows] = frame.mag if part is None else frame.mag[part]
        if frame.quat is not None and (frame.gyr is None or frame.acc is None):
            fields["quat"][rows] = frame.quat if part is None else frame.quat[part]
        newest = sort_in(self._samples, self._streams, index, size)
        self._counts[index] = self._streams["count"].item(index)
        return newest

    def _make_room(self, index: int, size: int) -> None:
        stream = self._streams[index]
        count = self._counts[index]
        spent = max(int(stream["cursor"]) - _KEPT_ROWS, 0)
        self._samples[index, : count - spent] = self._samples[index, spent:count]
        self._samples[index, count - spent : count] = math.nan
        stream["cursor"] -= spent
        stream["count"] = self._counts[index] = count - spent
        needed = count - spent + size
        if needed > _FULL_SHARE * self._samples.shape[1]:
            grown = blank(len(self.segments), needed + max(needed, _FIRST_ROWS) // 2)
            for other, used in enumerate(self._counts):
                grown[other, :used] = self._samples[other, :used]
            self._hold(grown)

    def _newest(self, index: int) -> float:
        return float(self._samples["t"][index, self._counts[index] - 1]) if self._counts[index] else -math.inf

    def _start(self, needed_s: float) -> bool:
        """Choose the leading sensor once one has sent enough: the fastest, and of those the nearest to the pelvis."""
        heard = [index for index, count in enumerate(self._counts) if count >= _FEWEST_SAMPLES]
        if not any(self._newest(index) - self._samples["t"][index, 0] >= needed_s for index in heard):
            return False
        periods = {index: self._measure_period(index) for index in heard}
        quick = [index for index in heard if periods[index] < _SAME_RATE * min(periods.values())]
        self._lead = min(quick, key=lambda index: FROM_PELVIS.index(self.segments[index]))
        self._review()
        for index in heard:
            if self.live:  # until a second message shows better
                span = self._newest(index) - self._samples["t"][index, 0]
                self._streams["batch"][index] = min(
                    span / self._clocks[index].messages + periods[index], _LONGEST_BATCH_S
                )
            self.now = max(self.now, self._newest(index) + self._shifts[index])
        return True

    def _measure_period(self, index: int) -> float:
        end = min(self._counts[index], int(self._streams["cursor"][index]) + 2 * _KEPT_ROWS)
        steps = np.diff(self._samples["t"][index, max(end - 2 * _KEPT_ROWS, 0) : end])
        steps = np.sort(steps[steps < _PAUSE_S] if steps.min() < _PAUSE_S else steps)
        usual = float(steps[len(steps) // 2])
        mean = float(steps.mean())
        return max(usual if usual > _BUNCHED * mean else mean, _SHORTEST_PERIOD_S)

    def _review(self) -> None:
        """Bring each sensor's clock shift up to date, and now and then its period."""
        for index, count in enumerate(self._counts):
            received = int(self._streams["received"][index])
            before = self._reviewed[index]
            if count > 1 and (received > _REMEASURE_FACTOR * before or received > before + _REMEASURE_SAMPLES):
                self._streams["period"][index] = self._measure_period(index)
                self._reviewed[index] = received
            if self.live:
                self._streams["shift"][index] = self._shifts[index] = self._shift(index)
        self._review_at = self.now + _REVIEW_S

    def _shift(self, index: int) -> float:
        """What to add to a sensor's time to have the leading sensor's."""
        clock, lead = self._clocks[index], self._clocks[self._lead]
        if clock is lead or clock.newest is None or lead.newest is None:
            return 0.0
        shift = lead.from_receiver(clock.to_receiver(clock.newest)) - clock.newest
        if self._settings.clocks == "separate" or clock.restarts or lead.restarts:
            return shift
        if self._settings.clocks == "shared":
            return 0.0
        if lead.real_time and clock.real_time:  # stamps that agree as well as arrivals can tell are taken as they are
            return 0.0 if abs(shift) < _SAME_CLOCK_S + clock.scatter + lead.scatter else shift
        # In a hurried replay, arrivals say little: stamps that are anywhere near each other share a clock.
        settled = self._last > -math.inf and self._shifts[index] == 0.0 and self._reviewed[index] > _KEPT_ROWS
        return 0.0 if settled or abs(clock.newest - lead.newest) < LEAP_S else shift

    def _release(self, now: float, final: bool = False) -> Array | None:
        if now >= self._review_at:
            self._review()
        # In a burst or a hurried replay, the wait on the receiver's clock spans more of the sensors' time.
        wait = self._settings.wait_s
        if self._progress and now - self._progress[0][1] > wait:
            wait = now - self._progress[0][1]
        waits = (-math.inf, -math.inf) if final else (self.patience_s if self.patience_s > wait else wait, wait)
        parts = []
        while count := release(self._samples, self._streams, self._lead, self._last, now, waits, self._out):
            parts.append(self._out[:count].view(np.float64).copy().view(SAMPLE))  # see `join`
            self._last = self._out["t"].item(count - 1, 0)
            if count < len(self._out):
                break
        return None if not parts else parts[0] if len(parts) == 1 else join(parts)
