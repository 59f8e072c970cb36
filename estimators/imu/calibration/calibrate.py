"""From standing and the first strides to each sensor's place on its segment.

Standing gives each segment's long axis and the gyroscopes' biases. The joints' motion relates the sensors'
headings, and the limbs' swing gives the one direction in which they all faced.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from estimators.arrays import Array
from estimators.body.channels import signs
from estimators.body.sides import SIDES
from estimators.body.skeleton import triple
from estimators.imu.calibration import tuning
from estimators.imu.calibration.facing import find_facing, turnout
from estimators.imu.calibration.headings import about_vertical, fit_joint, velocity_terms
from estimators.imu.calibration.posture import Posture, find_posture
from estimators.imu.calibration.standing import Attempt
from estimators.imu.calibration.track import Track, track_alone
from estimators.imu.calibration.zero import upright_rows
from estimators.imu.orientation.filter import OrientationFilter
from estimators.imu.placement import ARMS, JOINT_ABOVE, LEGS, Placement, Sensor, Zero, nearest_above, opposite, part
from estimators.imu.sync.samples import times_of


class Calibration(NamedTuple):
    """The placement, and what it rests on. `rows` are the ticks of the movement."""

    placement: Placement
    tracks: list[Track]
    rows: slice
    period: float


def calibrate(
    ticks: Array, segments: Sequence[str], attempt: Attempt, standing_deg: Mapping[str, float], scales: Array
) -> Calibration:
    """Calibrate from an attempt's ticks in SI units, for sensors in the order of `FROM_PELVIS`."""
    t = times_of(ticks)
    period = float(np.median(np.diff(t)))
    rows = attempt.moving_rows(t)
    stand = attempt.standing_rows(t)
    tracks = [track_alone(segment, ticks[:, index], attempt, rows, period) for index, segment in enumerate(segments)]
    for track in tracks[1:]:
        track.parent = tracks[nearest_above(track.segment, segments)]
    neutral: slice | Array = stand if attempt.unbroken else rows  # where no joint is twisted, on average
    zero: Zero = "mean" if attempt.stand is None else "stated" if standing_deg else "standing"
    if zero == "standing" and attempt.brief:
        zero = "brief"
    groups = _tie_headings(tracks, neutral, rows, period)
    risen = upright_rows(tracks, rows, period) if zero in ("standing", "brief") else None
    if risen and (not attempt.walking or risen[1] == "straightest"):  # rising again and again can pass for walking
        neutral, zero = risen
        for track in tracks:
            track.level_by(neutral)
        groups = _tie_headings(tracks, neutral, rows, period)
    for group in groups:
        group[0].facing = facing = find_facing([track.motion(rows) for track in group], period)
        for track in group:
            track.level = track.level @ about_vertical(facing.angle)
    for track in tracks:
        twist = _bearing(track.pose[neutral] @ _parent_pose(track, neutral).mT)
        track.orientation = about_vertical(-twist) @ track.orientation
    if zero != "stated" and not all(track.stacked for track in tracks):
        zero = "not_upright"
    if attempt.walking and all(track.stacked for track in tracks):
        _turn_legs_out(tracks, rows)
    least_sd, bias_sd = tuning.GYR_BIAS_SD_RANGE
    if attempt.stand:
        bias_sd = float(np.clip(tuning.GYR_BIAS_SWAY / (t[stand][-1] - t[stand][0] + period), least_sd, bias_sd))
    else:  # a large bias about a level axis makes one about the vertical likely
        bias_sd = max(bias_sd, *(float(np.linalg.norm(track.gyr_bias)) for track in tracks))
    sensors = tuple(
        Sensor(
            segment=track.segment,
            mount=tuple(map(triple, track.level)),  # type: ignore[arg-type]
            levers=tuple(map(triple, track.fit.levers if track.fit else np.zeros((2, 3)))),  # type: ignore[arg-type]
            gyr_bias=triple(track.gyr_bias),
            gyr_bias_sd=bias_sd if track.has_gyroscope else tuning.OWN_FUSION_BIAS_SD,
            acc_bias=triple(track.acc_bias),
            stood=triple(track.stood),
            gyr_scale=float(scale["gyr"]),
            acc_scale=float(scale["acc"]),
            feels_motion=track.feels_motion,
            twist=_twist(track, rows),
            stacked=track.stacked,
        )
        for track, scale in zip(tracks, scales, strict=True)
    )
    posture = Posture()
    if zero == "mean" or (attempt.walking and zero in ("standing", "brief", "stated")):
        # Sensors that are followed alone drift by degrees after a short stand. Joined, they find their biases.
        first = np.array([track.orientation[rows.start] for track in tracks])
        joined = OrientationFilter(Placement(sensors), first, float(t[rows.start]), still=attempt.unbroken)
        posture = find_posture(tracks, joined.run(ticks[rows]), period, zero, float(np.ptp(t[stand])))
    angles = posture.angles if zero == "mean" else posture.angles | dict(standing_deg)
    sensors = tuple(_standing_at(sensor, angles) for sensor in sensors)
    placement = Placement(sensors, tuning.ZERO_SD[zero], zero, posture.angles, posture.stood)
    return Calibration(placement, tracks, rows, period)


