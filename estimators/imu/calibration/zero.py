"""Which posture counts as zero, and how far off that may be. IMUs measure changes of angle, so it is never certain."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.arrays import Array
from estimators.body.channels import signs
from estimators.imu.calibration import tuning
from estimators.imu.calibration.facing import main_rate
from estimators.imu.calibration.track import Track
from estimators.imu.placement import JOINT_ABOVE, LEGS, Placement, Zero, part

_NO_STANDING = "no standing was found, so the zero is the {} posture in movement"
_ASSUMED = {
    "straightest": _NO_STANDING.format("most upright"),
    "mean": _NO_STANDING.format("mean"),
    "not_upright": "the zero is a still posture that was not standing",
}
_STOOD = {
    "crouched": "taken to be {:.0f}° in standing, by where the joints' centres lay",
    "heel_up": "taken to be {:.0f}° in standing, mostly by the foot in stance",
    "knee_unchecked": "counted from standing, in which the knee may have been bent",
    "heel_unchecked": "counted from standing, in which the heel may have been off the ground",
}


def upright_rows(tracks: Sequence[Track], rows: slice, period: float) -> tuple[Array, Zero] | None:
    """If the still posture was sitting or lying, the rows of the movement that are more like standing.

    A leg is tallest in standing, and the levers give the height of each sensor above the next in any posture.
    """
    joints = [
        (track.parent, track, track.fit.levers)
        for track in tracks
        if track.parent and track.fit and part(track.segment) in LEGS and track.fit.clarity > tuning.CLEAR_TURN
    ]
    joints = [joint for joint in joints if part(joint[1].segment) == "shank"] or joints
    if not joints or min(main_rate(child.gyr[rows])[1] for _, child, _ in joints) < tuning.LEG_PLANE:
        return None
    risen = []
    turned = []
    for parent, child, levers in joints:
        ends = [(track.orientation[rows, 2], track.level[:, 2]) for track in (parent, child)]
        risen.append((ends[1][0] - ends[1][1]) @ levers[1] - (ends[0][0] - ends[0][1]) @ levers[0])
        turned.append(np.arccos(np.clip(np.min([up @ still for up, still in ends], axis=0), -1, 1)))
    away = np.min(turned, axis=0)
    taller = (np.min(risen, axis=0) > tuning.RISEN_M) & (away > tuning.OTHER_POSTURE)
    if taller.sum() * period < tuning.RISEN_S:
        return None
    rates = [np.linalg.norm(track.gyr[rows], axis=1) for joint in joints for track in joint[:2]]
    paused = taller & (np.max(rates, axis=0) < tuning.PAUSED_RATE)
    if paused.sum() < tuning.PAUSED_SHARE * taller.sum():
        return rows.start + np.flatnonzero(taller), "mean"
    return rows.start + np.flatnonzero(paused & (away >= np.quantile(away[paused], 0.75))), "straightest"


def segments_of(channel: str) -> set[str]:
    """The segments whose sensors a channel is measured with."""
    name = channel.rpartition("_")[0]
    joints = [joint for joint in JOINT_ABOVE.values() if name in (joint.name, joint.segment)]
    return {segment for joint in joints for segment in (joint.segment, joint.parent) if segment}


def posture_sd(placement: Placement, channel: str) -> float:
    """Radians that an unusual standing posture adds to the SD of a channel's zero."""
    return tuning.POSTURE_SD[placement.stood[channel]] if channel in placement.stood else 0.0


def thigh_roll(placement: Placement, joint: str) -> float:
    """Radians about the long axis of the segment below a hip, from its sensor's frame to its own; else zero."""
    return math.radians(placement.assumed_deg.get(f"{joint}_rotation", 0.0)) * float(signs(joint)[2])


def zero_sds(placement: Placement, channels: Sequence[str]) -> dict[str, float]:
    """Radians by channel: the SD of its zero from one calibration to another. Empty if its origin is not known."""
    if placement.zero is None:
        return {}
    sds = {}
    for channel in channels:
        variance = tuning.REPEAT_SD[placement.zero] ** 2 + channel.endswith("rotation") * tuning.TWIST_REPEAT_SD**2
        mends = sum(sensor.mends for sensor in placement.sensors if sensor.segment in segments_of(channel))
        variance += posture_sd(placement, channel) ** 2
        sds[channel] = math.sqrt(variance + mends * tuning.MEND_SD**2)
    return sds


def assumptions(placement: Placement, channels: Sequence[str]) -> dict[str, str]:
    """The channels that rest on more than standing being zero, each with the reason."""
    found = {}
    stacked = {sensor.segment for sensor in placement.sensors if sensor.stacked}
    for channel in channels:
        if placement.zero in _ASSUMED:
            found[channel] = _ASSUMED[placement.zero]
        elif channel in placement.stood:
            found[channel] = _STOOD[placement.stood[channel]].format(placement.assumed_deg.get(channel))
        elif channel.startswith("knee") and not channel.endswith("flexion") and segments_of(channel) <= stacked:
            found[channel] = "eased into a healthy knee's range"
        elif channel in placement.assumed_deg:
            found[channel] = f"taken to be {placement.assumed_deg[channel]:.0f}° in standing, by the knee in walking"
    return found
