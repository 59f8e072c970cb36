"""When each marker frame was taken. Its stamp is only a noisy reading of that.

Stamps that step unevenly come from cameras that do so, or from a sender that stamps even frames as they arrive. The
markers tell which: how far they moved since the last frame, over how far in the step before, is the ratio of the two
steps' true lengths. While the stamps agree with that, they are taken as they are. Otherwise frames are put on the
*beat*, a line fitted to the stamps against the count of periods. Stamps that leave the line for good have jumped.
"""

import math
from enum import Enum, auto

from estimators.arrays import Array
from estimators.lie.vec3 import dot, row, sub
from estimators.numerics.jit import lean

_USUAL_PERIOD_S = 0.01  # until the stamps show one
_SHORTEST_PERIOD_S = 0.0005  # no cameras are faster, so stamps that are closer came in a burst
_EVEN = 0.01  # of the period: steps that differ by less are the same
_EVEN_STEPS = 5  # in a row give the period exactly
_EVEN_AGAIN = 25  # in a row overrule a line that was fitted to a bad start; no queue empties so evenly
_LONGEST_DELAY_S = 0.5  # of a frame that is overtaken or held up, unless the markers show that it was longer
_LONG_STEP = 2.5  # periods; the markers cannot count more, and the period is not learnt from them
_MOST_OVERTAKEN = 8  # frames in a row; with more, the clock was set back
_STUCK_FRAMES = 50  # under one stamp, which is more than any burst has

# Whether the stamps or the beat agree better with the markers. Errors are logarithms of ratios.
_SAME_WAY = 0.8  # the cosine between two steps' displacements at which they show motion, and not noise
_EVIDENCE_GAIN = 0.1  # a frame's weight in the mean difference of the errors
_CLEAR_EVIDENCE = 0.03  # a mean difference that the markers' own change of speed does not give

# The line, by recursive least squares.
_YOUNG_FRAMES = 50  # before this many, no stamp can be called an outlier
_MEMORY_FRAMES = 1000  # long, to average bursts out; a crystal hardly drifts in that time
_JITTER_GAIN = 0.02  # the jitter is that of the last 50 frames or so
_OFF_LINE_S = 0.03  # a stamp is an outlier beyond this,
_OFF_LINE_JITTERS = 4  # and this many times the jitter
_JUMP_AFTER_S = 0.15  # outliers that keep one distance from the line for this long have jumped; a burst catches up
_ASTRAY_AFTER_S = 1.0  # and so have any that do not come back
_SETTLING_JITTER_S = 0.002  # with less, even the first frames are timed well enough
_UNSURE_S = 0.005  # the SD of a frame's time at which a running knee is 3° out


class ClockFault(Enum):
    JUMPED = auto()
    STUCK = auto()
    SETTLING = auto()  # too few stamps have come to tell where the line lies
    UNSURE = auto()  # the stamps scatter too widely to tell


def is_one_period(step: float, period: float) -> bool:
    """Whether a step between stamps is one period long."""
    return abs(step - period) < _EVEN * period


