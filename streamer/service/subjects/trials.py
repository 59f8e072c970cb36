"""A subject's named trials. Each is the messages between its start and its stop, whatever their clock does."""

from typing import Any

from estimators.outputs import Cycle, State
from streamer.service.io.subject_publisher import Notify, SubjectPublisher

MAX_TRIALS = 1000
_TOO_MANY = f"A run has at most {MAX_TRIALS} trials. End the subject to start a new run."
_NEXT_STATE_S = 1.0  # A trial whose first state is further from the last before it starts with that first.


class Trials:
    """Each trial is a map with `name`, `start`, `strides` and, once stopped, `end`, on the clock of the states."""

    def __init__(self, publisher: SubjectPublisher, notify: Notify) -> None:
        self.all: list[dict[str, Any]] = []
        self.running: dict[str, Any] | None = None
        self._publisher = publisher
        self._notify = notify
        self._by_name: dict[str, dict[str, Any]] = {}
        self._states: dict[str, list[int]] = {}
        self._last: dict[str, Any] | None = None  # the trial of the last state

    @property
    def name(self) -> str | None:
        """The running trial's name."""
        return self.running["name"] if self.running else None

    def switch(self, name: str | None) -> None:
        """Stop the running trial, and start one of this name if there is one. A name that is taken gets a number."""
        if stopped := self.running:
            self.running = None
            stopped["end"] = self._publisher.t
            self._record(stopped)
            self._notify("info", "trial", f"Trial {stopped['name']!r} stopped after {stopped['strides']} strides.")
        if name and len(self.all) >= MAX_TRIALS:
            self._notify("warning", "trial", _TOO_MANY)
        elif name:
            unique = name
            number = 1
            while unique in self._by_name:
                number += 1
                unique = f"{name}-{number}"
            self.running = {"name": unique, "start": self._publisher.t, "strides": 0}
            self.all.append(self.running)
            self._by_name[unique] = self.running
            self._record(self.running)
            self._notify("info", "trial", f"Trial {unique!r} started.")

    def note(self, state: State) -> None:
        """Take the state that is published next, and record again the trials that it outdates.

        Frames that wait for a calibration give their states late, perhaps after their trial has been stopped.
        """
        number = self._publisher.states
        trial = self._by_name.get(state.trial or "")
        last = self._last
        self._last = trial
        if trial is not last and trial is not None:
            self._states[trial["name"]] = [number, number]
            start = trial["start"]  # None is the start of the run
            outdated = number > 0 if start is None else not 0 <= state.t - start <= _NEXT_STATE_S
            if outdated:
                trial["start"] = state.t
        if trial is not None:
            self._states[trial["name"]][1] = number + 1
            if trial is not self.running:
                trial["end"] = state.t
        if trial is not last:
            for changed in filter(None, (last, trial)):
                self._record(changed)

    def count(self, cycle: Cycle) -> None:
        """Count a stride for its trial."""
        if trial := self._by_name.get(cycle.trial or ""):
            trial["strides"] += cycle.left_out is None

    def _record(self, trial: dict[str, Any]) -> None:
        """A recording keeps a trial with the numbers of its first state and of the one after its last."""
        first, end = self._states.get(trial["name"], (0, 0))
        self._publisher.record("trial", trial | {"states": [first, None if trial is self._last else end]})
