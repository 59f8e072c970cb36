"""Markers and IMUs together: IMUs carry the pose through an occlusion, and markers give their headings and mounts.

Calibration and its phases are the marker engine's. Beside those, each sensor is in one of these states:

    state       kept as                          ends when
    unheard     not among the aid's `segments`   its first ticks come. That, or a new unit, starts the whole aid afresh
    settling    a large `tilt_variance`          the orientation filter knows its tilt
    aligning    its model is not `known`         markers have shown its segment and, live, the lag is measured
    aligned     its model is `known`             it falls silent (settling), or misfits or the lag jumps (aligning)

Only an aligned sensor is a measurement. Marker frames wait for the IMUs' ticks to catch up, but not for long.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.filter.observability import Observability
from estimators.frames import Frame, MarkerFrame
from estimators.fusion.aid import ImuAid
from estimators.fusion.lag import Lag
from estimators.imu.sync.intake import Intake
from estimators.imu.sync.samples import join, times_of
from estimators.imu.sync.signals import to_si
from estimators.imu.sync.units import UnitWatch
from estimators.markers.engine import MarkerEngine
from estimators.outputs import Notice, Output, State
from estimators.settings import Settings

_UNIT_WINDOW_S = 0.7  # of ticks to guess units from: under a second, so that the first ticks are judged before use
_SPARE_WAIT_S = 0.05  # on top of the known delays, for a tick to follow the frame
_STOPPED_S = 1.0  # IMUs this much further behind than the wait have stopped, and are not waited for
_MOST_WAITING = 10_000  # marker frames, in case their stamps stand still


class FusedEngine:
    """See `estimators.engine.Engine`. There is a state for each marker frame, on the markers' clock.

    How the IMUs sit is learnt all the time, so only the markers' part of a calibration is stored.
    """

    def __init__(self, markers: MarkerEngine, settings: Settings, *, calibration: dict[str, Any] | None = None) -> None:
        self._markers = markers
        self._wait_s = settings.imu.wait_s
        self._intake = Intake(settings.imu)
        self._units = UnitWatch()
        self._units.scales["mag"] = math.nan  # the markers give the heading
        self._recent: list[Array] = []
        self._waiting: deque[tuple[MarkerFrame, str | None]] = deque()  # each with its trial
        self._aid: ImuAid | None = None
        self._lag = Lag()
        self._heard = False

    @property
    def ready(self) -> bool:
        return self._markers.ready

    def feed(self, frame: Frame) -> list[Output]:
        timeline = self._intake.timeline
        if isinstance(frame, MarkerFrame):
            kept = MarkerFrame(frame.t, frame.names, np.array(frame.xyz), frame.seq)  # a sender may fill its own anew
            self._waiting.append((kept, self._markers.timer.trial))
            self._take(self._intake.end_turn())
            if self._heard and timeline.live and math.isfinite(timeline.now):
                self._lag.add_arrival(frame.t, timeline.now + timeline.batch / 2)
            self._heard = False
        else:
            self._heard = True
            self._take(self._intake.push(frame))
        return self._release(self._wait_s + timeline.batch + self._lag.transit + _SPARE_WAIT_S)

    def finish(self) -> list[Output]:
        self._take(self._intake.flush())
        outputs = self._release(-1.0) + self._widen(self._markers.finish())
        if unused := [name for name, fit in self._fits().items() if fit["problem"] or not fit["aligned"]]:
            text = f"By the end, the sensors on {', '.join(unused)} were not being used with the markers."
            outputs.append(Notice(self._aid.t if self._aid else 0.0, "warning", "imu_unused", text))
        return outputs

    def calibration(self) -> dict[str, Any] | None:
        found = self._markers.calibration()
        return None if found is None else {"markers": found}

    def zero_sd(self) -> dict[str, float]:
        return self._markers.zero_sd()

    def assumed(self) -> dict[str, str]:
        return self._markers.assumed()

    def observability(self) -> Observability:
        """That of the markers: a sensor cannot be aligned with what they do not show."""
        return self._markers.observability()

    def status(self) -> dict[str, Any]:
        status = self._markers.status()
        sensors = self._intake.health()
        fits = self._fits()
        for figures in sensors.values():
            fit = fits.get(figures["segment"], {"problem": None})
            figures |= fit | {"problem": figures["problem"] or fit["problem"]}
        return status | {"sensors": status["sensors"] | sensors, "imu_lag_s": round(self._lag.offset, 3)}

    def _fits(self) -> dict[str, dict[str, Any]]:
        return {} if self._aid is None else self._aid.health()

    def _take(self, ticks: Array | None) -> None:
        if ticks is None:
            return
        segments = self._intake.timeline.segments[: ticks.shape[1]]
        afresh = self._aid is None or len(self._aid.segments) != len(segments)
        self._recent = [ticks] if afresh else [*self._recent, ticks]
        if times_of(ticks)[-1] - times_of(self._recent[0])[0] > _UNIT_WINDOW_S:
            if said := self._units.review(join(self._recent), segments):
                self._intake.notices += said
                afresh = True
            self._recent = []
        if afresh:
            self._markers.aid = self._aid = ImuAid(self._markers, segments, ticks, self._lag, self._intake.notices)
        assert self._aid is not None
        self._aid.add(to_si(ticks, np.arange(len(segments)), self._units.scales), self._intake.timeline.live)

    def _release(self, patience: float) -> list[Output]:
        """Pass on the marker frames that the IMUs have caught up with, or that have waited long enough."""
        outputs: list[Output] = []
        reached = -math.inf if self._aid is None else self._aid.orientations.t - self._lag.offset
        while self._waiting:
            t, newest = self._waiting[0][0].t, self._waiting[-1][0].t
            coming = reached < t < reached + _STOPPED_S + patience
            if coming and 0 <= newest - t < patience and len(self._waiting) < _MOST_WAITING:
                break
            outputs += self._widen(self._feed_markers(*self._waiting.popleft()))
        outputs += self._intake.notices
        self._intake.notices.clear()
        return outputs

    def _feed_markers(self, frame: MarkerFrame, trial: str | None) -> list[Output]:
        """A frame belongs to the trial that it came in, which may have ended while it waited."""
        timer = self._markers.timer
        running, timer.trial = timer.trial, trial
        try:
            return self._markers.feed(frame)
        finally:
            timer.trial = running

    def _widen(self, outputs: list[Output]) -> list[Output]:
        if self._aid is not None and self._aid.carried:
            for output in outputs:
                if isinstance(output, State):
                    self._aid.widen(output)
        return outputs
