"""The IMU side of the tracker: holds the first samples, calibrates, then tracks.

    state        kept as                         ends when
    warming up   no blocks in the watch          a second of samples has shown the sensors' rates and clocks
    standing     no `stand` in its attempt       the person has stood still, or the stated period has come
    moving       an attempt with a `stand`       they have walked for 3 s, or moved otherwise for 12 s
    tracking     `filter` is set                 never

The first three are the phase "calibrating". Their ticks are held, and tracked once calibration succeeds, so states
start at the first sample held. Standing again starts the attempt afresh. A calibration that fails goes back to
standing, with its reason in `_problem`. With a stored calibration the engine starts in tracking.

A calibration without proper standing is only the best so far. Live, tracking starts with it, and the calibrator goes on
looking for a better one to replace it. Files are held until a better one comes, which then serves from their start. At
the end of the data, or when the hold is full, the best so far has to do.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec
import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.filter.observability import Observability
from estimators.frames import ImuFrame, MarkerSeries
from estimators.imu import health
from estimators.imu.calibration import tuning
from estimators.imu.calibration.held_angles import HeldAngles
from estimators.imu.calibration.standing import StandingWatch
from estimators.imu.calibration.zero import assumptions, zero_sds
from estimators.imu.calibrator import TOO_FEW, Calibrator, Candidate, faults_in, notices_of
from estimators.imu.faults.monitor import FaultMonitor
from estimators.imu.observability import check_imus
from estimators.imu.orientation.passes import rewind
from estimators.imu.placement import Placement
from estimators.imu.sync.intake import Intake
from estimators.imu.sync.samples import SAME_TIME_S, times_of
from estimators.imu.sync.signals import SCALES, to_si
from estimators.imu.tracking import ImuFilter
from estimators.outputs import Notice, Output
from estimators.settings import Settings

_HOLD_LIVE_S = 40.0  # of ticks before calibration: the backlog is tracked in one go, which holds up other subjects
_HOLD_STORED_S = 600.0  # from files only memory limits it
_PATIENCE_S = 1.5  # with a late sensor, while calibrating: no states are waiting yet


class ImuEngine:
    """See `estimators.engine.Engine`."""

    def __init__(
        self,
        settings: Settings,
        *,
        static: MarkerSeries | None = None,
        calibration: dict[str, Any] | None = None,
        smooth: bool = False,
    ) -> None:
        self.filter: ImuFilter | None = None
        self._settings = settings.imu
        self._smooth = smooth
        self._intake = Intake(settings.imu)
        self._intake.timeline.patience_s = _PATIENCE_S
        self._watch = StandingWatch(self._intake.timeline.segments, settings.imu.stand)
        self._calibrator: Calibrator | None = Calibrator(self._watch, HeldAngles(settings, static))
        self._monitor: FaultMonitor | None = None
        self._columns = np.zeros(0, dtype=np.int64)  # where each calibrated sensor is among those heard
        self._scales = np.zeros(0, SCALES)
        self._heard = 0
        self._step: str | None = None
        self._problem: str | None = None
        self._warnings: list[str] = []
        self._ticks = 0
        if calibration is not None:
            try:
                self._monitor = FaultMonitor(self._adopt(msgspec.convert(calibration, Placement)))
                self._calibrator = None
            except msgspec.ValidationError as error:
                raise GaitstreamError(f"The stored IMU calibration is damaged: {error}.") from None

    @property
    def ready(self) -> bool:
        return self.filter is not None

    @property
    def last_tick(self) -> float:
        """The time up to which samples have been taken in, though their states may be still to come."""
        return self._intake.timeline.last_tick

    def feed(self, frame: ImuFrame) -> list[Output]:
        ticks = self._intake.push(frame)
        return [] if ticks is None and not self._intake.notices else self._take(ticks)

    def finish(self) -> list[Output]:
        outputs = self._take(self._intake.flush())
        if self.filter is None:
            outputs += self._start(self._last_resort())
        assert self._monitor is not None
        return outputs + self._monitor.finish()

    def calibration(self) -> dict[str, Any] | None:
        return None if self.filter is None else msgspec.to_builtins(self.filter.placement)

    def zero_sd(self) -> dict[str, float]:
        return {} if self.filter is None else zero_sds(self.filter.placement, self.filter.layout.channels)

    def assumed(self) -> dict[str, str]:
        return {} if self.filter is None else assumptions(self.filter.placement, self.filter.layout.channels)

    def observability(self) -> Observability:
        """Whether the sensors determine every joint between them."""
        if self.filter is not None:
            placement = self.filter.placement
            return check_imus(placement.segments, [s.segment for s in placement.sensors if not s.feels_motion])
        if not self._intake.timeline.segments:
            raise GaitstreamError(self._nothing_usable())
        return check_imus(self._intake.timeline.segments)

    def status(self) -> dict[str, Any]:
        return {
            "phase": "tracking" if self.ready else "calibrating",
            "waiting_for": self._waiting_for(),
            **health.sensor_status(self._intake, self._monitor, self._ticks),
            "calibration_warnings": self._warnings,
        }

    def _waiting_for(self) -> str | None:
        if not self.ready and self._intake.refused and not self._watch.blocks:
            return "a sensor that can be used"
        return None if self.ready else self._problem or health.next_step(self._watch)

    def _take(self, ticks: Array | None) -> list[Output]:
        outputs: list[Output] = []
        if self._intake.notices:
            outputs += self._intake.notices
            self._intake.notices.clear()
        if ticks is None:
            return outputs
        live = self._intake.timeline.live
        if self._monitor is not None:
            if ticks.shape[1] != self._heard:
                outputs += self._match(self._monitor.filter.placement, ticks)
            self._ticks += len(ticks)
            outputs += self._monitor.feed(to_si(ticks, self._columns, self._scales))
            return outputs if self._calibrator is None else outputs + self._improve(ticks)
        assert self._calibrator is not None
        said = self._watch.add(ticks, _HOLD_LIVE_S if live else _HOLD_STORED_S, forget=live)
        self._warnings += [notice.text for notice in said]
        outputs += said
        try:
            self._calibrator.review()
        except GaitstreamError as error:
            return outputs + self._failed(error, float(times_of(ticks)[-1]))
        best = self._calibrator.best
        if best and (live or (best.stood and best.attempt.end >= times_of(ticks)[0] - tuning.STAND_S)):
            return outputs + self._start(best)
        if not live and self._watch.full:  # a file loses no samples for want of a better calibration
            return outputs + self._start(self._last_resort())
        if live and self._watch.blocks and not self._problem and (step := self._waiting_for()) != self._step:
            self._step = step
            outputs.append(Notice(float(times_of(ticks)[-1]), "info", "imu_waiting", f"Waiting for {step}."))
        return outputs

    def _nothing_usable(self) -> str:
        return " ".join(self._intake.refused.values()) or TOO_FEW

    def _last_resort(self) -> Candidate:
        calibrator = self._calibrator
        assert calibrator is not None
        if calibrator.best:
            return calibrator.best
        attempt = self._watch.best
        stated = self._settings.stand
        if self._problem:
            raise GaitstreamError(self._problem)
        if stated and attempt.stand is None and self._watch.blocks:
            raise GaitstreamError(
                f"The standing period, {stated[0]:g} to {stated[1]:g} s, is not within the samples, which end at "
                f"{self._intake.timeline.now:.1f} s. Give it in seconds from the start of the IMU files."
            )
        if (
            attempt.end - attempt.start < tuning.SHORTEST_ATTEMPT_S
            or self._intake.timeline.period > tuning.LONGEST_PERIOD_S
        ):
            raise GaitstreamError(self._nothing_usable())
        calibrator.consider(attempt, self._watch.held(attempt.earliest, attempt.end))
        assert calibrator.best is not None
        return calibrator.best

    def _failed(self, error: GaitstreamError, t: float) -> list[Output]:
        """Say why there is no calibration, and start watching again."""
        repeated = str(error) == self._problem
        self._problem = str(error)
        if self._calibrator is not None and self._calibrator.best is None:
            self._watch = self._calibrator.watch = StandingWatch(self._intake.timeline.segments, None)
        return [] if repeated else [Notice(t, "error", "calibration_failed", str(error))]

    def _start(self, candidate: Candidate) -> list[Output]:
        """Track the ticks that are held."""
        raw = self._watch.held()
        found, attempt = candidate.found, candidate.attempt
        imu_filter = self._adopt(found.placement)
        outputs, monitored = self._announce(candidate, raw)
        ticks = to_si(raw, self._columns, self._scales)
        self._ticks += len(ticks)
        t = times_of(ticks)
        first = int(np.searchsorted(t, attempt.start - SAME_TIME_S))
        orientations = np.array([track.orientation[found.rows.start] for track in found.tracks])
        if first:  # what came before may be anything, so the filter does not carry on from it
            earliest = rewind(found.placement, ticks[: first + 1], orientations)
            outputs += imu_filter.start_at(earliest, float(t[0]), False)
            earlier = monitored()
            outputs += earlier.feed(ticks[:first]) + earlier.flush()
            imu_filter.placement = found.placement
        outputs += imu_filter.start_at(orientations, float(t[first]), attempt.unbroken)
        self._monitor = monitored()
        return outputs + self._monitor.feed(ticks[first:])

    def _improve(self, ticks: Array) -> list[Output]:
        """Look on for a better calibration, and track on with it. A sensor that has slipped ends the search."""
        calibrator = self._calibrator
        before = self._monitor
        assert calibrator is not None and before is not None
        if any(sensor.mends for sensor in before.filter.placement.sensors):
            self._stop_watching()
            return []
        self._watch.add(ticks, _HOLD_LIVE_S, forget=True)
        try:
            if not calibrator.review():
                return []
        except GaitstreamError:  # the calibration in use stands
            return []
        assert calibrator.best is not None
        placement = calibrator.best.found.placement
        outputs = before.finish()
        old = before.filter
        imu_filter = self._adopt(placement)
        if placement.segments == old.placement.segments:
            imu_filter.start_at(old.orientations.sensors["orientation"], old.orientations.t, False)
        said, monitored = self._announce(calibrator.best, ticks)
        self._monitor = monitored()
        return outputs + said

    def _announce(self, candidate: Candidate, ticks: Array) -> tuple[list[Output], Callable[[], FaultMonitor]]:
        """The notices of the calibration just adopted, and the way to make a monitor for it."""
        assert self.filter is not None
        faults = faults_in(candidate)
        notices = notices_of(candidate, faults)
        if self._monitor is not None:
            self._warnings = []
        self._warnings += [notice.text for notice in notices if notice.level == "warning"]
        outputs = [*notices, *self._match(candidate.found.placement, ticks)]
        outputs += health.unobservable(self.observability(), bool(self.filter.layout.channels), notices[0].t)
        self._watch.carry_on()
        if candidate.stood:
            self._stop_watching()
        swapped = any(notice.code == "imu_swapped" for notice in notices)
        return outputs, partial(FaultMonitor, self.filter, faults, swapped)

    def _stop_watching(self) -> None:
        self._calibrator = None
        self._watch.blocks.clear()

    def _adopt(self, placement: Placement) -> ImuFilter:
        self.filter = ImuFilter(placement, self._settings.model == "rigid", self._smooth)
        self._intake.timeline.patience_s = 0.0
        field = 1.0 if self._settings.magnetometer else math.nan
        self._scales = np.array([(sensor.gyr_scale, sensor.acc_scale, field) for sensor in placement.sensors], SCALES)
        return self.filter

    def _match(self, placement: Placement, ticks: Array) -> list[Output]:
        """Find the calibrated sensors among those heard, and tell of the others."""
        heard = self._intake.timeline.segments[: ticks.shape[1]]
        self._columns = np.array([heard.index(name) if name in heard else -1 for name in placement.segments])
        extra = [name for name in heard[self._heard :] if name not in placement.segments]
        self._heard = len(heard)
        return [Notice(float(times_of(ticks)[-1]), "warning", "imu_left_out", health.left_out(name)) for name in extra]
