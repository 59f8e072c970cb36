"""Anatomical frames of the pelvis and legs, frame by frame, from landmarks in a Z-up world."""

import math
from dataclasses import dataclass, field

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.markers.geometry import (
    Pose,
    across,
    along_x,
    along_z,
    bend_axis,
    centre_from_side,
    distance,
    inner,
    length,
    mean_rotation,
    median,
    unit,
)
from estimators.markers.recognise import missing_on_leg
from estimators.markers.window import filled

UP = np.array([0.0, 0.0, 1.0])
SIDE_NAMES = {"l": "left", "r": "right"}
_MARKER_RADIUS = 0.008
_FLAT_WITHIN = math.radians(15)


@dataclass
class Anatomy:
    """Segment poses as they are worked out from `landmarks`, each (T, 3).

    `standing` marks the frames in which the person stands still.
    """

    landmarks: dict[str, Array]
    carried: dict[str, dict[str, Array]]  # all markers of each segment
    standing: Array
    flat_feet: bool
    size: float = 1.0  # against an adult whose leg is 0.9 m from ASIS to ankle
    poses: dict[str, Pose] = field(default_factory=dict)
    points: dict[str, Array] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def moving(self) -> bool:
        return not self.standing.all()

    def fill(self, segment: str, *centres: Array) -> None:
        """Fill the gaps in a segment's landmarks from its other markers, and from joint centres already found."""
        if paths := self.carried.get(segment):
            full = filled(np.stack([*paths.values(), *centres], axis=1))
            self.landmarks |= {name: full[:, i] for i, name in enumerate(paths) if name in self.landmarks}

    def middle(self, *choices: tuple[str, ...]) -> Array | None:
        """The midpoint of the first group of landmarks that is all there."""
        for names in choices:
            if all(name in self.landmarks for name in names):
                return np.mean([self.landmarks[name] for name in names], axis=0)
        return None

    def pair(self, name: str, side: str) -> tuple[Array, Array] | None:
        """A joint's centre, and the direction out through its lateral marker, if it has a medial one too."""
        lateral, medial = (self.landmarks.get(f"{name}_{where}_{side}") for where in ("lateral", "medial"))
        if lateral is None or medial is None:
            return None
        require_seen(np.array(distance(lateral, medial)), f"the {SIDE_NAMES[side]} {name}")
        if not 0.035 * self.size < distance(lateral, medial) < 0.22 * self.size:
            self.warnings.append(
                f"The two markers of the {SIDE_NAMES[side]} {name} are {100 * distance(lateral, medial):.0f} cm apart, "
                "so the medial one is not used to find the joint. Check its label."
            )
            del self.landmarks[f"{name}_medial_{side}"]
            return None
        return (lateral + medial) / 2, unit(lateral - medial)


def require_seen(measure: Array, part: str) -> Array:
    """A measure of the body, which is NaN if its markers were never visible together."""
    if not np.isfinite(measure).all():
        raise GaitstreamError(f"The markers that locate {part} were never all visible at once. Keep them in view.")
    return measure


def pelvis_landmarks(a: Anatomy) -> tuple[Array, Array, Array]:
    """The pelvis's left and right front corners, and the middle of its back."""
    front = "asis" if {"asis_l", "asis_r"} <= a.landmarks.keys() else "waist_front"
    back = a.middle(("psis_l", "psis_r"), ("sacrum",), ("waist_back_l", "waist_back_r"))
    assert back is not None
    return a.landmarks[f"{front}_l"], a.landmarks[f"{front}_r"], back


def find_lower_body(a: Anatomy) -> None:
    """Add the pelvis and each leg that has its landmarks."""
    a.fill("pelvis")
    left, right, back = pelvis_landmarks(a)
    sides = [side for side in "lr" if not missing_on_leg(set(a.landmarks), side)]
    for side in sides:
        _read_alignment_device(a, side)
    corners = {"l": left, "r": right}
    a.size = float(np.mean([_leg_length(a, corners[side], side) for side in sides])) / 0.9

    front = (left + right) / 2
    y = unit(left - right)
    rotation = along_x(across(front - back, y), y)
    width, depth = distance(left, right), distance(front, back)
    require_seen(np.array([width, depth]), "the pelvis")
    if not (0.1 < width / a.size < 0.6 and 0.07 < depth / a.size < 0.6):
        raise GaitstreamError(
            f"The pelvis markers span {100 * width:.0f} by {100 * depth:.0f} cm, on legs of {90 * a.size:.0f} cm. "
            "No body has these proportions: check the labels of the ASIS, PSIS, knee and ankle markers."
        )
    if "asis_l" in a.landmarks and "asis_r" in a.landmarks:  # Harrington et al. 2007
        hip = (-0.24 * depth - 0.0099, 0.33 * width + 0.0073, -0.30 * width - 0.0109)
    else:  # a waistband says little about the bone beneath it
        hip = (-0.35 * depth, 0.085 * a.size, -0.095 * a.size)
    a.poses["pelvis"] = pelvis = Pose(rotation, Pose(rotation, front).to_world((hip[0], 0.0, hip[2])))

    ankles = np.mean([a.landmarks[f"ankle_lateral_{side}"] for side in sides], axis=0)
    if median(inner(unit(pelvis.origin - ankles), pelvis.axis(2))) < -0.2:
        raise GaitstreamError(
            "The pelvis comes out upside down. Its left and right labels, or its front and back ones, are swapped, "
            "or the lab's axes are left-handed. Correct the labels or the axes."
        )
    if len(sides) == 2:
        apart = a.landmarks["knee_lateral_l"] - a.landmarks["knee_lateral_r"]
        if median(inner(apart, pelvis.axis(1))) < 0:
            raise GaitstreamError(
                "The markers labelled left are on the right leg, as the pelvis markers see it. Correct the labels."
            )
    for side in sides:
        outward = 1 if side == "l" else -1
        _find_leg(a, side, outward, pelvis.to_world((0.0, outward * hip[1], 0.0)))


