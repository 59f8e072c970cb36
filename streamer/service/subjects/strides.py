"""A subject's strides, on their way from the tracker to a `cycle` message: sorted into passes, and scored."""

from collections.abc import Callable
from functools import partial
from typing import Any

from devices.wire.inputs import Control
from devices.wire.outputs import cycle_map
from estimators.outputs import Cycle
from offline.curves.passes import Passes
from streamer.service.io.subject_publisher import Notify, SubjectPublisher
from streamer.service.subjects.resources import Resources
from streamer.service.subjects.scoring import Scoring, Verdict

_MOST_UNSCORED = 32  # strides. Beyond it the frames wait, so that the monitor's queue is bounded too.


class Strides:
    """While `congested`, no more should be made; `wake` says when that is over."""

    def __init__(
        self,
        resources: Resources,
        publisher: SubjectPublisher,
        notify: Notify,
        wake: Callable[[], None],
    ) -> None:
        self.passes = Passes()
        self.scoring = Scoring(resources.new_monitor(), resources.scoring_executor, resources.metrics)
        self.congested = False
        self._totals = resources.metrics
        self._publisher = publisher
        self._notify = notify
        self._wake = wake
        self._unscored = 0
        self._closed = False

    def add(self, cycle: Cycle) -> None:
        """Publish a stride, once it is scored."""
        self._unscored += 1
        self.congested = self._unscored > _MOST_UNSCORED
        its_pass = self.passes.add(cycle, cycle.trial)
        if not its_pass.keep:
            self.scoring.reject(self.passes.rejected(), self._announce)
        self.scoring.score(cycle, partial(self._publish, cycle, {"trial": cycle.trial, "pass": its_pass.number}))

    def mark_pass(self, control: Control, then: Callable[[], None]) -> None:
        """Keep, reject or annotate a pass, and call `then` once the monitor has followed."""
        if marked := self.passes.numbered(control.number):
            self._publisher.record("pass", marked.mark(control.keep, control.note))
            self.scoring.reject(self.passes.rejected(), self._announce)
            self.scoring.when_done(then)
        else:
            self._notify("warning", "pass", f"There is no pass {control.number}.")

    def set_baseline(self, strides: int | None) -> None:
        """Take the last strides as the baseline, and say how that went."""
        self.scoring.set_baseline(strides, self._baseline_set)

    def close(self) -> None:
        """Publish no more, as when the service stops without waiting."""
        self._closed = True

    def _baseline_set(self, problem: str | None) -> None:
        self._notify("warning" if problem else "info", "baseline", problem or "The last strides are now the baseline.")

    def _publish(self, cycle: Cycle, place: dict[str, Any], verdict: Verdict) -> None:
        if self._closed:
            return
        self._unscored -= 1
        if self.congested and self._unscored <= _MOST_UNSCORED:
            self.congested = False
            self._wake()
        score, change = verdict
        self._publisher.publish("cycle", cycle_map(cycle) | place | {"score": score})
        self._totals.counts["strides"] += 1
        self._announce(change)

    def _announce(self, change: dict[str, Any] | None) -> None:
        if change and not self._closed:
            self._publisher.publish("event", change)
            self._notify("warning", "change", change["text"])
