"""From a standing trial, or a stream's first frames, to a skeleton with its markers on it."""

from dataclasses import dataclass, field

import msgspec
import numpy as np
from msgspec.structs import replace

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.frames import MarkerSeries
from estimators.markers import build, window
from estimators.markers.attach import attach, fits, fitted_poses
from estimators.markers.geometry import median
from estimators.markers.legs import SIDE_NAMES, Anatomy, find_lower_body, pelvis_landmarks
from estimators.markers.recognise import MarkerSet, mapping_advice, missing_landmarks, missing_on_leg, recognise
from estimators.markers.refine import refine
from estimators.markers.upper_body import find_upper_body
from estimators.settings import Settings
from estimators.skeleton import Point, Skeleton, Triple, triple

_FRAMES = 120  # read for the anatomy
_FITTED_FRAMES = 40  # whose poses are fitted
_VISIBLE_SHARE = 0.2


class Calibration(msgspec.Struct, frozen=True):
    """A person's skeleton, and the matrix that takes the lab's coordinates to metres with Z up."""

    skeleton: Skeleton
    to_world: tuple[Triple, Triple, Triple]
    source: str


@dataclass
class Remarks:
    """What a calibration assumed, and what it doubts."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def needs_motion(settings: Settings, names: tuple[str, ...], static: MarkerSeries | None) -> bool:
    """Whether a stream with these labels must be watched for a while before it can be tracked."""
    if settings.skeleton is not None:
        return False
    if static is None:
        return True
    stream, standing = recognise(names, settings.markers), recognise(static.names, settings.markers)
    placed = set(_visible(static, standing)) | {key for name, key in stream.landmarks.items() if "knee_lat" in name}
    return any(key not in placed or key not in stream.segments for key in stream.labels)


def calibrate(settings: Settings, motion: MarkerSeries, static: MarkerSeries | None) -> tuple[Calibration, Remarks]:
    """Calibrate for the stream that starts with `motion`.

    A standing trial alone decides the anatomy, so that all trials of a visit share it. The motion then only places
    markers that the standing trial or their labels do not.
    """
    if settings.skeleton is not None:
        return _own_skeleton(settings.skeleton, motion.names, settings.markers.up or "z")
    stream = recognise(motion.names, settings.markers)
    source, known = (motion, stream) if static is None else (static, recognise(static.names, settings.markers))
    remarks = Remarks()
    places = _visible(source, known)
    anatomy = _anatomy(source, known, places, static is not None, settings, remarks)
    matrix = _to_world(anatomy, places, settings.markers.up, remarks)
    find_lower_body(anatomy)
    find_upper_body(anatomy)
    remarks.warnings += anatomy.warnings + _absent_legs(anatomy, known)
    # A knee alignment device shows where the knee marker will be.
    places |= {key: anatomy.landmarks[name] for name, key in stream.landmarks.items() if name in anatomy.landmarks}

    hints = {key: segment for key, segment in stream.segments.items() if key in places and key in stream.labels}
    skeleton = _with_markers(anatomy, hints, places, settings)
    unknown = [key for key in stream.labels if key not in stream.segments or key not in places]
    unknown += [marker.name for marker in skeleton.markers if not fits(skeleton, marker)]
    if unknown:
        moving = places if static is None else _in_motion(motion, stream, matrix, anatomy.size)
        hints = _join_unknown(unknown, hints, places, moving, anatomy, settings)
        skeleton = _with_markers(anatomy, hints, places, settings)
        skeleton = _join_late(skeleton, [key for key in unknown if key in moving and key not in hints], moving)
    if anatomy.moving:
        skeleton = _refined(skeleton, anatomy, known, places)

    used = {marker.name for marker in skeleton.markers}
    if spare := [label for key, label in stream.labels.items() if key not in used]:
        remarks.notes.append(f"Not used, being hidden, off the body or on no segment of the model: {', '.join(spare)}.")
    markers = tuple(replace(marker, name=stream.labels[marker.name]) for marker in skeleton.markers)
    origin = "the first frames" if static is None else "the standing trial"
    return Calibration(replace(skeleton, markers=markers), _rows(matrix), origin), remarks


def _rows(matrix: Array) -> tuple[Triple, Triple, Triple]:
    return triple(matrix[0]), triple(matrix[1]), triple(matrix[2])


def _own_skeleton(skeleton: Skeleton, names: tuple[str, ...], up: str) -> tuple[Calibration, Remarks]:
    present = tuple(marker for marker in skeleton.markers if marker.name in names)
    if not present:
        raise GaitstreamError(
            f"None of the markers of the setup's skeleton is among these labels: {', '.join(names[:60])}. "
            "List each under [[skeleton.markers]], spelled as it is here."
        )
    absent = [marker.name for marker in skeleton.markers if marker.name not in names]
    remarks = Remarks(warnings=[f"The skeleton's markers {', '.join(absent)} are not in the data."] if absent else [])
    return Calibration(replace(skeleton, markers=present), _rows(window.turn_to_z_up(up)), "the setup"), remarks


def _sample(count: int, most: int) -> Array:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _visible(series: MarkerSeries, markers: MarkerSet) -> dict[str, Array]:
    """The path of each marker that is seen often enough, by key."""
    xyz = window.with_gaps(series.xyz[_sample(len(series.t), _FRAMES)])
    share = np.isfinite(xyz[..., 0]).mean(axis=0)
    columns = {key: series.names.index(label) for key, label in markers.labels.items()}
    return {key: xyz[:, column] for key, column in columns.items() if share[column] >= _VISIBLE_SHARE}


def _anatomy(
    source: MarkerSeries,
    known: MarkerSet,
    places: dict[str, Array],
    standing: bool,
    settings: Settings,
    remarks: Remarks,
) -> Anatomy:
    """The landmarks in the lab's own coordinates, once it is sure that there are enough."""
    what = "the standing trial" if standing else "the markers"
    if missing := missing_landmarks(known.landmarks):
        hint = "" if standing else " If they were worn only for a standing trial, give that with --static."
        problem = f"The marker set is not recognised: {what} must include {', '.join(missing)}.{hint}"
        raise GaitstreamError(f"{problem} {mapping_advice(missing, known)}")
    landmarks = {name: places[key] for name, key in known.landmarks.items() if key in places}
    if missing := missing_landmarks(landmarks):
        hidden = ", ".join(known.labels[known.landmarks[name]] if name in known.landmarks else name for name in missing)
        where = "in the standing trial" if standing else "in the frames to calibrate from"
        raise GaitstreamError(f"{hidden} cannot be seen {where}. The cameras must see the pelvis, knee and ankle.")
    t = source.t[_sample(len(source.t), _FRAMES)]
    return Anatomy(landmarks, np.full(len(t), standing), not standing, settings.markers.flat_feet, t=t)


