"""How the person stood, as far as their first strides show it. Angles are in degrees from that posture.

    evidence                                           shows
    a knee that walks straighter than it stood         soft knees
    the lines between the joints' centres              a crouch
    a foot that rests toes-up in stance                a heel that was off the ground
    a knee that is twisted throughout walking          a thigh sensor that has rolled with its muscle

Where gait hints at a bent knee or a raised heel and cannot tell, the zero stays, and is marked as unchecked.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d

from estimators.arrays import Array
from estimators.body.channels import signs
from estimators.body.sides import SIDES
from estimators.imu.calibration import tuning
from estimators.imu.calibration.track import Track
from estimators.imu.placement import LEGS, Stood, Zero
from estimators.lie import cardan


@dataclass
class Posture:
    """By channel: the angles inferred for the zero posture, and how the person `stood` if it was not plainly."""

    angles: dict[str, float] = field(default_factory=dict)
    stood: dict[str, Stood] = field(default_factory=dict)


class _Leg:
    """One leg's tracks, and its segments' `SEGMENT` records in walking."""

    def __init__(self, side: str, tracks: list[Track], walked: Array, period: float) -> None:
        self.side = side
        self.period = period
        named = {track.segment: track for track in tracks}
        self.thigh, self.shank, self.foot = (named.get(f"{name}_{side}") for name in LEGS)
        self._walked = dict(zip(named, walked.T, strict=True))
        self.knee: Array | None = None  # (samples, 3) Cardan angles
        if self.thigh and self.shank and self.shank.fit:
            self.knee = np.degrees(cardan.from_matrix(self.pose(self.thigh).mT @ self.pose(self.shank)))

    def pose(self, track: Track) -> Array:
        return self._walked[track.segment]["pose"]

    def turning(self, track: Track, smoothing_s: float) -> Array:
        rate = np.linalg.norm(self._walked[track.segment]["rate"], axis=1)
        return gaussian_filter1d(np.nan_to_num(rate), smoothing_s / self.period)

    def channel(self, joint: str, plane: str = "flexion") -> str:
        return f"{joint}_{self.side}_{plane}"


def find_posture(tracks: list[Track], walked: Array, period: float, zero: Zero, stood_s: float) -> Posture:
    """`walked` has the (samples, sensors) `SEGMENT` records of the first strides, with that posture as zero."""
    posture = Posture()
    legs = [_Leg(side, tracks, walked, period) for side in SIDES]
    soft = _soft_knees(legs, zero, stood_s)
    for leg in legs:
        if zero != "stated":
            _note_knee(posture, leg, soft.get(leg.side, 0.0), zero)
            _note_heel(posture, leg)
        _note_roll(posture, leg)
    return posture


def _straightest(knee: Array) -> float:
    return float(np.quantile(knee[:, 0], tuning.STRAIGHTEST_SHARE))


def _soft_knees(legs: list[_Leg], zero: Zero, stood_s: float) -> dict[str, float]:
    """By side: how bent each knee was, if walking straightened it well beyond that."""
    beyond = {leg.side: -_straightest(leg.knee) for leg in legs if leg.knee is not None}
    if zero == "standing" and stood_s > tuning.SETTLED_S and beyond:
        # One knee that snaps back is a finding, so only what both share counts. With one leg measured, half does.
        shared = (min(beyond.values()) - tuning.STRAIGHTER_IN_WALKING_DEG) * len(beyond) / 2
        beyond = dict.fromkeys(beyond, shared)
    most = math.inf if zero == "mean" else tuning.SOFTEST_KNEE_DEG
    return {side: min(bend, most) for side, bend in beyond.items() if bend > tuning.LEAST_BEND_DEG}


def _lean(track: Track | None, below: Track | None) -> float | None:
    """By how much a segment's upper joint lay ahead of its lower one; None unless both were found."""
    if not (track and below and track.fit and below.fit):
        return None
    if max(track.fit.unexplained, below.fit.unexplained) > tuning.CENTRED_SHARE:
        return None
    forward, _, up = (track.fit.levers[1] - below.fit.levers[0]) @ track.level
    return math.degrees(math.atan2(forward, up)) if up > tuning.SHORTEST_BONE_M else None


def _note_knee(posture: Posture, leg: _Leg, soft: float, zero: Zero) -> None:
    if leg.knee is None:
        return
    thigh, shank = _lean(leg.thigh, leg.shank), _lean(leg.shank, leg.foot)
    leans = [lean for lean in (None if thigh is None else -thigh, shank) if lean is not None]
    expected = soft if zero == "mean" else 0.0  # the mean posture of any walk has a bent knee
    little_swing = np.quantile(leg.knee[:, 0], 1 - tuning.STRAIGHTEST_SHARE) + expected < tuning.LEAST_SWING_DEG
    channels = [leg.channel(joint) for joint in ("hip", "knee", "ankle")]
    hip = ankle = soft / 2  # the hip stays over the ankle, and the foot flat
    bend = leans[0] + leans[-1] - expected if leans else math.nan  # one bone stands in for the other
    seen_straight = len(leans) == 2 or bend < tuning.STRAIGHT_DEG
    if leans and bend > tuning.CROUCH_DEG[len(leans)] * (1 if little_swing else 2):
        hip, ankle = leans[0], leans[-1]
        posture.stood |= dict.fromkeys(channels, "crouched")
    elif not seen_straight and (little_swing or _straightest(leg.knee) + soft < -tuning.SOFTEST_KNEE_DEG):
        posture.stood |= dict.fromkeys(channels, "knee_unchecked")
    if hip + ankle:
        posture.angles |= dict(zip(channels, (hip, hip + ankle, ankle), strict=True))


def _note_heel(posture: Posture, leg: _Leg) -> None:
    if not (leg.foot and leg.shank):
        return
    toes_up = np.degrees(np.arcsin(np.clip(leg.pose(leg.foot)[:, 2, 0], -1, 1)))
    turning = leg.turning(leg.foot, tuning.TURNING_S)
    first = np.argmax(turning > turning.max() / 2)  # until its first step, it stands as it stood
    resting = turning[first:] <= np.quantile(turning[first:], tuning.FLAT_SHARE)
    at_rest = float(np.median(toes_up[first:][resting]))
    channel = leg.channel("ankle")
    if at_rest > tuning.HEEL_UP_DEG:
        posture.angles[channel] = posture.angles.get(channel, 0.0) - at_rest
        posture.stood[channel] = "heel_up"
    if toes_up.max() - max(at_rest, 0.0) < tuning.HEEL_FIRST_DEG:
        posture.stood[channel] = "heel_unchecked"


def _note_roll(posture: Posture, leg: _Leg) -> None:
    """A knee hardly twists, so a lasting twist is the thigh's own rotation, which its sensor missed."""
    if leg.knee is None or not (leg.shank and leg.shank.fit and leg.shank.fit.clarity > tuning.CLEAR_TURN):
        return
    turning = leg.turning(leg.shank, tuning.DRIFT_S)
    twist = float(np.mean(leg.knee[turning >= turning.max() / 2, 2]))
    roll = twist**3 / (twist**2 + tuning.USUAL_KNEE_TWIST_DEG**2)
    if abs(roll) > tuning.LEAST_BEND_DEG:
        posture.angles[leg.channel("hip", "rotation")] = roll * signs(f"hip_{leg.side}")[2]
