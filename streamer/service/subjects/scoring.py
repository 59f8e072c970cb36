"""Runs a subject's monitor off the loop, in the order in which it was asked."""

import logging
from collections.abc import Callable
from typing import Any, TypeAlias

from estimators.errors import GaitstreamError
from estimators.outputs import Cycle
from offline.curves.passes import StrideKey
from offline.monitor.monitor import Monitor
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.runtime.background import BatchingExecutor

log = logging.getLogger("gaitstream.service")

Verdict: TypeAlias = tuple[dict[str, Any] | None, dict[str, Any] | None]
"""A stride's score, and the change of gait that it reveals."""


class Scoring:
    """`status` is the monitor's, as of its last job."""

    def __init__(self, monitor: Monitor, executor: BatchingExecutor, metrics: ServiceMetrics) -> None:
        self.status = monitor.status()
        self._monitor = monitor
        self._executor = executor
        self._metrics = metrics

    def score(self, cycle: Cycle, then: Callable[[Verdict], None]) -> None:
        """Score a stride. If that fails, the stride still goes out, without a score."""
        self._executor.submit(
            lambda: self._attempt(lambda: self._monitor.feed(cycle))[0] or (None, None),
            then,
            can_wait=True,
            prepare=lambda: self._monitor.prepare(cycle.side),
        )

    def set_baseline(self, strides: int | None, then: Callable[[str | None], None]) -> None:
        """Take the last strides as the baseline. `then` is given the reason if that cannot be done."""
        self._executor.submit(lambda: self._attempt(lambda: self._monitor.set_baseline(strides))[1], then)

    def reject(self, strides: frozenset[StrideKey], then: Callable[[dict[str, Any] | None], None]) -> None:
        """Keep these strides, and only these, out of any baseline. `then` is given any change that this reveals."""
        self._executor.submit(lambda: self._attempt(lambda: self._monitor.reject(strides))[0], then)

    def reset(self) -> None:
        """Forget the baseline."""
        self._executor.submit(lambda: self._attempt(self._monitor.reset))

    def when_done(self, then: Callable[[], None]) -> None:
        """Call `then` after everything asked so far."""
        self._executor.submit(lambda: None, lambda _: then())

    def _attempt(self, call: Callable[[], Any]) -> tuple[Any, str | None]:
        try:
            result = call()
            self.status = self._monitor.status()
        except GaitstreamError as error:
            return None, str(error)
        except Exception as error:
            if self._metrics.may_log("monitor"):
                log.error("The monitor failed. This is a fault in gaitstream.", exc_info=error)
            return None, f"The monitor failed ({error!r:.200})."
        return result, None