def _standing_at(sensor: Sensor, angles: Mapping[str, float]) -> Sensor:
    """A sensor that was mounted for a posture with every angle zero, if that posture really had these angles."""
    x, y, z = map(triple, sensor.mount @ _standing_pose(sensor.segment, angles))
    return replace(sensor, mount=(x, y, z))


def _bearing(turns: Array) -> float:
    """The mean turn about Z of (samples, 3, 3) rotations."""
    mean = turns.mean(axis=0)
    return math.atan2(mean[1, 0] - mean[0, 1], mean[0, 0] + mean[1, 1])


def _parent_pose(track: Track, rows: slice | Array) -> Array:
    return np.eye(3) if track.parent is None else track.parent.pose[rows]


def _tie_headings(tracks: list[Track], neutral: slice | Array, rows: slice, period: float) -> list[list[Track]]:
    """Give neighbours one world and one set of level axes wherever that can be done, and list the groups so made."""
    terms = {track.segment: velocity_terms(track.orientation[rows], track.acc[rows], period) for track in tracks}
    one_north = _share_north(tracks, neutral, rows, period)
    groups = {tracks[0].segment: [tracks[0]]}
    for track in tracks[1:]:
        parent = track.parent
        assert parent is not None
        tied = one_north and not (track.has_gyroscope or parent.has_gyroscope)
        if JOINT_ABOVE[track.segment].parent == parent.segment and track.feels_motion and parent.feels_motion:
            track.fit = fit_joint(terms[parent.segment], terms[track.segment])
            if (twin := terms.get(opposite(track.segment))) is not None and part(track.segment) in LEGS[1:]:
                crossed = fit_joint(terms[parent.segment], twin)
                track.crossed = crossed.unexplained < tuning.CROSSED_SHARE * track.fit.unexplained
            if track.fit.clarity > tuning.CLEAR_TURN:
                tied = True
                one_north = False
                turn = about_vertical(track.fit.turn)
                track.orientation = turn @ track.orientation
                terms[track.segment] = turn @ terms[track.segment]
        if tied:
            track.level = track.level @ about_vertical(-_bearing(parent.pose[neutral].mT @ track.pose[neutral]))
        groups[track.segment] = groups[parent.segment] if tied else []
        groups[track.segment].append(track)
    return [group for segment, group in groups.items() if group[0].segment == segment]


def _share_north(tracks: list[Track], neutral: slice | Array, rows: slice, period: float) -> bool:
    """Whether the sensors that give their own orientations agree on where their limbs face.

    They do with a magnetometer, but not once each has had its heading reset.
    """
    own = [track for track in tracks if not track.has_gyroscope]
    limbs = [t for t in own if part(t.segment) in LEGS] or [t for t in own if part(t.segment) in ARMS]
    facings = [find_facing([limb.motion(rows)], period) for limb in limbs]
    bearings = np.array(
        [
            found.angle + _bearing(limb.pose[neutral])
            for limb, found in zip(limbs, facings, strict=True)
            if found.sureness >= 1
        ]
    )
    return bool((np.cos(bearings[:, None] - bearings) > math.cos(tuning.SAME_NORTH)).all())


def _turn_legs_out(tracks: list[Track], rows: slice) -> None:
    for side in SIDES:
        leg = [track for name in LEGS for track in tracks if track.segment == f"{name}_{side}"]
        if [part(track.segment) for track in leg[:2]] == ["thigh", "shank"]:
            turn = about_vertical(turnout([track.motion(rows) for track in leg[:2]], 0.0))
            for track in leg:
                track.level = track.level @ turn


def _twist(track: Track, rows: slice) -> float:
    """The root mean square angle between a segment's flexion axis and its neighbour's."""
    if track.parent is None:
        return 0.0
    cosine = np.einsum("ti,ti->t", track.pose[rows, :, 1], track.parent.pose[rows, :, 1])
    return float(np.sqrt(np.mean(np.arccos(np.clip(cosine, -1, 1)) ** 2)))


def _standing_pose(segment: str, standing_deg: Mapping[str, float]) -> Array:
    """A segment's orientation in level axes, when the body stands at the stated angles. The torso is upright."""
    joint = JOINT_ABOVE[segment]
    if joint.parent is None:
        return Rotation.from_euler("Y", standing_deg.get("pelvis_tilt", 0.0), degrees=True).as_matrix()
    if segment == "torso":
        return np.eye(3)
    angles = [standing_deg.get(f"{joint.name}_{plane}", 0.0) for plane in ("flexion", "adduction")]
    own = Rotation.from_euler("YX", np.multiply(angles, signs(joint.name)[:2]), degrees=True)
    return _standing_pose(joint.parent, standing_deg) @ own.as_matrix()
