"""Which segment each marker belongs to: by its label, or else by where it lies and how it moves."""

import numpy as np
from msgspec.structs import replace

from estimators.arrays import Array
from estimators.body.skeleton import Point, Skeleton, triple
from estimators.errors import GaitstreamError
from estimators.filter.state import make_chain
from estimators.markers.calibration import build, tuning
from estimators.markers.calibration.segments.anatomy import Anatomy
from estimators.markers.calibration.trial import CalibrationTrial
from estimators.markers.geometry import POSE_MARKERS, TINY, Pose, length, median
from estimators.markers.pose import fit_poses, marker_arrays
from estimators.settings import ModelSettings

_LEG = ("thigh_l", "shank_l", "thigh_r", "shank_r")


def place_markers(
    anatomy: Anatomy, source: CalibrationTrial, stream: CalibrationTrial, model: ModelSettings
) -> tuple[Skeleton, bool]:
    """The skeleton with the stream's markers on it, and whether any had to be judged by how it moves.

    Offsets come from `source`, which gave the anatomy, for all markers that it shows.
    """
    labelled = stream.markers.segments
    places = {key: source.paths[key] for key in stream.markers.labels if key in source.paths}
    named = {key: segment for key, segment in labelled.items() if key in places}
    skeleton = build.with_markers(anatomy, named, places, model)
    if len(skeleton.markers) < POSE_MARKERS:
        raise GaitstreamError(
            "The standing trial and the motion have hardly a label in common. Is it this person's standing trial?"
        )
    for marker in skeleton.markers:
        if _on_another_bone(skeleton, anatomy, marker, places[marker.name]):
            del places[marker.name], named[marker.name]
        elif _off_skin(skeleton, marker.segment, np.array(marker.offset)) >= tuning.FURTHEST_M:
            del named[marker.name]
    untracked = {"foot_l", "foot_r"} - anatomy.poses.keys()  # their markers would pass for the shank's
    unknown = [key for key in stream.markers.labels if key not in named and labelled.get(key) not in untracked]
    if not unknown:
        return skeleton, False

    # The anatomy gives a first guess. The poses that all markers then give in motion have the last word.
    whole = build.measure(build.widest_body(anatomy), anatomy)
    guesses = (_attach(whole, anatomy.poses, key, places[key]) for key in unknown if key in places)
    guessed = {marker.name: marker.segment for marker in guesses if marker}
    skeleton = build.with_markers(anatomy, named | guessed, places, model)
    poses = fitted_poses(skeleton, stream.frames_for(skeleton))
    found = [point for key in unknown if (point := _attach(skeleton, poses, key, stream.thinned(key)))]
    named |= {marker.name: marker.segment for marker in found if marker.name in places}
    skeleton = build.with_markers(anatomy, named, places, model)
    placed = {marker.name for marker in skeleton.markers}
    late = tuple(marker for marker in found if marker.name not in placed and marker.segment in skeleton.segments)
    return replace(skeleton, markers=skeleton.markers + late), True


def fitted_poses(skeleton: Skeleton, xyz: Array) -> dict[str, Pose]:
    """Each segment's pose in each frame of (T, markers, 3)."""
    poses = fit_poses(make_chain(skeleton), *marker_arrays(skeleton), xyz)
    return {segment: Pose(poses.world[:, j], poses.origin[:, j]) for j, segment in enumerate(skeleton.segments)}


def _off_skin(skeleton: Skeleton, segment: str, offset: Array) -> float:
    """Roughly how far a place is from the skin of a segment: negative inside."""
    ends = [joint.offset for joint in skeleton.joints if joint.parent == segment]
    ends += [point.offset for point in skeleton.points if point.segment == segment]
    bones = np.array([*ends, (0.0, 0.0, 0.0)])
    along = np.clip(bones @ offset / np.maximum(length(bones) ** 2, TINY), 0, 1)
    return float(length(offset - along[:, None] * bones).min()) - _girth(segment)


def _girth(segment: str) -> float:
    return tuning.GIRTH_M.get(segment.partition("_")[0], tuning.LIMB_GIRTH_M)


def _on_another_bone(skeleton: Skeleton, anatomy: Anatomy, marker: Point, xyz: Array) -> bool:
    """Whether a thigh or shank marker lies far from its own bone and on another: its label is another marker's."""
    if marker.segment not in _LEG:
        return False

    def away(segment: str) -> float:
        return _off_skin(skeleton, segment, median(anatomy.poses[segment].to_local(xyz)))

    nearer = away(marker.segment) - tuning.NEARER_BONE_M
    # No place is further inside a segment than its bone.
    return any(-_girth(segment) < nearer and away(segment) < nearer for segment in _LEG if segment in skeleton.segments)


def _attach(skeleton: Skeleton, poses: dict[str, Pose], name: str, xyz: Array) -> Point | None:
    """The marker at (T, 3) on the segment that it moves with and lies near. None if there is none."""
    best = None
    lowest = np.inf
    for segment in skeleton.segments:
        if segment not in poses or segment.startswith(("collar", "carpus", "talus", "ulna")):
            continue
        local = poses[segment].to_local(xyz)
        offset = median(local)
        if not np.isfinite(offset).all():
            continue
        wander = float(median(length(local - offset)))
        away = _off_skin(skeleton, segment, offset)
        cost = wander + tuning.DISTANCE_AS_WANDER * away
        if wander < tuning.WIDEST_WANDER_M and away < tuning.FURTHEST_M and cost < lowest:
            best = Point(name, segment, triple(offset))
            lowest = cost
    return best