def _leg_length(a: Anatomy, corner: Array, side: str) -> float:
    knee, ankle = a.landmarks[f"knee_lateral_{side}"], a.landmarks[f"ankle_lateral_{side}"]
    thigh, shank = distance(corner, knee), distance(knee, ankle)
    require_seen(np.array([thigh, shank]), f"the {SIDE_NAMES[side]} leg")
    if not 0.45 * thigh < shank < 1.6 * thigh:
        raise GaitstreamError(
            f"The {SIDE_NAMES[side]} knee marker is {100 * thigh:.0f} cm from the pelvis and {100 * shank:.0f} cm from "
            "the ankle. No leg has these proportions: check the labels of the knee and ankle markers."
        )
    return thigh + shank


def _read_alignment_device(a: Anatomy, side: str) -> None:
    """A knee alignment device has three equal arms at right angles, which meet where the knee marker will be."""
    arms = [a.landmarks.get(f"kad_{part}_{side}") for part in ("axis", "1", "2")]
    if arms[0] is None or arms[1] is None or arms[2] is None:
        return
    centre = (arms[0] + arms[1] + arms[2]) / 3
    normal = unit(np.cross(arms[1] - arms[0], arms[2] - arms[0]))
    height = np.mean([length(arm - centre) for arm in arms], axis=0)[:, None] / math.sqrt(2)
    left, right, _ = pelvis_landmarks(a)
    outward = left - right if side == "l" else right - left
    apex = centre - np.sign(median(inner(normal, outward))) * height * normal
    a.landmarks[f"knee_lateral_{side}"] = apex
    a.points[f"knee_axis_{side}"] = unit(arms[0] - apex)


def _find_leg(a: Anatomy, side: str, outward: int, hip: Array) -> None:
    a.fill(f"thigh_{side}", hip)
    knee_marker, ankle_marker = a.landmarks[f"knee_lateral_{side}"], a.landmarks[f"ankle_lateral_{side}"]
    knee_depth, ankle_depth = 0.052 * a.size + _MARKER_RADIUS, 0.035 * a.size + _MARKER_RADIUS
    sideways = outward * a.poses["pelvis"].axis(1)

    if known := _checked_pair(a, "knee", side, sideways):
        knee, knee_axis = known
    else:
        knee_axis = a.points.pop(f"knee_axis_{side}", None)
        if knee_axis is None:
            knee_axis = sideways
            for _ in range(2 if a.moving else 0):
                inside = knee_marker - knee_depth * knee_axis, ankle_marker - ankle_depth * knee_axis
                knee_axis = outward * bend_axis(hip, *inside, outward * sideways)
            knee_axis = _by_wand(a.landmarks.get(f"thigh_wand_{side}"), hip, knee_marker, knee_axis, a.moving)
        knee = centre_from_side(hip, knee_marker, knee_axis, knee_depth)
    a.poses[f"thigh_{side}"] = Pose(along_z(hip - knee, outward * knee_axis), hip)

    a.fill(f"shank_{side}", knee)
    ankle_marker = a.landmarks[f"ankle_lateral_{side}"]
    toe, heel = _toe(a, side, sideways), a.landmarks.get(f"heel_{side}")
    if known := _checked_pair(a, "ankle", side, knee_axis):
        ankle, ankle_axis = known
    else:
        ankle_axis = knee_axis
        if toe is not None and heel is not None:
            ankle_axis = outward * unit(np.cross(knee - ankle_marker, toe - heel))
        ankle_axis = _by_wand(a.landmarks.get(f"shank_wand_{side}"), knee, ankle_marker, ankle_axis, a.moving)
        ankle = centre_from_side(knee, ankle_marker, ankle_axis, ankle_depth)
    a.poses[f"shank_{side}"] = Pose(along_z(knee - ankle, outward * ankle_axis), knee)
    a.points[f"knee_{side}"], a.points[f"ankle_{side}"] = knee, ankle
    a.fill(f"foot_{side}", ankle)
    if (toe := _toe(a, side, sideways)) is not None:
        _find_foot(a, side, toe, a.landmarks.get(f"heel_{side}"))


