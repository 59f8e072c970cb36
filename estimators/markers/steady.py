"""The short way for ordinary frames: on time, with the labels of the last, and FINE.

For these the engine, the clock and the filter only add up time. So each says for how long it has nothing else to do,
the frames go straight to the compiled step until then, and the clock and the filter catch up afterwards. No rule is
decided here: a frame that is in any doubt goes the long way.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import groupby, islice, repeat
from typing import NamedTuple, cast

import numpy as np

from estimators.arrays import Array
from estimators.frames import Frame, MarkerFrame
from estimators.markers.health import HealthCheck
from estimators.markers.held import FrameTimer, TimedFrame
from estimators.markers.tracking.doubts import GAP_S
from estimators.markers.tracking.filter import MarkerFilter
from estimators.markers.tracking.step import FINE
from estimators.outputs import Notice, Output, State
from estimators.timing.frames import is_one_period

_BLOCK_FRAMES = 256  # read ahead: enough to spread NumPy's overheads, and few enough to stay in the processor's cache
_MARGIN_S = 0.001  # short of a limit, so that rounding never decides here what it would decide otherwise there
_LONGEST_PERIOD_S = GAP_S - _MARGIN_S


class Block:
    """Successive frames with the same `names`, which are None for IMUs."""

    def __init__(self, frames: list[Frame], names: tuple[str, ...] | None) -> None:
        self.frames = frames
        self.names = names

    @cached_property
    def stacked(self) -> tuple[Array, Array, list[int | None]]:
        """(frames,) stamps, (frames, labels, 3) points, and the frames' numbers."""
        frames = cast(list[MarkerFrame], self.frames)
        for frame in frames:
            frame.check()
        t = np.array([frame.t for frame in frames], dtype=float)
        return t, np.array([frame.xyz for frame in frames], dtype=float, order="C"), [frame.seq for frame in frames]


def blocks_of(frames: Iterable[Frame]) -> Iterator[Block]:
    """Reads ahead, so no frame or array may be used again for a later frame."""
    for names, alike in groupby(frames, lambda frame: getattr(frame, "names", None)):
        while some := list(islice(alike, _BLOCK_FRAMES)):
            yield Block(some, names)


class Run(NamedTuple):
    """Successive states, the same as (states,) stamps and (states, size) values, and notices about the last."""

    states: list[State]
    times: Array
    values: Array
    notices: list[Notice]


class SteadyFrames:
    """Takes the ordinary frames after `last`. Once it has turned one down it must be ended, and that frame fed on."""

    def __init__(self, timer: FrameTimer, marker_filter: MarkerFilter, health: HealthCheck, last: TimedFrame) -> None:
        self._timer = timer
        self._filter = marker_filter
        self._health = health
        self._names = last.names
        self._period = timer.clock.steady_period
        self._t = last.t
        self._until = last.t + marker_filter.quiet_s() - _MARGIN_S
        self._steps: list[float] = []
        self._recent: deque[Array] = deque(maxlen=2)  # the last frames' points, for the clock
        self._state: State | None = None

    @staticmethod
    def can_begin(timer: FrameTimer, marker_filter: MarkerFilter) -> bool:
        """Whether the clock and the filter would have nothing to do for an ordinary frame."""
        quiet_s = marker_filter.quiet_s()
        return quiet_s > 0 and timer.clock.steady_period < min(quiet_s, _LONGEST_PERIOD_S)

    def feed(self, frame: MarkerFrame) -> list[Output] | None:
        """The frame's outputs, or None if it is not ordinary."""
        t = float(frame.t)
        dt = t - self._t
        same = frame.names is self._names or frame.names == self._names
        if not (same and t < self._until and is_one_period(dt, self._period)):
            return None
        frame.check()
        layout = self._filter.layout
        xyz = np.array(frame.xyz, float, order="C")
        values = np.empty(layout.size)
        outcome = self._filter.stepper.one(xyz, dt, False, False, values)
        if outcome != FINE:
            self._filter.ahead = outcome, values
            return None
        self._t = t
        self._steps.append(dt)
        self._recent.append(xyz)
        self._timer.counts["frames"] += 1
        state = self._state = State(t, frame.seq, layout, values, (), None, self._timer.trial)
        return [state] if t < self._health.due else [state, *self._health.review(state)]

    def run(self, block: Block, first: int) -> Run | None:
        """The ordinary frames of a block from the `first` on, up to the next review. None if the first is not one."""
        if block.names != self._names:
            return None
        t, xyz, numbers = block.stacked
        t = t[first:]
        before = np.concatenate(([self._t], t[:-1]))
        dt = t - before
        ordinary = is_one_period(dt, self._period) & (t < self._until) & (before < self._health.due)
        count = [*ordinary.tolist(), False].index(False)
        if not count:
            return None
        layout = self._filter.layout
        values = np.empty((count, layout.size))
        count, outcome = self._filter.stepper.many(xyz[first : first + count], dt[:count], values)
        if outcome != FINE:
            self._filter.ahead = outcome, values[count].copy()
            self._until = self._t  # so that frame is turned down
        if not count:
            return None
        stamps = t[:count].tolist()
        unchanging = repeat(()), repeat(None), repeat(self._timer.trial)
        states = list(map(State, stamps, numbers[first:], repeat(layout), values, *unchanging))
        self._t = stamps[-1]
        self._steps += dt[:count].tolist()
        self._recent.extend(xyz[first : first + count][-2:].copy())
        self._timer.counts["frames"] += count
        self._state = states[-1]
        return Run(states, t[:count], values[:count], self._health.review(states[-1]))

    def end(self) -> None:
        """Bring the clock and the filter up to the last frame that was taken."""
        if self._state is not None:
            self._timer.clock.catch_up(self._t, self._steps[-1], self._state.seq, self._recent)
            self._filter.catch_up(self._steps, self._state)
