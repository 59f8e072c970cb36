"""The pose that best fits one frame, found with no earlier pose to start from."""

from typing import NamedTuple

import numpy as np

from estimators.arrays import Array
from estimators.body.skeleton import Skeleton
from estimators.filter import update
from estimators.filter.kinematics import displace, place
from estimators.filter.marker_model import MOMENTS, add_point, gather_points, positions
from estimators.filter.state import Chain
from estimators.lie.vec3 import dot, row, sub
from estimators.markers.geometry import length
from estimators.markers.line_up import line_up
from estimators.numerics.jit import lean, pinned

# Metres at which a marker's weight halves: first wide, to find the pose, then narrow, to shed wrong markers.
_REACHES = (0.15, 0.03)
_MARKER_WEIGHT = 1e4  # 1/m²: an SD of 1 cm, against the joints' priors
_DAMPING = 3.0  # 1/rad² or 1/m²: keeps the step small in directions that nothing measures
_MOST_STEPS = 15  # bounds the time spent on markers that fit no pose
_CONVERGED = 1e-4  # rad or m: a step far below the markers' noise


def marker_arrays(skeleton: Skeleton) -> tuple[Array, Array]:
    """Each marker's joint index and offset."""
    segments = skeleton.segments
    joints = np.array([segments.index(marker.segment) for marker in skeleton.markers], dtype=np.int64)
    return joints, np.array([marker.offset for marker in skeleton.markers], dtype=float).reshape(-1, 3)


def fit_pose(c: Chain, joints: Array, offsets: Array, xyz: Array) -> Array:
    """Put the chain in the pose that fits `xyz`, (markers, 3) m or NaN. Returns each marker's distance from it."""
    fit_poses(c, joints, offsets, xyz[None])
    return length(xyz - positions(c, joints, offsets))


def find_pose(c: Chain, joints: Array, offsets: Array, xyz: Array, moments: Array) -> None:
    """The same without the distances, for a tracker's own arrays: nothing checks them. `moments` is work space."""
    _line_up(c, joints, offsets, xyz)
    for reach in _REACHES:
        _descend(c, joints, offsets, xyz, moments, reach)


class Poses(NamedTuple):
    """Of each frame, the chain's `local` and `world` rotations, (T, joints, 3, 3), and `origin`, (T, joints, 3)."""

    local: Array
    world: Array
    origin: Array


def fit_poses(c: Chain, joints: Array, offsets: Array, xyz: Array) -> Poses:
    """The pose of each frame of (T, markers, 3). The chain is left in the last."""
    if xyz.shape[1:] != offsets.shape:
        raise ValueError(f"Frames of shape {xyz.shape[1:]} do not fit {len(offsets)} markers.")
    count = len(c.model.parent)
    poses = Poses(np.empty((len(xyz), count, 3, 3)), np.empty((len(xyz), count, 3, 3)), np.empty((len(xyz), count, 3)))
    joints = np.array(joints, dtype=np.int64)
    offsets = np.array(offsets, dtype=float, order="C")
    moments = np.zeros(count, MOMENTS)
    for frame, points in enumerate(np.array(xyz, dtype=float, order="C")):
        find_pose(c, joints, offsets, points, moments)
        poses.local[frame] = c.state.local
        poses.world[frame] = c.state.world
        poses.origin[frame] = c.state.origin
    return poses


@lean
def descend(c: Chain, joints: Array, offsets: Array, xyz: Array, moments: Array, reach: float) -> None:
    """Damped Gauss-Newton steps from the present pose, with Cauchy weights of scale `reach`, in metres."""
    m = c.state.rates.shape[1]
    for k in range(m):  # the damping goes where `invert_prior` would leave P⁻¹
        for other in range(m):
            c.work.scratch[k, other] = _DAMPING if k == other else 0.0
    for _ in range(_MOST_STEPS):
        update.clear(c, update.POSES)
        for i in range(len(joints)):
            predicted = place(c, joints[i], row(offsets, i))
            residual = sub(row(xyz, i), predicted)
            square = dot(residual, residual)
            if square >= 0:  # not NaN
                weight = _MARKER_WEIGHT / (1 + square / reach**2)
                add_point(moments, joints[i], sub(predicted, row(c.state.origin, 0)), residual, weight)
        gather_points(c, moments)
        update.add_priors(c, 1.0)
        if not update.solve(c, update.POSES):
            return
        displace(c, c.work.step)
        if update.largest_step(c) < _CONVERGED:
            return


_line_up = pinned(line_up)
_descend = pinned(descend)