def _to_world(anatomy: Anatomy, places: dict[str, Array], up: str | None, remarks: Remarks) -> Array:
    """Bring `places`, and the landmarks that are among them, to metres with Z up, and hide their outliers."""
    ankles = [anatomy.landmarks[name] for side in "lr" if (name := f"ankle_lateral_{side}") in anatomy.landmarks]
    left, right, _ = pelvis_landmarks(anatomy)
    matrix, notes = window.to_world((left + right) / 2, np.mean(ankles, axis=0), up)
    remarks.notes += notes
    xyz = window.without_outliers(np.stack(list(places.values()), axis=1) @ matrix.T)
    for column, path in enumerate(places.values()):
        path[:] = xyz[:, column]
    if anatomy.moving:
        anatomy.standing = window.still_frames(anatomy.t, xyz)
        anatomy.moving = not anatomy.standing.all()
    return matrix


def _absent_legs(anatomy: Anatomy, known: MarkerSet) -> list[str]:
    warnings = []
    for side, name in SIDE_NAMES.items():
        missing = missing_on_leg(set(anatomy.landmarks), side) or [f"toe_{side}"] * (
            f"foot_{side}" not in anatomy.poses
        )
        if missing:
            part = "foot" if f"thigh_{side}" in anatomy.poses else "leg"
            problem = f"The {name} {part} is not tracked, for want of {', '.join(missing)}."
            warnings.append(f"{problem} {mapping_advice(missing, known)}")
    return warnings


