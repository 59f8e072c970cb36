"""What every host of a service is made from."""

import gc
import logging
import os
from collections.abc import Iterable
from contextlib import AsyncExitStack, ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from devices.setup.reader import Setup
from devices.wire.states import StateEncoder
from estimators.frames import Frame, MarkerSeries
from estimators.outputs import State
from estimators.tracker import Tracker
from offline.analyses.norms.file import Norms
from offline.monitor.monitor import Monitor, load_norms
from streamer.service.hosts.messages import Start
from streamer.service.io.checkpoints import Checkpoints
from streamer.service.io.publisher import Outlet
from streamer.service.io.recorder import Recorder
from streamer.service.metrics.service import ServiceMetrics
from streamer.service.runtime import clock
from streamer.service.runtime.background import BackgroundExecutor, BatchingExecutor
from streamer.service.subjects.resources import Resources

log = logging.getLogger("gaitstream.service")


@dataclass(frozen=True)
class Plan:
    """The setup, what the files that it names hold, and the folder to record to."""

    setup: Setup
    static: MarkerSeries | None
    norms: Norms | None
    record: Path | None

    def as_order(self) -> Start:
        """What tells a tracking process of the plan."""
        series = self.static
        static = (series.t.tolist(), series.names, series.xyz.astype(float).tobytes()) if series else None
        return Start(self.setup, static, os.fsencode(self.record) if self.record else None, clock.epoch)

    @classmethod
    def from_order(cls, start: Start) -> "Plan":
        """The plan in a tracking process, which reads the norms for itself."""
        static = None
        if start.static:
            t, names, xyz = start.static
            static = MarkerSeries(np.array(t), names, np.frombuffer(xyz).reshape(len(t), len(names), 3).copy())
        record = Path(os.fsdecode(start.record)) if start.record else None
        return cls(start.setup, static, load_norms(start.setup.monitor), record)

    def open(self, stack: ExitStack | AsyncExitStack, publisher: Outlet, metrics: ServiceMetrics) -> Resources:
        """Start one process's threads. Leaving `stack` closes its recordings."""
        recorder = checkpoints = None
        if self.record:
            recorder = stack.enter_context(closing(Recorder(self.record)))
            checkpoints = Checkpoints(recorder, self.setup, self.setup.service.resume_s)
        return Resources(
            self.setup,
            self.static,
            publisher,
            recorder,
            checkpoints,
            metrics,
            stack.enter_context(closing(BackgroundExecutor("calibrate", threads=2))),
            stack.enter_context(closing(BatchingExecutor("score"))),
            partial(Monitor, self.setup.monitor, self.norms),
        )


def warm_up(imu: bool) -> None:
    """Load, or on a first run compile, the tracker's code for markers, and perhaps for IMUs."""
    try:
        from devices.walker.sensors import Cameras, Imus
        from devices.walker.walk import Walk

        # Short walks that still reach calibration, tracking and a first stride.
        walks: list[Iterable[Frame]] = [Cameras(Walk(4.0), rate_hz=50).frames()]
        if imu:
            walks.append(Imus(Walk(10.0, stand_s=2.0)).frames(25))
        for frames in walks:
            tracker = Tracker()
            last = [output for frame in frames for output in tracker.feed(frame) if isinstance(output, State)][-1]
            StateEncoder(last.layout).encode(last)
    except Exception:
        log.exception("The tracker failed on a virtual walk. This is a fault in gaitstream.")
    gc.freeze()  # A full collection would otherwise go through all of numba, and stall the loop.
