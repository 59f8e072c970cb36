"""What the whole service has counted, and its Prometheus form."""

import logging
import math
import operator
import time
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from devices.wire.topics import QUOTED_CHARACTERS
from streamer.service.runtime.clock import SECOND

log = logging.getLogger("gaitstream.service")

LOG_INTERVAL_S = 10.0  # between log lines of one kind, so that a flood of bad messages is no flood of lines
_NEWS_AT_ONCE = 32  # publishers named in that time: a whole body of sensors, with two mistakes each
_TOLD_KEPT = 4096  # of those, which bounds the memory
_LATENCY_BOUNDS_S = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
_COUNTERS = {
    "frames": "Frames received",
    "states": "States published",
    "thinned": "Frames recorded but not estimated",
    "errors": "Exceptions in trackers",
    "strides": "Strides published",
    "unrecorded": "Messages that the disk could not take",
    "mqtt_dropped": "Messages that the broker could not take",
}


class Tally(msgspec.Struct, array_like=True):
    """What one process has counted in a while, on its way to the totals."""

    counts: dict[str, int]
    bad: dict[str, int]
    last_bad: str | None
    latency_counts: list[int]
    latency_sum: float


class ServiceMetrics:
    """Totals since the service started. They carry no subject's name."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter(dict.fromkeys(_COUNTERS, 0))
        self.bad: Counter[str] = Counter()
        self.last_bad: str | None = None
        self.subject_refused_at = -math.inf
        self._logged: dict[str, float] = {}
        self._told: set[tuple[str, str]] = set()
        self._news_left = 0
        self._latency_counts = [0] * (len(_LATENCY_BOUNDS_S) + 1)  # of those up to each bound, and of all
        self._latency_sum = 0.0

    def count_bad(self, reason: str, text: str, topic: str = "") -> bool:
        """Count a bad message, and say whether it was logged: at once on a new topic, and then once in a while."""
        self.bad[reason] += 1
        self.last_bad = text
        if reason == "subjects":
            self.subject_refused_at = time.monotonic()
        if due := self._is_news(reason, topic) | self.may_log(reason):
            log.warning("Refused (%s, %d so far): %s", reason, self.bad[reason], text)
        return due

    def refuse(self, reason: str, topic: str, error: Exception) -> bool:
        """`count_bad`, for a message on this topic."""
        quoted = topic[:QUOTED_CHARACTERS]
        return self.count_bad(reason, f"{quoted!r}: {error}", quoted)

    def hand_over(self) -> Tally:
        """All that was counted since the last call, which is then no longer counted here."""
        last_bad = self.last_bad and self.last_bad.encode(errors="replace").decode()
        tally = Tally(dict(self.counts), dict(self.bad), last_bad, self._latency_counts, self._latency_sum)
        self.counts.clear()
        self.bad.clear()
        self.last_bad = None
        self._latency_counts = [0] * len(self._latency_counts)
        self._latency_sum = 0.0
        return tally

    def add(self, tally: Tally) -> None:
        """Count what another process has handed over."""
        self.counts.update(tally.counts)
        self.bad.update(tally.bad)
        self.last_bad = tally.last_bad or self.last_bad
        if "subjects" in tally.bad:
            self.subject_refused_at = time.monotonic()
        self._latency_counts = list(map(operator.add, self._latency_counts, tally.latency_counts))
        self._latency_sum += tally.latency_sum

    def _is_news(self, reason: str, topic: str) -> bool:
        if self.may_log("news"):
            self._news_left = _NEWS_AT_ONCE
        if not self._news_left or (reason, topic) in self._told:
            return False
        if len(self._told) >= _TOLD_KEPT:
            self._told.clear()
        self._told.add((reason, topic))
        self._news_left -= 1
        return True

    def may_log(self, kind: str) -> bool:
        """Whether something of this kind may be logged again."""
        now = time.monotonic()
        if now - self._logged.get(kind, -LOG_INTERVAL_S) < LOG_INTERVAL_S:
            return False
        self._logged[kind] = now
        return True

    def add_latencies(self, ascending: Sequence[int]) -> None:
        """Note how many nanoseconds frames took from arrival to publication."""
        for bucket, bound_s in enumerate((*_LATENCY_BOUNDS_S, math.inf)):
            self._latency_counts[bucket] += bisect_right(ascending, bound_s * SECOND)
        self._latency_sum += sum(ascending) / SECOND

    def prometheus(self, gauges: dict[str, tuple[str, float]]) -> str:
        """The totals, and `gauges` (help text and value by name), in Prometheus' text format."""
        registry: Any = _Snapshot(list(self._families(gauges)))
        return generate_latest(registry).decode()

    def _families(self, gauges: dict[str, tuple[str, float]]) -> Iterator[Metric]:
        for name, (text, value) in gauges.items():
            yield GaugeMetricFamily(f"gaitstream_{name}", text, value)
        for name, text in _COUNTERS.items():
            yield CounterMetricFamily(f"gaitstream_{name}", text, self.counts[name])
        bad = CounterMetricFamily("gaitstream_bad_messages", "Messages refused", labels=["reason"])
        for reason, count in list(self.bad.items()):
            bad.add_metric([reason], count)
        yield bad
        buckets = list(zip([*map(str, _LATENCY_BOUNDS_S), "+Inf"], self._latency_counts, strict=True))
        yield HistogramMetricFamily(
            "gaitstream_latency_seconds",
            "From a frame's arrival to its state's publication",
            buckets,
            self._latency_sum,
        )


class _Snapshot:
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> list[Metric]:
        return self._metrics
