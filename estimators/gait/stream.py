"""Puts gait events and cycles in among an engine's outputs, each with the named trial that it belongs to."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from estimators.arrays import Array
from estimators.gait.activity import Footfall
from estimators.gait.cycles import CycleCutter
from estimators.gait.history import ANY_VALUES, Table, put
from estimators.gait.marker_contacts import SETTLE_S
from estimators.gait.marker_events import Feet, KinematicEvents, look, look_is_due
from estimators.numerics.jit import brief, entry_point
from estimators.outputs import Cycle, Event, Layout, Output, State

_KEPT_CHANGES = 16  # of trial; events and strides come within seconds of their states
_FULL, _EVENTS = 1, 2  # bits of news from a kernel: a history must be trimmed; events have been found


class GaitStream:
    """A marker frame brings its trial along. IMU samples are merged, so theirs is looked up in `imu_trials`."""

    def __init__(self) -> None:
        self.imu_trials = TrialTimes(None)
        self._trials = _TrialSpans()
        self._layout: Layout | None = None
        self._cutter: CycleCutter | None = None
        self._markers: _MarkerGait | None = None
        self._waiting: list[Event] = []  # an engine's own events, until the cutter gets the next state

    def feed(self, outputs: list[Output]) -> list[Output]:
        """The same outputs, with the events and cycles that they complete."""
        merged: list[Output] = []
        for output in outputs:
            if isinstance(output, State):
                self._take(output, merged)
            elif isinstance(output, Footfall):  # for the cutter alone: its strike has been given out already
                self._waiting.append(output)
            elif isinstance(output, Event):  # from IMUs, and perhaps ahead of its state
                merged.append(replace(output, trial=self.imu_trials.at(output.t)))
                self._waiting.append(output)
            else:
                merged.append(output)
        return merged

    def feed_steady(self, outputs: list[Output]) -> list[Output]:
        """Likewise for the outputs of a marker frame that comes on time after the last state."""
        state = outputs[0] if outputs else None
        markers = self._markers
        if markers is None or not isinstance(state, State):
            return self.feed(outputs)
        if found := markers.follow_one(state, state.t):
            outputs[1:1] = self._cut(markers.cutter, found)
        self._trials.add(state.t, state.trial)
        return outputs

    def feed_run(self, states: list[State], times: Array, values: Array) -> list[Output]:
        """Likewise for many such states, of one trial and with no distrust. Each has a row of `values`."""
        merged = self.feed_steady([states[0]])
        markers = self._markers
        assert markers is not None
        done = 1
        while done < len(states):
            count, events = markers.follow(times[done:], values[done:])
            merged += states[done : done + count]
            done += count
            if events:
                merged += self._cut(markers.cutter, events)
        self._trials.add(states[-1].t, states[-1].trial)
        return merged

    def finish(self) -> list[Output]:
        """The states have stopped: give what was waiting for more of them."""
        cutter = self._cutter
        if cutter is None:
            return []
        found = [] if self._markers is None else self._markers.events.finish()
        outputs = self._labelled(cutter, cutter.seen(found), cutter.finish(found + self._waiting))
        self._cutter = self._markers = None
        self._waiting = []
        return outputs

    def _take(self, state: State, merged: list[Output]) -> None:
        cutter = self._cutter
        if state.layout is not self._layout or cutter is None:
            merged += self.finish()
            self._layout = state.layout
            cutter = self._cutter = CycleCutter(state.layout, footfalls=not state.layout.has_position)
            self._markers = _MarkerGait(state.layout, cutter) if state.layout.has_position else None
        if not state.layout.markers:
            state.trial = self.imu_trials.at(state.t)
        merged.append(state)
        t = state.t if state.taken is None else state.taken
        if self._markers is None:
            if cycles := cutter.feed(state, self._waiting, t):
                merged += self._labelled(cutter, [], cycles)
        elif found := self._markers.feed(state, t):
            merged += self._labelled(cutter, cutter.seen(found[0]), found[1])
        self._trials.add(t, state.trial)
        if self._waiting:
            self._waiting = []

    def _cut(self, cutter: CycleCutter, events: list[Event]) -> list[Output]:
        return self._labelled(cutter, cutter.seen(events), cutter.take(events))

    def _labelled(self, cutter: CycleCutter, events: list[Event], cycles: list[Cycle]) -> list[Output]:
        return [*self._trials.label([*events, *cycles]), *cutter.notices()]


class TrialTimes:
    """The trials on a clock that never goes back, for outputs that calibration or smoothing gives seconds late."""

    def __init__(self, trial: str | None) -> None:
        self._times: list[float] = []
        self._trials = [trial]

    def switch(self, t: float, trial: str | None) -> None:
        """All that is later than `t` belongs to this trial."""
        self._times.append(t)
        self._trials.append(trial)

    def at(self, t: float) -> str | None:
        """The trial that holds a time."""
        return self._trials[bisect_left(self._times, t)]


class _TrialSpans:
    """A trial is a run of states, whatever their clock does.

    `add` each state after labelling what it has completed, which may belong to the clock's last run.
    """

    def __init__(self) -> None:
        self._changes: deque[tuple[float, str | None]] = deque([(-math.inf, None)], maxlen=_KEPT_CHANGES)
        self._trial: str | None = None
        self._t = -math.inf

    def add(self, t: float, trial: str | None) -> None:
        """Note the next state's time and trial."""
        if t < self._t:
            self._changes.clear()
            self._changes.append((-math.inf, trial))
        elif trial != self._trial:
            self._changes.append((self._t, trial))
        self._trial = trial
        self._t = t

    def label(self, found: Sequence[Event | Cycle]) -> list[Event | Cycle]:
        """The same, each with the trial that holds all of it."""
        if len(self._changes) == 1 and self._trial is None:
            return list(found)
        labelled = []
        for item in found:
            start, end = (item.t, item.t) if isinstance(item, Event) else (item.start, item.end)
            began, trial = next((change for change in reversed(self._changes) if change[0] < end), (end, None))
            labelled.append(replace(item, trial=trial) if trial is not None and began <= start else item)
        return labelled


