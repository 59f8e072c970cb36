"""Compares each sensor's bearing with those of the gaits seen before.

A sensor whose bearing changes, while the others show a gait that has been seen before, has turned by that change. Or
else the person holds that one segment differently; then the lever to its joint has not turned with it.
A new gait is remembered only if both legs have changed alike, since a slip that it held would never be found.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.arrays import Array
from estimators.body.sides import side_in
from estimators.imu.faults import tuning
from estimators.imu.faults.slips.audit import Audit, Correction
from estimators.imu.faults.slips.bearings import (
    BEARING,
    HALF_TURN,
    as_its_twin_changed,
    find_bearings,
    mirrored_tilt,
    turns_between,
)
from estimators.imu.faults.slips.centres import Excerpt
from estimators.imu.faults.slips.gaits import KnownGaits
from estimators.imu.faults.slips.levers import Levers
from estimators.imu.faults.slips.twists import PelvisAxis
from estimators.imu.placement import LEGS, Placement, opposite, part
from estimators.imu.sync.samples import is_present, times_of

_UNNATURAL = {"pelvis": [0, 2], "thigh": [0, 2], "shank": [0, 2]}  # the axes about which it never turns alone


class Slip(NamedTuple):
    """`turn` takes a sensor's calibrated vectors to its present ones, in its own axes. It is `sure` once steady."""

    turn: Array
    sure: bool


