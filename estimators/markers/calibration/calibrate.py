"""From a standing trial, or a stream's first frames, to a skeleton with its markers on it."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec
import numpy as np
from msgspec.structs import replace

from estimators.arrays import Array
from estimators.body.models import on_upper_body
from estimators.body.sides import SIDE_WORDS, SIDES
from estimators.body.skeleton import Skeleton, Triple, triple
from estimators.errors import GaitstreamError
from estimators.filter.joint_angles import make_readout
from estimators.filter.state import make_chain
from estimators.frames import MarkerSeries
from estimators.lie import cardan
from estimators.markers.calibration import build, checks, tuning
from estimators.markers.calibration.attach import fitted_poses, place_markers
from estimators.markers.calibration.clusters import with_clusters_checked
from estimators.markers.calibration.refine import refine
from estimators.markers.calibration.segments.anatomy import Anatomy
from estimators.markers.calibration.segments.axes import OUTWARD
from estimators.markers.calibration.segments.legs import find_lower_body, find_pelvis
from estimators.markers.calibration.segments.upper_body import find_upper_body
from estimators.markers.calibration.trial import CalibrationTrial
from estimators.markers.calibration.zeros import zero_sds
from estimators.markers.geometry import length, median
from estimators.markers.labels.recognise import MOST_LISTED, MarkerSet, missing_landmarks
from estimators.markers.pose import fit_pose, marker_arrays
from estimators.settings import MarkerSettings, Settings
from estimators.units import turn_to_z_up


class Calibration(msgspec.Struct, frozen=True):
    """A person's skeleton, and the matrix that takes the lab's coordinates to metres with Z up.

    `to_world` is 3 by 3, in rows; `source` says in words what was calibrated from. By channel, `zero_sd` has the SD of
    its zero in radians, and `assumed` the reason why it rests on an assumption; the first release stored neither.
    Recordings store these fields.
    """

    skeleton: Skeleton
    to_world: tuple[Triple, Triple, Triple]
    source: str
    zero_sd: dict[str, float] = {}
    assumed: dict[str, str] = {}


@dataclass
class Remarks:
    """What a calibration assumed and what it warns of, and whether more frames would improve it.

    `waits_for` has the hidden markers without which a leg or foot goes untracked.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    wants_motion: bool = False
    waits_for: list[str] = field(default_factory=list)


def calibrate(settings: Settings, motion: MarkerSeries, static: MarkerSeries | None) -> tuple[Calibration, Remarks]:
    """Calibrate for the stream that starts with `motion`.

    A standing trial alone decides the pelvis and the legs, so that all trials of a visit share them. The motion then
    places markers that the standing trial or their labels do not, corrects an upper body that stood with raised arms,
    and settles what standing leaves in doubt: a knee's axis, and whether a heel was on the floor.
    """
    if settings.skeleton is not None:
        return _own_skeleton(settings.skeleton, motion.names, settings.markers.up or "z")
    source = CalibrationTrial.of(motion if static is None else static, settings.markers)
    stream = source if static is None else CalibrationTrial.of(motion, settings.markers, source.computed)
    source.require_landmarks(standing=static is not None)
    remarks = Remarks(source.upright(settings.markers.up))
    if static is not None:
        remarks.notes = stream.upright(settings.markers.up, source.to_world)
        if not np.allclose(stream.to_world, source.to_world):
            remarks.notes.append("The standing trial has other units or another up axis than the motion.")
        remarks.warnings += checks.about_standing_trial(source, stream)

    anatomy = _anatomy(source, None if static is None else stream, settings.markers)
    remarks.waits_for = checks.hidden_limbs(anatomy, source.markers) if static is None else []
    # A landmark may have had another label in the standing trial, or a knee alignment device in its place.
    for name, key in stream.markers.landmarks.items():
        if key not in source.paths and name in anatomy.landmarks:
            source.paths[key] = anatomy.landmarks[name]
    skeleton, remarks.wants_motion = place_markers(anatomy, source, stream, settings.model)
    if static is not None:
        skeleton = with_clusters_checked(skeleton, anatomy, source, stream)
    remarks.wants_motion |= anatomy.wants_motion
    remarks.warnings += anatomy.warnings + checks.absent_limbs(anatomy, source.markers)

    if anatomy.moving:
        skeleton = refine(skeleton, stream.frames_for(skeleton), *_prior_sds(skeleton, anatomy, source.markers))
    elif static is not None and _upper_body_misfits(skeleton, stream):
        remarks.wants_motion = True
        if len(stream.t) > 1:
            joint_sd, marker_sd, _ = _prior_sds(skeleton, anatomy, source.markers)
            upper = on_upper_body(skeleton)
            joint_sd[~upper] = marker_sd[~upper[marker_arrays(skeleton)[0]]] = tuning.FIXED_SD
            skeleton = refine(skeleton, stream.frames_for(skeleton), joint_sd, marker_sd, ())

    skeleton = _without_tibial_torsion(skeleton, anatomy, source)
    if held := [joint for joint in skeleton.joints if build.rolls_unseen(joint, skeleton.markers, anatomy.size)]:
        anatomy.assume(
            "A foot has no marker to its side, so its ankle adduction is mostly assumed, not measured.",
            *(f"{joint.name.removesuffix('_twist')}_adduction" for joint in held),
        )
    remarks.notes += dict.fromkeys(anatomy.notes)
    if stream.computed:
        listed = ", ".join(stream.computed[:MOST_LISTED])
        remarks.notes.append(f"Not used, since they keep an exact geometry and so were computed: {listed}.")
    labels = stream.markers.labels
    used = {marker.name for marker in skeleton.markers}
    if spare := [label for key, label in labels.items() if key not in used]:
        remarks.notes.append(f"Not used, being hidden, off the body or on no segment of the model: {', '.join(spare)}.")
    markers = tuple(replace(marker, name=labels[marker.name]) for marker in skeleton.markers)
    origin = "the first frames" if static is None else "the standing trial"
    channels = make_readout(skeleton)[1].channels
    zero_sd = {channel: sd for channel, sd in zero_sds(anatomy).items() if channel in channels}
    assumed = {channel: anatomy.assumed[channel] for channel in channels if channel in anatomy.assumed}
    return Calibration(replace(skeleton, markers=markers), _rows(stream.to_world), origin, zero_sd, assumed), remarks


