"""A set of IMUs as an aid to the marker filter: their orientations, their alignment, and how well they fit."""

import math
from collections import deque
from typing import Any

import numpy as np

from estimators.arrays import Array
from estimators.body.models import LOWER_BODY
from estimators.filter.imu_model import GRAVITY
from estimators.filter.joint_angles import DISTAL, PROXIMAL
from estimators.filter.state import Chain
from estimators.fusion import tuning, update
from estimators.fusion.alignment import FEATURES, Alignment
from estimators.fusion.lag import Lag
from estimators.imu.orientation.filter import OrientationFilter
from estimators.imu.orientation.records import SEGMENT
from estimators.imu.placement import FROM_PELVIS, JOINT_ABOVE, Placement, Sensor
from estimators.imu.sync.samples import RESTART_S, SAME_TIME_S, times_of
from estimators.markers.engine import MarkerEngine
from estimators.outputs import Notice, State

_KEPT_S = 10.0  # of ticks, for the frames that the markers' calibration holds back
_KEPT_FRAMES = 4096  # whose states the smoother may still hold back
_EXACTLY_G = 1e-9  # m/s²: a force that was made from an orientation is gravity, to rounding


class ImuAid:
    """See `estimators.markers.tracking.filter.Aid`. Each sensor is integrated on its own."""

    def __init__(
        self, markers: MarkerEngine, segments: list[str], ticks: Array, lag: Lag, notices: list[Notice]
    ) -> None:
        self.segments = segments
        self.t = -math.inf  # of the last marker frame
        self.carried: deque[tuple[float, Array]] = deque(maxlen=_KEPT_FRAMES)  # times, and variances to add
        self._markers = markers
        self._lag = lag
        self._notices = notices
        exactly_g = np.abs(np.linalg.norm(ticks["acc"], axis=2) - GRAVITY) < _EXACTLY_G
        gravity_only = np.isfinite(ticks["quat"][..., 0]).any(axis=0) & exactly_g.any(axis=0)
        sensors = (Sensor(name, feels_motion=not plain) for name, plain in zip(segments, gravity_only, strict=True))
        self.orientations = OrientationFilter(Placement(tuple(sensors)), placed=False)
        self._alignment = Alignment(len(segments))
        self._sensors = np.zeros(len(segments), update.SENSOR)
        self._ticks: deque[tuple[float, Array]] = deque()
        self._missing = np.full(len(segments), math.inf, SEGMENT)
        self._chain: Chain | None = None
        self._work = np.zeros(0), np.zeros((0, 3))
        self._reviewed = -math.inf
        self._live = False
        self._misfits = np.zeros(len(segments), dtype=int)

    def add(self, ticks: Array, live: bool) -> None:
        """Integrate ticks in SI units, and keep the result for the marker frames to come."""
        self._live = live
        times = times_of(ticks).tolist()
        restarted = times[0] - self.orientations.t > RESTART_S
        segments = self.orientations.run(ticks)
        self._ticks.extend(zip(times, segments, strict=True))
        self._lag.add_imus(times, segments)
        lost = np.isinf(segments["tilt_variance"]).any(axis=0) | restarted
        for index in np.flatnonzero(lost & (self._alignment.learnt_s > 0)).tolist():
            self._alignment.forget(index)
        while live and self._ticks[0][0] < times[-1] - _KEPT_S:
            self._ticks.popleft()

    def correct(self, chain: Chain, t: float) -> None:
        """Add the sensors' measurements to the marker frame at time t."""
        if self._chain is None or chain.state is not self._chain.state:  # each thread has its own chain around it
            self._attach(chain)
        dt = min(max(t - self.t, 0.0), tuning.LONGEST_STEP_S)
        self.t = t
        segments, ahead = self._tick_at(t + self._lag.offset)
        sensors = self._sensors
        update.correct(chain, sensors, segments, ahead, t, dt, self._alignment.sums, self._alignment.models, self._work)
        self._lag.add_markers(t, sensors["marker_speed"])
        hidden = sensors["used"] > sensors["seen"]
        if hidden.any():
            self.carried.append((t, hidden * np.maximum(sensors["residual"], tuning.LEAST_CARRIED_SD**2)))
        if not 0 <= t - self._reviewed < tuning.REVIEW_S:
            self._review(t)

    def widen(self, state: State) -> None:
        """Where a sensor alone carried a segment, add its usual disagreement with the markers to the angles' SDs."""
        while self.carried and self.carried[0][0] < state.t:
            self.carried.popleft()
        marker_filter = self._markers.filter
        if self.carried and self.carried[0][0] == state.t and marker_filter is not None:
            by_joint = np.zeros(len(marker_filter.skeleton.joints) + 1)
            by_joint[self._sensors["joint"]] = self.carried.popleft()[1]
            by_joint[-1] = 0.0  # where the index -1, for no joint, leads
            channels = marker_filter.readout.channels
            state.sd[:] = np.sqrt(state.sd**2 + by_joint[channels[:, PROXIMAL]] + by_joint[channels[:, DISTAL]])

    def health(self) -> dict[str, dict[str, Any]]:
        """By segment: its sensor's disagreement with the markers, and any problem."""
        report = {}
        for index, segment in enumerate(self.segments):
            sensor = self._sensors[index]
            problem = None
            if self._chain is not None and sensor["joint"] < 0:
                problem = f"No markers show {segment}, so its sensor cannot be aligned and is not used."
            elif self._misfits[index]:
                problem = _misfit(segment)
            report[segment] = {
                "aligned": bool(self._alignment.models["known"][index]),
                "residual_deg": round(math.degrees(math.sqrt(sensor["residual"])), 2),
                "problem": problem,
            }
        return report

    def _tick_at(self, t: float) -> tuple[Array, float]:
        """Each sensor's `SEGMENT` at the first tick from the IMUs' time t on, and by how much that tick is later."""
        while len(self._ticks) > 1 and self._ticks[0][0] < t - SAME_TIME_S:
            self._ticks.popleft()
        if self._ticks and abs(self._ticks[0][0] - t) < tuning.NEAREST_TICK_S:
            when, segments = self._ticks[0]
            return segments, when - t
        return self._missing, 0.0

    def _attach(self, chain: Chain) -> None:
        """Find each sensor's segment in a newly calibrated skeleton."""
        assert self._markers.filter is not None
        known = self._markers.filter.skeleton.segments
        self._chain = chain
        self._alignment = Alignment(len(self.segments))
        self._work = np.zeros(FEATURES), np.zeros((len(chain.state.cov), 3))
        self._sensors[:] = 0
        for index, segment in enumerate(self.segments):
            joined = [JOINT_ABOVE[segment].parent]  # then its children, in an order that the sensors' does not change
            joined += [other for other in LOWER_BODY + FROM_PELVIS if JOINT_ABOVE[other].parent == segment]
            beside = [self.segments.index(other) for other in dict.fromkeys(joined) if other in self.segments]
            self._sensors["joint"][index] = known.index(segment) if segment in known else -1
            self._sensors["neighbours"][index] = [*beside, index, index][:2]

    def _review(self, t: float) -> None:
        self._reviewed = t
        if self._lag.review(t):
            for index in range(len(self.segments)):
                self._alignment.forget(index)
            self._sensors["residual"] = self._misfits[:] = 0
        if self._lag.measured or not self._live:  # live, the lag is unknown until the person has moved
            self._alignment.review(t)
        # Markers steady the orientation filter too, which is how it learns a bias about the vertical.
        self.orientations.sensors["marker_error"] = self._sensors["error_integral"] / tuning.REVIEW_S
        self._sensors["error_integral"] = 0
        self._misfits[self._alignment.learnt_s > tuning.FORGIVEN_S] = 0
        for index in np.flatnonzero(self._sensors["residual"] > tuning.LARGE_ERROR**2).tolist():
            self._alignment.forget(index)
            self._sensors["residual"][index] = 0
            self._misfits[index] += 1
            if self._misfits[index] == 1:
                self._notices.append(Notice(t, "warning", "imu_misfit", _misfit(self.segments[index])))


def _misfit(segment: str) -> str:
    return (
        f"The sensor on {segment} does not move as that segment's markers do. Check that it is on that segment, "
        "has not slipped, and was started with the cameras."
    )
