"""From the filter's state to a published one: clinical angles, their SDs, and the body's landmarks."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.body.channels import PELVIS_CHANNELS, PLANES, PROGRESSION_CHANNELS, signs
from estimators.body.models import UNREPORTED
from estimators.body.skeleton import DOF, Point, Skeleton
from estimators.filter.kinematics import place
from estimators.filter.state import Chain
from estimators.lie import so3
from estimators.lie.cardan import ABOUT_X, ABOUT_Y, ABOUT_Z
from estimators.lie.groups import SO3
from estimators.lie.vec3 import Mat, Vec, cross, dot, mat, put_vec, row, scale, times, transpose
from estimators.numerics.jit import inlined, lean
from estimators.numerics.simd import item, put
from estimators.numerics.structs import Struct, Vectors
from estimators.outputs import Layout

# The columns of `Readout.channels`. A proximal joint of -1 is the world, and the plane says which Cardan angle.
PROXIMAL, DISTAL, PLANE, SIGN = range(4)
_OWN_ANGLE = 3  # in place of a plane: the angle of a hinge about its own axis

_ALONG_Y = 1 - 1e-9  # the cosine above which a hinge's axis is the Y axis, rounding aside
_LEAST_COSINE_SQUARED = 1e-12  # keeps an angle's Jacobian finite in gimbal lock; its SD then stops at 180°


@dataclass(frozen=True, eq=False)
class Readout(Struct):
    """What `read` is to report."""

    channels: Array  # (C, 4): PROXIMAL, DISTAL, PLANE, SIGN
    zero: Array  # (C,) rad, subtracted from each angle
    point_joint: Array  # (P,)
    point_offset: Vectors  # (P, 3) m, in the segment's axes


def make_readout(skeleton: Skeleton, has_position: bool = True) -> tuple[Readout, Layout]:
    """Choose the channels and points of a skeleton."""
    channels = _channels(skeleton)
    zero = [skeleton.joints[distal].torsion * (plane == ABOUT_Z) for _, distal, plane, _ in channels.values()]
    if has_position:  # the direction of travel comes from the feet's positions
        progression = _progression(skeleton)
        channels |= progression
        zero += [0.0] * len(progression)
    points, bones = _points(skeleton)
    layout = Layout(
        channels=tuple(channels),
        joints=tuple(joint.name for joint in skeleton.joints),
        joint_dof=tuple(DOF[joint.kind] for joint in skeleton.joints),
        points=tuple(point.name for point in points),
        bones=bones,
        markers=tuple(marker.name for marker in skeleton.markers),
        has_position=has_position,
    )
    readout = Readout(
        np.array(list(channels.values()), dtype=np.int64).reshape(-1, 4),
        np.array(zero, dtype=float),
        np.array([skeleton.segments.index(point.segment) for point in points], dtype=np.int64),
        np.array([point.offset for point in points], dtype=float).reshape(-1, 3),
    )
    return readout, layout


def _channels(skeleton: Skeleton) -> dict[str, tuple[int, int, int, int]]:
    """Three channels for a ball joint and one for a hinge. A hinge `x_twist` on a hinge `x` is x's second angle."""
    channels: dict[str, tuple[int, int, int, int]] = {}
    names = [joint.name for joint in skeleton.joints]
    for index, (joint, parent) in enumerate(zip(skeleton.joints, skeleton.parents, strict=True)):
        if joint.name in UNREPORTED or (parent < 0 and joint.kind != "hinge" and joint.segment.endswith(("_l", "_r"))):
            continue
        name = joint.name.removesuffix("_twist")
        if parent < 0 and joint.segment == "pelvis":
            channels |= {channel: (-1, 0, plane, 1) for plane, channel in enumerate(PELVIS_CHANNELS)}
        elif joint.kind != "hinge":
            for plane, word in enumerate(PLANES):
                channels[f"{joint.name}_{word}"] = (parent, index, plane, signs(joint.name)[plane])
        elif name != joint.name and parent >= 0 and names[parent] == name:
            plane = ABOUT_X if abs(joint.axis[0]) > abs(joint.axis[2]) else ABOUT_Z
            channels[f"{name}_{PLANES[plane]}"] = (skeleton.parents[parent], index, plane, signs(name)[plane])
        else:
            y, x, z = (SO3.exp(joint.rest) @ joint.axis)[[1, 0, 2]] / np.linalg.norm(joint.axis)
            plane = int(np.argmax(np.abs([y, x, z])))
            sign = signs(joint.name)[plane] * (1 if (y, x, z)[plane] > 0 else -1)
            measure = (ABOUT_Y, signs(joint.name)[ABOUT_Y]) if abs(y) > _ALONG_Y else (_OWN_ANGLE, sign)
            channels[f"{joint.name}_{PLANES[plane]}"] = (parent, index, *measure)
    return channels