def _rows(matrix: Array) -> tuple[Triple, Triple, Triple]:
    return triple(matrix[0]), triple(matrix[1]), triple(matrix[2])


def _own_skeleton(skeleton: Skeleton, names: tuple[str, ...], up: str) -> tuple[Calibration, Remarks]:
    present = tuple(marker for marker in skeleton.markers if marker.name in names)
    if not present:
        raise GaitstreamError(
            f"None of the markers of the setup's skeleton is among these labels: {', '.join(names[:MOST_LISTED])}. "
            "List each under [[skeleton.markers]], spelled as it is here."
        )
    absent = [marker.name for marker in skeleton.markers if marker.name not in names]
    remarks = Remarks(warnings=[f"The skeleton's markers {', '.join(absent)} are not in the data."] if absent else [])
    return Calibration(replace(skeleton, markers=present), _rows(turn_to_z_up(up)), "the setup"), remarks


def _anatomy(source: CalibrationTrial, motion: CalibrationTrial | None, settings: MarkerSettings) -> Anatomy:
    """The body in `source`, which is a standing trial if a `motion` follows it."""
    xyz = np.stack(list(source.paths.values()), axis=1)
    still = np.ones(len(source.t), dtype=bool) if motion else _still_frames(source.t, xyz)
    offsets = {segment: math.radians(degrees) for segment, degrees in settings.wand_offset_deg.items()}
    anatomy = Anatomy(
        source.landmarks, source.by_segment(), still, settings.flat_feet, offsets, source.markers.landmarks
    )
    if motion:
        anatomy.walk = Anatomy(motion.landmarks, motion.by_segment(), np.zeros(len(motion.t), dtype=bool), False)
        if not missing_landmarks(motion.landmarks):
            with suppress(GaitstreamError):  # wrong labels in the walk only leave it with nothing to say
                find_pelvis(anatomy.walk)
    find_lower_body(anatomy)
    find_upper_body(anatomy)
    return anatomy


