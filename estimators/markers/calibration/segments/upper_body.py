"""Frames of the torso, head and arms, frame by frame, from landmarks."""

import re

import numpy as np

from estimators.arrays import Array
from estimators.body.sides import SIDES
from estimators.markers.calibration import tuning
from estimators.markers.calibration.segments.anatomy import Anatomy
from estimators.markers.geometry import Pose, along_z, bend_axis, centre_from_side, distance, inner, median, unit


def find_upper_body(a: Anatomy) -> None:
    """Add the torso and the head, and each arm that has its landmarks. Needs the pelvis."""
    a.fill("torso")
    pelvis = a.poses["pelvis"]
    lower_back = pelvis.to_world(a.size * np.array(tuning.LOWER_BACK_SCALED_M))
    top = a.middle(("c7", "sternal_notch"), ("shoulder_l", "shoulder_r"))
    bottom = a.middle(("spine", "xiphoid"))
    front = a.middle(("sternal_notch",), ("xiphoid",))
    back = a.middle(("c7",), ("spine",))
    if top is None:
        rotation = pelvis.rotation
        top = pelvis.to_world(a.size * np.array(tuning.TORSO_TOP_SCALED_M))
    else:
        up = top - (lower_back if bottom is None else bottom)
        if {"shoulder_l", "shoulder_r"} <= a.landmarks.keys():
            left = a.landmarks["shoulder_l"] - a.landmarks["shoulder_r"]
        else:
            left = pelvis.axis(1) if front is None or back is None else np.cross(up, front - back)
        rotation = along_z(up, left)
    a.poses["torso"] = torso = Pose(rotation, lower_back)
    a.points["neck"] = top + tuning.NECK_ABOVE_SCALED_M * a.size * torso.axis(2)
    a.poses["head"] = Pose(rotation, a.points["neck"])
    for side in SIDES:
        _find_arm(a, side, top)


def _find_arm(a: Anatomy, side: str, top: Array) -> None:
    acromion = a.landmarks.get(f"shoulder_{side}")
    elbow_marker = a.landmarks.get(f"elbow_lateral_{side}")
    radial = f"wrist_radial_{side}"
    ulnar = f"wrist_ulnar_{side}"
    wrist = a.middle((radial, ulnar), (f"wrist_{side}",), (radial,), (ulnar,))
    if acromion is None or elbow_marker is None or wrist is None:
        return
    bones = distance(acromion, elbow_marker), distance(elbow_marker, wrist)
    shortest, longest = tuning.ARM_BONE_SCALED_M
    if not all(shortest < bone / a.size < longest for bone in bones):
        return
    torso = a.poses["torso"]
    outward = 1 if side == "l" else -1
    shoulder = acromion - tuning.SHOULDER_BELOW_SCALED_M * a.size * torso.axis(2)
    clavicle = top + a.size * (tuning.CLAVICLE_OUTWARD_SCALED_M * outward * torso.axis(1))
    a.poses[f"clavicle_{side}"] = Pose(torso.rotation, clavicle)

    if known := a.pair("elbow", side):
        elbow = known[0]
        left = outward * known[1]
    else:
        elbow = elbow_marker
        left = torso.axis(1)
        for _ in range(tuning.AXIS_ROUNDS):
            left = -bend_axis(shoulder, elbow, wrist, -torso.axis(1))
            elbow = centre_from_side(shoulder, elbow_marker, outward * left, tuning.ELBOW_DEPTH_SCALED_M * a.size)
    a.poses[f"upper_arm_{side}"] = Pose(along_z(shoulder - elbow, left), shoulder)
    a.poses[f"ulna_{side}"] = Pose(along_z(elbow - wrist, left), elbow)
    if radial in a.landmarks and ulnar in a.landmarks:  # rotation counts from the palm facing forward
        thumb = outward * unit(a.landmarks[radial] - a.landmarks[ulnar])
        # Labs differ on which side of the wrist is lateral, but a forearm seldom rests turned out beyond that.
        turned_out = median(outward * inner(thumb, a.poses[f"ulna_{side}"].axis(0))) < tuning.TURNED_OUT
        names_the_radius = re.search("rad|rsp", a.labels.get(radial, ""), re.IGNORECASE)
        left = -thumb if turned_out and not names_the_radius else thumb
    a.poses[f"forearm_{side}"] = forearm = Pose(along_z(elbow - wrist, left), elbow)
    a.poses[f"hand_{side}"] = Pose(forearm.rotation, wrist)
    a.points[f"elbow_{side}"] = elbow
    a.points[f"wrist_{side}"] = wrist