def _progression(skeleton: Skeleton) -> dict[str, tuple[int, int, int, int]]:
    """Each foot's turn from the direction of travel: the last of its Cardan angles, as in Plug-in Gait.

    On a level foot that is the long axis seen from above. Unlike that view, it stays defined as the toes point down.
    """
    segments = skeleton.segments
    return {
        channel: (-1, segments.index(f"foot_{side}"), ABOUT_Z, signs(f"ankle_{side}")[ABOUT_Z])
        for side, channel in PROGRESSION_CHANNELS.items()
        if segments[0] == "pelvis" and f"foot_{side}" in segments
    }


def _points(skeleton: Skeleton) -> tuple[list[Point], tuple[tuple[int, int], ...]]:
    """Joint centres and landmarks, with a bone from each segment's origin to each of them that it carries."""
    points: list[Point] = []
    bones: list[tuple[int, int]] = []
    origin: dict[str, int] = {}
    for joint in skeleton.joints:
        if joint.parent is not None and not any(joint.offset):
            origin[joint.segment] = origin[joint.parent]
            continue
        origin[joint.segment] = len(points)
        if joint.parent is not None:
            bones.append((origin[joint.parent], len(points)))
        points.append(Point(joint.name, joint.segment))
    for index, point in enumerate(skeleton.points):
        bones.append((origin[point.segment], len(points)))
        if index and skeleton.points[index - 1].segment == point.segment:
            bones.append((len(points) - 1, len(points)))
        points.append(point)
    return points, tuple(bones)


@lean
def read(c: Chain, r: Readout, heading: float, out: Array) -> int:
    """Write a state's values up to its markers, in the order of `Layout.slices`, and return where those start.

    A joint's angles are the Cardan angles of R_world_proximalᵀ R_world_distal. The root's are given relative to the
    direction `heading`, in radians from X towards Y.
    """
    model, state = c.model, c.state
    count = len(r.channels)
    n = model.first[-1]
    travel = so3.exp((0.0, 0.0, heading))
    for i in range(count):
        proximal, distal = r.channels[i, PROXIMAL], r.channels[i, DISTAL]
        plane = r.channels[i, PLANE]
        if plane == _OWN_ANGLE:
            turn = times(transpose(mat(model.rest, distal)), mat(state.local, distal))
            angle = so3.angle_about(turn, row(model.axis, distal))
            jacobian = row(state.angular_jacobian, model.first[distal])
        else:
            base = mat(state.world, proximal) if proximal >= 0 else travel
            angle = so3.cardan_angle(times(transpose(base), mat(state.world, distal)), plane)
            jacobian = _cardan_jacobian(base, mat(state.world, distal), plane)
        out[i] = r.channels[i, SIGN] * (angle - r.zero[i])
        out[count + i] = _sd(c, jacobian, model.first[distal + 1] - 1, model.first[proximal + 1] - 1)
    put_vec(out, 2 * count, row(state.origin, 0))
    at = 2 * count + 3
    for j in range(len(model.parent)):
        out[at], out[at + 1], out[at + 2], out[at + 3] = so3.quaternion(mat(state.local, j))
        at += 4
    for k in range(n):
        out[at + k] = state.rates[0, k]
        out[at + n + k] = state.rates[1, k]
    at += 2 * n
    for p in range(len(r.point_joint)):
        put_vec(out, at, place(c, r.point_joint[p], row(r.point_offset, p)))
        at += 3
    return at


@inlined
def _cardan_jacobian(proximal: Mat, distal: Mat, plane: int) -> Vec:
    """The Jacobian of one Cardan angle with respect to a small turn of `distal`, in world axes."""
    proximal_y = transpose(proximal)[1]
    distal_z = transpose(distal)[2]
    floating_axis = cross(proximal_y, distal_z)  # its length is the cosine of the angle about it
    cosine_squared = max(dot(floating_axis, floating_axis), _LEAST_COSINE_SQUARED)
    if plane == ABOUT_Y:
        return scale(1 / cosine_squared, cross(distal_z, floating_axis))
    if plane == ABOUT_X:
        return scale(1 / math.sqrt(cosine_squared), floating_axis)
    return scale(1 / cosine_squared, cross(floating_axis, proximal_y))


@inlined
def _sd(c: Chain, jacobian: Vec, last: int, stop: int) -> float:
    """√(J P Jᵀ) for an angle that depends on the coordinates from `last` up the tree to just before `stop`."""
    model, state = c.model, c.state
    slopes = c.work.factors  # J, in its first row
    variance = 0.0
    k = last
    while k != stop:
        slope = dot(jacobian, row(state.angular_jacobian, k))
        put(slopes, 0, k, slope)
        beside = 0.0  # the diagonal, on one side
        other = last
        while other != k:
            beside += item(state.cov, k, other) * item(slopes, 0, other)
            other = model.above[other]
        variance += slope * (slope * item(state.cov, k, k) + 2 * beside)
        k = model.above[k]
    return min(math.sqrt(max(variance, 0.0)), math.pi)
