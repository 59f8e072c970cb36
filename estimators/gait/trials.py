"""Which named trial an event or a stride belongs to. A trial is a run of states, whatever their clock does."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from estimators.outputs import Cycle, Event

_KEPT_CHANGES = 16  # of trial; events and strides come within seconds of their states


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


class TrialSpans:
    """`add` each state after labelling what it has completed, which may belong to the clock's last run."""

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