def _with_markers(anatomy: Anatomy, hints: dict[str, str], places: dict[str, Array], settings: Settings) -> Skeleton:
    skeleton = build.measure(build.choose_body(anatomy, hints.values(), settings.model), anatomy)
    markers = []
    for key, hint in hints.items():
        if segment := build.carrier(skeleton, hint):
            if f"toes_{segment[-1]}" in skeleton.segments and segment.startswith("foot"):
                toes = anatomy.poses[f"toes_{segment[-1]}"]
                segment = f"toes_{segment[-1]}" if median(toes.to_local(places[key]))[0] > 0.01 else segment
            offset = median(anatomy.poses[segment].to_local(places[key]))
            if np.isfinite(offset).all():
                markers.append(Point(key, segment, triple(offset)))
    return replace(skeleton, markers=tuple(markers))


def _in_motion(motion: MarkerSeries, stream: MarkerSet, matrix: Array, size: float) -> dict[str, Array]:
    return {key: path @ matrix.T for key, path in _visible(motion, stream).items()}


def _join_unknown(
    unknown: list[str],
    hints: dict[str, str],
    places: dict[str, Array],
    moving: dict[str, Array],
    anatomy: Anatomy,
    settings: Settings,
) -> dict[str, str]:
    """Segments for unknown markers: first from the anatomy, then from the poses that all markers give in motion."""
    named = {key: segment for key, segment in hints.items() if key not in unknown}
    whole = build.measure(build.widest_body(anatomy), anatomy)
    found = (attach(whole, anatomy.poses, key, places[key]) for key in unknown if key in places)
    guessed = {marker.name: marker.segment for marker in found if marker}
    skeleton = _with_markers(anatomy, named | guessed, places, settings)
    poses = fitted_poses(skeleton, _columns(skeleton, moving))
    found = (attach(skeleton, poses, key, _thinned(moving[key])) for key in unknown if key in places and key in moving)
    return named | {marker.name: marker.segment for marker in found if marker}


def _join_late(skeleton: Skeleton, keys: list[str], moving: dict[str, Array]) -> Skeleton:
    """Add markers that only the motion shows."""
    if not keys:
        return skeleton
    poses = fitted_poses(skeleton, _columns(skeleton, moving))
    found = (attach(skeleton, poses, key, _thinned(moving[key])) for key in keys)
    return replace(skeleton, markers=skeleton.markers + tuple(marker for marker in found if marker))


def _thinned(path: Array) -> Array:
    return path[_sample(len(path), _FITTED_FRAMES)]


def _columns(skeleton: Skeleton, places: dict[str, Array]) -> Array:
    """(frames, markers, 3) in the skeleton's order, for the frames whose poses are fitted."""
    hidden = np.full_like(next(iter(places.values())), np.nan)
    return _thinned(np.stack([places.get(marker.name, hidden) for marker in skeleton.markers], axis=1))


def _refined(skeleton: Skeleton, anatomy: Anatomy, known: MarkerSet, places: dict[str, Array]) -> Skeleton:
    """Refine the skeleton from the motion, holding fast what bony landmarks have fixed."""
    landmark = {key: name for name, key in known.landmarks.items() if name in anatomy.landmarks}
    joint_sd = np.full((len(skeleton.joints), 3), 0.04)
    for sd, joint in zip(joint_sd, skeleton.joints, strict=True):
        if not any(joint.offset):
            sd[:] = 1e-6
        elif joint.name.startswith(("knee", "ankle", "elbow", "wrist")):
            sd[:2] = 1e-5  # Z stays along the bone
        elif joint.name.startswith("hip"):
            sd[:] = HIP_SD if "asis_l" in anatomy.landmarks else 0.025
    marker_sd = np.full((len(skeleton.markers), 3), 0.04)
    for sd, marker in zip(marker_sd, skeleton.markers, strict=True):
        name = landmark.get(marker.name, "")
        if name.startswith(("asis", "psis", "sacrum", "waist")):
            sd[:] = 0.003
        elif name.startswith(("knee", "ankle")):
            paired = name.replace("lateral", "medial") in anatomy.landmarks
            sd[:] = (0.001, 0.003, 0.01) if paired else (0.015, 0.004, 0.015)
    hinge_like = [f"knee_{side}" for side in "lr" if f"knee_medial_{side}" not in anatomy.landmarks]
    return refine(skeleton, _columns(skeleton, places), joint_sd, marker_sd, hinge_like)


HIP_SD = 0.005
