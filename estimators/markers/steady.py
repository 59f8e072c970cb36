"""The short way for ordinary frames: on time, with the labels of the last, and FINE.

For these the engine, the clock and the filter only add up time. So each says for how long it has nothing else to do,
the frames go straight to the compiled step until then, and the clock and the filter catch up afterwards. No rule is
decided here: a frame that is in any doubt goes the long way.
"""

import math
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
    def stacked(self) -> tuple[list[float], Array, list[int | None]]:
        """The frames' stamps, their (frames, labels, 3) points, and their numbers."""
        frames = cast(list[MarkerFrame], self.frames)
        for frame in frames:
            frame.check()
        xyz = np.array([frame.xyz for frame in frames], dtype=float, order="C")
        return [float(frame.t) for frame in frames], xyz, [frame.seq for frame in frames]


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
        self._shape = last.xyz.shape
        self._period = timer.clock.steady_period
        self._t = last.t
        self._until = last.t + marker_filter.quiet_s() - _MARGIN_S
        self._step = marker_filter.stepper.one
        self._layout = marker_filter.layout
        self._steps: list[float] = []
        # The clock needs the last two frames' points. A watch on the body needs all, and puts off the reviews.
        self._watching = marker_filter.body.watching
        self._recent: deque[Array] = deque(maxlen=None if self._watching else 2)
        self._due = math.inf if self._watching else health.due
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
        names = frame.names
        if not (t < self._until and is_one_period(dt, self._period) and (names is self._names or names == self._names)):
            return None
        if getattr(frame.xyz, "shape", None) != self._shape:
            return None
        xyz = np.array(frame.xyz, float, order="C")
        values = np.empty(self._layout.size)
        outcome = self._step(xyz, dt, False, False, values)
        if outcome != FINE:
            self._hand_over(outcome, values)
            return None
        self._t = t
        self._steps.append(dt)
        self._recent.append(xyz)
        self._timer.counts["frames"] += 1
        state = self._state = State(t, frame.seq, self._layout, values, (), None, self._timer.trial)
        return [state] if t < self._due else [state, *self._review(state)]

    def run(self, block: Block, first: int) -> Run | None:
        """The ordinary frames of a block from the `first` on, up to the next review. None if the first is not one."""
        if block.names != self._names or self._until < self._t:
            return None
        stamps, xyz, numbers = block.stacked
        steps = self._ordinary_steps(stamps[first:])
        if not steps:
            return None
        values = np.empty((len(steps), self._layout.size))
        count, outcome = self._filter.stepper.many(xyz[first : first + len(steps)], np.array(steps), values)
        if outcome != FINE:
            self._hand_over(outcome, values[count].copy())
        if not count:
            return None
        taken = slice(first, first + count)
        unchanging = repeat(()), repeat(None), repeat(self._timer.trial)
        states = list(map(State, stamps[taken], numbers[taken], repeat(self._layout), values, *unchanging))
        state = self._state = states[-1]
        self._t = state.t
        self._steps += steps[:count]
        self._recent.extend(xyz[taken] if self._watching else xyz[taken][-2:].copy())
        self._timer.counts["frames"] += count
        return Run(states, np.array(stamps[taken]), values[:count], [] if state.t < self._due else self._review(state))

    def end(self) -> None:
        """Bring the clock and the filter up to the last frame that was taken."""
        self._until = -math.inf
        if self._state is not None:
            self._timer.clock.catch_up(self._t, self._steps[-1], self._state.seq, self._recent)
            self._filter.catch_up(self._steps, self._recent, self._state)

    def _ordinary_steps(self, stamps: list[float]) -> list[float]:
        """The steps to as many of the next stamps as are on time, up to the one at which a review is due."""
        steps = []
        before = self._t
        for t in stamps:
            if not (t < self._until and is_one_period(t - before, self._period)):
                break
            steps.append(t - before)
            before = t
            if t >= self._due:
                break
        return steps

    def _hand_over(self, outcome: int, values: Array) -> None:
        """The next frame has been stepped, and must go on the long way."""
        self._filter.ahead = outcome, values
        self._until = -math.inf

    def _review(self, state: State) -> list[Notice]:
        notices = self._health.review(state)
        self._due = self._health.due
        return notices
