"""The gaits that have been seen with every sensor in place, and how to compare a bearing with theirs."""

from collections import deque
from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.imu.faults import tuning
from estimators.imu.faults.slips.bearings import BEARING, add_to_mean, turns_between
from estimators.imu.faults.slips.levers import Levers, turned


class Joints(NamedTuple):
    """How the joints were in one gait."""

    links: Array
    slopes: Array  # `Levers.slopes` of those
    knees: dict[int, Array | None]  # by thigh: `Levers.knee_axis`


class KnownGaits:
    """`bearings` are (gaits, sensors), from the oldest, and `joints` has an entry for each gait."""

    def __init__(self, legs: Array, feet: Array) -> None:
        self.bearings = np.zeros((0, len(legs)), BEARING)
        self.joints: list[Joints] = []
        self._legs = legs
        self._scatter = np.where(legs, tuning.TWIST_SCATTER, tuning.PELVIS_SCATTER) ** 2  # mean squares
        self._wander = feet * tuning.FOOT_WANDER**2  # likewise, of the whole turn
        self._calm: deque[Array] = deque(maxlen=tuning.WINDOW_REVIEWS)  # the last bearings, all in place

    def twist_weights(self) -> Array:
        """A twist counts for less in a sensor whose axis scatters."""
        return tuning.TWIST_SCATTER / np.maximum(np.sqrt(self._scatter), tuning.TWIST_SCATTER)

    def slip_weights(self) -> Array:
        """Likewise as evidence of a slip, for which a pelvis's never counts in full."""
        return np.minimum(self.twist_weights(), np.where(self._legs, 1.0, tuning.PELVIS_TWIST_WEIGHT))

    def usual_turns(self) -> Array:
        """Radians by which each sensor may seem turned in this person's gait. A paretic foot wanders by 10°."""
        return tuning.WANDER_SDS * np.sqrt(self._wander)

    def learn_scatter(self, sensors: Array, twists: Array, angles: Array) -> None:
        """Take the radians by which some sensors that are in place seem twisted, and turned in all."""
        self._wander[sensors] += tuning.SCATTER_GAIN * (angles[sensors] ** 2 - self._wander[sensors])
        self._scatter[sensors] += tuning.SCATTER_GAIN * (twists[sensors] ** 2 - self._scatter[sensors])

    def angles(self, first: Array, second: Array) -> Array:
        """Radians between bearings."""
        tilts, twists = turns_between(first, second)
        return np.hypot(tilts, twists * self.twist_weights())

    def paces(self, now: Array) -> Array:
        """(gaits, sensors): the log of the ratio of the rates now and then."""
        return np.log((now["rate"] + tuning.IDLE_RATE) / (self.bearings["rate"] + tuning.IDLE_RATE))

    def remember(self, gait: Array, levers: Levers) -> None:
        """Add a gait. When there are too many, it replaces the newest."""
        self.bearings = np.concatenate([self.bearings[: tuning.GAITS_KEPT - 1], gait[None]])
        knees = {thigh: levers.knee_axis(thigh) for thigh in levers.shanks}
        self.joints[tuning.GAITS_KEPT - 1 :] = [Joints(levers.links, levers.slopes(), knees)]

    def follow(self, gait: Array | None, levers: Levers, watched: Array) -> None:
        """Take a known gait with all in place, or else None. It refines the nearest, or has shifted and is added.

        That waits until a slip in it would have shown. One sensor alone makes no shift: it may be creeping.
        """
        if gait is None:
            self._calm.clear()
            return
        self._calm.append(gait)
        if len(self._calm) < tuning.WINDOW_REVIEWS:
            return
        gait = self._calm[0]
        angles = self.angles(self.bearings, gait)[:, watched]
        nearest = np.square(angles).sum(axis=1).argmin()
        *_, second, most = np.sort(np.r_[0.0, angles[nearest]])
        if second > max(tuning.SHIFTED_TURN, most / tuning.ALONE) and len(self.joints) < tuning.GAITS_KEPT / 2:
            self.remember(self._calm.popleft(), levers)
        elif most < tuning.SMALL_SLIP and self.bearings["windows"][nearest, 0] < tuning.AVERAGED_WINDOWS:
            add_to_mean(self.bearings[nearest], gait)
            if self.bearings["windows"][nearest, 0] in tuning.LEVERS_RENEWED:
                self.joints[nearest] = self.joints[nearest]._replace(links=levers.links, slopes=levers.slopes())

    def mend(self, index: int, turn: Array, matched: int) -> None:
        """A sensor had slipped. The gaits first seen after the `matched` one, which showed that, may hold the slip."""
        self.bearings = self.bearings[: matched + 1]
        self.joints = [one._replace(links=turned(one.links, index, turn)) for one in self.joints[: matched + 1]]