class FrameClock:
    """After `place`, `taken` is the frame's time on the sender's clock, and `fault` says what is wrong with that clock.

    `step` is the true time since the last frame, also across a jump, and infinite where nothing tells. `astray_since`
    is set while the stamps are off the line and not catching up, as after a change of frame rate. All in seconds.
    """

    def __init__(self) -> None:
        self.taken = -math.inf
        self.step = math.inf
        self.fault: ClockFault | None = None
        self.astray_since: float | None = None
        self._stamp = -math.inf
        self._stamp_step = _USUAL_PERIOD_S
        self._seq: int | None = None
        self._last: Array | None = None
        self._before: Array | None = None
        self._period = _USUAL_PERIOD_S
        self._beats = 1  # periods in the last step
        self._fitted = 0  # frames behind the line
        self._even_steps = 0
        self._even_stamps = 0
        self._long_steps = 0
        self._repeats = 0
        self._overtaken = 0
        self._steady = False  # the last step was one period, by its stamps
        self._on_beat = False
        self._evidence = 0.0  # positive for the beat
        self._jitter = 0.0
        self._outlier_s = 0.0  # for how long stamps have been off the line,
        self._offset = 0.0  # how far lately,
        self._offset_s = 0.0  # and for how long that far
        self._moved_on = False  # the markers went on evenly when the stamps left the line

    def place(self, stamp: float, seq: int | None, xyz: Array) -> bool:
        """Time a frame. False if it is a copy of the last, or was overtaken. `xyz` is kept, and must be C floats."""
        stamp_step = stamp - self._stamp
        if self._steady and is_one_period(stamp_step, self._period):
            self.taken = stamp
            self.step = stamp_step
        elif not self._place_uneven(stamp, stamp_step, seq, xyz):
            return False
        if not self._outlier_s:
            self.astray_since = None
        self._stamp = stamp
        self._stamp_step = stamp_step
        self._seq = seq
        self._before = self._last
        self._last = xyz
        return True

    @property
    def steady_period(self) -> float:
        """The step for which a stamp is taken as it is, and nothing more is done. Infinite if there is none."""
        return self._period if self._steady and self.fault is None else math.inf

    @property
    def last_points(self) -> tuple[Array | None, Array | None]:
        """The `xyz` of the last two frames, the earlier first."""
        return self._before, self._last

    def catch_up(self, stamp: float, step: float, seq: int | None, before: Array, last: Array) -> None:
        """Frames have come a `steady_period` apart. This is the latest, with the `xyz` of the last two."""
        self._stamp = self.taken = stamp
        self._stamp_step = self.step = step
        self._seq = seq
        self._before = before
        self._last = last

    def _place_uneven(self, stamp: float, stamp_step: float, seq: int | None, xyz: Array) -> bool:
        self._steady = False
        self._repeats = self._repeats + 1 if stamp_step == 0 else 0
        self.fault = ClockFault.STUCK if self._repeats >= _STUCK_FRAMES else None
        if self._last is None:
            self._start_again(stamp)
            return True
        before = self._before if self._before is not None and self._before.shape == xyz.shape else self._last
        ratio, cosine = _progress(before, self._last, xyz) if self._last.shape == xyz.shape else (math.inf, 0.0)
        beats = ratio * self._beats
        sure = cosine > _SAME_WAY
        flows = sure and beats < _LONG_STEP
        if -_LONGEST_DELAY_S < stamp_step <= 0 and not flows:
            overtaken = stamp_step < 0 and (cosine < -_SAME_WAY or not self._on_beat)
            self._overtaken += overtaken
            if self._overtaken > _MOST_OVERTAKEN:
                self._start_again(stamp)
                self.fault = ClockFault.JUMPED
                return True
            if overtaken or ratio == 0:
                return False
        self._overtaken = 0
        if abs(stamp_step) >= _LONGEST_DELAY_S and not flows and (not self._outlier_s or beats >= _LONG_STEP):
            if stamp_step < 0 or stamp <= self.taken:
                self._start_again(stamp)
                self.fault = ClockFault.JUMPED
            else:
                self._follow_stamp(stamp)
            return True
        self._weigh(stamp_step, ratio, sure)
        even = stamp_step > _SHORTEST_PERIOD_S and abs(stamp_step - self._stamp_step) < _EVEN * stamp_step
        self._even_stamps = self._even_stamps + 1 if even else 0
        if self._on_beat and self._even_stamps >= _EVEN_AGAIN and self._fitted < _MEMORY_FRAMES:
            self._leave_beat(stamp, stamp_step)
        elif self._on_beat or stamp <= self.taken:
            self._follow_beat(stamp, self._count_beats(stamp, seq, beats, sure), flows)
        else:
            self._follow_stamp(stamp)
        return True

    def _weigh(self, stamp_step: float, ratio: float, sure: bool) -> None:
        """Choose between the stamps and the beat."""
        difference = 0.0
        if stamp_step < _SHORTEST_PERIOD_S:
            difference = 1.0
        elif sure and ratio * self._beats < _LONG_STEP:
            by_stamps = abs(math.log(ratio * max(self._stamp_step, _SHORTEST_PERIOD_S) / stamp_step))
            beats = ratio * self._beats
            difference = min(by_stamps, 1.0) - min(abs(math.log(beats / max(1, round(beats)))), 1.0)
            if self._stamp_step > _LONG_STEP * self._period and self._beats > _LONG_STEP:
                difference = 0.0  # over a gap the markers do not move straight
        elif self._on_beat and abs(stamp_step - self._period) > _EVEN * self._period:
            return
        self._evidence += _EVIDENCE_GAIN * (difference - self._evidence)
        if abs(self._evidence) > _CLEAR_EVIDENCE:
            self._on_beat = self._evidence > 0
        elif self._jitter < _EVEN * self._period and not self._outlier_s:
            self._on_beat = False

    def _count_beats(self, stamp: float, seq: int | None, by_markers: float, sure: bool) -> int:
        """The periods since the last frame: more than one only if frames were lost, which the stamps must allow."""
        by_stamps = (stamp - self.taken) / self._period
        slack = _OFF_LINE_JITTERS * self._jitter / self._period + 1 / 2
        by_numbers = 0 if seq is None or self._seq is None else seq - self._seq
        if 1 < by_numbers <= by_stamps + slack and (sure or by_stamps - slack <= by_numbers):
            return by_numbers
        if self._outlier_s or self._fitted < _YOUNG_FRAMES:
            return 1
        if by_markers >= _LONG_STEP:
            return max(1, round(by_stamps))
        return 2 if sure and round(by_markers) == 2 <= by_stamps + slack else 1

    def _follow_stamp(self, stamp: float) -> None:
        step = self.step = stamp - self.taken
        self.taken = stamp
        self._outlier_s = 0.0
        self._beats = max(1, round(min(step / self._period, _MEMORY_FRAMES)))
        self._even_steps = self._even_steps + 1 if abs(step - self._stamp_step) < _EVEN * step else 0
        self._long_steps = self._long_steps + 1 if step > _LONG_STEP * self._period else 0
        if self._even_steps >= _EVEN_STEPS:
            self._period = step
            self._beats = 1
            self._fitted = _MEMORY_FRAMES
            self._jitter = 0.0
            self._steady = not self._on_beat
        elif self._long_steps >= _EVEN_STEPS or (self._fitted == 1 and step < _LONGEST_DELAY_S):
            self._period = max(step, _SHORTEST_PERIOD_S)
            self._beats = 1
            self._fitted = 2
        elif not self._long_steps and self._fitted < _MEMORY_FRAMES:
            self._fitted = min(self._fitted + 1, _YOUNG_FRAMES)
            self._period += (step - self._period) / self._fitted

    def _leave_beat(self, stamp: float, stamp_step: float) -> None:
        if abs(stamp - self.taken - stamp_step) > _UNSURE_S:
            self.fault = ClockFault.SETTLING
        self.taken = stamp
        self.step = self._period = stamp_step
        self._beats = 1
        self._fitted = _MEMORY_FRAMES
        self._evidence = self._jitter = self._outlier_s = 0.0
        self._on_beat = False

    def _follow_beat(self, stamp: float, beats: int, flows: bool) -> None:
        step = self.step = beats * self._period
        self._beats = beats
        self._even_steps = 0
        self.taken += step
        offset = stamp - self.taken
        young = self._fitted < _YOUNG_FRAMES
        limit = _LONGEST_DELAY_S if young else max(_OFF_LINE_S, _OFF_LINE_JITTERS * self._jitter)
        if abs(offset) > limit or self.fault:
            self._judge_outlier(stamp, offset, limit, flows)
            return
        if self._repeats and self._fitted == 1:  # one stamp so far says nothing of the period
            self.fault = ClockFault.SETTLING
            return
        self._outlier_s = 0.0
        count = self._fitted = min(self._fitted + 1, _MEMORY_FRAMES)
        gain = 2 * (2 * count - 1) / (count * (count + 1))
        self.taken += max(gain * offset, -step / 2)
        self._period = max(self._period + 6 / (count * (count + 1)) * offset / beats, _SHORTEST_PERIOD_S)
        self._jitter += max(_JITTER_GAIN, 1 / count) * (abs(offset) - self._jitter)
        if young and self._jitter > _SETTLING_JITTER_S:
            self.fault = ClockFault.SETTLING
        elif self._jitter * math.sqrt(gain) > _UNSURE_S:
            self.fault = ClockFault.UNSURE
        if abs(stamp - self._stamp - step) < _EVEN * step and abs(self._stamp_step - step) < _EVEN * step:
            self._jitter *= 1 - _EVIDENCE_GAIN  # even stamps need no line, wherever it has got to

    def _judge_outlier(self, stamp: float, offset: float, limit: float, flows: bool) -> None:
        """The beat carries the time on, until the stamps come back to it or prove to have jumped."""
        drifts = self._outlier_s > 0 and abs(offset) - abs(self._offset) > limit
        if not self._outlier_s:
            self._moved_on = flows
        if not self._outlier_s or abs(offset - self._offset) > limit:
            self._offset = offset
            self._offset_s = 0.0
        self._outlier_s += self.step
        self._offset_s += self.step
        if self._repeats:
            if offset < -_JUMP_AFTER_S:
                self.fault = ClockFault.STUCK
            self._offset_s = 0.0
        elif self._offset_s > _JUMP_AFTER_S or self._outlier_s > _ASTRAY_AFTER_S:
            if self._offset_s <= _JUMP_AFTER_S:
                self._fitted = 1  # the period may be what is wrong
            if self._moved_on or offset < 0:
                self.fault = ClockFault.JUMPED
            else:  # frames were lost while nothing moved
                self.step += offset
            self.taken = stamp
            self._outlier_s = 0.0
        elif drifts or self._offset_s > _JUMP_AFTER_S / 3 or self.astray_since is not None:
            self.fault = ClockFault.SETTLING
            if self.astray_since is None:  # A drift took as long again to reach the limit.
                self.astray_since = self.taken - (2 if drifts else 1) * self._outlier_s

    def _start_again(self, stamp: float) -> None:
        self.taken = stamp
        self.step = math.inf
        self._beats = 1
        self._fitted = max(self._fitted, 1)
        self._overtaken = 0
        self._outlier_s = 0.0


@lean
def _progress(before: Array, last: Array, now: Array) -> tuple[float, float]:
    """How far the markers moved in this step over how far in the last, and the cosine between the two displacements.

    The ratio is 0 for a copy of the last frame, and 1 where it is unknown.
    """
    earlier = later = both = moved = 0.0
    seen = 0
    for i in range(len(now)):
        first = sub(row(last, i), row(before, i))
        second = sub(row(now, i), row(last, i))
        if dot(second, second) < math.inf:
            moved += dot(second, second)
            seen += 1
        sizes = dot(row(before, i), row(before, i)) * dot(row(last, i), row(last, i)) * dot(row(now, i), row(now, i))
        if 0 < sizes < math.inf:  # hidden in none of the three
            earlier += dot(first, first)
            later += dot(second, second)
            both += dot(first, second)
    if seen and moved == 0:
        return 0.0, 0.0
    if earlier == 0 or later == 0:
        return 1.0, 0.0
    return math.sqrt(later / earlier), both / math.sqrt(earlier * later)
