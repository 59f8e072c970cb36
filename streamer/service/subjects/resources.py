"""What all subjects of a process share."""

from collections.abc import Callable
from dataclasses import dataclass, field

from devices.setup.reader import Setup
from devices.wire.states import StateEncoders
from estimators.frames import MarkerSeries
from offline.monitor.monitor import Monitor
from streamer.service.io.checkpoints import Checkpoints
from streamer.service.io.publisher import Outlet
from streamer.service.io.recorder import Recorder
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.runtime.background import BackgroundExecutor, BatchingExecutor


@dataclass(frozen=True)
class Resources:
    """`static` is the standing trial of those who bring none. Without a `recorder` there are no `checkpoints`."""

    setup: Setup
    static: MarkerSeries | None
    publisher: Outlet
    recorder: Recorder | None
    checkpoints: Checkpoints | None
    metrics: ServiceMetrics
    calibration_executor: BackgroundExecutor
    scoring_executor: BatchingExecutor
    new_monitor: Callable[[], Monitor]
    encoders: StateEncoders = field(default_factory=StateEncoders)
