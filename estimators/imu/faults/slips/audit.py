"""A slow second check of every mounting, against the first record of each gait.

`watch` must decide within seconds, and goes on learning gaits. So a slip that it misses, or mends wrongly, soon looks
usual to it. Records are never learnt over. A sensor that alone departs from the oldest record of the present gait

    if                                          has
    it was mended since, and not found right    been mended wrongly, and is mended again
    its joints' centres have turned with it     slipped, and is mended
    they have stayed                            a wearer who has changed, so the record takes the limb's bearings
    they cannot tell, and it came at once       an unknown cause: the SDs grow, and a large turn costs strides
    they cannot tell, and it came slowly        a wearer who tires, most likely, so nothing is done
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.arrays import Array
from estimators.imu.faults import tuning
from estimators.imu.faults.slips.bearings import (
    add_to_mean,
    as_its_twin_changed,
    mirrored_tilt,
    nearer_turn,
    turns_between,
)
from estimators.imu.faults.slips.centres import Excerpt, moved_with
from estimators.imu.faults.slips.levers import turned


@dataclass
class _Record:
    """Mean `BEARING`s of a stretch of straight gait that ended at the time t, with what was known then."""

    t: float
    bearings: Array
    mounts: Array
    links: Array
    excerpts: tuple[Excerpt, ...]


class Correction(NamedTuple):
    """A `turn` for one sensor, as in `Slip`, and `LINK` records that fit it. It was last found right at `right_at`."""

    sensor: int
    turn: Array
    links: Array
    right_at: float


class Audit:
    """Checks the `mendable` sensors. `twins` has each one's like on the other leg, or itself.

    `unexplained` holds the turns of unknown cause, by sensor, as rotation vectors in its segment's axes.
    """

    def __init__(self, legs: Array, mendable: Array, twins: Array) -> None:
        self.unexplained: dict[int, Array] = {}
        self._legs = legs
        self._mendable = mendable
        self._twins = twins
        self._records: list[_Record] = []
        self._windows: deque[tuple[Array, Excerpt]] = deque(maxlen=tuning.AUDIT_WINDOWS)
        self._scatters: deque[Array] = deque(maxlen=tuning.SCATTERS_KEPT)
        self._due = 0  # windows until the next check
        self._mended = np.zeros(len(legs), bool)  # and not found right since
        self._before_mend = np.full(len(legs), -math.inf)  # the time of the last record that can judge that mend
        self._right_at = np.full(len(legs), -math.inf)
        self._evidence: dict[int, tuple[Array, list[float]]] = {}  # by suspect: its turn, and `moved_with` lately
        self._steps = np.zeros(len(legs), int)  # checks since each was last well within the limit

    def interrupt(self) -> None:
        """The gait is not steady and straight, or a sensor has a fault."""
        self._windows.clear()

    def mend(self, index: int, in_place_at: float = math.inf) -> None:
        """A sensor had slipped. The records since it was last found right may hold the slip.

        So may any, even the first, since the quick check that saw the slip last had the sensor in place.
        """
        self._records = [record for record in self._records if record.t <= in_place_at]
        self._right_at[index] = min(self._right_at[index], in_place_at)
        self._records[1:] = [record for record in self._records[1:] if record.t <= self._right_at[index]]
        self._before_mend[index] = self._records[-1].t if self._records else -math.inf
        self._mended[index] = True
        self._evidence.clear()
        self.unexplained.pop(index, None)
        self.interrupt()

    def review(self, t: float, gait: Array, excerpt: Excerpt, links: Array, twist_weights: Array) -> Correction | None:
        """Take the next window of steady, straight gait."""
        self._windows.append((gait, excerpt))
        self._due -= 1
        if len(self._windows) < tuning.AUDIT_WINDOWS or self._due > 0:
            return None
        self._due = tuning.AUDIT_REVIEWS
        mean = self._windows[0][0].copy()
        for bearings, _ in list(self._windows)[1:]:
            add_to_mean(mean, bearings)
        tilts, twists = turns_between(np.array([bearings for bearings, _ in self._windows]), mean)
        scatter = np.sqrt(np.mean(tilts**2 + (twists * twist_weights) ** 2, axis=0))
        self._scatters.append(scatter)
        noise = np.maximum(scatter, np.median(self._scatters, axis=0))  # the first is large while a step passes
        now = _Record(t, mean, excerpt.sensors["mount"], links, (self._windows[0][1], excerpt))
        for then in self._records:
            tilts, twists = turns_between(then.bearings, mean)
            angles = np.hypot(tilts, twists * np.where(self._mended_since(then), 1.0, twist_weights))
            pace = np.median(np.log(mean["rate"] / then.bearings["rate"])[self._legs])
            usual = np.quantile(angles[self._legs], 0.5, method="lower")
            if usual < tuning.AUDIT_SAME_TURN and abs(pace) < tuning.SAME_GAIT_RATE:
                return self._compare(then, now, angles, noise)
        if len(self._records) < tuning.RECORDS_KEPT:
            self._records.append(now)
        return None

    def _mended_since(self, then: _Record) -> Array:
        """The sensors whose mend this record can judge. A later record holds the mend, right or wrong."""
        return self._mended & (then.t <= self._before_mend)

    def _compare(self, then: _Record, now: _Record, angles: Array, noise: Array) -> Correction | None:
        """`angles` are the radians by which each sensor departs, and `noise` those by which its windows scatter."""
        limits = np.where(self._mended_since(then), tuning.MENDED_WITHIN, tuning.AUDIT_SLIP)
        self._steps = (self._steps + 1) * (angles > tuning.AUDIT_SLIP / 2)
        for index in np.flatnonzero(angles < limits).tolist():
            self.unexplained.pop(index, None)
            if then is self._records[0] or not self._mended[index] or then.t < self._right_at[index]:
                self._mended[index] = False
                self._right_at[index] = now.t
        twins = self._twins
        has_twin = twins != np.arange(len(angles))
        alike = as_its_twin_changed(then.bearings, then.bearings[twins], now.bearings[twins])
        one_sided = ~has_twin | (tuning.ALONE * np.hypot(*turns_between(alike, now.bearings)) > angles)
        departed = angles >= np.maximum(limits, tuning.WANDER_SDS * noise)
        suspects = np.flatnonzero(self._mendable & one_sided & departed)
        self._evidence = {index: found for index, found in self._evidence.items() if index in suspects}
        for index in suspects[np.argsort(-angles[suspects])].tolist():
            before = then.bearings[index].copy()
            twin = twins[index]
            if angles[index] > tuning.ALONE * angles[twin]:  # or else the twin may have slipped too
                before["axes"] = before["axes"] @ mirrored_tilt(then.bearings[twin], now.bearings[twin]).T
            turn = nearer_turn(before, now.bearings[index])
            others = np.delete(np.where(self._legs, angles, 0.0), index).max()
            if self._has_slipped(then, now, index, turn, alone=angles[index] > tuning.ALONE * others):
                return self._correction(then, now, index, now.mounts[index] @ turn @ now.mounts[index].T)
        return None

    def _has_slipped(self, then: _Record, now: _Record, index: int, turn: Array, alone: bool) -> bool:
        """Judge a turn in the segment's axes, and take note of any other verdict."""
        vector = Rotation.from_matrix(turn).as_rotvec()
        size = np.linalg.norm(vector)
        mended = self._mended_since(then)[index]
        if mended and alone and size > tuning.SLIP:
            return True
        first, ratios = self._evidence.get(index, (vector, []))
        if np.linalg.norm(vector - first) > tuning.SAME_TURN_SHARE * size:  # a slip stays as it is
            first, ratios = vector, []
        if len(ratios) >= tuning.AGREEING_CHECKS and self._steps[index] % tuning.AGREEING_CHECKS:  # it is costly
            return False
        ratio = moved_with(then.excerpts, now.excerpts, now.links, index, turn)
        ratios = [*ratios, ratio][-tuning.AGREEING_CHECKS :]
        self._evidence[index] = first, ratios
        evidence = math.prod(ratios)
        if evidence > (tuning.CONTRARY if mended and alone else tuning.CLEAR_EVIDENCE):
            return True
        if evidence < 1 / tuning.CLEAR_EVIDENCE:
            self._follow_wearer(then, now, index)
            self.unexplained.pop(index, None)
        elif len(ratios) == tuning.AGREEING_CHECKS and evidence > tuning.CONTRARY and alone:
            sudden = index in self.unexplained or self._steps[index] < tuning.SUDDEN_CHECKS + tuning.AGREEING_CHECKS
            if sudden and size > tuning.UNEXPLAINED:
                self.unexplained[index] = vector
        return False

    def _follow_wearer(self, then: _Record, now: _Record, index: int) -> None:
        """Take a segment's new bearing, and those of its neighbours that have turned less: it takes them along."""
        ends = np.column_stack([now.links["parent"], now.links["child"]])
        beside = np.isin(range(len(self._legs)), ends[(ends == index).any(axis=1)])
        angles = np.hypot(*turns_between(then.bearings, now.bearings))
        taken = beside & (angles <= angles[index]) & ~self._mended_since(then)
        taken[[*self.unexplained]] = False
        taken[index] = True
        then.bearings["axes"][taken] = now.bearings["axes"][taken]

    def _correction(self, then: _Record, now: _Record, index: int, turn: Array) -> Correction:
        """The filter's levers may have followed the slip by now, so the sensor's joints get those of the record."""
        old = then.links
        for sensor, (mount, earlier) in enumerate(zip(now.mounts, then.mounts, strict=True)):
            old = turned(old, sensor, mount @ earlier.T)
        links = now.links.copy()
        own = (links["parent"] == index) | (links["child"] == index)
        links["levers"][own] = old["levers"][own]
        right_at = max(then.t, float(self._right_at[index]))
        self._right_at[index] = then.t  # it may have been found right against a record that holds the slip
        return Correction(index, turn, turned(links, index, turn), right_at)
