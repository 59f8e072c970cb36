"""Which segment a marker belongs to, when its label does not say."""

import numpy as np

from estimators.arrays import Array
from estimators.filter.chain import make_chain
from estimators.markers.geometry import Pose, length, median
from estimators.markers.pose import fit_pose, marker_arrays
from estimators.skeleton import Point, Skeleton, triple

_WIDEST_WANDER = 0.035  # a marker that moves more than this on its best segment is not on the body
_GIRTH = {"pelvis": 0.11, "torso": 0.12, "head": 0.09, "thigh": 0.07}  # from bone to skin; elsewhere 0.04
_FURTHEST = 0.2  # off the skin, on a wand


def fitted_poses(skeleton: Skeleton, xyz: Array) -> dict[str, Pose]:
    """Each segment's pose in each frame of (T, markers, 3)."""
    chain, (joints, offsets) = make_chain(skeleton), marker_arrays(skeleton)
    rotations, origins = [], []
    for frame in xyz:
        fit_pose(chain, joints, offsets, frame)
        rotations.append(chain.world.copy())
        origins.append(chain.origin.copy())
    rotation, origin = np.array(rotations), np.array(origins)
    return {segment: Pose(rotation[:, j], origin[:, j]) for j, segment in enumerate(skeleton.segments)}


def off_skin(skeleton: Skeleton, segment: str, offset: Array) -> float:
    """Roughly how far a place is from the skin of a segment: negative inside."""
    ends = [joint.offset for joint in skeleton.joints if joint.parent == segment]
    ends += [point.offset for point in skeleton.points if point.segment == segment]
    bones = np.array([*ends, (0.0, 0.0, 0.0)])
    along = np.clip(bones @ offset / np.maximum(length(bones) ** 2, 1e-12), 0, 1)
    return float(length(offset - along[:, None] * bones).min()) - _GIRTH.get(segment.partition("_")[0], 0.04)


def fits(skeleton: Skeleton, marker: Point) -> bool:
    """Whether a marker is near enough to its segment to be on it."""
    return off_skin(skeleton, marker.segment, np.array(marker.offset)) < _FURTHEST


def attach(skeleton: Skeleton, poses: dict[str, Pose], name: str, xyz: Array) -> Point | None:
    """The marker at (T, 3) on the segment that it moves with and lies near. None if there is none."""
    best, lowest = None, np.inf
    for segment in skeleton.segments:
        if segment not in poses or segment.startswith(("collar", "carpus", "talus", "ulna")):
            continue
        local = poses[segment].to_local(xyz)
        offset = median(local)
        if not np.isfinite(offset).all():
            continue
        wander, away = float(median(length(local - offset))), off_skin(skeleton, segment, offset)
        if wander < _WIDEST_WANDER and away < _FURTHEST and (cost := wander + 0.15 * away) < lowest:
            best, lowest = Point(name, segment, triple(offset)), cost
    return best
