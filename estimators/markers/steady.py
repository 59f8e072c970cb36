"""The short way for frames that are on time, and have the labels of the last but not its very points.

For these the engine and the clock only add up time, and so does the filter while they are FINE and no check is due.
Each says for how long it has nothing else to do, the frames go straight to the compiled step until then, and the clock
and the filter catch up afterwards. No rule is decided here: a frame in any doubt goes to the filter, or the long way.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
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

    def next_copy(self, first: int) -> int:
        """The next frame from the `first` on that may have the points of the one before it, or the block's end."""
        return self._copies[bisect_left(self._copies, first)]

    @cached_property
    def _copies(self) -> list[int]:
        bits = self.stacked[1].view(np.int64)  # so that NaN equals NaN
        same = (bits[1:] == bits[:-1]).all(axis=(1, 2))
        return [0, *(np.flatnonzero(same) + 1).tolist(), len(bits)]


def blocks_of(frames: Sequence[Frame]) -> Iterator[Block]:
    """The same frames, in order."""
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
    """Takes the frames after `last`. Once it has turned one down it must be ended, and that frame fed on."""

    # Set by `_plan`
    _until: float  # frames before this time go straight to the step,
    _may_filter: bool  # and whether later ones may go to the filter
    _watching: bool
    _due: float  # the time of the next review

    def __init__(self, timer: FrameTimer, marker_filter: MarkerFilter, health: HealthCheck, last: TimedFrame) -> None:
        self._timer = timer
        self._filter = marker_filter
        self._health = health
        self._names = last.names
        self._shape = last.xyz.shape
        self._period = timer.clock.steady_period
        self._t = last.t
        self._step = marker_filter.stepper.one
        self._layout = marker_filter.layout
        self._new_values = partial(np.empty, self._layout.size)
        # The clock needs the last two frames' points. Three arrays take turns.
        self._next = np.empty(self._shape)
        self._before = np.empty(self._shape)
        self._last = last.xyz.copy()
        self._last_bytes = last.xyz.tobytes()
        # What the filter has yet to catch up on
        self._steps: list[float] = []
        self._watched: list[Array] = []
        self._state: State | None = None
        self._plan()

    @staticmethod
    def can_begin(timer: FrameTimer, marker_filter: MarkerFilter) -> bool:
        """Whether a next frame that is on time could be taken."""
        if not (marker_filter.is_up_to_date and timer.clock.steady_period < _LONGEST_PERIOD_S):
            return False
        return not marker_filter.body.watching or timer.clock.steady_period < marker_filter.quiet_s()

    def feed(self, frame: MarkerFrame) -> list[Output] | None:
        """The frame's outputs, or None if it must go the long way."""
        t = float(frame.t)
        dt = t - self._t
        names = frame.names
        if not (is_one_period(dt, self._period) and (names is self._names or names == self._names)):
            return None
        quiet = t < self._until
        if not (quiet or self._may_filter) or getattr(frame.xyz, "shape", None) != self._shape:
            return None
        xyz = self._next
        xyz[...] = frame.xyz
        if (as_bytes := xyz.tobytes()) == self._last_bytes:
            return None
        self._last_bytes = as_bytes
        self._next = self._before
        self._before = self._last
        self._last = xyz
        self._t = t
        self._timer.counts["frames"] += 1
        if not quiet:
            return self._through_filter(frame.seq, dt)
        values = self._new_values()
        outcome = self._step(xyz, dt, False, False, values)
        if outcome != FINE:
            self._filter.ahead = outcome, values
            return self._through_filter(frame.seq, dt)
        self._steps.append(dt)
        if self._watching:
            self._watched.append(self._filter.markers.measured.copy())
        state = self._state = State(t, frame.seq, self._layout, values, (), None, self._timer.trial)
        return [state] if t < self._due else [state, *self._review(state)]

    def run(self, block: Block, first: int) -> Run | None:
        """A block's FINE frames from the `first` on, up to the next review or check. None if there are none.

        A watch on the body is short, and needs the step's points after each frame, so its frames are left to `feed`.
        """
        if self._watching or self._until < self._t or block.names != self._names:
            return None
        stamps, xyz, numbers = block.stacked
        steps = self._ordinary_steps(stamps[first : block.next_copy(first)])
        if not steps:
            return None
        values = np.empty((len(steps), self._layout.size))
        count, outcome = self._filter.stepper.many(xyz[first : first + len(steps)], np.array(steps), values)
        if outcome != FINE:
            self._filter.ahead = outcome, values[count].copy()
            self._until = -math.inf
        if not count:
            return None
        taken = slice(first, first + count)
        unchanging = repeat(()), repeat(None), repeat(self._timer.trial)
        states = list(map(State, stamps[taken], numbers[taken], repeat(self._layout), values, *unchanging))
        state = self._state = states[-1]
        self._t = state.t
        self._steps += steps[:count]
        self._before[:] = xyz[taken][-2] if count > 1 else self._last
        self._last[:] = xyz[taken][-1]
        self._last_bytes = self._last.tobytes()
        self._timer.counts["frames"] += count
        return Run(states, np.array(stamps[taken]), values[:count], [] if state.t < self._due else self._review(state))

    def end(self) -> None:
        """Bring the clock and the filter up to the last frame that was taken."""
        self._until = -math.inf
        self._may_filter = False
        if self._state is not None:
            self._timer.clock.catch_up(self._t, self._steps[-1], self._state.seq, self._before, self._last)
            self._catch_up_filter(self._state)

    def _plan(self) -> None:
        """Ask the filter, which has had every frame so far, what the next ones may skip."""
        marker_filter = self._filter
        self._until = self._t + marker_filter.quiet_s() - _MARGIN_S
        # A watch on the body needs every frame's points, and puts off the reviews. Its verdict is for the engine.
        self._watching = marker_filter.body.watching
        self._may_filter = marker_filter.is_up_to_date and not self._watching
        self._due = math.inf if self._watching else self._health.due

    def _through_filter(self, seq: int | None, dt: float) -> list[Output]:
        """The outputs of the latest frame, which needs more of the filter than a step."""
        t = self._t
        self._timer.clock.catch_up(t, dt, seq, self._before, self._last)
        if self._state is not None:
            self._catch_up_filter(self._state)
        outputs = self._filter.feed(TimedFrame(t, seq, self._names, self._last, t, dt, self._timer.trial))
        assert self._filter.state is not None
        outputs += self._health.review(self._filter.state)
        self._plan()
        return outputs

    def _catch_up_filter(self, latest: State) -> None:
        self._filter.catch_up(self._steps, self._watched, latest)
        self._steps = []
        self._watched = []
        self._state = None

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

    def _review(self, state: State) -> list[Notice]:
        notices = self._health.review(state)
        self._due = self._health.due
        return notices
