"""The numbers in a subject's `status`: counts, latency and the health of its sensors."""

from collections import Counter
from typing import Any

from devices.wire.topics import MAX_SENSORS, BadMessage
from streamer.service.metrics.sensor import SensorMeter
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.runtime.clock import SECOND

_COUNTS = ("frames", "states", "thinned", "bad", "errors", "strides_l", "strides_r", "left_out")
_TOTALLED = ("frames", "states", "thinned", "errors")
_LATENCY_QUANTILES = {"median": 0.5, "p99": 0.99}


class SubjectMetrics:
    """`meters` is by sensor, with the markers under the empty name. `latencies` is in nanoseconds."""

    def __init__(self, totals: ServiceMetrics) -> None:
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.meters: dict[str, SensorMeter] = {}
        self.latencies: list[int] = []
        self._totals = totals
        self._totalled: Counter[str] = Counter()

    def new_meter(self, sensor: str, now: int) -> SensorMeter:
        """Take on a sensor."""
        if sensor and len(self.meters.keys() - {""}) >= MAX_SENSORS:
            raise BadMessage("sensors", f"This subject already has {MAX_SENSORS} sensors, which is the limit.")
        self.meters[sensor] = SensorMeter(now)
        return self.meters[sensor]

    def report(self, tracker: dict[str, Any], now: int) -> dict[str, Any]:
        """The tracker's status with these numbers added. What is new since the last report goes into the totals."""
        for name in _TOTALLED:
            self._totals.counts[name] += self.counts[name] - self._totalled[name]
            self._totalled[name] = self.counts[name]
        latencies = sorted(self.latencies)
        self.latencies = []
        self._totals.add_latencies(latencies)
        return tracker | {
            "counts": tracker["counts"] | self.counts,
            "latency_ms": {
                name: 1000 * latencies[int(share * len(latencies))] / SECOND if latencies else None
                for name, share in _LATENCY_QUANTILES.items()
            },
            "sensors": self._sensors(tracker["sensors"], now),
        }

    def _sensors(self, known: dict[str, dict[str, Any]], now: int) -> dict[str, dict[str, Any]]:
        """The tracker knows more of a sensor's clock, but only the service sees time pass without frames."""
        sensors = dict(known)
        for sensor, meter in self.meters.items():
            name = sensor or "markers"
            seen = meter.report(now)
            better = {key: value for key, value in known.get(name, {}).items() if value is not None or key not in seen}
            sensors[name] = seen | better | {"silent_s": seen["silent_s"], "rate_hz": seen["rate_hz"]}
        return sensors