class _MarkerGait:
    """Finds events, and cuts at them. While states follow one another, one kernel takes them in for both."""

    def __init__(self, layout: Layout, cutter: CycleCutter) -> None:
        self.events = events = KinematicEvents(layout)
        self.cutter = cutter
        tables = events.feet, events.history.table, cutter.history.table
        self._follow_one = entry_point(_follow_one, *tables, 0.0, ANY_VALUES)

    def feed(self, state: State, t: float) -> tuple[list[Event], list[Cycle]] | None:
        """The events that a state confirms, if any, and the cycles that they complete."""
        if not self.events.follows(t):
            events = self.events.feed(state, t)
            return events, self.cutter.feed(state, events, t)
        found = self.follow_one(state, t)
        return (found, self.cutter.take(found)) if found else None

    def follow_one(self, state: State, t: float) -> list[Event] | None:
        """Take a state that follows the last, and give the events that it confirms."""
        events = self.events
        cutter = self.cutter
        if state.distrust:
            cutter.distrusted.add(state, cutter.last_t, t)
        events.last_t = cutter.last_t = t
        news = self._follow_one(events.feet, events.history.table, cutter.history.table, t, state.values)
        return self._attend(news) if news else None

    def follow(self, times: Array, values: Array) -> tuple[int, list[Event]]:
        """Take many, at most up to the next events. Gives how many, and those events."""
        events = self.events
        cutter = self.cutter
        count, news = self._follow(events.feet, events.history.table, cutter.history.table, times, values)
        events.last_t = cutter.last_t = times.item(count - 1)
        return count, self._attend(news)

    @cached_property
    def _follow(self) -> Callable[..., tuple[int, int]]:
        """Compiled when it is first needed, which in a service is never."""
        tables = self.events.feet, self.events.history.table, self.cutter.history.table
        return entry_point(_follow, *tables, ANY_VALUES, ANY_VALUES[None])

    def _attend(self, news: int) -> list[Event]:
        if news & _FULL:
            self.events.history.trim()
            self.cutter.history.trim()
        return self.events.found() if news & _EVENTS else []


@brief
def _follow_one(feet: Feet, recent: Table, strides: Table, t: float, values: Array) -> int:
    """Keep a state in both histories and look at the feet. Gives the news: `_FULL`, `_EVENTS`, both or 0."""
    full = put(recent, t, values) | put(strides, t, values)
    found = look_is_due(feet, t) and look(recent, feet, SETTLE_S)
    return _FULL * full + _EVENTS * found


@brief
def _follow(feet: Feet, recent: Table, strides: Table, times: Array, values: Array) -> tuple[int, int]:
    """The same for each row of `values`, until there is news. Gives how many were taken, and the news."""
    for k in range(len(times)):
        news = _follow_one(feet, recent, strides, times[k], values[k])
        if news:
            return k + 1, news
    return len(times), 0