def _checked_pair(a: Anatomy, name: str, side: str, sideways: Array) -> tuple[Array, Array] | None:
    known = a.pair(name, side)
    if known is None:
        return None
    centre, axis = known
    if median(inner(axis, sideways)) < 0:
        a.warnings.append(f"The lateral and medial labels of the {SIDE_NAMES[side]} {name} are swapped; allowed for.")
        axis = -axis
    return centre, np.where((inner(axis, sideways) < 0)[:, None], np.nan, axis)


def _by_wand(wand: Array | None, top: Array, marker: Array, guess: Array, moving: bool) -> Array:
    """Plug-in Gait's wands lie in the frontal plane of their bones. Other markers of those names do not."""
    if wand is None:
        return guess
    off_line = length(np.cross(wand - marker, unit(top - marker)))
    axis = across(wand - marker, top - marker)
    agrees = median(inner(axis, across(guess, top - marker))) > math.cos(math.radians(15 if moving else 30))
    return axis if agrees and median(off_line) > 0.02 else guess


def _toe(a: Anatomy, side: str, sideways: Array) -> Array | None:
    """A point at the front of the foot's long axis."""
    toe = a.middle((f"toe_{side}",), (f"mt1_{side}", f"mt5_{side}"), (f"toe_tip_{side}",))
    for name, inward in (f"mt5_{side}", 0.05), (f"mt1_{side}", -0.035):
        if toe is None and name in a.landmarks:
            toe = a.landmarks[name] - inward * a.size * sideways
    return toe


def _find_foot(a: Anatomy, side: str, toe: Array, heel: Array | None) -> None:
    """X runs from heel to toe, and the sole is level where the foot is flat on the floor."""
    shank, ankle = a.poses[f"shank_{side}"], a.points[f"ankle_{side}"]
    back = ankle if heel is None else heel
    edge = a.landmarks.get(f"mt5_{side}")
    if edge is not None and median(length(np.cross(edge - toe, unit(toe - back)))) > 0.03:
        left = edge - toe if side == "l" else toe - edge
    else:
        left = shank.axis(1)
    rotation = along_x(toe - back, left)
    seen = np.isfinite(rotation).all(axis=(1, 2))
    backwards = inner(rotation[..., 0], shank.axis(0)) < -0.3
    if backwards.sum() > seen.sum() / 2:
        raise GaitstreamError(f"The {SIDE_NAMES[side]} foot points backwards: its heel and toe labels are swapped.")
    seen &= ~backwards & (inner(rotation[..., 1], shank.axis(1)) > 0)
    require_seen(median(np.where(seen, 0, np.nan)), f"the {SIDE_NAMES[side]} foot")

    flat, on_sole = (a.standing & seen, True) if (a.standing & seen).any() else _flattest(back[:, 2], toe[:, 2], seen)
    forward = rotation[flat, :, 0]
    pitch = math.asin(float(median(forward[:, 2])))
    levelled = heel is None or (a.flat_feet and on_sole)
    if levelled and heel is not None and abs(pitch) > _FLAT_WITHIN:
        levelled = False
        a.warnings.append(
            f"The {SIDE_NAMES[side]} foot slopes by {abs(math.degrees(pitch)):.0f}° on the floor, so it is not taken "
            "to be flat. Ankle angles count from the line between the heel and toe markers."
        )
    level = along_x(across(forward, UP) if levelled else forward, np.cross(UP, forward))
    foot = Pose(rotation @ mean_rotation(rotation[flat].transpose(0, 2, 1) @ level), ankle)
    a.poses[f"foot_{side}"], a.points[f"toe_{side}"] = foot, toe
    if heel is None:
        heel = foot.to_world((-0.06 * a.size, 0.0, float(median(foot.to_local(toe))[2])))
    a.points[f"heel_{side}"] = heel
    a.poses[f"toes_{side}"] = Pose(foot.rotation, toe - 0.03 * a.size * foot.axis(0))


def _flattest(heel: Array, toe: Array, seen: Array) -> tuple[Array, bool]:
    """From the heights of heel and toe: the frames in which a moving foot is lowest, and whether it is flat then.

    A foot that lands on its heel comes down flat. One that does not may be a toe-walker's.
    """
    height = np.where(seen, heel + toe, np.inf)
    flat = height <= np.sort(height)[seen.sum() // 10] + 0.003
    on_heel = (heel < median(heel[flat]) + 0.005) & (toe > median(toe[flat]) + 0.025)
    slope = (toe - heel)[flat]
    steady = flat.sum() >= 3 and median(np.abs(slope - median(slope))) < 0.004
    return flat, bool(steady and (on_heel & seen).any())