def _without_tibial_torsion(skeleton: Skeleton, anatomy: Anatomy, source: CalibrationTrial) -> Skeleton:
    """The malleoli lie turned out from the knee's axis by 15 to 40°. As in Plug-in Gait, that is no knee rotation.

    Rotation counts from standing or, failing that, from the straightest knee.
    """
    poses = fitted_poses(skeleton, source.frames_for(skeleton)) if anatomy.moving else anatomy.poses
    standing = source.thin(anatomy.standing) if anatomy.moving else anatomy.standing
    joints = list(skeleton.joints)
    for index, joint in enumerate(joints):
        if joint.name.startswith("knee") and joint.parent is not None:
            knee = poses[joint.parent].rotation.transpose(0, 2, 1) @ poses[joint.segment].rotation
            straightness = knee[:, 2, 2]  # the cosine between the thigh's and the shank's long axes
            straightest = straightness >= np.percentile(straightness, tuning.STRAIGHTEST_PERCENTILE)
            neutral = standing if standing.any() else straightest
            torsion = float(median(cardan.from_matrix(knee[neutral])[:, cardan.ABOUT_Z]))
            if np.isfinite(torsion) and (standing.any() or abs(torsion) > tuning.OWN_KNEE_ROTATION):
                joints[index] = replace(joint, torsion=torsion)
                if abs(torsion) > tuning.OWN_KNEE_ROTATION:
                    side = joint.name[-1]
                    way = "out" if torsion * OUTWARD[side] > 0 else "in"
                    anatomy.assume(
                        f"The {SIDE_WORDS[side]} ankle's axis is turned {way} from the knee's by "
                        f"{abs(math.degrees(torsion)):.0f}°. That is taken as tibial torsion, not as knee rotation.",
                        f"{joint.name}_rotation",
                    )
    return replace(skeleton, joints=tuple(joints))


def _upper_body_misfits(skeleton: Skeleton, stream: CalibrationTrial) -> bool:
    """Raised arms lift the shoulder markers by several centimetres."""
    joints, offsets = marker_arrays(skeleton)
    upper = on_upper_body(skeleton)[joints]
    if not upper.any():
        return False
    errors = fit_pose(make_chain(skeleton), joints, offsets, stream.frames_for(skeleton)[0])[upper]
    return bool(np.isnan(errors).mean() > tuning.UPPER_HIDDEN or np.nanmean(errors) > tuning.UPPER_MISFIT_M)


def _prior_sds(skeleton: Skeleton, anatomy: Anatomy, known: MarkerSet) -> tuple[Array, Array, list[str]]:
    """How far refining may move each joint and marker: hardly at all where bony landmarks have fixed it.

    Returns the SDs in metres, (joints, 3) and (markers, 3), and the knees whose axes only their motion can show.
    """
    joint_sd = np.full((len(skeleton.joints), 3), tuning.FREE_SD)
    for sd, joint in zip(joint_sd, skeleton.joints, strict=True):
        if not any(joint.offset):
            sd[:] = tuning.FIXED_SD
        elif joint.name.startswith(("knee", "ankle", "elbow", "wrist")):
            sd[:2] = tuning.FIXED_SD  # Z stays along the bone
        elif joint.name.startswith("hip"):
            sd[:] = tuning.HIP_SD if "asis_l" in anatomy.landmarks else tuning.BAND_HIP_SD
    known_wands = anatomy.wand_offsets.keys() & anatomy.wands
    landmark = {key: name for name, key in known.landmarks.items() if name in anatomy.landmarks}
    marker_sd = np.full((len(skeleton.markers), 3), tuning.FREE_SD)
    for sd, marker in zip(marker_sd, skeleton.markers, strict=True):
        name = landmark.get(marker.name, "")
        if name.startswith(("asis", "psis", "sacrum", "waist")):
            sd[:] = tuning.PELVIS_MARKER_SD
        elif name.startswith(("heel", "toe", "mt")):
            sd[:] = tuning.FOOT_MARKER_SD
        elif name.startswith(("knee", "ankle")):
            paired = name.replace("lateral", "medial") in anatomy.landmarks
            sd[:] = tuning.PAIRED_MARKER_SD if paired else tuning.LONE_MARKER_SD
        if name.replace("_wand", "") in known_wands:
            sd[:] = tuning.KNOWN_WAND_SD
    unmarked = [side for side in SIDES if f"knee_medial_{side}" not in anatomy.landmarks]
    return joint_sd, marker_sd, [f"knee_{side}" for side in unmarked if f"thigh_{side}" not in known_wands]


def _still_frames(t: Array, xyz: Array) -> Array:
    """The frames of the first spell of standing still, as a mask over the times `t`."""
    still = np.zeros(len(t), dtype=bool)
    for start in range(0, len(t), max(1, len(t) // tuning.STILL_STARTS)):
        moved = length(xyz[start:] - xyz[start]) > tuning.STILL_M
        count = [*(moved.mean(axis=1) > tuning.MOVING_MARKERS).tolist(), True].index(True)
        if count and t[start + count - 1] - t[start] >= tuning.SHORTEST_STILL_S:
            still[start : start + count] = True
            break
    return still
