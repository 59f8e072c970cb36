"""The last seconds of a foot's or shank's motion, and how far that carried it."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.gait import imu_travel

_KEPT_S = 6.0  # covers the slowest swing, with the rests on either side
_TRIM_EVERY = 512  # ticks; trimming in batches keeps adding cheap


class Travel(NamedTuple):
    """Metres from one rest to the next: level, of that forwards, upwards, and the highest lift in between."""

    length: float
    forward: float
    rise: float
    lift: float


class Motion(NamedTuple):
    """A segment's (n,) times, (n, 3, 3) poses, (n, 3) rates and forces in its axes, and world accelerations."""

    t: Array
    pose: Array
    rate: Array
    force: Array
    acceleration: Array

    @property
    def pitch_rate(self) -> tuple[Array, Array]:
        """Times and rad/s, toes-down positive. A rate is the mean since the sample before, so it is timed between."""
        return (self.t[:-1] + self.t[1:]) / 2, self.rate[1:, 1]

    def gain(self, on_foot: bool) -> tuple[float, float]:
        """The m/s that the foot or the ankle gains in all: at right angles to the segment's left axis, and upwards."""
        forward, upward = imu_travel.speed_gains(self.t, self.pose, self.acceleration)
        rolled = 0.0 if on_foot else imu_travel.ABOVE_ANKLE_M * (self.rate.item(-1, 1) - self.rate.item(0, 1))
        return forward - rolled, upward

    def level_speed(self) -> Array:
        """(n,) m/s gained since the first sample, in whichever level direction."""
        speed = np.empty(len(self.t))
        imu_travel.level_speeds(self.t, self.acceleration, speed)
        return speed

    def speed_to_lose(self, on_foot: bool) -> Array:
        """(n,) the foot's or the ankle's level m/s if it rests at the last sample. Drift grows from there backwards."""
        velocity = np.cumsum(self.acceleration[:, :2] * np.diff(self.t, prepend=self.t[0])[:, None], axis=0)
        if not on_foot:
            velocity -= np.einsum("tij,tj->ti", self.pose[:, :2], np.cross(self.rate, (0, 0, imu_travel.ABOVE_ANKLE_M)))
        return np.linalg.norm(velocity - velocity[-1], axis=1)

    def rest(self) -> float:
        """The time at which it moves least."""
        return imu_travel.stillest(self.t, self.rate, self.acceleration)

    def from_rest(self, on_foot: bool) -> "Motion":
        """A motion that starts at rest, with its poses by the gyroscope alone.

        The filter's own have steps where it corrects them, and may be tilted by degrees if no joint holds them.
        """
        pose = self.pose.copy()
        imu_travel.turn_from_rest(self.t, pose, self.rate, self.force, on_foot)
        return _motion(self.t, pose, self.rate, self.force)

    def travel(self, on_foot: bool) -> Travel:
        """How far the sensor went, if its foot rests at both ends."""
        motion = self.from_rest(on_foot)
        path = np.empty_like(self.rate)
        imu_travel.trace(*motion, 0.0 if on_foot else imu_travel.ABOVE_ANKLE_M, path)
        x, y, rise = path[-1].tolist()
        left = (motion.pose[0, :, 1] + motion.pose[-1, :, 1]) / 2
        lift = (path[:, 2] - np.interp(self.t, self.t[[0, -1]], (0.0, rise))).max()
        return Travel(math.hypot(x, y), float(x * left[1] - y * left[0]), rise, float(lift))


class Trail:
    """Recent ticks of all sensors, as records with a `pose`, and a `rate` and specific `force` in the segment's axes.

    They are kept as bytes, since adding must be cheap and they are read only a few times in a stride.
    """

    def __init__(self) -> None:
        self._times: list[float] = []
        self._bytes = bytearray()
        self._type = np.dtype(float)
        self._sensors = 0
        self._trim_at = _TRIM_EVERY

    def add(self, times: list[float], segments: Array) -> None:
        """Keep (ticks, sensors) records."""
        if self._times and times[0] <= self._times[-1]:  # the clock went back
            self._drop(len(self._times))
        elif len(self._times) > self._trim_at:
            self._drop(bisect_left(self._times, self._times[-1] - _KEPT_S))
        self._type = segments.dtype
        self._sensors = segments.shape[1]
        self._times += times
        self._bytes += segments.tobytes()

    def motion(self, sensor: int, start: float, end: float) -> Motion:
        """One sensor's samples from `start` to `end`, which is the time of a tick or lies before one."""
        last = min(bisect_left(self._times, end) + 1, len(self._times))
        first = min(bisect_left(self._times, max(start, end - _KEPT_S)), last - 1)
        size = self._sensors * self._type.itemsize
        ticks: Array = np.frombuffer(self._bytes[first * size : last * size], self._type)
        rows = ticks[sensor :: self._sensors]
        return _motion(np.array(self._times[first:last]), *(rows[name].copy() for name in ("pose", "rate", "force")))

    def _drop(self, ticks: int) -> None:
        del self._times[:ticks], self._bytes[: ticks * self._sensors * self._type.itemsize]
        self._trim_at = len(self._times) + _TRIM_EVERY


def _motion(t: Array, pose: Array, rate: Array, force: Array) -> Motion:
    acceleration = np.empty_like(force)
    imu_travel.accelerate(pose, force, acceleration)
    return Motion(t, pose, rate, force, acceleration)