class SlipWatch:
    """Remembers the gaits that it has seen, as a `BEARING` for each sensor. Only the pelvis and legs are watched."""

    def __init__(self, placement: Placement) -> None:
        self._parts = [part(segment) for segment in placement.segments]
        self._legs = np.isin(self._parts, LEGS)
        self._sides = self._legs * np.array([1.0 if side_in(name) == "l" else -1.0 for name in placement.segments])
        self._watched = self._legs | np.isin(self._parts, "pelvis")
        names = placement.segments
        self._twins = np.array([names.index(opposite(name) if opposite(name) in names else name) for name in names])
        joined = {end for link in placement.links() if link.slip for end in (link.parent, link.child)}
        self.mendable = self._watched & np.isin(range(len(names)), list(joined))  # those with a joint
        self._limits = np.array(
            [
                tuning.LONE_SLIP if index not in joined else tuning.SLIP if leg else tuning.PELVIS_SLIP
                for index, leg in enumerate(self._legs)
            ]
        )
        thighs = [index for index, name in enumerate(self._parts) if name == "thigh" and names[0] == "pelvis"]
        self.pelvis = PelvisAxis(thighs, np.array(placement.sensors[0].mount)) if thighs else None
        self._known = KnownGaits(self._legs, np.isin(self._parts, "foot"))
        self.audit = Audit(self._legs, self.mendable, self._twins)
        self._shanks = {
            link.parent: link.child for link in placement.links() if self._parts[link.parent] == "thigh" and link.slip
        }
        self._matched = np.zeros(len(self._parts), int)  # the gait against which each last seemed turned
        self._in_place_at = np.full((tuning.GAITS_KEPT, len(names)), -math.inf)  # s, against each known gait
        self._last = np.zeros(len(self._parts), BEARING)
        self._steady_reviews = np.zeros(len(self._parts), int)
        self.odd_reviews = np.zeros(len(self._parts), int)  # in a row, in which each alone had another rate
        self.checked = np.zeros(len(self._parts), bool)  # those that the last review found in place
        self.swinging = False  # the legs were, at the last review
        self._uneasy: list[int] = []  # those that it found turned, without the evidence to call that a slip yet
        self._uneasy_reviews = np.zeros(len(self._parts), int)  # in a row

    def review(
        self, ticks: Array, sensors: Array, links: Array, heard: Array, sound: Array, shaken: Array, learn: bool
    ) -> dict[int, Slip]:
        """The sensors that seem to have turned, among those `heard` throughout. Only `sound` ones vouch for a gait.

        Less evidence will do for one that was `shaken` by a jolt or a fault. A gait is remembered only with `learn`.
        """
        now = np.zeros(len(sensors), BEARING)
        find_bearings(ticks, sensors, self._sides, now)
        judged = heard & (self._watched if heard[self._legs].all() else self._legs)
        self.swinging = bool((now["rate"][judged & self._legs] > tuning.SWINGING_RATE).any())
        if self.pelvis:
            if shaken[0]:
                self.pelvis.hurry()
            self.pelvis.face(now[0], ticks, sensors, measurable=bool(self.swinging and judged[0]))
        steady = self._known.angles(now, self._last) < tuning.STEADY_TURN
        self._steady_reviews = (self._steady_reviews + 1) * steady
        self._last = now
        self.checked[:] = False
        self._uneasy_reviews = (self._uneasy_reviews + 1) * np.isin(range(len(now)), self._uneasy)
        self._uneasy = []
        if not self.swinging:
            self.odd_reviews[:] = 0
            return {}
        levers = Levers(ticks, sensors, links, self._legs, self._shanks)
        learn &= bool(judged[self._watched].all() and steady[self._legs].all())
        moving = judged & (~self._legs | (now["rate"] > tuning.SWINGING_RATE / 2))  # a planted foot has no axis
        slips, known = self._against_known(levers, judged, moving, sound, shaken)
        learn &= not 0 < self.odd_reviews.max() <= tuning.WINDOW_REVIEWS + 1  # its joints need the time
        if self._curved(now, judged):
            learn &= not shaken.any()
        elif not (known or slips) and steady[self._legs & judged].all():
            slips = self._against_nearest(levers, moving, shaken | ~sound)
        leaning = judged & (now["axes"][:, 2, 2] < math.cos(tuning.OVERTURNED))
        if leaning.sum() == 1 and (judged & self._legs & ~leaning).sum() > 1:  # whatever the gait
            slips.setdefault(int(leaning.argmax()), Slip(np.eye(3), False))
        if self.pelvis and self.pelvis.is_turning:
            self.checked[0] = False
            self._uneasy.append(0)
        learn &= not (slips or self._uneasy)
        calm = learn and self.checked[self._watched].all() and not shaken.any()
        self._known.follow(now if calm else None, levers, self._watched)
        if learn and not known:
            self._known.remember(now, levers)
        return slips

    @property
    def uneasy(self) -> list[int]:
        """The sensors that may have slipped, by two reviews in a row."""
        return [index for index in self._uneasy if self._uneasy_reviews[index]]

    def mend(self, index: int, turn: Array) -> None:
        """Take note that a sensor's mount was turned."""
        self._known.mend(index, turn, self._matched[index])
        self.audit.mend(index, float(self._in_place_at[: self._matched[index] + 1, index].max()))

    def check_slowly(self, ticks: Array, sensors: Array, links: Array, t: float, sound: bool) -> Correction | None:
        """Give the window that was just reviewed to the `audit`, and take note of what that mends."""
        gait = self._last
        swinging = self.swinging and (gait["rate"][self._legs] > tuning.SWINGING_RATE / 2).all()
        steady = swinging and self._steady_reviews[self._legs].all() and not self._curved(gait, self._legs)
        if not (sound and steady and self.mendable.any() and is_present(ticks[:, self._watched]).all()):
            self.audit.interrupt()
            return None
        found = self.audit.review(t, gait, Excerpt.of(ticks, sensors), links, self._known.slip_weights())
        if found:
            self._known.mend(found.sensor, found.turn, 0)
            self.audit.mend(found.sensor)
        return found

    def _curved(self, gaits: Array, among: Array) -> Array:
        """Whether each gait goes round a curve, by these sensors."""
        return np.abs(gaits["yaw"][..., among].mean(axis=-1)) > tuning.CURVE_RATE

    def _against_known(
        self, levers: Levers, judged: Array, moving: Array, sound: Array, shaken: Array
    ) -> tuple[dict[int, Slip], bool]:
        """The slips in a gait that the other sensors show to be known, and whether it is."""
        now = self._last
        tilts, twists = turns_between(self._known.bearings, now)  # (gaits, sensors)
        angles = self._known.angles(self._known.bearings, now)
        paces = self._known.paces(now)
        witnesses = (judged & sound & self._legs)[:, None] & ~np.eye(len(now), dtype=bool)  # (witness, for whom)
        apart = np.sqrt(np.nan_to_num(angles) ** 2 @ witnesses / np.maximum(witnesses.sum(axis=0), 1))
        common = np.nan_to_num(paces) @ witnesses / np.maximum(witnesses.sum(axis=0), 1)
        uneven = (np.abs(paces[..., None] - common[:, None]) > tuning.SAME_GAIT_RATE) & witnesses
        same = (apart < tuning.SAME_GAIT_TURN) & (np.abs(common) < tuning.SAME_GAIT_PACE) & ~uneven.any(axis=1)
        yaws = (self._known.bearings["yaw"] - now["yaw"]) @ witnesses / np.maximum(witnesses.sum(axis=0), 1)
        same &= np.abs(yaws) < tuning.CURVE_RATE  # a curve leans both legs one way, which a mirror would double
        has_twin = self._twins != np.arange(len(now))
        vouched = has_twin & (judged & sound)[self._twins]
        same &= ~vouched | (angles[:, self._twins] < tuning.SAME_TWIN_TURN)  # what both legs do is gait
        alike = (same & judged).any(axis=0) & witnesses.any(axis=0)
        same &= moving & (np.abs(paces - common) < tuning.SAME_GAIT_RATE)
        self.odd_reviews = (self.odd_reviews + 1) * (alike & ~same.any(axis=0))
        departures = np.where(same, angles, math.inf).min(axis=0, initial=math.inf)
        small = departures < self._limits
        self.checked = departures < np.where(self.mendable, tuning.SMALL_SLIP, self._limits)
        self._in_place_at[: len(same)][same & (angles < tuning.SMALL_SLIP)] = times_of(levers.ticks)[-1]
        slips = {}
        known = bool(same.any())
        for index in np.flatnonzero(same.any(axis=0) & ~self.checked).tolist():
            self._matched[index] = np.where(
                same[:, index], apart[:, index] + np.abs(paces[:, index]) / 4, math.inf
            ).argmin()
            matched = self._known.bearings[self._matched[index]]
            gait = matched[index].copy()
            if vouched[index]:
                gait["axes"] = gait["axes"] @ mirrored_tilt(matched[self._twins[index]], now[self._twins[index]]).T
            turn = self._turn(levers, index, gait)
            sure = bool(self._steady_reviews[index] >= 2)
            if has_twin[index] and not vouched[index] and departures[index] < tuning.LONE_SLIP:
                sure = False  # the other leg may have changed alike
            if index == 0 and self.pelvis:
                sure &= self.pelvis.is_new
                self.pelvis.hurry()
            others = np.where(witnesses[:, index], angles[self._matched[index]], 0.0).max()
            if not self._has_slipped(levers, index, turn, others, small[index], shaken[index], same_gait=True):
                self.checked[index] = small[index] and self._steady_reviews[index] >= (
                    tuning.WINDOW_REVIEWS if shaken[index] else 1
                )
                known &= bool(small[index] or not sure)
                continue
            sure &= not small[index] or self._uneasy_reviews[index] >= tuning.UNEASY_REVIEWS
            tilted = self._legs[index] or tilts[same[:, index], index].min() > self._limits[index]
            if sure or (tilted and not small[index]):
                slips[index] = Slip(turn, sure)
            else:
                self._uneasy.append(index)
        for index in [index for index in slips if has_twin[index] and not self.mendable[index]]:
            if self._twins[index] in slips:  # its witness seems turned too, as when a squat's axis changes sign
                slips[index] = slips[index]._replace(sure=False)
        in_place = (departures < tuning.ALONE * self._limits) & ~shaken
        in_place[[*slips, *self._uneasy]] = False
        self._known.learn_scatter(in_place, np.where(same, twists, math.inf).min(axis=0, initial=math.inf), departures)
        return slips, known

    def _has_slipped(
        self, levers: Levers, index: int, turn: Array, others: float, small: bool, shaken: bool, same_gait: bool
    ) -> bool:
        """Whether a turn is the sensor's and not the person's. `others` is the most that another sensor has turned."""
        vector = Rotation.from_matrix(turn).as_rotvec() @ levers.sensors["mount"][index]
        weighed = vector * (1, 1, self._known.slip_weights()[index])
        size = float(np.linalg.norm(weighed))
        alone = size > max(tuning.SMALL_SLIP, tuning.ALONE * others)
        if small and not alone:
            return False
        then = self._known.joints[self._matched[index]]
        if not (alone and shaken):
            unnatural = np.linalg.norm(weighed[_UNNATURAL.get(self._parts[index], [])]) > tuning.MAIN_SHARE * size
            prior = 1.0 if unnatural else tuning.SMALL_PRIOR if small else tuning.LARGE_PRIOR
            if size < self._known.usual_turns()[index]:
                return False
            tried = vector * (1, not unnatural, 1)  # a chance degree of flexion would outweigh the rest
            if levers.followed(index, tried, then.links, then.slopes[index], prior, same_gait) < tuning.FOLLOWED:
                return False
        elif small and levers.followed(index, vector, then.links, then.slopes[index], 1.0, same_gait) < tuning.FOLLOWED:
            return False  # the gait may change in a stumble or a gap too
        return levers.knee_agrees(index, vector, then.knees.get(index))

    def _against_nearest(self, levers: Levers, usable: Array, shaken: Array) -> dict[int, Slip]:
        """The slips in a new gait: one segment that has not changed as its twin has, or without one, leans sideways."""
        now = self._last
        twins = self._twins
        swung = usable & self._legs
        if not swung.any() or (curved := self._curved(self._known.bearings, swung)).all():
            return {}
        distances = np.median(
            (self._known.angles(self._known.bearings, now) + np.abs(self._known.paces(now)) / 2)[:, swung], axis=1
        )
        nearest = int(np.where(curved, math.inf, distances).argmin())
        gait = self._known.bearings[nearest]
        paired = usable & usable[twins] & (twins != np.arange(len(now)))
        expected = as_its_twin_changed(gait, gait[twins], now[twins])
        pitch, sideways = np.abs(np.arcsin(now["axes"][:, 2, :2]) - np.arcsin(gait["axes"][:, 2, :2])).T
        twist = turns_between(gait, now)[1] * self._known.twist_weights()
        of_pelvis = np.sqrt(sideways**2 + twist**2 + np.maximum(pitch - tuning.PELVIS_TILT, 0) ** 2)
        departures = np.where(paired, self._known.angles(expected, now), np.where(self._legs, sideways, of_pelvis))
        worst = int(np.where(usable & self.mendable, departures, 0.0).argmax())
        suspects = sorted({worst, int(twins[worst])} if paired[worst] else {worst})
        others = departures[swung & ~np.isin(range(len(now)), suspects)]
        if not (
            usable[worst] and len(others) and departures[worst] > max(tuning.SMALL_SLIP, tuning.ALONE * others.max())
        ):
            return {}
        self._matched[suspects] = nearest
        small = departures[worst] < self._limits[worst]
        if not paired[worst]:  # how far it has turned is unknown
            return {} if small and not shaken[worst] else {worst: Slip(np.eye(3), False)}
        turns = {index: self._turn(levers, index, expected[index]) for index in suspects}
        gains = {index: levers.gain(index, turn) for index, turn in turns.items()}
        for one, other in suspects, suspects[::-1]:
            clues = int(shaken[one]) - int(shaken[other]), _clearly(sideways[one] - sideways[other], tuning.SMALL_SLIP)
            if (*clues, _clearly(math.log(gains[other] / gains[one]), -math.log(tuning.BETTER_FIT))) > (0, 0, 0):
                del turns[other]
        return {
            index: Slip(turn, len(turns) == 1 and self._steady_reviews[index] >= 3)
            for index, turn in turns.items()
            if self._has_slipped(levers, index, turn, others.max(), small, shaken[index], same_gait=False)
        }

    def _turn(self, levers: Levers, index: int, before: Array) -> Array:
        """From a bearing to the sensor's present one."""
        now = self._last[index]
        mount = levers.sensors["mount"][index]
        turns = [mount @ now["axes"].T @ flip @ before["axes"] @ mount.T for flip in (np.eye(3), HALF_TURN)]
        if min(before["skew"], now["skew"]) <= tuning.CLEAR_SKEW:
            turns.sort(key=lambda turn: -np.trace(turn))
        likelier, other = (levers.misfit_at_lag(index, turn) for turn in turns)
        return turns[int(other < tuning.EXPLAINED * likelier)]


def _clearly(difference: float, margin: float) -> int:
    """Its sign, or 0 within the margin."""
    return int(difference > margin) - int(difference < -margin)
