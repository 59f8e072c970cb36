"""The one tracker: timestamped frames in; states, events, cycles and notices out. It does no I/O."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from estimators.capture import Capture
from estimators.engine import Engine
from estimators.errors import GaitstreamError
from estimators.filter.observability import Observability
from estimators.frames import Frame, MarkerFrame, MarkerSeries
from estimators.gait.hindsight import Hindsight
from estimators.gait.stream import GaitStream, TrialTimes
from estimators.markers.engine import MarkerEngine
from estimators.markers.steady import SteadyFrames, blocks_of
from estimators.outputs import Notice, Output
from estimators.settings import Settings
from estimators.settings_tables import as_settings

if TYPE_CHECKING:
    from estimators.imu.engine import ImuEngine

CALIBRATION_VERSION = 1


class Tracker:
    """Follows one person. It recognises the sensors from the frames, and calibrates from them.

    `settings` are a setup's tables `model`, `markers`, `imu` and `skeleton` as a dictionary, such as
    `{"model": {"knee": "hinge"}}`, or what `read_setup` gave. `static` is a standing trial, in seconds and metres.
    `calibration` is what `calibration()` gave earlier. With `smooth`, states come in blocks, some seconds late, and
    free of the filter's lag. The same frames always give the same outputs.

    The first frame chooses the engine, for markers or for IMUs, and a frame of the other kind brings in the fused one.
    `recalibrate` drops the engine, so that the next frame chooses again.
    """

    def __init__(
        self,
        settings: Settings | Mapping[str, Any] | None = None,
        *,
        static: MarkerSeries | None = None,
        calibration: dict[str, Any] | None = None,
        smooth: bool = False,
    ) -> None:
        if calibration is not None and calibration.get("version") != CALIBRATION_VERSION:
            raise GaitstreamError(
                f"This calibration has version {calibration.get('version')}, and this release reads version "
                f"{CALIBRATION_VERSION}. Upgrade gaitstream."
            )
        self._settings = as_settings(settings)
        self._static = static
        self._smooth = smooth
        self._stored = calibration or {}
        self._stale = False  # the standing trial is from before a recalibration
        self._engine: Engine | None = None
        self._kinds: tuple[type, ...] = ()  # of the frames seen
        self._markers: MarkerEngine | None = None  # the engine, or its part that takes marker frames
        self._imu: ImuEngine | None = None  # the engine, if it has only IMUs
        self._steady: SteadyFrames | None = None  # the marker engine's short way, while nothing else needs each frame
        self._trial: str | None = None
        self._gait = GaitStream()
        self._capturing = False
        self._capture: Capture | None = None  # made at the first frame, which tells the kind of sensors
        self._hindsight: Hindsight | None = None
        self._left_over: list[Output] = []  # the last outputs of an engine that was replaced

    @property
    def ready(self) -> bool:
        """False while calibrating, when one call of `feed` may take a good part of a second."""
        return self._engine is not None and self._engine.ready and not self._capturing

    def feed(self, frame: Frame) -> list[Output]:
        """Take a frame. The one that completes calibration also gives the states of the frames held until then.

        The frame and its arrays may be filled anew as soon as this returns.
        """
        if self._steady is not None and isinstance(frame, MarkerFrame):
            outputs = self._steady.feed(frame)
            if outputs is not None:
                return self._gait.feed_steady(outputs)
        return self._feed_capture(frame) if self._capturing else self._feed_engine(frame)

    def feed_all(self, frames: Iterable[Frame]) -> Iterator[list[Output]]:
        """`feed` frames that are all at hand, with the same outputs. A list may hold those of many frames.

        It runs through a list's steady marker frames in compiled code. Feed nothing else until it has ended.
        """
        if not isinstance(frames, Sequence):  # An iterator may fill one array anew for each, so it is not read ahead.
            yield from map(self.feed, frames)
            return
        for block in blocks_of(frames):
            done = 0
            while done < len(block.frames):
                steady = self._steady
                if steady is not None and (run := steady.run(block, done)):
                    done += len(run.states)
                    yield self._gait.feed_run(run.states, run.times, run.values) + run.notices
                else:
                    yield self.feed(block.frames[done])
                    done += 1

    def _feed_engine(self, frame: Frame) -> list[Output]:
        if self._engine is None or not isinstance(frame, self._kinds):
            self._engine = self._engine_for(frame)
        outputs = self._gait.feed(self._engine.feed(frame))
        if self._hindsight is not None:
            outputs = self._hindsight.feed(outputs)
        if self._left_over:
            outputs = self._left_over + outputs
            self._left_over = []
        alone = self._engine is self._markers and not (self._capturing or self._hindsight)
        self._steady = self._markers.steady if alone and self._markers else None
        return outputs

    def finish(self) -> list[Output]:
        """End the stream and give what is still held. Raises `GaitstreamError` if it could never be tracked."""
        outputs = self._end_capture()
        outputs += self._left_over
        self._left_over = []
        last: list[Output] = []
        if self._engine is not None:
            last = self._gait.feed(self._engine.finish())
        last += self._gait.finish()
        hindsight = self._hindsight
        self._hindsight = self._steady = None
        return outputs + (last if hindsight is None else hindsight.feed(last) + hindsight.finish())

    def run(self, frames: Iterable[Frame]) -> Iterator[Output]:
        """`feed` every frame, then `finish`."""
        for frame in frames:
            yield from self.feed(frame)
        yield from self.finish()

    def recalibrate(self) -> None:
        """Calibrate afresh from the frames to come, as after markers or sensors were moved."""
        held = self._end_capture()
        self._left_over = held + (self.finish() if self.ready else self._left_over)
        self._engine = self._steady = None
        self._kinds = ()
        self._stored = {}
        self._stale = True

    def capture(self) -> None:
        """Calibrate from a standing trial in the frames to come. If that fails, the present calibration stays."""
        held = self._end_capture()
        self._left_over = held + self._left_over
        self._capturing = True
        self._steady = None

    def set_trial(self, name: str | None) -> None:
        """The frames from now on belong to this trial, or to none. Their states, events and cycles carry its name."""
        self._trial = name
        if self._markers is not None:
            self._markers.timer.trial = name
        if self._imu is not None:
            self._gait.imu_trials.switch(self._imu.last_tick, name)

    def status(self) -> dict[str, Any]:
        """`phase`, what it is `waiting_for`, the health of the `sensors`, and `counts`."""
        waiting = {"phase": "waiting", "waiting_for": "the first frame", "sensors": {}, "counts": {}}
        status = waiting if self._engine is None else self._engine.status()
        if self._capturing:
            return status | {"phase": "capturing"} | (self._capture.status() if self._capture else {})
        return status | {"standing_trial": self._static is not None and not self._stale}

    def calibration(self) -> dict[str, Any] | None:
        """Plain data from which another tracker can carry on; None until calibrated."""
        found = None if self._engine is None else self._engine.calibration()
        return None if found is None else {"version": CALIBRATION_VERSION, self._sensors: found}

    def zero_sd(self) -> dict[str, float]:
        """Radians by channel: the SD of its zero from one calibration to another. Empty where that is not known."""
        return {} if self._engine is None else self._engine.zero_sd()

    def assumed(self) -> dict[str, str]:
        """The channels that rest on an assumption and not on a measurement alone, each with the reason."""
        return {} if self._engine is None else self._engine.assumed()

    def zeros(self) -> dict[str, Any]:
        """`zero_sd_deg` and `assumed`, as a summary and a recording keep them."""
        degrees = {channel: round(float(np.degrees(sd)), 2) for channel, sd in self.zero_sd().items()}
        return {"zero_sd_deg": degrees, "assumed": self.assumed()}

    def observability(self) -> Observability:
        """Which joints the sensors determine. Known once calibrated."""
        if self._engine is None:
            raise GaitstreamError("There are no frames to check.")
        return self._engine.observability()

    @property
    def _sensors(self) -> str:
        return "fused" if len(self._kinds) == 2 else "markers" if MarkerFrame in self._kinds else "imu"

    def _feed_capture(self, frame: Frame) -> list[Output]:
        if self._capture is None:
            markers = isinstance(frame, MarkerFrame) or MarkerFrame in self._kinds
            self._capture = Capture(lambda static: Tracker(self._settings, static=static), markers)
        capture = self._capture
        outputs = self._feed_engine(frame) if capture.markers else []
        try:
            if not capture.feed(frame):
                return outputs
        except GaitstreamError as error:
            outputs += self._end_capture()
            stays = " The earlier calibration stays." if self.ready else ""
            text = f"The standing trial was not captured. {error}{stays}"
            return [*outputs, Notice(float(np.max(frame.t)), "warning", "capture_failed", text)]
        self._capture = None
        self.recalibrate()
        if capture.static is not None:
            self._static = capture.static
            self._stale = False
        return outputs + [output for held in capture.held for output in self._feed_engine(held)]

    def _end_capture(self) -> list[Output]:
        """Give up a capture, if there is one. The present calibration gets the frames that it held."""
        held = self._capture.held if self._capture else []
        self._capture = None
        self._capturing = False
        return [output for frame in held for output in self._feed_engine(frame)]

    def _engine_for(self, frame: Frame) -> Engine:
        self._kinds += (type(frame),)
        stored = self._stored.get(self._sensors)
        if self._sensors == "imu":
            from estimators.imu.engine import ImuEngine

            self._hindsight = Hindsight() if getattr(frame, "arrival", None) is None else None
            static = None if self._stale else self._static
            self._imu = ImuEngine(self._settings, static=static, calibration=stored, smooth=self._smooth)
            self._gait.imu_trials = TrialTimes(self._trial)
            return self._imu
        markers = self._engine
        if not isinstance(markers, MarkerEngine):
            if markers is not None and markers.ready:
                joined = "Markers have joined, and now define the angles. Earlier IMU samples are not fused."
                self._left_over = [*self.finish(), Notice(float(np.max(frame.t)), "info", "markers_joined", joined)]
            known = self._stored.get("markers") or self._stored.get("fused", {}).get("markers")
            markers = MarkerEngine(
                self._settings, static=self._static, calibration=known, smooth=self._smooth, stale=self._stale
            )
        self._imu = None
        self._markers = markers
        markers.timer.trial = self._trial
        if self._sensors == "markers":
            return markers
        from estimators.fusion.engine import FusedEngine

        return FusedEngine(markers, self._settings, calibration=stored)
